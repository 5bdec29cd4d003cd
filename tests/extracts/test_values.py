"""What the cells of a column are taken to mean."""

from datetime import date

import numpy as np
import pytest

from casebound import limits
from casebound.config.options import Missing, Read
from casebound.extracts.read import read_files
from casebound.extracts.table import Request
from casebound.report.notes import kind_of, worded
from tests.extracts.reading import (
    GROUP,
    IDENTIFIER,
    LEVEL,
    NUMBER,
    TIME,
    VARIABLE,
    cells_of,
    discreetly,
    read_column,
    read_text,
    refusal,
    said,
)

AGES = list(range(30, 80))
DAY = (date(2024, 1, 31) - date(1970, 1, 1)).days


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["0,123", "1,123"], [0.123, 1.123]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["1 234", "+5", "1,5E-3"], [1234, 5, 0.0015]),
        (["１２", ".5"], [12, 0.5]),
        (["TRUE", "false"], [1, 0]),
        (["1", "", "NA", ".", "#N/A", "n/a", "NaN", ".a", "NULL"], [1, *[None] * 8]),
    ],
)
def test_numbers_are_read_in_their_own_convention(tmp_path, cells, numbers):
    assert cells_of(read_column(tmp_path, cells, NUMBER)) == numbers


@pytest.mark.parametrize("cells", [["600", "1.234"], ["600", "1,234"], ["1.234", "2.345", "2,5"]])
def test_a_mark_that_could_be_either_is_asked_about(tmp_path, cells):
    assert "read: {decimal:" in refusal(read_column, tmp_path, cells)


def test_the_declared_mark_or_another_column_settles_it(tmp_path):
    assert cells_of(read_column(tmp_path, ["1.234"], read={"decimal": "."})) == [1.234]
    assert cells_of(read_column(tmp_path, ["1.234"], separator=",")) == [1.234]
    for content in ("x;y\n1.234;0,5\n", 'x,y\n1.234,"0,5"\n'):
        assert cells_of(read_text(tmp_path, content, x=NUMBER, y=NUMBER)) == [1234]


def test_thousands_far_down_a_column_of_whole_numbers_are_not_decimals(tmp_path):
    assert "row 502" in refusal(read_column, tmp_path, [*range(500), "1.234"])


def test_two_decimal_marks_in_one_column_are_refused(tmp_path):
    assert "row 4: 'x' holds '3,5'" in refusal(read_column, tmp_path, ["1.5", "2.5", "3,5"])


@pytest.mark.parametrize("word", ["unknown", "4O", "90+", "<0.5", "inf", "-", "[masked]", "1_000", "true"])
def test_a_stray_word_among_numbers_names_its_row_and_both_cures(tmp_path, word):
    message = refusal(read_column, tmp_path, [*AGES * 6, word])
    assert all(words in message for words in (f"row 302: 'x' holds '{word}'", "missing.codes", "C(x)"))


def test_a_word_in_most_rows_does_not_make_measurements_a_factor(tmp_path):
    assert "'not measured'" in refusal(read_column, tmp_path, [*AGES, *["not measured"] * 200])


def test_a_stray_word_in_a_binary_column_is_refused(tmp_path):
    assert "row 5" in refusal(read_column, tmp_path, [0, 1, 1, "yes"])


def test_a_number_too_large_to_hold_is_refused(tmp_path):
    assert "row 3: 'x' is infinite" in refusal(read_column, tmp_path, ["1.5", "1e999"], separator=",")


@pytest.mark.parametrize(
    ("cells", "words"),
    [([f"{age} kg" for age in AGES], "unit"), ([f"19{age}-01-02" for age in AGES], "cannot use dates")],
)
def test_units_and_dates_do_not_become_a_factor(tmp_path, cells, words):
    assert words in refusal(read_column, tmp_path, cells)


@pytest.mark.parametrize(
    "names",
    [
        ["0", "1", "2", "3+"],
        ["0", "1-9", "10-19", "20 or more"],
        ["5 mg", "10 mg"],
        ["[masked]", "no", "None", "yes"],
        ["AA", "Aa", "aa"],
        ["inf", "sup"],
    ],
)
def test_ordinary_categories_stand_in_natural_order(tmp_path, names):
    table = read_column(tmp_path, names[::-1])
    assert list(table.levels("x", VARIABLE).names) == names
    assert cells_of(table) == names[::-1]


def test_spellings_of_one_level_are_merged_whatever_the_order_of_rows(tmp_path):
    cells = ["NEVER", "never", " never ", "Ex smoker", "ex  smoker", "never."]
    for order in (cells, cells[::-1]):
        table = read_column(tmp_path, order)
        assert table.levels("x", VARIABLE).names == ("Ex smoker", "never")
        assert "'NEVER' = 'never'" in said(table)


def test_one_and_one_point_zero_are_one_level(tmp_path):
    levels = read_column(tmp_path, ["1.0", "1", "-2", "10", ".", "-1"], LEVEL).levels("x")
    assert (levels.names, levels.codes.tolist()) == (("-2", "-1", "1", "10"), [2, 2, 0, 3, -1, 1])
    assert levels.find(1) == levels.find("1.0") == 2


@pytest.mark.parametrize("kind", [LEVEL, VARIABLE])
def test_booleans_answer_to_true_and_to_one(tmp_path, kind):
    levels = read_column(tmp_path, ["TRUE", "False", "true", "1"], kind).levels("x", kind)
    assert (levels.names, levels.codes.tolist()) == (("false", "true"), [1, 0, 1, 1])
    assert [levels.find(value) for value in (True, 1, "true", False, 0)] == [1, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["yes", "no", "N/A"], "'N/A' was analysed as a category"),
        ([*["female", "male"] * 20, "femle"], "'femle' and 'female'"),
        (["AA", "Aa"], "kept apart"),
    ],
)
def test_a_doubtful_level_is_kept_with_a_warning(tmp_path, cells, words):
    table = read_column(tmp_path, cells)
    assert cells_of(table) == cells
    assert words in said(table, "warning")


@pytest.mark.parametrize("size", [limits.FACTOR_LEVELS + 1, 20 * limits.FACTOR_LEVELS])
def test_factors_have_a_limit_that_groups_do_not(tmp_path, size):
    cells = [f"c{i}" for i in range(size)]
    assert "more than 1,000 different values" in refusal(read_column, tmp_path, cells)
    assert cells_of(read_column(tmp_path, cells, GROUP)) == cells


@pytest.mark.parametrize("kind", [IDENTIFIER, GROUP])
def test_ids_and_groups_are_text(tmp_path, kind):
    cells = ["007", "7", "250.1", "250.10", "9007199254740993", "9007199254740992"]
    assert cells_of(read_column(tmp_path, [*cells, " 7 ", "."], kind)) == [*cells, "7", None]


def test_ids_that_turn_to_letters_late_still_group(tmp_path):
    ids = read_column(tmp_path, [*range(150_000), "A1", 5, "A1"], IDENTIFIER).identifiers("x")
    assert ids.codes[-3:].tolist() == [150_000, 5, 150_000]


def test_ids_that_look_alike_draw_a_warning_that_quotes_none(tmp_path):
    warning = said(read_column(tmp_path, ["007", "7"], IDENTIFIER), "warning")
    assert "leading zeros" in warning and "7" not in warning


def test_ids_that_a_spreadsheet_rounded_are_refused(tmp_path):
    assert "rounded" in refusal(read_column, tmp_path, ["1.23457E+11", "1.23457E+11"], IDENTIFIER)


def test_one_column_serves_as_several_kinds(tmp_path):
    (tmp_path / "a.csv").write_text("x\n07\n7.0\n")
    wanted = [Request("x", kind, ()) for kind in (NUMBER, LEVEL, GROUP)]
    table = read_files(tmp_path, {"data": "a.csv"}, wanted, Read(), Missing())
    assert table.numbers("x").values.tolist() == [7, 7]
    assert (table.levels("x").names, table.levels("x", GROUP).names) == (("7",), ("07", "7.0"))


@pytest.mark.parametrize(
    ("cells", "code"),
    [([*AGES, 999], "999"), ([*AGES, -9], "-9"), ([*AGES, 998, 999], "998, 999"), ([0, 1, 9], "9")],
)
def test_a_likely_missing_code_draws_a_warning(tmp_path, cells, code):
    (note,) = read_column(tmp_path, cells, separator=",").notes
    assert (
        kind_of(note) == "warning" and f"holds {code} in" in worded(note) and "missing.codes" in worded(note)
    )
    assert "30" not in discreetly(note)


@pytest.mark.parametrize("cells", [[*AGES, 99], [-1, 0, 1], list(range(-9, 10)), [0, 9], [5, 600, 999]])
def test_an_ordinary_extreme_draws_no_warning(tmp_path, cells):
    assert not said(read_column(tmp_path, cells), "warning")


@pytest.mark.parametrize("codes", [[999, "Unknown"], {"X": ["999", "unknown"]}])
def test_missing_codes_match_numbers_and_words(tmp_path, codes):
    table = read_column(tmp_path, ["1,5", "999,0", "UNKNOWN"], codes=codes)
    assert cells_of(table) == [1.5, None, None]
    assert "(2 rows)" in said(table)
    assert not any("2" in discreetly(note) for note in table.notes)


def test_a_number_missing_in_every_column_spares_the_set_with_that_id(tmp_path):
    assert cells_of(read_column(tmp_path, [98, 99], IDENTIFIER, codes=[99])) == ["98", "99"]
    assert cells_of(read_column(tmp_path, [98, 99], IDENTIFIER, codes={"x": [99]})) == ["98", None]


def test_missing_codes_for_a_wrong_column_do_not_pass_silently(tmp_path):
    assert "missing.codes.y: the data have no" in refusal(read_column, tmp_path, [1], codes={"y": [9]})
    assert "does not use" in said(read_column(tmp_path, [1], codes={"row": [9]}), "warning")


@pytest.mark.parametrize(
    "written",
    [
        *("2024-01-31", "2024/1/31", "20240131", "31/01/2024", "1/31/2024", "31.01.2024", "31. 1. 2024"),
        *("31 Jan 2024", "31JAN2024", "31-Jan-24", "January 31, 2024", "Wednesday, 31st January 2024"),
    ],
)
def test_the_usual_spellings_of_a_date_are_read(tmp_path, written):
    times = read_column(tmp_path, [written, ""], TIME).numbers("x", TIME)
    assert times.dates
    np.testing.assert_array_equal(times.values, [DAY, np.nan])


@pytest.mark.parametrize(
    "written",
    ["2024-01-31T18:00:00", "1/31/2024 6:00 PM", "31JAN2024:18:00:00", "31/01/2024 23:30 +05:30"],
)
def test_a_time_of_day_is_a_fraction(tmp_path, written):
    assert cells_of(read_column(tmp_path, [written], TIME)) == [DAY + 0.75]


def test_day_and_month_are_asked_about_only_when_no_date_tells(tmp_path):
    assert cells_of(read_column(tmp_path, ["01/02/2024", "31/01/2024"], TIME)) == [DAY + 1, DAY]
    assert cells_of(read_column(tmp_path, ["02/01/2024", "01/31/2024"], TIME)) == [DAY + 1, DAY]
    assert 'date_format: "%d/%m/%Y"' in refusal(read_column, tmp_path, ["01/02/2024"], TIME)
    assert cells_of(read_column(tmp_path, ["01/02/2024"], TIME, read={"date_format": "%d/%m/%Y"})) == [
        DAY + 1
    ]


@pytest.mark.parametrize("read", [{}, {"date_format": "%d/%m/%y"}])
def test_two_digit_years_start_in_1940_with_a_warning(tmp_path, read):
    table = read_column(tmp_path, ["31/12/59"], TIME, read=read)
    assert cells_of(table) == [(date(1959, 12, 31) - date(1970, 1, 1)).days]
    assert "two digits" in said(table, "warning")


@pytest.mark.parametrize("odd", ["01/31/2024", "30/02/2024", "45000", "soon"])
def test_a_value_unlike_the_other_dates_names_its_row(tmp_path, odd):
    assert f"row 4: 'x' holds '{odd}'" in refusal(
        read_column, tmp_path, ["30/01/2024", "31/01/2024", odd], TIME
    )


def test_a_date_can_be_a_missing_code(tmp_path):
    assert cells_of(read_column(tmp_path, ["2024-01-31", "9999-12-31"], TIME, codes=["9999-12-31"])) == [
        DAY,
        None,
    ]


def test_serial_numbers_stay_numbers_with_a_warning(tmp_path):
    table = read_column(tmp_path, [45322, 45323], TIME)
    assert not table.numbers("x", TIME).dates
    assert "serial numbers" in said(table, "warning")
