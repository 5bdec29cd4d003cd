"""A `for_each` study: tables and a figure with a row for each group, in place of a chapter for each."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from casebound.config.assumptions import DESIGN
from casebound.config.values import ByGroup, GroupTable
from casebound.errors import listing
from casebound.quantities import QUANTITIES, RATES, RISKS
from casebound.report.document import (
    Block,
    Entry,
    Paragraph,
    ReportTable,
    Row,
    Section,
    capitalised,
    joined,
    passage,
    row_of,
    section,
    with_commas,
    words,
)
from casebound.report.estimates import WITHHELD
from casebound.report.figures import key
from casebound.report.figures.drawing import Drawing, assumed_value, horizons, listed
from casebound.report.figures.forest import (
    ForestRow,
    add_packed,
    add_rows,
    columns_for,
    interval_of,
    key_to,
    key_to_packed,
)
from casebound.report.figures.sheet import Sheet
from casebound.report.parts import (
    Side,
    declared_contrasts,
    exposure_name,
    for_the_reference,
    parts_of,
    side_name,
)
from casebound.report.phrases import disclosure_words, which_are_corrected, whose, why_dropped
from casebound.report.subject import LONG, Chapter, Subject, TerminalRow
from casebound.report.subjects.curves import tipping_blocks
from casebound.report.subjects.files import tidied
from casebound.report.subjects.risks import RiskColumn, legend, risk_columns, risk_headings, risk_notes
from casebound.report.subjects.subgroups import Subgroups, subgroup_name, subgroups_of
from casebound.report.table_parts import (
    BLANK,
    adjustment,
    count_entries,
    count_headings,
    count_notes,
    effects_title,
    entry_or_blank,
    from_design,
    headline_quantities,
    in_order,
    paper_table,
    quantity_heading,
    ratio_heading,
    reference_entry,
    without_estimate,
)
from casebound.report.view import View, contrasts_across
from casebound.report.wording import warning
from casebound.results.place import EVERYBODY, Level, Scope
from casebound.results.records import Part


def analyses(views: Sequence[View]) -> list[tuple[str, str]]:
    """Pairs each contrast with each of its assumptions. The report opens with the first pair."""
    pairs = []
    for contrast in contrasts_across(views):
        leads = [lead for view in views if (lead := view.lead(contrast))]
        names = dict.fromkeys([*leads[:1], *(name for view in views for name in view.assumptions(contrast))])
        pairs += [(contrast, name) for name in names or [DESIGN]]
    return pairs


def across_groups(views: Sequence[View], contrast: str, assumption: str) -> ReportTable:
    withheld = [view for view in views if contrast in view.parts and view.parts[contrast].withheld]
    views = contrasts_across(views)[contrast]
    first, method = views[0], views[0].method
    results = [result for view in views for result in view.findings.results]
    units = first.units_for(r for r in results if (r.contrast, r.assumption) == (contrast, assumption))
    cells = [
        (view, scope, view.at(contrast, assumption, scope, units))
        for view in views
        for scope in _scopes(view, contrast, assumption)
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
            view.ratios(contrast, scope.stratum, assumption).entry(view.effect),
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
        *(quantity_heading(first, quantity, units) for quantity in (*quantities, first.effect)),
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


def _scopes(view: View, contrast: str, assumption: str) -> list[Scope]:
    """Returns only the scopes that span all strata, if there are any, so that the table stays short."""
    scopes = [scope for part, name, scope in view.rows if (part, name) == (contrast, assumption)]
    if assumption == DESIGN:
        scopes = view.scopes(contrast) or [p for p in scopes if view.ratio in view.rows[contrast, DESIGN, p]]
    # A group's scope that a release withholds keeps its line.
    scopes = scopes or [
        scope for part, name, scope in view.withheld if (part, name) == (contrast, assumption)
    ]
    return [scope for scope in scopes if not scope.stratum] or scopes


def _assumed(view: View, assumption: str) -> str:
    return f"({view.findings.assumed_briefly[assumption]})"


def ratios_across(views: Sequence[View], contrast: str) -> Iterator[ReportTable]:
    """Sets the model's ratio beside the crude ones, where there are any."""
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


def flow_across(views: Sequence[View]) -> ReportTable:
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


def left_out(chapter: Chapter) -> Iterator[ReportTable]:
    """Yields the table of the groups that have no results, if there are any."""
    run, views = chapter.run, chapter.views
    if not (failures := [failure for failure in chapter.failures if failure.group]):
        return
    name = views[0].group_name if views else str
    causes = {"sparse": "Too sparse to fit", "input": "Failed", "internal": "Failed"}
    yield ReportTable(
        f"{failures[0].study}-left_out".replace(" ", "_"),
        "Why each group was left out",
        row_of("Group", "Status", "Reason"),
        tuple(row_of(name(f.group), causes[f.cause], " ".join(run.reasons(f))) for f in failures),
    )


_TESTS = ("p_trend", "p_overall", "p_nonlinear")
_UNADJUSTED = "The intervals and p-values are not adjusted for the number of groups."


def subgroups_across(views: Sequence[View]) -> Iterator[ReportTable]:
    found: dict[tuple[str, str], list[Subgroups]] = {}
    for subgroups in (each for view in views for each in subgroups_of(view)):
        found.setdefault((subgroups.contrast, subgroups.by), []).append(subgroups)
    yield from map(_subgroups, found.values())


def _leading_risks(having: Sequence[tuple[View, Sequence[Part]]]) -> list[RiskColumn]:
    """Returns at most one column of risks, that of the first group that has any."""
    return next((columns[:1] for view, parts in having if (columns := risk_columns(view, parts))), [])


def _risks(view: View, risks: Sequence[RiskColumn], part: Part, side: Side) -> list[Entry]:
    return [replace(column, view=view).entry(part, side) for column in risks]


def _ratio(view: View, part: Part, stratum: Level = EVERYBODY) -> Entry:
    if not part.estimable:
        return without_estimate(part)
    return view.ratios(part.name, stratum).entry(view.effect)


def _levels(views: Sequence[View], contrast: str) -> ReportTable:
    first, ratio = views[0], QUANTITIES[views[0].effect]
    having = [(view, parts_of(view, contrast, "level")) for view in views]
    risks = _leading_risks(having)
    rows: list[Row] = []
    for view, levels in having:
        (whole,) = parts_of(view, contrast, "exposure")
        lines: list[tuple[Part, Side]] = [(for_the_reference(levels), "reference")]
        lines += [(part, "exposed") for part in levels]
        for part, side in lines:
            ratio_entry = reference_entry(view.effect) if side == "reference" else _ratio(view, part)
            p = (from_design(view, whole, test) if side == "reference" else BLANK for test in _TESTS)
            name = words(side_name(view, part, side))
            numbers = (*count_entries(view, part, side), ratio_entry, *_risks(view, risks, part, side), *p)
            rows.append((words(view.group), name, *numbers))
    exposure = exposure_name(first, contrast)
    header = (
        words(first.group_column),
        words(capitalised(exposure)),
        *count_headings(first),
        ratio_heading(first, ratio.label),
        *risk_headings(risks),
        *(words(QUANTITIES[test].label) for test in _TESTS),
    )
    caption = f"{effects_title(first)} by {exposure}, for each {first.group_column}"
    return _table(first, contrast, first.table_name("levels", contrast), caption, header, rows, risks)


def _subgroups(every: Sequence[Subgroups]) -> ReportTable:
    first, contrast, by = every[0].view, every[0].contrast, every[0].by
    ratio, risks = QUANTITIES[first.ratio], _leading_risks([(e.view, e.parts) for e in every])
    rows = [_subgroup_row(each, part, risks) for each in every for part in each.parts]
    header = (
        words(first.group_column),
        words(capitalised(first.labels.noun(by))),
        words(f"Exposed {first.method.cases}"),
        ratio_heading(first, f"{QUANTITIES[first.effect].label} within the subgroup"),
        ratio_heading(first, f"Ratio of {ratio.phrase}s"),
        *(
            Entry((c.title.replace(capitalised(c.kind), "Interaction contrast", 1),), h.below)
            for c, h in zip(risks, risk_headings(risks), strict=True)
        ),
        words(QUANTITIES["p_interaction"].label),
    )
    caption = f"Subgroups and interaction: {every[0].title}, for each {first.group_column}"
    return _table(first, contrast, first.table_name("subgroups", contrast, by), caption, header, rows, risks)


def _subgroup_row(subgroups: Subgroups, part: Part, risks: Sequence[RiskColumn]) -> Row:
    view, test = subgroups.view, subgroups.test
    level = f"({side_name(view, part, 'exposed')})" * (part.level is not None)
    return (
        words(view.group),
        words(subgroup_name(view, part), level),
        count_entries(view, part, "exposed")[0],
        _ratio(view, part, subgroups.stratum_of(part)),
        from_design(view, part, "ratio_of_ratios"),
        *(entry_or_blank(replace(column, view=view).at(part), "interaction_contrast") for column in risks),
        from_design(view, test, "p_interaction") if test and part == subgroups.parts[0] else BLANK,
    )


def _table(
    view: View, contrast: str, name: str, caption: str, header: Row, rows: list[Row], risks: list[RiskColumn]
) -> ReportTable:
    notes = [
        f"The ratios are {adjusted}." if (adjusted := adjustment(view, [contrast])) else "",
        *risk_notes(view, risks, len(risks)),
        *(whose(c.view, c.results[0].contrast, [c.assumption], c.kind) for c in risks),
        *count_notes(view, rows),
        _UNADJUSTED,
        "results.csv has the other quantities.",
    ]
    table = paper_table(name, caption, header, rows, notes)
    return replace(table, numeric=range(2, len(table.header)), sortable=True, stacks=False)


_NAMED = 25  # more groups than this are packed, without their numbers
_PACKED = 560.0  # the height that packed groups share
_PITCH = 10.0  # the most that one of them takes


@dataclass(frozen=True)
class Overview:
    """One contrast across the groups, under one assumption, in one stratum and period."""

    view: View  # of a group that has the contrast
    contrast: str
    assumption: str
    scope: Scope
    quantities: list[str]
    rows: list[ForestRow]

    @property
    def comparison(self) -> str:
        return self.view.comparison(self.contrast)


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    if not chapter.grouped:
        return
    views = chapter.views
    view = views[0]
    having = contrasts_across(views)
    overviews = [overview for contrast, groups in having.items() if (overview := _overview(groups, contrast))]
    if not overviews:
        return
    column = view.group_column
    quantities = listed(dict.fromkeys(quantity for overview in overviews for quantity in overview.quantities))
    comparisons = ", and for ".join(overview.comparison for overview in overviews)
    interval = interval_of(view, (row for overview in overviews for row in overview.rows))
    packed = len(views) > _NAMED
    caption = passage(
        f"The {quantities} in each group of “{column}” that could be analysed, for {comparisons}.",
        horizons(view, (overview.scope for overview in overviews if "risk_reference" in overview.quantities)),
        *dict.fromkeys(
            whose(o.view, o.contrast, [o.assumption] * bool(o.view.lead(o.contrast))) for o in overviews
        ),
        which_are_corrected(view, (overview.assumption for overview in overviews)),
        f"Groups stand in the order of their {listed([view.effect])}, highest first.",
        "Each thin row is a group, and where they crowd only some are named. A dark mark is the bounds "
        f"or the estimate, and a pale bar the {interval}."
        if packed
        else f"A bar spans the bounds, a circle is a point estimate, and a thin line is the {interval}.",
        "The intervals are not adjusted for the number of groups.",
    )
    alt = f"Forest plot of the {quantities} across {len(views):,} groups of “{column}”."
    draw = partial(_draw, view, overviews, interval, packed)
    yield Drawing(view.findings.study, "", ("groups",), caption, alt, draw)


def _overview(views: Sequence[View], contrast: str) -> Overview | None:
    """Picks the risks under the leading assumption or, failing that, the rates or the model's ratio."""
    ratio = views[0].effect
    leads = Counter(filter(None, (view.lead(contrast) for view in views)))
    assumption = max(leads, key=leads.__getitem__, default=DESIGN)
    family: Sequence[str] = [ratio]
    scope = Scope()
    for absolute in (RATES, RISKS):
        scopes = Counter(
            each
            for view in views
            for each in view.scopes(contrast)
            if view.rows.get((contrast, assumption, each), {}).keys() & {*absolute} - {ratio}
        )
        if scopes:
            family, scope = absolute, max(scopes, key=lambda each: (not each.stratum, scopes[each]))
    ranked = []
    for view in views:
        model = view.ratios(contrast, scope.stratum, assumption).rows
        results = {**model, **view.rows.get((contrast, assumption, scope), {})}
        row = ForestRow("", view.group, "", {q: results[q] for q in family if q in results})
        ranked.append((model[ratio].bound_lower if ratio in model else 0, row))
    rows = [row for _, row in sorted(ranked, key=lambda pair: -pair[0])]
    quantities = [quantity for quantity in family if any(quantity in row.results for row in rows)]
    return Overview(views[0], contrast, assumption, scope, quantities, rows) if quantities else None


def _draw(view: View, overviews: Sequence[Overview], interval: str, packed: bool) -> Sheet:
    sheet, height = Sheet(), max(_PACKED / len(overviews), 200)
    for overview in overviews:
        name, value = view.assumption_name(overview.assumption), assumed_value(view, overview.assumption)
        under = "" if overview.assumption == DESIGN else f"under {name}" + f" ({value})" * bool(value)
        sheet.heading(with_commas(overview.comparison, under, view.where(overview.scope)))
        sheet.height += 3
        units = view.units_for(result for row in overview.rows for result in row.results.values())
        columns = columns_for(overview.view, overview.contrast, overview.quantities, overview.rows, units)
        if packed:
            add_packed(sheet, columns, overview.rows, min(height, _PITCH * len(overview.rows)))
        else:
            add_rows(sheet, columns, overview.rows)
        sheet.height += 4
    key.add_key(sheet, (key_to_packed if packed else key_to)(sheet, interval))
    return sheet


def _leading_tables(views: Sequence[View]) -> list[Callable[[], ReportTable]]:
    """Lists the first plain contrast's table and each exposure's. They are long, so none is made yet."""
    names = declared_contrasts(views[0])
    plain = [partial(across_groups, views, *each) for each in analyses(views) if each[0] in names]
    exposures = (name for name in names if parts_of(views[0], name, "exposure"))
    return [*plain[:1], *(partial(_levels, views, name) for name in exposures)]


def _findings(chapter: Chapter) -> Iterator[Block]:
    if not chapter.grouped:
        return
    view, failures = chapter.view, chapter.failures
    count = f"{len(chapter.views):,} of {len(chapter.views) + len(failures):,}"
    said = [f"The study was repeated for each value of {view.group_column}: {count} have results."]
    for status, sparse in (("Too sparse to fit", True), ("Failed", False)):
        if names := [view.group_name(f.group) for f in failures if (f.cause == "sparse") == sparse]:
            said.append(f"{status}: {listing(names)}.")
    yield Paragraph((passage(*said),))
    yield from (table() for table in _leading_tables(chapter.views)[:1])
    yield from chapter.figures_of_results[:1]


def _terminal(chapter: Chapter) -> Iterator[TerminalRow]:
    if not chapter.grouped:
        return
    views, causes = chapter.views, [failure.cause for failure in chapter.failures]
    sparse, failed = causes.count("sparse"), len(causes) - causes.count("sparse")
    yield TerminalRow(
        f"  {len(views):,} of {len(views) + len(causes):,} values of {views[0].group_column} have results."
        + (f" Too sparse to fit: {sparse:,}." if sparse else "")
        + (f" Failed: {failed:,}." if failed else "")
        + " The report opens with a table of them."
    )


def _sections(chapter: Chapter) -> Iterator[Section]:
    if chapter.grouped:
        yield from section("Groups without results", left_out(chapter), folded=len(chapter.failures) > LONG)
        yield from section("Levels", (table() for table in _leading_tables(chapter.views)[1:]), "16a")
        yield from section("Subgroups", subgroups_across(chapter.views), "17")
        yield from section("Figures", chapter.figures_of_results[1:])


def _appendix(chapter: Chapter) -> Iterator[Block]:
    if not chapter.grouped:
        return
    views, folded = chapter.views, partial(section, folded=True, screen_only=True)
    having = contrasts_across(views).items()
    yield from folded("Further results", (across_groups(views, *each) for each in analyses(views)), "16c, 17")
    yield from folded("Tipping points", (b for c, groups in having for b in tipping_blocks(groups, c)), "17")
    yield from folded("Flow of rows", [flow_across(views), *tidied(chapter)], "13a, 13b, 13.1, 14b")
    ratios = (table for contrast, groups in having for table in ratios_across(groups, contrast))
    yield from folded("Crude and adjusted ratios", ratios, "16a")
    files = "results.csv, tables/counts.csv and tables/coefficients.csv"
    yield Paragraph((f"Every group's further quantities, counts and coefficients are in {files}.",), "aside")


_NO_GROUP = " rows have no {column:quoted}, so they are in no group and were not analysed."


NOTES = {
    "in_no_group": warning("{rows:,}" + _NO_GROUP, "Some" + _NO_GROUP).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    findings=_findings,
    terminal=_terminal,
    sections=_sections,
    appendix={"results": _appendix},
    drawings=_drawings,
)
