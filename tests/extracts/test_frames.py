"""Data frames, and Parquet and Arrow files, whose columns have types."""

from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from casebound.config.options import Missing
from tests.extracts.reading import (
    IDENTIFIER,
    LEVEL,
    NUMBER,
    TIME,
    VARIABLE,
    cells_of,
    read_frame,
    read_path,
    refusal,
    requests,
)
from tests.extracts.saving import KINDS, saved_as


def read_series(values, kind):
    return read_frame(pd.DataFrame({"x": values}), requests({"x": kind}), Missing())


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
        ([[1], [2]], NUMBER, "holds a list"),
    ],
)
def test_a_frame_s_mistakes_name_their_row(values, kind, words):
    assert words in refusal(read_series, values, kind)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
def test_ids_too_long_for_a_short_float_are_refused(tmp_path, dtype):
    short, long = pd.Series([2**24 - 1, 1], dtype=dtype), pd.Series([1.0, 20190001.0], dtype=dtype)
    assert cells_of(read_series(short, IDENTIFIER)) == ["16777215", "1"]
    assert "row 2: 'x' is too long for the precision" in refusal(read_series, long, IDENTIFIER)
    assert "precision" in refusal(read_parquet, tmp_path, long, IDENTIFIER)
    assert cells_of(read_series(long, NUMBER)) == [1, 20190000]


def test_a_float_among_other_ids_is_held_to_its_precision():
    assert "precision" in refusal(read_series, ["a", 1e17], IDENTIFIER)
    assert cells_of(read_series(["a", 10**17 + 1, np.nan], IDENTIFIER)) == ["a", "100000000000000001", None]


def test_long_decimals_are_exact_ids(tmp_path):
    ids = [str(10**30 + 1), str(10**30 + 2), "100"]
    decimals = [Decimal(f"{text}.00") for text in ids]
    assert cells_of(read_parquet(tmp_path, decimals, IDENTIFIER)) == ids
    assert cells_of(read_series(decimals, IDENTIFIER)) == ids


@pytest.mark.parametrize("cell", ["1.23456789012346e+17", "9007199254740994.0", "2.02e+07"])
def test_ids_that_were_written_from_a_float_are_refused(cell):
    assert "rounded" in refusal(read_series, [cell], IDENTIFIER)


def test_a_round_id_that_r_wrote_with_an_exponent_is_an_id():
    assert len(set(cells_of(read_series(["11999999", "1.2e+07", "12000001"], IDENTIFIER)))) == 3


def test_an_arrow_stream_that_lacks_its_end_is_refused(tmp_path):
    path = saved_as(tmp_path, "arrows")
    path.write_bytes(path.read_bytes()[:-8])
    assert "cut short" in refusal(read_path, path, **KINDS)


def test_arrow_s_views_of_text_are_text(tmp_path):
    words = pa.array(["b", None, "a"], pa.string_view())
    coded = pa.DictionaryArray.from_arrays([1, 0, None], pa.array(["a", "b"], pa.string_view()))
    table = pa.table({"x": words, "y": coded})
    with pa.ipc.new_file(tmp_path / "a", table.schema) as writer:
        writer.write(table)
    table = read_path(tmp_path / "a", y=LEVEL, x=LEVEL)
    assert (cells_of(table), cells_of(table, "y")) == (["b", None, "a"], ["b", "a", None])
