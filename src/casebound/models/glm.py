"""The logit and Poisson likelihoods, for rows that may each stand for several people."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.models.basis import Term, orthonormalise, row_chunks, weighted_squares
from casebound.models.newton import Point
from casebound.threads import side_by_side

_A_STEP_TOO_FAR: Any = {"over": "ignore", "invalid": "ignore"}  # the line search shortens it


class Glm(ABC):
    """Takes over `rows`, whose first column is the intercept, and rewrites it in its own basis."""

    def __init__(self, rows: Floats, terms: Sequence[Term], people: Floats, intercept: Floats) -> None:
        self.rows, self.terms, self.people = rows, terms, people
        self.basis, self.reach = orthonormalise(rows, people, terms)
        self.start = np.append(intercept, np.zeros(len(terms) - 1))
        self.intercepts = np.eye(len(terms))[:, :1]

    @abstractmethod
    def _moments(self, eta: Floats, chunk: slice) -> tuple[Floats, Floats, Floats]:
        """Each row's log-likelihood, residual and variance."""

    @abstractmethod
    def _third_cumulant(self, eta: Floats, chunk: slice) -> Floats: ...

    def at(self, b: Floats) -> Point:
        value, score, information = 0.0, np.zeros(len(b)), self.basis.no_information()
        with np.errstate(**_A_STEP_TOO_FAR):
            for part in side_by_side(partial(self._part_at, b), row_chunks(*self.rows.shape)):
                value += part.value
                score += part.score
                information += part.information
        return Point(value, score, information)

    def _part_at(self, b: Floats, chunk: slice) -> Point:
        z, people = self.rows[chunk], self.people[chunk]
        with np.errstate(**_A_STEP_TOO_FAR):
            each, residual, variance = self._moments(z @ b, chunk)
            return Point(
                float(people @ each), (people * residual) @ z, weighted_squares(z, people * variance)
            )

    def residuals(self, b: Floats) -> tuple[Floats, Floats]:
        """Each row's outcome less its mean, and its variance, for one of the row's people."""
        return self._moments(self.rows @ b, slice(None))[1:]

    def scores(self, b: Floats) -> Floats:
        return self.rows * self.residuals(b)[0][:, None]

    def jeffreys_score(self, b: Floats, covariance: Floats) -> Floats:
        score = np.zeros(len(b))
        for chunk in row_chunks(*self.rows.shape):
            z = self.rows[chunk]
            leverage = np.einsum("ij,ij->i", z @ covariance, z)
            score += (self.people[chunk] * self._third_cumulant(z @ b, chunk) * leverage) @ z
        return score / 2


class Logit(Glm):
    """Logistic regression. If the model holds `strata` as a main effect, each has its own intercept."""

    def __init__(
        self, rows: Floats, terms: Sequence[Term], case: Floats, people: Floats, strata: Ints | None
    ) -> None:
        self.sign = 2 * case - 1
        super().__init__(rows, terms, people, np.log(people @ case / (people @ (1 - case))))
        if strata is not None:
            # The columns are orthonormal, so this is the least-squares fit to each stratum's indicator.
            fits = np.array([np.bincount(strata, people * column) for column in rows.T]) / people.sum()
            if np.allclose((fits**2).sum(axis=0), fits[0], rtol=1e-7, atol=0):
                self.intercepts = fits

    def _moments(self, eta: Floats, chunk: slice) -> tuple[Floats, Floats, Floats]:
        margin = self.sign[chunk] * eta
        small = np.exp(-np.abs(margin))
        large = 1 / (1 + small)
        missed = np.where(margin > 0, small * large, large)
        return np.minimum(margin, 0) + np.log(large), self.sign[chunk] * missed, small * large * large

    def _third_cumulant(self, eta: Floats, chunk: slice) -> Floats:
        return -self._moments(eta, chunk)[2] * np.tanh(eta / 2)


class Poisson(Glm):
    def __init__(
        self, rows: Floats, terms: Sequence[Term], events: Floats, time: Floats, people: Floats
    ) -> None:
        self.events, self.offset = events, np.log(time)
        super().__init__(rows, terms, people, np.log(people @ events / (people @ time)))

    def _moments(self, eta: Floats, chunk: slice) -> tuple[Floats, Floats, Floats]:
        events, log_mean = self.events[chunk], eta + self.offset[chunk]
        mean = np.exp(log_mean)
        # Measured from the saturated model, so that its size does not grow with the counts.
        saturated = events * (np.log(np.maximum(events, 1)) - 1)
        return events * log_mean - mean - saturated, events - mean, mean

    def _third_cumulant(self, eta: Floats, chunk: slice) -> Floats:
        return np.exp(eta + self.offset[chunk])
