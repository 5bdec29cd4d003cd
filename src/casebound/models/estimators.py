"""Maximum likelihood and its two corrections for sparse data, with the interval for a ratio."""

from dataclasses import dataclass
from functools import cached_property
from math import exp, inf, sqrt

import numpy as np

from casebound.arrays import Floats
from casebound.errors import InputError, Problem
from casebound.inference.intervals import TOO_FAR, Limits, normal_quantile, wald_ratio
from casebound.inference.sandwich import Sandwich
from casebound.models.newton import Likelihood, Limit, SeparationError, limit, maximise, spanned_by
from casebound.results.records import Coefficient

_ABSURD = 300  # a log ratio whose square would overflow


@dataclass(frozen=True)
class Solution:
    """The maximum of a likelihood: b and V in its basis. It keeps the likelihood, and so the rows."""

    likelihood: Likelihood
    b: Floats
    inverse_information: Floats
    log_likelihood: float  # without any penalty
    height: float  # the most that the likelihood reaches, with Firth's penalty if that is used
    undetermined: Floats  # by column, the directions of b about which the data say nothing
    penalised_peak: Floats | None = None
    sandwich: Sandwich | None = None  # with weights or clusters

    @cached_property
    def covariance(self) -> Floats:
        """The covariance that is reported: the sandwich if there is one, or else the inverse information."""
        return self.sandwich.covariance if self.sandwich else self.inverse_information

    @property
    def drift(self) -> Floats:
        """Returns the part of b that the data do not fix, as where an estimate has run off to infinity."""
        return self.undetermined @ (self.undetermined.T @ self.b)

    def in_basis(self, changes: Floats) -> Floats:
        """Takes changes of the model's row from the user's units to the likelihood's basis."""
        return changes @ self.likelihood.basis.transform

    def determines(self, rows: Floats) -> bool:
        """Whether the data fix the product of each row with b."""
        along = np.linalg.norm(rows @ self.undetermined, axis=-1)
        return bool((along <= 1e-6 * np.linalg.norm(rows, axis=-1)).all())

    def scores(self) -> Floats:
        return self.likelihood.scores(self.b)

    def coefficients(self) -> tuple[Coefficient, ...]:
        """The coefficients in the user's units, without any that the data leave undetermined."""
        back = self.likelihood.basis.to_original
        variances = np.einsum("ij,ij->i", back @ self.covariance, back)
        return tuple(
            Coefficient(term.name, float(value), sqrt(variance), term.pieces)
            for term, row, value, variance in zip(
                self.likelihood.terms, back, back @ self.b, variances, strict=True
            )
            if self.determines(row)
        )

    def ratio(self, change: Floats, confidence: float) -> tuple[float, Limits]:
        """exp(change · b), with a profile interval after Firth's penalty and Wald's otherwise."""
        log_ratio, variance = float(change @ self.b), float(change @ self.covariance @ change)
        if abs(log_ratio) > _ABSURD:
            raise InputError(Problem(TOO_FAR, ("contrasts",)))
        if self.penalised_peak is None or variance == 0:
            return exp(log_ratio), wald_ratio(log_ratio, variance, confidence)
        lower, upper = (self._profile_limit(change, side * sqrt(variance), confidence) for side in (-1, 1))
        return exp(log_ratio), Limits(exp(lower), exp(upper) if upper < 700 else inf, "profile")

    def _profile_limit(self, change: Floats, error: float, confidence: float) -> float:
        """Where the penalised likelihood, maximised over the rest, has dropped by z²/2.

        Heinze and Schemper, Stat Med 2002;21:2409-19.
        """
        from scipy.optimize import brentq

        assert self.penalised_peak is not None
        peak, height, z = self.penalised_peak, self.height, normal_quantile(confidence)
        free = np.linalg.svd(change[None, :])[2][1:].T
        along = self.covariance @ change / (change @ self.covariance @ change)
        solved = {0.0: peak}

        def excess(distance: float) -> float:
            nearest = min(solved, key=lambda known: abs(known - distance))
            start = solved[nearest] + (distance - nearest) * along
            solved[distance], point = maximise(self.likelihood, True, start, free)
            return 2 * (height - point.value) - z * z

        inside, outside = 0.0, error
        while excess(outside) < 0:
            inside, outside = outside, outside + max(error, outside / 3, key=abs)
        return float(change @ peak + brentq(excess, inside, outside, xtol=1e-9))


def estimate(likelihood: Likelihood, estimator: str) -> Solution:
    b, point, drifting = _top(likelihood, penalised=estimator == "firth")
    idle = np.eye(len(b))[:, likelihood.basis.idle]
    undetermined, rest = spanned_by(np.column_stack([drifting, idle]))

    def inverse(information: Floats) -> Floats:
        return rest @ np.linalg.inv(rest.T @ information @ rest) @ rest.T

    covariance, height = inverse(point.information), float(point.value)
    if estimator == "maximum_likelihood":
        return Solution(likelihood, b, covariance, height, height, undetermined)
    peak = b if estimator == "firth" else None
    if peak is None:  # King and Zeng, Political Analysis 2001;9:137-63
        b = b + covariance @ likelihood.jeffreys_score(b, covariance)
    # Both corrections pull fitted values towards ½, which would bias the absolute risks. Without strata the
    # first-order correction is left as published; a small stratum's own total is too much for it.
    if likelihood.intercepts.shape[1] >= (2 if peak is None else 1):
        b = maximise(likelihood, start=b, free=likelihood.intercepts)[0]
    point = likelihood.at(b)
    return Solution(likelihood, b, inverse(point.information), float(point.value), height, undetermined, peak)


def _top(likelihood: Likelihood, penalised: bool) -> Limit:
    """Finds the likelihood's maximum or, where only spared terms run off to infinity, its limit."""
    try:
        return Limit(*maximise(likelihood, penalised), np.zeros((len(likelihood.terms), 0)))
    except SeparationError:
        if not any(term.spared for term in likelihood.terms):
            raise
        top = limit(likelihood)
        needed = likelihood.basis.transform[[bool(t.variables) and not t.spared for t in likelihood.terms]]
        needed = needed[~needed[:, likelihood.basis.idle].round(6).any(axis=1)]
        if (
            np.linalg.norm(needed @ spanned_by(top.drifting)[0], axis=1)
            > 1e-6 * np.linalg.norm(needed, axis=1)
        ).any():
            raise
        return top
