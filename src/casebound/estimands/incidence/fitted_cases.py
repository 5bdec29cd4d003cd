"""From a fit to the profiles in its cases' own rows, and the attributable fraction that they give."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.errors import InputError, Problem
from casebound.estimands.estimand import REFERENCE
from casebound.estimands.incidence.ages import CaseAges, Fixed, fixed_by, refusal
from casebound.estimands.incidence.means import Pooled, log_means
from casebound.estimands.incidence.profiles import (
    CaseProfiles,
    CaseUnits,
    CohortEvents,
    MovedTerms,
    influence_on,
)
from casebound.estimands.profiles import with_values
from casebound.estimands.question import Estimate
from casebound.estimands.settings import Settings, Values
from casebound.extracts.table import Levels, Numbers
from casebound.inference.intervals import Limits, wald_ratio
from casebound.models.estimators import Solution
from casebound.models.matrix import ModelMatrix
from casebound.models.model import Model
from casebound.results.records import Part

_AS_OBSERVED = "as observed"
_SOME_REFERENTS = 1_000  # enough to tell how much their rates vary


@dataclass(frozen=True)
class FittedCases:
    """Makes `CaseProfiles` while the rows last. Those of one fit share all that they can."""

    model: Model
    solution: Solution
    ages: CaseAges | None
    _terms: dict[frozenset[str], tuple[ModelMatrix, MovedTerms]] = field(default_factory=dict)

    def profiles(self, contrast: str, named: Mapping[str, Values]) -> CaseProfiles:
        moved = frozenset(variable for values in named.values() for variable in values)
        if moved not in self._terms:
            self._terms[moved] = self._moved_terms(moved)
        matrix, terms = self._terms[moved]
        rows = {name: self._rows(matrix, values) for name, values in named.items()}
        if not all(np.isfinite(each).all() for each in rows.values()):
            message = "a term of the model has no value for some cases at this contrast's values."
            raise InputError(Problem(message, ("contrasts", contrast)))
        return CaseProfiles(self._units, terms, rows, self.ages, self._fixed, moved, self.cohort)

    @cached_property
    def cohort(self) -> CohortEvents | None:
        """Returns the study's cohort, unless its own `include` has made the sample one of other people."""
        cohort, sets = self.model.sample.cohort, self.model.sample.sets
        return CohortEvents.of(cohort) if cohort and sets and sets.cases_included is None else None

    @cached_property
    def _units(self) -> CaseUnits:
        return CaseUnits.of(self.model.sample)

    @cached_property
    def _fixed(self) -> dict[str, Fixed | None]:
        sample = self.model.sample
        return {variable: fixed_by(sample, self.ages, variable) for variable in sample.variables}

    @cached_property
    def _variables(self) -> dict[str, Numbers | Levels]:
        cases = np.flatnonzero(self.model.sample.case)
        return {name: column.take(cases) for name, column in self.model.sample.variables.items()}

    @cached_property
    def band_of(self) -> Ints | None:
        """Numbers each case's band of time, in a study with `ratio_changes`."""
        sample = self.model.sample
        return None if (band := sample.band_of) is None else band[sample.case > 0]

    def _rows(self, matrix: ModelMatrix, values: Values) -> Floats:
        alike = self.band_of is None and all(term.variables <= values.keys() for term in matrix.terms)
        return matrix.build(
            with_values(self._variables, values), np.arange(1) if alike else None, self.band_of
        )

    def _columns(self, moved: frozenset[str]) -> tuple[ModelMatrix, Floats]:
        """Returns the columns that hold a moved variable, and the way from the basis to their b."""
        matrix, transform = self.model.matrix, self.solution.likelihood.basis.transform
        back = transform[[bool(term.variables & moved) for term in matrix.terms]]
        return matrix.subset(lambda term: bool(term.variables & moved)), back

    def if_truly(self, moved: frozenset[str], each: Sequence[Values]) -> tuple[list[Floats], Floats]:
        """Returns the cases' x at each true value of a variable, and the way back from the basis."""
        matrix, back = self._columns(moved)
        return [matrix.build(with_values(self._variables, values)) for values in each], back

    def _moved_terms(self, moved: frozenset[str]) -> tuple[ModelMatrix, MovedTerms]:
        solution, basis = self.solution, self.solution.likelihood.basis
        matrix, back = self._columns(moved)
        influence, spread = influence_on(back, self.model.sample, solution)
        if self.model.estimator == "firth":
            spread = _at_least(spread, back @ solution.covariance @ back.T)
        observed = matrix.build(self._variables, band=self.band_of)
        others = {variables: xb for variables, xb in self._log_rates.items() if not variables & moved}
        idle, drift = back[:, basis.idle], back @ solution.drift
        return matrix, MovedTerms(observed, back @ solution.b, influence, spread, idle, drift, others)

    @cached_property
    def _log_rates(self) -> dict[frozenset[str], Floats]:
        """Returns x·b in evenly spaced referents, for the terms of each set of variables but the age."""
        solution, sample, matrix = self.solution, self.model.sample, self.model.matrix
        referents = np.cumsum(sample.mass * (1 - sample.case))
        rows = np.searchsorted(referents, np.linspace(0, referents[-1], _SOME_REFERENTS + 1)[1:])
        finite = solution.b - solution.drift
        band = None if sample.band_of is None else sample.band_of[rows]
        parts = matrix.build(sample.variables, rows, band) * (solution.likelihood.basis.transform @ finite)
        return {
            variables: parts[:, [term.variables == variables for term in matrix.terms]].sum(axis=1)
            for variables in dict.fromkeys(term.variables for term in matrix.terms)
            if any(self._fixed[variable] != "age" for variable in variables)
        }


def _at_least(spread: Floats, covariance: Floats) -> Floats:
    """Raises `spread` to the model's covariance in any direction in which it is less.

    Where a cell is sparse, the fit nearly meets its few rows, and their scores understate the error of b.
    """
    sizes = np.sqrt(np.diag(covariance))
    sizes = np.where(sizes > 0, sizes, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    kept = values > 1e-12
    root = sizes[:, None] * vectors[:, kept] * np.sqrt(values[kept])
    inverse = (vectors[:, kept] / np.sqrt(values[kept])).T / sizes
    shares, axes = np.linalg.eigh(inverse @ spread @ inverse.T)
    lacking = root @ axes * np.sqrt((1 - shares).clip(0))
    return spread + lacking @ lacking.T


def attributable_fraction(
    fitted: FittedCases, of: Part, settings: Settings, confidence: float, within: Mask | None = None
) -> Iterator[Estimate]:
    """Estimates 1 less the mean of the reference's u over the cases, or over those `within` a subgroup."""
    contrast, sample = of.contrast, fitted.model.sample
    for part, values in (("reference", settings.reference), ("hold", settings.hold)):
        for variable in (each for each in values if fixed_by(sample, None, each)):
            raise refusal(contrast, part, variable, "sampling", "a contrast with `others: standardize`")
    named = {REFERENCE: settings.sides[REFERENCE], _AS_OBSERVED: settings.hold}
    profiles = fitted.profiles(contrast, named)
    cases = np.arange(len(profiles.units.unit_of)) if within is None else np.flatnonzero(within)
    if all(profiles.determined(profile, cases) for profile in named):
        logs, covariance = log_means(profiles, [Pooled(p, cases, np.zeros_like(cases)) for p in named])
        signs = np.array([1, -1])
        left = wald_ratio(signs @ logs, max(signs @ covariance @ signs, 0), confidence)
        limits = Limits(1 - left.upper, 1 - left.lower, left.method)
        yield Estimate(of.name, "population_attributable_fraction", float(-np.expm1(signs @ logs)), limits)
