"""Sampling weights and clusters."""

from collections.abc import Iterator

from casebound.report.subject import Chapter, Subject
from casebound.report.subjects.model import THIN
from casebound.report.view import View
from casebound.report.wording import caveat, warning


def _methods(chapter: Chapter) -> Iterator[str]:
    view = chapter.view
    if not ((study := view.study).weights or study.cluster):
        return
    method, noun = view.method, view.labels.noun
    if study.weights:
        strata = " of each stratum" if study.strata else ""
        yield (
            f"We used sampling weights ({noun(study.weights)}), rescaled for the fit to a mean of 1 among "
            f"the {method.cases} and among the {method.referents}{strata}. Means and averages were weighted "
            "too; counts are of the people studied."
        )
        if (cases := _tally(view, "effective_cases")) and (referents := _tally(view, "effective_referents")):
            yield f"The effective sizes were {cases} {method.cases} and {referents} {method.referents}."
    if study.cluster:
        count = _tally(view, "clusters")
        clusters = f"{f'the {count} ' if count else ''}clusters of {noun(study.cluster)}"
        sets = ", each set counting as one" if study.traits.has_sets else ""
        yield f"Robust (sandwich) variances allowed for correlation within {clusters}{sets}."
    else:
        yield "Variances were robust (sandwich) estimates."


def _tally(view: View, code: str) -> str:
    """Writes a tally, or gives "" if it is hidden or differs from group to group."""
    tallies = () if view.findings.group else view.findings.tallies
    return next((f"{tally.value:,.0f}" for tally in tallies if tally.code == code and tally.value), "")


_TOO_NARROW = " The intervals may then be too narrow, and the p-values too small."
_FEW_CLUSTERS = "Some or all results rest on few clusters, so their intervals may be too narrow."


NOTES = {
    "heavy_weights": warning(
        "A few weights in {column:quoted} carry most of the total: among the cases or among the referents, "
        "the heaviest {limit:.0%} hold over half of it. The results rest on those few people, and the "
        "intervals may be too narrow. Check the largest weights, and try capping them in an alternative.",
        limitation="A few people carry most of the weight, so the intervals may be too narrow.",
    ).safe(),
    "weights_seem_rescaled": warning(
        "Some cases have a weight below 1 in {column:quoted}, so the weights seem to have been rescaled. "
        "{assumption} needs the cases' weights to add up to all the population's cases, or every rate and "
        "risk is wrong. Use the weights as they were drawn, or declare `overall_rate`."
    ).safe(),
    "cases_counted_by_weight": caveat(
        "Under {assumption}, the population's cases are taken to be the sum of the cases' weights."
    )
    .safe()
    .on_trust(),
    "few_clusters": warning(
        "The analysed rows lie in fewer than {limit} clusters of {column:quoted}[[ ({clusters})]]."
        + _TOO_NARROW
        + " If they are a few centres, put them in the model in place of `cluster`. If their ids restart in "
        "each region or stratum, give each cluster an id of its own.",
        limitation=_FEW_CLUSTERS,
    ).safe(),
    "cluster_ids_restart": warning(
        "The ids in {column:quoted} seem to restart in each value of {other_column:quoted}. Rows that share "
        "an id were taken for one cluster[[, which leaves {clusters:,} in place of {meant:,}]], so the "
        "intervals may be wrong. If they are different clusters, give each an id of its own, in the file or "
        "under `derive`."
    ).safe(),
    "cases_in_few_clusters": warning(
        "A few clusters of {column:quoted} hold most of the cases." + _TOO_NARROW, limitation=_FEW_CLUSTERS
    ).safe(),
    "few_clusters_in_stratum": warning(
        "Some strata[[ ({stratum})]] have fewer than {limit} clusters of {column:quoted}. The intervals of "
        "their risks and rates may then be too narrow.",
        limitation=_FEW_CLUSTERS,
    ).safe(),
    "thin_level_of_clusters": warning(
        "The contrast {contrast} has fewer than {limit} clusters at one of its two levels." + _TOO_NARROW,
        "The contrast {contrast} has few clusters at one of its two levels." + _TOO_NARROW,
        limitation=_FEW_CLUSTERS,
    ).safe(),
    "thin_level_of_weights": warning(
        "At one of the two levels of {contrast}, the weights leave the cases or the referents an effective "
        "size below {limit}." + _TOO_NARROW,
        "At one of the two levels of {contrast}, the weights leave a small effective size." + _TOO_NARROW,
        limitation=THIN,
    ).safe(),
    "at_risk_in_all_clusters": warning(
        "Each set lies within one cluster of {column:quoted}, but the rates add up the sets of all of them. "
        "So a number at risk, or a sampling fraction, must count the people of all clusters together. If it "
        "counts the set's own cluster, the rates and risks are many times too high. The rate ratio stands."
    ).safe(),
    "clusters_of_one_size": caveat(
        "The sets cannot tell a large cluster from one with a high rate. So where the clusters differ much "
        "in size, the intervals of the rates and risks are wider than they need be."
    ).safe(),
}


SUBJECT = Subject(notes=NOTES, methods={"model": _methods})
