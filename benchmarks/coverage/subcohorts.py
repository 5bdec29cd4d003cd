"""Case-cohort studies: a simple random subcohort of a cohort followed in time, and all its cases."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.coverage.cohorts import Followed
from benchmarks.coverage.populations import FOLLOW_UP
from benchmarks.coverage.truth import OUTCOME, World, around, keyed, of_cumulative_rates, with_gaps


def case_cohort(c: Followed) -> World:
    """The subcohort has `controls` members for each expected case."""
    kinds = c.people
    unexposed = -np.log1p(-c.level) / FOLLOW_UP * kinds.others.to_numpy()
    rates = unexposed * c.ratio ** kinds.x.to_numpy()

    def follow_up(rng: np.random.Generator, size: int) -> tuple[Any, Any]:
        entry = np.maximum(0, rng.uniform(-3, 3, size)) * c.late_entry
        return entry, np.minimum(FOLLOW_UP, entry + rng.exponential(20, size))

    entry, end = follow_up(np.random.default_rng(0), 200_000)
    cases = kinds.share * [-np.expm1(-rate * (end - entry)).mean() for rate in rates]
    size = round(c.cases / cases.sum() / (1 - c.excluded))
    members = round(c.controls * c.cases / (1 - c.excluded))

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        kind, out = rng.choice(len(kinds), size, p=kinds.share), rng.random(size) < c.excluded
        entry, end = follow_up(rng, size)
        event = entry + rng.exponential(size=size) / (rates[kind] * 4**out)
        columns = {"entry": entry, "exit": np.minimum(event, end), "case": 1 * (event <= end), "out": 1 * out}
        cohort = kinds[["x", "z"]].take(kind).assign(**columns, sub=1 * (np.arange(size) < members))
        return with_gaps(cohort[cohort.case + cohort["sub"] > 0], c.missing, rng)

    averages = (-np.log(kinds.share @ np.exp(-FOLLOW_UP * unexposed * ratio)) for ratio in (1, c.ratio))
    fraction = {"population_attributable_fraction": cases @ kinds.x / cases.sum() * (1 - 1 / c.ratio)}
    profile = of_cumulative_rates(*(-np.log1p(-c.level) * np.array([1, c.ratio]))) | {"rate_ratio": c.ratio}
    truth = keyed(profile) | keyed(of_cumulative_rates(*averages) | fraction, "average")
    study = c.study("case_cohort", c.confounder, outcome=OUTCOME, in_base={"column": "sub", "value": 1})
    study |= {"entry": "entry", "exit": "exit", "periods": {"all": [0, FOLLOW_UP]}, "tables": False}
    study |= {"include": {"Eligible": "out == 0"}} if c.excluded else {}
    return World(study, draw, truth, around("cohort_size", size))
