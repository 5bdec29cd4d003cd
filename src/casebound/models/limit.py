"""The limit of a fit in which some estimates run off to infinity, and what that limit still determines.

A level without cases has no finite ratio. But the likelihood still has a least upper bound, and as it is
approached, every estimate that does not depend on that level settles at a finite value.
"""

from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats
from casebound.errors import FIRTH, Problem, SparseDataError
from casebound.models.newton import MAX_ITERATIONS, Likelihood, Point, line_search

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
