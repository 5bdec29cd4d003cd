"""How the baseline of a density study moves with b, for thousands of draws of b.

`baseline.py` has the formula for one b. A set's term f is its share g times a factor that is free of b.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.models.baseline import Baseline, log_share
from casebound.models.conditional import Block, linear_predictor, with_first_row
from casebound.models.set_sums import SeveralChosen, frequencies, one_chosen

TOLERANCE = 0.01  # of the baseline's standard error; 10,000 draws leave a limit uncertain by 0.027 of it
_CELLS_AT_ONCE = 500_000
_ALWAYS_EXACT = 200_000  # rows × draws
_PILOT_DRAWS = 24


class PooledShares:
    """For pools of sets, the factor by which Σ f changes when b moves.

    Recomputing every set for every draw costs rows × draws. So the factor's logarithm is expanded to second
    order in b, and the expansion is used if it agrees with the recomputed values on some of the draws.
    """

    def __init__(
        self, baseline: Baseline, pool_of: Ints, weight: Floats, pools: int, tolerance: float = TOLERANCE
    ) -> None:
        """`weight` is f at the fitted b, in any scale; `pool_of` is −1 for a set in no pool."""
        self.baseline, self.pool_of, self.pools, self.tolerance = baseline, pool_of, pools, tolerance
        self.cost = sum(map(_cost, baseline.blocks))
        totals = np.bincount(pool_of + 1, weight, pools + 1)
        self.weight = np.where(pool_of >= 0, weight / np.where(totals > 0, totals, 1)[pool_of + 1], 0)
        self.importance = totals[1:] / totals[1:].sum()
        share = self.weight * self.importance[pool_of]
        self.sampling_variance = float(share**2 @ baseline.variance)
        self._expandable: bool | None = None

    def _runs(self, block: Block) -> Iterator[tuple[int, slice, Floats]]:
        """Each run of a block's sets that lie in one pool, with their weights."""
        pools, weight = self.pool_of[block.sets], self.weight[block.sets]
        for low, high in pairwise([0, *(np.flatnonzero(np.diff(pools)) + 1), len(pools)]):
            if pools[low] >= 0:
                yield pools[low], slice(low, high), weight[low:high]

    def log_factors(self, shifts: Floats) -> Floats:
        """The factor's logarithm, by pool and draw. Each column of `shifts` is a draw less the fitted b."""
        if self.cost * shifts.shape[1] <= _ALWAYS_EXACT:
            return self.recomputed(shifts)
        if self._expandable is None:
            pilot = shifts[:, : _PILOT_DRAWS if self.cost < 200_000 else _PILOT_DRAWS // 6]
            error = self.importance @ (self.expanded(pilot) - self.recomputed(pilot))
            self._expandable = np.sqrt(np.mean(error**2)) <= self.tolerance * np.sqrt(self.sampling_variance)
        return self.expanded(shifts) if self._expandable else self.recomputed(shifts)

    def recomputed(self, shifts: Floats) -> Floats:
        """ln Σ w·g(b + shift)/g(b) over each pool, where w is a set's part in the pool's Σ f."""
        gradient, _ = self._expansion
        linear, factors = gradient @ shifts, np.zeros((self.pools, shifts.shape[1]))
        for block, draws, changes in _log_changes(self.baseline, shifts):
            for pool, run, weight in self._runs(block):
                # Less the linear part, which can be huge when a covariate lies far from 0.
                factors[pool, draws] += weight @ np.exp(changes[run] - linear[pool, draws])
        return linear + np.log(np.where(factors > 0, factors, 1))

    def expanded(self, shifts: Floats) -> Floats:
        """The same to second order: gradient·shift + shiftᵀ·Hessian·shift / 2."""
        gradient, hessian = self._expansion
        return gradient @ shifts + np.array([np.einsum("cd,cd->d", h @ shifts, shifts) for h in hessian]) / 2

    @cached_property
    def _expansion(self) -> tuple[Floats, Floats]:
        """The gradient of each pool's ln Σ f in b, and its Hessian."""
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


def _cost(block: Block) -> int:
    several = 1 < block.cases < block.members
    return block.members * len(block.sets) * (frequencies(block.members, block.cases) if several else 1)


def _log_changes(baseline: Baseline, shifts: Floats) -> Iterator[tuple[Block, slice, Floats]]:
    """ln g(b + shift) − ln g(b), by set and draw, for a block and a run of draws at a time."""
    for block in baseline.blocks:
        z, step = block.of(baseline.rows), max(1, _CELLS_AT_ONCE // _cost(block))
        for start in range(0, shifts.shape[1], step):
            run = slice(start, start + step)
            eta = np.tensordot(z, baseline.b[:, None] + shifts[:, run], (0, 0))  # member, set, draw
            first = eta[0].copy()
            eta[0] = 0
            log_g = log_share(eta.reshape(block.members, -1), block.cases).reshape(first.shape) - first
            yield block, run, log_g - baseline.log_share[block.sets, None]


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
