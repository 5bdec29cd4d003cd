"""Calendar arithmetic on days since 1970-01-01. A missing date gives a missing answer."""

import numpy as np

from casebound.arrays import Floats

_ORIGIN = 1970


def year_of(days: Floats) -> Floats:
    return np.floor(_as_digits(days) / 10_000)


def completed_years(start: Floats, end: Floats) -> Floats:
    """Counts whole years, which step on the anniversary, and for 29 February on 1 March."""
    return np.floor((_as_digits(end) - _as_digits(start)) / 10_000)


def date_of(year: Floats, month: Floats, day: Floats) -> Floats:
    """Returns the date, or NaN where there is no such date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (year % 1 == 0) & (month % 1 == 0)
    months = np.where(valid, (year - _ORIGIN) * 12 + month - 1, 0).astype(np.int64)
    days = months.astype("datetime64[M]").astype("datetime64[D]").astype(float) + np.where(valid, day - 1, 0)
    return np.where(valid & (_as_digits(days) == year * 10_000 + month * 100 + day), days, np.nan)


def look_like_dates(numbers: Floats) -> bool:
    """Tells whether every number is a date written like 20201231."""
    if not np.fmin.reduce(numbers, initial=np.nan) > 1850_00_00:
        return False
    digits = numbers[~np.isnan(numbers)]
    return not np.isnan(date_of(digits // 10_000, digits // 100 % 100, digits % 100)).any()


def _as_digits(days: Floats) -> Floats:
    """Writes 31 December 2020 as 20201231, once for each day of the span, since rows outnumber days."""
    known = ~np.isnan(days)
    if not known.any():
        return days
    first, last = int(np.floor(np.nanmin(days))), int(np.nanmax(days))
    dates = np.arange(first, last + 1).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    digits = (year + _ORIGIN) * 10_000 + (month + 1) * 100 + (dates - months).astype(np.int64) + 1
    return np.where(known, digits[np.where(known, np.floor(days) - first, 0).astype(np.int64)], np.nan)
