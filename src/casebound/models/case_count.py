"""The error of a base series' count of cases, where the rows have weights or clusters.

Under `total_person_time`, a stratum's level is its weighted count of cases, T, over a known person-time.
A cluster's influence on ln T is t − π: its share of the cases, less its share of the person-time. The extract
does not give π, but the cluster's share r of the referents estimates it. So

    var(ln T) = Σ t·(t − r)          over the clusters, and at least Σ t² over the rows
    cov(b, ln T) = Σ φ·(t − r)       over the clusters, less the same over the referents' rows

A referent's own φ and r move together by chance alone, which is why that part is taken out. With weights
and no clusters, these are Σ t² and Σ φ·t over the cases.
"""

from typing import Any

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.models.estimators import Solution
from casebound.models.sandwich import weighted_scores
from casebound.preparation.dataset import Dataset
from casebound.preparation.sample import Sample


def with_counted_cases(sample: Sample, solution: Solution) -> Floats:
    """The covariance of b, once each stratum's ln T is added to its intercept."""
    from scipy import sparse

    sandwich, whole = solution.sandwich, sample.whole
    assert sandwich is not None
    clusters, intercepts = sandwich.clusters, solution.likelihood.intercepts

    def shares(rows: Dataset, outcome: int) -> tuple[Any, Any]:
        """Of each stratum's cases or referents: by row and stratum, and by cluster and stratum."""
        stratum_of = _stratum_of(rows, sample)
        own = np.flatnonzero((rows.case == outcome) & (stratum_of >= 0))
        stratum_of, represented = stratum_of[own], rows.represented[own]
        share = represented / np.bincount(stratum_of, represented)[stratum_of]
        strata, cluster_of = intercepts.shape[1], np.asarray(rows.cluster_of)[own]
        # A counted row is several people, each with a part of its share.
        return (
            sparse.csr_array((share / rows.people[own], (own, stratum_of)), (len(rows), strata)),
            sparse.csr_array((share, (cluster_of, stratum_of)), (clusters.size, strata)),
        )

    (t_of_each, t), (r_of_each, r) = shares(whole, 1), shares(sample, 0)
    products = (t.T @ (t - r)).toarray() * clusters.lift**2
    least = whole.people @ t_of_each.power(2)
    variance = (products + products.T) / 2 + np.diag((least - np.diag(products)).clip(0))
    by_chance = r_of_each.T @ weighted_scores(solution, sample, True) @ solution.inverse_information
    between = intercepts @ ((t - r).T @ sandwich.influence * clusters.lift + by_chance * clusters.lift**2)
    return sandwich.covariance + between + between.T + intercepts @ variance @ intercepts.T


def _stratum_of(rows: Dataset, sample: Sample) -> Ints:
    """In the sample's numbering, and −1 for a row in none of its strata."""
    if not (rows.strata and sample.strata):
        return np.zeros(len(rows), int)
    return rows.strata.renumbered(sample.strata.names).codes
