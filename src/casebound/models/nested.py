"""Tests of a model against a smaller one inside it. Both are fitted to the same rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from casebound.arrays import Floats
from casebound.models.basis import Term
from casebound.models.estimators import Solution
from casebound.models.limit import limit, spanned_by
from casebound.models.newton import maximise


@dataclass(frozen=True)
class LikelihoodRatioTest:
    method: ClassVar[str] = "likelihood_ratio"

    p: float


def likelihood_ratio(
    solution: Solution, tested: Callable[[Term], bool], but: Floats | None = None
) -> LikelihoodRatioTest | None:
    """The test for taking terms out, or None if that changes nothing.

    `but` is a combination of their columns that stays in. After Firth's penalty, both likelihoods carry that
    of the larger model (Heinze and Schemper, Stat Med 2002;21:2409-19).
    """
    from scipy.special import chdtrc

    likelihood, basis = solution.likelihood, solution.likelihood.basis
    kept = np.eye(len(likelihood.terms))[:, [not tested(term) for term in likelihood.terms]]
    kept = np.linalg.solve(basis.transform, kept if but is None else np.column_stack([kept, but]))
    kept = kept / np.linalg.norm(kept, axis=0) * ~basis.idle[:, None]
    free = spanned_by(kept[:, np.linalg.norm(kept, axis=0) > 1e-8])[0]
    if not (degrees := int((~basis.idle).sum()) - free.shape[1]):
        return None
    if solution.penalised_peak is not None:
        smaller = maximise(likelihood, True, free=free)[1]
    else:
        smaller = limit(likelihood, free).point
    return LikelihoodRatioTest(float(chdtrc(degrees, max(0, 2 * (solution.height - smaller.value)))))
