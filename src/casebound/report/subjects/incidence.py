"""How `incidence` and `mortality` are told: in a clause, in the methods, and in a trace's formulas."""

from collections.abc import Iterator

from casebound.config.assumptions import Assumption
from casebound.quantities import in_both_profiles
from casebound.report.document import ReportTable, Row, capitalised, passage, words
from casebound.report.estimates import Estimates, Units, any_range
from casebound.report.phrases import (
    ABOUT_BOUNDS,
    clause_of,
    other_variables,
)
from casebound.report.subjects import competing_risks
from casebound.report.table_parts import interval_words
from casebound.report.view import View
from casebound.results.place import Scope
from casebound.results.records import Result

BRUZZI = (
    "Bruzzi P, Green SB, Byar DP, Brinton LA, Schairer C. Estimating the population attributable risk for "
    "multiple risk factors using case-control data. Am J Epidemiol 1985;122:904-14."
)

_RATE = (
    "the table's rate × scale × the mean of exp((x* − x)·b) over the cases of the band's pool, where x* is "
    "a case's own row with the profile's values set"
)


def from_incidence(ratio: str) -> str:
    """Returns the sentences for the methods. `ratio` is the name of the model's own."""
    return (
        "A profile's rate in each age band was the population's incidence times the mean, over the cases of "
        f"that age, of the {ratio} of the profile against the case's own values (after Bruzzi et al.). "
        "Neighbouring bands shared a mean until it held 20 cases. Risks were accumulated over the bands, "
        "with a constant rate in each. Their intervals allow for the cases' part in both the means and the "
        "model, and take the table's rates as known."
    )


def formulas_of(assumption: Assumption) -> dict[str, str]:
    """Returns the formulas that take the place of the design's own."""
    sides = ("reference", "exposed")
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
    """One for each assumption that declares `incidence`, in the config's order."""
    periods = {decade.period for decade in view.findings.ten_years}
    own = [row for row in view.findings.results if row.contrast == contrast and row.period in periods]
    for name in view.study.assume:
        if results := [row for row in own if row.assumption == name]:
            yield _ten_year_table(view, contrast, name, results)


def _ten_year_table(view: View, contrast: str, assumption: str, results: list[Result]) -> ReportTable:
    units = Units.fitting(results)
    rows: list[Row] = []
    for stratum in dict.fromkeys(row.stratum for row in results):
        rows += [(words(capitalised(view.stratum(stratum))),)] if stratum else []
        for decade in view.findings.ten_years:
            cell = {r.quantity: r for r in results if (r.stratum, r.period) == (stratum, decade.period)}
            withheld = view.at(contrast, assumption, Scope(stratum, decade.period)).withheld
            own = Estimates(cell, units, withheld)
            rows.append((words(f"{decade.start} to {decade.end}"), *map(own.entry, _RISKS)))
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
