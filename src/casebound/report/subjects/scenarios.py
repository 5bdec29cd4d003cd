"""Scenarios: the truth in a declared population, and what each way of choosing controls would estimate."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import isfinite

from casebound.quantities import QUANTITIES
from casebound.report.digits import brief
from casebound.report.document import (
    Entry,
    Finding,
    ReportTable,
    Section,
    capitalised,
    joined,
    row_of,
    section,
    words,
)
from casebound.report.figures.drawing import Drawing, pages
from casebound.report.figures.forest import POINT, Column, ForestRow, Track, add_rows
from casebound.report.figures.scales import scale_for
from casebound.report.figures.sheet import BLUE, SMALL, Pen, Sheet
from casebound.report.subject import Chapter, Subject, TerminalRow
from casebound.report.subjects import competing_risks
from casebound.report.table_parts import in_order, quantity_heading
from casebound.report.view import View
from casebound.report.wording import caveat
from casebound.results.records import Distance


def _finding(view: View, assumption: str) -> Finding:
    """Tells the truth in a population, and what each way of choosing controls would make of it."""
    values = view.scenario(assumption)
    distances = [d for d in view.findings.distances if d.assumption == assumption and d.quantity in values]
    truths = [
        (f"the true {QUANTITIES[q].phrase} is ", *values.stated(q)) for q in ("rate_ratio", "risk_ratio")
    ]
    estimates = [(*values.stated(d.quantity), f" with controls {d.controls}") for d in distances]
    return Finding(
        (f"In the population “{view.assumption_name(assumption)}”, ", *joined(truths, " and "), "."),
        ("A case-control study would give an odds ratio of ", *joined(estimates, "; "), "."),
    )


def scenario_tables(view: View, assumption: str) -> Iterator[ReportTable]:
    values = view.scenario(assumption)
    distances = [d for d in view.findings.distances if d.assumption == assumption]
    name = view.assumption_name(assumption)
    truths = [q for q in in_order(values.rows) if q not in {distance.quantity for distance in distances}]
    yield ReportTable(
        view.table_name("truth", assumption),
        f"The truth in the population “{name}”",
        (words("Quantity"), words("True value")),
        tuple(
            (quantity_heading(view, quantity, values.units), values.entry(quantity)) for quantity in truths
        ),
        range(1, 2),
        f"A rate ratio that varies over time is shown by its extremes. {competing_risks.IGNORED}",
    )
    yield ReportTable(
        view.table_name("estimators", assumption),
        f"What each way of choosing controls would estimate in “{name}”",
        row_of("Controls", "Odds ratio", "Against the rate ratio", "Against the risk ratio"),
        tuple(
            (
                words(capitalised(d.controls)),
                values.entry(d.quantity),
                *(
                    Entry((values.phrase(d.quantity, _off(s)),))
                    for s in (d.from_rate_ratio, d.from_risk_ratio)
                ),
            )
            for d in distances
        ),
        range(1, 4),
        "These are the values that a very large study would approach, so they have no intervals.",
    )


def _off(share: float) -> str:
    if abs(share) < 1e-7:
        return "equal"
    return f"{brief(abs(100 * share), 2 + (share >= 1))}% too {'high' if share > 0 else 'low'}"


STEM = Pen(5, BLUE, width=1.6)

_POPULATIONS = 6  # on one page
_TRUTHS = ("rate_ratio", "risk_ratio")
_CAPTION = (
    "The odds ratio that each way of choosing controls would give in a very large study, as a multiple of "
    "the true rate ratio and of the true risk ratio. The dashed line is the truth, and each number says how "
    "far the odds ratio lies above or below it. Where the true rate ratio varies over time, the distance is "
    "to the nearest value that it takes."
)


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    view = chapter.view
    distances = view.findings.distances
    names = [name for name in view.study.assume if any(d.assumption == name for d in distances)]
    for number, part, page in pages(names, _POPULATIONS):
        yield Drawing(
            view.findings.study,
            "",
            ("distances", *number),
            _CAPTION + part,
            "Dot plot of each estimator's distance from the true rate ratio and risk ratio, in the "
            f"populations {', '.join(map(view.assumption_name, page))}.{part}",
            partial(_draw, view, [d for name in page for d in distances if d.assumption == name]),
        )


def _draw(view: View, distances: Sequence[Distance]) -> Sheet:
    shares = [dict(zip(_TRUTHS, (d.from_rate_ratio, d.from_risk_ratio), strict=True)) for d in distances]
    scale = scale_for("rate_ratio", [0.95, 1.05, *(1 + share for pair in shares for share in pair.values())])
    unit = "odds ratio ÷ truth, log scale"
    columns = [
        Column(q, f"Against the true {QUANTITIES[q].phrase}", "", unit, scale, view.units_for())
        for q in _TRUTHS
    ]
    rows = [
        ForestRow(view.assumption_name(d.assumption), f"Controls {d.controls}", "", {}) for d in distances
    ]
    sheet = Sheet()
    tracks, middles = add_rows(sheet, columns, rows)
    for pair, y in zip(shares, middles, strict=True):
        for share, track in zip(pair.values(), tracks, strict=True):
            if isfinite(share):
                _add_distance(sheet, track, share, y)
    return sheet


def _add_distance(sheet: Sheet, track: Track, share: float, y: float) -> None:
    truth, x = track.x(1), track.x(1 + share)
    sheet.draw(STEM, ((truth, y), (x, y)))
    sheet.marker(POINT, x, y, 2.1)
    percent = round(100 * share, 1 if abs(share) < 0.1 else 0)
    label = f"{'+' * (percent > 0)}{brief(percent, 6)}%"
    if max(truth, x) + 5 + SMALL.width(label) <= track.right + 6:
        sheet.write([label], max(truth, x) + 5, y - SMALL.leading / 2, SMALL)
    else:
        sheet.write([label], x - 4, y - SMALL.leading - 1, SMALL, "right")


def _terminal_rows(view: View, assumption: str) -> Iterator[TerminalRow]:
    values = view.scenario(assumption)
    yield TerminalRow(f"  In the population “{view.assumption_name(assumption)}”")
    yield from (
        TerminalRow.of(f"True {QUANTITIES[q].phrase}", values, q) for q in ("rate_ratio", "risk_ratio")
    )
    yield TerminalRow("  The odds ratio, with controls")
    for distance in view.findings.distances:
        if distance.assumption == assumption and distance.quantity in values:
            yield TerminalRow.of(distance.controls, values, distance.quantity)


def _populations(chapter: Chapter) -> Sequence[str]:
    """Names the assumptions of a study of scenarios, which is one without contrasts."""
    return () if chapter.view.parts else chapter.study.assume


def _findings(chapter: Chapter) -> Iterator[Finding]:
    return (_finding(chapter.view, name) for name in _populations(chapter))


def _terminal(chapter: Chapter) -> Iterator[TerminalRow]:
    return (row for name in _populations(chapter) for row in _terminal_rows(chapter.view, name))


def _sections(chapter: Chapter) -> Iterator[Section]:
    if tables := [table for name in _populations(chapter) for table in scenario_tables(chapter.view, name)]:
        yield from section("Results", [*tables, *chapter.figures_of_results])


NOTES = {
    "no_competing_risk_in_scenario": caveat(
        "A scenario's risks are 1 − exp(−cumulative rate): they ignore competing risks, such as death from "
        "another cause."
    ).safe(),
}


SUBJECT = Subject(notes=NOTES, findings=_findings, terminal=_terminal, sections=_sections, drawings=_drawings)
