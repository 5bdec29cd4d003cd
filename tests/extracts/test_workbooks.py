"""Excel and OpenDocument workbooks."""

import re
import zipfile
from datetime import date

import openpyxl
import pytest

from casebound.config.options import Read
from casebound.extracts.read import read_text_table
from tests.extracts.reading import (
    IDENTIFIER,
    LEVEL,
    NUMBER,
    TIME,
    cells_of,
    read_path,
    refusal,
    said,
)
from tests.extracts.saving import FIXTURES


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


@pytest.mark.parametrize("stray", ["CU1000000", "XFD1000000", "A1048576", "XFD3", "B500", "F9"])
@pytest.mark.parametrize("value", ["note", 7])
def test_a_stray_cell_is_not_a_row(tmp_path, stray, value):
    book = openpyxl.Workbook()
    for row in [["x", "y"], [1, 2], [3, 4]]:
        book.active.append(row)
    book.active[stray] = value
    book.save(tmp_path / "a.xlsx")
    table = read_path(tmp_path / "a.xlsx", x=NUMBER)
    assert cells_of(table) == [1, 3]
    assert "stray" in said(table) or stray == "XFD3"  # which stands in a row of data


def test_a_vast_sheet_of_scattered_cells_is_refused_unread(tmp_path):
    book = openpyxl.Workbook()
    for step in range(1, 90):
        book.active.cell(10_000 * step, step, "x")
    book.save(tmp_path / "a.xlsx")
    assert "the limit" in refusal(read_path, tmp_path / "a.xlsx", x=NUMBER)


@pytest.mark.parametrize("columns", [{"id": NUMBER}, {"id": NUMBER, "age": NUMBER}])
def test_a_name_may_be_merged_over_a_header_of_two_rows(tmp_path, columns):
    rows = [["id", "Covariates"], [None, "age", "dose"], [1, 40, 2], [2, 50, 3]]
    table = read_path(workbook(tmp_path, "A1:A2", Data=rows), **columns)
    assert (cells_of(table, "id"), table.row_of.tolist()) == ([1, 2], [3, 4])
    assert read_text_table(tmp_path, "a.xlsx", Read()).column_names == ["id", "age", "dose"]


def test_a_cell_merged_among_the_first_rows_is_no_header(tmp_path):
    path = workbook(tmp_path, "A2:A3", Data=[["x", "y"], ["a", "case"], [None, "control"]])
    assert cells_of(read_path(path, x=LEVEL)) == ["a", "a"]


def test_labels_and_footnotes_in_a_sheet_are_skipped(tmp_path):
    rows = [["id", "x"], ["Number", "Dose (mg)"], [1, 5], [2, 6], ["Source:", "the registry"], ["* Rounded"]]
    table = read_path(workbook(tmp_path, Data=rows), x=NUMBER)
    assert cells_of(table) == [5, 6]
    assert "row 2: skipped as labels" in said(table)
    assert "rows 5, 6: skipped as footnotes" in said(table)


def open_document(folder, rows):
    """sets.ods with another table. A row is its attributes and its cells."""
    table = "".join(f"<table:table-row{own}>{''.join(cells)}</table:table-row>" for own, *cells in rows)
    with zipfile.ZipFile(FIXTURES / "sets.ods") as old, zipfile.ZipFile(folder / "a.ods", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, re.sub(b"<table:table-row.*</table:table-row>", table.encode(), old.read(name))
            )
    return folder / "a.ods"


def test_open_document_has_merged_and_stray_cells_too(tmp_path):
    def cell(text, more=""):
        kind = 'office:value-type="string"'
        return f"<table:table-cell {kind}{more}><text:p>{text}</text:p></table:table-cell>"

    rows = [
        ("", cell("case"), cell("x")),
        (' table:number-rows-repeated="2"', "<table:table-cell/>"),
        ("", cell(1), cell("a", ' table:number-rows-spanned="3"')),
        (' table:number-rows-repeated="2"', cell(0), "<table:covered-table-cell/>"),
        ("", cell(1), cell("b")),
        (' table:number-rows-repeated="900000"', "<table:table-cell/>"),
        ("", '<table:table-cell table:number-columns-repeated="98"/>', cell("note")),
    ]
    table = read_path(open_document(tmp_path, rows), x=IDENTIFIER)
    assert cells_of(table) == ["a", "a", "a", "b"]
    assert "merged" in said(table)
    assert "CU900008" in said(table)


@pytest.mark.parametrize("first", [1, "a"])
def test_a_sheet_s_ids_of_16_digits_are_refused_if_their_last_was_lost(tmp_path, first):
    path = workbook(tmp_path, Data=[["x"], [first], [1234567890123450], [1234567890123460]])
    assert "rounded" in refusal(read_path, path, x=IDENTIFIER)
    path = workbook(tmp_path, Data=[["x"], [first], [1234567890123450], [1234567890123451]])
    assert cells_of(read_path(path, x=IDENTIFIER))[1:] == ["1234567890123450", "1234567890123451"]
