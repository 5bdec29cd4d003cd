"""How many people are at risk over time, in a cohort or a subcohort, and where they are too few."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from casebound.arrays import Floats


@dataclass(frozen=True)
class AtRisk:
    """N(t), the number of spells with entry < t ≤ exit."""

    changes: Floats  # the times at which it changes
    counts: Floats  # up to and including each of them, and then after the last

    @classmethod
    def of(cls, entry: Floats, exit: Floats) -> Self:
        changes = np.union1d(entry, exit)
        entered, left = (np.searchsorted(np.sort(each), changes, "right") for each in (entry, exit))
        return cls(changes, np.append(0.0, entered - left))

    def __call__(self, times: Floats) -> Floats:
        return self.counts[np.searchsorted(self.changes, times)]

    def between(self, start: float, end: float) -> Floats:
        """Returns every value that N takes after `start`, up to and including `end`."""
        return self.counts[
            np.searchsorted(self.changes, start, "right") : np.searchsorted(self.changes, end) + 1
        ]

    def covers(self, start: float, end: float) -> bool:
        """Tells whether somebody is at risk throughout a period."""
        return bool(self.between(start, end).all())

    def enough(self, start: float, end: float, floor: float) -> float:
        """Returns the N below which a period has too few at risk: a fiftieth of its peak, or the `floor`."""
        return max(floor, float(self.between(start, end).max()) / 50)

    def longest_stretch(self, start: float, end: float, fewest: float) -> tuple[float, float] | None:
        """Finds the longest part of a period throughout which N is at least `fewest`."""
        enough = self.between(start, end) >= fewest
        cuts = np.concatenate([[start], self.changes[(self.changes > start) & (self.changes < end)], [end]])
        edges = cuts[np.flatnonzero(np.diff(enough, prepend=False, append=False))]
        stretches = [(low, high) for low, high in edges.reshape(-1, 2).tolist()]
        return max(stretches, key=lambda ends: ends[1] - ends[0], default=None)


def within(times: Floats, start: float, end: float) -> slice:
    """Picks the sorted times that lie after `start`, up to and including `end`."""
    return slice(*np.searchsorted(times, [start, end], "right"))
