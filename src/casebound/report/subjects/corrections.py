"""Misclassification and selection: the result as observed, under each bias alone and under all of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf, log

from casebound.config.assumptions import DESIGN, Assumption
from casebound.errors import in_a_row
from casebound.quantities import CAUSAL, QUANTITIES, RATES, RISKS
from casebound.report.digits import brief
from casebound.report.document import (
    Block,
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
    plain,
    section,
    with_commas,
    words,
)
from casebound.report.estimates import Estimates, Units, any_range
from casebound.report.figures.drawing import Drawing, listed, pages
from casebound.report.figures.forest import ForestRow, columns_for, forest_sheet, interval_of
from casebound.report.figures.sheet import Sheet
from casebound.report.labels import either
from casebound.report.parts import by_contrast
from casebound.report.phrases import (
    ABOUT_BOUNDS,
    corrected_for,
    corrections_of,
    whose,
    with_biases,
)
from casebound.report.subject import Chapter, Subject, TerminalRow
from casebound.report.subjects import competing_risks
from casebound.report.subjects.confounding import described
from casebound.report.subjects.risks import Teller, doubt_of, scopes_to_tell, who
from casebound.report.table_parts import headline_quantities, interval_words, quantity_heading
from casebound.report.view import View
from casebound.report.wording import caveat, warning
from casebound.results.corrections import BiasTippingPoint
from casebound.results.place import Scope
from casebound.results.records import Result

Cell = dict[str, Result]
"""Results by the column in which they stand. A causal value stands in that of the ordinary one."""

_OBSERVED = "As observed"
_DECLARED = {"tau": "τ", "at_risk": "the number at risk"}


@dataclass(frozen=True)
class Correcting:
    """One comparison in one scope, under an assumption that corrects it."""

    main: View
    view: View  # the main analysis, or one of its alternatives
    part: str
    name: str
    scope: Scope

    @property
    def assumption(self) -> Assumption:
        return self.view.project.assumptions[self.name]

    @property
    def heading(self) -> str:
        several = len(self.main.corrected) > 1 or self.name not in self.main.corrected
        under = f"under “{self.view.assumption_name(self.name)}”" * several
        said = described(self.main, self.view, self.part, self.scope)
        return capitalised(with_commas(self.view.group, *said, under))

    def cell(self, name: str, ratios_under: str = "") -> Cell:
        """Returns the results under a name. The model's ratio may be that under another."""
        view, key = self.view, (self.part, name, self.scope)
        found = view.rows.get(key, {}) | view.bias_rows.get(key, {})
        return dict(view.ratios(self.part, self.scope.stratum, ratios_under or name).rows) | found

    @property
    def observed(self) -> Cell:
        return self.cell(f"{self.name}~none", DESIGN)

    @property
    def corrected(self) -> Cell:
        return self.cell(self.name)

    def causal(self, name: str) -> Cell:
        found = self.cell(name)
        pairs = zip((RISKS.ratio, RISKS.difference), CAUSAL, strict=True)
        return {column: found[quantity] for column, quantity in pairs if quantity in found}

    @property
    def alone(self) -> dict[str, Cell]:
        """The results under each bias by itself, by the word for that bias."""
        several = len(self.assumption.correcting) > 1
        found = {
            bias.noun: self.cell(f"{self.name}~{key}" if several else self.name)
            for key, bias in self.assumption.correcting.items()
        }
        found["confounding"] = self.causal(f"{self.name}~confounding")
        return {bias: cell for bias, cell in found.items() if cell}

    @property
    def steps(self) -> dict[str, Cell]:
        """The lines of the table and of the figure, by their labels."""
        steps, biases = {_OBSERVED: self.observed}, corrected_for([self.assumption])
        if len(self.alone) < 2:
            return steps | {f"Corrected for {biases}": self.corrected}
        steps |= {f"{capitalised(bias)} alone": cell for bias, cell in self.alone.items()}
        if len(self.assumption.correcting) > 1:
            steps[capitalised(biases)] = self.corrected
        if causal := self.causal(self.name):
            steps["All, with confounding"] = causal
        return steps


def _of_part(main: View, view: View, part: str) -> Iterator[Correcting]:
    """Takes the scopes that the findings tell of, and then those of any corrected ratio that they lack."""
    for name in view.corrected:
        told = [scope for scope, _ in scopes_to_tell(view, part, name)]
        found = [Correcting(main, view, part, name, scope) for scope in told]
        shown = {each.corrected[view.ratio].id for each in found if view.ratio in each.corrected}
        yield from found
        for (contrast, assumption, scope), rows in view.bias_rows.items():
            if (
                (contrast, assumption) == (part, name)
                and (row := rows.get(view.ratio))
                and row.id not in shown
            ):
                yield Correcting(main, view, part, name, scope)


def _of_main(chapter: Chapter) -> list[Correcting]:
    return [each for view in chapter.views for part in view.contrasts for each in _of_part(view, view, part)]


def _of_the_rest(chapter: Chapter) -> list[Correcting]:
    """Lists the subgroups and the alternatives, which are left to the appendix."""
    return [
        each
        for main in chapter.views
        for view in main.analyses
        for part in view.parts
        if view.corrected and (view is not main or part not in main.contrasts)
        for each in _of_part(main, view, part)
    ]


def _columns(every: Sequence[Correcting]) -> tuple[list[str], Units]:
    first, cells = every[0], [each.corrected for each in every]
    absolute = headline_quantities(quantity for cell in cells for quantity in cell)
    units = first.view.units_for(row for cell in cells for row in cell.values())
    return list(dict.fromkeys([first.view.effect, *absolute])), units


def _remarks(every: Sequence[Correcting]) -> str:
    """Says what the table and the figure assume, and how to read them."""
    shown = [row for each in every for cell in each.steps.values() for row in cell.values()]
    first = {each.name: each.view for each in reversed(every)}
    of_risks = [each for each in every if each.corrected.keys() & {RISKS.reference, RATES.reference}]
    return passage(
        *(
            f"Under “{first[name].assumption_name(name)}”, {with_biases(first[name], name)}."
            for name in dict.fromkeys(each.name for each in every)
        ),
        f"“{_OBSERVED}” leaves out every bias.",
        "A line with confounding gives the causal ratio and difference, in the exposed."
        * any(row.quantity in CAUSAL for row in shown),
        ABOUT_BOUNDS * any_range(shown),
        "An end at 0 or ∞ is open, as it is where the data refute a declared value, or nearly do."
        * any(
            row.ci_lower == 0 or row.ci_upper == inf for row in shown if row.quantity == every[0].view.ratio
        ),
        *dict.fromkeys(whose(each.view, each.part, [each.name]) for each in of_risks),
        competing_risks.for_a_caption(every[0].main, (each.name for each in of_risks)),
    )


def _table(every: Sequence[Correcting], name: str, whom: str = "") -> ReportTable:
    view, (columns, units) = every[0].main, _columns(every)
    rows: list[Row] = []
    for each in every:
        rows.append((words(each.heading),))
        for label, cell in each.steps.items():
            estimates = Estimates({row.quantity: row for row in cell.values()}, units)
            rows.append(
                (words(label), *(estimates.entry(cell[q].quantity if q in cell else q) for q in columns))
            )
    cells = [cell for each in every for cell in each.steps.values()]
    headings = (
        words(quantity_heading(view, q, units).text, interval_words(cell[q] for cell in cells if q in cell))
        for q in columns
    )
    return ReportTable(
        view.table_name(name),
        f"Results as observed, and corrected for {corrected_for(each.assumption for each in every)}{whom}",
        (words("Biases allowed for"), *headings),
        tuple(rows),
        range(1, len(columns) + 1),
        _remarks(every),
        stacks=True,
    )


_LINES = 24  # on one page of the figure, headings included


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    if chapter.has_many_groups or not (every := _of_main(chapter)):
        return
    effects = [quantity for quantity in _columns(every)[0] if not QUANTITIES[quantity].profile]
    for number, which, page in pages(every, _LINES // (1 + max(len(each.steps) for each in every))):
        subject = f"{listed(effects)}, as observed and allowing for each bias."
        marks = "A bar gives the bounds, a circle a point estimate, and a thin line the interval."
        yield Drawing(
            chapter.name,
            "",
            ("biases", *number),
            passage(f"The {subject}", marks, _remarks(page)) + which,
            f"Forest plot of the {subject}{which}",
            partial(_draw, every, page, effects),
            "biases",
        )


def _draw(every: Sequence[Correcting], page: Sequence[Correcting], effects: Sequence[str]) -> Sheet:
    """All pages are drawn to the scales of all the rows."""

    def rows(some: Iterable[Correcting]) -> list[ForestRow]:
        return [
            ForestRow(each.heading, label, "", {q: cell[q] for q in effects if q in cell})
            for each in some
            for label, cell in each.steps.items()
        ]

    view = every[0].view
    columns = columns_for(view, every[0].part, effects, rows(every), _columns(every)[1])
    return forest_sheet(columns, rows(page), interval_of(view, rows(page)))


def _reach(observed: Result, moved: Result | None) -> float:
    """Measures how far a bias moves or widens the observed bounds or, without one, how wide they are."""

    def apart(a: float, b: float) -> float:
        if a == b or QUANTITIES[observed.quantity].kind != "ratio":
            return 0 if a == b else b - a
        return log(b / a) if min(a, b) > 0 else inf if b > a else -inf

    if moved is None:
        return apart(observed.bound_lower, observed.bound_upper)
    outward = apart(moved.bound_lower, observed.bound_lower), apart(observed.bound_upper, moved.bound_upper)
    return max(*map(abs, outward), sum(max(each, 0) for each in outward))


def _what_matters(each: Correcting) -> str:
    """Names the assumption that moves the ratio furthest, and the one that moves the difference furthest."""
    observed, declares = each.observed, each.assumption.declares
    doubts: dict[str, Cell | None] = dict(each.alone)
    if observed.keys() & {RISKS.ratio, RATES.difference}:
        known = " (held at one value)" * (not any_range(observed.values()))
        doubts[_DECLARED.get(declares, f"the {declares.replace('_', ' ')}") + known] = None
    ratio = RISKS.ratio if RISKS.ratio in observed else each.view.ratio
    most: dict[str, list[str]] = {}
    for quantity in (ratio, RISKS.difference if RISKS.ratio in observed else RATES.difference):
        reach = {
            doubt: _reach(observed[quantity], cell[quantity] if cell else None)
            for doubt, cell in doubts.items()
            if quantity in observed and (cell is None or quantity in cell)
        }
        if len(reach) > 1 and max(reach.values()) > 1e-9:
            told = each.view.effect if quantity == each.view.ratio else quantity
            most.setdefault(max(reach, key=reach.__getitem__), []).append(told)
    said = [
        f"{doubt}{' matters most' * (not i)} for the {listed(most[doubt])}" for i, doubt in enumerate(most)
    ]
    return f"Of {in_a_row(list(doubts))}, {', and '.join(said)}." if said else ""


def _tipping_clause(view: View, point: BiasTippingPoint, value: float) -> Line:
    """Says what must be so for 1 to be reached: "the controls would have to recall under 62% of …"."""
    must, be = ("", "are") if point.reached else ("would have to ", "would have to be")
    side, other = ("under", "over") if point.direction == "below" else ("over", "under")
    people = point.group or "cases and controls"
    traced = partial(view.traced, point, "value")
    if point.parameter == "selection":
        times = traced(brief(value, 2 if abs(value - 1) > 0.1 else 3))
        return f"exposed {people} {be} {side} ", times, " times as likely to take part as unexposed ones"
    if point.parameter == "sensitivity":
        share = traced(f"{brief(100 * value, 3 if value > 0.95 else 2)}%")
        return f"the {people} {must}recall {side} ", share, " of their exposure"
    share = traced(f"{brief(100 * (1 - value), 2)}%")
    return f"{other} ", share, f" of the unexposed {people} {be} recorded as exposed"


def _tipping(each: Correcting) -> list[Line]:
    """Words what would take the corrected ratio, and then its interval, to no association."""
    view, row = each.view, each.corrected.get(each.view.ratio)
    if row is None:
        return []
    place, effect = (each.part, each.name, row.stratum), QUANTITIES[view.effect]
    points = [p for p in view.findings.bias_tipping_points if (p.contrast, p.assumption, p.stratum) == place]
    said: list[Line] = []
    for of, what in (("ratio", f"the {effect.phrase}"), ("interval", "its interval")):
        found, goal = [p for p in points if p.of == of], f"{effect.null:g}"
        if not found:
            continue
        clauses = joined((_tipping_clause(view, p, p.value) for p in found if p.value is not None), ", or ")
        if found[0].reached:
            said.append(
                (f"The declared values already take {what} to {goal}{', if ' * bool(clauses)}", *clauses, ".")
            )
        elif of == "interval" and row.ci_lower <= 1 <= row.ci_upper:
            said.append((f"Its interval includes {goal} already.",))
        elif clauses:
            said.append((f"For {what} to reach {goal}, ", *clauses, "."))
        else:
            said.append((f"No one of these values could, by itself, take {what} to {goal}.",))
    return said


def _conclusions(each: Correcting, tipping: int = 2) -> list[Line]:
    """Says what matters most, and then so many of the sentences on tipping points."""
    matters = _what_matters(each)
    return [*([(matters,)] if matters else []), *_tipping(each)[:tipping]]


def _about_tipping(every: Sequence[Correcting]) -> str:
    levels = (
        each.view.labels.setting(correction.column, str(correction.level))
        for each in every
        for correction in each.assumption.correcting.values()
    )
    priors = any(parameter.is_prior for each in every for parameter in each.assumption.bias_parameters)
    return passage(
        f"The exposure here is that of {either(list(dict.fromkeys(levels)))}.",
        "Each tipping point moves one value, with the others at their least favourable.",
        "A prior counts at its median." * priors,
    )


def _refuted(chapter: Chapter) -> Iterator[Paragraph]:
    for view in chapter.views:
        for edge in (edge for edge in view.findings.edges if edge.refuted):
            among = edge.subgroup and view.labels.among(edge.subgroup.column, edge.subgroup.value)
            where = with_commas(view.group, f"under “{view.assumption_name(edge.assumption)}”", among or "")
            said = (
                f"{capitalised(where)}, the data refute a {edge.parameter} of {edge.value:g} in the "
                f"{edge.group}: errors alone would make more of them seem "
                f"{'un' * (edge.parameter == 'sensitivity')}exposed than do. That end of the bounds is open."
            )
            yield Paragraph((said,), "warning")


def _sections(chapter: Chapter) -> Iterator[Section]:
    if not (every := _of_main(chapter)):
        return
    blocks: list[Block] = [_table(every, "biases"), *chapter.drawn("biases"), *_refuted(chapter)]
    for each in every:
        if said := joined(_conclusions(each)):
            blocks.append(Paragraph((Phrase(f"{each.heading}. ", "strong"), *said) if every[1:] else said))
    if any(map(_tipping, every)):
        blocks.append(Paragraph((_about_tipping(every),), "aside"))
    title = capitalised(corrected_for(each.assumption for each in every))
    yield from section(title, blocks, "9, 12e, 17, 19", folded=chapter.has_many_groups)


def _appendix(chapter: Chapter) -> Iterator[ReportTable]:
    if every := _of_the_rest(chapter):
        yield _table(every, "further_biases", ", in the subgroups and sensitivity analyses")


def _to_tell(view: View, contrast: str) -> list[Correcting]:
    """Picks the contrast, or its last level, once for each assumption and corrected ratio."""
    found = (each for part in by_contrast(view)[contrast][-1:] for each in _of_part(view, view, part))
    by_ratio = {each.corrected[view.effect].id: each for each in found if view.effect in each.corrected}
    return list(by_ratio.values())


def _findings(view: View, contrast: str) -> Iterator[Finding]:
    effect = view.effect
    for each in _to_tell(view, contrast):
        corrected, observed = (Estimates(c, view.units_for()) for c in (each.corrected, each.observed))
        tell, row = Teller(), corrected[view.ratio]
        where = view.stratum(row.stratum)
        claim = (
            f"Corrected for {corrected_for([each.assumption])}, the {QUANTITIES[effect].phrase} for ",
            *(who(view, each.part, "exposed"), " against ", who(view, each.part, "reference")),
            *(f"{where and f' ({where})'} is ", *tell(corrected, effect)),
            *((". As observed, it is ", *tell(observed, effect)) if effect in observed else ()),
            ".",
        )
        same = each.name == view.lead(each.part)  # the finding before this one has said them
        assumed = "the same biases" if same else f"that {corrections_of(view, each.name)}"
        basis = f"This assumes {assumed} (source: {each.assumption.source.rstrip('.')})."
        yield Finding(claim, joined([doubt_of([row]), (basis,), *_conclusions(each, 1)]))


def _in_groups(chapter: Chapter) -> Iterator[str]:
    declared = (chapter.view.project.assumptions[name] for name in chapter.view.corrected)
    if chapter.grouped and (biases := corrected_for(declared)):
        yield f"A table has each group's results as observed, and corrected for {biases}."


def _terminal(view: View, contrast: str) -> Iterator[TerminalRow]:
    for each in _to_tell(view, contrast):
        level = "" if each.part == contrast else view.profile(each.part, "exposed")
        where = view.stratum(each.corrected[view.ratio].stratum)
        yield TerminalRow(
            f"  {with_commas(QUANTITIES[view.effect].label, level, where)}, if "
            f"{corrections_of(view, each.name)} (source: {each.assumption.source.rstrip('.')})"
        )
        for label, cell in each.steps.items():
            if view.effect in cell:
                yield TerminalRow.of(label, Estimates(cell, view.units_for()), view.effect)
        yield from (TerminalRow(f"    {plain(line)}") for line in _conclusions(each, 1))


def _methods(chapter: Chapter) -> Iterator[str]:
    declared = [chapter.view.project.assumptions[name] for name in chapter.view.corrected]
    if any(each.misclassified for each in declared):
        yield (
            "To correct for misclassification, we split each row into a truly exposed and a truly unexposed "
            "share, by its group's sensitivity and specificity, and solved the model's score equations with "
            "those shares. This takes errors to be independent of the other variables and of other people, "
            "given the true exposure and the outcome."
        )
    if any(each.selection for each in declared):
        yield (
            "To correct for selection, we gave the truly exposed an offset for their relative chance of "
            "taking part, and weighted them by its inverse in every total and average."
        )
    parameters = [parameter for each in declared for parameter in each.bias_parameters]
    if any(isinstance(parameter.value, tuple) for parameter in parameters):
        yield "Corrected bounds and intervals are the outermost over the declared ranges."
    if any(parameter.is_prior for parameter in parameters):
        yield "A prior on a bias stands at its median in the bounds, and its draws enter the intervals."
    if declared:
        yield "Corrected ratios have Wald intervals. Crude ratios, trends and tests are as observed."


def _limitations(chapter: Chapter) -> Iterator[str]:
    declared = chapter.view.project.assumptions_of(chapter.study).values()
    if chapter.view.parts and not any(each.misclassified for each in declared):
        yield "Exposure is taken as correctly classified."


_VALUE = "a {key} of {setting:g} in the {part}[[ of a subgroup of {column}]][[ ({stratum})]]"

NOTES = {
    "values_refuted": warning(
        f"Under {{assumption}}, the data refute {_VALUE}[[, and any value up to {{edge:.3f}}]], so the "
        "corrected results have no bound on one side. True values can be refuted by chance. Narrow the range "
        "only if its source allows that."
    ),
    "near_the_edge": warning(
        f"Under {{assumption}}, {_VALUE} is close to what the data refute[[ ({{edge:.3f}} or less)]], so the "
        "corrected results are unsteady, and their intervals may be open on one side."
    ),
    "no_corrected_fit": warning(
        "Under {assumption}, some of the declared values leave {contrast} without a corrected estimate, "
        "because some sets or cells would hold fewer than no people. Its results have no bound on that side."
    ),
    "draws_refuted": caveat(
        "Under {assumption}, the data refute a few of the {limit} draws of the priors[[ ({draws:,})]], which "
        "were dropped."
    ).safe(),
    "many_draws_refuted": warning(
        "Under {assumption}, the data refute over 5% of the {limit} draws of the priors[[ ({draws:,})]]. "
        "Those were dropped, so the intervals rest on the rest. Check the priors against their source."
    ),
    "subgroups_not_corrected": warning(
        "The subgroups of {column} in {contrast} have no corrected results under {assumption}, because one "
        "of them has an empty cell. Merge it with another."
    ),
}

SUBJECT = Subject(
    notes=NOTES,
    findings=lambda chapter: [Paragraph((text,), "aside") for text in _in_groups(chapter)],
    terminal=lambda chapter: [TerminalRow(f"  {text}") for text in _in_groups(chapter)],
    sections=_sections,
    methods={"further analyses": _methods, "limitations": _limitations},
    appendix={"results": _appendix},
    drawings=_drawings,
    contrast_findings=_findings,
    contrast_terminal=_terminal,
)
