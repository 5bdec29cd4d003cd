"""The formulas that turn a subcohort, a simple random sample of m of a cohort's N people, into risks.

Each person has r = exp(x·b), and S(t) sums r over the members at risk. No array is by case and person:
somebody is at risk at a run of neighbouring times, so every sum is a difference of two running totals.
The rows list every person once for each band of time, and a row is at risk only within its band.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebval, chebvander

from casebound.arrays import Floats, Ints, Mask
from casebound.inference.bounds import Span, ln, risk, risk_difference
from casebound.inference.search import extremes_along
from casebound.inference.shapes import RiskPath, SearchedShape


@dataclass(frozen=True)
class CaseTimes:
    """The distinct times at which cases arise, and the run of them at which each row is at risk."""

    times: Floats
    cases: Ints  # the rows that are cases
    time_of: Ints  # by case, the position of its time
    first: Ints  # by row, the position at which its run starts
    stop: Ints  # and the position after its run

    @classmethod
    def of(cls, entry: Floats, exit: Floats, case: Floats, counted: Mask) -> Self:
        """A `counted` row is at risk at t if entry < t ≤ exit. The others never are."""
        cases = np.flatnonzero(case)
        times, time_of = np.unique(exit[cases], return_inverse=True)
        first, stop = (np.searchsorted(times, ends, "right") * counted for ends in (entry, exit))
        return cls(times, cases, time_of, first * (first < stop), stop * (first < stop))

    def of_cases(self, values: Floats) -> Floats:
        """Sums the rows' values over the cases of each time."""
        return np.bincount(self.time_of, values[self.cases], len(self.times))

    def at_risk(self, values: Floats) -> Floats:
        """Sums the rows' values over those at risk at each time."""
        leaving, entering = (np.bincount(at, values, len(self.times) + 1) for at in (self.stop, self.first))
        return np.cumsum((leaving - entering)[:0:-1])[::-1]

    def while_at_risk(self, values: Floats) -> Floats:
        """Sums the times' values over those at which each row is at risk."""
        so_far = np.append(0, np.cumsum(values))
        return so_far[self.stop] - so_far[self.first]


class LogBaseline(NamedTuple):
    """ln(N·H) in each band of time, and each person's influence on it. Without a case, H is 0."""

    log: Floats
    influence: Floats  # by band and person, that through b included; the last stands for all who have no row

    def at(self, predictors: Floats) -> tuple[Floats, Floats]:
        """Returns ln Σ N·H·exp(x·b) over the bands, the last axis but one, and each band's share."""
        logs = predictors + self.log[:, None]
        total = np.logaddexp.reduce(logs, axis=-2, keepdims=True)
        return total[..., 0, :], np.exp(logs - total)


@dataclass(frozen=True)
class FittedSubcohort:
    """What a case-cohort study keeps of its data."""

    times: CaseTimes  # of the members alone
    member: Mask  # by person
    r: Floats  # by row, over exp(`shift`)
    shift: Floats  # by band
    total: Floats  # S, by time, over the same
    mean: Floats  # of x over the members at risk, weighted by r; by time and column
    influence: Floats  # on b, by person and column
    excluded: float  # the members that `include` removed
    dropped: Floats  # the times of the cases that lack a value

    @classmethod
    def of(
        cls,
        times: CaseTimes,
        member: Mask,
        rows: Floats,
        b: Floats,
        influence: Floats,
        excluded: float,
        dropped: Floats,
    ) -> Self:
        eta = np.where(times.stop > 0, rows @ b, -np.inf).reshape(-1, len(member))
        shift = np.nan_to_num(eta.max(axis=1), neginf=0)
        r = np.exp(eta - shift[:, None]).ravel()
        total = np.where(times.at_risk(np.ones(len(r))) > 0, times.at_risk(r), np.inf)
        mean = np.column_stack([times.at_risk(r * column) / total for column in rows.T])
        return cls(times, member, r, shift, total, mean, influence, excluded, dropped)

    def baseline(self, start: float, end: float) -> LogBaseline:
        """H = (m/N)·Σ 1/S(t_j) over the period's cases, times all of its cases over those analysed.

        With h_j for the share of H that case j adds, a person's influence on ln H is the sum of

            h_j                                      for case j
            1/m − Σ h_j·r/S(t_j)                     for a member, over the cases for whom they are at risk
            −Σ h_j·(the mean x at t_j)·(their influence on b)

        Where cases were dropped, each case adds 1/(all cases), and each analysed one −1/(analysed cases).
        """
        times, m = self.times, self.member.sum() + self.excluded
        inside = (times.times > start) & (times.times <= end)
        cases = np.bincount(times.time_of) * inside
        analysed, dropped = cases.sum(), np.count_nonzero((self.dropped > start) & (self.dropped <= end))
        every, people = analysed + dropped, len(self.member)
        band_of = np.zeros(len(cases), int)
        band_of[times.time_of] = times.cases // people
        added = np.bincount(band_of, cases / self.total, len(self.r) // people)
        h = inside / self.total / np.where(added > 0, added, 1)[band_of]  # the share within its band
        influence = -self.r * times.while_at_risk(cases * h / self.total)
        influence[times.cases] += h[times.time_of]
        influence = influence.reshape(-1, people) + self.member / m
        influence[:, times.cases % people] += inside[times.time_of] * (1 / every - 1 / analysed)
        in_band = band_of == np.arange(len(added))[:, None]
        influence -= (in_band * cases * h) @ self.mean @ self.influence.T
        without_a_row = np.sqrt(self.excluded / m**2 + dropped / every**2)
        log = ln(m * added * every / analysed) - self.shift
        return LogBaseline(log, np.pad(influence, ((0, 0), (0, 1)), constant_values=without_a_row))

    def joint_influence(self, baseline: LogBaseline, slope: Floats, gradient: Floats) -> Floats:
        """Gives the influence, by quantity and person, from the slopes in each band's ln H and in b."""
        through_b = np.pad(gradient @ self.influence.T, ((0, 0), (0, 1)))
        return slope @ baseline.influence + through_b


class MeanRisks(NamedTuple):
    """Risks averaged over some rows, as u = ln(−ln(1 − P)), with the parts of the influence on u."""

    u: Floats  # by version of the rows
    direct: Floats  # by version and row
    slope: Floats  # in each row's linear predictor, by version and row


def mean_risks(log_rates: Floats, weight: Floats) -> MeanRisks:
    """P = Σ w·(1 − exp(−H·r)), from ln(H·r) by version and row. A row's direct part is w·(its risk − P)."""
    rates = np.exp(np.minimum(log_rates, 6))  # beyond which the risk is 1 to every digit
    spared = np.exp(-rates)
    p, q = risk(rates) @ weight, spared @ weight
    rate = -np.where(p < 0.5, np.log1p(-np.minimum(p, 0.5)), np.log(q))
    per_risk = weight / (q * rate)[:, None]  # w·du/dP
    return MeanRisks(np.log(rate), per_risk * (q[:, None] - spared), per_risk * rates * spared)


@dataclass(frozen=True)
class RisksAlongSizes(SearchedShape):
    """Averaged risks, a share t of the way from the largest cohort that is allowed to the smallest.

    The versions are the reference, the exposed and perhaps both in the reference subgroup.
    """

    series: Floats  # Chebyshev's, of u in 2t − 1; by degree, version and draw

    @classmethod
    def of(cls, u_at: Callable[[float], Floats], smallest: float, largest: float) -> Self:
        """Interpolates u, which is smooth and nearly straight in ln N. It is exact at both ends."""
        width = np.log(largest / smallest)
        nodes = chebpts2(6 + int(4 * width)) if width else np.ones(1)
        values = np.array([u_at(largest * np.exp(-width * (x + 1) / 2)) for x in nodes])
        return cls(np.tensordot(np.linalg.inv(chebvander(nodes, len(nodes) - 1)), values, 1))

    def rates(self, t: Floats) -> Floats:
        return np.exp(chebval(2 * t - 1, self.series, tensor=False))

    def bounds(self) -> dict[str, Span]:
        low, high = self.rates(np.zeros(1)), self.rates(np.ones(1))
        reference, exposed = Span(low[0], high[0]), Span(low[1], high[1])
        grid = np.sort([*np.linspace(0, 1, len(self.series) + 2), 1e-5, 1 - 1e-5])
        grid = grid if len(self.series) > 1 else np.zeros(3)
        return {
            "risk_reference": reference.map(risk),
            "risk_exposed": exposed.map(risk),
            **extremes_along(self._compared, grid, [self._compared(t) for t in grid[:, None]]),
            "cumulative_rate_reference": reference,
            "cumulative_rate_exposed": exposed,
        }

    def paths(self) -> Iterator[RiskPath]:
        yield RiskPath.of_rates(lambda t: tuple(self.rates(t)[:2]), is_point=len(self.series) == 1)

    def _compared(self, t: Floats) -> dict[str, Floats]:
        reference, exposed, *beside = self.rates(t)
        difference = risk_difference(reference, exposed)
        values = {"risk_ratio": risk(exposed) / risk(reference), "risk_difference": difference}
        if beside:
            contrast = difference - risk_difference(*beside)
            values |= {"interaction_contrast": contrast, "reri": contrast / risk(beside[0])}
        return values
