"""A lack of memory is nobody's mistake, wherever it strikes and whatever a library wraps it in."""

import errno
import sys

import pandas as pd
import pyarrow as pa
import pytest

from casebound import analyze
from casebound.cli import main
from tests.projects import configured, write_project
from tests.runs import (
    contents,
    edit_config,
    run_jobs,
)

DOSES = pd.DataFrame(
    {"dose": [1, 2, 4] * 2, "status": ["case"] * 3 + ["control"] * 3, "n": [2, 4, 6, 6, 5, 3]}
)
STUDY = configured(
    study={"model": "center(dose)"}, contrast={"reference": {"dose": 4}, "exposed": {"dose": 1}}
)


def exhaust(*_, **__):
    bytearray(1 << 60)


def refuse(*_, **__):
    raise OSError(errno.ENOMEM, "Cannot allocate memory")


def starve_formulaic(patch):
    patch.setattr("casebound.models.engine._FUNCTIONS", {"center": exhaust})


def starve_the_reader(patch):
    patch.setattr("pyarrow.csv.read_csv", exhaust)


def starve_the_system(patch):
    patch.setattr("pyarrow.csv.read_csv", refuse)
    patch.setattr("csv.reader", refuse)


SHORTAGES = [starve_formulaic, starve_the_reader, starve_the_system]


@pytest.fixture
def doses(tmp_path):
    return write_project(tmp_path, STUDY, heart=DOSES.to_csv(index=False))


@pytest.mark.parametrize("starve", SHORTAGES)
def test_a_run_says_that_memory_ran_out_and_the_next_one_tries_again(doses, monkeypatch, starve):
    with monkeypatch.context() as patch:
        starve(patch)
        outcome, _ = run_jobs(doses)
    assert outcome.exit_code == 1
    assert "ran out of memory" in outcome.problems[0]
    assert run_jobs(doses)[0].exit_code == 0


@pytest.mark.parametrize("starve", SHORTAGES)
def test_check_says_that_memory_ran_out(doses, monkeypatch, capsys, starve):
    starve(monkeypatch)
    monkeypatch.setattr(sys, "argv", ["casebound", "check", str(doses)])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 1
    assert capsys.readouterr().err.startswith("casebound ran out of memory.")


@pytest.mark.parametrize("for_each", [None, "region"])
def test_analyze_raises_memory_error_and_calls_no_group_sparse(monkeypatch, for_each):
    starve_formulaic(monkeypatch)
    with pytest.raises(MemoryError):
        analyze(
            DOSES.assign(region="north"),
            design="classic",
            outcome={"column": "status", "case": "case"},
            count="n",
            model="center(dose)",
            contrasts={"dose": {"reference": {"dose": 1}, "exposed": {"dose": 4}}},
            for_each=for_each,
        )


def test_a_report_without_memory_keeps_the_last_one_and_is_tried_again(project, monkeypatch):
    before = contents(project / "reports")
    edit_config(project, "The heart registry", "The registry")
    with monkeypatch.context() as patch:
        patch.setattr("casebound.report.files.write_documents", exhaust)
        outcome, _ = run_jobs(project)
    assert outcome.exit_code == 1
    assert outcome.problems[0].startswith("The report step ran out of memory.")
    assert contents(project / "reports") == before
    assert run_jobs(project)[0].exit_code == 0


def test_a_parquet_file_is_not_called_damaged_for_want_of_memory(doses, monkeypatch):
    def exhaust_arrow(*_, **__):
        raise pa.ArrowMemoryError("malloc of size 64 failed")

    DOSES.to_parquet(doses / "data/raw/heart.parquet")
    edit_config(doses, "heart.csv", "heart.parquet")
    with monkeypatch.context() as patch:
        patch.setattr("pyarrow.parquet.ParquetFile.__init__", exhaust_arrow)
        outcome, _ = run_jobs(doses)
    assert outcome.exit_code == 1
    assert "ran out of memory" in outcome.problems[0]
    assert run_jobs(doses)[0].exit_code == 0
