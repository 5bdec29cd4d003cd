"""From a fit and the assumptions to the bounds at the fitted coefficients."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from casebound.biases import biases_of
from casebound.config.assumptions import Assumption, declared_name, with_each_bias_alone
from casebound.config.studies import Study
from casebound.designs import design_of
from casebound.estimands.estimand import Estimands
from casebound.estimands.incidence.doubts import with_incidence
from casebound.estimands.result_notes import other_cases_left_out, result_notes
from casebound.inference.draws import AT_FIT
from casebound.preparation.rate_tables.doubts import rate_table_notes
from casebound.quantities import QUANTITIES
from casebound.results.records import Result
from casebound.stages.handover import Handover, ResultRows, with_notes
from casebound.stages.questions import questions_of

SetRates = Mapping[tuple[str, str], Mapping[str, Any]]
"""By contrast and assumption, the columns of the table that has a row for each risk set."""


def bounds(
    study: Study, assumptions: Mapping[str, Assumption], handover: Handover[Estimands]
) -> Handover[SetRates]:
    findings, rows = handover.findings, ResultRows(handover.findings, handover.payload)
    findings = with_notes(findings, rate_table_notes(assumptions))
    questions = questions_of(study, handover.payload, assumptions)
    results: list[Result] = []
    for question in questions:
        for cell, quantities in question.reported(AT_FIT).items():
            ranges = {quantity for quantity, ends in quantities.items() if ends.lower != ends.upper}
            scope, assumes_a_range = question.scope(cell), any(not QUANTITIES[q].of_a_bias for q in ranges)
            for quantity, ends in quantities.items():
                row = rows.make(
                    question.contrast, question.assumption, quantity, scope, ends.lower, ends.upper
                )
                results.append(replace(row, at_least=quantity in ranges or assumes_a_range))
    findings = replace(
        findings,
        results=(*findings.results, *results),
        assumed={name: each.describe() for name, each in with_each_bias_alone(assumptions).items()},
        distances=tuple(distance for question in questions for distance in question.distances),
        table_rows=tuple(dict.fromkeys(rows for question in questions for rows in question.table_rows)),
        cohort_risks=tuple(design_of(study).cohort_risks(handover.payload)),
        assumed_briefly={name: assumption.briefly() for name, assumption in assumptions.items()},
    )
    results = [row for row in results if row.assumption == declared_name(row.assumption)]
    notes = [
        *(note for question in questions for note in question.notes),
        *result_notes(study, assumptions, results),
        *other_cases_left_out(findings.flow, assumptions, results),
        *(note for bias in biases_of(study, assumptions).values() for note in bias.notes(results)),
    ]
    set_rates = {(a.contrast, a.assumption): a.set_rates() for a in questions if a.set_rates}
    return Handover(with_incidence(study, assumptions, with_notes(findings, notes)), set_rates)
