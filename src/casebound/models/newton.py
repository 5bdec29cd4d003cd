"""Newton's method for every likelihood. It never returns an estimate that has not converged.

A level without cases has no finite ratio. But the likelihood still has a least upper bound, and as `limit`
approaches it, every estimate that does not depend on that level settles at a finite value.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from casebound.arrays import Floats
from casebound.errors import FIRTH, Problem, SparseDataError, listing
from casebound.models.basis import Basis, Term

MAX_ITERATIONS = 200


class SeparationError(SparseDataError):
    """An estimate runs off to infinity."""

    variables: frozenset[str]  # those of the terms that do


class Point(NamedTuple):
    """A log-likelihood with its derivatives."""

    value: float
    score: Floats
    information: Floats


class Likelihood(Protocol):
    """A canonical exponential family, in the coordinates of `basis`."""

    rows: Floats  # the model matrix, rewritten in the basis
    terms: Sequence[Term]
    basis: Basis
    reach: Floats  # the most that one unit of each coefficient moves any row's linear predictor
    start: Floats
    intercepts: Floats  # by column, the coefficients that raise each stratum's intercept (or the one) by 1

    def at(self, b: Floats) -> Point: ...

    def scores(self, b: Floats) -> Floats:
        """A row for each unit that is independent of the others: one person of a row, or a set."""
        ...

    def jeffreys_score(self, b: Floats, covariance: Floats) -> Floats:
        """The gradient of ½·log|information|. Minus covariance times this is the first-order bias."""
        ...


@dataclass(frozen=True)
class Penalised:
    """The likelihood times Jeffreys' prior (Firth, Biometrika 1993;80:27-38)."""

    likelihood: Likelihood

    def at(self, b: Floats) -> Point:
        value, score, information = self.likelihood.at(b)
        try:
            penalty = np.log(np.diag(np.linalg.cholesky(information))).sum()
            adjustment = self.likelihood.jeffreys_score(b, np.linalg.inv(information))
        except np.linalg.LinAlgError:
            return Point(-np.inf, score, information)
        return Point(value + penalty, score + adjustment, information)


def maximise(
    likelihood: Likelihood, penalised: bool = False, start: Floats | None = None, free: Floats | None = None
) -> tuple[Floats, Point]:
    """Newton's method, moving only along the columns of `free` if given.

    Under separation the likelihood stops rising while the linear predictor keeps moving by about 1 a step.
    """
    objective = Penalised(likelihood) if penalised else likelihood
    b = likelihood.start if start is None else start
    free = np.eye(len(b)) if free is None else free
    point, step, stalled = objective.at(b), np.zeros(len(b)), 0
    # The information understates the curvature of a penalised likelihood, so its steps converge slowly.
    steps = MAX_ITERATIONS * (25 if penalised else 1)
    for _ in range(steps):
        try:
            root = np.linalg.cholesky(free.T @ point.information @ free)
        except np.linalg.LinAlgError:
            if penalised or not step.any():
                break
            raise _separation(likelihood, step) from None
        step = free @ np.linalg.solve(root.T, np.linalg.solve(root, free.T @ point.score))
        gain, movement = step @ point.score, likelihood.reach @ np.abs(step)
        if movement < 1e-8 or (gain < 1e-18 and movement < 1e-5):
            return b + step, point
        stalled = stalled + 1 if gain < 1e-10 * (1 + abs(point.value)) and movement > 0.1 else 0
        if stalled == 3 and not penalised:
            raise _separation(likelihood, step)
        b, point = line_search(objective, b, point, step)
    message = (
        f"the fit did not converge in {steps:,} steps. Look for extreme values, simplify the model"
        f"{'' if penalised else f', or try {FIRTH}'}."
    )
    raise SparseDataError(Problem(message, ("model",)))


def line_search(
    objective: Likelihood | Penalised, b: Floats, point: Point, step: Floats
) -> tuple[Floats, Point]:
    """Shortens a step that lowers the objective or overshoots far, as steps under a penalty tend to."""
    for _ in range(60):
        trial = objective.at(b + step)
        before, after = float(step @ point.score), float(step @ trial.score)
        if not trial.value >= point.value - 1e-11 * (1 + abs(point.value)):
            step = step / 2
        elif after < -0.4 * before:
            step = step * max(0.25, before / (before - after))
        else:
            return b + step, trial
    return b, point


def _separation(likelihood: Likelihood, step: Floats) -> SeparationError:
    transform = likelihood.basis.transform
    drift = np.abs(transform @ step) * np.linalg.norm(np.linalg.inv(transform), axis=0)
    drift[[not term.variables for term in likelihood.terms]] = 0
    drifting = {term for term, d in zip(likelihood.terms, drift, strict=True) if d > 0.01 * drift.max()}
    # Where every level of a factor drifts, the trouble lies with the one that they are all compared with.
    steady = {term.written for term in likelihood.terms if term not in drifting}
    names = listing(
        dict.fromkeys(t.name if t.written in steady else t.written for t in likelihood.terms if t in drifting)
    )
    message = (
        f"separation in {names}: some of its values have only cases, or none, so the estimate runs off to "
        f"infinity. Merge levels, remove the term, or use {FIRTH}."
    )
    error = SeparationError(Problem(message, ("model",), "separation"))
    error.variables = frozenset(variable for term in drifting for variable in term.variables)
    return error


# Shares of the information at the start. A direction is followed until it has less than the first.
_SPENT, _UNDETERMINED = 1e-11, 1e-8


class Limit(NamedTuple):
    b: Floats
    point: Point
    drifting: Floats  # by column, the directions in which b has run off


def limit(likelihood: Likelihood, free: Floats | None = None) -> Limit:
    """Newton's method along the columns of `free`, in those directions that have information left."""
    b = likelihood.start
    point, free = likelihood.at(b), np.eye(len(b)) if free is None else free
    scaled = free @ np.linalg.inv(np.linalg.cholesky(free.T @ point.information @ free)).T
    for _ in range(MAX_ITERATIONS):
        left, axes = np.linalg.eigh(scaled.T @ point.information @ scaled)
        live = scaled @ axes[:, left > _SPENT]
        step = live @ (live.T @ point.score / left[left > _SPENT])
        if likelihood.reach @ np.abs(step) < 1e-6:
            return Limit(b + step, point, scaled @ axes[:, left < _UNDETERMINED])
        b, point = line_search(likelihood, b, point, step)
    message = f"the fit did not converge. Merge sparse levels, or try {FIRTH}."
    raise SparseDataError(Problem(message, ("model",)))


def spanned_by(columns: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns for the space that these span, and for the rest."""
    if not columns.size:
        return columns, np.eye(len(columns))
    lengths = np.linalg.norm(columns, axis=0)
    axes, sizes, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1))
    rank = int((sizes > 1e-8).sum())
    return axes[:, :rank], axes[:, rank:]
