"""Axes: how far they reach, where a value falls, and their ticks in plain numbers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from math import ceil, floor, inf, isfinite, log, log10

from casebound.quantities import QUANTITIES, in_both_profiles
from casebound.report.digits import brief
from casebound.report.figures.sheet import SMALL
from casebound.times import as_date, in_days

Tick = tuple[float, str]

_DIVISIONS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,), (1, 5), (2,), (3,), (5,))


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool = False
    factor: int = 1  # ticks show this many times the value
    dates: bool = False

    def share(self, value: float) -> float:
        """Says how far along the axis a value lies, from 0 at the low end to 1 at the high end."""
        if not self.log:
            return (value - self.low) / (self.high - self.low)
        return (log(value) - log(self.low)) / (log(self.high) - log(self.low)) if value > 0 else -inf

    def holds(self, value: float) -> bool:
        return -1e-9 <= self.share(value) <= 1 + 1e-9

    def label(self, value: float) -> str:
        return brief(value * self.factor, 7)

    def ticks(self, length: float, upright: bool = False) -> list[Tick]:
        """Returns the finest round values whose labels keep apart on an axis of this length."""

        def apart(first: Tick, second: Tick) -> bool:
            room = 13 if upright else SMALL.width(first[1] + second[1]) / 2 + 7
            return length * (self.share(second[0]) - self.share(first[0])) >= room

        for choice in self._choices():
            ticks = [tick for tick in choice if self.holds(tick[0])]
            if 2 <= len(ticks) <= max(6, length / 55) and all(apart(*pair) for pair in pairwise(ticks)):
                return ticks
        return [(end, str(_date(end)) if self.dates else self.label(end)) for end in (self.low, self.high)]

    def _choices(self) -> Iterator[list[Tick]]:
        if self.dates:
            yield from self._calendars()
            return
        for values in self._logarithmic() if self.log and self.high / self.low > 3 else self._even():
            yield [(value, self.label(value)) for value in values]

    def _logarithmic(self) -> Iterator[list[float]]:
        decades = range(floor(log10(self.low)), ceil(log10(self.high)) + 1)
        for mantissas in _DIVISIONS:
            yield [mantissa * 10.0**decade for decade in decades for mantissa in mantissas]
        for step in range(2, len(decades)):
            yield [10.0**decade for decade in decades if decade % step == 0]

    def _even(self) -> Iterator[list[float]]:
        decade = floor(log10(self.high - self.low))
        for mantissa in (0.1, 0.2, 0.25, 0.5, 1, 2, 2.5, 5):
            step = mantissa * 10.0**decade
            yield [step * i for i in range(floor(self.low / step), ceil(self.high / step) + 1)]

    def _calendars(self) -> Iterator[list[Tick]]:
        first, last = _date(self.low), _date(self.high)
        if self.high - self.low < 90:
            for step in (1, 2, 7, 14, 28):
                yield [(day, str(_date(day))) for day in range(ceil(self.low), floor(self.high) + 1, step)]
        for step in (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 12000, 24000):
            months = range(ceil(12 * first.year / step) * step, 12 * last.year + 12, step)
            days = [date(month // 12, month % 12 + 1, 1) for month in months]
            yield [(in_days(day), day.isoformat()[: 7 if step < 12 else 4]) for day in days]


def _date(day: float) -> date:
    """An axis has room at its ends, so beside a placeholder such as 9999-12-31 it outruns the calendar."""
    return as_date(min(max(floor(day), in_days(date.min)), in_days(date.max)))


def sharing_a_scale(quantity: str) -> tuple[str, ...]:
    """The two profiles are drawn to one scale, so that they can be compared by eye."""
    return in_both_profiles(QUANTITIES[quantity].kind) if QUANTITIES[quantity].profile else (quantity,)


def scale_for(quantity: str, values: Iterable[float], factor: int = 1, log: bool = False) -> Scale:
    """Returns a scale that holds the finite values and, if it can, no effect. Ratios are always log."""
    kind = QUANTITIES[quantity].kind
    log = log or kind == "ratio"
    values = list(values)
    shown = [value for value in values if isfinite(value) and (value > 0 or not log)]
    if kind == "ratio" or not shown:
        shown.append(1.0)
    low, high = min(shown), max(shown)
    if kind == "ratio":  # room for the line of an interval that runs out to 0 or to infinity
        low, high = low / (4 if 0 in values else 1), high * (4 if inf in values else 1)
    if log:
        room = max((high / low) ** 0.06, 1.03)
        low, high = low / room, high * room
    else:
        low, high = min(low, 0), max(high, 0)
        room = 0.06 * (high - low) or 0.01
        low, high = low - room * (low < 0 or QUANTITIES[quantity].null == 0), high + room
    if kind in ("risk", "fraction"):
        high = min(high, 1.0)
    return Scale(low, high, log, factor)
