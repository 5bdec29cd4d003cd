"""The end of the methods: each caveat that changes what a number means, in words that a paper could print."""

from collections.abc import Iterable, Iterator

from casebound.quantities import CAUSAL, RISKS
from casebound.report.content.view import View
from casebound.report.content.words.remarks import AVERAGE_RATE
from casebound.report.content.words.warnings import notes_across
from casebound.results.records import Findings

_ASSOCIATIONS = (
    "These are associations. The bounds deal only with what is not known about the population: confounding, "
    "selection bias and measurement error remain."
)
_CONDITIONAL = (
    "Values that are called causal hold only if unmeasured confounding is no stronger than was assumed, "
    "which the data cannot show. All the others are associations. Selection bias and measurement error "
    "remain."
)

_UNTYPICAL = "The risks are those of a profile that may be far from typical of the population."
_FEW = "There were few cases for the number of coefficients, so the ratios may be exaggerated."
_BANDS = "Subgroups that are bands of a variable in the model were compared at one value of that variable."
_MANY_DROPPED = "Dropping the many incomplete rows assumes values missing completely at random."
_THIN = "Some comparisons rest on few people, so their intervals may not have their stated coverage."
_SYMMETRIC = (
    "The interval of an averaged risk difference is symmetric, which suits a small group poorly. Where it "
    "takes in 0 and that of the risk ratio leaves out 1, the ratio's is the better guide to an association."
)

# A warning tells the author what to do about it. If it stands, this tells the reader what it means.
_WARNED = {
    "many_incomplete": _MANY_DROPPED,
    "many_cases_incomplete": _MANY_DROPPED,
    "mostly_missing": "Over half of a variable's values were imputed, so much rests on the imputation model.",
    "imputed_as_a_line": "A transformed variable was imputed from a straight line, which flattens its curve.",
    "few_imputations": "There were few imputations for so much missing information, so results are unsteady.",
    "few_cases": _FEW,
    "few_cases_corrected": _FEW,
    "thin_level": _THIN,
    "thin_level_of_events": _THIN,
    "thin_level_of_weights": _THIN,
    "few_discordant": "Some comparisons rest on few discordant sets, so their intervals are rough.",
    "overdispersed": "The counts were overdispersed, so the intervals are too narrow.",
    "strata_disagree": "The strata were given one ratio, although theirs differ.",
    "other_cases_left_out": "The risks are biased if those who were left out are cases of another subtype.",
    "heavy_weights": "A few people carry most of the weight, so the intervals may be too narrow.",
    **dict.fromkeys(
        ("few_clusters", "cases_in_few_clusters", "few_clusters_in_stratum", "thin_level_of_clusters"),
        "Some or all results rest on few clusters, so their intervals may be too narrow.",
    ),
    "extrapolation": "Some comparisons lie outside the observed values, and are extrapolations of the model.",
    "codes_as_a_line": "The exposure's few values were fitted as one straight line.",
    "subgroups_are_bands": _BANDS,
    "strata_not_in_model": "The strata are not in the model, so they share their rates.",
    "prior_not_updated": "The data do not update the prior.",
    "not_rare": "The rare-disease approximation errs by 10% or more at risks that another assumption allows.",
    "one_value_for_each_stratum": "The assumed value was taken to hold within each stratum.",
    "one_risk_for_two_profiles": "One assumed risk was given to different reference profiles.",
    "risks_above_population": _UNTYPICAL,
    "risks_below_population": _UNTYPICAL,
    "risks_above_stratum": _UNTYPICAL,
    "risks_below_stratum": _UNTYPICAL,
    "few_diseased_in_base": "Few of the base series were diseased, so the risks are poorly determined.",
    "few_at_risk": "Small risk sets give much of a cumulative rate, so the risks are unsteady.",
    "coarse_ties": "The times are so coarse that the rate ratio lies too far from 1.",
    "sets_above_range": "Sets larger than the assumed number at risk were taken to be whole risk sets.",
    "sets_at_start_of_period": "A period leaves out the sets at its very start.",
    "period_past_last_set": "A period reaches past the last case, so its rates may be too low.",
    "few_cases_for_incidence": "The risks rest on few cases, so their intervals may be a little too narrow.",
    "averaged_risk_approximate": "A high risk that is averaged over other variables is approximate.",
    "span_beyond_cases": "Beyond the cases' ages, the risks assume the exposures of the nearest cases.",
    "sets_in_no_period": "Some sets fall in no period, and count toward the ratio alone.",
}


def limitations(views: list[View]) -> Iterator[str]:
    yield from notes_across(views, "caveat")
    if views[0].averages_rates:
        yield AVERAGE_RATE
    codes = {note.code for view in views for note in view.findings.notes}
    yield from dict.fromkeys(text for code, text in _WARNED.items() if code in codes)
    if any(_intervals_disagree(each.findings) for view in views for each in view.analyses):
        yield _SYMMETRIC
    if views[0].parts:
        yield caveat(each.findings for view in views for each in view.analyses)


def _intervals_disagree(findings: Findings) -> bool:
    averaged = [
        (r, (r.contrast, r.assumption, r.stratum)) for r in findings.results if r.method == "influence"
    ]
    clear = {at for r, at in averaged if r.quantity == RISKS.ratio and (r.ci_lower > 1 or r.ci_upper < 1)}
    return any(
        at in clear and r.quantity == RISKS.difference and r.ci_lower < 0 < r.ci_upper for r, at in averaged
    )


def caveat(analyses: Iterable[Findings]) -> str:
    causal = any(result.quantity in CAUSAL for findings in analyses for result in findings.results)
    return _CONDITIONAL if causal else _ASSOCIATIONS
