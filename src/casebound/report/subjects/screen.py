"""A screen of many exposures: the one that stands out, one table, and one forest plot."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf, isnan

from casebound.config.assumptions import DESIGN
from casebound.estimands.classical import DISAGREE
from casebound.quantities import EXACT, QUANTITIES, RISKS
from casebound.report.document import (
    Block,
    Entry,
    Finding,
    Line,
    Paragraph,
    Phrase,
    ReportTable,
    Row,
    Section,
    capitalised,
    passage,
    quiet,
    section,
    with_commas,
    words,
)
from casebound.report.estimates import Estimates, Units, limited
from casebound.report.figures.drawing import Drawing
from casebound.report.figures.forest import ForestRow, add_packed, columns_for, forest_sheet, key_to_packed
from casebound.report.figures.key import add_key
from casebound.report.figures.sheet import SMALL, Sheet
from casebound.report.phrases import clause_of
from casebound.report.subject import LONG, Chapter, Subject, TerminalRow
from casebound.report.subjects.crude import exact_sentence
from casebound.report.table_parts import BLANK, count_notes, entry_or_blank, interval_words, paper_table
from casebound.report.view import View
from casebound.report.wording import caveat, warning
from casebound.results.place import Scope
from casebound.results.records import CellCounts, Part

_LARGE = "odds_ratio_mh"  # stands in for the exact ratio where the cases are too many
_MOST_RISKS = 2  # pairs of attack rates that fit across a page
_MOST_PRINTED = 10
_TALLEST = 600  # points, so that the figure fits a page
_OBSTACLES = {
    "constant": "constant",
    "other_values": "has other values",
    "no_comparison": "nobody to compare",
}
_EXPLAINED = {
    "constant": "Constant: everyone who has a value has the same one.",
    "other_values": "Has other values: it is not simply exposed or unexposed, so it was not compared.",
    "no_comparison": "Nobody to compare: no case and control of one stratum or set differ in it.",
}


@dataclass(frozen=True)
class Screened:
    """The columns of a screen, as the report shows them."""

    view: View

    @cached_property
    def parts(self) -> list[Part]:
        """Orders the columns by p. Those without one come last, in their own order."""
        p = {row.contrast: row.estimate for row in self.view.results if row.quantity == EXACT.p}
        return sorted(self.view.findings.parts, key=lambda part: p.get(part.name, inf))

    @cached_property
    def compared(self) -> list[Part]:
        return [part for part in self.parts if self.ratio(part) in self.estimates(part)]

    @cached_property
    def cells(self) -> dict[tuple[str, str], CellCounts]:
        return {(cell.contrast, cell.side): cell for cell in self.view.findings.cells}

    @cached_property
    def risks(self) -> dict[tuple[str, Scope], Units]:
        """Lists the assumptions and strata that have attack rates, with the units of each."""
        rows = [r for r in self.view.results if r.quantity in (RISKS.reference, RISKS.exposed) and limited(r)]
        places = dict.fromkeys((row.assumption, row.scope) for row in rows)
        return {at: self.view.units_for(r for r in rows if r.assumption == at[0]) for at in places}

    def estimates(self, part: Part) -> Estimates:
        return self.view.at(part.name, DESIGN, Scope())

    def ratio(self, part: Part) -> str:
        return _LARGE if _LARGE in self.estimates(part) else EXACT.ratio

    def name(self, part: Part) -> str:
        return capitalised(self.view.labels.noun(part.name))

    def exposed(self, part: Part, side: str) -> Line:
        """Counts the exposed cases or referents, with their share of those who have a value."""
        yes, no = (self.cells[part.name, each] for each in ("exposed", "reference"))
        counts = getattr(yes, side), getattr(no, side)
        share = () if None in counts else (f" ({counts[0] / sum(counts):.0%})",)
        return (*self.view.count(yes, side).line, *share)

    def row(self, part: Part) -> Row:
        counts = [BLANK, BLANK]
        if unexposed := self.cells.get((part.name, "reference")):
            counts = [
                Entry(self.exposed(part, side), (*self.view.count(unexposed, side).line, " unexposed"))
                for side in ("cases", "referents")
            ]
        exact = self.estimates(part)
        ratio = quiet(_OBSTACLES[part.obstacle]) if part.obstacle else exact.entry(self.ratio(part))
        risks = (
            entry_or_blank(self.view.at(part.name, *at, units), risk)
            for at, units in list(self.risks.items())[:_MOST_RISKS]
            for risk in (RISKS.exposed, RISKS.reference)
        )
        marked = self.name(part) + " *" * any(DISAGREE in row.note for row in exact.rows.values())
        return words(marked), *counts, ratio, *(entry_or_blank(exact, p) for p in EXACT[1:]), *risks


def _screened(chapter: Chapter) -> Screened | None:
    return Screened(chapter.view) if chapter.study.screen else None


def _crude(view: View) -> str:
    sets = ", apart from the matching" * view.study.traits.has_sets
    strata = f", apart from {view.strata_name}" if view.study.strata else ""
    return f"The odds ratios are crude{sets}{strata}: none is adjusted for another exposure."


def _table(screen: Screened) -> ReportTable:
    view, risks = screen.view, list(screen.risks.items())
    people = (view.method.cases, view.method.referents)
    under = [with_commas(view.assumption_name(name), view.where(scope)) for (name, scope), _ in risks]
    header = (
        words("Exposure"),
        *(words(f"Exposed {each}") for each in people),
        words("Odds ratio", interval_words(r for r in view.results if r.assumption == DESIGN)),
        *(words(QUANTITIES[p].label) for p in EXACT[1:]),
        *(
            words(
                with_commas(f"Attack rate {view.unit(RISKS.exposed, units)}", side, said * (len(risks) > 1)),
                interval_words(
                    r for r in view.results if (r.assumption, r.quantity) == (name, RISKS.exposed)
                ),
            )
            for ((name, _), units), said in zip(risks[:_MOST_RISKS], under, strict=False)
            for side in ("exposed", "unexposed")
        ),
    )
    rows = [screen.row(part) for part in screen.parts]
    ratios = [screen.estimates(part)[screen.ratio(part)] for part in screen.compared]
    notes = [
        _crude(view),
        "Each line counts the people who have a value for that exposure.",
        "The odds ratios and their limits are Mantel-Haenszel's where the cases are too many for exact ones."
        if any(row.quantity == _LARGE for row in ratios)
        else "The limits are exact.",
        "The adjusted p-value allows for the number of exposures, by Benjamini and Hochberg's method.",
        "It takes each withheld p-value as 1." * any(part.withheld for part in screen.parts),
        "No estimate: an empty cell leaves one limit, and no attack rates."
        * any(isnan(r.estimate) for r in ratios),
        f"* {capitalised(DISAGREE)}." * any(DISAGREE in row.note for row in ratios),
        *(_EXPLAINED[part.obstacle] for part in screen.parts if part.obstacle),
        *(f"The attack rates hold if {clause_of(view, name)}." for (name, _), _ in risks[:_MOST_RISKS]),
        "Their intervals are not exact, and are rough where a count is small." * bool(risks),
        "An exposure also has none if a stratum lacks cases or controls with a value for it."
        * bool(risks and view.study.strata),
        "The other attack rates are in results.csv." * (len(risks) > _MOST_RISKS),
        "The risk ratios are in results.csv." * any(row.quantity == RISKS.ratio for row in view.results),
        *count_notes(view, rows),
    ]
    return paper_table(
        view.table_name("screen"), "Each exposure on its own, in order of p", header, rows, notes
    )


def _findings(chapter: Chapter) -> Iterator[Block]:
    if not (screen := _screened(chapter)):
        return
    view, tested = screen.view, [part for part in screen.compared if EXACT.p in screen.estimates(part)]
    if not tested:
        yield Paragraph(("No exposure has an exact p-value to show. The table says why.",))
        return
    first, exact = tested[0], screen.estimates(tested[0])
    claim: Line = (
        f"Of the {len(tested):,} exposures with a p-value, {view.labels.noun(first.name)} has the smallest: ",
        *screen.exposed(first, "cases"),
        f" of the {view.method.cases} were exposed to it, against ",
        *screen.exposed(first, "referents"),
        f" of the {view.method.referents}. ",
        *exact_sentence(exact),
    )
    chance = exact[EXACT.adjusted].estimate >= 1 - exact[EXACT.ratio].level
    detail: Line = (
        "Adjusted for the number of exposures, its p-value is ",
        *exact.stated(EXACT.adjusted),
        ", so it may well be chance. " if chance else ". ",
    )
    for (name, scope), units in list(screen.risks.items())[:1]:
        if RISKS.exposed in (risks := view.at(first.name, name, scope, units)):
            detail += (
                f"If {clause_of(view, name)}, its attack rate",
                f" for {view.where(scope)} is " if view.where(scope) else " is ",
                *risks.stated(RISKS.exposed, f" {view.unit(RISKS.exposed, units)}"),
                " in the exposed, and ",
                *risks.stated(RISKS.reference, named=False),
                " in the unexposed. ",
            )
    if any(part.withheld for part in screen.parts):
        claim += (" Others are withheld for their small counts, and one of those may matter more.",)
    yield Finding(claim, (*detail, _crude(view)))


def _how_to_adjust(screen: Screened) -> Iterator[Paragraph]:
    profiles = screen.view.findings.profiles
    if len(first := [part.name for part in screen.compared if part.estimable][:2]) < 2:
        return
    terms = [*first, *filter(None, [screen.view.study.strata])]
    terms = [name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name}`" for name in terms]
    model = " + ".join([*terms[:2], *(f"C({name})" for name in terms[2:])])
    quoted = partial(json.dumps, ensure_ascii=False)
    contrasts = ", ".join(
        f"{key}: {{reference: {quoted({name: profiles[name][0].reference})}, "
        f"exposed: {quoted({name: profiles[name][0].exposed})}}}"
        for key, name in zip(("first", "second"), first, strict=True)
    )
    yield Paragraph(
        (
            "An exposure can stand out only because it goes with another. To adjust one for another, copy "
            "the study under a new name, and in place of “screen” write ",
            Phrase(f"model: {quoted(model)}", "code"),
            " and ",
            Phrase(f"contrasts: {{{contrasts}}}", "code"),
            ".",
        ),
        "aside",
        screen_only=True,
    )


def _sections(chapter: Chapter) -> Iterator[Section]:
    if screen := _screened(chapter):
        blocks: list[Block] = [_table(screen), *chapter.drawn("screen"), *_how_to_adjust(screen)]
        yield from section("Main results", blocks, "15, 16a")


def _terminal(chapter: Chapter) -> Iterator[TerminalRow]:
    if not (screen := _screened(chapter)):
        return
    yield TerminalRow("  Crude odds ratios, in order of p")
    for part in screen.parts[:_MOST_PRINTED]:
        exact = screen.estimates(part)
        if part not in screen.compared:
            yield TerminalRow(f"    {screen.name(part)}: {_OBSTACLES.get(part.obstacle, 'withheld')}")
            continue
        row = TerminalRow.of(screen.name(part), exact, screen.ratio(part))
        adjusted = f"adjusted p {exact.text(EXACT.adjusted)}" if EXACT.adjusted in exact else ""
        yield row._replace(interval=with_commas(row.interval, adjusted))
    if (more := len(screen.parts) - _MOST_PRINTED) > 0:
        yield TerminalRow(f"    The report has {more:,} more.")


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    if not ((screen := _screened(chapter)) and screen.compared):
        return
    view, ratio = screen.view, screen.view.ratio
    rows = [
        ForestRow("", screen.name(p), "", {ratio: screen.estimates(p)[screen.ratio(p)]})
        for p in screen.compared
    ]
    caption = passage(
        f"The odds ratio of each exposure, with its {view.confidence} interval, in order of p.",
        _crude(view),
        "Only some are named; the table has them all." * (len(rows) * SMALL.leading > _TALLEST),
    )
    alt = f"Forest plot of {len(rows):,} odds ratios. The first is that of {rows[0].label}."
    yield Drawing(chapter.name, "", ("screen",), caption, alt, partial(_draw, view, rows), "screen")


def _draw(view: View, rows: Sequence[ForestRow]) -> Sheet:
    columns, interval = (
        columns_for(view, "", [view.ratio], rows, view.units_for()),
        f"{view.confidence} interval",
    )
    if len(rows) < LONG:
        return forest_sheet(columns, rows, interval)
    sheet = Sheet()
    add_packed(sheet, columns, rows, min(_TALLEST, 1.3 * SMALL.leading * len(rows)))
    add_key(sheet, key_to_packed(sheet, interval))
    return sheet


def _methods(chapter: Chapter) -> Iterator[str]:
    if screen := _screened(chapter):
        view = screen.view
        yield (
            f"We compared the {view.method.cases} with the {view.method.referents} for each of "
            f"{len(screen.parts):,} exposures in turn, among those who had a value for it. {_crude(view)} "
            "P-values were adjusted for the number of exposures by Benjamini and Hochberg's method."
        )
        if view.study.assume:
            strata = f" and {view.strata_name}" if view.study.strata else ""
            yield f"Absolute values come from a {view.method.model} on each exposure{strata} alone."


NOTES = {
    "screened_other_values": warning(
        "The screen could not compare {column}, whose values are not just the exposed one and one for the "
        "unexposed[[: {values}]]. List an answer that means unknown under `missing`, as in missing: "
        '{{codes: ["don\'t know"]}}, or make a column of two values with `derive`.',
        limitation="Some exposures were not compared, because they had further values.",
    ).safe(),
    "one_risk_for_every_column": caveat(
        "Under {assumption}, the unexposed have the same risk whichever the exposure, which cannot be true "
        "of them all."
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    findings=_findings,
    terminal=_terminal,
    sections=_sections,
    methods={"model": _methods},
    drawings=_drawings,
)
