"""Times as numbers, in which a date is its days since 1970-01-01. A period is (start, end]."""

from collections.abc import Mapping
from datetime import date, timedelta

Period = tuple[float, float]
Periods = Mapping[str, Period]

_EPOCH = date(1970, 1, 1)


def span_of(periods: Periods) -> Period:
    """Returns the earliest start and the latest end."""
    return min(start for start, _ in periods.values()), max(end for _, end in periods.values())


def in_days(moment: float | date) -> float:
    """Turns a date into days since 1970, as a column of dates has it. A number stays as it is."""
    return (moment - _EPOCH).days if isinstance(moment, date) else moment


def as_date(days: float) -> date:
    return _EPOCH + timedelta(days)


def written_time(time: float, dates: bool) -> str:
    return str(as_date(time)) if dates else f"{time:.12g}"


def kind_of_time(dates: bool) -> str:
    """Says what a column of times holds, for an error about a value of the other kind."""
    return "dates, such as 2020-12-31" if dates else "numbers"
