"""The logs of the means of u over pools of cases, and their covariance Σφφᵀ.

For a pool of n cases, with a = u/Σu, a unit has

    φ = Σ over its cases in the pool of (a − 1/n)  +  (Σ over the pool of a·(x* − x))ᵀ · V · its score

The same cases enter the mean and b, so the two parts are not independent. The first is multiplied by
√(n/(n − 1)), since the cases lie closer to their own mean than to the true one. With weights, that
n is the effective number, (Σw)²/Σw².
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.estimands.incidence.profiles import CaseProfiles, CaseUnits


class Pooled(NamedTuple):
    """One profile in some of the cases."""

    profile: str
    cases: Ints
    pool_of: Ints  # from 0, and no pool is empty


def log_means(profiles: CaseProfiles, wanted: Sequence[Pooled]) -> tuple[Floats, Floats]:
    """The pools of the first of `wanted` come first."""
    from scipy import sparse

    logs, own, slopes = zip(*(_of_one(profiles, each) for each in wanted), strict=True)
    return np.concatenate(logs), _covariance(profiles, sparse.hstack(own, "csr"), np.concatenate(slopes))


def _of_one(profiles: CaseProfiles, pooled: Pooled) -> tuple[Floats, Any, Floats]:
    """Each pool's log mean; a − 1/n, by case and pool; and the log mean's slope in b."""
    from scipy import sparse

    profile, cases, pool_of = pooled
    mass, change = profiles.units.mass[cases], profiles.change(profile, cases)
    log_u = change @ profiles.terms.b
    u = np.exp(log_u - log_u.max())
    sizes, totals = np.bincount(pool_of, mass), np.bincount(pool_of, mass * u)
    a = u / totals[pool_of]
    shape = (len(profiles.units.unit_of), len(sizes))
    n = sizes**2 / np.bincount(pool_of, mass**2 / profiles.units.people[cases])
    lift = np.sqrt(n / np.maximum(n - 1, 1))
    own = sparse.csr_array(((a - 1 / sizes[pool_of]) * lift[pool_of], (cases, pool_of)), shape)
    slopes = np.array([np.bincount(pool_of, mass * a * column) for column in change.T]).T
    return np.log(totals / sizes) + log_u.max(), own, slopes


def _covariance(profiles: CaseProfiles, own: Any, slopes: Floats) -> Floats:
    """φ = parts·mix + influence·slopesᵀ, multiplied out so that no dense array has a row for each unit."""
    from scipy import sparse

    units, terms = profiles.units, profiles.terms
    parts, mix = _centred(units, own)
    rows = np.arange(len(units.unit_of))
    parts = sparse.csr_array((units.weight, (units.unit_of, rows)), (len(units.copies), len(rows))) @ parts
    counted = parts.multiply(units.copies[:, None]).T
    between = mix.T @ (counted @ terms.influence) @ slopes.T
    return mix.T @ (counted @ parts).toarray() @ mix + between + between.T + slopes @ terms.spread @ slopes.T


def _centred(units: CaseUnits, own: Any) -> tuple[Any, Floats]:
    """Two matrices whose product is `own`, less its mean among the cases of each sampling stratum."""
    from scipy import sparse

    if units.stratum_of is None:
        return own, np.eye(own.shape[1])
    member = sparse.csr_array((np.ones(own.shape[0]), (np.arange(own.shape[0]), units.stratum_of)))
    weighted = member.multiply(units.mass[:, None]).T
    means = (weighted @ own).toarray() / weighted.sum(axis=1)[:, None]
    return sparse.hstack([own, member], "csr"), np.vstack([np.eye(own.shape[1]), -means])
