"""What an estimand keeps so that a bias can correct it, and the estimand that a corrected fit then gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import Assumption
from casebound.estimands.estimand import Estimand, FitSummary
from casebound.estimands.fitted import FittedModel
from casebound.estimands.incidence.profiles import CaseProfiles
from casebound.estimands.profiles import averaged_rows, with_values
from casebound.estimands.reported import ReportedExposure
from casebound.estimands.settings import Settings
from casebound.inference.averages import AveragedRows
from casebound.models.corrected import CorrectedFit, Root, SplitModel
from casebound.results.place import Level

CorrectedDetail = Callable[[Any, CorrectedFit], object]
"""It turns what a design keeps of the observed fit into what it keeps of a corrected one."""


@dataclass(frozen=True)
class Refittable:
    """One fitted model, ready to be refitted. Its estimands share it, and so share the roots found so far."""

    model: SplitModel
    column: str
    reports: ReportedExposure
    subgroups: tuple[Level, ...]
    detail_of: CorrectedDetail
    roots: dict[str, dict[bytes, Root | None]] = field(default_factory=dict)  # by corrections and values


def split_model(fitted: FittedModel, column: str, reports: ReportedExposure) -> SplitModel | None:
    model, order = fitted.model, fitted.model.regression.order
    rows = [
        model.matrix.build(with_values(model.sample.variables, {column: x}), order) for x in reports.values
    ]
    return SplitModel.of(model.sample, fitted.solution, np.array(rows), order)


@dataclass(frozen=True)
class Correctable:
    """What one estimand needs to be corrected. `averaged` has all rows as unexposed, then all as exposed."""

    refittable: Refittable
    subgroup: int
    direction: int  # 1 from unexposed to exposed, −1 the other way, and 0 if the variable is only held
    averaged: AveragedRows | None
    cases: Sequence[Floats]  # their x in `CaseProfiles`, at each true value
    back: Floats  # from the basis to those columns

    @classmethod
    def of(
        cls,
        refittable: Refittable,
        subgroup: int,
        estimand: Estimand[object],
        fitted: FittedModel,
        of: Settings,
    ) -> Self:
        column, values = refittable.column, refittable.reports.values
        exposed = [int(side[column] == values[1]) for side in of.sides.values()]
        truly = [{column: value} for value in values]
        averaged, cases, back = estimand.averaged, list[Floats](), np.zeros(0)
        if averaged:
            each = [averaged_rows(fitted.model, fitted.solution, estimand.declared, of, x) for x in truly]
            averaged = _twice(averaged, *each)
        if estimand.cases:
            cases, back = fitted.cases.if_truly(estimand.cases.moved, truly)
        return cls(refittable, subgroup, exposed[1] - exposed[0], averaged, cases, back)

    def at(self, estimand: Estimand[object], fit: CorrectedFit, assumption: Assumption) -> Estimand[object]:
        """Corrects as much of the estimand as the assumption's risks need."""
        summary = FitSummary[object](fit.root.b, fit.root.covariance, None)
        if assumption.incidence:
            assert estimand.cases is not None
            return replace(estimand, fit=summary, averaged=None, cases=self._cases_at(estimand.cases, fit))
        detail = self.refittable.detail_of(estimand.fit.detail, fit)
        return replace(
            estimand, fit=replace(summary, detail=detail), averaged=self._averaged_at(fit), cases=None
        )

    def _averaged_at(self, fit: CorrectedFit) -> AveragedRows | None:
        """Weights the doubled rows, scaled to the observed totals as the root's intercepts are."""
        if self.averaged is None:
            return None
        model, twice = fit.model, np.tile(np.arange(len(fit.model.mass)), 2)
        people = fit.split.weights * model.mass / model.mean_weights(fit.split)[model.group]
        return replace(self.averaged, people=people.ravel(), sandwich=fit.sandwich.take(twice))

    def _cases_at(self, cases: CaseProfiles, fit: CorrectedFit) -> CaseProfiles:
        is_case = fit.model.group % 2 == 1
        influence = fit.sandwich.influence @ self.back.T
        spread = influence.T @ influence
        if len(influence) != len(cases.terms.influence):  # the units that hold a case are single people
            influence = influence[is_case] / np.sqrt(cases.units.copies)[:, None]
        terms = replace(cases.terms, b=self.back @ fit.root.b, influence=influence, spread=spread)
        return replace(
            cases, terms=terms, split=tuple(zip(self.cases, fit.split.weights[:, is_case], strict=True))
        )


def _twice(rows: AveragedRows, unexposed: AveragedRows, exposed: AveragedRows) -> AveragedRows:
    changes = tuple(map(np.vstack, zip(unexposed.changes, exposed.changes, strict=True)))
    doubled = replace(rows, sandwich=None).only(np.tile(np.arange(len(rows.case)), 2))
    return replace(doubled, changes=changes, loadings=exposed.loadings)
