"""A cohort's own rates: its events over its person-time, in bands of time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints, Mask

_FEWEST_DEATHS = 10  # in each of two groups, for a ratio of their rates
_ROUNDS = 50


@dataclass(frozen=True)
class FollowUp:
    """Each person is at risk after their entry, up to and including their exit."""

    entry: Floats
    exit: Floats
    case: Mask
    died: Mask  # of another cause
    stratum_of: Ints

    def pooled(self) -> Self:
        return replace(self, stratum_of=np.zeros_like(self.stratum_of))

    def within(self, stratum: int) -> Self:
        members = self.stratum_of == stratum
        return replace(self, **{name: values[members] for name, values in vars(self).items()})

    def at_risk(self, times: Floats) -> Ints:
        return np.searchsorted(np.sort(self.entry), times) - np.searchsorted(np.sort(self.exit), times)

    def events(self, who: Mask, edges: Floats) -> Floats:
        """Counts the exits of `who` by band of time and stratum."""
        return self._summed(who, (self.exit > edges[:-1, None]) & (self.exit <= edges[1:, None]))

    def person_time(self, edges: Floats, who: Mask | bool = True) -> Floats:
        start, end = edges[:-1, None], edges[1:, None]
        return self._summed(who, np.clip(self.exit, start, end) - np.clip(self.entry, start, end))

    def _summed(self, who: Mask | bool, by_band: Floats | Mask) -> Floats:
        return np.array([np.bincount(self.stratum_of, each * who) for each in by_band])

    def ratio_of_deaths(self, exposed: Mask, edges: Floats) -> float | None:
        """Estimates the exposed's rate ratio for other deaths, by a Poisson model with a rate a cell."""
        deaths, observed = self.events(self.died, edges), self.events(self.died & exposed, edges).sum()
        theirs, others = self.person_time(edges, exposed), self.person_time(edges, ~exposed)
        if min(observed, deaths.sum() - observed) < _FEWEST_DEATHS or not (deaths * theirs * others).any():
            return None
        ratio = 1.0
        for _ in range(_ROUNDS):
            ratio = observed / (rates(deaths, others + ratio * theirs) * theirs).sum()
        return float(f"{ratio:.3g}")

    def risk(self, start: float, end: float, constant_rate: float | None = None) -> float:
        """Returns the Aalen-Johansen risk of becoming a case, with other deaths at any `constant_rate`."""
        inside = (self.exit > start) & (self.exit <= end) & (self.exit > self.entry)
        times, which = np.unique(self.exit[inside], return_inverse=True)
        ill, dead = (np.bincount(which, who[inside]) / self.at_risk(times) for who in (self.case, self.died))
        if constant_rate is None:
            return float(ill @ np.cumprod(np.append(1, 1 - ill - dead))[:-1])
        alive = np.exp(-constant_rate * (times - start))
        return float((ill * alive) @ np.cumprod(np.append(1, 1 - ill))[:-1])


def rates(events: Floats, person_time: Floats) -> Floats:
    """Divides events by person-time, and gives 0 where nobody was followed."""
    return np.divide(events, person_time, out=np.zeros(events.shape), where=person_time > 0)
