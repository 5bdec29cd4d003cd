"""An exposure's levels: their ratios and risks, the tests across them, and their forest plot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from casebound.config.assumptions import DESIGN
from casebound.errors import FIRTH, in_a_row
from casebound.quantities import QUANTITIES, RISKS
from casebound.report.document import Finding, Line, capitalised, joined, passage
from casebound.report.estimates import Estimates, any_range
from casebound.report.figures.drawing import Drawing, horizons, interval_name, listed, pages
from casebound.report.figures.forest import ForestRow, columns_for, forest_sheet
from casebound.report.figures.sheet import Sheet
from casebound.report.parts import (
    by_contrast,
    declared_contrasts,
    exposure_name,
    for_the_reference,
    parts_of,
    side_name,
)
from casebound.report.phrases import whose
from casebound.report.subject import Chapter, Subject, TerminalRow
from casebound.report.subjects.risks import (
    RiskColumn,
    Teller,
    absolute_at,
    assumed_for,
    bar_of,
    finding_under,
    ratios_to_tell,
    risk_columns,
    says_something,
    scopes_to_tell,
    small_print,
    strata_of,
    who,
)
from casebound.report.table_parts import without_estimate
from casebound.report.view import View
from casebound.report.wording import warning
from casebound.results.place import EVERYBODY, Level, Scope
from casebound.results.records import Part, Result

TESTS = {
    "p_overall": "any difference",
    "p_trend": "trend",
    "p_nonlinear": "non-linearity",
    "p_interaction": "interaction",
}
MOST_TOLD = 4  # levels or subgroups in a sentence
_MOST_BARS = 8


def _findings(view: View, exposure: str) -> Iterator[Finding]:
    levels = by_contrast(view)[exposure]
    if not levels or exposure in levels:
        return
    ratio, last, tell = view.effect, levels[-1], Teller()
    told = levels if len(levels) <= MOST_TOLD else (levels[0], last)
    said = [
        (
            *tell(ratios, ratio),
            " for ",
            who(view, level, "exposed"),
            f" ({view.stratum(ratios[ratio].stratum)})" if ratios[ratio].stratum else "",
        )
        for level in told
        for ratios in ratios_to_tell(view, level)
    ]
    rest = (f"These are the first and the last of {len(levels)} comparisons.",) if told != levels else ()
    against = ("Against ", who(view, last, "reference"), f", the {view.effect_name} is ")
    if said:  # or else the ratios are by band of time
        yield Finding((*against, *lines_in_a_row(said), *stated_tests(view, exposure), "."), rest)
    if lead := view.lead(last):
        for scope, remark in scopes_to_tell(view, last, lead):
            yield from _absolute_levels(view, levels, lead, scope, remark)


def _absolute_levels(
    view: View, levels: Sequence[str], lead: str, scope: Scope, remark: str
) -> Iterator[Finding]:
    estimates, measure = absolute_at(view, levels[-1], lead, scope)
    if says_something(estimates, measure):
        cells = {level: view.at(level, lead, scope, estimates.units) for level in levels}
        bars = [bar_of(view, levels[-1], estimates, measure, measure.reference)]
        bars += [
            bar_of(view, level, c, measure, measure.exposed)
            for level, c in cells.items()
            if measure.exposed in c
        ]
        having = (level for level in reversed(levels) if measure.exposed in cells[level])
        level = max(having, key=partial(_clearness, view, scope), default=levels[-1])
        told = finding_under(view, level, lead, scope, remark)
        chosen = ["Of the levels, this one differs most clearly from the reference."] * (level != levels[-1])
        detail = joined((text,) for text in (*chosen, *small_print(view, level, lead, measure)))
        yield Finding(told.claim, detail, tuple(bars) if len(bars) <= _MOST_BARS else told.bars)


def _clearness(view: View, scope: Scope, level: str) -> float:
    """How far the interval of a level's ratio lies from 1. Listed doses and scored levels end at the last."""
    ordered = view.declared(level).exposed != "each" or view.declared(level).trend
    if ordered or not (row := view.ratios(level, scope.stratum).rows.get(view.ratio)):
        return 1
    return max(1, row.ci_lower, 1 / row.ci_upper if row.ci_upper else 1)


def stated_tests(view: View, part: str) -> Line:
    tests = view.at(part, DESIGN, Scope())
    said = [
        stated_p(tests, q, name)
        for q, name in TESTS.items()
        if q in tests and (q != "p_overall" or "p_trend" not in tests)
    ]
    return ("; ", *joined(said, ", ")) if said else ()


def stated_p(tests: Estimates, quantity: str, name: str) -> Line:
    text = tests.text(quantity)
    return f"p for {name} {'' if text[0] in '<>' else '= '}", tests.phrase(quantity, text)


def lines_in_a_row(lines: Sequence[Line]) -> Line:
    return joined([joined(lines[:-1], ", "), *lines[-1:]], " and ")


_ROWS = 18  # on one page
_MOST_STRATA = 4


@dataclass(frozen=True)
class PartsForest:
    """A forest plot of levels or subgroups: the model's ratio, beside one absolute quantity if any."""

    view: View
    part: Part  # any that it shows
    kind: str
    subject: str  # "at each level of alcohol"
    rows: Sequence[ForestRow]
    risks: RiskColumn | None
    absolute: str
    title: str  # of the absolute quantity

    @property
    def results(self) -> list[Result]:
        return [row.results[q] for row in self.rows for q in self.quantities if q in row.results]

    @property
    def quantities(self) -> list[str]:
        wanted = (self.view.effect, self.absolute)
        return [quantity for quantity in wanted if any(quantity in row.results for row in self.rows)]

    @property
    def interval(self) -> str:
        return interval_name(self.view, (result.at_least for result in self.results))

    def drawings(self, slot: str) -> Iterator[Drawing]:
        view, risks = self.view, self.risks if self.absolute in self.quantities else None
        absolute = f" and the {self.title.lower()}" if risks else ""
        shown = listed([view.effect]) + absolute if view.effect in self.quantities else self.title.lower()
        subject = f"{shown} {self.subject}"
        caption = passage(
            f"The {subject}.",
            horizons(view, [Scope(period=risks.period)] if risks and risks.kind == "risk" else []),
            "A bar spans the bounds, which are all that the assumption allows." * any_range(self.results),
            f"A circle is a point estimate, and a thin line is the {self.interval}.",
            assumed_for(risks),
            whose(view, self.part.name, [risks.assumption], risks.kind) if risks else "",
        )
        for number, which, page in pages(self.rows, _ROWS) if self.results else ():
            alt, draw = f"Forest plot of the {subject}.{which}", partial(self._draw, page)
            kind = (self.kind, *number)
            yield Drawing(view.findings.study, self.part.contrast, kind, caption + which, alt, draw, slot)

    def _draw(self, page: Sequence[ForestRow]) -> Sheet:
        units = self.risks.units if self.risks else self.view.units_for()
        columns = [
            replace(column, title=self.title, detail="") if column.quantity == self.absolute else column
            for column in columns_for(self.view, self.part.name, self.quantities, self.rows, units)
        ]
        return forest_sheet(columns, page, self.interval)


def results_to_draw(view: View, part: Part, risks: RiskColumn | None, stratum: Level) -> dict[str, Result]:
    ratio = view.effect
    found = dict(risks.at(part, stratum).rows) if risks else {}
    return found | {q: row for q, row in view.ratios(part.name, stratum).rows.items() if q == ratio}


def strata_to_draw(view: View, parts: Sequence[Part], risks: RiskColumn | None) -> list[Level]:
    """Picks the strata that get rows. Where there are many, only what spans them all is drawn."""
    strata = strata_of(view, parts, [risks] if risks else [])
    return strata if 0 < len(strata) <= _MOST_STRATA else [EVERYBODY]


def why_not_drawn(part: Part) -> str:
    return "" if part.estimable else without_estimate(part).text


def _forest(view: View, contrast: str) -> Iterator[Drawing]:
    levels, exposure = parts_of(view, contrast, "level"), exposure_name(view, contrast)
    if not (first := next((part for part in levels if part.estimable), None)):
        return
    risks = next(iter(risk_columns(view, levels)), None)
    measure = risks.measure if risks else RISKS
    rows = []
    for stratum in strata_to_draw(view, levels, risks):
        heading = capitalised(", for ".join(filter(None, [exposure, view.stratum(stratum)])))
        baseline = results_to_draw(view, for_the_reference(levels), risks, stratum).get(measure.reference)
        reference = {measure.exposed: baseline} if baseline else {}
        rows.append(ForestRow(heading, side_name(view, first, "reference"), "reference", reference))
        for part in levels:
            name = side_name(view, part, "exposed")
            rows.append(
                ForestRow(heading, name, why_not_drawn(part), results_to_draw(view, part, risks, stratum))
            )
    title = capitalised(QUANTITIES[measure.exposed].kind)
    subject = f"at each level of {exposure}"
    forest = PartsForest(view, first, "levels", subject, rows, risks, measure.exposed, title)
    yield from forest.drawings("main")


_TEST_NAMES = {"wald": "a Wald test", "d1": "a pooled Wald test (the D1 statistic)"}


def results_of(view: View, part: Part | None) -> dict[str, Result]:
    return {row.quantity: row for row in view.findings.results if part and row.contrast == part.name}


def name_of_test(row: Result) -> str:
    return _TEST_NAMES.get(row.method, "a likelihood-ratio test")


def _tests_of(view: View, part: Part) -> Iterator[str]:
    name, rows = exposure_name(view, part.contrast), results_of(view, part)
    if row := rows.get("p_overall"):
        yield f"We tested {name} as a whole by {name_of_test(row)} of every term that holds it."
    if row := rows.get("p_nonlinear"):
        yield f"Departure from a straight line was assessed by {name_of_test(row)}."
    if row := rows.get("p_trend"):
        scores = in_a_row([f"{score:.12g}" for _, score in part.scores])
        if view.findings.group:  # this one may lack a level that others have
            declared = view.declared(part.name).trend
            given = declared.values() if isinstance(declared, dict) else ()
            scores = in_a_row([f"{score:.12g}" for score in sorted(given)]) or "0, 1, 2 and so on"
        yield (
            f"For trend, we fitted the model again with its levels scored {scores}, and used "
            f"{name_of_test(row)} of the slope."
        )
    if any(curve.contrast == part.contrast for curve in view.findings.dose_curves):
        reach = "stay within the central 98% of its values"
        yield f"The curves along {name} have pointwise intervals, and {reach}."


def p_values(view: View, part: str, suffix: str = "") -> Iterator[TerminalRow]:
    tests = view.at(part, DESIGN, Scope())
    return (TerminalRow.of(f"p for {name}{suffix}", tests, q) for q, name in TESTS.items() if q in tests)


def _methods(chapter: Chapter) -> Iterator[str]:
    for part in chapter.view.findings.parts:
        if part.role == "exposure":
            yield from _tests_of(chapter.view, part)


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    """An exposure with a list of values has its dose curve instead."""
    if view := chapter.only_view:
        curved = {curve.contrast for curve in view.findings.dose_curves}
        for contrast in declared_contrasts(view):
            if contrast not in curved:
                yield from _forest(view, contrast)


NOTES = {
    "not_estimable": warning(
        "These comparisons are not estimable, because one side has only cases, or none, or follows from the "
        "model's other terms: {contrast}. The rest stand. Check those levels for a slip in the file; if they "
        f"are real, merge them with a neighbour or use {FIRTH}."
    ),
    "no_level": warning(
        "The contrast {contrast} has ratios, but some or all of its risks are left out, because they depend "
        f"on a level that is not estimable. Merge that level, set it with `hold`, or use {FIRTH}."
    ),
    "no_trend": warning(
        "The contrast {contrast} has no trend, because the model with its scores has no finite fit. Try "
        f"{FIRTH}."
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    methods={"levels and subgroups": _methods},
    drawings=_drawings,
    contrast_findings=_findings,
    contrast_terminal=p_values,
)
