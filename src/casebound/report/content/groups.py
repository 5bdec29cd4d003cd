"""A `for_each` study: tables with a row for each group, in place of a chapter for each."""

from collections.abc import Iterator

from casebound.config.assumptions import DESIGN
from casebound.config.values import ByGroup, GroupTable
from casebound.errors import listing
from casebound.quantities import QUANTITIES
from casebound.report.content.document import Entry, ReportTable, Row, capitalised, words
from casebound.report.content.estimates import WITHHELD, Units
from casebound.report.content.notes import in_general, kind_of, worded
from casebound.report.content.result_tables import headline_quantities, in_order, legend, quantity_heading
from casebound.report.content.study_tables import disclosure_words, why_dropped
from casebound.report.content.view import Place, View, contrasts_across
from casebound.results.records import Failure, FlowStep
from casebound.results.run import Run


def group_column(view: View) -> str:
    return view.labels.name(getattr(view.study, "for_each", ""))


def group_name(view: View, group: str) -> str:
    return view.labels.level(getattr(view.study, "for_each", ""), group)


def analyses(views: list[View]) -> list[tuple[str, str]]:
    """Each contrast with each of its assumptions. The first is the one that the report opens with."""
    pairs = []
    for contrast in contrasts_across(views):
        leads = [lead for view in views if (lead := view.lead(contrast))]
        names = dict.fromkeys([*leads[:1], *(name for view in views for name in view.assumptions(contrast))])
        pairs += [(contrast, name) for name in names or [DESIGN]]
    return pairs


def _analysed(view: View) -> FlowStep:
    return next(step for step in view.findings.flow if step.kind == "analysed")


def across_groups(views: list[View], contrast: str, assumption: str) -> ReportTable:
    withheld = [view for view in views if contrast in view.parts and view.parts[contrast].withheld]
    views = contrasts_across(views)[contrast]
    first, method = views[0], views[0].findings.method
    units = Units.fitting(
        r
        for view in views
        for r in view.findings.results
        if (r.contrast, r.assumption) == (contrast, assumption)
    )
    cells = [
        (view, place, view.at(contrast, assumption, place, units))
        for view in views
        for place in _places(view, contrast, assumption)
    ]
    quantities = headline_quantities(quantity for *_, cell in cells for quantity in cell.rows)
    placed = any(any(place) for _, place, _ in cells)
    declared = first.run.config.project.assumptions.get(assumption)
    varies = declared is not None and any(
        isinstance(v, ByGroup | GroupTable) for v in declared.values.values()
    )
    rows = tuple(
        (
            words(group_name(view, view.findings.group), _assumed(view, assumption) if varies else ""),
            *([words(view.place_name(place), view.horizon(place) if place.period else "")] if placed else []),
            view.count(_analysed(view), "cases"),
            *map(cell.entry, quantities),
            view.ratios(contrast, place.stratum).entry(method.ratio),
        )
        for view, place, cell in cells
    )
    rows += tuple(
        (
            words(group_name(view, view.findings.group)),
            *[words("")] * placed,
            view.count(_analysed(view), "cases"),
            *[WITHHELD] * (len(quantities) + 1),
        )
        for view in withheld
    )
    header = (
        words(group_column(first), "(assumed value)" if varies else ""),
        *([words("Where")] if placed else []),
        words(capitalised(method.cases), "(whole group)" if placed else ""),
        *(quantity_heading(first, quantity, units) for quantity in (*quantities, method.ratio)),
    )
    under = "" if assumption == DESIGN else f", under “{first.assumption_name(assumption)}”"
    horizon = first.horizon(Place()) if "risk_reference" in quantities and not placed else ""
    shown = [r for view in views for r in view.findings.results if r.assumption in (assumption, DESIGN)]
    return ReportTable(
        first.table_name("groups", contrast, assumption),
        f"Results by {group_column(first)}: {first.comparison(contrast)}{horizon and f', {horizon}'}{under}",
        header,
        rows,
        range(1 + placed, len(header)),
        f"{legend(first, contrast, shown)} The intervals are not adjusted for the number of groups.",
        sortable=True,
    )


def _places(view: View, contrast: str, assumption: str) -> list[Place]:
    """Those that span all strata, if there are any, so that the table stays short."""
    places = [place for own, name, place in view.rows if (own, name) == (contrast, assumption)]
    if assumption == DESIGN:
        places = view.places(contrast) or [
            p for p in places if view.findings.method.ratio in view.rows[contrast, DESIGN, p]
        ]
    # A group's place that a release withholds keeps its line.
    places = places or [place for own, name, place in view.withheld if (own, name) == (contrast, assumption)]
    return [place for place in places if not place.stratum] or places


def _assumed(view: View, assumption: str) -> str:
    return f"({view.findings.assumed_briefly[assumption]})"


def ratios_across(views: list[View], contrast: str) -> Iterator[ReportTable]:
    """The model's ratio beside the crude ones, where there are any."""
    first, cells = views[0], [view.at(contrast, DESIGN, Place()) for view in views]
    quantities = in_order(
        quantity for cell in cells for quantity in cell.rows if QUANTITIES[quantity].is_model_ratio
    )
    if len(quantities) > 1:
        yield ReportTable(
            first.table_name("ratios", contrast),
            f"Adjusted and crude ratios: {first.comparison(contrast)}",
            (words(group_column(first)), *(words(QUANTITIES[q].label) for q in quantities)),
            tuple(
                (words(group_name(view, view.findings.group)), *map(cell.entry, quantities))
                for view, cell in zip(views, cells, strict=True)
            ),
            range(1, len(quantities) + 1),
            legend(first, contrast, (cell[q] for cell in cells for q in quantities if q in cell)),
            sortable=True,
        )


def flow_across(views: list[View]) -> ReportTable:
    first, method = views[0], views[0].findings.method
    fields = {"rows": "rows", "cases": method.cases} | (
        {} if method.referents_are_time else {"referents": method.referents}
    )

    def row(view: View) -> Row:
        dropped = [
            part
            for step in view.findings.flow
            if step.kind == "dropped"
            for part in (
                "; ",
                *view.count(step, "rows").line,
                f" ({why_dropped(view, step)})",
            )
        ]
        return (
            words(group_name(view, view.findings.group)),
            view.count(view.findings.flow[0], "rows"),
            *(view.count(_analysed(view), field) for field in fields),
            Entry(tuple(dropped[1:])),
        )

    analysed = (words(capitalised(name), "analysed") for name in fields.values())
    return ReportTable(
        first.table_name("flow"),
        "Rows read, analysed and dropped in each group",
        (words(group_column(first)), words("Rows", "read"), *analysed, words("Rows dropped")),
        tuple(map(row, views)),
        range(1, len(fields) + 2),
        disclosure_words(first),
        sortable=True,
    )


def left_out(run: Run, failures: list[Failure], views: list[View]) -> ReportTable:
    causes = {"sparse": "Too sparse to fit", "input": "Failed", "internal": "Failed"}
    return ReportTable(
        f"{failures[0].study}-left_out".replace(" ", "_"),
        "Why each group was left out",
        tuple(map(words, ("Group", "Status", "Reason"))),
        tuple(
            (
                words(group_name(views[0], f.group) if views else f.group),
                words(causes[f.cause]),
                words(" ".join(run.reasons(f))),
            )
            for f in failures
        ),
    )


def notes_across(views: list[View], kind: str) -> list[str]:
    """Each note once, with the groups that it concerns unless it concerns them all."""
    concerned: dict[str, list[str]] = {}
    for view in views:
        word = in_general if len(views) > 1 and kind != "reading" else worded
        notes = (note for note in view.findings.notes if kind_of(note) == kind)
        for text in dict.fromkeys(word(note, view.labels) for note in notes):
            concerned.setdefault(text, []).append(group_name(view, view.findings.group))
    return [
        text if len(names) >= len(views) else f"{text} This concerns {listing(names, 12)}."
        for text, names in concerned.items()
    ]
