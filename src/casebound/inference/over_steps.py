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

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.inference.bounds import Span, hull
from casebound.inference.causal import causal_along, causal_at
from casebound.inference.search import greatest_of_peaks
from casebound.quantities import CAUSAL

Added = Callable[[Floats | float], Floats]
"""A profile's h, by step and draw, where each step is a share t of the way from its low end to its high."""
Risk = Callable[[Floats, Floats], Floats]  # from h and exp(−M)
Against = Callable[[float], tuple[float, float]]  # a function of p0, and its slope

_COMPARISONS = ("risk_ratio", "risk_difference")
_NEXT_TO = 1e-9  # of an end, where the low end may give a risk of 0, and so no ratio
_MOST_ORDERS, _MOST_CORNERS = 8, 16
_BRIEFLY = {"maxiter": 200}


def compared_over_box(
    risk: Risk,
    added: tuple[Added, Added],
    alive: Floats,
    exposed_alive: Sequence[Floats],
    bias: float | None = None,
) -> dict[str, Span]:
    """`exposed_alive` is the exposed's exp(−M) with the fewest other deaths, and then with the most."""
    found: dict[str, list[Floats]] = defaultdict(list)
    for own, signs in zip(
        exposed_alive, [(1, -1)] if len(exposed_alive) == 1 else [(1,), (-1,)], strict=True
    ):
        for name, extreme in _Box(risk, added, (alive, own)).extremes(signs, bias):
            found[name].append(extreme)
    if not added[0](0).any():
        for name in found.keys() & {"risk_difference", CAUSAL.difference}:
            found[name].append(np.zeros(1))
    return {name: hull(*extremes) for name, extremes in found.items()}


@dataclass(frozen=True)
class _Box:
    risk: Risk
    added: tuple[Added, Added]
    alive: tuple[Floats, Floats]

    @cached_property
    def _widths(self) -> Floats:
        return (self.added[0](1) - self.added[0](0)).mean(axis=1, keepdims=True)

    @cached_property
    def _is_one_draw(self) -> bool:
        return bool(self.added[1](0).shape[1] == 1)

    def extremes(self, signs: Sequence[int], bias: float | None) -> Iterator[tuple[str, Floats]]:
        """The greatest (sign 1) or least (sign −1) values on each chain.

        The order of time is the right one unless other deaths or ties work against the exposure. So the
        bounds also try the order that the slopes have at each best point, until no new order comes up.
        """
        orders = [np.arange(len(self._widths))]
        starts: dict[int, list[Floats]] = {sign: [] for sign in signs}
        for t in (0, 0.5, 1) if self._is_one_draw else ():
            self._add_order(orders, t)
        for order in orders:  # which grows meanwhile
            for chain in (order, order[::-1]):
                grid = self._grid(chain)
                on_grid = [self._compared(chain, share) for share in grid]
                for name, sign in ((name, sign) for name in _COMPARISONS for sign in signs):
                    heights = sign * np.array([values[name] for values in on_grid])
                    yield (
                        name,
                        sign * greatest_of_peaks(partial(self._signed, chain, name, sign), grid, heights),
                    )
                    if self._is_one_draw:
                        starts[sign].append(self._point(chain, grid[heights.argmax()]))
                        self._add_order(orders, starts[sign][-1])
        for sign in signs if self._is_one_draw else ():
            reference, exposed = self._risks(self._climbed(starts[sign], sign, partial(_times, 1)))
            yield "risk_difference", exposed - reference
        if bias:
            yield from self._causal(
                [chain for order in orders for chain in (order, order[::-1])], signs, bias
            )

    def _causal(
        self, chains: Sequence[Ints], signs: Sequence[int], bias: float
    ) -> Iterator[tuple[str, Floats]]:
        """At any one p0, both quantities rise with p1. So the same chains serve, and the same climb."""
        for chain in chains:
            found = causal_along(partial(self._on_chain, chain), bias, self._grid(chain))
            yield from ((name, end) for name, span in found.items() for end in span)
        if self._is_one_draw:
            starts = [self._point(chain, share) for chain in chains for share in self._grid(chain)]
            best = [self._climbed(starts, sign, partial(_times, bias**-sign)) for sign in signs]
            if -1 in signs and self._risks(starts[0])[0] * bias < 1 < self._risks(starts[-1])[0] * bias:
                for stiffness in (1e2, 1e4, 1e6):  # a climb cannot follow the ridge where p0·B is 1
                    starts = [self._climbed(starts, -1, partial(_held_at, 1 / bias, stiffness))]
                best += starts
            for p0, p1 in (risks for risks in map(self._risks, best) if risks[0] > 0):
                yield from ((name, end) for name, span in causal_at(p0, p1, bias).items() for end in span)

    def _climbed(self, starts: Sequence[Floats], sign: int, against: Against) -> Floats:
        """Where the slopes of p1 − against(p0) lead from the best start: up for sign 1, down for −1."""
        from scipy.optimize import minimize

        def depth(t: Floats) -> float:
            p0, p1 = self._risks(t.reshape(-1, 1))
            return -sign * float(p1[0] - against(p0[0])[0])

        def slopes(t: Floats) -> Floats:
            reference, exposed = self._slopes(t.reshape(-1, 1))
            return sign * (against(self._risks(t.reshape(-1, 1))[0][0])[1] * reference - exposed)

        start = min(starts, key=depth).ravel()
        found = minimize(depth, start, jac=slopes, bounds=[(0, 1)] * len(start), tol=1e-11, options=_BRIEFLY)
        return np.reshape(found.x, (-1, 1))

    def _point(self, chain: Ints, share: Floats) -> Floats:
        """Each step's t, a share of the way along the chain."""
        widths, before = self._widths, np.empty_like(self._widths)
        before[chain] = widths[chain].cumsum(axis=0) - widths[chain]
        return np.clip((share * widths.sum() - before) / np.maximum(widths, 1e-300), 0, 1)

    def _risks(self, t: Floats) -> tuple[Floats, Floats]:
        reference, exposed = (self.risk(h(t), alive) for h, alive in zip(self.added, self.alive, strict=True))
        return reference, exposed

    def _on_chain(self, chain: Ints, share: Floats) -> tuple[Floats, Floats]:
        return self._risks(self._point(chain, share))

    @np.errstate(invalid="ignore")  # a ratio of two risks of 0
    def _compared(self, chain: Ints, share: Floats) -> dict[str, Floats]:
        reference, exposed = self._on_chain(chain, share)
        return {"risk_ratio": exposed / reference, "risk_difference": exposed - reference}

    def _signed(self, chain: Ints, name: str, sign: int, share: Floats) -> Floats:
        return sign * self._compared(chain, share)[name]

    def _grid(self, chain: Ints) -> Floats:
        """Shares of the way along a chain. Where the range is wide, most happens near its start."""
        lowest, width = self.added[0](0).mean(axis=1).sum(), max(self._widths.sum(), 1e-300)
        first = np.clip(lowest / width, 1e-5, 1)
        inner = [*np.geomspace(first, 1, int(-np.log(first) * (3 if self._is_one_draw else 1)) + 1)]
        inner += [*np.linspace(0, 1, 9 if self._is_one_draw else 5)]
        if self._is_one_draw:
            inner += [*(self._widths[chain].cumsum() / width)[:: 1 + len(chain) // _MOST_CORNERS]]
        inside = sorted({share for share in inner if 2e-6 < share < 1 - 2e-6})
        return np.array([0 if lowest else _NEXT_TO, 1e-6, *inside, 1 - 1e-6, 1])

    def _slopes(self, t: Floats | float) -> list[Floats]:
        return [_slopes_of_risk(h, alive, t) for h, alive in zip(self.added, self.alive, strict=True)]

    def _add_order(self, orders: list[Ints], t: Floats | float) -> None:
        reference, exposed = self._slopes(t)
        with np.errstate(all="ignore"):
            order = np.argsort(exposed / reference, kind="stable")
        known = any(np.array_equal(order, each) or np.array_equal(order[::-1], each) for each in orders)
        if not known and len(orders) < _MOST_ORDERS:
            orders.append(order)


def _times(k: float, p0: float) -> tuple[float, float]:
    return (k * p0, k) if k * p0 <= 1 else (1, 0)


def _held_at(level: float, stiffness: float, p0: float) -> tuple[float, float]:
    return -stiffness * (p0 - level) ** 2, -2 * stiffness * (p0 - level)


def _slopes_of_risk(added: Added, alive: Floats, t: Floats | float) -> Floats:
    """How fast the risk rises with each step's t. It is Σ (exp(−M) − the next exp(−M))·(1 − exp(−H))."""
    left = -np.diff(alive, append=0) * np.exp(-added(t)[:, 0].cumsum())
    return (added(1) - added(0))[:, 0] * left[::-1].cumsum()[::-1]
