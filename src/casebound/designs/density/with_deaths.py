"""A density study's risks under `mortality`, for all draws. `inference/cumulative_rates.py` has the formulas.

The bounds take every time on its own. The draws cut time into short pieces, and a pool of a piece's sets
counts as one step, with the mean of their exp(−M), weighted by f.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.rate_tables import AgeRates, Mortality
from casebound.config.studies import Study
from casebound.designs.density.answers import Ends, inflation_first
from casebound.designs.density.risk_sets import HIGH, LOW, RiskSets
from casebound.designs.density.terms import BaselineNoise, NoiseOfEach
from casebound.designs.density.windows import CumulativeRates, DrawnPools, StratumSets
from casebound.estimands.assumed import Assumed
from casebound.estimands.question import Answer
from casebound.estimands.table_rows import rates_of_level, require_covered
from casebound.inference.bounds import Span, hull
from casebound.inference.cumulative_rates import (
    absent_case_factor,
    added_rate,
    other_deaths,
    risk_with_deaths,
)
from casebound.inference.draws import Draws
from casebound.inference.over_steps import StepBox
from casebound.inference.shapes import RiskPoints
from casebound.results.notes import Note

_NEARLY_ALL = 7  # the cumulative rate of other deaths that fewer than 1 in 1,000 outlive

_CUTS = 12  # of each kind: by the rank of the sets, and evenly in time


@dataclass(frozen=True)
class OtherDeaths:
    rates: Mapping[str, AgeRates]  # by stratum
    exposed: tuple[float, ...]  # the ends of the factor for the exposed, or its one value

    @classmethod
    def of(cls, study: Study, risk_sets: RiskSets, name: str, mortality: Mortality) -> Self:
        strata, rates = risk_sets.strata, {}
        for stratum in strata.names if strata else [""]:
            key = ("assumptions", name, "mortality")
            rates[stratum] = rates_of_level(mortality, strata, stratum, f"the stratum '{stratum}'", key)
            if mortality.table:
                require_covered(mortality, rates[stratum], study.period_ends, "periods")
        return cls(rates, tuple(np.unique(mortality.exposed).tolist()))

    @classmethod
    def for_all(cls, mortality: Mortality) -> Self:
        """Takes a mortality that has no `by`, where there are no strata."""
        return cls(mortality.by_level, tuple(np.unique(mortality.exposed).tolist()))

    def since(self, stratum: str, start: float, times: Floats) -> Floats:
        """Returns M, the cumulative rate of other deaths from `start` to each time."""
        return other_deaths(self.rates[stratum].edges, self.rates[stratum].rates, start, times)

    def notes(self, study: Study, dates: bool, name: str, mortality: Mortality) -> Iterator[Note]:
        """The rates and the times come from different places, so their units may differ."""
        periods = study.period_ends
        if not mortality.table and dates:
            yield Note.of("mortality_per_day", assumption=name, column=study.time)
        elif not mortality.table:
            yield Note.of("mortality_per_unit", assumption=name, column=study.time)
        elif min(periods.values())[0] == 0 and "age" not in str(study.time).casefold():
            yield Note.of("time_may_not_be_age", assumption=name, column=study.time)
        else:
            yield Note.of("time_is_age", assumption=name, column=study.time)
        for period, (start, end) in periods.items():
            if any(self.since(stratum, start, np.array([end])) > _NEARLY_ALL for stratum in self.rates):
                yield Note.of("nearly_all_die", assumption=name, period=period, column=study.time)


@dataclass(frozen=True)
class Steps:
    """The pools of one stratum and window that hold a set, in order of time."""

    pools: Ints
    tied: Mask  # as a column
    alive: dict[float, Floats]  # exp(−M), by the factor on the mortality
    band_of: Ints
    noises: Sequence[BaselineNoise]  # at each end
    noises_of_each: Sequence[NoiseOfEach]  # in their place, if the steps lie in several bands
    all_cases: float
    analysed: float


def _steps(
    stratum: StratumSets, run: slice, deaths: Callable[[Floats], Floats], factors: set[float]
) -> Steps:
    inside = stratum.inside(run)
    m = deaths(stratum.time[inside])
    pools, pool_of = np.unique(stratum.pools.pool_of[inside], return_inverse=True)
    weights = [f[inside] for f in stratum.pools.weights]

    def mean(values: Floats) -> Floats:
        return np.bincount(pool_of, weights[HIGH] * values) / np.bincount(pool_of, weights[HIGH])

    all_cases, analysed = stratum.all_cases[run].sum(), stratum.analysed[run].sum()
    order, relative = np.argsort(mean(stratum.time[inside]), kind="stable"), np.exp(m.min() - m)
    band_of = stratum.band_of_piece[stratum.pools.piece_of_pool[pools[order]]]
    changes, at_ends = bool(np.ptp(band_of)), [f * relative for f in weights]
    return Steps(
        pools[order],
        pools[order, None] >= stratum.pools.pieces,
        {factor: mean(np.exp(-factor * m))[order] for factor in factors},
        band_of,
        [] if changes else [stratum.noise(run, f) for f in at_ends],
        [stratum.noise_of_each(run, f) for f in at_ends] if changes else [],
        all_cases,
        analysed,
    )


@dataclass(frozen=True)
class WindowWithDeaths:
    """The risks of one stratum over one window."""

    stratum: str
    name: str
    steps: Steps
    log_ratios: Floats  # by profile, step and draw: δ and any others. One step serves all in one band
    f: Ends  # Σ f, by step and draw
    copies: Ends  # m, as a column
    inflation: Ends  # for the absent cases, by draw
    exposed: tuple[float, ...]  # the factors on the exposed's mortality
    is_point: bool

    def added(self, t: Floats | float, log_ratio: Floats | float) -> Floats:
        """Returns h, where each step is a share t of the way from its low end to its high."""
        first, then = inflation_first(t, self.inflation)
        inflation, f = self._between(self.inflation, first), self._between(self.f, then)
        if not self.steps.tied.any():
            return f * (inflation * np.exp(log_ratio))
        copies = self._between(self.copies, then)
        return inflation * copies * added_rate(f / copies, np.exp(log_ratio), self.steps.tied)

    def _between(self, ends: Ends, share: Floats | float) -> Floats:
        return ends[LOW] if self.is_point else ends[LOW] + (ends[HIGH] - ends[LOW]) * share

    def _risk(self, t: float, log_ratio: Floats | float, factor: float) -> Floats:
        return risk_with_deaths(self.added(t, log_ratio), self.steps.alive[factor])

    @cached_property
    def risks(self) -> tuple[Span, Span]:
        """Bounds both profiles' risks. A risk rises with every h, and falls with the other deaths."""

        def span(log_ratio: Floats | float, factors: tuple[float, ...]) -> Span:
            low = self._risk(0, log_ratio, factors[-1])
            is_one = self.is_point and len(factors) == 1
            return Span(low, low if is_one else self._risk(1, log_ratio, factors[0]))

        return span(0, (1,)), span(self.log_ratios[0], self.exposed)

    def answer(self) -> Answer:
        if not self.is_point:
            added = partial(self.added, log_ratio=0), partial(self.added, log_ratio=self.log_ratios[0])
            exposed_alive, changes = [self.steps.alive[c] for c in self.exposed], self.log_ratios.shape[1] > 1
            return Answer(StepBox(added, self.steps.alive[1], exposed_alive, changes))
        reference, exposed = self.risks
        answer = Answer(RiskPoints(reference.lower, exposed))
        if len(self.log_ratios) == 1 or len(self.exposed) > 1:
            return answer
        neither = self._risk(0, self.log_ratios[1], 1)
        exposure_alone = self._risk(0, self.log_ratios[2], self.exposed[0])
        contrast = (exposed.lower - reference.lower) - (exposure_alone - neither)
        return answer.adding({"interaction_contrast": hull(contrast), "reri": hull(contrast / neither)})


class RisksWithDeaths:
    """The risks of one contrast under one assumption, over the windows of its cumulative rates."""

    def __init__(self, rates: CumulativeRates, deaths: OtherDeaths) -> None:
        self.rates, self.deaths = rates, deaths
        self._steps: dict[tuple[StratumSets, str], Steps] = {}

    @cached_property
    def _times(self) -> Floats:
        risk_sets, edges = self.rates.risk_sets, self.rates.edges
        return np.unique(risk_sets.time[(risk_sets.cases > 0) & risk_sets.within(edges[0], edges[-1])])

    @cached_property
    def _by_time(self) -> CumulativeRates:
        return self.rates.cut_at(self._times)

    @cached_property
    def _by_piece(self) -> CumulativeRates:
        if len(times := self._times) <= 2 * _CUTS:
            return self._by_time
        by_rank = np.quantile(times, np.linspace(0, 1, _CUTS + 1)[1:-1], method="lower")
        return self.rates.cut_at(np.append(by_rank, np.linspace(times[0], times[-1], _CUTS + 1)[1:-1]))

    def under(self, draws: Draws) -> Callable[[Assumed], Iterator[WindowWithDeaths]]:
        """Returns a function that yields every window in which a stratum has an analysed case."""
        rates = self._by_piece if draws.rng else self._by_time
        pools = rates.pools_under(draws)

        def windows(assumed: Assumed) -> Iterator[WindowWithDeaths]:
            for stratum, drawn in pools(assumed):
                for name, run in rates.windows.items():
                    if stratum.analysed[run].sum():
                        yield self._window(stratum, name, self._steps_of(rates, stratum, name), drawn)

        return windows

    def _steps_of(self, rates: CumulativeRates, stratum: StratumSets, name: str) -> Steps:
        if (stratum, name) not in self._steps:
            run = rates.windows[name]
            deaths = partial(self.deaths.since, stratum.terms.stratum, rates.edges[run.start])
            self._steps[stratum, name] = _steps(stratum, run, deaths, {1, *self.deaths.exposed})
        return self._steps[stratum, name]

    def _window(self, stratum: StratumSets, name: str, steps: Steps, drawn: DrawnPools) -> WindowWithDeaths:
        if steps.noises_of_each:
            (low, high), apart = drawn.noise_of_each(steps.noises_of_each)
            log_ratios = drawn.steps[:, steps.band_of] + apart[:, None]
        else:
            low, high = (noise.factor(drawn.z[0], drawn.shifts) for noise in steps.noises)
            log_ratios = drawn.steps[:, steps.band_of[:1]]
        absent = partial(absent_case_factor, steps.all_cases, steps.analysed)
        return WindowWithDeaths(
            stratum.terms.stratum,
            name,
            steps,
            log_ratios,
            (drawn.f[LOW][steps.pools] * low, drawn.f[HIGH][steps.pools] * high),
            (stratum.pools.copies[LOW][steps.pools, None], stratum.pools.copies[HIGH][steps.pools, None]),
            (absent(drawn.sampled.upper), absent(drawn.sampled.lower)),
            self.deaths.exposed,
            drawn.is_point,
        )
