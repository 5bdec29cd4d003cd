"""Each risk set's share of the baseline rate, g = e_{d−1} / e_d, and how it moves with b."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.inference.bounds import expit
from casebound.models.conditional import Block, linear_predictor, with_first_row
from casebound.models.set_sums import SeveralChosen, frequencies, one_chosen, tilt

_CELLS_AT_ONCE = 500_000
_ALWAYS_EXACT = 200_000  # rows × draws
_PILOT_DRAWS = 24
_TOLERANCE = 0.01  # of the baseline's standard error; 10,000 draws leave a limit uncertain by 0.027 of it


def _log_share(block: Block, eta: Floats) -> Floats:
    if block.cases == 1:
        return -one_chosen(eta)[0]
    if block.cases == block.members:
        return one_chosen(-eta)[0]
    sums = SeveralChosen(eta, block.cases)
    return sums.log_sum(block.cases - 1) - sums.log_sum(block.cases)


def _derivatives(block: Block, z: Floats, eta: Floats) -> tuple[Floats, Callable[[slice, Floats], Floats]]:
    """Each set's gradient of log g, and a function for the weighted sum of some sets' second derivatives."""
    if 1 < block.cases < block.members:
        sums = SeveralChosen(eta, block.cases)
        fewer, all_ = sums.moments(z, block.cases - 1), sums.moments(z, block.cases)
        second = fewer.covariance - all_.covariance
        return (fewer.mean - all_.mean).T, lambda run, weight: np.tensordot(weight, second[run], 1)
    sign = 1 if block.cases == 1 else -1
    chance = one_chosen(sign * eta)[1]
    mean = np.einsum("cks,ks->cs", z, chance)

    def curvature(run: slice, weight: Floats) -> Floats:
        some, means = z[:, :, run].reshape(len(z), -1), mean[:, run]
        return sign * ((means * weight) @ means.T - (some * (chance[:, run] * weight).ravel()) @ some.T)

    return -mean, curvature


@dataclass(frozen=True)
class Baseline:
    """Arrays over sets hold 0 for a set that has no case left."""

    rows: Floats  # as `ConditionalLogit` leaves them
    blocks: Sequence[Block]
    b: Floats
    log_share: Floats
    variance: Floats  # v: the variance of a set's contribution, over its square

    @classmethod
    def at(cls, rows: Floats, blocks: Sequence[Block], b: Floats, sets: int) -> "Baseline":
        log_share, variance = np.zeros(sets), np.zeros(sets)
        for block in blocks:
            eta = linear_predictor(block.of(rows), b)
            origin, eta = eta[0], with_first_row(eta[1:])
            log_share[block.sets] = _log_share(block, eta) - origin
            variance[block.sets] = 1 / block.cases
            if 1 < block.cases < block.members:
                p = expit(tilt(eta, block.cases) + eta)
                variance[block.sets] = 1 / (p * (1 - p)).sum(axis=0) - 1 / (block.members - block.cases)
        return cls(rows, blocks, b, log_share, variance)

    def _cost(self, block: Block) -> int:
        several = 1 < block.cases < block.members
        return block.members * len(block.sets) * (frequencies(block.members, block.cases) if several else 1)

    @cached_property
    def cost(self) -> int:
        return sum(map(self._cost, self.blocks))

    def log_changes(self, shifts: Floats) -> Iterator[tuple[Block, slice, Floats]]:
        """log g(b + shift) − log g(b), by set and draw, for a block and a run of draws at a time."""
        for block in self.blocks:
            z, step = block.of(self.rows), max(1, _CELLS_AT_ONCE // self._cost(block))
            for start in range(0, shifts.shape[1], step):
                run = slice(start, start + step)
                eta = np.tensordot(z, self.b[:, None] + shifts[:, run], (0, 0))  # member, set, draw
                origin = eta[0].copy()
                eta[0] = 0
                share = _log_share(block, eta.reshape(block.members, -1)).reshape(origin.shape) - origin
                yield block, run, share - self.log_share[block.sets, None]


class PooledShares:
    """For pools of sets, the factor by which Σ c_j·g_j changes when b moves.

    Recomputing every set for every draw costs rows × draws. So the factor's logarithm is expanded to second
    order in b, and the expansion is used if it agrees with the recomputed values on some of the draws.
    """

    def __init__(self, baseline: Baseline, pool_of: Ints, weight: Floats, pools: int) -> None:
        """`weight` is c_j·g_j at the fitted b, in any scale; `pool_of` is −1 for a set in no pool."""
        self.baseline, self.pool_of, self.pools = baseline, pool_of, pools
        totals = np.bincount(pool_of + 1, weight, pools + 1)
        self.weight = np.where(pool_of >= 0, weight / np.where(totals > 0, totals, 1)[pool_of + 1], 0)
        self.importance = totals[1:] / totals[1:].sum()
        own = self.weight * self.importance[pool_of]
        self.own_variance = float(own**2 @ baseline.variance)
        self._expandable: bool | None = None

    def _runs(self, block: Block) -> Iterator[tuple[int, slice, Floats]]:
        pools, weight = self.pool_of[block.sets], self.weight[block.sets]
        for low, high in pairwise([0, *(np.flatnonzero(np.diff(pools)) + 1), len(pools)]):
            if pools[low] >= 0:
                yield pools[low], slice(low, high), weight[low:high]

    def log_factors(self, shifts: Floats) -> Floats:
        """By pool and draw. `shifts` holds each draw of b less the fitted b, as a column."""
        if self.baseline.cost * shifts.shape[1] <= _ALWAYS_EXACT:
            return self.recomputed(shifts)
        if self._expandable is None:
            pilot = shifts[:, : _PILOT_DRAWS if self.baseline.cost < 200_000 else _PILOT_DRAWS // 6]
            error = self.importance @ (self.expanded(pilot) - self.recomputed(pilot))
            self._expandable = np.sqrt(np.mean(error**2)) <= _TOLERANCE * np.sqrt(self.own_variance)
        return self.expanded(shifts) if self._expandable else self.recomputed(shifts)

    def recomputed(self, shifts: Floats) -> Floats:
        gradient, _ = self._expansion
        linear, factors = gradient @ shifts, np.zeros((self.pools, shifts.shape[1]))
        for block, draws, changes in self.baseline.log_changes(shifts):
            for pool, run, weight in self._runs(block):
                # Less the linear part, which can be huge when a covariate lies far from 0.
                factors[pool, draws] += weight @ np.exp(changes[run] - linear[pool, draws])
        return linear + np.log(np.where(factors > 0, factors, 1))

    def expanded(self, shifts: Floats) -> Floats:
        gradient, hessian = self._expansion
        return gradient @ shifts + np.array([np.einsum("cd,cd->d", h @ shifts, shifts) for h in hessian]) / 2

    @cached_property
    def _expansion(self) -> tuple[Floats, Floats]:
        size = len(self.baseline.b)
        gradient, second = np.zeros((self.pools, size)), np.zeros((self.pools, size, size))
        for block in self.baseline.blocks:
            view = block.of(self.baseline.rows)
            z = with_first_row(view[:, 1:])
            slopes, curvature = _derivatives(block, z, linear_predictor(z, self.baseline.b))
            slopes = slopes - view[:, 0]
            for pool, run, weight in self._runs(block):
                gradient[pool] += slopes[:, run] @ weight
                second[pool] += (slopes[:, run] * weight) @ slopes[:, run].T + curvature(run, weight)
        return gradient, second - gradient[:, :, None] * gradient[:, None, :]
