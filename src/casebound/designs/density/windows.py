"""A density study's cumulative rates over windows of time, for all draws.

It applies the formulas of `cumulative_rates.py` to pools of sets. The bounds pool only the sets of one case.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.designs.density.answers import BandedWindow, Ends, Window
from casebound.designs.density.risk_sets import HIGH, LOW, FittedSets, IncludedShares
from casebound.designs.density.terms import (
    BaselineNoise,
    NoiseOfEach,
    Pools,
    SetTerms,
    in_clusters,
    of_corrected_sets,
)
from casebound.estimands.assumed import Assumed, Declared
from casebound.estimands.estimand import Estimand
from casebound.inference.bounds import Span
from casebound.inference.cumulative_rates import absent_case_factor, baseline_error
from casebound.inference.draws import AT_FIT, Draws
from casebound.models.expansion import TOLERANCE, PooledShares
from casebound.times import Periods

_FEW_TIED_SETS, _POOLS_IN_A_PIECE = 400, 16


@dataclass(frozen=True)
class DrawnPools:
    """One stratum's pools under an assumed value."""

    f: Ends  # Σ f, by pool and draw
    steps: Floats  # by profile, band of time and draw: δ, and any others of the estimand
    z: Floats  # for the baseline's own error, by profile and draw; without bands, one row serves all
    shifts: Floats  # b less the fitted b, by column and draw
    sampled: Span  # the share of all cases that the extract holds
    is_point: bool

    def noise_of_each(self, noises: Sequence[NoiseOfEach]) -> tuple[Ends, Floats]:
        """Returns the reference's factor at each end, and the log of each further profile's over that."""
        low, high = (noise.logs(self.z, self.shifts) for noise in noises)
        return (np.exp(low[0]), np.exp(high[0])), high[1:] - high[0]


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
        self.band_of_piece = rates.estimand.bands.of(rates.edges[1:])
        self.sum_f = [np.bincount(piece_of, f, pieces) for f in self.pools.weights]
        self.sum_f2v = [np.bincount(piece_of, f**2 * v, pieces) for f in self.pools.weights]
        self.fit = rates.fit
        self._noises: dict[tuple[int, int], list[BaselineNoise]] = {}
        self._noises_of_each: dict[tuple[int, int], list[NoiseOfEach]] = {}

    def drawn(self, b: Floats, moved: Ends, z: Floats, assumed: Span, sampled: Span) -> DrawnPools:
        """Returns the pools under an assumed value. `moved` is the factor by which b moves each Σ f."""
        is_point = len(assumed.ends) == len(sampled.ends) == 1 and not self.terms.sampling.per_set_range
        high = self.pools.sum_f(HIGH, assumed) * moved[HIGH]  # pool, draw
        low = high if is_point else self.pools.sum_f(LOW, assumed) * moved[LOW]
        return DrawnPools((low, high), self.terms.steps @ b, z, b - self.fit.b[:, None], sampled, is_point)

    def windows(self, runs: Mapping[str, slice], drawn: DrawnPools) -> Iterator[Window | BandedWindow]:
        """Yields a window for each run of pieces that has an analysed case."""
        for name, run in ((name, run) for name, run in runs.items() if self.analysed[run].sum()):
            absent = partial(absent_case_factor, self.all_cases[run].sum(), self.analysed[run].sum())
            inflation = absent(drawn.sampled.upper), absent(drawn.sampled.lower)
            if len(parts := self._in_bands(run)) == 1:
                noises = self._noise_of(run) if drawn.shifts.any() else [BaselineNoise(0)] * 2  # at the fit
                low, high = (noise.factor(drawn.z[0], drawn.shifts) for noise in noises)
                yield self._window(name, parts[0], drawn, inflation, (low, high), 0)
                continue
            if (key := (run.start, run.stop)) not in self._noises_of_each:
                weights = (f[self.inside(run)] for f in self.pools.weights)
                self._noises_of_each[key] = [self.noise_of_each(run, f) for f in weights]
            noise = drawn.noise_of_each(self._noises_of_each[key])
            bands = [self._window(name, part, drawn, inflation, *noise) for part in parts]
            yield BandedWindow(self.terms.stratum, name, bands)

    def _in_bands(self, run: slice) -> list[slice]:
        """Cuts a run of pieces into bands of time, and keeps those that have an analysed case."""
        cuts = run.start + 1 + np.flatnonzero(np.diff(self.band_of_piece[run]))
        parts = (slice(*ends) for ends in pairwise([run.start, *cuts, run.stop]))
        return [part for part in parts if self.analysed[part].sum()]

    def _window(
        self, name: str, run: slice, drawn: DrawnPools, inflation: Ends, noise: Ends, apart: Floats | float
    ) -> Window:
        """Builds the window of a run in one band. `noise` multiplies each f, and `apart` adds to each δ."""
        (low, high), tied = drawn.f, self.pools.tied_in(run)
        return Window(
            self.terms.stratum,
            name,
            drawn.steps[:, self.band_of_piece[run.start]] + apart,
            single=(
                low[run].sum(axis=0, keepdims=True) * noise[LOW],
                high[run].sum(axis=0, keepdims=True) * noise[HIGH],
            ),
            tied=(low[tied] * noise[LOW], high[tied] * noise[HIGH]),
            copies=(self.pools.copies[LOW][tied, None], self.pools.copies[HIGH][tied, None]),
            inflation=inflation,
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
        noise = (
            in_clusters(error, sandwich, sets, f, v, self.terms.d[inside])
            if sandwich
            else BaselineNoise(error)
        )
        if not (corrected := self.fit.detail.corrected):
            return noise
        if sandwich is None:
            noise = of_corrected_sets(error, corrected.fit.sandwich.influence[sets], self.fit.covariance, f)
        # ln H is taken as linear in b, since a pool whose Σ f is near 0 has no expansion of its own.
        through_b = f @ corrected.slopes[sets] / f.sum() + self.terms.reference[0]
        return BaselineNoise(noise.error, through_b if noise.slope is None else through_b + noise.slope)

    def noise_of_each(self, run: slice, f: Floats) -> NoiseOfEach:
        """Returns the same for the reference and every further profile, where the ratio changes."""
        terms = np.vstack([f, f * self.terms.ratios[:, self.inside(run)]])
        return NoiseOfEach.of(partial(self.noise, run), terms, len(self.fit.b))

    def _noise_of(self, run: slice) -> list[BaselineNoise]:
        """Returns the noise at each end. Most studies need only the pieces' sums, not each set's term."""
        if not (self.terms.included or self.fit.detail.sandwich or self.fit.detail.corrected):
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
        windows: Periods,
        tolerance: float = TOLERANCE,
        included: IncludedShares | None = None,
        cuts: Iterable[float] = (),
    ) -> None:
        self.estimand, self.fit = estimand, estimand.fit
        self.declared, self.cases_sampled, self.included = declared, cases_sampled, included
        self.risk_sets, self.baseline = self.fit.detail.risk_sets, self.fit.detail.baseline
        edges = [*(edge for window in windows.values() for edge in window), *cuts]
        self.edges = np.unique([*edges, *np.clip(estimand.bands.cuts, min(edges), max(edges))])
        self.windows = {name: slice(*np.searchsorted(self.edges, window)) for name, window in windows.items()}
        self.tolerance = tolerance  # of the expansion in b

    def cut_at(self, times: Iterable[float]) -> "CumulativeRates":
        """Returns the same rates, with time also cut into pieces at `times`."""
        windows = {name: (self.edges[run.start], self.edges[run.stop]) for name, run in self.windows.items()}
        return CumulativeRates(
            self.estimand, self.declared, self.cases_sampled, windows, self.tolerance, self.included, times
        )

    def under(self, draws: Draws) -> Callable[[Assumed], Iterator[Window | BandedWindow]]:
        """Returns a function that yields every window in which a stratum has an analysed case."""
        pools = self.pools_under(draws)
        return lambda assumed: (
            w for sets, drawn in pools(assumed) for w in sets.windows(self.windows, drawn)
        )

    def pools_under(self, draws: Draws) -> Callable[[Assumed], Iterator[tuple[StratumSets, DrawnPools]]]:
        b, one = draws.normal(self.fit.b, self.fit.covariance), np.ones(1)
        strata = self._pooled if draws.rng else self._unpooled
        is_moved = draws.rng and not self.fit.detail.corrected  # whose noise holds its slope in b
        moved = list(self._moved(b - self.fit.b[:, None])) if is_moved else [(one, one)] * len(strata)
        profiles = 2 + len(self.estimand.beside) if self.estimand.bands else 1
        z = np.array([draws.standard_normal() if draws.calibrated else np.zeros(1) for _ in range(profiles)])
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
            baseline = (stratum.terms.reference @ shifts)[stratum.band_of_piece[stratum.pools.piece_of_pool]]
            factors = [np.exp(np.where(used, each[pools] + baseline, 0)) for each in logs]
            yield factors[0], factors[-1]
            first = pools.stop
