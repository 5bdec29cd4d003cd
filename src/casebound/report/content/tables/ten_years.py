"""The table of ten-year risks by starting age."""

from collections.abc import Iterator

from casebound.quantities import in_both_profiles
from casebound.report.content.document import ReportTable, Row, capitalised, passage, words
from casebound.report.content.estimates import Estimates, Units, any_range
from casebound.report.content.tables.headings import interval_words
from casebound.report.content.view import View
from casebound.report.content.words import competing_risks
from casebound.report.content.words.clauses import clause_of
from casebound.report.content.words.others import other_variables
from casebound.report.content.words.remarks import BOUNDS
from casebound.results.place import Scope
from casebound.results.records import Result

_RISKS = in_both_profiles("risk")


def ten_year_tables(view: View, contrast: str) -> Iterator[ReportTable]:
    """One for each assumption that declares `incidence`, in the config's order."""
    periods = {decade.period for decade in view.findings.ten_years}
    own = [row for row in view.findings.results if row.contrast == contrast and row.period in periods]
    for name in view.study.assume:
        if results := [row for row in own if row.assumption == name]:
            yield _table(view, contrast, name, results)


def _table(view: View, contrast: str, assumption: str, results: list[Result]) -> ReportTable:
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
        BOUNDS * any_range(results),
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
