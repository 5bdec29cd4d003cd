"""Each type of column in a Parquet or Arrow file is read rightly, or is refused with the reason."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from casebound.config.options import Missing, Read
from casebound.extracts.read import read_files, read_text_table
from casebound.extracts.table import Request
from tests.extracts.reading import (
    IDENTIFIER,
    LEVEL,
    NUMBER,
    TIME,
    VARIABLE,
    cells_of,
    read_column,
    read_frame,
    read_path,
    refusal,
    requests,
    said,
)
from tests.extracts.saving import FIXTURES

FIRST, LAST = (date(*day).toordinal() - date(1970, 1, 1).toordinal() for day in ((1, 1, 1), (9999, 12, 31)))
END = pytest.approx(LAST + 86_399 / 86_400, abs=1e-6)
ID = UUID("00010203-0405-0607-0809-0a0b0c0d0e0f")
DAYS = [date(2019, 1, 15), date(2019, 4, 2), date(2019, 7, 15), date(2019, 11, 20)]
NUMBERED = [(day - date(1970, 1, 1)).days for day in DAYS]
both_formats = pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])


def saved(folder, column, write=parquet.write_table, **options):
    write(pa.table({"x": column, "row": range(len(column))}), folder / "a", **options)
    return folder / "a"


def as_derive_reads_it(path):
    wanted = [Request("x", TIME, ("derive", "y"))]
    return cells_of(read_files(path.parent, {"data": path.name}, wanted, Read(), Missing()))


def midnights(zone):
    return [datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC) for day in DAYS]


@both_formats
@pytest.mark.parametrize(
    ("column", "kind", "cells"),
    [
        (pa.array([timedelta(hours=36), None], pa.duration("s")), VARIABLE, [1.5, None]),
        (pa.array([timedelta(days=-20_000)], pa.duration("ns")), VARIABLE, [-20_000]),
        (pa.array([Decimal("1.234"), None], pa.decimal256(50, 3)), VARIABLE, [1.234, None]),
        (pa.array(np.float16([25.3, np.nan])), VARIABLE, [25.3, None]),
        (pa.array([2**64 - 1, 2**64 - 2], pa.uint64()), IDENTIFIER, [str(2**64 - 1), str(2**64 - 2)]),
        (pa.array([b"ab", None, "é".encode()]), LEVEL, ["ab", None, "é"]),
        (pa.array([b"\0a", b"a\0", b"aa"], pa.binary(2)), IDENTIFIER, ["0061", "6100", "6161"]),
        (pa.array([time(8, 30), None], pa.time64("ns")), LEVEL, ["08:30:00", None]),
        (pa.array([DAYS[0], None]).dictionary_encode(), TIME, [NUMBERED[0], None]),
        (pa.array([DAYS[0], None], pa.date64()), TIME, [NUMBERED[0], None]),
        (pa.array([2**31 - 1, 1 - 2**31, 0], pa.date32()), TIME, [END, FIRST, 0]),
        (pa.array([2**63 - 1, 1 - 2**63, 0], pa.timestamp("us")), TIME, [END, FIRST, 0]),
        (pa.array([6 * 3600 * 10**9 + 1], pa.timestamp("ns", "+05:30")), TIME, [0.25]),
        *(
            (pa.array([FIRST * 86_400, LAST * 86_400 + 86_399], pa.timestamp("s", zone)), TIME, [FIRST, END])
            for zone in ("Europe/Oslo", "America/Denver")
        ),
    ],
)
def test_a_type_keeps_its_meaning(tmp_path, write, column, kind, cells):
    assert cells_of(read_path(saved(tmp_path, column, write), x=kind)) == cells


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="this pyarrow cannot write these types")
@both_formats
def test_newer_types_keep_their_meaning(tmp_path, write):
    for column, kind, cells in [
        (pa.array([ID.bytes, None], pa.uuid()), IDENTIFIER, [str(ID), None]),
        (pa.array([Decimal("25.3"), None], pa.decimal32(5, 1)), VARIABLE, [25.3, None]),
        (pa.array([Decimal("25.3"), None], pa.decimal64(10, 1)), VARIABLE, [25.3, None]),
        (pa.array([b"ab", None], pa.binary_view()), LEVEL, ["ab", None]),
        (pa.array(['"a"', None], pa.json_()), LEVEL, ['"a"', None]),
        (pa.array([2, 0, None], pa.int8()).cast(pa.bool8()), NUMBER, [1, 0, None]),
    ]:
        assert cells_of(read_path(saved(tmp_path, column, write), x=kind)) == cells


def test_runs_of_one_value_are_rows(tmp_path):
    runs = pa.RunEndEncodedArray.from_arrays([2, 3], [7.5, 8])
    assert cells_of(read_path(saved(tmp_path, runs, feather.write_feather), x=VARIABLE)) == [7.5, 7.5, 8]


def test_spark_s_timestamps_reach_the_year_9999(tmp_path):
    column = pa.array([datetime(9999, 12, 31), datetime(1970, 1, 2, 6), None])
    path = saved(tmp_path, column, use_deprecated_int96_timestamps=True, store_schema=False)
    assert cells_of(read_path(path, x=TIME)) == [LAST, 1.25, None]


def test_a_moment_far_beyond_the_calendar_is_refused_with_its_row(tmp_path):
    column = pa.array([0, 1, 1_600_000_000_000], pa.timestamp("s"))  # the last is in milliseconds
    assert "row 3: 'x' holds 'about the year 52672" in refusal(read_path, saved(tmp_path, column), x=TIME)


def test_a_birth_before_standard_time_keeps_its_local_day(tmp_path):
    born = pa.array([datetime(1915, 3, 1, tzinfo=ZoneInfo("Europe/Helsinki"))])
    assert as_derive_reads_it(saved(tmp_path, born)) == [(date(1915, 3, 1) - date(1970, 1, 1)).days]


@pytest.mark.parametrize("zone", ["Europe/Helsinki", "Europe/London", "Asia/Kolkata", "America/Denver"])
def test_local_midnights_that_were_saved_in_utc_are_their_own_days(tmp_path, zone):
    path = saved(
        tmp_path, pa.array(midnights(zone)), use_deprecated_int96_timestamps=True, store_schema=False
    )
    assert as_derive_reads_it(path) == NUMBERED
    assert read_text_table(tmp_path, "a", Read())["x"].to_pylist() == list(map(str, DAYS))
    table = read_column(tmp_path, [f"{each:%Y-%m-%dT%H:%M:%SZ}" for each in midnights(zone)], TIME)
    assert cells_of(table) == NUMBERED and "midnights in another" in said(table, "warning")


@pytest.mark.parametrize("hours", [[0] * 4, [12] * 4, [22, 9, 15, 22], [21, 22, 21, 22]])
def test_other_times_in_utc_stay_as_they_are(tmp_path, hours):
    column = pa.array([datetime.combine(day, time(h), UTC) for day, h in zip(DAYS, hours, strict=True)])
    table = read_path(saved(tmp_path, column), x=TIME)
    assert cells_of(table) == pytest.approx(np.add(NUMBERED, np.divide(hours, 24)), abs=1e-6)
    assert not said(table, "warning")


def test_many_times_of_day_are_not_taken_for_categories(tmp_path):
    path = saved(tmp_path, pa.array([time(hour, 15) for hour in range(24)]))
    assert "as a number of hours" in refusal(read_path, path, x=VARIABLE)


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (pa.array([["I21"], ["E11", "I21"]]), "holds a list"),
        (pa.array([{"a": 1}, None]), "holds a list, a matrix or a record"),
        (pa.array([(1, 2, 0), None], pa.month_day_nano_interval()), "periods of the calendar"),
        (pa.array(pd.Series(pd.period_range("2019", periods=2, freq="Y"))), "periods of the calendar"),
        (pa.array([0, 1], pa.timestamp("s", "Europe/Atlantis")), "the zone Europe/Atlantis"),
    ],
)
def test_a_type_without_a_plain_meaning_is_refused_only_if_it_is_used(tmp_path, column, words):
    path = saved(tmp_path, column, feather.write_feather)
    assert words in refusal(read_path, path, x=VARIABLE)
    assert cells_of(read_path(path, row=NUMBER), "row") == [0, 1]
    assert read_text_table(tmp_path, "a", Read()).shape == (2, 2)


@pytest.mark.parametrize("dtype", ["timedelta64[s]", "duration[us][pyarrow]", object])
def test_a_frame_s_durations_are_days(dtype):
    frame = pd.DataFrame({"x": pd.Series([timedelta(hours=36), None], dtype=dtype)})
    table = read_frame(frame, requests({"x": VARIABLE}), Missing())
    assert cells_of(table) == [1.5, None] and "numbers of days" in said(table)


def test_parquet_s_own_intervals_are_refused():
    """pyarrow cannot write one, so DuckDB made the file: select interval 3 day stay, 1 x."""
    assert "periods of the calendar" in refusal(read_path, FIXTURES / "interval.parquet", stay=VARIABLE)
    assert cells_of(read_path(FIXTURES / "interval.parquet", x=NUMBER)) == [1]
