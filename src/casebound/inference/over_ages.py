"""Bounds on risks over a span of ages, when the incidence is a registry's times a scale from a range."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span, hull, widest
from casebound.inference.registry_rates import risk_by_piece
from casebound.inference.search import extremes_along
from casebound.inference.shapes import RiskPath, SearchedShape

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
        """Returns what each piece adds to the risk, with the other deaths at one end of their range."""
        deaths = self.deaths[:, None] * self.death_factors[end]
        return risk_by_piece(self.widths[:, None], self.rates * scale, deaths)

    def so_far(self, scale: Span) -> Span:
        """Bounds the risk by the end of each piece. It rises with the scale, and falls with other deaths."""
        return Span(self.added(scale.lower, 1).cumsum(axis=0), self.added(scale.upper, 0).cumsum(axis=0))

    def whole_risk(self, scale: Span) -> Span:
        return self.so_far(scale).map(lambda risks: risks[-1].copy())

    @property
    def mean_rate(self) -> Floats:
        return self.widths @ self.rates / self.widths.sum()


@dataclass(frozen=True)
class ScaledCourses(SearchedShape):
    """The incidence is multiplied by a scale from a range. A comparison can have its extremes inside it."""

    courses: Sequence[LifeCourse]  # the reference, the exposed and perhaps both in the reference subgroup
    scale: Span

    def bounds(self) -> dict[str, Span]:
        (reference, exposed), scale = self.courses[:2], self.scale
        return {
            "risk_reference": reference.whole_risk(scale),
            "risk_exposed": exposed.whole_risk(scale),
            **widest(map(self._searched, self._ends_of_deaths)),
            "rate_reference": scale.scaled(reference.mean_rate),
            "rate_exposed": scale.scaled(exposed.mean_rate),
            "rate_difference": hull(*scale.scaled(exposed.mean_rate - reference.mean_rate)),
        }

    def paths(self) -> Iterator[RiskPath]:
        def risks(end: int, t: Floats) -> tuple[Floats, Floats]:
            reference, exposed = self._risks(self.courses[:2], end, t)
            return reference, exposed

        return (RiskPath(partial(risks, end), self._grid) for end in self._ends_of_deaths)

    @property
    def _ends_of_deaths(self) -> range:
        return range(len(set(self.courses[1].death_factors)))

    @cached_property
    def _width(self) -> Floats:
        return np.log(self.scale.upper / self.scale.lower)

    @cached_property
    def _grid(self) -> Floats | None:
        steps = np.linspace(0, 1, int(self._width.max() / _STEP) + 3)
        return np.sort([*steps, _BESIDE, 1 - _BESIDE]) if self._width.any() else None

    def _risks(self, courses: Sequence[LifeCourse], end: int, t: Floats) -> list[Floats]:
        scale = self.scale.lower * np.exp(t * self._width)
        return [course.added(scale, end).sum(axis=0) for course in courses]

    def _compared(self, end: int, t: Floats) -> dict[str, Floats]:
        reference, exposed, *beside = self._risks(self.courses, end, t)
        values = {"risk_ratio": exposed / reference, "risk_difference": exposed - reference}
        if beside:
            neither, exposure_alone = beside
            contrast = (exposed - reference) - (exposure_alone - neither)
            values |= {"interaction_contrast": contrast, "reri": contrast / neither}
        return values

    def _searched(self, end: int) -> dict[str, Span]:
        along = partial(self._compared, end)
        if self._grid is None:
            return {name: Span(value, value) for name, value in along(np.zeros(1)).items()}
        return extremes_along(along, self._grid, [along(t) for t in self._grid])
