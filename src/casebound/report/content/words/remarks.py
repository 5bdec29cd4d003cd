"""Remarks that several tables, figures and paragraphs make."""

from casebound.report.content.counts import step_words
from casebound.report.content.view import View
from casebound.results.disclosure.suppression import limit_of
from casebound.results.records import FlowStep

AVERAGE_RATE = (
    "A rate here is the hazard averaged over the period, with equal weight on each moment. It is not cases "
    "divided by person-time."
)
BOUNDS = (
    "A range gives the bounds, the least and the greatest value that the assumption allows; narrow bounds "
    "are given as their middle."
)


def disclosure_words(view: View) -> str:
    if (rule := view.project.disclosure) is None:
        return ""
    rounding = f", and the others are rounded to a multiple of {rule.round_to}" if rule.round_to > 1 else ""
    hidden = f"counts below {limit_of(rule)}, and any that would give them away, are hidden"
    return f"To protect individuals, {hidden}{rounding}. Totals may leave out what is hidden."


def why_dropped(view: View, step: FlowStep) -> str:
    reason = step_words(step, view.labels.name)
    return reason[:1].lower() + reason[1:]
