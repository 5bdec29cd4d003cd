"""Notes on the tables of `incidence` and `mortality`."""

from casebound.report.content.notes.template import caveat, reading, warning

WORDS = {
    "rows_of_no_band": reading(
        "{where}: left out as no band of age, like a row for “All ages”.",
        "In {file}, rows that are no band of age, like one for “All ages”, were left out.",
    ),
    "rate_above_one": warning(
        "Under {assumption:quoted}, a rate of `{key}` is above 1 a year[[ ({where})]]. Check `per`, which is "
        "{setting:,g}: a registry's rates are usually per 100000 person-years."
    ).safe(),
    "time_is_age": caveat(
        "Under {assumption:quoted}, {column:quoted} is taken to be age in years, to look up other deaths."
    ).safe(),
    "time_may_not_be_age": warning(
        "Under {assumption:quoted}, {column:quoted} is taken to be age in years, so its 0 is birth. If it is "
        "the time since entry, the table of other deaths does not apply: give `mortality` as one rate."
    ).safe(),
    "mortality_per_unit": caveat(
        "Under {assumption:quoted}, the rate of other deaths is taken to be in the units of {column:quoted}."
    ).safe(),
    "mortality_per_day": caveat(
        "Under {assumption:quoted}, the rate of other deaths is taken to be per person-day, since "
        "{column:quoted} holds dates. For a rate per 1,000 person-years, `per` is 365250."
    ).safe(),
    "nearly_all_die": warning(
        "Under {assumption:quoted}, nearly everyone dies of other causes within {period:quoted}. Check `per` "
        "under `mortality` against the units of {column:quoted}. Dates count in days."
    ).safe(),
    "no_interaction_with_deaths": caveat(
        "Under {assumption:quoted} there is no interaction contrast, and no RERI from risks. With other "
        "deaths they need one value, not a range, for the risk sets, `cases_sampled` and `exposed`."
    ).safe(),
}
