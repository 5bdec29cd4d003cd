"""What holds in every format, and in a zip archive of it."""

import tempfile

import pandas as pd
import pytest

from casebound import limits
from casebound.config.options import Read
from casebound.extracts.read import read_text_table
from tests.extracts.reading import (
    NUMBER,
    cells_of,
    read_path,
    refusal,
)
from tests.extracts.saving import BINARY, FIXTURES, FORMATS, KINDS, saved_as, zipped
from tests.projects import configured, run_in_memory, write_project

CONFIG = """\
intervals: {draws: 200}
assumptions:
  counted: {at_risk: {column: at_risk}, source: A test}
studies:
  sets:
    design: density
    outcome: {column: case, case: 1}
    set: set
    time: day
    periods: {first_year: [2015-01-01, 2015-12-31]}
    model: smoker + dose
    contrasts:
      smoking: {reference: {smoker: never}, exposed: {smoker: current}}
    assume: [counted]
"""


def results_of(folder, extension):
    write_project(folder, configured(CONFIG, study={"data": saved_as(folder, extension).name}))
    run = run_in_memory(folder)
    assert not run.failures
    return run.findings[0].results


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return results_of(tmp_path_factory.mktemp("csv"), "csv")


@pytest.mark.parametrize("extension", FORMATS)
def test_the_same_study_gives_identical_results_in_every_format(tmp_path, extension, expected):
    assert len(expected) > 5
    assert repr(results_of(tmp_path, extension)) == repr(expected)


@pytest.mark.parametrize("extension", FORMATS)
def test_every_format_gives_the_same_text(tmp_path, extension):
    text = read_text_table(tmp_path, saved_as(tmp_path, extension).name, Read()).to_pandas()
    written = pd.read_csv(FIXTURES / "sets.csv", dtype=str)
    pd.testing.assert_frame_equal(
        text.astype({"dose": float}), written.astype({"dose": float}), check_dtype=False
    )


@pytest.mark.parametrize("share", [0.1, 0.9])
@pytest.mark.parametrize("extension", BINARY)
def test_a_file_cut_short_is_refused(tmp_path, extension, share):
    path = saved_as(tmp_path, extension)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert path.name in refusal(read_path, path, **KINDS)


@pytest.mark.parametrize("extension", FORMATS)
def test_a_path_may_hold_spaces_an_apostrophe_and_accents(tmp_path, extension):
    (folder := tmp_path / "Zoë's étude [1]").mkdir()
    assert len(read_path(saved_as(folder, extension), **KINDS)) == 90


@pytest.mark.parametrize("extension", FORMATS)
def test_the_content_tells_the_format_whatever_the_name(tmp_path, extension):
    assert len(read_path(saved_as(tmp_path, extension).rename(tmp_path / "export.xls"), **KINDS)) == 90


@pytest.mark.parametrize("extension", [e for e in FORMATS if e != "zip"])
def test_a_zip_of_one_table_is_that_table(tmp_path, monkeypatch, extension):
    path = saved_as(tmp_path, extension)
    clutter = {"export/": "", f"__MACOSX/._{path.name}": "?", "export/.DS_Store": "?", "README.txt": "Hello"}
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    table = read_path(zipped(tmp_path, {**clutter, f"export/{path.name}": path.read_bytes()}), dose=NUMBER)
    assert cells_of(table, "dose") == cells_of(read_path(path, dose=NUMBER), "dose")
    assert len(table.further.head()) == 5
    assert not list(scratch.iterdir())


def test_a_zip_of_two_tables_or_of_a_vast_one_is_refused(tmp_path, monkeypatch):
    assert "'a.csv', 'b.csv'" in refusal(read_path, zipped(tmp_path, {"a.csv": "x", "b.csv": "x"}), x=NUMBER)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100)
    assert "the limit" in refusal(read_path, zipped(tmp_path, {"a.csv": "x\n" + "1\n" * 99}), x=NUMBER)
    assert "the limit" in refusal(read_path, FIXTURES / "sets.rds", dose=NUMBER)
