"""What the fit says of each risk set's part in the baseline rate: its share g, and that share's variance v.

In a set of n members, d of them cases, member k has r_k = exp(η_k), and e_d is the sum of the products of
every d of the r_k. `eta` is by member and set, for sets that are alike in n and d.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import expit
from casebound.inference.cumulative_rates import term_variance
from casebound.models.conditional import Block, ConditionalLogit, linear_predictor, with_first_row
from casebound.models.estimators import Solution
from casebound.models.set_sums import SeveralChosen, one_chosen, tilt


def log_share(eta: Floats, d: int) -> Floats:
    """ln g, where g = e_{d−1} / e_d.

    For one case that is 1/Σr, as in Langholz and Borgan, Biometrics 1997;53:767-74.
    """
    if d == 1:
        return -one_chosen(eta)[0]
    if d == len(eta):  # without a control, g = Σ 1/r
        return one_chosen(-eta)[0]
    sums = SeveralChosen(eta, d)
    return sums.log_sum(d - 1) - sums.log_sum(d)


def relative_variance(eta: Floats, d: int) -> Floats:
    """Returns v of `term_variance`. It is 1/d for a set of one case, or of cases alone."""
    n, sets = eta.shape
    if d in (1, n):
        return np.full(sets, 1 / d)
    return term_variance(expit(tilt(eta, d) + eta), d)


@dataclass(frozen=True)
class Baseline:
    """ln g and v of every set at the fitted b, with η = x·b. Both are 0 for a set that has no case left."""

    rows: Floats  # as `ConditionalLogit` leaves them: a set's first member, and the others less that one
    blocks: Sequence[Block]
    b: Floats
    log_share: Floats
    variance: Floats

    @classmethod
    def of(cls, solution: Solution, sets: int) -> "Baseline":
        likelihood = cast(ConditionalLogit, solution.likelihood)
        return cls.at(likelihood.rows, likelihood.blocks, solution.b, sets)

    @classmethod
    def at(cls, rows: Floats, blocks: Sequence[Block], b: Floats, sets: int) -> "Baseline":
        log_g, v = np.zeros(sets), np.zeros(sets)
        for block in blocks:
            eta = linear_predictor(block.of(rows), b)
            first, eta = eta[0], with_first_row(eta[1:])
            log_g[block.sets] = log_share(eta, block.cases) - first
            v[block.sets] = relative_variance(eta, block.cases)
        return cls(rows, blocks, b, log_g, v)
