"""The formulas that turn a registry's incidence and a study's cases into risks.

A case has the model row x, and x* with a profile's values set. `estimands/incidence/means.py` computes the
means of u and their covariance faster, for all pools at once, and is tested against the forms here.
"""

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.inference.bounds import risk


def rate_factor(change: Floats, b: Floats) -> float:
    """A profile's rate in a band is λ times the mean of u = exp((x* − x)·b) over its pool of cases.

    `change` is x* − x, by case. After Bruzzi et al., Am J Epidemiol 1985;122:904-14.
    """
    return float(np.exp(change @ b).mean())


def rate_factor_influence(
    change: Floats, b: Floats, covariance: Floats, unit_of: Ints, scores: Floats
) -> Floats:
    """Returns each unit's influence on the log of that mean. A unit is a set or, without sets, a person.

        φ = √(n/(n − 1)) · Σ over its cases of (a − 1/n)  +  (Σ over the pool of a·(x* − x))ᵀ · V · its score

    The pool has n cases, and a = u/Σu. The same cases enter the mean and b, so the parts are not independent.
    The covariance of the log means is Σφφᵀ. Without sets, φ is first centred within cases and referents.
    """
    u, n = np.exp(change @ b), len(change)
    a = u / u.sum()
    direct = np.sqrt(n / (n - 1)) * np.bincount(unit_of, a - 1 / n, len(scores))
    return direct + scores @ covariance @ (a @ change)


def risk_by_piece(w: Floats, h: Floats, mu: Floats) -> Floats:
    """A piece of age of length w, with rate h and other deaths μ, adds S·h/(h + μ)·(1 − exp(−(h + μ)·w)).

    S is the product of exp(−(h + μ)·w) over the earlier pieces, which lie along the first axis.
    Gail et al., J Natl Cancer Inst 1989;81:1879-86.
    """
    either = h + mu
    leaving = either * w
    survived = np.exp(leaving - leaving.cumsum(axis=0))
    return survived * np.divide(h, either, out=np.zeros_like(h), where=either > 0) * risk(leaving)
