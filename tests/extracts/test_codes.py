"""Codes for unknown among measurements, limits of detection, and missing.codes that take too much."""

import numpy as np
import pandas as pd
import pytest

from casebound.config.options import Missing
from casebound.estimands.settings import value_in
from casebound.extracts.table import erasure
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
    read_frame,
    read_path,
    refusal,
    requests,
    said,
)


def typed(cells, kind=VARIABLE, codes=()):
    return read_frame(pd.DataFrame({"x": cells}), requests({"x": kind}), Missing(codes=codes))


def falling(values, most):
    return np.repeat(values, np.linspace(most, 1, len(values)).astype(int)).tolist()


@pytest.mark.parametrize(
    ("others", "codes"),
    [
        (falling(range(38, 82), 8), [99] * 7),
        (falling(range(38, 82), 8), [98, 99, 99]),
        (falling(range(18, 91), 8), [99] * 5),
        (falling(range(18, 66), 8), [88] * 9),
        (list(range(18, 71)) * 10, [99]),
        (falling(range(18, 99), 20), [99] * 30),
        (list(range(50, 131)) * 3, [99] * 30),
        (list(range(400, 1400)), [999] * 12),
        (list(range(-20, 21)) * 3, [-9] * 30),
        ([1, 2, 3, 4, 5] * 30, [9] * 4),
        ([1, 2, 3, 4, 5, 6] * 30, [8, 8, 9, 9]),
        (falling(range(9), 60), [9] * 90),
    ],
)
def test_a_code_after_a_gap_or_in_a_heap_draws_a_warning(others, codes):
    (note,) = typed([*codes, *others]).notes
    assert kind_of(note) == "warning" and "missing.codes" in worded(note)
    assert f"holds {', '.join(map(str, sorted(set(codes))))} in" in worded(note)
    assert "the data frame, row" in worded(note) and "row" not in discreetly(note)


def test_a_heap_is_found_in_a_column_too_long_to_count():
    weights = np.random.default_rng(1).normal(80, 15, 600_000).round()
    weights[::10] = 99
    assert "holds 99 in" in said(typed(weights), "warning")


CLEAN = {
    "ages": lambda r, n: r.normal(58, 12, n).round(),
    "ages up to 99": lambda r, n: r.integers(18, 100, n),
    "ages of the very old": lambda r, n: 100 - r.gamma(4, 4, n).round(),
    "ages matched in sets": lambda r, n: np.repeat(r.normal(62, 10, n // 4).round(), 4),
    "ages in bands": lambda r, n: r.choice(np.arange(22, 98, 5), n),
    "weights": lambda r, n: r.normal(78, 14, n).round(1),
    "even blood pressures": lambda r, n: 2 * r.normal(41, 5, n).round(),
    "counts": lambda r, n: r.poisson(3, n),
    "long-tailed counts": lambda r, n: r.negative_binomial(2, 0.3, n),
    "scores to 9": lambda r, n: r.integers(1, 10, n),
    "scores to 10": lambda r, n: r.binomial(10, 0.7, n),
    "Apgar scores": lambda r, n: (10 - r.geometric(0.7, n)).clip(0),
    "saturations": lambda r, n: 100 - r.poisson(2.5, n),
    "changes": lambda r, n: r.normal(0, 4, n).round(),
    "years": lambda r, n: r.integers(1985, 2021, n),
    "short years": lambda r, n: r.integers(80, 100, n),
    "doses": lambda r, n: r.choice([25, 50, 75, 88, 100, 112, 125], n),
    "concentrations": lambda r, n: r.lognormal(2, 1, n).round(2),
}


@pytest.mark.parametrize("name", CLEAN)
def test_clean_measurements_draw_no_warning(name):
    random = np.random.default_rng(12)
    for size in (*[40, 100, 400, 2_000] * 5, 50_000):
        assert not typed(CLEAN[name](random, size)).notes


@pytest.mark.parametrize("limit", ["<1", "< 0,5", "≤1", ">100", "<LOD", "BLQ"])
def test_a_limit_among_few_measurements_is_refused_with_its_row(tmp_path, limit):
    message = refusal(read_column, tmp_path, [*range(1, 10), limit])
    assert f"row 11: 'x' holds '{limit}', a limit" in message and "C(x)" in message
    assert limit in read_column(tmp_path, [*range(1, 10), limit], LEVEL).levels("x").names


def test_a_limit_in_most_rows_does_not_make_a_factor(tmp_path):
    assert "'<LOD', a limit" in refusal(read_column, tmp_path, [2, 3, 5, 8, 13, *["<LOD"] * 50])


@pytest.mark.parametrize("cells", [["<1", "1", "2", "3"], ["<1", "1", "2", "3", "4", "5", ">5"]])
def test_a_limit_that_could_end_a_scale_draws_a_warning(tmp_path, cells):
    table = read_column(tmp_path, cells)
    assert cells_of(table) == cells
    assert "'x' holds '<1'" in said(table, "warning") and "<1" not in discreetly(table.notes[-1])


@pytest.mark.parametrize(
    "cells",
    [["0", "1", "2", ">2"], [*"012345", "≥6"], ["<1", "1", "2", "3+"], ["<1", "1-4", "5"], ["<50", ">=50"]],
)
def test_real_bands_are_categories_without_a_warning(tmp_path, cells):
    table = read_column(tmp_path, cells)
    assert (cells_of(table), said(table, "warning")) == (cells, "")


@pytest.mark.parametrize(
    ("cells", "code", "kind"),
    [
        (range(1, 11), 9, VARIABLE),
        (range(1, 10), 9, LEVEL),
        ([0, 1], 0, LEVEL),
        ([0, 10, 20, 30], 0, NUMBER),
        (range(50, 130), 99, VARIABLE),
        (["0", "1-9", "10+"], 0, VARIABLE),
        (["none", "some", "much"], "none", VARIABLE),
    ],
)
def test_a_code_for_every_column_that_takes_a_real_value_draws_a_warning(cells, code, kind):
    assert f"missing.codes removed '{code}'" in said(typed(list(cells), kind, [code]), "warning")
    assert not said(typed(list(cells), kind, {"x": [code]}), "warning")


@pytest.mark.parametrize(
    "cells", [[0, 1, 9], [1, 2, 3, 4, 5, 9], [*range(18, 90), 99], [-1, 0, 1, 2], ["yes", "no", "unknown"]]
)
def test_a_code_that_is_plainly_a_code_draws_no_warning(cells):
    table = typed(cells, codes=[-1, 9, 99, "unknown"])
    assert cells_of(table).count(None) == 1 and not said(table, "warning")


@pytest.mark.parametrize("kind", [LEVEL, NUMBER])
def test_a_contrast_on_a_value_that_a_code_removed_names_missing_codes(kind):
    (column,) = typed([0, 1, 1], kind, [0]).take(slice(1, None)).columns.values()
    assert "missing.codes made '0' missing" in refusal(value_in, column, "x", 0, ())


def test_missing_codes_are_blamed_only_for_what_they_removed():
    column = typed(["a", "b", "9"], LEVEL, [9, 99]).levels("x")
    assert [bool(erasure(column, value)) for value in (9.0, None, 99, "c")] == [True, True, False, False]


@pytest.mark.parametrize("kind", [VARIABLE, TIME, LEVEL, GROUP, IDENTIFIER])
@pytest.mark.parametrize("size", [1, 60])
def test_a_formulas_error_is_missing_as_in_a_workbook(tmp_path, kind, size):
    errors = ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A", "#WERT!", "#¡DIV/0!", "#¿NOMBRE?"]
    errors += ["#VALEUR!", "#N/D", "#ДЕЛ/0!", "#DZIEL/0!", "Err:502"]
    cells = cells_of(read_column(tmp_path, [*errors, *range(size)], kind))
    assert [cell is None for cell in cells] == [True] * len(errors) + [False] * size


def test_a_sheet_with_errors_among_words_reads_alike_as_csv_and_as_a_workbook(tmp_path):
    cells = ["yes", "#DIV/0!", "#N/A", "#1", "#A", "no"]
    pd.DataFrame({"row": range(6), "x": cells}).to_excel(tmp_path / "a.xlsx", index=False, engine="openpyxl")
    for table in (read_path(tmp_path / "a.xlsx", x=VARIABLE), read_column(tmp_path, cells)):
        assert cells_of(table) == ["yes", None, None, "#1", "#A", "no"]
