"""The covariance of a fit to weighted or clustered rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.errors import Problem, SparseDataError
from casebound.inference.sandwich import Sandwich, centred
from casebound.models.estimators import Solution
from casebound.preparation.dataset import Dataset
from casebound.preparation.sample import Sample


def require_enough_clusters(sample: Sample, coefficients: int) -> None:
    """The clusters' scores add up to 0, so G of them can tell the variance in only G − 1 directions."""
    if sample.clusters and sample.clusters.count <= coefficients:
        message = (
            f"the analysed rows lie in too few clusters ({sample.clusters.count:,}) for the model's "
            f"coefficients ({coefficients}). A robust variance needs more clusters than coefficients. If "
            "they are a few centres, put them in the model and remove `cluster`. If their ids restart in "
            "each region or stratum, give each cluster an id of its own."
        )
        raise SparseDataError(Problem(message, ("cluster",)))


def with_sandwich(solution: Solution, sample: Sample, fixed_totals: bool) -> Solution:
    if (clusters := sample.clusters) is None:
        return solution
    if sample.set_of is not None:
        scores = solution.scores()
        totals = clusters.take(sample.a_member_of_each_set[: len(scores)]).totals(scores)
    else:
        totals = clusters.totals(weighted_scores(solution, sample, fixed_totals))
    sandwich = Sandwich(clusters, totals @ solution.inverse_information)
    return replace(solution, sandwich=sandwich)


def weighted_scores(solution: Solution, sample: Sample, fixed_totals: bool) -> Floats:
    """Each row's score times its weight, centred among cases and referents if their totals are fixed."""
    scores = solution.scores()
    scores = centred(scores, sample.sampled_group, sample.mass) if fixed_totals else scores
    scores *= sample.mass[:, None]
    return scores


def with_counted_cases(sample: Sample, solution: Solution) -> Floats:
    """The covariance of b in a base series, once each stratum's ln T is added to its intercept.

    Under `total_person_time`, a stratum's rate is its weighted count of cases, T, over a known person-time.
    A cluster's influence on ln T is t − π: its share of the cases, less its share of the person-time. The
    extract does not give π, but the cluster's share r of the referents estimates it. So

        var(ln T) = Σ t·(t − r)          over the clusters, and at least Σ t² over the rows
        cov(b, ln T) = Σ φ·(t − r)       over the clusters, less the same over the referents' rows

    A referent's own φ and r move together by chance alone, which is why that part is taken out. With weights
    and no clusters, these are Σ t² and Σ φ·t over the cases.
    """
    from scipy import sparse

    sandwich, whole = solution.sandwich, sample.whole
    assert sandwich is not None
    clusters, intercepts = sandwich.clusters, solution.likelihood.intercepts

    def shares(rows: Dataset, outcome: int) -> tuple[Any, Any]:
        """Of each stratum's cases or referents: by row and stratum, and by cluster and stratum."""
        stratum_of = _stratum_of(rows, sample)
        chosen = np.flatnonzero((rows.case == outcome) & (stratum_of >= 0))
        stratum_of, represented = stratum_of[chosen], rows.represented[chosen]
        share = represented / np.bincount(stratum_of, represented)[stratum_of]
        strata, cluster_of = intercepts.shape[1], np.asarray(rows.cluster_of)[chosen]
        # A counted row is several people, each with a part of its share.
        return (
            sparse.csr_array((share / rows.people[chosen], (chosen, stratum_of)), (len(rows), strata)),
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
