"""The independent units of a sample, over which the influence φ is summed: its clusters, sets or people."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.inference.sandwich import centred
from casebound.models.estimators import Solution
from casebound.preparation.sample import Sample
from casebound.preparation.weighting import with_a_mean_of_one


@dataclass(frozen=True)
class CaseUnits:
    """Where each row of a case stands among the units that hold a case."""

    unit_of: Ints
    weight: Floats  # of the row within its unit
    copies: Floats  # how many like units each unit stands for
    stratum_of: Ints | None  # without sets: the sampling stratum, whose number of cases was fixed
    people: Floats  # the row's head count
    mass: Floats  # what the row counts for in a mean

    @classmethod
    def of(cls, sample: Sample) -> Self:
        cases = np.flatnonzero(sample.case)
        people = sample.people[cases]
        # A mean runs across the sampling strata, so the weights keep their proportions between those.
        mass = people if sample.weights is None else with_a_mean_of_one(sample.weights[cases])
        strata = sample.strata.codes[cases] if sample.strata else np.zeros(len(cases), np.int32)
        stratum_of = strata if sample.set_of is None else None
        if clusters := sample.clusters:
            return cls(
                clusters.codes[cases], mass * clusters.lift, np.ones(clusters.size), stratum_of, people, mass
            )
        if sample.set_of is not None:
            sets = sample.set_of[cases]
            return cls(sets, people, np.ones(sets.max() + 1), stratum_of, people, mass)
        return cls(np.arange(len(cases)), np.ones(len(cases)), people, stratum_of, people, mass)


def influence_on(back: Floats, sample: Sample, solution: Solution) -> tuple[Floats, Floats]:
    """On back·b: φ of each unit that holds a case, and Σφφᵀ over all units."""
    if solution.sandwich:
        influence = solution.sandwich.influence @ back.T
        return influence, influence.T @ influence
    influence = solution.scores() @ (solution.inverse_information @ back.T)
    if sample.set_of is not None:
        return influence, influence.T @ influence
    influence = centred(influence, sample.sampled_group, sample.people)
    return influence[sample.case > 0], (influence.T * sample.people) @ influence
