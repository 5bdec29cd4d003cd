"""Bounds that have no closed form: an extreme along a line, for all draws at once."""

from collections.abc import Callable, Mapping, Sequence
from math import sqrt

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span

_GRID = np.concatenate([[0], np.geomspace(1e-6, 0.1, 11), np.linspace(0.2, 1, 5)])
_GOLDEN = (sqrt(5) - 1) / 2


def greatest(function: Callable[[Floats], Floats]) -> Floats:
    """Returns the maximum over t in [0, 1]: a grid, then golden sections around its best point."""
    values = np.array([function(np.array([t])) for t in _GRID])
    best = values.argmax(axis=0)
    low, high = _GRID[np.maximum(best - 1, 0)], _GRID[np.minimum(best + 1, len(_GRID) - 1)]
    return np.maximum(_peak_between(function, low, high), values.max(axis=0))


def greatest_of_peaks(function: Callable[[Floats], Floats], grid: Floats, values: Floats) -> Floats:
    """Finds the maximum of a function with up to two peaks, from its `values` by grid point and draw.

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
    """Finds the least and the greatest of several quantities over t, from their values on a grid."""

    def extreme(name: str, sign: int) -> Floats:
        heights = sign * np.array([values[name] for values in on_grid])
        return sign * greatest_of_peaks(lambda t: sign * along(t)[name], grid, heights)

    return {name: Span(extreme(name, -1), extreme(name, 1)) for name in on_grid[0]}


def _peak_between(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Returns the height of a peak, by golden sections."""
    inner = low + _GOLDEN * (high - low)
    height = function(inner)
    for _ in range(35 if len(low) == 1 else 8):  # a draw needs fewer digits than a bound
        mirror = low + high - inner
        other = function(mirror)
        worse = np.where(other > height, inner, mirror)
        inner, height = np.where(other > height, mirror, inner), np.maximum(other, height)
        low, high = np.where(worse < inner, worse, low), np.where(worse < inner, high, worse)
    return height
