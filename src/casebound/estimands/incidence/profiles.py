"""What the fit keeps of the cases: x* − x for each profile, and each independent unit's influence on b."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.estimands.incidence.ages import CaseAges, Fixed
from casebound.extracts.table import Kind, Levels, Numbers, values_of
from casebound.inference.at_risk import AtRisk
from casebound.inference.cohort_risks import Cases
from casebound.inference.sandwich import centred
from casebound.models.estimators import Solution
from casebound.preparation.cohort.spells import Spells
from casebound.preparation.sample import Sample
from casebound.preparation.weighting import with_a_mean_of_one
from casebound.results.place import EVERYBODY, Level

_OF_SUBGROUPS = (Kind.LEVEL, Kind.VARIABLE, Kind.NUMBER)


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
    """Returns the influence φ on back·b of each unit that holds a case, and Σφφᵀ over all units."""
    if solution.sandwich:
        influence = solution.sandwich.influence @ back.T
        return influence, influence.T @ influence
    influence = solution.scores() @ (solution.inverse_information @ back.T)
    if sample.set_of is not None:
        return influence, influence.T @ influence
    influence = centred(influence, sample.sampled_group, sample.people)
    return influence[sample.case > 0], (influence.T * sample.people) @ influence


@dataclass(frozen=True)
class MovedTerms:
    """The model's columns that hold a variable which the profiles set. The others cancel in x* − x."""

    observed: Floats  # by case and column, in the user's units
    b: Floats
    influence: Floats  # V·score, for each unit that holds a case
    spread: Floats  # its sum of squares and products over all units
    idle: Floats  # by column, directions in which the data have no rows
    drift: Floats  # the part of b that has run off to infinity
    others: Mapping[frozenset[str], Floats]  # by their variables: the other terms' x·b in some referents


@dataclass(frozen=True)
class CohortEvents:
    """The numbers at risk, the cases and the competing deaths of a study's cohort, or of a subgroup of it."""

    at_risk: AtRisk
    cases: Floats  # their times in order, complete or not
    sets: Ints  # of each of those cases
    deaths: Floats  # their times in order
    subgroup: Level = EVERYBODY

    @classmethod
    def of(cls, cohort: Spells, chosen: Mask | bool = True, subgroup: Level = EVERYBODY) -> Self:
        chosen = np.broadcast_to(chosen, len(cohort))
        cases, deaths = (np.sort(cohort.exit[chosen & ends]) for ends in (cohort.case, cohort.competing))
        at_risk = AtRisk.of(cohort.entry[chosen], cohort.exit[chosen])
        return cls(at_risk, cases, np.flatnonzero(chosen[cohort.cases]), deaths, subgroup)

    @classmethod
    def of_subgroup(cls, sample: Sample, subgroup: Level, members: Mask) -> Self | None:
        """Returns None unless the subgroup's variable is a column of the cohort, with no gaps."""
        if sample.cohort is None:
            return None
        for key, column in sample.cohort.table.columns.items():
            if key[0] == subgroup.column and key[1] in _OF_SUBGROUPS and not column.missing.any():
                spells, rows = (
                    values_of(cast(Numbers | Levels, c)) for c in (column, sample.table.columns[key])
                )
                return cls.of(sample.cohort, spells == rows[members][0], subgroup)
        return None


@dataclass(frozen=True)
class CaseProfiles:
    """An estimand's profiles, in the cases' own rows."""

    units: CaseUnits
    terms: MovedTerms
    rows: Mapping[str, Floats]  # each profile's x*; a single row where every case has the same
    ages: CaseAges | None
    fixed: Mapping[str, Fixed | None]  # for each of the model's variables
    moved: frozenset[str]  # the variables that the profiles set
    cohort: CohortEvents | None = None
    subgroup_of: str = ""  # the variable, in a subgroup
    members: tuple[Mask, ...] = ()  # the cases of the subgroup, and those of the reference subgroup
    subgroup_events: tuple[CohortEvents, ...] = ()  # the same two, if the cohort knows them
    split: Sequence[tuple[Floats, Floats]] = ()  # under a bias: x and the signed weight, at each true value

    def change(self, profile: str, cases: Ints) -> Floats:
        rows = self.rows[profile]
        return (rows if len(rows) == 1 else rows[cases]) - self.terms.observed[cases]

    def u(self, profile: str, cases: Ints) -> tuple[Floats, Floats, Floats]:
        """Returns each case's weight, its u = exp((x* − x)·b) times that, and the gradient of that in b."""
        rows = self.rows[profile] if len(self.rows[profile]) == 1 else self.rows[profile][cases]
        parts = [(rows - x[cases], w[cases]) for x, w in self.split]
        changes, weights = map(
            np.array, zip(*parts or [(self.change(profile, cases), np.ones(len(cases)))], strict=True)
        )
        u = weights * np.exp(np.clip(changes @ self.terms.b, -300, 300))
        return weights.sum(axis=0), u.sum(axis=0), (u[:, :, None] * changes).sum(axis=0)

    def of_cohort(self, profile: str, events: CohortEvents) -> Cases:
        """Gives each of the cohort's cases its u, which is 0 for one that was dropped."""
        units = self.units
        _, u, slopes = self.u(profile, np.arange(len(units.unit_of)))
        known, u, *gradient = (
            np.bincount(units.unit_of, units.mass * each, events.sets.max() + 1)[events.sets]
            for each in (1, u, *slopes.T)
        )
        return Cases(events.at_risk(events.cases), known, u, np.transpose(gradient))

    def determined(self, profile: str, cases: Ints) -> bool:
        """Is true if the data fix the mean of u. A case of infinite odds adds 0; one of odds 0 swamps it."""
        change = self.change(profile, cases)
        apart = np.abs(change @ self.terms.idle).max(initial=0)
        return len(cases) > 0 and bool(apart < 1e-6 and abs((change @ self.terms.drift).max()) < 1e-3)
