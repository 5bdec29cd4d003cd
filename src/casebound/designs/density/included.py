"""The share of each risk set that `include` keeps, as the controls of its stratum and period show it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.designs.density.risk_sets import RiskSets
from casebound.errors import Problem, SparseDataError
from casebound.inference.cumulative_rates import share_variance


@dataclass(frozen=True)
class IncludedShares:
    """Sets of one stratum and period form a group, which has one estimate of the share."""

    group_of: Ints  # by set; −1 for one that has no analysed case
    q: Floats  # by group
    m: Floats  # the controls drawn, by group

    @classmethod
    def of(cls, risk_sets: RiskSets, periods: Iterable[tuple[float, float]]) -> Self | None:
        """None without `include`.

        A set in several periods goes with the longest, and one in none takes the share of its whole stratum.
        """
        sets = risk_sets.sets
        if sets.controls_included is None:
            return None
        remaining = (sets.cases_left > 0) & (risk_sets.stratum_of >= 0)
        stratum_of, strata = risk_sets.stratum_of, risk_sets.stratum_of.max() + 1
        longest_last = sorted(periods, key=lambda period: period[1] - period[0])
        group_of, kept, drawn = np.full(len(remaining), -1), [], []
        for number, period in enumerate([(-np.inf, np.inf), *longest_last]):
            inside = remaining & risk_sets.within(*period)
            group_of[inside] = number * strata + stratum_of[inside]
            kept.append(np.bincount(stratum_of[inside], sets.controls_included[inside], strata))
            drawn.append(np.bincount(stratum_of[inside], (sets.drawn - sets.cases_drawn)[inside], strata))
        group_of[risk_sets.cases == 0] = -1
        included, m = np.concatenate(kept), np.concatenate(drawn)
        if (unknown := (group_of >= 0) & (included[group_of] == 0)).any():
            message = (
                f"no control is included in {sets.named(unknown)}, or in any other set of the same stratum "
                "and period, so the number of included people at risk cannot be estimated. Use longer "
                "periods, fewer strata or wider criteria."
            )
            raise SparseDataError(Problem(message, ("include",)))
        return cls(group_of, included / np.maximum(m, 1), m)

    def variance(self, sets: Ints, f: Floats) -> float:
        """What not knowing q adds to s² for the sum of these sets' f. Within one period it is one term."""
        part_of_sum = np.bincount(self.group_of[sets], f, len(self.q)) / f.sum()
        used = part_of_sum > 0
        return float(part_of_sum[used] ** 2 @ share_variance(self.q[used], self.m[used]))
