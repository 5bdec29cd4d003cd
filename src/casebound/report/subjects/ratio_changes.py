"""Whether the ratio is constant in time and, under `ratio_changes`, its value in each band of time."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

from casebound.config.assumptions import DESIGN
from casebound.errors import in_a_row
from casebound.quantities import QUANTITIES, RATIOS
from casebound.report.document import (
    Block,
    Finding,
    ReportTable,
    Row,
    Section,
    capitalised,
    passage,
    section,
    with_commas,
    words,
)
from casebound.report.figures.drawing import Drawing, pages
from casebound.report.figures.forest import ForestRow, columns_for, forest_sheet, interval_of
from casebound.report.figures.sheet import Sheet
from casebound.report.parts import both_sides, exposure_name
from casebound.report.subject import LONG, Chapter, Premise, Subject, TerminalRow
from casebound.report.subjects.levels import lines_in_a_row, stated_p
from casebound.report.subjects.risks import Teller, who
from casebound.report.table_parts import entry_or_blank, interval_words, paper_table
from casebound.report.view import View
from casebound.report.wording import caveat, warning
from casebound.results.place import Scope
from casebound.results.records import Result

_TEST = "p_constant_ratio"
_MOST_TOLD, _ROWS = 6, 24  # ratios in a sentence, and on a page
_ENDS = "A band holds the cases after its start, up to and including its end."


def _ratios(view: View, contrast: str = "") -> list[Result]:
    """Lists the model's ratio in each band, for the plain contrasts and levels of one contrast or of all."""
    rows = (row for row in view.in_bands if row.quantity == view.ratio and row.contrast in view.contrasts)
    return [row for row in rows if contrast in ("", row.place.contrast)]


def _when(view: View, scope: Scope) -> str:
    return with_commas(view.band(scope.period), view.stratum(scope.stratum))


def _comparison(view: View, name: str) -> str:
    """Names a part, with its group and its alternative."""
    part, origin = view.parts[name], view.study.origin
    compared = exposure_name(view, part.contrast) if part.role == "exposure" else both_sides(view, part)
    among = view.labels.among(part.by, part.subgroup) if part.subgroup else ""
    analysis = f"in the analysis “{view.labels.name(origin.name)}”" if origin else ""
    return capitalised(
        with_commas(view.group, compared, view.held(name) if name in view.contrasts else "", among, analysis)
    )


def _analyses(chapter: Chapter) -> list[View]:
    return [each for view in chapter.views for each in view.analyses]


def _band_tables(views: Sequence[View]) -> Iterator[ReportTable]:
    ratio = QUANTITIES[views[0].ratio]
    others = RATIOS[ratio.name]
    for name, subject, wanted in (
        ("bands", ratio.label, (ratio.name, ratio.unadjusted)),
        ("bands-trend", "Trend", (others.trend, "p_trend")),
        ("bands-interaction", "Interaction", (others.joint, others.modifier, "ratio_of_ratios", "reri")),
    ):
        results = [row for view in views for row in view.in_bands if row.quantity in wanted]
        if rows := [row for view in views for row in _band_rows(view, wanted)]:
            header = [
                words(QUANTITIES[q].label, interval_words(r for r in results if r.quantity == q))
                for q in wanted
            ]
            caption = f"{subject} in each band of time"
            yield paper_table(views[0].table_name(name), caption, (words("Band"), *header), rows, [_ENDS])


def _band_rows(view: View, quantities: Sequence[str]) -> Iterator[Row]:
    results = [row for row in view.in_bands if row.quantity in quantities]
    for part in dict.fromkeys(row.contrast for row in results):
        yield (words(_comparison(view, part)),)
        for scope in dict.fromkeys(row.scope for row in results if row.contrast == part):
            entries = (entry_or_blank(view.in_band(part, scope), quantity) for quantity in quantities)
            yield (words(capitalised(_when(view, scope))), *entries)


def _test_table(views: Sequence[View]) -> Iterator[ReportTable]:
    rows = tuple(
        (words(_comparison(view, row.contrast)), view.at(row.contrast, DESIGN, Scope()).entry(_TEST))
        for view in views
        for row in view.results
        if row.quantity == _TEST
    )
    if rows:
        yield ReportTable(
            views[0].table_name("constant-ratio"),
            "Tests of a constant ratio",
            (words("Comparison"), words(QUANTITIES[_TEST].label)),
            rows,
            range(1, 2),
            "A small p-value says that one ratio does not serve for all of time. A large one does not show "
            "that it does: a small study can miss a real change.",
        )


def _has_time(view: View) -> bool:
    return "ratio_changes" in view.study.traits.keys


def _assumed(view: View) -> str:
    ratio = QUANTITIES[view.ratio].phrase
    if not (changes := view.study.ratio_changes):
        return f"The {ratio} was assumed to be constant over time."
    times = (
        f"that of {view.labels.noun(variable)} could change at "
        + in_a_row([str(cut).removesuffix(".0") for cut in cuts])
        for variable, cuts in changes.items()
    )
    return f"Each {ratio} was assumed to be constant over time, except that {'; '.join(times)}."


def _methods(chapter: Chapter) -> Iterator[str]:
    view = chapter.view
    if not _has_time(view):
        return
    yield _assumed(view)
    if view.study.ratio_changes and view.study.assume:
        yield "The absolute values use each band's own ratio."
    if tests := {row.method for each in chapter.views for row in each.results if row.quantity == _TEST}:
        yield (
            "We checked for a change by a score test of the exposure's product with the rank of time"
            f"{', in the model without bands' * bool(view.study.ratio_changes)}"
            f"{', pooled over the imputations by the D1 statistic' * ('d1' in tests)}."
        )


def _findings(view: View, contrast: str) -> Iterator[Finding]:
    rows, phrase, tell = _ratios(view, contrast), QUANTITIES[view.ratio].phrase, Teller()
    if len(rows) > _MOST_TOLD:
        yield Finding(
            (f"The {phrase}s for {exposure_name(view, contrast)} in each band of time are in a table below.",)
        )
        return
    for part, together in groupby(rows, lambda row: row.contrast):
        said = [
            (*tell(view.in_band(part, r.scope), view.ratio), f" for {_when(view, r.scope)}") for r in together
        ]
        sides = (who(view, part, "exposed"), " against ", who(view, part, "reference"))
        yield Finding((f"The {phrase} for ", *sides, " is ", *lines_in_a_row(said), "."))


def _terminal(view: View, contrast: str) -> Iterator[TerminalRow]:
    for row in _ratios(view, contrast):
        level = view.profile(row.contrast, "exposed") if row.place.level else ""
        label = with_commas(QUANTITIES[view.ratio].label, level, _when(view, row.scope))
        yield TerminalRow.of(label, view.in_band(row.contrast, row.scope), view.ratio)


def _sections(chapter: Chapter) -> Iterator[Section]:
    if tables := list(_band_tables(views := _analyses(chapter))):
        blocks: list[Block] = [*tables, *chapter.drawn("bands"), *_test_table(views)]
        yield from section("The ratio over time", blocks, "16, 17", folded=len(tables[0].rows) > LONG)


def _appendix(chapter: Chapter) -> Iterator[Block]:
    return section("Tests of a constant ratio", _test_table(_analyses(chapter)))


def _premises(chapter: Chapter) -> Iterator[Premise]:
    """Names the constant ratio: with its test, or on trust within bands and where there is no one p-value."""
    view, study = chapter.view, chapter.study
    for name, contrast in study.contrasts.items() if _has_time(view) else ():
        exposure = " and ".join(map(view.labels.noun, contrast.reference))
        said, test = (
            f"The {QUANTITIES[view.ratio].phrase} for {exposure} is constant",
            view.at(name, DESIGN, Scope()),
        )
        if contrast.reference.keys() & study.ratio_changes.keys():
            yield Premise("trusted", f"{said} within each band of time.")
        elif _TEST in test and chapter.only_view:
            yield Premise("tested", f"{said} over time.", stated_p(test, _TEST, "a constant ratio"))
        elif any(row.quantity == _TEST for each in chapter.views for row in each.results):
            yield Premise("tested", f"{said} over time.", "The appendix has the p-values.")
        else:
            yield Premise("trusted", f"{said} over time.")


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    if not (view := chapter.only_view):
        return
    rows = [
        ForestRow(_comparison(view, r.contrast), capitalised(_when(view, r.scope)), "", {view.ratio: r})
        for r in _ratios(view)
    ]
    subject = f"{QUANTITIES[view.ratio].phrase} in each band of time"
    caption = passage(
        f"The {subject}.",
        f"A circle is a point estimate, and a thin line is the {interval_of(view, rows)}.",
    )
    for number, which, page in pages(rows, _ROWS):
        alt, draw = f"Forest plot of the {subject}.{which}", partial(_draw, view, rows, page)
        yield Drawing(view.findings.study, "", ("bands", *number), caption + which, alt, draw, "bands")


def _draw(view: View, rows: Sequence[ForestRow], page: Sequence[ForestRow]) -> Sheet:
    return forest_sheet(
        columns_for(view, "", [view.ratio], rows, view.units_for()), page, interval_of(view, rows)
    )


_CHANGES = "The ratio of {contrast} is not constant: it changes with time"
_MISLEADS = ". One ratio for all of time gives wrong risks. "

NOTES = {
    "constant_rate_ratio": caveat("Absolute values assume profiles that stay fixed over the period.")
    .safe()
    .on_trust(),
    "ratio_changes": warning(
        _CHANGES
        + "[[, from {early} in the earlier half of the cases to {late} in the later]]"
        + _MISLEADS
        + "Give it one in each band: write ratio_changes: {{{entry}}}, or with times of your own.",
        _CHANGES
        + _MISLEADS
        + "Under `ratio_changes`, list the times at which the exposure's ratio may change.",
        limitation="The ratio changes with time, but the results assume that it is constant.",
    ).safe(),
    "no_interaction_in_bands": caveat(
        "Under {assumption}, which is a range, a ratio that changes with time gives no additive interaction "
        "on the risks."
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    sections=_sections,
    methods={"model": _methods},
    appendix={"assumptions": _appendix},
    premises=_premises,
    drawings=_drawings,
    contrast_findings=_findings,
    contrast_terminal=_terminal,
)
