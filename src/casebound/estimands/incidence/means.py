"""The logs of the means of u over pools of cases, and their covariance Σφφᵀ.

This is the fast form of `inference/registry_rates.py`, with weights, clusters and counts. With weights, the
n of its factor √(n/(n − 1)) is the effective number, (Σw)²/Σw².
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
    """Returns the log means of u and their covariance, with the pools in the order of `wanted`."""
    from scipy import sparse

    logs, direct, slopes = zip(*(_of_one(profiles, each) for each in wanted), strict=True)
    return np.concatenate(logs), _covariance(profiles, sparse.hstack(direct, "csr"), np.concatenate(slopes))


def _of_one(profiles: CaseProfiles, pooled: Pooled) -> tuple[Floats, Any, Floats]:
    """Returns each pool's log mean; a − 1/n, by case and pool; and the log mean's slope in b."""
    from scipy import sparse

    profile, cases, pool_of = pooled
    mass, (weight, u, gradient) = profiles.units.mass[cases], profiles.u(profile, cases)
    sizes, totals = np.bincount(pool_of, mass * weight), np.bincount(pool_of, mass * u)
    shape = (len(profiles.units.unit_of), len(sizes))
    n = np.bincount(pool_of, mass) ** 2 / np.bincount(pool_of, mass**2 / profiles.units.people[cases])
    lift = np.sqrt(n / np.maximum(n - 1, 1))
    direct = sparse.csr_array(
        ((u / totals[pool_of] - weight / sizes[pool_of]) * lift[pool_of], (cases, pool_of)), shape
    )
    slopes = np.array([np.bincount(pool_of, mass * column) / totals for column in gradient.T]).T
    return np.log(totals / sizes), direct, slopes


def _covariance(profiles: CaseProfiles, direct: Any, slopes: Floats) -> Floats:
    """Multiplies out φ = parts·mix + influence·slopesᵀ, so that no dense array has a row for each unit."""
    from scipy import sparse

    units, terms = profiles.units, profiles.terms
    parts, mix = _centred(units, direct)
    rows = np.arange(len(units.unit_of))
    parts = sparse.csr_array((units.weight, (units.unit_of, rows)), (len(units.copies), len(rows))) @ parts
    counted = parts.multiply(units.copies[:, None]).T
    between = mix.T @ (counted @ terms.influence) @ slopes.T
    return mix.T @ (counted @ parts).toarray() @ mix + between + between.T + slopes @ terms.spread @ slopes.T


def _centred(units: CaseUnits, direct: Any) -> tuple[Any, Floats]:
    """Returns two matrices whose product is `direct`, less its mean in each sampling stratum's cases."""
    from scipy import sparse

    if units.stratum_of is None:
        return direct, np.eye(direct.shape[1])
    member = sparse.csr_array((np.ones(direct.shape[0]), (np.arange(direct.shape[0]), units.stratum_of)))
    weighted = member.multiply(units.mass[:, None]).T
    means = (weighted @ direct).toarray() / weighted.sum(axis=1)[:, None]
    return sparse.hstack([direct, member], "csr"), np.vstack([np.eye(direct.shape[1]), -means])
