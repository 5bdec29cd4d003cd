"""The shapes that an assumption gives to the pairs of risks (p0, p1) that it allows.

Both risks move with the assumed value, so the bounds of each alone do not fix the extremes of a function of
the two. A design therefore hands over the whole shape. It gives its own bounds, and a bias can widen it.
`over_steps.py` and `average_bounds.py` have the shapes that need more room.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import (
    Span,
    exponential_bounds,
    hull,
    logistic_bounds,
    risk,
    risk_difference,
    risk_ratio,
    widest,
)
from casebound.inference.intervals import Limits
from casebound.inference.registry_rates import risk_by_piece
from casebound.inference.search import extremes_along, greatest

Quantities = Mapping[str, Span | Limits]
"""Each quantity as its bounds in every draw or, where a formula gives the interval, as its limits."""

PairAlong = Callable[[Floats], tuple[Floats, Floats]]
"""The reference's value and the exposed's, by draw, a share t of the way along a path on which both rise."""

_GRID = np.concatenate([[0, 1e-12], np.geomspace(1e-6, 0.1, 11), np.linspace(0.2, 0.9, 8), [1 - 1e-6, 1]])
_CERTAIN = 60  # a cumulative rate at which the risk is 1 to every digit

_STEP = 0.25  # of the grid, in the log of the scale
_BESIDE = 1e-5  # a point this near an end shows whether a function turns before the next one


class RiskShape(ABC):
    @abstractmethod
    def bounds(self) -> Quantities:
        """Bounds both risks, their ratio and their difference."""


@dataclass(frozen=True)
class LogisticLine(RiskShape):
    """The logit of p0 lies in `eta`, and e^δ is the odds ratio."""

    eta: Span
    delta: Floats

    def bounds(self) -> dict[str, Span]:
        return logistic_bounds(self.eta, self.delta)


@dataclass(frozen=True)
class ExponentialLine(RiskShape):
    """The reference's cumulative rate lies in a span, and e^δ is the rate ratio."""

    cumulative_rate: Span
    delta: Floats

    def bounds(self) -> dict[str, Span]:
        return exponential_bounds(self.cumulative_rate, self.delta)


@dataclass(frozen=True)
class RareRisks(RiskShape):
    """Both risks are nearly 0, so their ratio is the odds ratio, and has its interval."""

    ratio: Limits

    def bounds(self) -> dict[str, Limits]:
        return {"risk_ratio": self.ratio}


class RiskPath(NamedTuple):
    at: PairAlong
    grid: Floats | None  # the values of t at which a search starts; None for a path that is one point

    @classmethod
    def of_rates(cls, rates: PairAlong, is_point: bool = False) -> "RiskPath":
        def risks(t: Floats) -> tuple[Floats, Floats]:
            reference, exposed = rates(t)
            return risk(reference), risk(exposed)

        return cls(risks, None if is_point else _GRID)


class SearchedShape(RiskShape):
    """A shape whose extremes have no closed form."""

    @abstractmethod
    def paths(self) -> Iterator[RiskPath]:
        """Yields its edges: the paths that hold the least and the greatest p1 at each p0."""


@dataclass(frozen=True)
class RiskPoints(SearchedShape):
    """p0 is known, and p1 lies in a span."""

    reference: Floats
    exposed: Span

    def bounds(self) -> dict[str, Span]:
        return {
            "risk_reference": hull(self.reference),
            "risk_exposed": self.exposed,
            "risk_ratio": hull(*(end / self.reference for end in self.exposed.ends)),
            "risk_difference": hull(*(end - self.reference for end in self.exposed.ends)),
        }

    def paths(self) -> Iterator[RiskPath]:
        yield RiskPath(lambda _: (self.reference, self.exposed.lower), None)
        yield RiskPath(lambda _: (self.reference, self.exposed.upper), None)


@dataclass(frozen=True)
class RatePath(SearchedShape):
    """Both cumulative rates rise along a line, but not in proportion, as with tied times."""

    rates: PairAlong
    ratio: Floats  # of the two, as they go to 0
    is_point: bool

    def bounds(self) -> dict[str, Span]:
        def gap(t: Floats) -> Floats:
            return np.abs(risk_difference(*self.rates(t)))

        ends = [self.rates(np.array([t])) for t in ([0.0] if self.is_point else [0.0, 1.0])]
        differences = [risk_difference(*end) for end in ends]
        if not self.is_point and (gap(np.array([0.999])) >= np.abs(differences[-1])).any():
            differences.append(np.sign(self.ratio - 1) * greatest(gap))
        reference, exposed = (Span(ends[0][i], ends[-1][i]) for i in (0, 1))
        return _from_rates(reference, exposed, [risk_ratio(*end, self.ratio) for end in ends], differences)

    def paths(self) -> Iterator[RiskPath]:
        yield RiskPath.of_rates(self.rates, self.is_point)


class _Edge(NamedTuple):
    """A line along which one stratum's cumulative rate rises through its range."""

    start: tuple[Floats, Floats]  # the reference's total and the exposed's
    width: Floats
    ratio: Floats

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        return self.start[0] + t * self.width, self.start[1] + t * self.width * self.ratio

    def extremes(self, sign: int) -> tuple[Floats, Floats]:
        """Returns the greatest (sign 1) or least (sign −1) risk ratio and difference."""
        idle = (self.width == 0) & (self.start[0] == 0)  # at the origin: another edge supplies the limit
        return (
            np.where(idle, 1, sign * greatest(lambda t: sign * risk_ratio(*self.at(t), self.ratio))),
            sign * greatest(lambda t: sign * risk_difference(*self.at(t))),
        )


@dataclass(frozen=True)
class StrataBox(SearchedShape):
    """Each stratum adds a cumulative rate from a range of its own, with a rate ratio of its own.

    For a given reference total, the exposed's is greatest when the strata with the highest ratios are raised
    first, and least the other way round. So the extremes lie on two chains of edges of the box.
    """

    rates: Span  # by stratum and draw
    ratios: Floats

    def bounds(self) -> dict[str, Span]:
        reference, exposed = (Span(*ends) for ends in zip(*map(self._totals, self.rates), strict=True))
        ratios = [risk_ratio(reference.upper, exposed.upper, self.ratios[0])]
        differences = [risk_difference(reference.upper, exposed.upper)]
        for ratio, difference in (edge.extremes(sign) for sign in (1, -1) for edge in self._chain(sign)):
            ratios.append(ratio)
            differences.append(difference)
        return _from_rates(reference, exposed, ratios, differences)

    def paths(self) -> Iterator[RiskPath]:
        edges = [RiskPath.of_rates(edge.at) for sign in (1, -1) for edge in self._chain(sign)]
        yield from edges or [RiskPath.of_rates(lambda _: self._totals(self.rates.lower), is_point=True)]

    def _totals(self, rates: Floats) -> tuple[Floats, Floats]:
        return rates.sum(axis=0), (rates * self.ratios).sum(axis=0)

    def _chain(self, sign: int) -> Iterator[_Edge]:
        """Raises the strata with the highest ratios first (sign 1), or last (sign −1)."""
        widths = np.minimum(self.rates.upper - self.rates.lower, _CERTAIN / np.minimum(self.ratios, 1))
        order, start = np.argsort(-sign * self.ratios, axis=0), self._totals(self.rates.lower)
        for width, ratio in zip(
            *(np.take_along_axis(a, order, 0) for a in (widths, self.ratios)), strict=True
        ):
            if width.any():
                yield (edge := _Edge(start, width, ratio))
                start = edge.at(np.ones(1))


def _from_rates(
    reference: Span, exposed: Span, ratios: list[Floats], differences: list[Floats]
) -> dict[str, Span]:
    return {
        "risk_reference": reference.map(risk),
        "risk_exposed": exposed.map(risk),
        "risk_ratio": hull(*ratios),
        "risk_difference": hull(*differences),
        "cumulative_rate_reference": reference,
        "cumulative_rate_exposed": exposed,
    }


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
