"""A contrast's estimates: assumptions side by side, scopes down the page, and its ratios."""

from collections.abc import Iterator, Sequence

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES
from casebound.report.content.digits import brief
from casebound.report.content.document import ReportTable, Row, capitalised, row_of, with_commas, words
from casebound.report.content.estimates import PREVENTED, Estimates, Units
from casebound.report.content.parts import adjusted_for
from casebound.report.content.tables.headings import (
    headline_quantities,
    in_order,
    interval_words,
    legend,
    quantity_heading,
)
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.results.place import Scope

_MOST_COLUMNS = 4  # of assumptions, so that a table fits a printed page
_ABOUT_ODDS = "An odds ratio compares odds, not risks. It lies further from 1 than the risk ratio behind it."
_INTERVALS = {"profile": "profile interval", "exact": "exact interval"}  # the others go without saying


def side_by_side(view: View, contrast: str) -> Iterator[ReportTable]:
    assumptions = view.assumptions(contrast)
    for number, start in enumerate(range(0, len(assumptions), _MOST_COLUMNS), 1):
        name = view.table_name("results", contrast, *([str(number)] if start else []))
        yield _side_by_side(view, contrast, assumptions[start : start + _MOST_COLUMNS], name)


def _side_by_side(view: View, contrast: str, assumptions: Sequence[str], name: str) -> ReportTable:
    scopes, units = view.scopes(contrast), view.units(contrast)
    cells = {scope: [view.at(contrast, each, scope, units) for each in assumptions] for scope in scopes}
    columns = [
        [r for cell in column for r in cell.rows.values() if not QUANTITIES[r.quantity].is_model_ratio]
        for column in zip(*cells.values(), strict=True)
    ]
    rows: list[Row] = []
    for scope, own in cells.items():
        if any(scope) or len(scopes) > 1:
            horizon = view.horizon(scope) if any("risk_reference" in cell for cell in own) else ""
            rows.append(row_of(view.scope_name(scope) + (f" ({horizon})" if horizon else "")))
        rows.extend(_quantity_rows(view, own, units))
    horizon = view.horizon(Scope()) if scopes == [Scope()] and "risk_reference" in cells[Scope()][0] else ""
    headings = map(words, map(view.assumption_name, assumptions), map(interval_words, columns))
    return ReportTable(
        name,
        f"Results: {with_commas(view.comparison(contrast), horizon)}",
        (words("Quantity"), *headings),
        tuple(rows),
        range(1, len(assumptions) + 1),
        legend(view, contrast, (result for column in columns for result in column)),
    )


def _quantity_rows(view: View, cells: Sequence[Estimates], units: Units) -> Iterator[Row]:
    for quantity in in_order(q for cell in cells for q in cell.rows if not QUANTITIES[q].is_model_ratio):
        if quantity == "attributable_fraction_exposed" and all(c.protective for c in cells if quantity in c):
            quantity = PREVENTED
        heading = quantity_heading(view, quantity, units)
        entries = [cell.entry(quantity) for cell in cells]
        if quantity == "number_needed":
            heading = words(f"Number needed {_direction(cells)}")
        yield (heading, *entries)
        if quantity == "risk_ratio":
            yield (words("Change in risk"), *(cell.change_entry(quantity) for cell in cells))


def _direction(cells: Sequence[Estimates]) -> str:
    differences = [cell["risk_difference"] for cell in cells if "risk_difference" in cell]
    if all(difference.bound_lower >= 0 for difference in differences):
        return "to harm"
    return "to benefit" if all(d.bound_upper <= 0 for d in differences) else "to benefit or to harm"


def by_place(view: View, contrast: str, assumption: str) -> ReportTable:
    """One row for each stratum and period, where they are too many to read side by side."""
    scopes, units = view.scopes(contrast), view.units(contrast)
    scopes = [scope for scope in scopes if scope.stratum] or scopes
    cells = {scope: view.at(contrast, assumption, scope, units) for scope in scopes}
    by_stratum = not any(scope.period for scope in scopes)
    quantities = headline_quantities(quantity for cell in cells.values() for quantity in cell.rows)
    names = {
        p: view.labels.level(p.stratum.column, p.stratum.value) if by_stratum else view.scope_name(p)
        for p in scopes
    }
    return ReportTable(
        view.table_name("overview", contrast),
        f"Overview: {view.comparison(contrast)}{view.under(assumption)}",
        (
            words(view.strata_name if by_stratum else "Where"),
            *(quantity_heading(view, quantity, units) for quantity in quantities),
        ),
        tuple((words(names[scope]), *map(cell.entry, quantities)) for scope, cell in cells.items()),
        range(1, len(quantities) + 1),
        legend(view, contrast, (cell[q] for cell in cells.values() for q in quantities if q in cell)),
    )


def compared(view: View, contrast: str) -> Iterator[ReportTable]:
    """Values from elsewhere, each beside the bounds under the leading assumption."""
    if (other := view.contrasts[contrast].compare_with) is None:
        return
    lead = view.lead(contrast) or DESIGN
    scope = view.scope_named(lead, other.stratum, other.period)
    scopes = view.scopes(contrast)
    if scope not in scopes and len(scopes) == 1 and not any(scope):
        (scope,) = scopes
    own = view.at(contrast, lead, scope, view.units(contrast))
    here = "This study" if lead == DESIGN else view.assumption_name(lead)
    yield ReportTable(
        view.table_name("compared", contrast),
        f"Values from elsewhere, beside this study's{f': {view.scope_name(scope)}' if any(scope) else ''}",
        (words("Quantity"), words("From elsewhere"), words(here, interval_words(own.rows.values()))),
        tuple(
            (quantity_heading(view, q, own.units), words(brief(value * own.units.of(q), 6)), own.entry(q))
            for q, value in other.values.items()
        ),
        range(1, 3),
        f"Source: {other.source.rstrip('.')}. These values enter no calculation.",
    )


def ratio_table(view: View, contrast: str) -> ReportTable:
    """The model's ratio beside the unadjusted and the classical ones."""
    results, adjusted = view.model_ratios(contrast), adjusted_for(view, view.parts[contrast].contrast)
    rows = []
    for result in results:
        quantity, own = result.quantity, view.at(contrast, DESIGN, result.scope)
        name, remarks = QUANTITIES[quantity].label, [result.note, _INTERVALS.get(result.method, "")]
        if quantity == view.ratio:
            name += ", adjusted" if adjusted else ""
            remarks.insert(0, f"adjusted for {in_a_row(adjusted)}" if adjusted else "from the model")
        heading = words(name, f"({view.stratum(result.stratum)})" if result.stratum else "")
        note = words(capitalised("; ".join(filter(None, remarks))))
        rows.append((heading, own.entry(quantity), own.change_entry(quantity), note))
    return ReportTable(
        view.table_name("ratios", contrast),
        f"Crude and adjusted ratios: {view.comparison(contrast)}",
        (words("Ratio"), words("Estimate", interval_words(results)), words("As a change"), words("Note")),
        tuple(rows),
        range(1, 3),
        _ABOUT_ODDS if view.ratio == "odds_ratio" else "",
    )
