from importlib import metadata

import pytest

from casebound.audit.reports import Reports, write_manifest
from tests.projects import reconfigure
from tests.runs import (
    LUNG,
    archives_of,
    edit,
    edit_config,
    run_jobs,
)


@pytest.fixture
def diff(project, command):
    def after_a_new_run():
        run_jobs(project)
        done = command("diff", archives_of(project)[0], project / "reports")
        assert done.code == 0
        return done.out

    return after_a_new_run


def headings(said):
    return [line.removeprefix("What moved in ") for line in said.splitlines() if "What moved" in line]


def test_a_changed_tau_moves_only_the_rows_under_it(project, diff):
    edit_config(project, "0.15", "0.2")
    said = diff()
    assert "assumption (heart): registry.tau: [0.05, 0.15] → [0.05, 0.2]" in said
    assert headings(said) == ["heart, after a change of: assumption"]
    # By Bayes' rule the risk in the exposed is 0.6τ / (0.6τ + 0.49(1 − τ)).
    assert "registry/risk_exposed: bound_upper 0.1777 → 0.2344 (+0.0567, +31.9%)" in said
    assert "odds_ratio" not in said


def test_changed_data_are_named_with_the_counts_that_moved(project, diff):
    edit(project / "data/raw/lung.csv", "647", "648")
    said = diff()
    assert headings(said) == ["lung, after a change of: data"]
    assert "lung/counts/analysed/cases: 700 → 701" in said


def test_a_changed_model_and_a_removed_study_are_told_apart(project, diff):
    reconfigure(project, study={"estimator": "firth"}, studies={"lung": None})
    said = diff()
    assert "model (heart): estimator: maximum_likelihood → firth" in said
    assert headings(said) == ["heart, after a change of: model", "lung, after a change of: study"]
    assert "lung/smoking/design/odds_ratio: removed" in said


def test_new_software_and_new_words_are_reported_though_no_number_moves(project, diff, monkeypatch):
    version = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "99.0" if name == "scipy" else version(name))
    edit_config(project, "A lung survey", "The 2020 survey")
    said = diff()
    assert f"software: scipy: {version('scipy')} → 99.0" in said
    assert "wording (lung): survey.source" in said
    assert "No number moved." in said


def test_a_folder_without_reports_is_refused_plainly(project, command):
    done = command("diff", project / "data", project)
    assert done.code == 2
    assert "There is no manifest.json" in done.err


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ({}, []),
        ({"studies": {"lung": LUNG | {"estimator": "firth"}}}, ["model (lung): estimator: none → firth"]),
        (
            {"intervals": {"method": "published"}},
            [f"intervals ({study}): intervals.method: none → published" for study in ("heart", "lung")],
        ),
    ],
)
def test_a_key_that_an_older_version_lacked_is_a_change_only_if_it_is_written(project, diff, written, shown):
    (old,) = archives_of(project)
    manifest = Reports.find(old).manifest
    for study in manifest["config"]["resolved"]["studies"].values():
        del study["estimator"], study["read"]["sheet"], study["intervals"]["method"]
    write_manifest(manifest, old)
    reconfigure(reconfigure(project, intervals=None), **written)
    assert [line.strip() for line in diff().splitlines() if "none →" in line] == shown
