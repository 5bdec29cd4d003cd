"""Which events lie in each row's window, and what they come to. Arrays in, arrays out."""

from dataclasses import dataclass

import numpy as np

from casebound.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Windows:
    """Row i has the events `order[start[i]:stop[i]]`, from its earliest to its latest."""

    moments: Floats  # the date and time of each event, in days
    order: Ints  # by person, then by date and time, then as in the file
    start: Ints
    stop: Ints
    at_once: Mask  # along `order`: the event has the same person and moment as the one before

    @property
    def counts(self) -> Ints:
        return self.stop - self.start

    def last(self, values: Floats) -> Floats:
        """Returns the value of each row's latest event, or NaN if it has none."""
        return np.append(values[self.order], np.nan)[np.where(self.counts > 0, self.stop - 1, -1)]

    def sums(self, values: Floats) -> Floats:
        """Sums each window by itself, since differences of a running total would lose digits."""
        rows = np.flatnonzero(self.counts)
        rows = rows[np.argsort(self.start[rows])]  # reduceat also adds what lies between two windows
        edges = np.column_stack([self.start[rows], self.stop[rows]]).ravel()
        sums = np.zeros(len(self.start))
        sums[rows] = np.add.reduceat(np.append(values[self.order], 0), edges)[::2]
        return sums

    def last_is_tied(self, values: Floats) -> Mask:
        """Marks the rows whose latest moment has several events that differ in their values."""
        ordered_values = np.nan_to_num(values[self.order], nan=np.inf)
        moment = np.cumsum(~self.at_once)
        disputed = np.isin(moment, moment[self.at_once & (ordered_values != np.roll(ordered_values, 1))])
        return np.append(disputed, False)[np.where(self.counts > 0, self.stop - 1, -1)]


def windows(person: Ints, moment: Floats, row_person: Ints, first: Floats, last: Floats) -> Windows:
    """Finds each row's events from its `first` to its `last` day, which may be infinite but not missing."""
    day = np.floor(moment)
    before, after = day.min(initial=0) - 1, day.max(initial=0) + 1

    def place(people: Ints, days: Floats) -> Ints:
        """Places people's days on one line, where each person has a stretch with room for every day."""
        along = np.clip(days, before, after) - before
        return people.astype(np.int64) * int(after - before + 1) + along.astype(np.int64)

    places = place(person, day)
    order = np.lexsort((moment - day, places))
    places, ordered = places[order], moment[order]
    at_once = np.zeros(len(order), bool)
    at_once[1:] = (places[1:] == places[:-1]) & (ordered[1:] == ordered[:-1])
    start = np.searchsorted(places, place(row_person, first), "left")
    return Windows(moment, order, start, np.searchsorted(places, place(row_person, last), "right"), at_once)
