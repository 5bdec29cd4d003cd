"""Unmeasured confounding: the E-values, and the causal bounds against a factor's strength.

Nothing else in the report speaks of cause, and here only a declared `confounding` does, with its condition.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from casebound.config.assumptions import DESIGN
from casebound.errors import in_a_row
from casebound.quantities import CAUSAL, OF_CONFOUNDING, QUANTITIES, RISKS
from casebound.report.digits import brief, written
from casebound.report.document import (
    Block,
    Figure,
    Finding,
    Line,
    Paragraph,
    Phrase,
    ReportTable,
    Row,
    Section,
    capitalised,
    joined,
    passage,
    section,
    with_commas,
    words,
)
from casebound.report.estimates import Estimates, Units, any_range, has_interval
from casebound.report.figures import key
from casebound.report.figures.drawing import Drawing, axis_unit, horizons, interval_name, listed, pages
from casebound.report.figures.panel import BAND, Panel
from casebound.report.figures.scales import Scale, scale_for
from casebound.report.figures.sheet import BODY, INK, MARGIN, VERMILION, WIDTH, Pen, Sheet
from casebound.report.parts import both_sides, by_contrast
from casebound.report.phrases import (
    ABOUT_BOUNDS,
    alternative_name,
    clause_of,
    corrected_for,
    whose,
    with_biases,
)
from casebound.report.subject import Chapter, Reference, Sentence, Subject, TerminalRow
from casebound.report.subjects import competing_risks
from casebound.report.subjects.risks import (
    Teller,
    conditions_of,
    per_unit,
    scopes_to_tell,
    who,
    widest_scopes,
)
from casebound.report.table_parts import interval_words, quantity_heading
from casebound.report.view import View, contrasts_across
from casebound.report.wording import warning
from casebound.results.curves import StrengthCurve
from casebound.results.place import Scope
from casebound.results.records import Result

STRENGTHS = (
    "A factor's strength with the exposure is the largest ratio, either way round, of its shares among the "
    "exposed and the unexposed, at any of its levels. One that 90% of the exposed and 45% of the unexposed "
    "have is of strength 5.5, not 2, since 10% and 55% lack it. Its strength with the outcome is the largest "
    "ratio of risks between its levels. Both are beyond what the model adjusts for."
)


def _rows_of(view: View) -> dict[tuple[str, str, Scope], dict[str, Result]]:
    """Picks the E-values and the causal bounds out of the rows of all biases."""
    found = ((cell, rows) for cell, rows in view.bias_rows.items() if cell[1] in (DESIGN, *view.study.assume))
    return {cell: rows for cell, rows in found if rows.keys() & set(OF_CONFOUNDING)}


def with_risk_ratio(view: View, part: str, assumption: str, scope: Scope, units: Units) -> Estimates:
    """Adds the risk ratio that the values start from. Beside `confounding` alone, it is the design's."""
    cell = (part, assumption, scope)
    ordinary = view.rows.get(cell) or view.rows.get((part, DESIGN, scope), {})
    return Estimates(ordinary | view.bias_rows.get(cell, {}), units)


def to_tell(view: View, part: str, quantity: str) -> Iterator[tuple[str, Estimates]]:
    """Yields each scope's conditions and estimates, under the first assumption with the quantity."""
    lead = view.lead(part)
    for name in filter(None, (lead, *view.study.assume)):
        source = name if name in view.assumptions(part) else DESIGN
        told = [
            (_condition(view, name, scope, remark, quantity), estimates)
            for scope, remark in _scopes(view, part, source)
            if quantity in (estimates := with_risk_ratio(view, part, name, scope, view.units(part)))
        ]
        if told:
            yield from told
            return


def _scopes(view: View, part: str, assumption: str) -> list[tuple[Scope, str]]:
    """A group is searched in all its scopes, since its finding says that no other comes nearer 1."""
    if view.group:
        return [(scope, "") for scope in widest_scopes(view, part, assumption)]
    return scopes_to_tell(view, part, assumption)


def _condition(view: View, assumption: str, scope: Scope, remark: str, quantity: str) -> str:
    said = conditions_of(view, assumption, scope, remark, RISKS)
    declared = view.project.assumptions.get(assumption)
    if quantity in CAUSAL and declared and declared.confounding and declared.declares != "confounding":
        return f"{said}, and if {declared.confounding.describe()}"
    return said


def _findings(chapter: Chapter) -> list[Finding]:
    """Tells each contrast, or its last level. The last finding carries the definitions."""
    views = chapter.views
    last = {
        groups[0].parts[part].contrast: (groups, part) for part, groups in contrasts_across(views).items()
    }
    told = [finding for groups, part in last.values() for finding in _findings_of(groups, part)]
    return [*told[:-1], *(replace(f, detail=joined([f.detail, (STRENGTHS,)])) for f in told[-1:])]


def _findings_of(views: Sequence[View], part: str) -> Iterator[Finding]:
    """Among several groups, strata or periods, tells the one whose risk ratio is nearest 1."""
    for quantity, word in (("e_value", _e_value), (CAUSAL.ratio, _causal)):
        told = [(view, *each) for view in views for each in to_tell(view, part, quantity)]
        if not told:
            continue
        view, condition, estimates = min(told, key=lambda each: _away(each[2]))
        compared = (who(view, part, "exposed"), " against ", who(view, part, "reference"))
        claim, detail = word(view, estimates, compared)
        if view.group:
            condition = f"In the group “{view.group}”, {condition[0].lower()}{condition[1:]}"
            chosen = "Of the groups with results, this has the risk ratio nearest 1. A table has them all."
            detail = passage(detail, chosen)
        yield Finding((f"{condition}, ", *claim, "."), (detail,) if detail else ())


def _away(estimates: Estimates) -> float:
    ratio = estimates[RISKS.ratio]
    return max(ratio.bound_lower, 1 / ratio.bound_upper)


def _e_value(view: View, estimates: Estimates, compared: Line) -> tuple[Line, str]:
    row = estimates["e_value"]
    if row.bound_lower == 1:
        return ("the risk ratio for ", *compared, " may be 1 without any unmeasured factor"), ""

    def least(interval: bool) -> Phrase:
        return estimates.phrase("e_value", written(estimates.ends("e_value", interval)[0]))

    claim: Line = (
        "an unmeasured factor would need a strength of at least ",
        least(False),
        " (the E-value) with both the exposure and the outcome to explain away the risk ratio for ",
        *compared,
    )
    if has_interval(row) and row.ci_lower > 1:
        claim += (", and of ", least(True), " to bring its interval to 1")
    elif has_interval(row):
        claim += ("; its interval includes 1 already",)
    return claim, ""


def _causal(view: View, estimates: Estimates, compared: Line) -> tuple[Line, str]:
    tell, ratio = Teller(), estimates[CAUSAL.ratio]
    claim: Line = ("the causal risk ratio for ", *compared, " is ", *tell(estimates, CAUSAL.ratio))
    if CAUSAL.difference in estimates:
        unit = per_unit(view, estimates, RISKS)
        claim += (", and the causal risk difference ", *tell(estimates, CAUSAL.difference, unit))
    doubt = "The data are then compatible with no effect. " * (ratio.ci_lower <= 1 <= ratio.ci_upper)
    return claim, f"{doubt}This is the effect in the exposed, if there is no other bias."


_E_VALUE = (
    "An unmeasured factor that is weaker than the E-value with both the exposure and the outcome cannot "
    "explain the risk ratio away. One that is weaker than its lower limit cannot bring the interval to 1."
)
_IN_THE_EXPOSED = (
    "The causal values compare the risk of the exposed with the risk that they would have had without the "
    "exposure. They hold only if confounding is no stronger than is stated, and there is no other bias."
)
_COLUMNS = (RISKS.ratio, "e_value", *CAUSAL)


@dataclass(frozen=True)
class _Entry:
    view: View
    assumption: str
    comparison: str
    setting: str
    estimates: Estimates

    @property
    def label(self) -> str:
        return self.view.assumption_name(self.assumption)


def _table(first: View, analyses: Sequence[tuple[View, View]]) -> ReportTable:
    units = analyses[0][0].units_for(r for _, view in analyses for r in view.results if r.quantity in RISKS)
    lines = [
        _Entry(view, name, *described(main, view, part, at), with_risk_ratio(view, part, name, at, units))
        for main, view in analyses
        for part, name, at in _rows_of(view)
    ]
    shown = {q: [line.estimates[q] for line in lines if q in line.estimates] for q in _COLUMNS}
    columns = [quantity for quantity in _COLUMNS if shown[quantity]]
    # An assumption that an alternative shares is worded by the main analysis, which comes first.
    worded_by: dict[tuple[str, str], View] = {}
    for line in lines:
        worded_by.setdefault((line.label, line.assumption), line.view)
    several = len(worded_by) > 1
    assumed = [
        (label, with_biases(view, name)) for (label, name), view in worded_by.items() if name != DESIGN
    ]
    notes = [
        *(
            f"Under “{label}”, {said}." if len(assumed) > 1 else f"The assumption is that {said}."
            for label, said in assumed
        ),
        _E_VALUE * bool(shown["e_value"]),
        _IN_THE_EXPOSED * bool(shown[CAUSAL.ratio]),
        ABOUT_BOUNDS * any(map(any_range, shown.values())),
        *dict.fromkeys(
            whose(line.view, line.estimates[CAUSAL.difference].contrast, [line.assumption], "risk")
            for line in lines
            if CAUSAL.difference in line.estimates
        ),
        competing_risks.for_a_caption(first, (line.assumption for line in lines)),
    ]
    headings = (words(quantity_heading(first, q, units).text, interval_words(shown[q])) for q in columns)
    titles = ["E-values"] * bool(shown["e_value"]) + ["causal bounds"] * bool(shown[CAUSAL.ratio])
    return ReportTable(
        first.table_name("confounding"),
        f"Unmeasured confounding: {' and '.join(titles)}",
        (words("Assumption" if several else "Comparison"), *headings),
        tuple(_rows(lines, columns, several)),
        range(1, len(columns) + 1),
        passage(*notes),
        stacks=True,
    )


def _rows(lines: Sequence[_Entry], columns: Sequence[str], by_assumption: bool) -> Iterator[Row]:
    """Assumptions stand under their comparison. With only one, comparisons stand under their setting."""
    blocks: dict[str, list[Row]] = {}
    for line in lines:
        compared = line.comparison if by_assumption else ""
        label = line.label if by_assumption else capitalised(line.comparison)
        row = (words(label), *map(line.estimates.entry, columns))
        blocks.setdefault(with_commas(line.view.group, compared, line.setting), []).append(row)
    for heading, rows in blocks.items():
        if heading or len(blocks) > 1:
            yield (words(capitalised(heading) or "Main analysis"),)
        yield from rows


def described(main: View, view: View, name: str, scope: Scope) -> tuple[str, str]:
    """Says what is compared, and then in whom, when and in which analysis."""
    part = view.parts[name]
    comparison = view.comparison(name) if name in view.contrasts else both_sides(view, part)
    return comparison, with_commas(
        view.labels.among(part.by, part.subgroup) if part.by else "",
        view.held(name) and f"for {view.held(name)}" if name in view.contrasts else "",
        "averaged over the population" * (view.declared(name).others == "standardize"),
        view.stratum(scope.stratum),
        view.horizon(scope),
        f"in “{alternative_name(main, view.study)}”" if view is not main else "",
    )


_DECLARED = Pen(7, VERMILION, width=0.9, dashes=(5, 2))
_NULL = Pen(7, INK, width=0.7, dashes=(1, 2))  # above the bands, which would hide it
_ROWS = 4  # of panels on one page


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    """Draws each contrast and assumption, with a row of panels for each level, stratum and period."""
    if not (view := chapter.only_view):
        return
    together: dict[tuple[str, str], list[StrengthCurve]] = {}
    for curve in (each for each in view.findings.strength_curves if each.assumption in view.study.assume):
        together.setdefault((view.parts[curve.contrast].contrast, curve.assumption), []).append(curve)
    for (contrast, assumption), curves in together.items():
        for number, part, page in pages(curves, _ROWS):
            yield Drawing(
                view.findings.study,
                contrast,
                ("confounding", assumption, *number),
                _caption(view, page) + part,
                f"Charts of the {listed(page[0].bands)} against the strength of an unmeasured factor.{part}",
                partial(_draw, view, page),
                "confounding",
            )


def _caption(view: View, curves: Sequence[StrengthCurve]) -> str:
    name = curves[0].assumption
    declared = view.project.assumptions[name]
    assert declared.confounding is not None
    return passage(
        "The causal effect in the exposed, if no unmeasured factor is stronger than each value along the axis"
        + (f", and {clause_of(view, name)}." if declared.declares != "confounding" else "."),
        horizons(view, (Scope(curve.stratum, curve.period) for curve in curves)),
        whose(view, curves[0].contrast, [name], "risk"),
        competing_risks.for_a_caption(view, [name]),
        f"The dark band gives the bounds, and the pale band their pointwise {interval_name(view, [True])}.",
        "Where a band takes in the dotted line, such a factor could explain the association away.",
        f"The upright line is at {brief(curves[0].declared)}, which gives the same bounds as the assumption "
        f"that {declared.confounding.describe()}.",
        "Each row of panels has its own scales." * (len(curves) > 1),
    )


def _draw(view: View, curves: Sequence[StrengthCurve]) -> Sheet:
    sheet = Sheet()
    for curve in curves:
        scope, units = Scope(curve.stratum, curve.period), view.units(curve.contrast)
        sheet.heading(with_commas(capitalised(view.comparison(curve.contrast)), view.where(scope)))
        pitch, top = (WIDTH - 2 * MARGIN) / len(curve.bands), sheet.height
        bottom = top + (150 if len(curves) == 1 else 96)
        for i, (quantity, band) in enumerate(curve.bands.items()):
            y = scale_for(quantity, (*band.ci_lower, *band.ci_upper), units.of(quantity))
            left, title = MARGIN + i * pitch, QUANTITIES[quantity].label
            below = sheet.write([f"{title} ({axis_unit(view, quantity, units, y.log)})"], left, top, BODY)
            room = (left, below + 6, left + pitch - 12, bottom)
            panel = Panel.within(sheet, room, Scale(1, curve.x[-1], log=True), y)
            panel.horizontal(_NULL, QUANTITIES[quantity].null or 0)
            panel.band(BAND, curve.x, band)
            panel.vertical(_DECLARED, curve.declared)
        sheet.height = bottom + 20
    sheet.axis_title("Strength of the unmeasured factor with both the exposure and the outcome, log scale")
    entries = {
        "Bounds": key.patch(BAND.bounds),
        f"Pointwise {interval_name(view, [True])}": key.patch(BAND.interval),
        "No effect": key.line(_NULL),
        "As declared": key.line(_DECLARED),
    }
    key.add_key(sheet, entries)
    return sheet


def _methods(chapter: Chapter) -> Iterator[Sentence]:
    view = chapter.view
    quantities = {quantity for rows in _rows_of(view).values() for quantity in rows}
    if "e_value" in quantities:
        yield "We computed E-values from the risk ratios themselves, at their bounds and their limits."
        yield Reference(
            "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the "
            "E-value. Ann Intern Med 2017;167:268-74."
        )
    if CAUSAL.ratio in quantities:
        yield (
            "Conditional on the assumed limit to unmeasured confounding, we bounded the causal effect in the "
            "exposed. With strengths a and c, and B = a·c/(a + c − 1), their risk without the exposure lies "
            "between the reference risk divided by B and that risk times B, and is at most 1."
        )
    if quantities:
        yield STRENGTHS
        yield Reference(
            "Ding P, VanderWeele TJ. Sensitivity analysis without assumptions. Epidemiology 2016;27:368-77."
        )


_CONDITIONAL = (
    "Values that are called causal hold only if unmeasured confounding is no stronger than was assumed, "
    "which the data cannot show. All the others are associations."
)


def what_remains(views: Sequence[View]) -> str:
    """Says which biases the results allow for, and which they do not."""
    causal = any(result.quantity in CAUSAL for view in views for result in view.findings.results)
    declared = [view.assumed[name] for view in views for name in view.corrected]
    left = ["confounding"] * (not causal) + [
        "other selection bias" if any(each.selection for each in declared) else "selection bias",
        "errors in the other variables"
        if any(each.misclassified for each in declared)
        else "measurement error",
    ]
    opening, remain = _CONDITIONAL if causal else "These are associations.", f"{in_a_row(left)} remain."
    if declared:
        return (
            f"{opening} A result allows for {corrected_for(declared)} only where it says so, and only as "
            f"far as the declared values are right. Even there, {remain}"
        )
    if causal:
        return f"{opening} {capitalised(remain)}"
    return f"{opening} The bounds deal only with what is not known about the population: {remain}"


def _terminal(view: View, name: str) -> Iterator[TerminalRow]:
    part = by_contrast(view)[name][-1]
    which = "" if part == name else f", {view.profile(part, 'exposed')}"
    for quantities in (("e_value",), CAUSAL):
        for condition, estimates in to_tell(view, part, quantities[0]):
            yield TerminalRow(f"  {condition}")
            for quantity in (each for each in quantities if each in estimates):
                label = f"{QUANTITIES[quantity].label} {view.unit(quantity, estimates.units)}".strip()
                yield TerminalRow.of(label + which, estimates, quantity)


def _sections(chapter: Chapter) -> Iterator[Section]:
    """All groups and their alternatives share one table."""
    if analyses := [(main, view) for main in chapter.views for view in main.analyses if _rows_of(view)]:
        first: dict[str, Figure] = {}  # of each contrast; the others are in the appendix
        for figure in chapter.drawn("confounding"):
            first.setdefault(figure.contrast, figure)
        blocks: list[Block] = [Paragraph((STRENGTHS,)), _table(chapter.view, analyses), *first.values()]
        yield from section("Unmeasured confounding", blocks, "9, 17, 19", folded=chapter.has_many_groups)


def _limitations(chapter: Chapter) -> Iterator[str]:
    if chapter.view.parts:
        yield what_remains([each for view in chapter.views for each in view.analyses])


NOTES = {
    "no_e_value": warning(
        "The data give no risk ratio, so there is no E-value, although `e_values` is set."
    ).safe(),
    "no_causal_bounds": warning(
        "The data give no risk ratio under {assumption}, so `confounding` has nothing to bound there."
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    findings=_findings,
    sections=_sections,
    methods={"further analyses": _methods, "limitations": _limitations},
    drawings=_drawings,
    contrast_terminal=_terminal,
)
