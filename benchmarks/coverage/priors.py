"""Classic studies in which τ is declared by a prior, or by a survey. Each replicate has its own world."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from benchmarks.coverage.populations import Conditions, classic
from benchmarks.coverage.truth import World

BETA = (10, 90)
SURVEYED = 1_000
HEDGED = {"range": [0.08, 0.12], "outside_mass": 0.1, "support": [0.01, 0.3]}


def _with_tau(c: Conditions, tau: float, name: str, declared: Any) -> World:
    people = c.people
    share, odds = people.share.to_numpy(), np.log(people.others * c.ratio**people.x).to_numpy()
    level = brentq(lambda risk: share @ expit(logit(risk) + odds) - tau, 1e-9, 1 - 1e-9)
    return replace(classic(replace(c, level=level)), assumptions={name: {"tau": declared}})


def from_the_prior(c: Conditions, rng: np.random.Generator) -> World:
    return _with_tau(c, rng.beta(*BETA), "point_prior", {"beta": list(BETA)})


def from_a_survey(c: Conditions, rng: np.random.Generator) -> World:
    """τ is fixed, and the survey is drawn anew."""
    survey = {"cases": int(rng.binomial(SURVEYED, c.level)), "population": SURVEYED}
    return _with_tau(c, c.level, "point_survey", survey)


def mostly_in_a_range(c: Conditions, rng: np.random.Generator) -> World:
    """At the range's lower end, but as often outside it as the assumption allows."""
    (low, high), (floor, ceiling) = HEDGED["range"], HEDGED["support"]
    outside = rng.uniform(floor, ceiling - (high - low))
    tau = outside + (high - low) * (outside > low) if rng.random() < HEDGED["outside_mass"] else low
    return _with_tau(c, tau, "hedged", HEDGED)
