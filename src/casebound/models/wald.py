"""Wald tests, which need only b and its covariance, and so suit a fit that has no true likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.models.basis import Term
from casebound.models.estimators import Solution
from casebound.models.limit import spanned_by


@dataclass(frozen=True)
class WaldTest:
    """That some quantities are all 0. They are in the user's units, whichever rows were fitted."""

    method: ClassVar[str] = "wald"

    estimate: Floats
    covariance: Floats

    @classmethod
    def of(cls, solution: Solution, rows: Floats) -> "WaldTest":
        """The quantities are rows·β, where β are the coefficients of the model's own columns."""
        rows = rows @ solution.likelihood.basis.transform
        return cls(rows @ solution.b, rows @ solution.covariance @ rows.T)

    @property
    def p(self) -> float | None:
        """From χ². None if some combination has no variance, as when it rests on a single cluster."""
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
    """For taking terms out. `but` is a combination of their columns that stays in.

    None if that changes nothing, or if one of the estimates has run off to infinity: a test of the rest
    would leave out the strongest evidence.
    """
    terms, basis = solution.likelihood.terms, solution.likelihood.basis
    rows = np.eye(len(terms))[[tested(term) for term in terms]]
    if but is not None:
        pivot = np.argmax(np.abs(rows @ but) > 0.37 * np.abs(but).max())  # not the largest, which may be tied
        rows = np.delete(rows - np.outer(rows @ but / (rows[pivot] @ but), rows[pivot]), pivot, axis=0)
    if len(rows) and basis.idle.any():
        rows = _clear_of(rows, basis.transform, basis.idle)
    if not len(rows) or not solution.determines(rows @ basis.transform):
        return None
    return WaldTest.of(solution, rows)


def _clear_of(rows: Floats, transform: Floats, idle: Mask) -> Floats:
    """The combinations of the rows that owe nothing to a column which is empty, or follows from others."""
    lengths = np.linalg.norm(rows @ transform, axis=1, keepdims=True)
    along = rows @ transform[:, idle] / lengths
    touched = (np.abs(along) > 1e-7).any(axis=1)
    if not touched.any():
        return rows
    free = spanned_by(np.where(np.abs(along) > 1e-7, along, 0)[touched])[1]
    return np.vstack([rows[~touched], free.T @ (rows / lengths)[touched]])
