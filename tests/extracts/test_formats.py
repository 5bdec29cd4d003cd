"""Workbooks, Parquet, files from statistics programs, and data frames."""

import gzip
import shutil
import zipfile
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from casebound.config.options import Missing, Read
from casebound.extracts.read import read_files, read_frames, read_text_table
from tests.extracts.reading import (
    IDENTIFIER,
    LEVEL,
    NUMBER,
    TIME,
    VARIABLE,
    cells_of,
    read_path,
    refusal,
    requests,
    said,
)
from tests.projects import run_in_memory, write_project

FIXTURES = Path(__file__).parent / "fixtures"
STORED = ("xls", "ods", "dta", "sav", "sas7bdat", "xpt")
FORMATS = ("tsv", "csv.gz", "xlsx", "parquet", *STORED)
KINDS = {
    "set": IDENTIFIER,
    "day": TIME,
    "at_risk": NUMBER,
    "case": LEVEL,
    "smoker": VARIABLE,
    "dose": VARIABLE,
}
CONFIG = """\
intervals: {draws: 200}
assumptions:
  counted: {at_risk: {column: at_risk}, source: A test}
studies:
  sets:
    design: density
    data: FILE
    outcome: {column: case, case: 1}
    set: set
    time: day
    periods: {first_year: [2015-01-01, 2015-12-31]}
    model: smoker + dose
    contrasts:
      smoking: {reference: {smoker: never}, exposed: {smoker: current}}
    assume: [counted]
"""


def study_frame():
    return pd.read_csv(FIXTURES / "sets.csv", parse_dates=["day"])


def saved_as(folder, extension):
    path = folder / f"sets.{extension}"
    match extension:
        case "tsv":
            study_frame().to_csv(path, sep="\t", index=False)
        case "csv.gz":
            path.write_bytes(gzip.compress((FIXTURES / "sets.csv").read_bytes()))
        case "xlsx":
            study_frame().to_excel(path, index=False)
        case "parquet":
            study_frame().astype({"smoker": "category", "dose": "float32"}).to_parquet(path)
        case _:
            shutil.copy(FIXTURES / path.name, path)
    return path


def results_of(folder, extension):
    write_project(folder, CONFIG.replace("FILE", saved_as(folder, extension).name))
    run = run_in_memory(folder)
    assert not run.failures
    return run.findings[0].results


@pytest.mark.parametrize("extension", FORMATS)
def test_the_same_study_gives_identical_results_in_every_format(tmp_path, extension):
    expected = results_of(tmp_path, "csv")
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
@pytest.mark.parametrize("extension", ["xlsx", "parquet", *STORED])
def test_a_file_cut_short_is_refused(tmp_path, extension, share):
    path = saved_as(tmp_path, extension)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert path.name in refusal(read_path, path, **KINDS)


def test_a_stata_file_cut_before_its_value_labels_is_refused(tmp_path):
    path = saved_as(tmp_path, "dta")
    path.write_bytes(path.read_bytes().partition(b"<lbl>")[0] + b"<lbl>")
    assert path.name in refusal(read_path, path, **KINDS)


@pytest.mark.parametrize("extension", FORMATS)
def test_a_path_may_hold_spaces_an_apostrophe_and_accents(tmp_path, extension):
    (folder := tmp_path / "Zoë's étude [1]").mkdir()
    assert len(read_path(saved_as(folder, extension), **KINDS)) == 90


@pytest.mark.parametrize("extension", ["xlsx", "parquet", "tsv", *STORED])
def test_the_content_tells_the_format_whatever_the_name(tmp_path, extension):
    assert len(read_path(saved_as(tmp_path, extension).rename(tmp_path / "export.xls"), **KINDS)) == 90


def test_a_transport_file_s_zero_is_zero():
    assert set(cells_of(read_path(FIXTURES / "sets.xpt", case=NUMBER), "case")) == {0, 1}


@pytest.mark.parametrize("extension", ["dta", "sav"])
def test_value_labels_are_levels_that_also_answer_to_their_codes(extension):
    table = read_path(FIXTURES / f"sets.{extension}", SMOKER=VARIABLE)
    levels = table.levels("SMOKER", VARIABLE)
    assert levels.names == ("current", "former", "never")
    assert levels.find(1) == levels.find("Never") == 2
    assert table.labels == {"SMOKER": "Smoking status"}


def labelled(folder, values, labels, name="a.sav"):
    frame = pd.DataFrame({"x": np.array(values, float)})
    pyreadstat.write_sav(frame, str(folder / name), variable_value_labels={"x": labels})
    return folder / name


def test_labels_on_a_few_values_leave_a_number_with_a_warning(tmp_path):
    path = labelled(tmp_path, [40, 50, 90, 99], {99: "refused"})
    table = read_path(path, x=VARIABLE)
    assert cells_of(table) == [40, 50, 90, 99]
    assert "99 = refused" in said(table, "warning")
    for code in (99, "Refused"):
        table = read_path(path, codes=[code], x=VARIABLE)
        assert (cells_of(table), said(table, "warning")) == ([40, 50, 90, None], "")


def test_labels_on_most_values_are_asked_about(tmp_path):
    path = labelled(tmp_path, [1, 2, 9], {1: "low", 2: "high"})
    assert "none for 9" in refusal(read_path, path, x=VARIABLE)
    assert cells_of(read_path(path, x=LEVEL)) == ["low", "high", "9"]


def test_two_files_are_joined_by_labels_not_codes(tmp_path):
    labelled(tmp_path, [1, 2], {1: "male", 2: "female"}, "a.sav")
    labelled(tmp_path, [1, 2], {1: "female", 2: "male"}, "b.sav")
    (tmp_path / "b.csv").write_text("x\n2\n1\n")
    for other, code in (("b.sav", None), ("b.csv", 1)):
        files = {"cases": "a.sav", "controls": other}
        table = read_files(tmp_path, files, requests({"x": VARIABLE}), Read(), Missing())
        assert cells_of(table) == ["male", "female", "female", "male"]
        assert table.levels("x", VARIABLE).find(1) == code


@pytest.mark.parametrize("writer", ["write_dta", "write_sav", "write_xport"])
def test_a_stored_time_of_day_is_a_fraction(tmp_path, writer):
    getattr(pyreadstat, writer)(pd.DataFrame({"x": [datetime(1970, 1, 3, 6), None]}), str(tmp_path / "a"))
    assert cells_of(read_path(tmp_path / "a", x=TIME)) == [2.25, None]


def test_an_old_stata_file_keeps_its_accents_and_decimals(tmp_path):
    frame = pd.DataFrame({"x": ["Málaga"], "y": np.float32([0.1])})
    frame.to_stata(tmp_path / "a.dta", version=114, write_index=False)
    table = read_path(tmp_path / "a.dta", x=LEVEL, y=NUMBER)
    assert (cells_of(table), cells_of(table, "y")) == (["Málaga"], [0.1])


def workbook(folder, merge=None, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def test_the_table_is_found_on_its_sheet_below_a_title(tmp_path):
    rows = [[], [None, "Doses"], [None, "n", "x"], [None, 1, 1.234], [], [None, 2, "2,5"]]
    table = read_path(workbook(tmp_path, Notes=[["About this file"]], Data=rows), x=NUMBER)
    assert (cells_of(table), table.row_of.tolist()) == ([1.234, 2.5], [4, 6])
    assert "sheet 'Data'" in said(table)


def test_two_sheets_that_fit_are_asked_about(tmp_path):
    path = workbook(tmp_path, Old=[["x"], [1]], New=[["x"], [2]])
    assert "read: {sheet:" in refusal(read_path, path, x=NUMBER)
    assert cells_of(read_path(path, {"sheet": "new"}, x=NUMBER)) == [2]
    assert "Did you mean 'New'?" in refusal(read_path, path, {"sheet": "Neww"}, x=NUMBER)


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    path = workbook(tmp_path, "A2:A3", Data=[["x", "case"], [7, 1], [None, 0], ["7", 0], [8, 1]])
    assert read_path(path, x=IDENTIFIER).identifiers("x").codes.tolist() == [0, 0, 0, 1]


def test_a_sheet_may_mix_stored_and_typed_dates(tmp_path):
    path = workbook(tmp_path, Data=[["x"], [date(1970, 1, 2)], ["13/01/1970"]])
    assert cells_of(read_path(path, x=TIME)) == [1, 12]


def test_a_row_of_totals_in_a_sheet_is_refused(tmp_path):
    path = workbook(tmp_path, Data=[["id", "x"], ["a", 1], ["b", 2], ["Total", 3]])
    assert "row 4: this is a row of totals" in refusal(read_path, path, x=NUMBER)


def test_a_stray_cell_in_the_far_corner_is_refused_unread(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "x", 1
    book.save(tmp_path / "a.xlsx")
    assert "the limit" in refusal(read_path, tmp_path / "a.xlsx", x=NUMBER)


def test_a_zip_archive_is_not_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "x\n1\n")
    assert "zip archive" in refusal(read_path, tmp_path / "a.zip", x=NUMBER)


def read_series(values, kind):
    return read_frames({"data": pd.DataFrame({"x": values})}, requests({"x": kind}), Missing())


def read_parquet(folder, values, kind):
    pd.DataFrame({"x": values}).to_parquet(folder / "a.parquet")
    return read_path(folder / "a.parquet", x=kind)


@pytest.mark.parametrize(
    ("values", "kind", "cells"),
    [
        ([True, False], VARIABLE, ["true", "false"]),
        ([True, True], NUMBER, [1, 1]),
        (pd.array([True, None], "boolean"), LEVEL, ["true", None]),
        (pd.array([1, None], "Int64"), VARIABLE, [1, None]),
        (pd.array([0.5, None], "float64[pyarrow]"), VARIABLE, [0.5, None]),
        (np.float32([0.1, 2**30, np.nan]), NUMBER, [0.1, 2**30, None]),
        ([Decimal("1.234"), None], VARIABLE, [1.234, None]),
        (pd.Categorical(["b", None, "a"], ["unused", "a", "b"]), VARIABLE, ["b", None, "a"]),
        (pd.Series([" None", "NA", None, "2+"], dtype=object), VARIABLE, ["None", None, None, "2+"]),
        ([7.0, np.nan, 7.5], IDENTIFIER, ["7", None, "7.5"]),
        ([2**53, 2**53 + 1], IDENTIFIER, ["9007199254740992", "9007199254740993"]),
        ([date(1970, 1, 2), None], TIME, [1, None]),
        (pd.to_datetime(["1970-01-02 07:00+01:00", None]), TIME, [1.25, None]),
        ([None, None], VARIABLE, [None, None]),
    ],
)
def test_typed_columns_mean_the_same_in_a_frame_and_in_parquet(tmp_path, values, kind, cells):
    assert cells_of(read_series(values, kind)) == cells
    assert cells_of(read_parquet(tmp_path, values, kind)) == cells


def test_ids_follow_the_rows_not_the_categories():
    ids = read_series(pd.Categorical(["b", "a", "b"]), IDENTIFIER).identifiers("x")
    assert ids.codes.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("values", "kind", "words"),
    [
        ([1, np.inf], VARIABLE, "the data frame, row 2: 'x' is infinite"),
        ([1, 2, "two"], VARIABLE, "row 3: 'x' holds 'two'"),
        ([1e17, 1], IDENTIFIER, "too long"),
        ([[1], [2]], NUMBER, "holds '[1]'"),
    ],
)
def test_a_frame_s_mistakes_name_their_row(values, kind, words):
    assert words in refusal(read_series, values, kind)
