"""Bounds on two risks' ratio and difference, when each step in time adds a rate from a range of its own.

With other deaths it matters when a rate is high, not only what the rates add up to. At an extreme, the steps
that are high are those that add most to the exposed's risk for what they add to the reference's, or least.
So most extremes lie on two chains of edges of the box: raise the steps in that order, or in its reverse.
Where the exposed fall ill sooner but die later, or the reverse, the difference can peak inside the box.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.inference.bounds import Span, hull, widest
from casebound.inference.cumulative_rates import risk_with_deaths
from casebound.inference.search import greatest_of_peaks
from casebound.inference.shapes import RiskPath, SearchedShape

Added = Callable[[Floats | float], Floats]
"""A profile's h, by step and draw, where each step is a share t of the way from its low end to its high."""
Against = Callable[[float], tuple[float, float]]  # a function of p0, and its slope

_COMPARISONS = ("risk_ratio", "risk_difference")
_NEXT_TO = 1e-9  # of an end, where the low end may give a risk of 0, and so no ratio
_MOST_ORDERS, _MOST_CORNERS = 8, 16
_BRIEFLY = {"maxiter": 200}


class StepBox(SearchedShape):
    """The box of all steps. `exposed_alive` is the exposed's exp(−M) at the least mortality and the most."""

    def __init__(
        self,
        added: tuple[Added, Added],
        alive: Floats,
        exposed_alive: Sequence[Floats],
        ratio_changes: bool = False,
    ) -> None:
        signs = [(1, -1)] if len(exposed_alive) == 1 else [(1,), (-1,)]
        self.faces = [
            Face(added, (alive, each), sign, ratio_changes)
            for each, sign in zip(exposed_alive, signs, strict=True)
        ]

    @property
    def reaches_zero(self) -> bool:
        """Is true if both risks can be 0. They have no ratio there, so searches stay next to that corner."""
        return not self.faces[0].added[0](0).any()

    def bounds(self) -> dict[str, Span]:
        reference, exposed = map(Span, self.faces[-1].risks(0), self.faces[0].risks(1))
        found = [{name: hull(extreme)} for face in self.faces for name, extreme in face.extremes()]
        found += [{"risk_difference": hull(np.zeros(1))}] * self.reaches_zero
        return {"risk_reference": reference, "risk_exposed": exposed, **widest(found)}

    def paths(self) -> Iterator[RiskPath]:
        """Yields the chains, which hold most extremes. `Face.climbed` finds the others."""
        for face in self.faces:
            yield from (RiskPath(partial(face.on_chain, chain), face.grid(chain)) for chain in face.chains)


@dataclass(frozen=True)
class Face:
    """The box at one rate of other deaths for the exposed."""

    added: tuple[Added, Added]
    alive: tuple[Floats, Floats]
    signs: Sequence[int]  # 1 if the greatest values lie on this face, and −1 if the least do
    ratio_changes: bool = False  # from step to step

    @cached_property
    def _widths(self) -> Floats:
        return (self.added[0](1) - self.added[0](0)).mean(axis=1, keepdims=True)

    @cached_property
    def is_one_draw(self) -> bool:
        return bool(self.added[1](0).shape[1] == 1)

    @cached_property
    def _surveyed(self) -> list[tuple[Ints, str, int, Floats]]:
        """Lists each chain, comparison and sign, with the comparison times the sign on the chain's grid.

        The order of time is the right one unless other deaths or ties work against the exposure. So the
        bounds also try the order that the slopes have at each best point, until no new order comes up.
        """
        orders, found = [np.arange(len(self._widths))], []
        for t in (0, 0.5, 1) if self.is_one_draw else ():
            self._add_order(orders, t)
        if self.ratio_changes and not self.is_one_draw:  # each draw then has an order of its own
            orders = [self._order(0.5)]
        for order in orders:  # which grows meanwhile
            for chain in (order, order[::-1]):
                grid = self.grid(chain)
                on_grid = [self._compared(chain, share) for share in grid]
                for name, sign in product(_COMPARISONS, self.signs):
                    heights = sign * np.array([values[name] for values in on_grid])
                    found.append((chain, name, sign, heights))
                    if self.is_one_draw:
                        self._add_order(orders, self.point(chain, grid[heights.argmax()]))
        return found

    @property
    def chains(self) -> list[Ints]:
        """Returns the orders in which the steps are raised."""
        return [chain for chain, *_ in self._surveyed[:: len(_COMPARISONS) * len(self.signs)]]

    def extremes(self) -> Iterator[tuple[str, Floats]]:
        """Yields the extreme ratio and difference on each chain, and the difference's inside the box."""
        starts = defaultdict(list)
        for chain, name, sign, heights in self._surveyed:
            grid = self.grid(chain)
            yield name, sign * greatest_of_peaks(partial(self._signed, chain, name, sign), grid, heights)
            if self.is_one_draw:
                starts[sign].append(self.point(chain, grid[heights.argmax()]))
        for sign, points in starts.items():
            reference, exposed = self.risks(self.climbed(points, sign, lambda p0: (p0, 1)))
            yield "risk_difference", exposed - reference

    def climbed(self, starts: Sequence[Floats], sign: int, against: Against) -> Floats:
        """Follows the slopes of p1 − against(p0) from the best start: up for sign 1, and down for −1."""
        from scipy.optimize import minimize

        def depth(t: Floats) -> float:
            p0, p1 = self.risks(t.reshape(-1, 1))
            return -sign * float(p1[0] - against(p0[0])[0])

        def slopes(t: Floats) -> Floats:
            reference, exposed = self._slopes(t.reshape(-1, 1))
            return sign * (against(self.risks(t.reshape(-1, 1))[0][0])[1] * reference - exposed)[:, 0]

        start = min(starts, key=depth).ravel()
        found = minimize(depth, start, jac=slopes, bounds=[(0, 1)] * len(start), tol=1e-11, options=_BRIEFLY)
        return np.reshape(found.x, (-1, 1))

    def point(self, chain: Ints, share: Floats) -> Floats:
        """Returns each step's t, a share of the way along the chain."""
        chain = chain.reshape(len(chain), -1)  # by place and draw
        widths, in_order, before = self._widths, self._widths[chain, 0], np.empty(chain.shape)
        np.put_along_axis(before, chain, in_order.cumsum(axis=0) - in_order, axis=0)
        return np.clip((share * widths.sum() - before) / np.maximum(widths, 1e-300), 0, 1)

    def risks(self, t: Floats | float) -> tuple[Floats, Floats]:
        reference, exposed = (
            risk_with_deaths(h(t), alive) for h, alive in zip(self.added, self.alive, strict=True)
        )
        return reference, exposed

    def on_chain(self, chain: Ints, share: Floats) -> tuple[Floats, Floats]:
        return self.risks(self.point(chain, share))

    @np.errstate(invalid="ignore")  # a ratio of two risks of 0
    def _compared(self, chain: Ints, share: Floats) -> dict[str, Floats]:
        reference, exposed = self.on_chain(chain, share)
        return {"risk_ratio": exposed / reference, "risk_difference": exposed - reference}

    def _signed(self, chain: Ints, name: str, sign: int, share: Floats) -> Floats:
        return sign * self._compared(chain, share)[name]

    def grid(self, chain: Ints) -> Floats:
        """Picks shares of the way along a chain. Where the range is wide, most happens near its start."""
        lowest, width = self.added[0](0).mean(axis=1).sum(), max(self._widths.sum(), 1e-300)
        first = np.clip(lowest / width, 1e-5, 1)
        inner = [*np.geomspace(first, 1, int(-np.log(first) * (3 if self.is_one_draw else 1)) + 1)]
        inner += [*np.linspace(0, 1, 9 if self.is_one_draw else 5)]
        if self.is_one_draw:
            inner += [*(self._widths[chain].cumsum() / width)[:: 1 + len(chain) // _MOST_CORNERS]]
        inside = sorted({share for share in inner if 2e-6 < share < 1 - 2e-6})
        return np.array([0 if lowest else _NEXT_TO, 1e-6, *inside, 1 - 1e-6, 1])

    def _slopes(self, t: Floats | float) -> list[Floats]:
        return [_slopes_of_risk(h, alive, t) for h, alive in zip(self.added, self.alive, strict=True)]

    @np.errstate(all="ignore")
    def _order(self, t: Floats | float) -> Ints:
        """Sorts the steps, in each draw, by what they add to the exposed's risk over the reference's."""
        reference, exposed = self._slopes(t)
        return np.argsort(exposed / reference, axis=0, kind="stable")

    def _add_order(self, orders: list[Ints], t: Floats | float) -> None:
        order = self._order(t)[:, 0]
        known = any(np.array_equal(order, each) or np.array_equal(order[::-1], each) for each in orders)
        if not known and len(orders) < _MOST_ORDERS:
            orders.append(order)


def _slopes_of_risk(added: Added, alive: Floats, t: Floats | float) -> Floats:
    """Returns the slope in each step's t of the risk, Σ (exp(−M) − the next exp(−M))·(1 − exp(−H))."""
    left = -np.diff(alive, append=0)[:, None] * np.exp(-added(t).cumsum(axis=0))
    return (added(1) - added(0)) * left[::-1].cumsum(axis=0)[::-1]
