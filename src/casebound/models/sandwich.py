"""The covariance of a fit to weighted or clustered rows."""

from dataclasses import replace

from casebound.arrays import Floats
from casebound.errors import Problem, SparseDataError
from casebound.inference.sandwich import Sandwich, centred
from casebound.models.estimators import Solution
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
