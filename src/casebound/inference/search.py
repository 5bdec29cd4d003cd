"""Bounds that have no closed form: an extreme along a line, for all draws at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span, hull, risk, risk_difference, risk_ratio

_GRID = np.concatenate([[0], np.geomspace(1e-6, 0.1, 11), np.linspace(0.2, 1, 5)])
_GOLDEN = (sqrt(5) - 1) / 2
_CERTAIN = 60  # a cumulative rate at which the risk is 1 to every digit


def greatest(function: Callable[[Floats], Floats]) -> Floats:
    """The maximum over t in [0, 1]: a grid, then golden sections around its best point."""
    values = np.array([function(np.array([t])) for t in _GRID])
    best = values.argmax(axis=0)
    low, high = _GRID[np.maximum(best - 1, 0)], _GRID[np.minimum(best + 1, len(_GRID) - 1)]
    return np.maximum(_peak_between(function, low, high), values.max(axis=0))


def greatest_of_peaks(function: Callable[[Floats], Floats], grid: Floats, values: Floats) -> Floats:
    """The maximum of a function that may have two peaks, given its `values` on a grid, by point and draw.

    The grid must be fine enough to show each peak as a point that is above its neighbours.
    """
    found, inner = values.max(axis=0), values[1:-1]
    peaks = np.where((inner > values[:-2]) & (inner >= values[2:]), inner, -np.inf)
    for _ in range(2):
        if np.isfinite(peaks).any():
            best = peaks.argmax(axis=0)
            found = np.maximum(found, _peak_between(function, grid[best], grid[best + 2]))
            np.put_along_axis(peaks, best[None], -np.inf, axis=0)
    return found


def extremes_along(
    along: Callable[[Floats], Mapping[str, Floats]], grid: Floats, on_grid: Sequence[Mapping[str, Floats]]
) -> dict[str, Span]:
    """The least and the greatest of several quantities over t, given their values at each t of a grid."""

    def extreme(name: str, sign: int) -> Floats:
        heights = sign * np.array([values[name] for values in on_grid])
        return sign * greatest_of_peaks(lambda t: sign * along(t)[name], grid, heights)

    return {name: Span(extreme(name, -1), extreme(name, 1)) for name in on_grid[0]}


def _peak_between(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """The height of a peak, by golden sections."""
    inner = low + _GOLDEN * (high - low)
    height = function(inner)
    for _ in range(35 if len(low) == 1 else 8):  # a draw needs fewer digits than a bound
        mirror = low + high - inner
        other = function(mirror)
        worse = np.where(other > height, inner, mirror)
        inner, height = np.where(other > height, mirror, inner), np.maximum(other, height)
        low, high = np.where(worse < inner, worse, low), np.where(worse < inner, high, worse)
    return height


def _from_ends(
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


def bounds_along(
    rates: Callable[[Floats], tuple[Floats, Floats]], ratio: Floats, is_point: bool
) -> dict[str, Span]:
    """Bounds when both cumulative rates rise along a line, but not in proportion, as with tied times."""

    def gap(t: Floats) -> Floats:
        return np.abs(risk_difference(*rates(t)))

    ends = [rates(np.array([t])) for t in ([0.0] if is_point else [0.0, 1.0])]
    differences = [risk_difference(*end) for end in ends]
    if not is_point and (gap(np.array([0.999])) >= np.abs(differences[-1])).any():
        differences.append(np.sign(ratio - 1) * greatest(gap))
    reference, exposed = (Span(ends[0][i], ends[-1][i]) for i in (0, 1))
    return _from_ends(reference, exposed, [risk_ratio(*end, ratio) for end in ends], differences)


def bounds_over_box(rates: Span, ratios: Floats) -> dict[str, Span]:
    """Bounds when each stratum adds a cumulative rate from its own range, with its own rate ratio.

    Both arguments have a row for each stratum. For a given reference total, the ratio and the difference
    are greatest when the strata with the highest ratios are raised first, and least the other way round.
    So the extremes lie on two chains of edges of the box, and each edge is a line.
    """
    reference = Span(rates.lower.sum(axis=0), rates.upper.sum(axis=0))
    exposed = Span((rates.lower * ratios).sum(axis=0), (rates.upper * ratios).sum(axis=0))
    found: tuple[list[Floats], list[Floats]] = (
        [risk_ratio(reference.upper, exposed.upper, ratios[0])],
        [risk_difference(reference.upper, exposed.upper)],
    )
    for sign in (1, -1):
        for edge in edges_of_box(rates, ratios, sign):
            for extremes, extreme in zip(found, edge.extremes(sign), strict=True):
                extremes.append(extreme)
    return _from_ends(reference, exposed, *found)


class Edge(NamedTuple):
    """A line along which one stratum's cumulative rate rises through its range."""

    start: tuple[Floats, Floats]  # the reference's total and the exposed's
    width: Floats
    ratio: Floats

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        return self.start[0] + t * self.width, self.start[1] + t * self.width * self.ratio

    def extremes(self, sign: int) -> tuple[Floats, Floats]:
        """The greatest (sign 1) or least (sign −1) risk ratio and difference."""
        idle = (self.width == 0) & (self.start[0] == 0)  # at the origin: another edge supplies the limit
        return (
            np.where(idle, 1, sign * greatest(lambda t: sign * risk_ratio(*self.at(t), self.ratio))),
            sign * greatest(lambda t: sign * risk_difference(*self.at(t))),
        )


def edges_of_box(rates: Span, ratios: Floats, sign: int) -> Iterator[Edge]:
    """The chain that raises the strata with the highest ratios first (sign 1), or last (sign −1)."""
    widths = np.minimum(rates.upper - rates.lower, _CERTAIN / np.minimum(ratios, 1))
    order = np.argsort(-sign * ratios, axis=0)
    start = rates.lower.sum(axis=0), (rates.lower * ratios).sum(axis=0)
    for width, ratio in zip(*(np.take_along_axis(a, order, 0) for a in (widths, ratios)), strict=True):
        if width.any():
            yield (edge := Edge(start, width, ratio))
            start = edge.at(np.ones(1))
