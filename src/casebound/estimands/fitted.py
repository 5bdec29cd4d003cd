"""A fitted model, and the results that a study's contrasts take from it as far as the data fix them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.formula import Formula
from casebound.errors import InputError, Problem, SparseDataError
from casebound.estimands.cells import crude_rows
from casebound.estimands.estimand import EXPOSED, REFERENCE, Estimand, FitSummary
from casebound.estimands.incidence.fitted_cases import FittedCases
from casebound.estimands.incidence.profiles import CaseProfiles
from casebound.estimands.levels import Compared
from casebound.estimands.profiles import Profiles, contrast_rows
from casebound.estimands.question import Estimate
from casebound.estimands.settings import Settings, Values
from casebound.inference.intervals import Limits
from casebound.models.basis import Term
from casebound.models.estimators import Solution
from casebound.models.model import Model
from casebound.models.significance import LikelihoodRatioTest, WaldTest, likelihood_ratio, wald_test
from casebound.results.curves import DoseCurve, Histogram
from casebound.results.notes import Note
from casebound.results.place import EVERYBODY, Level
from casebound.results.records import CellCounts, Part, Setting


@dataclass(frozen=True)
class FittedModel:
    model: Model
    solution: Solution
    summary: FitSummary[object]
    means: Values
    anchors: Mapping[str, Floats]  # the model rows of the assumptions' `at`
    strata: str | None
    quantity: str  # the name of the model's ratio
    confidence: float
    cases: FittedCases
    uses_wald_tests: bool  # in place of likelihood-ratio tests, which need one true likelihood

    @property
    def formula(self) -> Formula:
        return self.model.matrix.formula

    def has_fraction_from_cases(self, over_rows: bool) -> bool:
        """Tells whether the cases give the attributable fraction, as they always do for a rate ratio."""
        return self.quantity == "rate_ratio" or not over_rows

    def test(
        self, tested: Callable[[Term], bool], but: Floats | None = None
    ) -> WaldTest | LikelihoodRatioTest | None:
        """Tests whether the `tested` terms can be taken out, all `but` one combination of their columns."""
        return (wald_test if self.uses_wald_tests else likelihood_ratio)(self.solution, tested, but)

    def ratios(self, name: str, quantity: str, each: Mapping[str, Floats], note: str = "") -> list[Estimate]:
        """Estimates the ratio for each stratum's change of the row, if the data fix it in every band."""
        return [
            Estimate(
                name, quantity, *self.solution.ratio(change, self.confidence), stratum, note, period=band
            )
            for stratum, rows in each.items()
            if self.solution.determines(in_basis := self.solution.in_basis(rows))
            for band, change in self.model.sample.bands.named(in_basis)
        ]

    def model_ratios(self, name: str, profiles: Profiles, standardised: bool) -> list[Estimate]:
        note = "conditional, at the mean profile" if standardised else ""
        return self.ratios(name, self.quantity, changes(name, profiles), note)

    def estimand(self, name: str, declared: str, profiles: Profiles) -> Estimand[object]:
        basis = self.solution.likelihood.basis
        rows = {stratum: basis.of_each({**named, **self.anchors}) for stratum, named in profiles.items()}
        needed = [REFERENCE, EXPOSED, *self.anchors]
        unknown = frozenset(
            stratum
            for code, (stratum, named) in enumerate(rows.items())
            if not all(self._has_a_baseline(named[profile], code) for profile in needed)
        )
        return Estimand(
            name, declared, self.summary, rows, without_baseline=unknown, bands=self.model.sample.bands
        )

    def in_cases(self, contrast: str, named: Mapping[str, Values]) -> CaseProfiles | None:
        """Sets the profiles in the cases' own rows, which only a study with `age` or a cohort needs."""
        return self.cases.profiles(contrast, named) if self.cases.ages or self.cases.cohort else None

    def _has_a_baseline(self, row: Floats, stratum: int) -> bool:
        """Is true if the data fix the row's baseline. Without an intercept, that is against the cases."""
        solution, sample = self.solution, self.model.sample
        if self.model.regression.intercept or not solution.undetermined.size:
            return solution.determines(row)
        chosen = sample.strata.codes[sample.case > 0] == stratum if sample.strata else slice(None)
        cases, band_of = self._case_rows[chosen], self.cases.band_of
        band = np.zeros(len(cases), int) if band_of is None else band_of[chosen]
        apart, idle = cases - np.atleast_2d(row)[band], solution.likelihood.basis.idle
        # A case whose own odds have run off to infinity adds nothing to a baseline; one at 0 would swamp it.
        drift = apart @ solution.drift
        least = (drift[band == each].min() for each in np.unique(band))
        return len(cases) > 0 and bool(
            np.abs(apart[:, idle]).max(initial=0) < 1e-6 and max(map(abs, least)) < 1e-3
        )

    @cached_property
    def _case_rows(self) -> Floats:
        sample = self.model.sample
        rows = self.model.matrix.build(sample.variables, np.flatnonzero(sample.case), self.cases.band_of)
        return self.solution.likelihood.basis.coordinates(rows)


class Halves(NamedTuple):
    """A log ratio in the earlier half of the cases, and in the later."""

    contrast: str
    part: str
    stratum: str
    key: str  # what to write under `ratio_changes`
    early: float
    late: float


@dataclass(frozen=True)
class EstimandSource:
    """The model and the values behind an estimand."""

    fitted: FittedModel
    settings: Settings
    subgroup: Level = EVERYBODY
    members: Mapping[str, Mask] = field(default_factory=dict)  # the rows of each subgroup of that model


@dataclass
class ContrastResults:
    parts: list[Part] = field(default_factory=list)
    estimands: list[Estimand[object]] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    profiles: dict[str, tuple[Setting, ...]] = field(default_factory=dict)
    cells: list[CellCounts] = field(default_factory=list)
    dose_curves: list[DoseCurve] = field(default_factory=list)
    histograms: list[Histogram] = field(default_factory=list)
    halves: list[Halves] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    sources: dict[str, EstimandSource] = field(
        default_factory=dict
    )  # by part, where a bias will correct the fit

    def add_p(
        self,
        name: str,
        quantity: str,
        test: WaldTest | LikelihoodRatioTest | None,
        stratum: str = "",
        band: str = "",
    ) -> bool:
        """Returns whether the test has a p-value."""
        if test is None or (p := test.p) is None:
            return False
        wald = test if isinstance(test, WaldTest) else None
        self.estimates.append(
            Estimate(name, quantity, p, Limits(nan, nan, test.method), stratum, test=wald, period=band)
        )
        return True


def changes(name: str, profiles: Profiles) -> dict[str, Floats]:
    """Returns x1 − x0, once for all strata or, if the model lets the ratio vary, for each."""
    each = {stratum: rows[EXPOSED] - rows[REFERENCE] for stratum, rows in profiles.items()}
    if not np.any(list(each.values())):
        message = "the model's terms are the same in both profiles, so it cannot compare them."
        raise InputError(Problem(message, ("contrasts", name)))
    return alike(each)


def alike(each: dict[str, Floats]) -> dict[str, Floats]:
    """Returns one entry without a stratum if all the strata have the same, and otherwise them all."""
    first = next(iter(each.values()))
    noise = 1e-12 * np.abs(first).max()
    return {"": first} if all(np.allclose(c, first, rtol=1e-12, atol=noise) for c in each.values()) else each


def unadjusted(
    model: Model, pairs: Sequence[Compared], quantity: str, means: Values, confidence: float
) -> Iterator[Estimate]:
    """Estimates the ratios from a model of the contrasted variables alone, unless that is the study's."""
    shared = pairs[0].settings
    terms = [term for term in model.matrix.terms if term.variables <= shared.reference.keys()]
    if len(terms) == len(model.matrix.terms) or not any(term.variables for term in terms):
        return
    alone, left = model.of_only(shared.reference), dict[tuple[str, str], Floats]()
    for part, settings in pairs:
        rows = next(iter(contrast_rows(alone, part.contrast, settings, means, None).values()))
        if (change := rows[EXPOSED] - rows[REFERENCE]).any():
            left |= {(part.name, band): each for band, each in model.sample.bands.named(change)}
    for held, note in crude_rows(model.sample, shared):
        if not left:
            return
        with suppress(SparseDataError):
            solution = (alone if held is None else alone.on(held)).on_patterns().fit()
            for name, band in list(left):
                if solution.determines(change := solution.in_basis(left[name, band])):
                    del left[name, band]
                    yield Estimate(
                        name, quantity, *solution.ratio(change, confidence), note=note, period=band
                    )
