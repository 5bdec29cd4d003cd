"""The table of E-values and causal bounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from casebound.config.assumptions import DESIGN
from casebound.quantities import CAUSAL, RISKS
from casebound.report.content.document import (
    Block,
    Paragraph,
    ReportTable,
    Row,
    capitalised,
    passage,
    with_commas,
    words,
)
from casebound.report.content.estimates import Estimates, Units, any_range
from casebound.report.content.findings.confounding import STRENGTHS, with_risk_ratio
from casebound.report.content.parts import both_sides
from casebound.report.content.tables.headings import interval_words, quantity_heading
from casebound.report.content.view import View
from casebound.report.content.words import competing_risks
from casebound.report.content.words.changes import name_of
from casebound.report.content.words.clauses import with_confounding
from casebound.report.content.words.remarks import BOUNDS
from casebound.results.place import Scope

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


def confounding_blocks(views: Sequence[View]) -> Iterator[Block]:
    """Each group has a view. Their alternatives are in the same table."""
    if analyses := [(main, view) for main in views for view in main.analyses if view.confounding_rows]:
        yield Paragraph((STRENGTHS,))
        yield _table(views[0], analyses)


def _table(first: View, analyses: Sequence[tuple[View, View]]) -> ReportTable:
    units = Units.fitting(r for _, view in analyses for r in view.results if r.quantity in RISKS)
    lines = [
        _Entry(view, name, *_described(main, view, part, at), with_risk_ratio(view, part, name, at, units))
        for main, view in analyses
        for part, name, at in view.confounding_rows
    ]
    shown = {q: [line.estimates[q] for line in lines if q in line.estimates] for q in _COLUMNS}
    columns = [quantity for quantity in _COLUMNS if shown[quantity]]
    # An assumption that an alternative shares is worded by the main analysis, which comes first.
    worded_by: dict[tuple[str, str], View] = {}
    for line in lines:
        worded_by.setdefault((line.label, line.assumption), line.view)
    several = len(worded_by) > 1
    assumed = [
        (label, with_confounding(view, name)) for (label, name), view in worded_by.items() if name != DESIGN
    ]
    notes = [
        *(
            f"Under “{label}”, {said}." if len(assumed) > 1 else f"The assumption is that {said}."
            for label, said in assumed
        ),
        _E_VALUE * bool(shown["e_value"]),
        _IN_THE_EXPOSED * bool(shown[CAUSAL.ratio]),
        BOUNDS * any(map(any_range, shown.values())),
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


def _described(main: View, view: View, name: str, scope: Scope) -> tuple[str, str]:
    """What is compared, and in whom, when and in which analysis."""
    part = view.parts[name]
    comparison = view.comparison(name) if name in view.contrasts else both_sides(view, part)
    return comparison, with_commas(
        view.labels.among(part.by, part.subgroup) if part.by else "",
        view.held(name) and f"for {view.held(name)}" if name in view.contrasts else "",
        "averaged over the population" * (view.declared(name).others == "standardize"),
        view.stratum(scope.stratum),
        view.horizon(scope),
        f"in “{name_of(main, view.study)}”" if view is not main else "",
    )
