"""The ratios that need no assumption: the model's own, and that of a second model without the covariates."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from casebound.arrays import Floats
from casebound.errors import InputError, Problem, SparseDataError
from casebound.estimands.cells import crude_rows
from casebound.estimands.estimand import EXPOSED, REFERENCE
from casebound.estimands.levels import Compared
from casebound.estimands.profiles import Profiles, contrast_rows
from casebound.estimands.question import Estimate
from casebound.estimands.settings import Values
from casebound.inference.intervals import Limits
from casebound.models.estimators import Solution
from casebound.models.model import Model


def changes(name: str, profiles: Profiles) -> dict[str, Floats]:
    """Returns x1 − x0, once for all strata or, if the model lets the ratio vary, for each."""
    each = {stratum: rows[EXPOSED] - rows[REFERENCE] for stratum, rows in profiles.items()}
    if not np.any(list(each.values())):
        message = "the model's terms are the same in both profiles, so it cannot compare them."
        raise InputError(Problem(message, ("contrasts", name)))
    return alike(each)


def alike(each: dict[str, Floats]) -> dict[str, Floats]:
    """Returns one entry without a stratum if all the strata have the same, and otherwise them all."""
    first = next(iter(each.values()))
    noise = 1e-12 * np.abs(first).max()
    return {"": first} if all(np.allclose(c, first, rtol=1e-12, atol=noise) for c in each.values()) else each


def ratio(solution: Solution, change: Floats, confidence: float) -> tuple[float, Limits]:
    """Returns exp((x1 − x0)·b), for a change in the user's units."""
    return solution.ratio(change @ solution.likelihood.basis.transform, confidence)


def unadjusted(
    model: Model, pairs: Sequence[Compared], quantity: str, means: Values, confidence: float
) -> Iterator[Estimate]:
    """Estimates the ratios from a model of the contrasted variables alone, unless that is the study's."""
    shared = pairs[0].settings
    terms = [term for term in model.matrix.terms if term.variables <= shared.reference.keys()]
    if len(terms) == len(model.matrix.terms) or not any(term.variables for term in terms):
        return
    alone, left = model.of_only(shared.reference), {}
    for part, settings in pairs:
        rows = next(iter(contrast_rows(alone, part.contrast, settings, means, None).values()))
        if (change := rows[EXPOSED] - rows[REFERENCE]).any():
            left[part.name] = change
    for held, note in crude_rows(model.sample, shared):
        if not left:
            return
        with suppress(SparseDataError):
            solution = (alone if held is None else alone.on(held)).on_patterns().fit()
            for name, change in list(left.items()):
                if solution.determines(change @ solution.likelihood.basis.transform):
                    yield Estimate(name, quantity, *ratio(solution, left.pop(name), confidence), note=note)
