"""Tests that some terms of a model are 0.

The likelihood-ratio test refits without them. Wald's needs only b and its covariance, so it also suits a fit
that has no true likelihood.
"""

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.models.basis import Term
from casebound.models.estimators import Solution
from casebound.models.model import Model
from casebound.models.newton import limit, maximise, spanned_by


@dataclass(frozen=True)
class LikelihoodRatioTest:
    method: ClassVar[str] = "likelihood_ratio"

    p: float


def likelihood_ratio(
    solution: Solution, tested: Callable[[Term], bool], but: Floats | None = None
) -> LikelihoodRatioTest | None:
    """The test for taking terms out, or None if that changes nothing.

    Each row of `but` is a combination of their columns that stays in. After Firth's penalty, both likelihoods
    carry that of the larger model (Heinze and Schemper, Stat Med 2002;21:2409-19).
    """
    from scipy.special import chdtrc

    likelihood, basis = solution.likelihood, solution.likelihood.basis
    kept = np.eye(len(likelihood.terms))[:, [not tested(term) for term in likelihood.terms]]
    kept = np.linalg.solve(basis.transform, kept if but is None else np.column_stack([kept, but.T]))
    kept = kept / np.linalg.norm(kept, axis=0) * ~basis.idle[:, None]
    free = spanned_by(kept[:, np.linalg.norm(kept, axis=0) > 1e-8])[0]
    if not (degrees := int((~basis.idle).sum()) - free.shape[1]):
        return None
    if solution.penalised_peak is not None:
        smaller = maximise(likelihood, True, free=free)[1]
    else:
        smaller = limit(likelihood, free).point
    return LikelihoodRatioTest(float(chdtrc(degrees, max(0, 2 * (solution.height - smaller.value)))))


@dataclass(frozen=True)
class WaldTest:
    """The test that some quantities are all 0. They are in the user's units, so imputations can pool them."""

    method: ClassVar[str] = "wald"

    estimate: Floats
    covariance: Floats

    @classmethod
    def of(cls, solution: Solution, rows: Floats) -> "WaldTest":
        """The quantities are rows·β, where β are the coefficients of the model's own columns."""
        rows = solution.in_basis(rows)
        return cls(rows @ solution.b, rows @ solution.covariance @ rows.T)

    @property
    def p(self) -> float | None:
        """The p-value from χ², or None if a combination has no variance, as when it rests on one cluster."""
        from scipy.special import chdtrc

        errors = np.sqrt(np.diag(self.covariance))
        if not (errors > 0).all():
            return None
        variances, axes = np.linalg.eigh(self.covariance / np.outer(errors, errors))
        if variances[0] < 1e-13:
            return None
        return float(chdtrc(len(errors), (((self.estimate / errors) @ axes) ** 2 / variances).sum()))


def wald_test(
    solution: Solution, tested: Callable[[Term], bool], but: Floats | None = None
) -> WaldTest | None:
    """The Wald test for taking terms out. Each row of `but` is a combination of them that stays in.

    None if that changes nothing, or if one of the estimates has run off to infinity: a test of the rest
    would leave out the strongest evidence.
    """
    terms, basis = solution.likelihood.terms, solution.likelihood.basis
    rows = np.eye(len(terms))[[tested(term) for term in terms]]
    for kept in () if but is None else np.atleast_2d(but):
        pivot = np.argmax(np.abs(rows @ kept) > 0.37 * np.abs(kept).max())  # the largest may be tied
        rows = np.delete(rows - np.outer(rows @ kept / (rows[pivot] @ kept), rows[pivot]), pivot, axis=0)
    if len(rows) and basis.idle.any():
        rows = _clear_of(rows, basis.transform, basis.idle)
    if not len(rows) or not solution.determines(rows @ basis.transform):
        return None
    return WaldTest.of(solution, rows)


class ScoreTest(WaldTest):
    """A score test, as the Wald test of one Newton step from the fit. So imputations can pool it too."""

    method: ClassVar[str] = "score"


def drift_tests(
    model: Model, solution: Solution, g: Floats, exposures: Sequence[Set[str]]
) -> Iterator[ScoreTest | None]:
    """Tests the columns that hold each exposure, times g, a function of time with a value for each row.

    Write U(w) and I(w) for the score and the information with each case's term multiplied by w. Then

        U = U(g) − I(g)·I⁻¹·U(1)        S = I(g²) − I(g)·I⁻¹·I(g)        χ² = Uᵀ·S⁻¹·U

    over the tested columns. With clusters or a subcohort, Σ UUᵀ over the units replaces S in χ².
    """
    weighted, transform = model.regression.weighted, solution.likelihood.basis.transform
    assert weighted is not None
    robust = solution.sandwich is not None
    (scores, across), within = weighted(solution, g), weighted(solution, g**2)[1]
    through_b = solution.inverse_information @ across
    if robust or model.estimator != "maximum_likelihood":  # otherwise only the sum of U(1) counts, which is 0
        scores = scores - weighted(solution, np.ones(len(g)))[0] @ through_b
    for variables in exposures:
        tested = [
            bool(term.variables & variables) and solution.determines(row)
            for term, row in zip(model.matrix.terms, transform, strict=True)
        ]
        columns = np.linalg.inv(transform)[:, tested]
        information, u = columns.T @ (within - across @ through_b) @ columns, scores @ columns
        sizes = np.sqrt(np.diag(columns.T @ within @ columns))
        if (
            not (any(tested) and sizes.all())
            or np.linalg.eigvalsh(information / np.outer(sizes, sizes))[0] < 1e-9
        ):
            yield None  # as where all that is known of a column comes from one time
            continue
        step = np.linalg.inv(information)
        yield ScoreTest(step @ u.sum(axis=0), step @ u.T @ u @ step if robust else step)


def _clear_of(rows: Floats, transform: Floats, idle: Mask) -> Floats:
    """The combinations of the rows that owe nothing to a column which is empty, or follows from others."""
    lengths = np.linalg.norm(rows @ transform, axis=1, keepdims=True)
    along = rows @ transform[:, idle] / lengths
    touched = (np.abs(along) > 1e-7).any(axis=1)
    if not touched.any():
        return rows
    free = spanned_by(np.where(np.abs(along) > 1e-7, along, 0)[touched])[1]
    return np.vstack([rows[~touched], free.T @ (rows / lengths)[touched]])
