"""Orthonormal coordinates for the model's columns.

Fits, profiles and draws all work in these coordinates, so a calendar year or an income costs no digits.
Only the table of coefficients is turned back into the user's units.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.formula_syntax import Pieces
from casebound.errors import Problem, SparseDataError, listing
from casebound.threads import side_by_side

_COLLINEAR = 1e-11  # the share of a column's variance that the columns before it must leave unexplained
_RUN = 1000  # rows


@dataclass(frozen=True)
class Term:
    """One column of the model matrix."""

    name: str  # such as "stage[II]"
    written: str  # the term of the formula that it comes from, such as "stage"
    variables: frozenset[str]
    pieces: Pieces  # of its name, for the report to label; the intercept has none
    spared: bool = False  # too few people for it leave it undetermined, instead of stopping the fit


@dataclass(frozen=True)
class Basis:
    """z = (x − centre) · transform. Where the centre is not zero, the first column is the intercept."""

    centre: Floats
    transform: Floats
    idle: Mask  # the columns of z that are 0, since a spared one of x is empty or follows from others

    def coordinates(self, rows: Floats) -> Floats:
        return (rows - self.centre) @ self.transform

    def of_each(self, rows: Mapping[str, Floats]) -> dict[str, Floats]:
        return dict(zip(rows, self.coordinates(np.stack(list(rows.values()))), strict=True))

    def no_information(self) -> Floats:
        """The information matrix before any row is added. A 1 for each idle column keeps it invertible."""
        return np.diag(self.idle.astype(float))

    @property
    def to_original(self) -> Floats:
        """The matrix that turns coefficients of z into coefficients of x."""
        matrix = self.transform.copy()
        matrix[0] -= self.centre @ self.transform
        return matrix


def row_chunks(rows: int, columns: int) -> list[slice]:
    """Runs of rows small enough to stay in the processor's cache, and long enough to be worth a thread."""
    step = max(2_000, 300_000 // max(columns, 1))
    return [slice(start, start + step) for start in range(0, rows, step)]


def weighted_squares(rows: Floats, weights: Floats) -> Floats:
    """Σ w·x·xᵀ. As a stack of short products it takes half as long as one, and lets other threads run."""
    weighted, runs = rows * weights[:, None], len(rows) // _RUN
    left, right = (x[: runs * _RUN].reshape(runs, _RUN, x.shape[1]) for x in (weighted, rows))
    return (left.swapaxes(1, 2) @ right).sum(axis=0) + weighted[runs * _RUN :].T @ rows[runs * _RUN :]


def whitening(gram: Floats, magnitude: Floats, terms: Sequence[Term], constant: str) -> tuple[Floats, Mask]:
    """Finds T with Tᵀ·gram·T = I. A constant or collinear column is refused, or marked idle if spared."""
    spread = np.sqrt(np.diag(gram))
    idle = spread <= 1e-13 * magnitude
    if flat := [term for term in compress(terms, idle) if not term.spared]:
        raise SparseDataError(Problem(constant.format(listing(term.name for term in flat)), ("model",)))
    spread = np.where(idle, 1, spread)
    correlation = gram / np.outer(spread, spread)
    inverse = np.zeros_like(gram)
    for j in range(len(gram)):
        projection = inverse[:j, :j].T @ correlation[:j, j]
        regression, left = inverse[:j, :j] @ projection, 1 - projection @ projection
        if idle[j] or (left < _COLLINEAR and terms[j].spared):
            idle[j], left = True, 1
        elif left < _COLLINEAR:
            others = listing(
                dict.fromkeys(terms[i].written for i in np.flatnonzero(abs(regression) > 1e-6).tolist())
            )
            message = (
                f"the terms are collinear: {terms[j].name} can be worked out from {others}, so their effects "
                "cannot be told apart. Remove one of them, or merge levels that never occur together."
            )
            raise SparseDataError(Problem(message, ("model",)))
        inverse[: j + 1, j] = np.append(-regression, 1) / np.sqrt(left)
    return inverse / spread[:, None], idle


def orthonormalise(rows: Floats, people: Floats, terms: Sequence[Term]) -> tuple[Basis, Floats]:
    """Rewrites a matrix with an intercept in place. Returns the basis, and each column's largest size."""
    chunks, total = row_chunks(*rows.shape), people.sum()
    origin = np.append(0, rows[0, 1:])  # taken off first, so that a constant column becomes exactly 0
    moments = np.zeros((len(terms), len(terms)))
    for part in side_by_side(lambda chunk: weighted_squares(rows[chunk] - origin, people[chunk]), chunks):
        moments += part
    mean = np.append(0, moments[0, 1:] / total)
    gram = moments / total - np.outer(mean, mean)
    gram[0, 1:] = gram[1:, 0] = 0
    constant = (
        "{} is the same in every analysed row, so it has no effect to estimate. Remove it, or merge levels."
    )
    basis = Basis(origin + mean, *whitening(gram, np.abs(origin), terms, constant))

    def rewrite(chunk: slice) -> Floats:
        rows[chunk] = (basis.transform.T @ (rows[chunk] - basis.centre).T).T
        return np.abs(rows[chunk]).max(axis=0)

    return basis, np.max(list(side_by_side(rewrite, chunks)), axis=0)
