"""The bands of time in which `ratio_changes` gives a variable a ratio of its own. Each is (start, end]."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.times import Period, written_time


@dataclass(frozen=True)
class Bands:
    """Time, cut wherever the ratio of any variable changes. Without any cut it is false."""

    changes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # each variable's own cuts
    dates: bool = False

    def __bool__(self) -> bool:
        return bool(self.changes)

    @property
    def cuts(self) -> Floats:
        return np.unique([cut for cuts in self.changes.values() for cut in cuts])

    @property
    def edges(self) -> Floats:
        return np.array([-np.inf, *self.cuts, np.inf])

    def of(self, times: Floats) -> Ints:
        """Numbers the band of each time."""
        return np.searchsorted(self.cuts, times)

    def of_variables(self, variables: Collection[str]) -> list[Period]:
        """Lists the start and the end of each band in which a term of these variables has one coefficient."""
        cuts = {cut for variable in variables for cut in self.changes.get(variable, ())}
        return list(pairwise([-np.inf, *sorted(cuts), np.inf]))

    def name(self, start: float, end: float) -> str:
        """Names a band `to 2`, `2 to 5` or `after 5`. All of time has no name."""
        first, last = (written_time(edge, self.dates) if np.isfinite(edge) else "" for edge in (start, end))
        return f"{first} to {last}".strip() if last else first and f"after {first}"

    def named(self, rows: Floats) -> Iterator[tuple[str, Floats]]:
        """Splits model rows along their axis of bands, the last but one. Neighbours that agree are joined."""
        if not self:
            yield "", rows
            return
        each = np.moveaxis(rows, -2, 0)
        moves = np.abs(np.diff(each, axis=0)).reshape(len(each) - 1, -1).max(axis=1)
        starts = [0, *np.flatnonzero(moves > 1e-9 * np.abs(rows).max()) + 1, len(each)]
        for first, after in pairwise(starts):
            yield self.name(*self.edges[[first, after]]), each[first]
