"""The totals that an unmatched design fixed, and that a logit's intercepts therefore only echo."""

from dataclasses import dataclass
from typing import Self

from casebound.arrays import Floats
from casebound.errors import InputError, Problem
from casebound.extracts.table import Levels
from casebound.inference.prior_correction import calibrated_covariance
from casebound.models.estimators import Solution
from casebound.preparation.sample import Sample


@dataclass(frozen=True)
class SamplingStrata:
    """The cases and referents of each stratum, and the coefficients u for which X·u is its indicator."""

    levels: Levels | None  # without rows
    cases: Floats
    referents: Floats
    indicators: Floats
    centred: bool  # the covariance is a sandwich of centred scores, so its totals are fixed already

    @classmethod
    def of(cls, sample: Sample, solution: Solution, column: str | None) -> Self:
        cases, referents = sample.by_stratum(sample.case), sample.by_stratum(1 - sample.case)
        indicators = solution.likelihood.intercepts.T
        if len(indicators) != len(cases):
            message = (
                f"the model must hold the strata as a main effect. Add C({column}), in place of {column}."
            )
            raise InputError(Problem(message, ("model",)))
        return cls(
            sample.strata and sample.strata.take(slice(0)),
            cases,
            referents,
            indicators,
            bool(solution.sandwich),
        )

    def with_fixed_totals(self, covariance: Floats, variance: Floats) -> Floats:
        """The covariance less the part of each stratum's intercept that only a random total would add."""
        return covariance if self.centred else calibrated_covariance(covariance, self.indicators, variance)
