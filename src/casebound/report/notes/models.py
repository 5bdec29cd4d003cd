"""Notes on a model, its contrasts, its intervals and its labels."""

from casebound.errors import FIRTH
from casebound.report.notes.template import Wording, caveat, reading, warning

_FEW_CASES = (
    "The model has fewer than {limit} cases a coefficient[[ ({cases:,.0f} for {slopes})]], so its ratios "
    "may be exaggerated and its intervals unreliable."
)


def _thin_level(people: str) -> Wording:
    rest = (
        f" {people} at one of its two levels. Its intervals may then cover more often, or less often, than "
        "their level says."
    )
    return warning(
        "The contrast {contrast} has fewer than {limit}" + rest, "The contrast {contrast} has few" + rest
    )


WORDS = {
    "few_cases": warning(_FEW_CASES + " Simplify it, or try estimator: firth.").safe(),
    "few_cases_corrected": warning(_FEW_CASES).safe(),
    "corrected_intervals": warning(
        "With sparse data, and above all under separation, the intervals for absolute values are rough: "
        "they treat the corrected coefficients as normally distributed."
    ).safe(),
    "near_separation": warning(
        "The term {term} all but separates the cases from the rest, so the estimates rest on a few people "
        "and may be far too extreme. Check that it is not a result of the disease, or a part of its "
        f"diagnosis. If it belongs in the model, try {FIRTH}."
    ),
    "knots": reading(
        "The spline {term} has its knots at {knots}, the outer two included.",
        "The knots that {term} took from the data are withheld.",
    ),
    "knots_far_from_quantiles": warning(
        "The spline {term} spreads its inner knots over the distinct values[[ ({knots})]], far from the "
        "quantiles of the people[[ ({quantiles})]]. So the curve cannot bend where most of them are. For "
        "knots at the quantiles, as in R, write ns() with df={setting}, or list your own `knots`."
    ).safe(),
    "compared_with_no_level": warning(
        "The model compares {column} with '{level}', which no analysed row has. {hint}",
        "The model compares {column} with a value that no analysed row has.",
    ).safe(),
    "overdispersed": warning(
        "The counts of events vary more than the Poisson model allows[[, with about {times:.1f} times its "
        "variance]]. So the intervals are too narrow, and the p-values too small. Add what the rows differ "
        "by to the model, or allow for the dispersion with `cluster`: name a column that identifies each "
        "row, or the unit that it belongs to."
    ).safe(),
    "strata_disagree": warning(
        "The ratio of {contrast} differs between the strata of {column} by more than chance allows, but the "
        "model gives them all one ratio, and any risks follow from it. To give each its own, put "
        "their product with {other_column} in the model, or name {column:code} under the contrast's `by`."
    ).safe(),
    "strata_not_in_model": warning(
        "{column} is not in the model, so every stratum gets the same rates. Add it to tell them apart."
    ).safe(),
    "tied_cases": caveat(
        "Some sets have several cases. For those, the model's ratio is one of odds over the tied time."
    ).safe(),
    "drift_over_time": caveat(
        "If both the exposed share and the rate drift over time, time is a confounder, unless the strata "
        "divide it."
    ).safe(),
    # Contrasts
    "thin_level": _thin_level("cases or referents").safe(),
    "thin_level_of_events": _thin_level("events").safe(),
    "few_discordant": warning(
        "The contrast {contrast} rests on few discordant sets, in one direction or in both. Only a set whose "
        "case differs from a control tells anything of it, however large the study. Its intervals may then "
        "be far from the exact ones.[[ For a profile interval, which suits so few better, write estimator: "
        "{setting}.]]"
    ).safe(),
    "extrapolation": warning(
        "The contrast {contrast} sets {column} to {setting:g}, outside the observed values[[ ({low:g} to "
        "{high:g})]]. Its results are an extrapolation of the model."
    ).safe(),
    "codes_as_a_line": warning(
        "The contrast {contrast} compares two of the few whole values of {column}[[ ({values:g})]], which "
        "the model fits as one straight line through all of them. If they are codes or categories, write "
        "C({column:code}) in the model. If a line is meant, write I({column:code})."
    ).safe(),
    "no_classical_tables": warning(
        "The contrast {contrast} has no classical tables, because it does not compare two observed levels "
        "of one variable."
    ).safe(),
    "classical_rows": caveat(
        "The classical estimates use only the rows at the contrast's two levels, and adjust only for the "
        "strata or sets. One that an empty cell leaves undefined is left out; nothing is added to any cell."
    ).safe(),
    # Levels and subgroups
    "not_estimable": warning(
        "These comparisons are not estimable, because one side has only cases, or none, or follows from the "
        "model's other terms: {contrast}. The rest stand. Check those levels for a slip in the file; if they "
        f"are real, merge them with a neighbour or use {FIRTH}."
    ),
    "no_level": warning(
        "The contrast {contrast} has ratios, but some or all of its risks are left out, because they depend "
        f"on a level that is not estimable. Merge that level, set it with `hold`, or use {FIRTH}."
    ),
    "no_trend": warning(
        "The contrast {contrast} has no trend, because the model with its scores has no finite fit. Try "
        f"{FIRTH}."
    ).safe(),
    "no_subgroups": warning(
        "The contrast {contrast} has no subgroups of {column}, because their model cannot be fitted"
        "[[: {reason}]]"
    ).safe(),
    "subgroups_without_level": warning(
        "Some or all subgroups of {column} have ratios for {contrast} but no risks, because the model cannot "
        "tell their own effect: it follows from other terms, or rests on a level with only cases or none."
    ).safe(),
    "subgroups_are_bands": warning(
        "The subgroups of {column} are bands of {other_column}, which the model has too, so they are compared"
        " at one value of {other_column} that they cannot all have. The ratios within subgroups stand. The "
        "ratios against the common reference, the RERI and any risks that are not standardised leave out most"
        " of the difference between the bands. For those, put {column} in the model in place of "
        "{other_column}."
    ).safe(),
    "thin_subgroup": warning(
        "The contrast {contrast} has fewer than {limit} cases or referents in a cell of its subgroups of "
        "{column}. Their intervals and the test of interaction are then rough.",
        "The contrast {contrast} has few cases or referents in a cell of its subgroups of {column}. Their "
        "intervals and the test of interaction are then rough.",
    ).safe(),
    "subgroups_on_fewer": caveat(
        "The subgroups of {contrast} leave out those[[ {people:,.0f}]] of the analysed who lack {column}."
    ).safe(),
    "subgroups_of_sampling": caveat(
        "Controls were sampled or matched within levels of {column}, so the study cannot show its own "
        "effect. For {contrast} there is therefore a ratio of ratios, but no joint ratio and no additive "
        "interaction. A subgroup has risks only where a stratum of its own gives them. An "
        "`incidence` that is split by it gives both risks and additive interaction."
    ).safe(),
    "subgroups_of_strata": caveat(
        "The levels of {column} follow the study's strata, so for {contrast} there is a ratio of ratios, but "
        "no joint ratio and no additive interaction. Without `strata` there would be."
    ).safe(),
    "no_interaction_contrast": caveat(
        "Some subgroups have no interaction contrast. It needs risks in all four profiles and, where a risk "
        "runs through several strata, the same ratios in each."
    ).safe(),
    "subgroups_need_at": caveat(
        "The assumption {assumption} does not say whose risk it gives, so it gives the subgroups no risks. "
        "Add `at` to it."
    ).safe(),
    # Settings
    "rests_on_hidden": warning(
        "Some estimates rest on a count that is hidden, and can be solved back to it. So these reports are "
        "for the analyst. Share what `casebound release` builds from them."
    ).for_the_analyst(),
    "unsteady_limits": warning(
        "Some interval limits are unsteady with {setting:,} draws. Raise intervals.draws."
    ).safe(),
    "label_of_nothing": warning(
        "`labels` has an entry for '{key}', which is no column, level, contrast, assumption or period of "
        "the study.[[ {hint}]]"
    ).for_the_analyst(),
    "label_of_no_level": warning(
        "`labels` has an entry for a level that '{key}' does not have[[: '{level}']].[[ {hint}]]"
    ).for_the_analyst(),
}
