"""A `for_each` study: tables with a row for each group, in place of a chapter for each."""

from collections.abc import Iterator

from casebound.config.assumptions import DESIGN
from casebound.config.values import ByGroup, GroupTable
from casebound.quantities import QUANTITIES
from casebound.report.content.document import Entry, ReportTable, Row, capitalised, joined, row_of, words
from casebound.report.content.estimates import WITHHELD, Units
from casebound.report.content.tables.headings import headline_quantities, in_order, legend, quantity_heading
from casebound.report.content.view import View, contrasts_across
from casebound.report.content.words.remarks import disclosure_words, why_dropped
from casebound.results.place import Scope
from casebound.results.records import Failure
from casebound.results.run import Run


def analyses(views: list[View]) -> list[tuple[str, str]]:
    """Each contrast with each of its assumptions. The first is the one that the report opens with."""
    pairs = []
    for contrast in contrasts_across(views):
        leads = [lead for view in views if (lead := view.lead(contrast))]
        names = dict.fromkeys([*leads[:1], *(name for view in views for name in view.assumptions(contrast))])
        pairs += [(contrast, name) for name in names or [DESIGN]]
    return pairs


def across_groups(views: list[View], contrast: str, assumption: str) -> ReportTable:
    withheld = [view for view in views if contrast in view.parts and view.parts[contrast].withheld]
    views = contrasts_across(views)[contrast]
    first, method = views[0], views[0].method
    results = [result for view in views for result in view.findings.results]
    units = Units.fitting(r for r in results if (r.contrast, r.assumption) == (contrast, assumption))
    cells = [
        (view, scope, view.at(contrast, assumption, scope, units))
        for view in views
        for scope in _places(view, contrast, assumption)
    ]
    quantities = headline_quantities(quantity for *_, cell in cells for quantity in cell.rows)
    placed = any(any(scope) for _, scope, _ in cells)
    declared = first.project.assumptions.get(assumption)
    varies = declared and any(isinstance(value, ByGroup | GroupTable) for value in declared.values.values())
    rows = tuple(
        (
            words(view.group, _assumed(view, assumption) if varies else ""),
            *([words(view.scope_name(scope), view.horizon(scope) if scope.period else "")] if placed else []),
            view.count(view.analysed, "cases"),
            *map(cell.entry, quantities),
            view.ratios(contrast, scope.stratum).entry(method.ratio),
        )
        for view, scope, cell in cells
    )
    rows += tuple(
        (
            words(view.group),
            *[words("")] * placed,
            view.count(view.analysed, "cases"),
            *[WITHHELD] * (len(quantities) + 1),
        )
        for view in withheld
    )
    header = (
        words(first.group_column, "(assumed value)" if varies else ""),
        *([words("Where")] if placed else []),
        words(capitalised(method.cases), "(whole group)" if placed else ""),
        *(quantity_heading(first, quantity, units) for quantity in (*quantities, method.ratio)),
    )
    under = first.under(assumption)
    horizon = first.horizon(Scope()) if "risk_reference" in quantities and not placed else ""
    shown = [r for r in results if r.assumption in (assumption, DESIGN)]
    return ReportTable(
        first.table_name("groups", contrast, assumption),
        f"Results by {first.group_column}: {first.comparison(contrast)}{horizon and f', {horizon}'}{under}",
        header,
        rows,
        range(1 + placed, len(header)),
        f"{legend(first, contrast, shown)} The intervals are not adjusted for the number of groups.",
        sortable=True,
    )


def _places(view: View, contrast: str, assumption: str) -> list[Scope]:
    """Those that span all strata, if there are any, so that the table stays short."""
    scopes = [scope for own, name, scope in view.rows if (own, name) == (contrast, assumption)]
    if assumption == DESIGN:
        scopes = view.scopes(contrast) or [p for p in scopes if view.ratio in view.rows[contrast, DESIGN, p]]
    # A group's scope that a release withholds keeps its line.
    scopes = scopes or [scope for own, name, scope in view.withheld if (own, name) == (contrast, assumption)]
    return [scope for scope in scopes if not scope.stratum] or scopes


def _assumed(view: View, assumption: str) -> str:
    return f"({view.findings.assumed_briefly[assumption]})"


def ratios_across(views: list[View], contrast: str) -> Iterator[ReportTable]:
    """The model's ratio beside the crude ones, where there are any."""
    first, cells = views[0], [view.at(contrast, DESIGN, Scope()) for view in views]
    quantities = in_order(q for cell in cells for q in cell.rows if QUANTITIES[q].is_model_ratio)
    if len(quantities) > 1:
        yield ReportTable(
            first.table_name("ratios", contrast),
            f"Adjusted and crude ratios: {first.comparison(contrast)}",
            (words(first.group_column), *(words(QUANTITIES[q].label) for q in quantities)),
            tuple(
                (words(view.group), *map(cell.entry, quantities))
                for view, cell in zip(views, cells, strict=True)
            ),
            range(1, len(quantities) + 1),
            legend(first, contrast, (cell[q] for cell in cells for q in quantities if q in cell)),
            sortable=True,
        )


def flow_across(views: list[View]) -> ReportTable:
    first, method = views[0], views[0].method
    fields = {"rows": "rows", "cases": method.cases}
    if not method.referents_are_time:
        fields["referents"] = method.referents

    def row(view: View) -> Row:
        steps = (step for step in view.findings.flow if step.kind == "dropped")
        dropped = ((*view.count(step, "rows").line, f" ({why_dropped(view, step)})") for step in steps)
        return (
            words(view.group),
            view.count(view.findings.flow[0], "rows"),
            *(view.count(view.analysed, field) for field in fields),
            Entry(joined(dropped, "; ")),
        )

    analysed = (words(capitalised(name), "analysed") for name in fields.values())
    return ReportTable(
        first.table_name("flow"),
        "Rows read, analysed and dropped in each group",
        (words(first.group_column), words("Rows", "read"), *analysed, words("Rows dropped")),
        tuple(map(row, views)),
        range(1, len(fields) + 2),
        disclosure_words(first),
        sortable=True,
    )


def left_out(run: Run, failures: list[Failure], views: list[View]) -> ReportTable:
    name = views[0].group_name if views else str
    causes = {"sparse": "Too sparse to fit", "input": "Failed", "internal": "Failed"}
    return ReportTable(
        f"{failures[0].study}-left_out".replace(" ", "_"),
        "Why each group was left out",
        row_of("Group", "Status", "Reason"),
        tuple(row_of(name(f.group), causes[f.cause], " ".join(run.reasons(f))) for f in failures),
    )
