"""Cohorts in which the ratio may change at one time, sampled by risk sets or with a subcohort."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.coverage.cohorts import COUNTED, DENSITY, risk_sets
from benchmarks.coverage.populations import FOLLOW_UP, Conditions
from benchmarks.coverage.truth import OUTCOME, World, keyed, of_cumulative_rates

CHANGE = 2


def in_two_bands(design: str, c: Conditions, later: float) -> World:
    """The ratio is `c.ratio` up to CHANGE, and then `later`. Where they agree, the test should not reject."""
    kinds, base = c.people, -np.log1p(-c.level) / FOLLOW_UP
    x, unexposed = kinds.x.to_numpy(), base * kinds.others.to_numpy()
    exposed_time = CHANGE * c.ratio + (FOLLOW_UP - CHANGE) * later
    size = round(c.cases / (kinds.share @ -np.expm1(-unexposed * np.where(x, exposed_time, FOLLOW_UP))))

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        kind, spent = rng.choice(len(kinds), size, p=kinds.share), rng.exponential(size=size)
        early, late = (unexposed[kind] * ratio ** x[kind] for ratio in (c.ratio, later))
        event = np.where(spent < CHANGE * early, spent / early, CHANGE + (spent - CHANGE * early) / late)
        exit_, case = np.minimum(event, FOLLOW_UP), event <= FOLLOW_UP
        cohort = kinds[["x", "z"]].take(kind)
        if design == "density":
            sets = risk_sets(np.zeros(size), exit_, np.flatnonzero(case), c.controls, rng)
            return cohort.take(sets["person"]).assign(**sets)
        member = np.arange(size) < c.controls * c.cases
        return cohort.assign(exit=exit_, case=1 * case, sub=1 * member)[case | member]

    truth = keyed(of_cumulative_rates(base * FOLLOW_UP, base * exposed_time))
    truth |= keyed({"rate_ratio": c.ratio}, stratum=f"to {CHANGE}")
    truth |= keyed({"rate_ratio": later}, stratum=f"after {CHANGE}")
    truth |= keyed({"p_constant_ratio": 0.05} if later == c.ratio else {})
    keys: dict[str, Any] = {
        "periods": {"all": [0, FOLLOW_UP]},
        "ratio_changes": {"x": [CHANGE]},
        "tables": False,
    }
    if design == "density":
        return World(c.study(design, **DENSITY, **keys), draw, truth, COUNTED)
    keys |= {"outcome": OUTCOME, "in_base": {"column": "sub", "value": 1}, "exit": "exit"}
    return World(c.study(design, **keys), draw, truth, {"point": {"cohort_size": size}})
