"""Imputation in the workflow."""

from pathlib import Path

import pytest

from casebound.commands import progress
from casebound.pipeline import store
from casebound.pipeline.plan import Job, make_plan
from tests.imputation.gaps import at_random
from tests.projects import (
    casebound,
    configured,
    private_run,
    results_in,
    write_project,
)
from tests.studies import people

IMPUTING = configured(
    study={"count": None, "missing": {"action": "impute", "imputations": 3}, "model": "smoker + age"}
)


def project(folder, config=IMPUTING):
    rows = at_random(people(1), "exposed", "age").rename(columns={"exposed": "smoker"})
    rows["status"] = rows.pop("case").map({1: "case", 0: "control"})
    return write_project(folder, config, heart=rows.to_csv(index=False))


def test_the_workflow_imputes_as_one_process_does_even_with_its_fits_in_files(tmp_path, at_startup):
    at_startup("import casebound.shelf; casebound.shelf._ALLOWANCE = 0")
    done = casebound("run", folder := project(tmp_path / "p"), "--cores", 2)
    assert done.returncode == 0, done.stderr
    assert len(list(folder.glob("data/derived/**/fit.parts/*"))) == 3
    written = results_in(folder)
    for result in private_run(folder).findings[0].results:
        assert float(written[result.id]["ci_upper"]) == pytest.approx(result.ci_upper, rel=1e-9)


def test_another_seed_refits_only_a_study_that_imputes(tmp_path):
    first, second = (
        make_plan(project(tmp_path, IMPUTING | seed)).outputs("fit") for seed in ({}, {"seed": 2})
    )
    assert first[0] != second[0] and first[1] == second[1]


def test_a_fit_is_unsound_once_a_part_of_it_is_lost(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(store, "leave_if_superseded", lambda: None)
    store.save([store.save_part("fit", number) for number in (7, 8)], "fit")
    assert store.is_sound("fit") and [read() for read in store.load("fit")] == [7, 8]
    Path("fit.parts/1").unlink()
    assert not store.is_sound("fit")


def test_a_long_job_shows_its_steps(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    job = Job("fit", "data/derived/fit", study="heart")
    job.tell("imputation 2 of 20")
    Path("logs").mkdir()
    Path(job.log).write_text(capsys.readouterr().out)
    with progress.progress([job], verbose=False) as show:
        show()
        show()
    assert capsys.readouterr().out == "[1/1] fit heart\n[1/1] fit heart: imputation 2 of 20\n"
