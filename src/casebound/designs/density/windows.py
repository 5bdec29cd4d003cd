"""A density study's cumulative rates over windows of time, for all draws.

It applies the formulas of `cumulative_rates.py` to pools of sets. The bounds pool only the sets of one case.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.designs.density.risk_sets import HIGH, LOW, FittedSets, IncludedShares, Windows
from casebound.designs.density.terms import BaselineNoise, Pools, SetTerms, in_clusters
from casebound.estimands.assumed import Assumed, Declared
from casebound.estimands.estimand import Estimand
from casebound.inference.bounds import Span, risk
from casebound.inference.cumulative_rates import absent_case_factor, baseline_error, cumulative_rate
from casebound.inference.draws import AT_FIT, Draws
from casebound.models.expansion import TOLERANCE, PooledShares

Ends = tuple[Floats, Floats]  # at the low end of the cumulative rate, and at the high

_FEW_TIED_SETS, _POOLS_IN_A_PIECE = 400, 16


def inflation_first(t: Floats | float, inflation: Ends) -> tuple[Floats | float, Floats | float]:
    """Says how far the inflation, and then the sets' terms, have risen a share t of the way up.

    Raising the inflation first keeps the two rates furthest apart, so the peak lies along that path.
    """
    if (inflation[LOW] == inflation[HIGH]).all():
        return t, t
    return np.minimum(2 * t, 1), np.maximum(2 * t - 1, 0)


@dataclass(frozen=True)
class Window:
    """The cumulative rates of one stratum over one window."""

    stratum: str
    name: str
    steps: Floats  # by profile and draw: δ, and any others of the estimand
    single: Ends  # Σ f over the sets of one case, as one row of draws
    tied: Ends  # Σ f of each pool of tied sets, by pool and draw
    copies: Ends  # m of each such pool, as a column
    inflation: Ends  # for the absent cases, by draw
    is_point: bool

    def rates(self, t: Floats) -> tuple[Floats, Floats]:
        """Returns both profiles' cumulative rates, a share t of the way from the low end to the high."""
        reference, exposed = self._rates(t, [0, self.steps[0]])
        return reference, exposed

    def four_rates(self, t: Floats) -> list[Floats]:
        """Returns the cumulative rates with neither, the exposure alone, the subgroup alone and both."""
        both, neither, exposure_alone = self.steps
        return self._rates(t, [neither, exposure_alone, 0, both])

    def _rates(self, t: Floats, log_ratios: Sequence[Floats | float]) -> list[Floats]:
        first, then = inflation_first(t, self.inflation)
        inflation = self._between(self.inflation, first)
        single, tied, copies = (self._between(ends, then) for ends in (self.single, self.tied, self.copies))
        f = tied / copies
        return [inflation * cumulative_rate(single, f, np.exp(each), copies) for each in log_ratios]

    def _between(self, ends: Ends, share: Floats | float) -> Floats:
        return ends[LOW] if self.is_point else ends[LOW] * (1 - share) + ends[HIGH] * share

    @cached_property
    def ends(self) -> tuple[Span, Span]:
        """Returns the reference's cumulative rate, and the exposed's."""
        low = self.rates(np.zeros(1))
        high = low if self.is_point else self.rates(np.ones(1))
        return Span(low[0], high[0]), Span(low[1], high[1])

    @property
    def risks(self) -> tuple[Span, Span]:
        return self.ends[0].map(risk), self.ends[1].map(risk)


@dataclass(frozen=True)
class DrawnPools:
    """One stratum's pools under an assumed value."""

    f: Ends  # Σ f, by pool and draw
    steps: Floats  # as in `Window`
    z: Floats  # for the baseline's own error, by draw
    shifts: Floats  # b less the fitted b, by column and draw
    sampled: Span  # the share of all cases that the extract holds
    is_point: bool


class StratumSets:
    """One stratum's sets within the windows. Its counts and sums are by piece of time."""

    def __init__(self, rates: "CumulativeRates", code: int, most_pools: int | None) -> None:
        risk_sets, pieces = rates.risk_sets, len(rates.edges) - 1
        piece_of = np.searchsorted(rates.edges, risk_sets.time) - 1
        inside = (risk_sets.stratum_of == code) & (piece_of >= 0) & (piece_of < pieces)
        self.analysed = np.bincount(piece_of[inside], risk_sets.cases[inside], pieces)
        self.all_cases = np.bincount(piece_of[inside], risk_sets.sets.cases_left[inside], pieces)
        chosen = np.flatnonzero(inside & (risk_sets.cases > 0))
        piece_of, v = piece_of[chosen], rates.baseline.variance[chosen]
        self.terms = SetTerms(
            rates.estimand, rates.declared, rates.estimand.strata[code], chosen, rates.included
        )
        self.piece_of, self.time, self.v = piece_of, risk_sets.time[chosen], v
        self.pools = Pools(self.terms, piece_of, pieces, most_pools)
        self.sum_f = [np.bincount(piece_of, f, pieces) for f in self.pools.weights]
        self.sum_f2v = [np.bincount(piece_of, f**2 * v, pieces) for f in self.pools.weights]
        self.fit = rates.fit
        self._noises: dict[tuple[int, int], list[BaselineNoise]] = {}

    def drawn(self, b: Floats, moved: Ends, z: Floats, assumed: Span, sampled: Span) -> DrawnPools:
        """Returns the pools under an assumed value. `moved` is the factor by which b moves each Σ f."""
        is_point = len(assumed.ends) == len(sampled.ends) == 1 and not self.terms.sampling.per_set_range
        high = self.pools.sum_f(HIGH, assumed) * moved[HIGH]  # pool, draw
        low = high if is_point else self.pools.sum_f(LOW, assumed) * moved[LOW]
        return DrawnPools((low, high), self.terms.steps @ b, z, b - self.fit.b[:, None], sampled, is_point)

    def windows(self, runs: Mapping[str, slice], drawn: DrawnPools) -> Iterator[Window]:
        """Yields a window for each run of pieces that has an analysed case."""
        (low, high), sampled = drawn.f, drawn.sampled
        for name, run in runs.items():
            all_cases, analysed = self.all_cases[run].sum(), self.analysed[run].sum()
            if not analysed:
                continue
            low_noise, high_noise = (noise.factor(drawn.z, drawn.shifts) for noise in self._noise_of(run))
            tied = self.pools.tied_in(run)
            yield Window(
                self.terms.stratum,
                name,
                drawn.steps,
                single=(
                    low[run].sum(axis=0, keepdims=True) * low_noise,
                    high[run].sum(axis=0, keepdims=True) * high_noise,
                ),
                tied=(low[tied] * low_noise, high[tied] * high_noise),
                copies=(self.pools.copies[LOW][tied, None], self.pools.copies[HIGH][tied, None]),
                inflation=(
                    absent_case_factor(all_cases, analysed, sampled.upper),
                    absent_case_factor(all_cases, analysed, sampled.lower),
                ),
                is_point=drawn.is_point,
            )

    def inside(self, run: slice) -> Mask:
        return (self.piece_of >= run.start) & (self.piece_of < run.stop)

    def noise(self, run: slice, f: Floats) -> BaselineNoise:
        """Returns the sampling error of a sum over the sets `inside` the run, to which each adds its f."""
        inside, included, sandwich = self.inside(run), self.terms.included, self.fit.detail.sandwich
        sets, v = self.terms.chosen[inside], self.v[inside]
        cases = self.all_cases[run].sum(), self.analysed[run].sum()
        error = baseline_error(f.sum(), f**2 @ v, *cases, included.variance(sets, f) if included else 0)
        if sandwich is None:
            return BaselineNoise(error)
        return in_clusters(error, sandwich, sets, f, v, self.terms.d[inside])

    def _noise_of(self, run: slice) -> list[BaselineNoise]:
        """Returns the noise at each end. Most studies need only the pieces' sums, not each set's term."""
        if not (self.terms.included or self.fit.detail.sandwich):
            cases = self.all_cases[run].sum(), self.analysed[run].sum()
            sums = zip(self.sum_f, self.sum_f2v, strict=True)
            return [BaselineNoise(baseline_error(f[run].sum(), f2v[run].sum(), *cases)) for f, f2v in sums]
        if (key := (run.start, run.stop)) not in self._noises:
            self._noises[key] = [self.noise(run, f[self.inside(run)]) for f in self.pools.weights]
        return self._noises[key]


class CumulativeRates:
    """The cumulative rates of one contrast under one assumption, over some windows of time."""

    def __init__(
        self,
        estimand: Estimand[FittedSets],
        declared: Declared,
        cases_sampled: Declared | None,
        windows: Windows,
        tolerance: float = TOLERANCE,
        included: IncludedShares | None = None,
        cuts: Iterable[float] = (),
    ) -> None:
        self.estimand, self.fit = estimand, estimand.fit
        self.declared, self.cases_sampled, self.included = declared, cases_sampled, included
        self.risk_sets, self.baseline = self.fit.detail.risk_sets, self.fit.detail.baseline
        self.edges = np.unique([*(edge for window in windows.values() for edge in window), *cuts])
        self.windows = {name: slice(*np.searchsorted(self.edges, window)) for name, window in windows.items()}
        self.tolerance = tolerance  # of the expansion in b

    def cut_at(self, times: Iterable[float]) -> "CumulativeRates":
        """Returns the same rates, with time also cut into pieces at `times`."""
        windows = {name: (self.edges[run.start], self.edges[run.stop]) for name, run in self.windows.items()}
        return CumulativeRates(
            self.estimand, self.declared, self.cases_sampled, windows, self.tolerance, self.included, times
        )

    def under(self, draws: Draws) -> Callable[[Assumed], Iterator[Window]]:
        """Returns a function that yields every window in which a stratum has an analysed case."""
        pools = self.pools_under(draws)
        return lambda assumed: (
            w for sets, drawn in pools(assumed) for w in sets.windows(self.windows, drawn)
        )

    def pools_under(self, draws: Draws) -> Callable[[Assumed], Iterator[tuple[StratumSets, DrawnPools]]]:
        b, one = draws.normal(self.fit.b, self.fit.covariance), np.ones(1)
        strata = self._pooled if draws.rng else self._unpooled
        moved = list(self._moved(b - self.fit.b[:, None])) if draws.rng else [(one, one)] * len(strata)
        z = draws.standard_normal() if draws.calibrated else np.zeros(1)
        sampled = self.cases_sampled.draw(draws) if self.cases_sampled else {}

        def pools(assumed: Assumed) -> Iterator[tuple[StratumSets, DrawnPools]]:
            for name, stratum, factors in zip(self.estimand.strata, strata, moved, strict=True):
                share = sampled.get(name, Span(one, one))
                yield stratum, stratum.drawn(b, factors, z, assumed[name], share)

        return pools

    @property
    def is_point(self) -> bool:
        """Is true if no range enters the bounds."""
        return all(drawn.is_point for _, drawn in self.pools_under(AT_FIT)(self.declared.draw()))

    @property
    def terms(self) -> list[SetTerms]:
        """Lists each stratum's analysed sets, from the first window's start to the last one's end."""
        return [stratum.terms for stratum in self._unpooled]

    @cached_property
    def _unpooled(self) -> list[StratumSets]:
        return self._strata(None)

    @cached_property
    def _pooled(self) -> list[StratumSets]:
        few = (self.risk_sets.cases > 1).sum() <= _FEW_TIED_SETS
        return self._unpooled if few else self._strata(_POOLS_IN_A_PIECE)

    def _strata(self, most_pools: int | None) -> list[StratumSets]:
        return [StratumSets(self, code, most_pools) for code in range(len(self.estimand.strata))]

    @cached_property
    def _shares(self) -> tuple[PooledShares, PooledShares]:
        """Expands all pools in b, for the low end and the high: once, if the ends weigh the sets alike."""
        pool_of, weights = np.full(len(self.risk_sets.time), -1), np.zeros((2, len(self.risk_sets.time)))
        count = 0
        for stratum in self._pooled:
            pool_of[stratum.terms.chosen] = count + stratum.pools.pool_of
            weights[:, stratum.terms.chosen] = stratum.pools.weights
            count += len(stratum.pools)
        low, high = (
            PooledShares(self.baseline, pool_of, weight, count, self.tolerance) for weight in weights
        )
        return (high if np.allclose(low.weight, high.weight, rtol=1e-9, atol=0) else low), high

    def _moved(self, shifts: Floats) -> Iterator[Ends]:
        """Yields, for each stratum, the factor by which a shift in b moves Σ f, by pool and draw."""
        low, high = self._shares
        logs = [shares.log_factors(shifts) for shares in ([high] if low is high else [low, high])]
        first = 0
        for stratum in self._pooled:
            pools, used = slice(first, first + len(stratum.pools)), stratum.pools.copies[HIGH][:, None] > 0
            baseline = stratum.terms.reference @ shifts
            factors = [np.exp(np.where(used, each[pools] + baseline, 0)) for each in logs]
            yield factors[0], factors[-1]
            first = pools.stop
