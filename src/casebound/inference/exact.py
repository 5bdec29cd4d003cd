"""Exact inference on the odds ratio that 2×2 tables share, and p-values adjusted for their number.

Given its margins, a table's exposed cases are noncentral hypergeometric: P(a) ∝ C(n1, a)·C(n0, m − a)·ψ^a,
for n1 cases and n0 controls of whom m are exposed. Everything here rests on T, their total over the tables.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import exp, inf, nan

import numpy as np

from casebound.arrays import Floats

_NEGLIGIBLE = 1e-300
_TIE = 1 + 1e-7  # two totals are equally likely if they differ by no more, as in R


@dataclass(frozen=True)
class ExactOddsRatio:
    estimate: float  # NaN where one limit is 0 or infinite
    lower: float
    upper: float
    p: float
    fewest: int  # the smallest cell of one table, or the rarer kind of discordant pair


def exact_odds_ratio(cells: Floats, confidence: float) -> ExactOddsRatio | None:
    """`cells` has each table's exposed and unexposed cases, and then its controls, in four rows.

    The estimate makes the expected T the observed one. Each limit puts half of 1 − `confidence` in one tail.
    p adds up the totals that are no likelier than the observed one, where ψ = 1.
    Returns None if the margins leave T no choice.
    """
    a, b, c, d = np.rint(cells)
    # Tables are told by their first possible a, and the a are counted from there.
    above, below = np.minimum(a, d), np.minimum(b, c)
    if not (free := above + below > 0).any():
        return None
    tables = _Tables(np.array([a - above, b + above, c + above, d - above])[:, free])
    observed, most = int(above.sum()), int(above.sum() + below.sum())
    centre = _root(lambda log_ratio: tables.mean(log_ratio) - min(max(observed, 0.5), most - 0.5))
    totals, chances = tables.total(centre)
    log_chances, tail = np.log(chances), (1 - confidence) / 2

    def beyond(side: int, step: float) -> float:
        """Returns how much more than `tail` lies at or to one side of the observed T, at ψ·e^step."""
        tilted = log_chances + step * (totals - observed)
        weights = np.exp(tilted - tilted.max())
        return float(weights @ (side * (totals - observed) >= 0) / weights.sum()) - tail

    lower = exp(centre + _root(lambda step: beyond(1, step))) if observed > 0 else 0.0
    upper = exp(centre + _root(lambda step: -beyond(-1, step))) if observed < most else inf
    at_null, null = tables.total(0)
    p = null[null <= null[at_null == observed].sum() * _TIE].sum() / null.sum()
    fewest = min(observed, most - observed)
    return ExactOddsRatio(exp(centre) if fewest else nan, lower, upper, float(p), fewest)


class _Tables:
    """The distinct tables, each with the fewest exposed cases that its margins allow."""

    def __init__(self, cells: Floats) -> None:
        distinct, self.repeats = np.unique(cells.T, axis=0, return_counts=True)
        log_weights = []
        for a, b, c, d in distinct:
            moved = np.arange(min(b, c))
            ratios = (b - moved) * (c - moved) / ((a + moved + 1) * (d + moved + 1))  # P(a + 1)/P(a)
            log_weights.append(np.append(0, np.log(ratios).cumsum()))
        self.sizes = np.array([len(each) for each in log_weights])
        self.starts = self.sizes.cumsum() - self.sizes
        self.log_weights = np.concatenate(log_weights)
        self.values = np.arange(self.sizes.sum()) - self.starts.repeat(self.sizes)

    def chances(self, log_ratio: float) -> Floats:
        """Returns the distribution of each table's a, one after another."""
        logs = self.log_weights + log_ratio * self.values
        weights = np.exp(logs - np.maximum.reduceat(logs, self.starts).repeat(self.sizes))
        return weights / np.add.reduceat(weights, self.starts).repeat(self.sizes)

    def mean(self, log_ratio: float) -> float:
        return float(np.add.reduceat(self.chances(log_ratio) * self.values, self.starts) @ self.repeats)

    def total(self, log_ratio: float) -> tuple[Floats, Floats]:
        """Returns the values of T that are not negligible at this ψ, and their probabilities."""
        each = np.split(self.chances(log_ratio), self.starts[1:])
        sums = (_repeated((0, chances), times) for chances, times in zip(each, self.repeats, strict=True))
        first, chances = reduce(_sum, sums, (0, np.ones(1)))
        return first + np.arange(len(chances)), chances


_Count = tuple[int, Floats]  # its least value, and the probabilities from there on


def _sum(one: _Count, other: _Count) -> _Count:
    chances = np.convolve(one[1], other[1])
    kept = np.flatnonzero(chances > _NEGLIGIBLE)
    return one[0] + other[0] + int(kept[0]), chances[kept[0] : kept[-1] + 1]


def _repeated(count: _Count, times: int) -> _Count:
    if times == 1:
        return count
    doubled = _repeated(_sum(count, count), times // 2)
    return _sum(doubled, count) if times % 2 else doubled


def _root(rising: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    reach = 1.0
    while rising(-reach) > 0 or rising(reach) < 0:
        reach *= 2
    return float(brentq(rising, -reach, reach, xtol=1e-11))


def benjamini_hochberg(p: Floats) -> Floats:
    """Gives the i-th smallest of m p-values the least of m·p(j)/j over j ≥ i."""
    falling = np.argsort(p)[::-1]
    adjusted = np.empty(len(p))
    adjusted[falling] = np.minimum.accumulate(p[falling] * len(p) / np.arange(len(p), 0, -1))
    return adjusted
