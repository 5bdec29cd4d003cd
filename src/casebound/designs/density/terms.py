"""Takes the symbols of `cumulative_rates.py` from a fit and an assumption, for some sets of one stratum."""

from functools import cached_property

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.designs.density.included import IncludedShares
from casebound.designs.density.risk_sets import HIGH, LOW, FittedSets, Sampling
from casebound.estimands.assumed import Declared
from casebound.estimands.estimand import Estimand
from casebound.inference.cumulative_rates import included_at_risk, set_term


class SetTerms:
    """Arrays are by set, in the order of `chosen`, and at the fitted b."""

    def __init__(
        self,
        estimand: Estimand[FittedSets],
        declared: Declared,
        stratum: str,
        chosen: Ints,
        included: IncludedShares | None,
    ) -> None:
        fit, risk_sets = estimand.fit, estimand.fit.detail.risk_sets
        self.stratum, self.chosen = stratum, chosen
        rows = estimand.rows(stratum)
        self.reference, self.change, self.steps = rows[0], rows[1], rows[1:]  # x0, x1 − x0, and all the steps
        self.sampling = Sampling(risk_sets, declared, stratum, chosen)
        self.assumed = declared.draw()[stratum]  # with a prior at its median
        self.n, self.d = risk_sets.members[chosen], risk_sets.cases[chosen]
        self.g = np.exp(fit.detail.baseline.log_share[chosen] + self.reference @ fit.b)
        self.sets, self.included = risk_sets.sets, included

    def at_risk(self, end: int, assumed: float) -> Floats:
        """N, among the included people."""
        as_drawn = self.sampling.at_risk(end, assumed)
        if self.included is None:
            return as_drawn
        d, cases = self.sets.cases_drawn[self.chosen], self.sets.cases_left[self.chosen]
        return included_at_risk(as_drawn, d, cases, self.included.q[self.included.group_of[self.chosen]])

    def assumed_at(self, end: int) -> float:
        """The assumed value that gives this end of the cumulative rate."""
        return float(self.assumed[self.sampling.side(end)][0])

    def f(self, end: int, assumed: float) -> Floats:
        return set_term(self.n, self.d, self.at_risk(end, assumed), self.g)

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """f at the low end and at the high."""
        high = self.f(HIGH, self.assumed_at(HIGH))
        is_point = len(self.assumed.ends) == 1 and not self.sampling.per_set_range
        return high if is_point else self.f(LOW, self.assumed_at(LOW)), high
