"""A `for_each` study's levels and subgroups: a sortable line for each, in every group."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from casebound.quantities import QUANTITIES
from casebound.report.content.document import Entry, ReportTable, Row, capitalised, words
from casebound.report.content.parts import (
    Side,
    Subgroups,
    declared_contrasts,
    exposure_name,
    for_the_reference,
    parts_of,
    side_name,
    subgroup_name,
    subgroups_of,
)
from casebound.report.content.tables import layout
from casebound.report.content.tables.layout import BLANK, REFERENCE
from casebound.report.content.tables.risks import RiskColumn, risk_columns, risk_headings, risk_notes
from casebound.report.content.view import View
from casebound.results.place import EVERYBODY, Level
from casebound.results.records import Part

_TESTS = ("p_trend", "p_overall", "p_nonlinear")
_UNADJUSTED = "The intervals and p-values are not adjusted for the number of groups."


def level_tables(views: Sequence[View]) -> Iterator[ReportTable]:
    for contrast in declared_contrasts(views[0]):
        if parts_of(views[0], contrast, "exposure"):
            yield _levels(views, contrast)


def subgroup_tables(views: Sequence[View]) -> Iterator[ReportTable]:
    found: dict[tuple[str, str], list[Subgroups]] = {}
    for subgroups in (each for view in views for each in subgroups_of(view)):
        found.setdefault((subgroups.contrast, subgroups.by), []).append(subgroups)
    yield from map(_subgroups, found.values())


def _leading_risks(having: Sequence[tuple[View, Sequence[Part]]]) -> list[RiskColumn]:
    """One column at most: that of the first group that has any."""
    return next((columns[:1] for view, parts in having if (columns := risk_columns(view, parts))), [])


def _risks(view: View, risks: Sequence[RiskColumn], part: Part, side: Side) -> list[Entry]:
    return [replace(column, view=view).entry(part, side) for column in risks]


def _ratio(view: View, part: Part, stratum: Level = EVERYBODY) -> Entry:
    if not part.estimable:
        return layout.without_estimate(part)
    return view.ratios(part.name, stratum).entry(view.ratio)


def _levels(views: Sequence[View], contrast: str) -> ReportTable:
    first, ratio = views[0], QUANTITIES[views[0].ratio]
    having = [(view, parts_of(view, contrast, "level")) for view in views]
    risks = _leading_risks(having)
    rows: list[Row] = []
    for view, levels in having:
        (whole,) = parts_of(view, contrast, "exposure")
        lines: list[tuple[Part, Side]] = [(for_the_reference(levels), "reference")]
        lines += [(part, "exposed") for part in levels]
        for part, side in lines:
            own = REFERENCE if side == "reference" else _ratio(view, part)
            p = (layout.from_design(view, whole, test) if side == "reference" else BLANK for test in _TESTS)
            name = words(side_name(view, part, side))
            numbers = (*layout.counts(view, part, side), own, *_risks(view, risks, part, side), *p)
            rows.append((words(view.group), name, *numbers))
    exposure = exposure_name(first, contrast)
    header = (
        words(first.group_column),
        words(capitalised(exposure)),
        *layout.count_headings(first),
        layout.ratio_heading(first, ratio.label),
        *risk_headings(risks),
        *(words(QUANTITIES[test].label) for test in _TESTS),
    )
    caption = f"{ratio.label}s by {exposure}, for each {first.group_column}"
    return _table(first, contrast, first.table_name("levels", contrast), caption, header, rows, risks)


def _subgroups(every: Sequence[Subgroups]) -> ReportTable:
    first, contrast, by = every[0].view, every[0].contrast, every[0].by
    ratio, risks = QUANTITIES[first.ratio], _leading_risks([(e.view, e.parts) for e in every])
    rows = [_subgroup_row(each, part, risks) for each in every for part in each.parts]
    header = (
        words(first.group_column),
        words(capitalised(first.labels.noun(by))),
        words(f"Exposed {first.method.cases}"),
        layout.ratio_heading(first, f"{ratio.label} within the subgroup"),
        layout.ratio_heading(first, f"Ratio of {ratio.phrase}s"),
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
        layout.counts(view, part, "exposed")[0],
        _ratio(view, part, subgroups.stratum_of(part)),
        layout.from_design(view, part, "ratio_of_ratios"),
        *(layout.entry(replace(column, view=view).at(part), "interaction_contrast") for column in risks),
        layout.from_design(view, test, "p_interaction") if test and part == subgroups.parts[0] else BLANK,
    )


def _table(
    view: View, contrast: str, name: str, caption: str, header: Row, rows: list[Row], risks: list[RiskColumn]
) -> ReportTable:
    notes = [
        f"The ratios are {adjusted}." if (adjusted := layout.adjustment(view, [contrast])) else "",
        *risk_notes(view, risks, len(risks)),
        *layout.count_notes(view, rows),
        _UNADJUSTED,
        "results.csv has the other quantities.",
    ]
    table = layout.paper_table(name, caption, header, rows, notes)
    return replace(table, numeric=range(2, len(table.header)), sortable=True, stacks=False)
