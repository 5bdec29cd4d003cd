"""The flow of rows as it is shown. Its totals add up only what is shown below them."""

from dataclasses import replace

from casebound.results.attrition import FLOW_COLUMNS, left_after, sum_shown
from casebound.results.disclosure.head_counts import ANALYSED, FLOW, PEOPLE, HeadCounts, is_nobody, step_name
from casebound.results.disclosure.suppression import shown
from casebound.results.records import FlowStep


def discreet_flow(counts: HeadCounts) -> tuple[FlowStep, ...]:
    read, *later = counts.findings.flow
    steps = [_step(counts, step) for step in later]
    sums = {column: left_after(steps, column) for column in FLOW_COLUMNS}
    return replace(read, **sums), *steps  # type: ignore[arg-type]


def _step(counts: HeadCounts, step: FlowStep) -> FlowStep:
    people = {side: _people(counts, step, side) for side in PEOPLE}
    last, hides = step.kind == ANALYSED, None in people.values()
    leaves_out = last and counts.total_is_open and any(variable != FLOW for _, variable, _ in counts.hidden)
    if step.rows == sum(getattr(step, side) for side in PEOPLE):
        rows = None if last and hides else sum_shown(people.values())
    elif "referents" in counts.known and (hides or leaves_out):
        rows = None  # they may be nearly as many as the people
    else:
        rows = step.rows and shown(step.rows, counts.rules)
    return replace(step, rows=rows, **people)  # type: ignore[arg-type]


def _people(counts: HeadCounts, step: FlowStep, side: str) -> int | None:
    count = getattr(step, side)
    if not count and (side not in counts.known or is_nobody(step, side)):
        return 0
    if step.kind == ANALYSED:
        return counts.total(side)
    return None if (side, FLOW, step_name(step)) in counts.hidden else shown(count, counts.rules)
