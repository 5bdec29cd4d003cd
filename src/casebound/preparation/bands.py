"""The bands of time in which `ratio_changes` gives a variable a ratio of its own. Each is (start, end]."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from casebound.arrays import Floats, Ints

_EPOCH = date(1970, 1, 1)


def in_days(moment: float | date) -> float:
    """Turns a date into days since 1970, as a column of dates has it. A number stays as it is."""
    return (moment - _EPOCH).days if isinstance(moment, date) else moment


def written_time(time: float, dates: bool) -> str:
    return str(_EPOCH + timedelta(time)) if dates else f"{time:.12g}"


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

    def of_variables(self, variables: Collection[str]) -> list[tuple[float, float]]:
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
