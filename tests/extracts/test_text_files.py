"""Encodings, separators and layouts of CSV files."""

import csv
import gzip
import io
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from casebound import limits
from casebound.config.options import Missing, Read
from casebound.extracts import delimited
from casebound.extracts.read import column_names, read_files, read_text_table
from casebound.extracts.table import Request
from tests.extracts.reading import (
    IDENTIFIER,
    LEVEL,
    NUMBER,
    VARIABLE,
    cells_of,
    read_path,
    read_text,
    refusal,
    requests,
    said,
)

CLEAN = "status,home_town,dose\ncase,Málaga,1.5\ncontrol,São Paulo,2000.25\ncontrol,Málaga,-3\n"
KINDS = {"status": LEVEL, "home_town": VARIABLE, "dose": VARIABLE}
BODY = CLEAN.partition("\n")[2]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
LONG = "status,dose,remark\n" + "case,1,\n" * 300

SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "two encodings in one file": CLEAN.encode().replace("á".encode(), b"\xe1", 1),
    "accents as macOS stores them": CLEAN.replace("á", "a\u0301", 1),
    "gzip": gzip.compress(SEMICOLONS.encode("cp1252"), mtime=0),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "end-of-file character": CLEAN + "\x1a",
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("2000", "2.000"),
    "thousands spaces": SEMICOLONS.replace("2000", "2\u00a0000"),
    "thousands commas": CLEAN.replace("2000.25", '"2,000.25"'),
    "vertical bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "title": "Doses, by town\n\n" + CLEAN,
    "title padded by a spreadsheet": "Doses,,\n,,\n" + CLEAN,
    "comments": "# Exported 2020-01-01\n# Source: registry\n" + CLEAN,
    "group names above the header": "Person,,Exposure\n" + CLEAN,
    "empty rows": CLEAN.replace("\ncontrol", "\n\n  \n,,\ncontrol") + ",,\n\n",
    "empty last columns": CLEAN.replace("\n", ",,\n"),
    "a separator after each row but the header": "status,home_town,dose\n" + BODY.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , ").replace("São P", "São\u00a0 P"),
    "a space before a quote": CLEAN.replace(",Málaga", ', "Málaga"'),
    "terminal colours": CLEAN.replace("case", "\x1b[32mcase\x1b[0m"),
    "header in words": "STATUS ,Hôme Town,Dose\n" + BODY,
    "header in camel case": "Status,HomeTown,Dose\n" + BODY,
    "header with a line break": '"the\nrow",status,home_town,dose\n'
    + "".join(f"1,{line}" for line in BODY.splitlines(True)),
    "row names from R": "".join(f'"{i or ""}",{line}' for i, line in enumerate(CLEAN.splitlines(True))),
    "typographic minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, form):
    table = read_text(tmp_path, SAVED[form], **KINDS)
    assert cells_of(table, "status") == ["case", "control", "control"]
    assert cells_of(table, "home_town") == ["Málaga", "São Paulo", "Málaga"]
    assert cells_of(table, "dose") == [1.5, 2000.25, -3]
    assert not said(table, "warning")


@pytest.mark.parametrize("form", SAVED)
def test_the_text_table_has_the_same_rows_with_plain_numbers(tmp_path, form):
    read_text(tmp_path, SAVED[form], **KINDS)
    text = read_text_table(tmp_path, "study.csv", Read())
    assert text.column_names == column_names(tmp_path, "study.csv", Read())
    assert text.columns[-1].to_pylist() == ["1.5", "2000.25", "-3"]


def test_the_text_table_keeps_ids_and_writes_dates_year_first(tmp_path):
    (tmp_path / "a.csv").write_text("id;code;day;n\n007;250.10;31.01.2020;NA\n7;250.1;01.02.2020;2\n")
    assert read_text_table(tmp_path, "a.csv", Read()).to_pydict() == {
        "id": ["007", "7"],
        "code": ["250.10", "250.1"],
        "day": ["2020-01-31", "2020-02-01"],
        "n": [None, "2"],
    }


def test_a_clean_file_needs_no_note(tmp_path):
    assert read_text(tmp_path, CLEAN, **KINDS).notes == ()


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("Windows-1252", "Windows-1252"),
        ("decimal commas", "semicolons"),
        ("decimal commas", "decimal commas"),
        ("thousands points", "2.000,25 was read as 2000.25"),
        ("title", "in row 3"),
        ("empty rows", "Empty rows"),
        ("spaces", "stray spaces"),
        ("header in words", "'Hôme Town' as home_town"),
    ],
)
def test_what_was_detected_is_noted(tmp_path, form, words):
    assert words in said(read_text(tmp_path, SAVED[form], **KINDS))


@pytest.mark.parametrize(("form", "rows"), [("title", [4, 5, 6]), ("empty rows", [2, 6, 10])])
def test_rows_are_numbered_as_an_editor_shows_them(tmp_path, form, rows):
    assert read_text(tmp_path, SAVED[form], **KINDS).row_of.tolist() == rows


def test_a_row_that_lacks_only_the_requested_values_still_counts(tmp_path):
    assert cells_of(read_text(tmp_path, "id,x\n1,5\n2,\n,\n3,6\n", x=NUMBER)) == [5, None, 6]


def test_a_code_page_is_settled_by_the_column_names(tmp_path):
    table = read_text(tmp_path, "n;пол\n1;муж\n2;жен\n".encode("cp1251"), пол=VARIABLE)
    assert cells_of(table, "пол") == ["муж", "жен"]


@pytest.mark.parametrize(("word", "page"), [("жен", "cp1251"), ("Łódź", "cp1250"), ("表示", "cp932")])
def test_an_uncertain_code_page_is_asked_for_only_if_it_matters(tmp_path, word, page):
    content = f"n,x\n1,{word}\n".encode(page)
    assert "read: {encoding:" in refusal(read_text, tmp_path, content, x=LEVEL)
    assert cells_of(read_text(tmp_path, content, {"encoding": page}, x=LEVEL)) == [word]
    assert cells_of(read_text(tmp_path, content, n=NUMBER), "n") == [1]


def test_the_question_about_a_code_page_shows_how_the_likely_ones_read(tmp_path):
    message = refusal(read_text, tmp_path, "n,x\n1,мужской\n2,женский\n".encode("cp1251"), x=LEVEL)
    assert "In cp1251 it reads 'мужской женский'" in message


def test_a_windows_letter_far_down_the_file_is_found(tmp_path):
    content = ("n,x\n" + "1,Oslo\n" * 100_000 + "2,Tromsø\n").encode("cp1252")
    assert cells_of(read_text(tmp_path, content, x=LEVEL))[-2:] == ["Oslo", "Tromsø"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (LONG + "control,2\ncase,1,\n", "row 302: 2 values where the header has 3"),
        (LONG + "cont", "row 302: 1 value where"),
        (LONG + "control,2,5,\n", "row 302: 4 values where"),  # shifted into a column that was empty
        (LONG + 'case,1,"tall\ncase,1,\n', "row 302: a cell starts with a quotation mark"),
        (LONG + 'case,1,"tall\ncase,1,\ncase,1,"short\ncase,1,\n', "row 302: a cell starts with a quot"),
        (LONG + 'case,1,"tal', "row 302: a cell starts with a quotation mark"),
        (LONG + "Total,300,\n", "row 302: this is a row of totals"),
        ("case,1,a\n" + LONG, "row 1: this looks like data"),
        ("status,DOSE,Dose\ncase,1,2\n", "'DOSE' (column 2), 'Dose' (column 3)"),
        ("status,dose,dose\ncase,1,2\n", "'dose' (column 2), 'dose' (column 3)"),
        ("status,dosis\ncase,1\n", "no column 'dose'. Did you mean 'dosis'?"),
        ("status:dose\ncase:1\n", "read.separator"),
        ("status,dose\n", "no rows"),
        ("\n\n", "is empty"),
        ("<html><table>", "not a table"),
        (gzip.compress(LONG.encode(), mtime=0)[:-12], "cut short"),
        (LONG.encode("utf-16")[:-1], "encoding"),
        ("a," * limits.COLUMNS + "status,dose\n", "20,000 columns"),
        ("a" * 200_000, "too long"),
    ],
    ids=lambda value: value if len(value) < 60 and isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, content, words):
    assert words in refusal(read_text, tmp_path, content, status=LEVEL, dose=NUMBER)


def test_an_exact_name_wins_over_a_similar_one_and_keeps_its_own_missing_codes(tmp_path):
    table = read_text(tmp_path, "x__1,x___1\n1,9\n9,2\n", codes={"x___1": [9]}, x__1=NUMBER, x___1=NUMBER)
    assert (cells_of(table, "x__1"), cells_of(table, "x___1")) == ([1, 9], [None, 2])


def test_total_is_a_category_where_other_rows_have_it(tmp_path):
    table = read_text(tmp_path, "x,n\ntotal,1\npartial,2\ntotal,3\n", x=LEVEL)
    assert cells_of(table) == ["total", "partial", "total"]


def test_a_remark_may_span_lines(tmp_path):
    table = read_text(tmp_path, LONG + 'case,2,"tall, thin\nand old"\ncase,3,\n', dose=NUMBER)
    assert (cells_of(table, "dose")[-2:], table.row_of[-1]) == ([2, 3], 303)


def test_read_overrides_what_is_detected(tmp_path):
    read = {"separator": "space", "header_row": 2, "decimal": ","}
    assert cells_of(read_text(tmp_path, "x 1 2\nn  x y\n1  1.234 a\n", read, x=NUMBER)) == [1234]


@pytest.mark.parametrize("read", [{"encoding": "klingon"}, {"separator": ";;"}, {"header_row": 90}])
def test_an_impossible_override_names_its_key(tmp_path, read):
    assert refusal(read_text, tmp_path, CLEAN, read, **KINDS).startswith(f"read.{next(iter(read))}: ")


def test_all_problems_of_a_file_come_at_once(tmp_path):
    message = refusal(read_text, tmp_path, "a,b\n1,x\ny,2\n", a=NUMBER, b=NUMBER, c=NUMBER)
    assert all(words in message for words in ("no column 'c'", "row 3: 'a'", "row 2: 'b'"))


def test_an_absent_file_points_to_its_neighbour(tmp_path):
    (tmp_path / "Study.csv.txt").touch()
    assert "Did you mean Study.csv.txt?" in refusal(read_path, tmp_path / "study.csv", x=LEVEL)


def two_files(folder, cases, controls, wanted):
    (folder / "a.csv").write_text(cases)
    (folder / "b.csv").write_text(controls)
    return read_files(folder, {"cases": "a.csv", "controls": "b.csv"}, wanted, Read(), Missing())


def test_two_files_are_aligned_by_name_each_in_its_own_dialect(tmp_path):
    wanted = [*requests({"x": VARIABLE, "dose": VARIABLE}), Request("own", NUMBER, (), ("controls",))]
    table = two_files(tmp_path, "x,dose\n1,0.5\n2,1\n", "own;DOSE;x\n7;2,5;3+\n", wanted)
    assert cells_of(table) == ["1", "2", "3+"]
    assert cells_of(table, "dose") == [0.5, 1, 2.5]
    assert cells_of(table, "own") == [None, None, 7]
    assert table.locate(table.from_file("controls")) == "b.csv, row 2"


def test_ids_are_shared_between_two_files(tmp_path):
    table = two_files(tmp_path, "x\n7\n8\n", "x\n8.0\n9.0\n", requests({"x": IDENTIFIER}))
    assert table.identifiers("x").codes.tolist() == [0, 1, 1, 2]


def test_cases_and_controls_cannot_be_one_file(tmp_path):
    files = {"cases": "a.csv", "controls": "./a.csv"}
    assert "same file" in refusal(read_files, tmp_path, files, [], Read(), Missing())


@given(
    st.lists(
        st.tuples(
            st.one_of(st.none(), st.integers(-5000, 5000), st.floats(-1e6, 1e6)),
            st.sampled_from(["a", "b c", 'say "x"', "d,e;f", "é"]),
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.booleans(),
)
def test_both_readers_return_what_was_written(tmp_path_factory, rows, separator, quoting, quickly):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([("x", "y"), (0.5, "a"), *rows])
    with pytest.MonkeyPatch.context() as patch:
        if not quickly:
            patch.setattr(delimited, "read_quickly", lambda *_: None)
        table = read_text(tmp_path_factory.mktemp("both"), text.getvalue(), x=NUMBER, y=LEVEL)
    assert list(zip(cells_of(table), cells_of(table, "y"), strict=True))[1:] == rows


@pytest.mark.parametrize("form", ["byte-order mark", "Windows-1252", "decimal commas", "title", "gzip"])
def test_an_ordinary_file_is_not_read_row_by_row(tmp_path, monkeypatch, form):
    monkeypatch.delattr(delimited, "_read_carefully")
    assert len(read_text(tmp_path, SAVED[form], **KINDS)) == 3


@pytest.mark.parametrize("at", [3, 250])
def test_blank_lines_and_cells_of_several_lines_keep_the_quick_reader_and_the_row_numbers(
    tmp_path, monkeypatch, at
):
    monkeypatch.delattr(delimited, "_read_carefully")
    rows = [f"{number},a\n" for number in range(300)]
    rows[at] = f'\n{at},"two\nlines"\n'
    table = read_text(tmp_path, "x,y\n" + "".join(rows), x=NUMBER, y=LEVEL)
    assert cells_of(table) == list(range(300))
    assert cells_of(table, "y")[at].split() == ["two", "lines"]
    assert "Empty rows in study.csv were skipped (1)" in said(table)
    rows[290] = "word,a\n"  # a spreadsheet shows the header and the blank line above it
    assert "row 293" in refusal(read_text, tmp_path, "x,y\n" + "".join(rows), x=NUMBER)


def test_reading_text_does_not_import_pandas(tmp_path):
    rows = "".join(f"s{i}; é{i % 50};{i},5;13/01/{1950 + i}\n" for i in range(60))
    (tmp_path / "quick.csv").write_text(f"a;b;c;d\n{rows}", encoding="utf-8")
    (tmp_path / "slow.csv").write_text(f"a;b;c;d\n;;;\n{rows}", encoding="utf-8")
    script = """
import sys
from pathlib import Path
from casebound.extracts.read import Kind, Missing, Read, Request, read_files
kinds = zip("abcd", (Kind.IDENTIFIER, Kind.LEVEL, Kind.NUMBER, Kind.TIME))
wanted = [Request(name, kind, ()) for name, kind in kinds]
table = read_files(Path(sys.argv[1]), {"a": "quick.csv", "b": "slow.csv"}, wanted, Read(), Missing(codes=[9]))
print(len(table), "pandas" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True) == "120 False\n"
