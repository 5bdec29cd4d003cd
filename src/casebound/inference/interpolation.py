"""Stand-ins for a function that costs a pass over the data, where thousands of its values are needed."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from casebound.arrays import Floats

_WIDTH, _NODES = 4.0, 18  # along a logit, these are good to about 1e-9


class Panels:
    """A smooth function from a number to a vector, as a Chebyshev polynomial on each stretch that is used.

    It does not keep the function. That is a method of its owner, whose rows a cycle would keep in memory.
    """

    def __init__(self) -> None:
        self._coefficients: dict[int, Floats] = {}

    def _on(self, function: Callable[[float], Floats], panel: int) -> Floats:
        if panel not in self._coefficients:
            nodes = chebyshev.chebpts1(_NODES)
            heights = [function((panel + (node + 1) / 2) * _WIDTH) for node in nodes]
            self._coefficients[panel] = chebyshev.chebfit(nodes, heights, _NODES - 1)
        return self._coefficients[panel]

    def at(self, function: Callable[[float], Floats], points: Floats) -> Floats:
        """Interpolates the function, by component and point."""
        panel_of = np.floor(points / _WIDTH).astype(int)
        panels = {panel: self._on(function, panel) for panel in np.unique(panel_of).tolist()}
        values = np.empty((panels[panel_of[0]].shape[1], len(points)))
        for panel, coefficients in panels.items():
            inside = 2 * (points[panel_of == panel] / _WIDTH - panel) - 1
            values[:, panel_of == panel] = (chebyshev.chebvander(inside, _NODES - 1) @ coefficients).T
        return values


def nearly_a_power(function: Callable[[float], Floats], points: Floats, kinks: Floats) -> Floats:
    """Interpolates a function from a positive number to a vector of fixed signs, by component and point.

    Its logarithm is taken as linear in the point's, between about a hundred nodes and the `kinks`.
    """
    points = np.maximum(points, 1e-200)
    ends = points.min(), points.max()
    where_points_are_dense = np.quantile(points, np.linspace(0, 1, 41))
    nodes = np.unique([*where_points_are_dense, *np.geomspace(*ends, 60), *kinks.clip(*ends)])
    values = np.array([function(node) for node in nodes]).T  # component, node
    heights, signs = np.log(np.maximum(np.abs(values), 1e-300)), np.where(values[:, -1:] < 0, -1, 1)
    return signs * np.exp([np.interp(np.log(points), np.log(nodes), component) for component in heights])
