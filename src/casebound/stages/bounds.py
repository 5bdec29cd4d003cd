"""From a fit and the assumptions to the bounds at the fitted coefficients."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from casebound.biases import biases_of
from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.config.values import Beta, Survey, Uniform, leaves
from casebound.estimands.estimand import Estimands
from casebound.inference.draws import AT_FIT
from casebound.preparation.rate_tables.doubts import rate_table_notes
from casebound.quantities import QUANTITIES
from casebound.results.notes import Note
from casebound.results.records import Result
from casebound.stages.competing_risks import ignored_deaths
from casebound.stages.handover import Handover, ResultRows, with_notes
from casebound.stages.incidence import with_incidence
from casebound.stages.questions import questions_of

SetRates = Mapping[tuple[str, str], Mapping[str, Any]]
"""By contrast and assumption, the columns of the table that has a row for each risk set."""

_NOT_RARE = 0.1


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
            results.extend(
                replace(
                    rows.make(
                        question.contrast,
                        question.assumption,
                        quantity,
                        question.scope(cell),
                        ends.lower,
                        ends.upper,
                    ),
                    at_least=quantity in ranges or any(not QUANTITIES[q].of_a_bias for q in ranges),
                )
                for quantity, ends in quantities.items()
            )
    findings = replace(
        findings,
        results=(*findings.results, *results),
        assumed={name: assumption.describe() for name, assumption in assumptions.items()},
        distances=tuple(distance for question in questions for distance in question.distances),
        table_rows=tuple(dict.fromkeys(rows for question in questions for rows in question.table_rows)),
        assumed_briefly={name: assumption.briefly() for name, assumption in assumptions.items()},
    )
    notes = [
        *(note for question in questions for note in question.notes),
        *_notes(study, assumptions, results),
        *(note for bias in biases_of(study, assumptions).values() for note in bias.notes(results)),
    ]
    set_rates = {(a.contrast, a.assumption): a.set_rates() for a in questions if a.set_rates}
    return Handover(with_incidence(study, assumptions, with_notes(findings, notes)), set_rates)


def _notes(study: Study, assumptions: Mapping[str, Assumption], results: list[Result]) -> Iterator[Note]:
    if study.traits.assumptions and not assumptions:
        yield Note.of("no_assumption", key=study.traits.assumptions)
    forms = {
        name: [v for value in a.values.values() for v in leaves(value)] for name, a in assumptions.items()
    }
    for name, values in forms.items():
        if any(isinstance(value, Beta | Uniform | Survey) for value in values):
            yield Note.of("prior_not_updated", assumption=name)
        if any(isinstance(value, Uniform) or getattr(value, "beta", None) == (1, 1) for value in values):
            yield Note.of("flat_prior", assumption=name)
    common = sorted(
        {
            r.assumption
            for r in results
            if r.quantity in ("risk_reference", "risk_exposed")
            and r.bound_upper >= _NOT_RARE
            and "unknown" not in forms.get(r.assumption, ["unknown"])
        }
    )
    if common and any("rare" in values for values in forms.values()):
        yield Note.of("not_rare", assumption=common)
    excess, additive = (
        {r.contrast for r in results if r.quantity == q} for q in ("reri", "interaction_contrast")
    )
    if excess - additive and any(r.quantity == "risk_reference" for r in results):
        yield Note.of("no_interaction_contrast")
    yield from ignored_deaths(study, assumptions, results)
