"""Notes on the tables of `incidence` and `mortality`."""

from casebound.report.notes.template import caveat, reading, warning

_CONVERTED = (
    "{column:quoted} of {file} was taken for the probability q of dying within each band of n years, and "
    "turned into the rate −ln(1 − q)/n."
)

WORDS = {
    "ages_across": reading("The bands of age in {file} were read from its column names."),
    "rows_of_wide_bands": reading(
        "{where}: left out as a band that contains narrower ones.",
        "In {file}, bands that contain narrower ones were left out.",
    ),
    "rows_of_no_band": reading(
        "{where}: left out as no band of age, like a row for “All ages”.",
        "In {file}, rows that are no band of age, like one for “All ages”, were left out.",
    ),
    "rate_above_one": warning(
        "Under {assumption:quoted}, a rate of `{key}` is above 1 a year[[ ({where})]]. Check `per`, which is "
        "{setting:,g}: a registry's rates are usually per 100000 person-years."
    ).safe(),
    "rates_too_low": warning(
        "Under {assumption:quoted}, the rates of `{key}` are implausibly low[[: at most {highest:.2g} "
        "per 100,000 a year]]. Check `per`, which is {setting:,g}: a life table's rates need per: 1."
    ).safe(),
    "most_die_young": warning(
        "Under {assumption:quoted}, `mortality` is implausibly high: above 0.5 a year before age 50. Check "
        "that `rate` names the death rates, not the survivors, and check `per`, which is {setting:,g}."
    ).safe(),
    "per_unlike_column": warning(
        "`per` is {setting:,g}, but the column {column:quoted} of {file} names another number. Check `per`."
    ).safe(),
    "counts_as_rates": warning(
        "The rates of {file} are all whole numbers, and look like counts. If they are, use the published "
        "rates, or divide one column by another, as in rate: cases / population with per: 1."
    ).safe(),
    "may_be_probabilities": warning(
        "{column:quoted} of {file} ends in exactly 1, as a life table's probabilities of dying do, but was "
        "taken for yearly rates. If it holds probabilities, use the column mx, or name this one qx."
    ).safe(),
    "probabilities": caveat(_CONVERTED).safe(),
    "probabilities_of_bands": warning(
        _CONVERTED + " If each is for one year and not for its whole band, use the death rates, mx."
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
