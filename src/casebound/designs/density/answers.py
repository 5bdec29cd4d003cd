"""From the cumulative rates of one stratum over one window of time to its risks, without other deaths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from casebound.arrays import Floats
from casebound.designs.density.risk_sets import HIGH, LOW
from casebound.estimands.question import Answer
from casebound.estimands.risks import against_neither, from_cumulative_rate
from casebound.inference.bounds import Span, hull, risk
from casebound.inference.cumulative_rates import cumulative_rate
from casebound.inference.interaction import interaction_along
from casebound.inference.over_steps import StepBox
from casebound.inference.shapes import RatePath, RiskPoints, StrataBox
from casebound.quantities import in_both_profiles

Ends = tuple[Floats, Floats]  # at the low end of the cumulative rate, and at the high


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
        reference, exposed = self.rates_at(t, [0, self.steps[0]])
        return reference, exposed

    def four_rates(self, t: Floats) -> list[Floats]:
        """Returns the cumulative rates with neither, the exposure alone, the subgroup alone and both."""
        both, neither, exposure_alone = self.steps
        return self.rates_at(t, [neither, exposure_alone, 0, both])

    def rates_at(self, t: Floats, log_ratios: Sequence[Floats | float]) -> list[Floats]:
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

    @property
    def difference(self) -> Span:
        """Returns the exposed's cumulative rate less the reference's."""
        reference, exposed = self.ends
        return hull(*(e - r for r, e in zip(reference.ends, exposed.ends, strict=True)))

    def answer(self) -> Answer:
        """Returns the risks, and the cumulative rates that they come from."""
        if not len(self.tied[LOW]):
            return from_cumulative_rate(self.ends[0], self.steps)
        path = RatePath(self.rates, np.exp(self.steps[0]), self.is_point)
        if len(self.steps) == 1:
            return Answer(path)
        return Answer(path, interaction_along(self.four_rates, against_neither(self.steps), self.is_point))


@dataclass(frozen=True)
class BandedWindow:
    """A window over several bands of `ratio_changes`. Under a range, each band's rate moves separately."""

    stratum: str
    name: str
    bands: Sequence[Window]  # its part in each band that has a case

    def _total(self, spans: Sequence[Span]) -> Span:
        low = np.sum([span.lower for span in spans], axis=0)
        return Span(low, low if self.bands[0].is_point else np.sum([span.upper for span in spans], axis=0))

    @cached_property
    def ends(self) -> tuple[Span, Span]:
        reference, exposed = map(self._total, zip(*(band.ends for band in self.bands), strict=True))
        return reference, exposed

    @property
    def risks(self) -> tuple[Span, Span]:
        return self.ends[0].map(risk), self.ends[1].map(risk)

    @property
    def difference(self) -> Span:
        return self._total([band.difference for band in self.bands])

    def answer(self) -> Answer:
        first = self.bands[0]
        if first.is_point:
            answer = Answer(RiskPoints(self.risks[0].lower, self.risks[1]), cumulative_rates(self))
            if len(first.steps) == 1:
                return answer
            four = np.sum([band.four_rates(np.zeros(1)) for band in self.bands], axis=0)
            return answer.adding(interaction_along(lambda _: list(four), against_neither(first.steps), True))
        if any(len(band.tied[LOW]) for band in self.bands):
            added, alive = (partial(self._added, 0), partial(self._added, 1)), np.ones(len(self.bands))
            return Answer(StepBox(added, alive, [alive], ratio_changes=True), cumulative_rates(self))
        box = Span(*map(np.array, zip(*(band.ends[0] for band in self.bands), strict=True)))
        return Answer(StrataBox(box, np.exp([band.steps[0] for band in self.bands])))

    def _added(self, profile: int, t: Floats | float) -> Floats:
        """Returns what each band adds to a profile's cumulative rate, a share t of the way up its range."""
        shares = np.broadcast_to(t, (len(self.bands), np.shape(np.atleast_1d(t))[-1]))
        parts = zip(self.bands, shares, strict=True)
        return np.array([band.rates_at(share, [band.steps[0] * profile])[0] for band, share in parts])


def cumulative_rates(window: Window | BandedWindow) -> dict[str, Span]:
    return dict(zip(in_both_profiles("cumulative_rate"), window.ends, strict=True))
