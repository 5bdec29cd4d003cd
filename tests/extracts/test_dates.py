"""Placeholders, years of two digits, and serial numbers."""

from datetime import date, timedelta

import numpy as np
import pytest

from casebound.report.notes import kind_of, worded
from tests.extracts.reading import TIME, cells_of, discreetly, read_column, refusal, said

DATES = [date(2019, 1, 15) + timedelta(11 * step) for step in range(60)]


def spelt(dates, form):
    return [day.strftime(form.replace("%Y", f"{day.year:04}")) for day in dates]


def days(dates):
    return [(day - date(1970, 1, 1)).days for day in dates]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d", "%d%b%Y:23:59:59"])
@pytest.mark.parametrize(
    "placeholder", ["1900-01-01", "1899-12-30", "9999-12-31", "0001-01-01", "1970-01-01", "1960-01-01"]
)
def test_a_placeholder_draws_a_warning_until_it_is_listed_in_any_spelling(tmp_path, placeholder, form):
    day = date.fromisoformat(placeholder)
    cells = spelt([day, day, *DATES], form)
    (warning,) = (note for note in read_column(tmp_path, cells, TIME).notes if kind_of(note) == "warning")
    assert f"rows 2, 3: 'x' holds {placeholder}" in worded(warning) and "missing.codes" in worded(warning)
    assert "2019" not in discreetly(warning)
    for code in (placeholder, *spelt([day], "%d.%m.%Y"), *spelt([day], "%Y%m%d")):
        table = read_column(tmp_path, cells, TIME, codes=[code])
        assert cells_of(table)[:2] == [None, None] and None not in cells_of(table)[2:]
        assert not said(table, "warning")


@pytest.mark.parametrize("step", ["D", "M", "Y"])
def test_real_dates_around_a_calendars_first_day_draw_no_warning(tmp_path, step):
    random = np.random.default_rng(3)
    for start in ("1900", "1955", "1960", "1970", "2015"):
        for size in (40, 1_000):
            drawn = np.datetime64(start, "D") + np.append(0, random.integers(0, 4_000, size))
            cells = drawn.astype(f"datetime64[{step}]").astype("datetime64[D]").astype(str)
            assert not said(read_column(tmp_path, cells, TIME), "warning")


@pytest.mark.parametrize("form", ["%y-%m-%d", "%y/%m/%d", "%y.%m.%d %H:%M"])
def test_a_short_year_that_could_stand_first_is_asked_about(tmp_path, form):
    cells = spelt(DATES, form)
    message = refusal(read_column, tmp_path, cells, TIME)
    assert "read.date_format" in message and f'date_format: "{form}"' in message
    assert cells_of(read_column(tmp_path, cells, TIME, read={"date_format": form})) == days(DATES)


@pytest.mark.parametrize("slip", ["19-01-00", "19-01-99", "41-01-15"])
def test_one_slip_does_not_settle_where_the_year_stands(tmp_path, slip):
    assert "read.date_format" in refusal(read_column, tmp_path, [*spelt(DATES, "%y-%m-%d"), slip], TIME)


@pytest.mark.parametrize(("form", "earlier"), [("%d/%m/%y", 0), ("%m/%d/%y", 0), ("%y-%m-%d", 7_300)])
def test_the_dates_themselves_can_settle_where_the_year_stands(tmp_path, form, earlier):
    dates = [day - timedelta(earlier) for day in DATES]
    table = read_column(tmp_path, spelt(dates, form), TIME)
    assert cells_of(table) == days(dates)
    assert f"stand {'first' if earlier else 'last'}" in said(table, "warning")


@pytest.mark.parametrize(
    ("cells", "serials"),
    [([43480, 43900], True), ([1, 43480, 2958465], True), ([0, 400, 43480], False), ([2019, 2020], False)],
)
def test_a_column_of_times_knows_whether_it_looks_like_serial_numbers(tmp_path, cells, serials):
    assert read_column(tmp_path, cells, TIME).numbers("x", TIME).serials == serials
