"""One formula on one sample. A study has a main model, and others for crude ratios, trends and subgroups."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.formula import Formula
from casebound.errors import InputError, Problem, SparseDataError
from casebound.models.estimators import Solution, estimate
from casebound.models.matrix import BandedMatrix, ModelMatrix
from casebound.models.newton import SeparationError
from casebound.models.patterns import collapsed
from casebound.models.regressions import Regression
from casebound.models.sandwich import require_enough_clusters, with_sandwich
from casebound.models.separation import explained
from casebound.preparation.bands import Bands
from casebound.preparation.sample import Sample


@dataclass(frozen=True)
class Model:
    sample: Sample
    matrix: ModelMatrix
    regression: Regression
    regression_of: Callable[[Sample], Regression]
    estimator: str
    spared: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        require_enough_clusters(self.sample, len(self.matrix.terms))

    @classmethod
    def of(
        cls, formula: Formula, estimator: str, sample: Sample, regression_of: Callable[[Sample], Regression]
    ) -> Self:
        regression = regression_of(sample)
        matrix = ModelMatrix(
            formula, sample.learned_from, sample.people, regression.intercept, regression.absorbed
        )
        matrix = BandedMatrix(matrix, sample.bands) if sample.bands else matrix
        return cls(sample, matrix, regression, regression_of, estimator)

    def in_bands(self, bands: Bands) -> Self:
        """A copy with other bands of time, or with none."""
        sample, constant = replace(self.sample, bands=bands), self.matrix.constant
        matrix = BandedMatrix(constant, bands) if bands else constant
        return replace(self, sample=sample, matrix=matrix, regression=self.regression_of(sample))

    def sparing(self, variables: Collection[str]) -> Self:
        """A copy in which a sparse level of these variables is left undetermined, and stops no fit."""
        return replace(self, spared=frozenset(variables))

    def of_only(self, variables: Collection[str]) -> Self:
        """A copy without the terms that hold any other variable."""
        return replace(self, matrix=self.matrix.subset(lambda term: term.variables <= set(variables)))

    def on(self, rows: Ints) -> Self:
        """A copy for some rows of the sample, with the same knots, centres and levels."""
        sample = self.sample.take(rows)
        return replace(self, sample=sample, regression=self.regression_of(sample))

    def on_patterns(self) -> Self:
        """A copy in which like people share a row. It has the same fit, which is found sooner."""
        sample = collapsed(self.sample, {name for term in self.matrix.terms for name in term.variables})
        if sample is self.sample:
            return self
        return replace(self, sample=sample, regression=self.regression_of(sample))

    def fit(self) -> Solution:
        try:
            return self._fit()
        except SparseDataError as error:
            if not self.sample.bands:
                raise
            self.in_bands(Bands()).fit()  # which raises if the bands are not to blame
            cause = error.problems[0].message.split(". ")[0]
            message = f"{cause}. That band is too sparse for a ratio: remove or move one of its ends."
            raise SparseDataError(Problem(message, ("ratio_changes",))) from None

    def _fit(self) -> Solution:
        terms = [
            replace(term, spared=True) if term.variables and term.variables <= self.spared else term
            for term in self.matrix.terms
        ]
        likelihood = self.regression.likelihood(self._rows(), terms)
        try:
            solution = estimate(likelihood, self.estimator)
        except SeparationError as error:
            raise explained(error, self.sample) from None
        return with_sandwich(solution, self.sample, self.regression.fixed_totals)

    def _rows(self) -> Floats:
        order, band = self.regression.order, self.regression.band_of
        rows = self.matrix.build(self.sample.variables, order, band)
        with np.errstate(invalid="ignore"):  # ∞ − ∞
            suspect = not np.isfinite(rows.sum())
        if suspect and (undefined := ~np.isfinite(rows)).any():
            column = int(undefined.any(axis=0).argmax())
            at = np.flatnonzero(undefined[:, column])
            # A spline or a scale that has no value anywhere had too few distinct values to learn from.
            raise (SparseDataError if self.matrix.formula.learned and len(at) == len(rows) else InputError)(
                f"{self.sample.table.locate(at if order is None else np.unique(order[at]))}: "
                f"{self.matrix.terms[column].written} has no value, as with the logarithm of 0. Change the "
                "term, or list the value under missing.codes."
            )
        return rows
