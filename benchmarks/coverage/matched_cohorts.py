"""Whole cohorts with other deaths, from which casebound draws sets matched on sex and a caliper of age."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks.coverage.populations import FOLLOW_UP, Conditions
from benchmarks.coverage.truth import EXPOSURE, World, keyed, of_rates, of_risks, with_gaps

DEATHS, CENSORING = 0.08, 0.05  # a year, in a woman of the mean age
_AGES, _SHARES = np.polynomial.hermite_e.hermegauss(30)  # in standard deviations
_TIMES = np.linspace(0, FOLLOW_UP, 201)[:, None]


def matched_cohort(c: Conditions) -> World:
    """With `strata`, each sex is a subgroup. The true risks are the cohort's if everyone had the profile."""

    def rates(x: Any, age: Any, male: Any) -> tuple[Any, Any]:
        onset = -np.log1p(-c.level) / FOLLOW_UP * c.ratio**x * np.exp(0.4 * age) * 1.5**male
        return onset, DEATHS * np.exp(0.5 * age) * 1.5**male

    def exposed(age: Any) -> Any:
        return expit(logit(c.exposed) + 0.5 * age)

    def true_values(sexes: list[int]) -> dict[str, float]:
        x, age, male = (each.ravel() for each in np.meshgrid([0, 1], _AGES, sexes, indexing="ij"))
        share = np.tile(np.repeat(_SHARES, len(sexes)), 2) * np.where(x, exposed(age), 1 - exposed(age))
        at_risk = share * np.exp(-sum(rates(x, age, male)) * _TIMES)
        risks, mean_rates = [], []
        for onset, deaths in (rates(profile, age, male) for profile in (0, 1)):
            each = onset / (onset + deaths) * -np.expm1(-(onset + deaths) * FOLLOW_UP)
            risks.append(np.average(each, weights=share))
            mean_rates.append(np.mean(at_risk @ onset / at_risk.sum(axis=1)))
        return of_risks(*risks) | of_rates(*mean_rates) | {"rate_ratio": c.ratio}

    def cohort(rng: np.random.Generator, size: int) -> pd.DataFrame:
        age, male = rng.normal(size=size), rng.integers(0, 2, size)
        x = (rng.random(size) < exposed(age)).astype(float)
        ends = rng.exponential(size=(3, size)) / [np.full(size, CENSORING), *rates(x, age, male)]
        ends[0] = ends[0].clip(max=FOLLOW_UP)
        columns = {"x": x, "age": 60 + 10 * age, "male": male, "exit": ends.min(0), "status": ends.argmin(0)}
        return with_gaps(pd.DataFrame(columns).reset_index(names="person"), c.missing, rng)

    size = round(c.cases / np.mean(cohort(np.random.default_rng(0), 200_000).status == 1))
    truth = keyed(true_values([0, 1]))
    if c.strata:
        women, men = true_values([0]), true_values([1])
        men["interaction_contrast"] = men["risk_difference"] - women["risk_difference"]
        truth |= keyed(women, "profile:male=0") | keyed(men, "profile:male=1")
    follow_up = {"id": "person", "exit": "exit", "case": "status == 1", "competing": "status == 2"}
    study = {
        "design": "density",
        "cohort": follow_up | {"controls": c.controls, "match": {"male": "exact", "age": 2}},
        "periods": {"all": [0, FOLLOW_UP]},
        "model": "x + age",
        "describe": [],
        "contrasts": {"profile": EXPOSURE | ({"by": {"male": 0}} if c.strata else {})},
    }
    own = {"incidence": "cohort", "mortality": "cohort"}
    return World(study, lambda rng: cohort(rng, size), truth, {"point": own})
