"""A fitted model, and the results that a study's contrasts take from it as far as the data fix them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import nan

import numpy as np

from casebound.arrays import Floats
from casebound.config.formula import Formula
from casebound.estimands.estimand import EXPOSED, REFERENCE, Estimand
from casebound.estimands.incidence.fitted_cases import FittedCases
from casebound.estimands.incidence.profiles import CaseProfiles
from casebound.estimands.profiles import Profiles
from casebound.estimands.question import Estimate
from casebound.estimands.ratios import changes, ratio
from casebound.estimands.settings import Values
from casebound.inference.intervals import Limits
from casebound.models.basis import Term
from casebound.models.estimators import Solution
from casebound.models.fit import FitSummary
from casebound.models.model import Model
from casebound.models.significance import LikelihoodRatioTest, WaldTest, likelihood_ratio, wald_test
from casebound.results.curves import DoseCurve, Histogram
from casebound.results.notes import Note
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

    def in_basis(self, change: Floats) -> Floats:
        return change @ self.solution.likelihood.basis.transform

    def test(
        self, tested: Callable[[Term], bool], but: Floats | None = None
    ) -> WaldTest | LikelihoodRatioTest | None:
        """Tests whether the `tested` terms can be taken out, all `but` one combination of their columns."""
        return (wald_test if self.uses_wald_tests else likelihood_ratio)(self.solution, tested, but)

    def ratios(self, name: str, quantity: str, each: Mapping[str, Floats], note: str = "") -> list[Estimate]:
        """Estimates the ratio for each stratum's change of the model's row, where the data fix it."""
        return [
            Estimate(name, quantity, *ratio(self.solution, change, self.confidence), stratum, note)
            for stratum, change in each.items()
            if self.solution.determines(self.in_basis(change))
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
        return Estimand(name, declared, self.summary, rows, without_baseline=unknown)

    def in_cases(self, contrast: str, named: Mapping[str, Values]) -> CaseProfiles | None:
        """Sets the profiles in the cases' own rows, which only a study that names `age` needs."""
        return self.cases.profiles(contrast, named) if self.cases.ages else None

    def _has_a_baseline(self, row: Floats, stratum: int) -> bool:
        """Is true if the data fix the row's baseline. In sets, that is relative to the stratum's cases."""
        solution, sample = self.solution, self.model.sample
        if sample.set_of is None or not solution.undetermined.size:
            return solution.determines(row)
        cases = (
            self._case_rows[sample.strata.codes[sample.case > 0] == stratum]
            if sample.strata
            else self._case_rows
        )
        apart, idle = cases - row, solution.likelihood.basis.idle
        # A case whose own odds have run off to infinity adds nothing to a baseline; one at 0 would swamp it.
        drift = apart @ (solution.undetermined @ (solution.undetermined.T @ solution.b))
        return len(cases) > 0 and bool(
            np.abs(apart[:, idle]).max(initial=0) < 1e-6 and abs(drift.min()) < 1e-3
        )

    @cached_property
    def _case_rows(self) -> Floats:
        sample = self.model.sample
        rows = self.model.matrix.build(sample.variables, np.flatnonzero(sample.case))
        return self.solution.likelihood.basis.coordinates(rows)


@dataclass
class ContrastResults:
    parts: list[Part] = field(default_factory=list)
    estimands: list[Estimand[object]] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    profiles: dict[str, tuple[Setting, ...]] = field(default_factory=dict)
    cells: list[CellCounts] = field(default_factory=list)
    dose_curves: list[DoseCurve] = field(default_factory=list)
    histograms: list[Histogram] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def add_p(
        self, name: str, quantity: str, test: WaldTest | LikelihoodRatioTest | None, stratum: str = ""
    ) -> bool:
        """Returns whether the test has a p-value."""
        if test is None or (p := test.p) is None:
            return False
        wald = test if isinstance(test, WaldTest) else None
        self.estimates.append(Estimate(name, quantity, p, Limits(nan, nan, test.method), stratum, test=wald))
        return True
