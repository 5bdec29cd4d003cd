"""The events, and the supplied days, that lie in each row's window. Nothing loops over rows or people."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.preparing import Supply
from casebound.preparation.derive.conversion import to_twelve_digits

_PAIRS = 2_000_000  # of a row and an event in its window, which are held in memory at once
_LONGEST_SUPPLY = 1_000_000  # days, which outlast any study and keep the sums within whole numbers


@dataclass(frozen=True)
class _Line:
    """All people's days on one line, so that one sort and one search serve everybody.

    Each person has a stretch of it, from the day `before` every event to the day `after`.
    """

    before: float
    after: float

    def place(self, people: Ints, days: Floats | float) -> Ints:
        along = np.asarray(np.clip(days, self.before, self.after) - self.before, np.int64)
        return people.astype(np.int64) * int(self.after - self.before + 1) + along


class Windows:
    """Row i has the events `order[start[i]:stop[i]]`: its person's, from its `opens` to its `closes` day.

    Those days may be infinite, but not missing. `moments` has each event's date and time, in days.
    """

    def __init__(
        self, person: Ints, moments: Floats, row_person: Ints, opens: Floats, closes: Floats
    ) -> None:
        self.person, self.moments, self.days = person, moments, np.floor(moments)
        self.row_person, self.opens, self.closes = row_person, opens, closes
        self.people = 1 + max(person.max(initial=0), row_person.max(initial=0))
        line = _Line(self.days.min(initial=0) - 1, self.days.max(initial=0) + 1)
        places = line.place(person, self.days)
        self.order = np.lexsort((moments - self.days, places))  # by person, moment, and then as in the file
        places = places[self.order]
        self.start = places.searchsorted(line.place(row_person, opens), "left")
        self.stop = np.maximum(self.start, places.searchsorted(line.place(row_person, closes), "right"))
        self.counts = self.stop - self.start

    def first(self, values: Floats) -> Floats:
        """Returns the value of each row's earliest event, or NaN if it has none."""
        return np.append(values[self.order], np.nan)[np.where(self.counts > 0, self.start, -1)]

    def last(self, values: Floats) -> Floats:
        """Returns the value of each row's latest event, or NaN if it has none."""
        return np.append(values[self.order], np.nan)[np.where(self.counts > 0, self.stop - 1, -1)]

    def sums(self, values: Floats) -> Floats:
        """Sums each window by itself, since differences of a running total would lose digits."""
        return self._reduced(np.add, values, 0)

    def highest(self, values: Floats) -> Floats:
        return self._reduced(np.maximum, values, np.nan)

    def distinct(self, values: Floats) -> Floats:
        """Counts the events whose value no earlier event in the window has, or is NaN if one has none."""
        ordered = values[self.order]
        by_value = np.argsort(ordered, kind="stable")
        previous = np.full(len(ordered), -1)  # the position of the latest earlier event with the same value
        previous[by_value[1:]] = np.where(np.diff(ordered[by_value]) == 0, by_value[:-1], -1)
        found = np.where(np.isnan(self.sums(values)), np.nan, 0)
        for rows in np.array_split(np.arange(len(found)), 1 + self.counts.sum() // _PAIRS):
            counts = self.counts[rows]
            row = np.repeat(rows, counts)
            position = self.start[row] + np.arange(len(row)) - np.repeat(counts.cumsum() - counts, counts)
            found += np.bincount(row[previous[position] < self.start[row]], minlength=len(found))
        return found

    def hold_any(self, events: Ints) -> Mask:
        """Marks the rows whose window holds any of the events with these numbers."""
        positions = np.sort(self._positions[events])
        return np.asarray(positions.searchsorted(self.stop) > positions.searchsorted(self.start))

    def tied(self, values: Floats) -> Floats:
        """Returns 1 for each event that shares its person and moment with one of another value, else 0."""
        ordered = np.nan_to_num(values[self.order], nan=np.inf)
        at_once = np.zeros(len(ordered), bool)
        at_once[1:] = (np.diff(self.person[self.order]) == 0) & (np.diff(self.moments[self.order]) == 0)
        moment = np.cumsum(~at_once)
        return 1.0 * np.isin(moment, moment[at_once & (ordered != np.roll(ordered, 1))])[self._positions]

    @cached_property
    def _positions(self) -> Ints:
        """Where each event stands in `order`."""
        positions = np.empty_like(self.order)
        positions[self.order] = np.arange(len(positions))
        return positions

    def _reduced(self, function: np.ufunc, values: Floats, without_events: float) -> Floats:
        rows = np.flatnonzero(self.counts)
        rows = rows[np.argsort(self.start[rows])]  # reduceat also works through what lies between two windows
        edges = np.column_stack([self.start[rows], self.stop[rows]]).ravel()
        found = np.full(len(self.start), float(without_events))
        found[rows] = function.reduceat(np.append(values[self.order], 0), edges)[::2]
        return found


class Supplies:
    """The days that each row's person was supplied for, by all their events up to the window's end.

    Each event adds the days from its `_start` up to, but without, its `_end`: those that no earlier event
    supplies. These pieces stand in order on the line, behind one that is empty and belongs to nobody.
    """

    def __init__(self, windows: Windows, lengths: Floats, supply: Supply) -> None:
        self._rows, self._grace = windows, supply.grace
        self.unusable = ~(lengths >= 0)  # the events whose length is missing or negative
        spoilt_from = np.full(windows.people, np.nan)
        np.fmin.at(spoilt_from, windows.person[self.unusable], windows.days[self.unusable])
        self.unknown = spoilt_from[windows.row_person] <= windows.closes  # the rows that rest on one

        events = windows.order[lengths[windows.order] > 0]
        person, day = windows.person[events], windows.days[events]
        length = np.ceil(to_twelve_digits(lengths[events].clip(1, _LONGEST_SUPPLY))).astype(np.int64)
        self._line = _Line(
            day.min(initial=0) - 1, day.max(initial=0) + np.bincount(person, length).max(initial=1)
        )
        self._given, length = np.append(-1, self._line.place(person, day)), np.append(0, length)
        if supply.stockpile:  # end[k] = max(end[k − 1], given[k]) + length[k], without the recursion
            total = length.cumsum()
            self._end = total + np.maximum.accumulate(self._given - (total - length))
        else:
            self._end = np.maximum.accumulate(self._given + length)
        self._start = np.maximum(self._given, np.append(-1, self._end[:-1]))
        self._day_less_place = np.append(np.nan, day - self._given[1:])
        self._person = np.append(-1, person)

    @property
    def days_in_window(self) -> Floats:
        supplied = self._supplied_before(self._rows.closes + 1) - self._supplied_before(self._rows.opens)
        return np.where(self.unknown, np.nan, supplied.clip(0))

    def days_since(self, index: Floats) -> Floats:
        """Returns the index day less the last supplied day up to it, or NaN if the window has none."""
        return np.where(self.days_in_window > 0, self._latest(index)[1], np.nan)

    def episode_days(self, index: Floats) -> Floats:
        """Counts the days from the start of the episode that covers the index day, both included, or is 0."""
        piece, days_since = self._latest(index)
        begins = (self._start[1:] - self._end[:-1] > self._grace) | (np.diff(self._person) != 0)
        first = np.maximum.accumulate(np.arange(len(self._start)) * np.append(True, begins))[piece]
        days = index - (self._start + self._day_less_place)[first] + 1
        return np.where(self.unknown, np.nan, np.where(days_since <= self._grace, days, 0))

    def _latest(self, index: Floats) -> tuple[Ints, Floats]:
        """Finds each row's last piece that has begun by the index day, and the days since it ran out."""
        piece = self._given.searchsorted(self._place(np.minimum(index, self._rows.closes)), "right") - 1
        days_since = (index - (self._end - 1 + self._day_less_place)[piece]).clip(0)
        return piece, np.where(self._person[piece] == self._rows.row_person, days_since, np.nan)

    def _supplied_before(self, days: Floats) -> Ints:
        """Counts the supplied days on the whole line that lie before this day of each row's person."""
        piece = self._start.searchsorted(place := self._place(days), "right") - 1
        return np.asarray((self._end - self._start).cumsum()[piece] - (self._end[piece] - place).clip(0))

    def _place(self, days: Floats) -> Ints:
        return self._line.place(self._rows.row_person, days)
