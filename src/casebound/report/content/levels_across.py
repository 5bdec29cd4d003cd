"""A `for_each` study's levels and subgroups: a sortable line for each, in every group."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from casebound.quantities import QUANTITIES
from casebound.report.content import paper_layout as layout
from casebound.report.content.document import Entry, ReportTable, Row, capitalised, words
from casebound.report.content.groups import group_column, group_name
from casebound.report.content.paper_layout import BLANK, REFERENCE, RiskColumn, Side
from casebound.report.content.subgroup_table import Subgroups, subgroups_of
from casebound.report.content.view import View
from casebound.results.records import Part

_UNADJUSTED = "The intervals and p-values are not adjusted for the number of groups."


def level_tables(views: Sequence[View]) -> Iterator[ReportTable]:
    for contrast in layout.declared_contrasts(views[0]):
        if layout.parts_of(views[0], contrast, "exposure"):
            yield _levels(views, contrast)


def subgroup_tables(views: Sequence[View]) -> Iterator[ReportTable]:
    found: dict[tuple[str, str], list[Subgroups]] = {}
    for subgroups in (each for view in views for each in subgroups_of(view)):
        found.setdefault((subgroups.contrast, subgroups.by), []).append(subgroups)
    yield from map(_subgroups, found.values())


def _leading_risks(having: Sequence[tuple[View, Sequence[Part]]]) -> list[RiskColumn]:
    """One column at most: that of the first group that has any."""
    return next((columns[:1] for view, parts in having if (columns := layout.risk_columns(view, parts))), [])


def _risks(view: View, risks: Sequence[RiskColumn], part: Part, side: Side, stratum: str = "") -> list[Entry]:
    return [replace(column, view=view).entry(part, side, stratum) for column in risks]


def _ratio(view: View, part: Part, stratum: str = "") -> Entry:
    if not part.estimable:
        return layout.without_estimate(part)
    own = view.ratios(part.name, stratum)
    return own.entry(view.findings.method.ratio)


def _levels(views: Sequence[View], contrast: str) -> ReportTable:
    first, ratio = views[0], QUANTITIES[views[0].findings.method.ratio]
    having = [(view, layout.parts_of(view, contrast, "level")) for view in views]
    risks, tests = _leading_risks(having), ("p_trend", "p_overall", "p_nonlinear")
    rows: list[Row] = []
    for view, levels in having:
        group, (whole,) = (
            words(group_name(view, view.findings.group)),
            layout.parts_of(view, contrast, "exposure"),
        )
        lines: list[tuple[Part, Side]] = [(layout.for_the_reference(levels), "reference")]
        lines += [(part, "exposed") for part in levels]
        for part, side in lines:
            own = REFERENCE if side == "reference" else _ratio(view, part)
            p = (layout.from_design(view, whole, test) if side == "reference" else BLANK for test in tests)
            name = words(layout.side_name(view, part, side))
            rows.append(
                (group, name, *layout.counts(view, part, side), own, *_risks(view, risks, part, side), *p)
            )
    exposure = layout.exposure_name(first, contrast)
    header = (
        words(group_column(first)),
        words(capitalised(exposure)),
        *layout.count_headings(first),
        layout.ratio_heading(first, ratio.label),
        *layout.risk_headings(risks),
        *(words(QUANTITIES[test].label) for test in tests),
    )
    caption = f"{ratio.label}s by {exposure}, for each {group_column(first)}"
    return _table(first, contrast, first.table_name("levels", contrast), caption, header, rows, risks)


def _subgroups(every: Sequence[Subgroups]) -> ReportTable:
    first, contrast, by = every[0].view, every[0].contrast, every[0].by
    ratio, risks = QUANTITIES[first.findings.method.ratio], _leading_risks([(e.view, e.parts) for e in every])
    rows: list[Row] = []
    for each in every:
        view = each.view
        for part in each.parts:
            level = f"({layout.side_name(view, part, 'exposed')})" * (part.level is not None)
            additive = (replace(column, view=view).at(part) for column in risks)
            rows.append(
                (
                    words(group_name(view, view.findings.group)),
                    words(layout.subgroup_name(view, part), level),
                    layout.counts(view, part, "exposed")[0],
                    _ratio(view, part, each.stratum_of(part)),
                    layout.from_design(view, part, "ratio_of_ratios"),
                    *(layout.entry(own, "interaction_contrast") for own in additive),
                    layout.from_design(view, each.test, "p_interaction")
                    if each.test and part == each.parts[0]
                    else BLANK,
                )
            )
    header = (
        words(group_column(first)),
        words(capitalised(first.labels.noun(by))),
        words(f"Exposed {first.findings.method.cases}"),
        layout.ratio_heading(first, f"{ratio.label} within the subgroup"),
        layout.ratio_heading(first, f"Ratio of {ratio.phrase}s"),
        *(
            Entry((c.title.replace(capitalised(c.kind), "Interaction contrast", 1),), h.below)
            for c, h in zip(risks, layout.risk_headings(risks), strict=True)
        ),
        words(QUANTITIES["p_interaction"].label),
    )
    caption = f"Subgroups and interaction: {every[0].title}, for each {group_column(first)}"
    return _table(first, contrast, first.table_name("subgroups", contrast, by), caption, header, rows, risks)


def _table(
    view: View, contrast: str, name: str, caption: str, header: Row, rows: list[Row], risks: list[RiskColumn]
) -> ReportTable:
    notes = [
        f"The ratios are {adjusted}." if (adjusted := layout.adjustment(view, [contrast])) else "",
        *layout.risk_notes(view, risks, len(risks)),
        *layout.count_notes(view, rows),
        _UNADJUSTED,
        "results.csv has the other quantities.",
    ]
    table = layout.paper_table(name, caption, header, rows, notes)
    return replace(table, numeric=range(2, len(table.header)), sortable=True, stacks=False)
