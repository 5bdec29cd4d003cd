"""The covariance of a fit to weighted or clustered rows."""

from dataclasses import replace

from casebound.arrays import Floats
from casebound.errors import Problem, SparseDataError
from casebound.inference.sandwich import Sandwich, centred
from casebound.models.estimators import Estimated
from casebound.preparation.sample import Sample


def require_enough_clusters(sample: Sample, coefficients: int) -> None:
    """The clusters' scores add up to 0, so G of them can tell the variance in only G − 1 directions."""
    if sample.clusters and sample.clusters.count <= coefficients:
        message = (
            f"the analysed rows lie in too few clusters ({sample.clusters.count:,}) for the model's "
            f"coefficients ({coefficients}). A robust variance needs more clusters than coefficients. If "
            "they are a few centres, put them in the model and remove `cluster`."
        )
        raise SparseDataError(Problem(message, ("cluster",)))


def with_sandwich(estimated: Estimated, sample: Sample, fixed_totals: bool) -> Estimated:
    if (clusters := sample.clusters) is None:
        return estimated
    if sample.set_of is not None:
        scores = estimated.scores()
        totals = clusters.take(sample.a_member_of_each_set[: len(scores)]).totals(scores)
    else:
        totals = clusters.totals(weighted_scores(estimated, sample, fixed_totals))
    sandwich = Sandwich(clusters, totals @ estimated.inverse_information)
    return replace(estimated, sandwich=sandwich)


def weighted_scores(estimated: Estimated, sample: Sample, fixed_totals: bool) -> Floats:
    """Each row's φ. Where the design has `fixed_totals` of cases and referents, it is centred in those."""
    scores = estimated.scores()
    scores = centred(scores, sample.sampled_group, sample.mass) if fixed_totals else scores
    scores *= sample.mass[:, None]
    return scores
