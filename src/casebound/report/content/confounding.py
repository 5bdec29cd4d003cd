"""Unmeasured confounding: the E-values and the causal bounds, as findings and as a table.

Nothing else in the report speaks of cause, and here only a declared `confounding` does, with its condition.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from casebound.config.assumptions import DESIGN
from casebound.quantities import CAUSAL, RISKS
from casebound.report.content import competing_risks, sentences
from casebound.report.content import paper_layout as layout
from casebound.report.content.changes import name_of
from casebound.report.content.clauses import with_confounding
from casebound.report.content.digits import written
from casebound.report.content.document import (
    Block,
    Finding,
    Line,
    Paragraph,
    ReportTable,
    Row,
    capitalised,
    words,
)
from casebound.report.content.estimates import Estimates, Units, has_interval
from casebound.report.content.groups import group_name
from casebound.report.content.result_tables import BOUNDS, interval_words, quantity_heading
from casebound.report.content.view import Place, View

STRENGTHS = (
    "A factor's strength with the exposure is the largest ratio, either way round, of its shares among the "
    "exposed and the unexposed, at any of its levels. One that 90% of the exposed and 45% of the unexposed "
    "have is of strength 5.5, not 2, since 10% and 55% lack it. Its strength with the outcome is the largest "
    "ratio of risks between its levels. Both are beyond what the model adjusts for."
)
_E_VALUE = (
    "An unmeasured factor that is weaker than the E-value with both the exposure and the outcome cannot "
    "explain the risk ratio away. One that is weaker than its lower limit cannot bring the interval to 1."
)
_IN_THE_EXPOSED = (
    "The causal values compare the risk of the exposed with the risk that they would have had without the "
    "exposure. They hold only if confounding is no stronger than is stated, and there is no other bias."
)
_COLUMNS = (RISKS.ratio, "e_value", *CAUSAL)


def _estimates(view: View, part: str, assumption: str, place: Place, units: Units) -> Estimates:
    """With the risk ratio that they start from, which is the design's own beside `confounding` alone."""
    key = (part, assumption, place)
    ordinary = view.rows.get(key) or view.rows.get((part, DESIGN, place), {})
    return Estimates(ordinary | view.confounding_rows.get(key, {}), units)


def to_tell(view: View, part: str, quantity: str) -> Iterator[tuple[str, Estimates]]:
    """The conditions and the estimates under the first assumption that has the quantity, place by place."""
    lead = view.lead(part)
    for name in filter(None, (lead, *view.study.assume)):
        source = name if name in view.assumptions(part) else DESIGN
        told = [
            (_condition(view, name, place, remark, quantity), own)
            for place, remark in sentences.places_to_tell(view, part, source)
            if quantity in (own := _estimates(view, part, name, place, view.units(part)))
        ]
        if told:
            yield from told
            return


def _condition(view: View, assumption: str, place: Place, remark: str, quantity: str) -> str:
    said = sentences.condition(view, assumption, place, remark, RISKS)
    declared = view.run.config.project.assumptions.get(assumption)
    if quantity in CAUSAL and declared and declared.confounding and declared.declares != "confounding":
        return f"{said}, and if {declared.confounding.describe()}"
    return said


def findings(view: View, part: str) -> Iterator[Finding]:
    """For the opening. Of several strata or periods, the one whose risk ratio is nearest 1."""
    compared = (sentences.who(view, part, "exposed"), " against ", sentences.who(view, part, "reference"))
    for condition, own in sorted(to_tell(view, part, "e_value"), key=_away)[:1]:
        yield Finding((f"{condition}, ", *_needed(own, compared)))
    for condition, own in sorted(to_tell(view, part, CAUSAL.ratio), key=_away)[:1]:
        tell, ratio = sentences.Teller(), own[CAUSAL.ratio]
        claim: Line = (
            f"{condition}, the causal risk ratio for ",
            *compared,
            " is ",
            *tell(own, CAUSAL.ratio),
        )
        if CAUSAL.difference in own:
            unit = sentences.per(view, own, RISKS)
            claim += (", and the causal risk difference ", *tell(own, CAUSAL.difference, unit))
        doubt = "The data are then compatible with no effect. " * (ratio.ci_lower <= 1 <= ratio.ci_upper)
        yield Finding(
            (*claim, "."), (f"{doubt}This is the effect in the exposed, if there is no other bias.",)
        )


def _away(told: tuple[str, Estimates]) -> float:
    ratio = told[1][RISKS.ratio]
    return max(ratio.bound_lower, 1 / ratio.bound_upper)


def _needed(own: Estimates, compared: Line) -> Line:
    row = own["e_value"]
    if row.bound_lower == 1:
        return ("the risk ratio for ", *compared, " may be 1 without any unmeasured factor.")

    def least(interval: bool) -> Line:
        return (own.phrase("e_value", written(own.ends("e_value", interval)[0])),)

    limit: Line = ()
    if has_interval(row) and row.ci_lower > 1:
        limit = (", and of ", *least(True), " to bring its interval to 1")
    elif has_interval(row):
        limit = ("; its interval includes 1 already",)
    return (
        *(
            "an unmeasured factor would need a strength of at least ",
            *least(False),
            " (the E-value) with both the ",
        ),
        *("exposure and the outcome to explain away the risk ratio for ", *compared, *limit, "."),
    )


def with_strengths_defined(told: Sequence[Finding]) -> Iterator[Finding]:
    """The last of a study's findings on confounding carries the definitions."""
    yield from told[:-1]
    yield from (replace(f, detail=(*f.detail, " " * bool(f.detail) + STRENGTHS)) for f in told[-1:])


def confounding_blocks(views: Sequence[View]) -> Iterator[Block]:
    """Each group has a view. Their alternatives are in the same table."""
    analyses = [(main, view) for main in views for view in (main, *main.alternatives.values())]
    if analyses := [(main, view) for main, view in analyses if view.confounding_rows]:
        yield Paragraph((STRENGTHS,))
        yield _table(views[0], analyses)


def _table(first: View, analyses: Sequence[tuple[View, View]]) -> ReportTable:
    units = Units.fitting(r for _, view in analyses for r in view.results if r.quantity in RISKS)
    cells: dict[str, list[tuple[View, str, Estimates]]] = {}
    for main, view in analyses:
        for part, name, place in view.confounding_rows:
            own = _estimates(view, part, name, place, units)
            cells.setdefault(_heading(main, view, part, place), []).append((view, name, own))
    lines = [line for own in cells.values() for line in own]
    shown = {q: [own[q] for *_, own in lines if q in own] for q in _COLUMNS}
    columns = [quantity for quantity in _COLUMNS if shown[quantity]]
    rows: list[Row] = []
    for heading, own_lines in cells.items():
        rows.append((words(heading),))
        rows += [(words(v.assumption_name(name)), *map(own.entry, columns)) for v, name, own in own_lines]
    assumed: dict[tuple[str, str], str] = {}  # in the main analysis's words where an alternative shares it
    for view, name, _ in lines:
        if name != DESIGN:
            assumed.setdefault((view.assumption_name(name), name), with_confounding(view, name))
    notes = [
        *(
            f"Under “{label}”, {said}." if len(assumed) > 1 else f"The assumption is that {said}."
            for (label, _), said in assumed.items()
        ),
        _E_VALUE * bool(shown["e_value"]),
        _IN_THE_EXPOSED * bool(shown[CAUSAL.ratio]),
        BOUNDS * any(r.bound_lower < r.bound_upper for results in shown.values() for r in results),
        competing_risks.for_a_caption(first, (name for _, name, _ in lines)),
    ]
    headings = (words(quantity_heading(first, q, units).text, interval_words(shown[q])) for q in columns)
    titles = ["E-values"] * bool(shown["e_value"]) + ["causal bounds"] * bool(shown[CAUSAL.ratio])
    return ReportTable(
        first.table_name("confounding"),
        f"Unmeasured confounding: {' and '.join(titles)}",
        (words("Assumption"), *headings),
        tuple(rows),
        range(1, len(columns) + 1),
        " ".join(filter(None, notes)),
        stacks=True,
    )


def _heading(main: View, view: View, name: str, place: Place) -> str:
    part = view.parts[name]
    sides = (layout.side_in_full(view, part, side) for side in ("exposed", "reference"))
    said = [
        group_name(view, view.findings.group) if view.findings.group else "",
        view.comparison(name) if name in view.contrasts else " against ".join(sides),
        view.labels.among(part.by, part.subgroup) if part.by else "",
        view.held(name) and f"for {view.held(name)}" if name in view.contrasts else "",
        "averaged over the population" * (view.declared(name).others == "standardize"),
        view.stratum(place.stratum),
        view.horizon(place),
        f"in “{name_of(main, view.study)}”" if view is not main else "",
    ]
    return capitalised(", ".join(filter(None, said)))


def for_the_methods(view: View) -> Iterator[str]:
    quantities = {quantity for rows in view.confounding_rows.values() for quantity in rows}
    if "e_value" in quantities:
        yield "We computed E-values from the risk ratios themselves, at their bounds and their limits."
    if CAUSAL.ratio in quantities:
        yield (
            "Conditional on the assumed limit to unmeasured confounding, we bounded the causal effect in the "
            "exposed. With strengths a and c, and B = a·c/(a + c − 1), their risk without the exposure lies "
            "between the reference risk divided by B and that risk times B, and is at most 1."
        )
    if quantities:
        yield STRENGTHS


def references(view: View) -> Iterator[str]:
    if view.confounding_rows:
        yield "Ding P, VanderWeele TJ. Sensitivity analysis without assumptions. Epidemiology 2016;27:368-77."
    if any("e_value" in rows for rows in view.confounding_rows.values()):
        yield (
            "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the "
            "E-value. Ann Intern Med 2017;167:268-74."
        )
