"""Terms that tell cases from referents perfectly, or all but perfectly."""

from collections.abc import Iterator

import numpy as np

from casebound.errors import FIRTH, InputError, SparseDataError
from casebound.extracts.table import Levels
from casebound.models.estimators import Solution
from casebound.models.newton import SeparationError
from casebound.preparation.sample import Sample
from casebound.results.notes import Note

_STRAY = 2  # people at a level
_UNEXPLAINED = 0.25  # of the deviance of a model without terms


def explained(error: SeparationError, sample: Sample) -> InputError:
    """Blames separation on a level that hardly anybody has, if any: it is often a slip in the file."""
    for name, column in sample.variables.items():
        if name in error.variables and isinstance(column, Levels) and len(column.names) > 2:
            people, cases = (np.bincount(column.codes, sample.people * each) for each in (1, sample.case))
            one_sided = (cases == 0) | (cases == people)
            for code in np.flatnonzero((people <= _STRAY) & one_sided & (sample.time is None)):
                return SparseDataError(
                    f"{sample.locate(column.codes == code)}: nobody else has '{column.names[code]}' "
                    f"in '{name}', so that level's effect cannot be estimated. Correct it if it is a slip, "
                    f"list it under missing.codes if it means unknown or, if it is real, use {FIRTH}."
                )
    return error


def near_separation(solution: Solution) -> Iterator[Note]:
    """Warns of a logit that fits all but perfectly, and names the term that moves its predictor most."""
    likelihood, b = solution.likelihood, solution.b
    slopes = np.array([bool(term.variables) for term in likelihood.terms])
    if np.linalg.norm(b[slopes]) < 2:  # the basis is orthonormal, so this is the predictor's spread
        return
    if solution.log_likelihood < _UNEXPLAINED * likelihood.at(likelihood.start).value:
        return
    transform = likelihood.basis.transform

    def spread(written: str) -> float:
        of_term = slopes & [term.written == written for term in likelihood.terms]
        return float(np.linalg.norm(np.linalg.solve(transform, transform @ b * of_term)))

    term = max(dict.fromkeys(term.written for term in likelihood.terms), key=spread)
    yield Note.of("near_separation", term=term)
