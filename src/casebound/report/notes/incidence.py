"""Notes on risks that come from the population's incidence by age."""

from casebound.report.notes.template import caveat, warning

_IN_NO_BAND = (
    " no age within the table of {assumption}, or no level of its `by`. They count toward the ratio, but "
    "toward no risk."
)
_NO_SUBGROUP_RISKS = "The subgroups of {column} have no risks for {contrast} under {assumption}, because "
_FEW = (
    "Risks from `incidence` rest on fewer than {limit} cases[[ in {stratum}]], so their intervals may be a "
    "little too narrow, above all that of the reference risk."
)

WORDS = {
    "cases_represent_their_age": caveat(
        "Risks under {assumption} take the analysed cases to represent all the population's cases of their "
        "age, and the table's rates to be that population's, without error."
    ).safe(),
    "odds_ratio_as_rate_ratio": caveat(
        "Under {assumption} the odds ratio stands in for the rate ratio. They are close if few people fell "
        "ill while the cases were gathered, or if controls were drawn as the cases arose."
    ).safe(),
    "model_without_age": caveat(
        "The model has no term in age, and there are no matched sets. If exposure changes with age, the "
        "ratio is confounded by it, and so are the risks from `incidence`."
    ).safe(),
    "others_as_in_the_cases": caveat(
        "Under `incidence`, each variable that a contrast does not set stays as the cases had it. A risk is "
        "then the population's if everyone had the profile, and not one person's."
    ).safe(),
    "averaged_risk_approximate": warning(
        "Under `incidence`, a risk in the contrast {contrast} passes {limit:.0%} while other variables are "
        "averaged, so it is approximate: those at the highest risk fall ill first, and the rates do not "
        "allow for that. For one person's risk, set the other variables with `hold`."
    ).safe(),
    "ages_not_in_years": warning(
        "The cases' ages in {column:quoted}[[ reach {highest:g}, and]] look like days or months, or hold a "
        "code for unknown. Risks by age need years: convert them under `derive`, or list the code under "
        "missing.codes."
    ).safe(),
    "cases_in_no_band": caveat(
        "{cases:,} of the cases had" + _IN_NO_BAND, "Some cases had" + _IN_NO_BAND
    ).safe(),
    "many_cases_in_no_band": warning(
        "{cases:,} of the cases, over a tenth, had" + _IN_NO_BAND, "Many cases had" + _IN_NO_BAND
    ).safe(),
    "few_cases_for_incidence": warning(
        _FEW, "Risks from `incidence` rest on few cases, so intervals are rough."
    ).safe(),
    "span_beyond_cases": warning(
        "The span {period} reaches more than a band beyond the cases' ages[[ in {stratum}]]. There, its "
        "risks assume the exposures and ratios of the nearest cases. Shorten it under `age_spans`."
    ).safe(),
    "subgroups_need_their_rates": warning(
        _NO_SUBGROUP_RISKS + "controls were matched or sampled on it. Give the incidence for each of its "
        "levels, and name it as the table's `by`."
    ).safe(),
    "subgroups_follow_age": warning(
        _NO_SUBGROUP_RISKS + "they follow the age. Give those ages spans of their own under `age_spans`, and "
        "put the product of the two variables in the model."
    ).safe(),
    "no_level_under_incidence": warning(
        "Some of {contrast} has ratios but no risks under {assumption}, because the model cannot compare the "
        "profile with every case: a level has only cases, or follows from other terms."
    ),
}
