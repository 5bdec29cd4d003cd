"""The conditional logit for sets whose members are each truly exposed with a signed share.

A *way* gives every member a true value, and weighs the product of their shares. The log-likelihood of a set
is its cases' η less ln S, summed over the ways, where S is the e_d of `set_sums.py`. A *version* is a member
at one true value: first all the members unexposed, then all exposed. Arrays of versions are by version and
set, and `z` has such an array for each column of the model.
"""

from collections.abc import Sequence
from functools import cache
from itertools import combinations, product
from math import comb
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.errors import InputError, Problem
from casebound.models.conditional import Block, linear_predictor
from casebound.threads import side_by_side

_MOST_ENUMERATED = 7  # members of a set with one case; the integral is quicker for more
_LARGEST_TABLE = 16_000_000  # ways × products in e_d
_CELLS_AT_ONCE = 24_000
_STEP = 0.3  # of the quadrature, which is then good to about 1e-9


def require_enumerable(members: int, cases: int) -> None:
    if cases > 1 and 2 ** (members + cases) * comb(members, cases) > _LARGEST_TABLE:
        message = (
            f"a set of {members:,} has {cases:,} cases. To correct a set of several cases, every way in "
            "which its members could truly be exposed is counted. That can be done for up to 10 members, or "
            "15 with two cases. Form smaller sets, or make large ones the `strata` of a study without sets."
        )
        raise InputError(Problem(message, ("set",)))


@cache
def _tables(members: int, cases: int) -> tuple[Floats, Floats]:
    """Returns the versions in each product of e_d, and the products that each way adds up."""
    chosen = [
        [member + members * true for member, true in zip(choice, values, strict=True)]
        for values in product((0, 1), repeat=cases)
        for choice in combinations(range(members), cases)
    ]
    products = np.array([np.bincount(np.array(each, int), minlength=2 * members) for each in chosen], float)
    exposed = (np.arange(2**members)[:, None] >> np.arange(members)) & 1
    return products, (np.hstack([1 - exposed, exposed]) @ products.T == cases).astype(float)


class OverWays:
    """The sums over all 2ⁿ ways."""

    def __init__(self, z: Floats, eta: Floats, share: Floats, cases: int) -> None:
        self.versions, self.cases = (z, eta), cases
        self.z, self.r, self.top, self.ways = self._products_of(cases)
        self.sums = self.ways @ self.r
        self.over_sum = np.empty_like(self.sums)  # each way's weight, over its S
        self.over_sum[0] = 1
        for member, of_member in enumerate(share):
            so_far = self.over_sum[: 2**member]
            so_far -= np.multiply(so_far, of_member, out=self.over_sum[2**member : 2 ** (member + 1)])
        self.over_sum /= self.sums
        self.chance = self.r * (self.ways.T @ self.over_sum)

    def _products_of(self, cases: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Returns each product's total z, its value over the largest, that one's log, and the ways' table."""
        z, eta = self.versions
        products, ways = _tables(len(eta) // 2, cases)
        z, eta = (z, eta) if cases == 1 else (products @ z, products @ eta)
        return z, np.exp(eta - eta.max(axis=0)), eta.max(axis=0), ways

    def mean(self) -> Floats:
        """Returns the gradient of Σ weight·ln S, by column and set."""
        return _total(self.z, self.chance)

    def information(self) -> Floats:
        totals = self.ways @ (self.z * self.r)  # the gradient of each way's S
        totals *= self.over_sum / self.sums
        return _products(self.z * self.chance - self.r * (self.ways.T @ totals), self.z)

    def baseline(self) -> tuple[Floats, Floats]:
        """Returns g = Σ weight·e_{d−1}/e_d, and its gradient."""
        z, r, top, ways = self._products_of(self.cases - 1)
        each, scale = self.over_sum * (ways @ r), np.exp(top - self.top)
        rise = _total(z, r * (ways.T @ self.over_sum))
        fall = _total(self.z, self.r * (self.ways.T @ (each / self.sums)))
        return each.sum(axis=0) * scale, (rise - fall) * scale


class UnderTheIntegral:
    """The same for large sets of one case, from ln S = ∫(e^−t − e^−tS)/t dt.

    Over the ways, e^−tS sums to G(t) = ∏ g_k, where g_k = Σ share·e^−tr over member k's two versions. With
    t = exp(u − e^−u), the trapezoid rule in u converges very fast. Arrays here are by set, version and node.
    """

    def __init__(self, z: Floats, eta: Floats, share: Floats) -> None:
        r = np.exp(eta - eta.max(axis=0)).T.reshape(-1, 2, len(share))
        greatest = r.max(axis=1).sum(axis=1)
        self.scale, r = np.exp(-eta.max(axis=0)) / greatest, r / greatest[:, None, None]
        u = np.arange(-3.2, np.log(30 / np.fmax(r.min(axis=1).sum(axis=1).min(), 1e-12)) + _STEP, _STEP)
        self.t = np.exp(u - np.exp(-u))
        parts = np.exp(np.maximum(r[..., None] * -self.t, -300))
        parts *= np.stack([1 - share.T, share.T], axis=1)[..., None]
        g = parts.sum(axis=1, keepdims=True)
        self.area = g[:, 0].prod(axis=1) * (_STEP * self.t * (1 + np.exp(-u)))  # G·dt, by set and node
        self.slopes = (parts * r[..., None] / g).reshape(len(r), len(eta), -1)  # −(∂g_k/∂η)/(t·g_k)
        self.z, self.r = z, r.reshape(len(r), -1).T

    def _integral(self, values: Floats, area: Floats) -> Floats:
        return (values @ area[:, :, None])[:, :, 0].T

    def mean(self) -> Floats:
        return _total(self.z, self._integral(self.slopes, self.area))

    def information(self) -> Floats:
        z, slopes, area, members = self.z, self.slopes, self.area * self.t, len(self.r) // 2
        alone = self._integral(slopes, self.area) - self.r * self._integral(slopes, area)
        alone += self._integral(slopes**2, area)
        both = self._integral(slopes[:, :members] * slopes[:, members:], area)
        within = _products(z[:, :members] * both, z[:, members:])
        totals = (z.transpose(2, 0, 1) @ slopes).swapaxes(0, 1)
        return _products(z * alone, z) + within + within.T - _products(totals * area, totals)

    def baseline(self) -> tuple[Floats, Floats]:
        """Returns g = Σ weight/S = ∫G dt, and its gradient."""
        gradient = -_total(self.z, self._integral(self.slopes, self.area * self.t))
        return self.area.sum(axis=1) * self.scale, gradient * self.scale


def _total(z: Floats, weights: Floats) -> Floats:
    return np.asarray(np.einsum("cvs,vs->cs", z, weights))


def _products(left: Floats, right: Floats) -> Floats:
    return left.reshape(len(left), -1) @ right.reshape(len(right), -1).T


class _Run(NamedTuple):
    """A few sets of one shape."""

    sets: Ints
    cases: int
    rows: Ints  # of the sample, by member and set, with the cases first
    first: Floats  # the first version's model row, by column and set
    z: Floats  # every version's, less that one

    @property
    def is_large(self) -> bool:
        return self.cases == 1 and len(self.rows) > _MOST_ENUMERATED

    def sums(self, b: Floats, share: Floats, offset: float) -> OverWays | UnderTheIntegral:
        eta, share = linear_predictor(self.z, b), share[self.rows]
        eta[len(share) :] += offset
        if self.is_large:
            return UnderTheIntegral(self.z, eta, share)
        return OverWays(self.z, eta, share, self.cases)

    def scores(self, sums: OverWays | UnderTheIntegral, share: Floats) -> Floats:
        """Returns the cases' own z less the mean, by column and set."""
        z, n, d, a = self.z, len(self.rows), self.cases, share[self.rows[: self.cases]]
        return _total(z[:, :d], 1 - a) + _total(z[:, n : n + d], a) - sums.mean()


class SplitSets:
    def __init__(self, rows: Floats, order: Ints, blocks: Sequence[Block]) -> None:
        """`rows` is by true value, row and column, and `order` gives each one's row in the sample."""
        self.count = 1 + max(int(block.sets.max()) for block in blocks)
        self.runs: list[_Run] = []
        for block in blocks:
            require_enumerable(block.members, block.cases)
            z = np.concatenate([block.of(each) for each in rows], axis=1)
            members, large = (
                block.of(order[:, None])[0],
                block.cases == 1 and block.members > _MOST_ENUMERATED,
            )
            step = 1 + _CELLS_AT_ONCE // (20 * block.members if large else 2**block.members)
            for at in (slice(start, start + step) for start in range(0, len(block.sets), step)):
                first, apart = z[:, 0, at].copy(), np.ascontiguousarray(z[:, :, at] - z[:, :1, at])
                self.runs.append(_Run(block.sets[at], block.cases, members[:, at], first, apart))

    def derivatives(self, b: Floats, share: Floats, offset: float) -> tuple[Floats, Floats]:
        def of_run(run: _Run) -> tuple[Floats, Floats]:
            with np.errstate(all="ignore"):
                sums = run.sums(b, share, offset)
                return run.scores(sums, share).sum(axis=1), sums.information()

        scores, informations = zip(*side_by_side(of_run, self.runs), strict=True)
        return np.sum(scores, axis=0), np.sum(informations, axis=0)

    def scores(self, b: Floats, share: Floats, offset: float) -> Floats:
        found = np.zeros((len(b), self.count))
        for run in self.runs:
            found[:, run.sets] = run.scores(run.sums(b, share, offset), share)
        return found.T

    def baseline(self, b: Floats, share: Floats, sets: int) -> tuple[Floats, Floats]:
        """Returns the g of `baseline.py`, summed over the ways, and the gradient of its log in b."""
        g, slopes = np.ones(sets), np.zeros((sets, len(b)))
        for run in self.runs:
            value, gradient = run.sums(b, share, 0).baseline()
            g[run.sets], slopes[run.sets] = value * np.exp(-b @ run.first), (gradient / value - run.first).T
        return g, slopes
