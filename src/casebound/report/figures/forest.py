"""The forest plot of a contrast: its results under each assumption, side by side."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, product

from casebound.quantities import QUANTITIES, RATES, RISKS
from casebound.report.content.document import passage
from casebound.report.content.view import View
from casebound.report.content.words import competing_risks
from casebound.report.figures.captions import assumed_value, assumptions_in_words, horizons, listed
from casebound.report.figures.columns import Row, columns_for, interval_of
from casebound.report.figures.drawing import Drawing, pages
from casebound.report.figures.rows import forest_sheet
from casebound.report.figures.sheet import Sheet
from casebound.results.place import Scope

_ROWS = 28  # on one page, headings included


def drawings(view: View, contrast: str) -> Iterator[Drawing]:
    for kind, family, rows in _plots(view, contrast):
        quantities = [quantity for quantity in family if any(quantity in row.results for row in rows)]
        for number, part, page in _pages(rows):
            yield Drawing(
                view.findings.study,
                contrast,
                (kind, *number),
                _caption(view, contrast, quantities, page) + part,
                f"Forest plot of the {listed(quantities)} for {view.comparison(contrast)}. "
                f"Its rows are: {'; '.join(dict.fromkeys(row.label for row in page))}.{part}",
                partial(_draw, view, contrast, quantities, rows, page),
            )


def _plots(view: View, contrast: str) -> list[tuple[str, Sequence[str], list[Row]]]:
    """Risks and rates have a plot each. A contrast with neither shows its ratios, the classical ones too."""
    own = view.ratio

    def ratio_rows(heading: str, panel: str, every: bool = False) -> list[Row]:
        return [
            Row(heading, QUANTITIES[r.quantity].label, view.stratum(r.stratum), {panel: r})
            for r in view.model_ratios(contrast)
            if every or r.quantity == own
        ]

    plots: list[tuple[str, Sequence[str], list[Row]]] = []
    if rows := _absolute_rows(view, contrast, RISKS):
        plots.append(("risks", RISKS, [*rows, *ratio_rows("For comparison", "risk_ratio")]))
    if rows := _absolute_rows(view, contrast, RATES):
        plots.append(("rates", RATES, rows))
    return plots or [("ratios", [own], ratio_rows("", own, every=True))]


def _pages(rows: Sequence[Row]) -> Iterator[tuple[tuple[str, ...], str, list[Row]]]:
    """A few rows under one heading stay on one page."""
    blocks: list[list[Row]] = []
    for _, together in groupby(rows, lambda row: row.heading):
        block = list(together)
        blocks += [block] if len(block) <= _ROWS // 3 else [[row] for row in block]
    headings = len({row.heading for row in rows})
    most = len(blocks) if len(rows) + headings <= _ROWS else _ROWS // (max(map(len, blocks)) + (headings > 2))
    for number, part, page in pages(blocks, most or 1):
        yield number, part, [row for block in page for row in block]


def _absolute_rows(view: View, contrast: str, family: Sequence[str]) -> list[Row]:
    """Assumptions stand together within each stratum and period. A single one becomes the heading."""
    wanted = [quantity for quantity in family if not QUANTITIES[quantity].is_model_ratio]
    cells = {}
    for scope, name in product(view.scopes(contrast), view.assumptions(contrast)):
        own = view.rows.get((contrast, name, scope), {})
        if results := {quantity: result for quantity, result in own.items() if quantity in wanted}:
            cells[scope, name] = results
    scopes, names = {scope for scope, _ in cells}, {name for _, name in cells}
    compared = view.contrasts[contrast].compare_with
    rows = []
    for (scope, name), results in cells.items():
        label, value = view.assumption_name(name), assumed_value(view, name)
        quoted: dict[str, float] = {}
        if compared and view.scope_named(name, compared.stratum, compared.period) == scope:
            quoted = {quantity: number for quantity, number in compared.values.items() if quantity in results}
        if family == RATES and (ratio := view.ratios(contrast, scope.stratum).rows.get("rate_ratio")):
            results["rate_ratio"] = ratio
        if scopes == {Scope()}:
            words = ("", label, value)
        elif len(names) == 1:
            words = (f"{label} ({value})" if value else label, view.scope_name(scope), "")
        else:
            words = (view.scope_name(scope), label, value if len(scopes) <= 3 else "")
        rows.append(Row(*words, results, quoted))
    return rows


def _caption(view: View, contrast: str, quantities: Sequence[str], page: Sequence[Row]) -> str:
    shown = [result for row in page for result in row.results.values()]
    bars = {result.bound_lower < result.bound_upper for result in shown}
    own, names = view.ratio, {result.assumption for result in shown}
    compared = own not in quantities and any(result.quantity == own for result in shown)
    return passage(
        f"The {listed(quantities)} for {view.comparison(contrast)}.",
        horizons(view, (r.scope for r in shown if r.quantity == "risk_reference")),
        competing_risks.for_a_caption(view, (r.assumption for r in shown if r.quantity == "risk_reference")),
        "A bar gives the bounds: all that the assumption allows, before sampling error." * (True in bars),
        "A circle is a point estimate." * (False in bars),
        f"The thin line, and the numbers in brackets, give the {interval_of(view, page)}.",
        "A diamond is a value quoted from elsewhere." * any(row.quoted for row in page),
        f"The {listed([own])} needs no assumption, and is drawn for comparison." * compared,
        assumptions_in_words(view, (name for name in view.study.assume if name in names)),
    )


def _draw(
    view: View, contrast: str, quantities: Sequence[str], rows: Sequence[Row], page: Sequence[Row]
) -> Sheet:
    """All pages are drawn to the scales of all the rows."""
    columns = columns_for(view, contrast, quantities, rows, view.units(contrast))
    compared = view.contrasts[contrast].compare_with
    return forest_sheet(columns, page, interval_of(view, page), compared.source if compared else "")
