"""Risks by age from the population's incidence: its tables of rates, the ten-year risks, and the formulas."""

from collections.abc import Iterator

from casebound.config.assumptions import Assumption
from casebound.quantities import QUANTITIES, in_both_profiles
from casebound.report.document import Block, ReportTable, Row, Section, capitalised, passage, section, words
from casebound.report.estimates import Estimates, any_range
from casebound.report.phrases import ABOUT_BOUNDS, clause_of, other_variables
from casebound.report.subject import Chapter, Reference, Sentence, Subject
from casebound.report.subjects import cohort_rates, competing_risks
from casebound.report.table_parts import interval_words
from casebound.report.view import View
from casebound.report.wording import caveat, reading, warning
from casebound.results.place import Scope
from casebound.results.records import Result

_RATE = (
    "the table's rate × scale × the mean of exp((x* − x)·b) over the cases of the band's pool, where x* is "
    "a case's own row with the profile's values set"
)


def formulas_of(assumption: Assumption) -> dict[str, str]:
    """Returns the formulas that a trace shows in place of the design's."""
    sides = ("reference", "exposed")
    if assumption.of_cohort:
        return cohort_rates.formulas_of(assumption)
    if assumption.incidence:
        deaths = "the rate of other deaths" if assumption.mortality else "0"
        risk = (
            "Σ S·h/(h + μ)·(1 − exp(−(h + μ)·w)) over the span's pieces of w years. S is the product of "
            f"exp(−(h + μ)·w) over the earlier pieces, μ is {deaths}, and h is {_RATE}"
        )
        return {
            **{f"risk_{side}": risk for side in sides},
            **{f"rate_{side}": f"the mean over the span of h, which is {_RATE}" for side in sides},
            **{f"cumulative_rate_{side}": f"Σ h·w over the span, where h is {_RATE}" for side in sides},
            "rate_difference": "rate_exposed − rate_reference",
        }
    risk = (
        "Σ exp(−M − the earlier h)·(1 − exp(−h)) over the period's sets in order of time. h is what a set "
        "adds to the profile's cumulative rate, and M is the cumulative rate of other deaths at its time"
    )
    return {f"risk_{side}": risk for side in sides if assumption.mortality}


_RISKS = in_both_profiles("risk")


def ten_year_tables(view: View, contrast: str) -> Iterator[ReportTable]:
    """Yields a table for each assumption that declares `incidence`, in the config's order."""
    periods = {decade.period for decade in view.findings.ten_years}
    of_decades = [row for row in view.findings.results if row.contrast == contrast and row.period in periods]
    for name in view.study.assume:
        if results := [row for row in of_decades if row.assumption == name]:
            yield _ten_year_table(view, contrast, name, results)


def _ten_year_table(view: View, contrast: str, assumption: str, results: list[Result]) -> ReportTable:
    units = view.units_for(results)
    rows: list[Row] = []
    for stratum in dict.fromkeys(row.stratum for row in results):
        rows += [(words(capitalised(view.stratum(stratum))),)] if stratum else []
        for decade in view.findings.ten_years:
            cell = {r.quantity: r for r in results if (r.stratum, r.period) == (stratum, decade.period)}
            withheld = view.at(contrast, assumption, Scope(stratum, decade.period)).withheld
            risks = Estimates(cell, units, withheld)
            rows.append((words(f"{decade.start} to {decade.end}"), *map(risks.entry, _RISKS)))
    others = other_variables(view, contrast, [assumption])
    notes = (
        "Each risk is for people who are alive, and not yet cases, at the starting age.",
        f"The risks assume that {clause_of(view, assumption)}.",
        ABOUT_BOUNDS * any_range(results),
        others and f"They are {others}.",
        competing_risks.for_a_caption(view, [assumption]),
    )
    sides = (capitalised(view.profile(contrast, side)) for side in ("reference", "exposed"))
    named = view.under(assumption) * (len(view.study.assume) > 1)
    return ReportTable(
        view.table_name("ten-years", contrast, assumption),
        f"Ten-year risks {view.unit('risk_exposed', units)}, by starting age{named}",
        (words("Ages"), *(words(side, interval_words(results)) for side in sides)),
        tuple(rows),
        range(1, 3),
        passage(*notes),
    )


def _sections(chapter: Chapter) -> Iterator[Section]:
    if view := chapter.only_view:
        blocks: list[Block] = []
        for contrast in view.contrasts:
            blocks += [figure for figure in chapter.drawn("ages") if figure.contrast == contrast][:1]
            blocks += list(ten_year_tables(view, contrast))[:1]
        yield from section("Risks by age", blocks, "16c")


def _methods(chapter: Chapter) -> Iterator[Sentence]:
    if chapter.view.registries:
        yield from _by_age(QUANTITIES[chapter.view.ratio].phrase)
    if any(note.code == "others_as_in_the_cases" for view in chapter.views for note in view.findings.notes):
        yield (
            "We averaged rates, not risks, over the other variables, among those who were really still at "
            "risk. Under exposure the frailest would have fallen ill sooner, so a high risk in the exposed "
            "is somewhat overstated."
        )


def _by_age(ratio: str) -> Iterator[Sentence]:
    yield (
        "A profile's rate in each age band was the population's incidence times the mean, over the cases of "
        f"that age, of the {ratio} of the profile against the case's own values."
    )
    yield Reference(
        "Bruzzi P, Green SB, Byar DP, Brinton LA, Schairer C. Estimating the population attributable risk "
        "for multiple risk factors using case-control data. Am J Epidemiol 1985;122:904-14."
    )
    yield (
        "Neighbouring bands shared a mean until it held 20 cases. Risks were accumulated over the bands, "
        "with a constant rate in each. Their intervals allow for the cases' part in both the means and the "
        "model, and take the table's rates as known."
    )


_IN_NO_BAND = (
    " no age within the table of {assumption}, or belonged to none of its groups. They count toward the "
    "ratio, but toward no risk."
)
_FEW = (
    "Risks from `incidence` rest on fewer than {limit} cases[[ in {stratum}]], so their intervals may be a "
    "little too narrow, above all that of the reference risk."
)
_NO_SUBGROUP_RISKS = "The subgroups of {column} have no risks for {contrast} under {assumption}, because "
_CONVERTED = (
    "{column:quoted} of {file} was taken for the probability q of dying within each band of n years, and "
    "turned into the rate −ln(1 − q)/n."
)


NOTES = {
    "cases_represent_their_age": caveat(
        "Risks under {assumption} take the analysed cases to represent all the population's cases of their "
        "age, and the table's rates to be that population's, without error."
    )
    .safe()
    .on_trust(),
    "odds_ratio_as_rate_ratio": caveat(
        "Under {assumption} the odds ratio stands in for the rate ratio. They are close if few people fell "
        "ill while the cases were gathered, or if controls were drawn as the cases arose."
    )
    .safe()
    .on_trust(),
    "model_without_age": caveat(
        "The model has no term in age, and there are no matched sets. If exposure changes with age, the "
        "ratio is confounded by it, and so are the risks from the incidence."
    ).safe(),
    "others_as_in_the_cases": caveat(
        "In risks from an incidence, each variable that is not set stays as the cases had it. A risk is "
        "then the population's if everyone had the profile, and not one person's."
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
        _FEW,
        "Risks from `incidence` rest on few cases, so intervals are rough.",
        limitation="The risks rest on few cases, so their intervals may be a little too narrow.",
    ).safe(),
    "averaged_risk_approximate": warning(
        "Under `incidence`, a risk in the contrast {contrast} passes {limit:.0%} while other variables are "
        "averaged, so it is approximate: those at the highest risk fall ill first, and the rates do not "
        "allow for that. For one person's risk, set the other variables with `hold`.",
        limitation="A high risk that is averaged over other variables is approximate.",
    ).safe(),
    "span_beyond_cases": warning(
        "The span {period} reaches more than a band beyond the cases' ages[[ in {stratum}]]. There, its "
        "risks assume the exposures and ratios of the nearest cases. Shorten it under `age_spans`.",
        limitation="Beyond the cases' ages, the risks assume the exposures of the nearest cases.",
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
    # The tables of rates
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
        "per 100,000 a year]]. Check `per`, which is {setting:,g}: rates for one person, as a life table "
        "has them, need per: 1."
    ).safe(),
    "rate_stands_out": warning(
        "{where}: the rate is over {limit} times those of the ages on both sides. Check it for a slip.",
        "In {file}, a rate is over {limit} times those of the ages on both sides. Check it for a slip.",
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
}


SUBJECT = Subject(
    notes=NOTES, sections=_sections, methods={"assumptions": _methods}, contrast_appendix=ten_year_tables
)
