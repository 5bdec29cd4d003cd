"""Notes on what absolute risks and rates rest on: assumptions, profiles, risk sets and periods."""

from casebound.report.notes.template import Wording, advice, caveat, warning

_PLANNING = " About 10 are enough, which takes a base series of about 10 / prevalence people."
_POORLY_DETERMINED = " members of the base series are diseased, so the risks are poorly determined."
_UNSTEADY = (
    " give over a tenth of a cumulative rate[[ over the period {period}]], under the assumption "
    "{assumption}. So few people make the risks unsteady, and carry them to a time that hardly anybody "
    "reached. Use `periods` to end earlier."
)
_NO_CASE = " no analysed case[[ in the period {period}]], and so no absolute values."
_OUTSIDE = " fall in no period. They count toward the ratio, but toward no rate or risk."
_TOO_HIGH = " ignores competing risks. If many die of other causes over that time, it is much too high."
_DEATHS_IGNORED = "Under {assumption}, a risk passes {limit:.0%} and" + _TOO_HIGH
_WRONG_TIMES = " If their times are wrong, the risks are too low."


def _untypical(side: str, population: str) -> Wording:
    return warning(
        f"The contrast {{contrast}} has both risks {side} that of {population}. They are for a profile with "
        "the other variables at the sample's means, which may be far from typical. For the population's own "
        "risks, use others: standardize."
    )


WORDS = {
    # Assumptions
    "no_assumption": advice(
        "No assumption is named, so there are ratios but no absolute values. To get them, declare {key:or} "
        "under `assumptions`, and list its name under `assume`."
    ).safe(),
    "prior_not_updated": warning(
        "The sample cannot update the prior in {assumption}, however large it is."
    ).safe(),
    "flat_prior": warning(
        "The flat prior in {assumption} is a claim that all its values are equally likely, not ignorance. A "
        "range claims less."
    ).safe(),
    "not_rare": warning(
        "The rare-disease approximation errs by 10% or more once a risk nears 10%, and such a risk is "
        "allowed by {assumption}."
    ).safe(),
    "other_cases_left_out": warning(
        "If the people who were left out are cases of another subtype, the risks under {assumption} are "
        "biased, because τ takes the controls to stand for everybody who is not an analysed case. The odds "
        "ratio against the controls stands. List every subtype under outcome.case, with τ for all of them. "
        "For one subtype's risks, list the others under outcome.control, with `weights` that give them their "
        "share of the population."
    ).safe(),
    "one_value_for_each_stratum": warning(
        "The assumption {assumption} gives one value of {key}, which is taken to hold in each stratum by "
        "itself, not for all strata together. If they differ, use by_stratum."
    ).safe(),
    "closed_population": caveat(
        "The design needs a closed population, with no loss to follow-up related to exposure. If the "
        "outcome is prevalent disease, the risks are prevalences."
    ).safe(),
    # Profiles
    "at_sample_means": caveat(
        "Absolute values are for a profile with the remaining variables at their means in the analysed "
        "rows. A case-control sample's means are not the population's."
    ).safe(),
    "assumed_at_averages": caveat(
        "The assumption {assumption} is taken to hold at the sample's average for {column}."
    ).safe(),
    "one_risk_for_two_profiles": warning(
        "The assumption {assumption} gives one reference_risk to different people: the contrast {contrast} "
        "and the contrast {other_contrast} have different reference profiles. Say whose risk it is with "
        "`at`, and all the other risks follow from it."
    ).safe(),
    "risks_above_population": _untypical("above", "the whole population").safe(),
    "risks_below_population": _untypical("below", "the whole population").safe(),
    "risks_above_stratum": _untypical("above", "the whole population of a stratum").safe(),
    "risks_below_stratum": _untypical("below", "the whole population of a stratum").safe(),
    # A base series
    "none_diseased_in_base": warning(
        "The base series has no diseased member, so nothing fixes the level of risk: there are odds ratios "
        "only." + _PLANNING,
        "The base series has too few diseased members for risks." + _PLANNING,
    ).safe(),
    "few_diseased_in_base": warning(
        "Fewer than {limit}" + _POORLY_DETERMINED + _PLANNING, "Few" + _POORLY_DETERMINED + _PLANNING
    ).safe(),
    "person_time_scaled": caveat(
        "Some cases were dropped for missing values, but their person-time stays in the total. So rates "
        "from a total person-time are scaled up by all cases over analysed cases."
    ).safe(),
    # Cumulative rates
    "deaths_ignored": warning(
        _DEATHS_IGNORED + " To allow for them, add `mortality` to the assumption."
    ).safe(),
    "deaths_ignored_without_incidence": warning(
        _DEATHS_IGNORED + " To allow for them, declare `incidence` with `mortality` instead."
    ).safe(),
    "deaths_ignored_in_follow_up": warning(
        "A risk passes {limit:.0%} and"
        + _TOO_HIGH
        + " This design cannot allow for them, so shorten `follow_up`."
    ).safe(),
    "no_competing_risk_in_scenario": caveat(
        "A scenario's risks are 1 − exp(−cumulative rate): they ignore competing risks, such as death from "
        "another cause."
    ).safe(),
    "constant_rate_ratio": caveat(
        "Absolute values assume a constant rate ratio, and profiles that stay fixed over the period."
    ).safe(),
    "matched_on_time_alone": caveat(
        "The cumulative rates assume that the sets were matched on time alone."
    ).safe(),
    "cumulative_rates_scaled": caveat(
        "Some cases were dropped for missing values, so cumulative rates are scaled up by all cases over "
        "analysed cases. This assumes values missing completely at random."
    ).safe(),
    "few_at_risk": warning(
        "Risk sets of fewer than {limit} people" + _UNSTEADY, "Small risk sets" + _UNSTEADY
    ).safe(),
    "coarse_ties": warning(
        "Under {assumption}, so much of a risk set falls ill at one time that the rate ratio of {contrast} "
        "is a ratio of odds. It lies farther from 1 than the rates' own ratio, by more than its interval "
        "allows for. The risks and rates are not affected: quote those, or use finer times."
    ).safe(),
    "sets_above_range": warning(
        "Some sets have more members than the largest number at risk that {assumption} allows. Each was "
        "taken to be a whole risk set. Check the range."
    ).safe(),
    # Periods
    "stratum_without_a_case": warning("The stratum {stratum} has" + _NO_CASE, "Some strata have" + _NO_CASE),
    "sets_at_start_of_period": warning(
        "The period {period} leaves out the sets at its very start. To count them, start it earlier."
    ),
    "period_past_last_set": warning(
        "The period {period} reaches well past the last set[[, at {time}]]. If follow-up ended there, its "
        "rates are too low, and its risks are those of a shorter time. End it where follow-up ended."
    ).safe(),
    "sets_after_periods": caveat(
        "{sets:,} of the sets ({times:to})" + _OUTSIDE, "Some sets" + _OUTSIDE
    ).safe(),
    "sets_in_no_period": warning(
        "{sets:,} of the sets ({times:to})" + _OUTSIDE + _WRONG_TIMES, "Some sets" + _OUTSIDE + _WRONG_TIMES
    ).safe(),
}
