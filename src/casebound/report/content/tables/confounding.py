"""The table of E-values and causal bounds."""

from collections.abc import Iterator, Sequence

from casebound.config.assumptions import DESIGN
from casebound.quantities import CAUSAL, RISKS
from casebound.report.content.arrangement import Place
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

_E_VALUE = (
    "An unmeasured factor that is weaker than the E-value with both the exposure and the outcome cannot "
    "explain the risk ratio away. One that is weaker than its lower limit cannot bring the interval to 1."
)
_IN_THE_EXPOSED = (
    "The causal values compare the risk of the exposed with the risk that they would have had without the "
    "exposure. They hold only if confounding is no stronger than is stated, and there is no other bias."
)
_COLUMNS = (RISKS.ratio, "e_value", *CAUSAL)


def confounding_blocks(views: Sequence[View]) -> Iterator[Block]:
    """Each group has a view. Their alternatives are in the same table."""
    if analyses := [(main, view) for main in views for view in main.analyses if view.confounding_rows]:
        yield Paragraph((STRENGTHS,))
        yield _table(views[0], analyses)


def _table(first: View, analyses: Sequence[tuple[View, View]]) -> ReportTable:
    units = Units.fitting(r for _, view in analyses for r in view.results if r.quantity in RISKS)
    cells: dict[str, list[tuple[View, str, Estimates]]] = {}
    for main, view in analyses:
        for part, name, place in view.confounding_rows:
            own = with_risk_ratio(view, part, name, place, units)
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
        BOUNDS * any(map(any_range, shown.values())),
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
        passage(*notes),
        stacks=True,
    )


def _heading(main: View, view: View, name: str, place: Place) -> str:
    part = view.parts[name]
    said = [
        view.group,
        view.comparison(name) if name in view.contrasts else both_sides(view, part),
        view.labels.among(part.by, part.subgroup) if part.by else "",
        view.held(name) and f"for {view.held(name)}" if name in view.contrasts else "",
        "averaged over the population" * (view.declared(name).others == "standardize"),
        view.stratum(place.stratum),
        view.horizon(place),
        f"in “{name_of(main, view.study)}”" if view is not main else "",
    ]
    return capitalised(with_commas(*said))
