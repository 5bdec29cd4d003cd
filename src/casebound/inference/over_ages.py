"""Risks over a span of ages from rates that are constant in pieces, and their bounds over a factor.

A piece of length w, with rate h and other deaths μ, adds S·h/(h + μ)·(1 − exp(−(h + μ)·w)) to the risk, where
S is the chance of getting through the earlier pieces. Gail et al., J Natl Cancer Inst 1989;81:1879-86.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span, hull, risk
from casebound.inference.causal import causal_along, causal_at, widest
from casebound.inference.search import extremes_along

_STEP = 0.25  # of the grid, in the log of the scale
_BESIDE = 1e-5  # a point this near an end shows whether a function turns before the next one


@dataclass(frozen=True)
class LifeCourse:
    """One profile's way through a span of ages."""

    widths: Floats  # of the pieces, in years
    rates: Floats  # by piece and draw
    deaths: Floats  # the rate of other deaths in each piece
    death_factors: tuple[float, float] = (1, 1)  # the least and the most that multiplies them

    def added(self, scale: Floats, end: int) -> Floats:
        """What each piece adds to the risk, with the other deaths at one end of their range."""
        own = self.rates * scale
        either = own + self.deaths[:, None] * self.death_factors[end]
        leaving = either * self.widths[:, None]
        share = np.divide(own, either, out=np.zeros_like(own), where=either > 0)
        return np.exp(leaving - leaving.cumsum(axis=0)) * share * risk(leaving)

    def so_far(self, scale: Span) -> Span:
        """The risk by the end of each piece. It rises with the scale, and falls with the other deaths."""
        return Span(self.added(scale.lower, 1).cumsum(axis=0), self.added(scale.upper, 0).cumsum(axis=0))

    def whole_risk(self, scale: Span) -> Span:
        return self.so_far(scale).map(lambda risks: risks[-1].copy())

    @property
    def mean_rate(self) -> Floats:
        return self.widths @ self.rates / self.widths.sum()


def bounds_over_scale(
    courses: Sequence[LifeCourse], scale: Span, bias: float | None = None
) -> dict[str, Span]:
    """Of the reference and the exposed and, for an interaction, the same two in the reference subgroup."""
    reference, exposed = courses[:2]
    ends = range(len(set(exposed.death_factors)))
    compared = [_searched(courses, scale, end) for end in ends]
    return {
        "risk_reference": reference.whole_risk(scale),
        "risk_exposed": exposed.whole_risk(scale),
        **{name: hull(*(end for each in compared for end in each[name])) for name in compared[0]},
        **(widest(_causal(reference, exposed, scale, end, bias) for end in ends) if bias else {}),
        "rate_reference": scale.scaled(reference.mean_rate),
        "rate_exposed": scale.scaled(exposed.mean_rate),
        "rate_difference": hull(*scale.scaled(exposed.mean_rate - reference.mean_rate)),
    }


def _compared(courses: Sequence[LifeCourse], scale: Floats, end: int) -> dict[str, Floats]:
    reference, exposed, *beside = (course.added(scale, end).sum(axis=0) for course in courses)
    values = {"risk_ratio": exposed / reference, "risk_difference": exposed - reference}
    if beside:
        neither, exposure_alone = beside
        contrast = (exposed - reference) - (exposure_alone - neither)
        values |= {"interaction_contrast": contrast, "reri": contrast / neither}
    return values


def _grid(width: Floats) -> Floats:
    return np.sort([*np.linspace(0, 1, int(width.max() / _STEP) + 3), _BESIDE, 1 - _BESIDE])


def _causal(
    reference: LifeCourse, exposed: LifeCourse, scale: Span, end: int, bias: float
) -> dict[str, Span]:
    width = np.log(scale.upper / scale.lower)

    def risks(t: Floats) -> tuple[Floats, Floats]:
        at = scale.lower * np.exp(t * width)
        return reference.added(at, end).sum(axis=0), exposed.added(at, end).sum(axis=0)

    return causal_along(risks, bias, _grid(width)) if width.any() else causal_at(*risks(width), bias)


def _searched(courses: Sequence[LifeCourse], scale: Span, end: int) -> dict[str, Span]:
    """Each comparison can have its extremes inside the range, so the range is searched."""
    if np.array_equal(*scale):
        return {name: Span(value, value) for name, value in _compared(courses, scale.lower, end).items()}
    width = np.log(scale.upper / scale.lower)

    def along(t: Floats) -> dict[str, Floats]:
        return _compared(courses, scale.lower * np.exp(t * width), end)

    grid = _grid(width)
    return extremes_along(along, grid, [along(t) for t in grid])
