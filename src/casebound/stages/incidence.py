"""What the stages do for `incidence`, which fixes the level in the same way in every design that takes it."""

from collections.abc import Mapping
from dataclasses import replace

from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.estimands.incidence.by_age import ten_year_spans
from casebound.results.notes import Note
from casebound.results.records import Findings
from casebound.stages.handover import with_notes

_OF_OTHER_LEVELS = (
    "at_sample_means",
    "matched_on_time_alone",
    "matched_unnamed",
    "cumulative_rates_scaled",
    "person_time_scaled",
)
"""Notes on what a design's own way to a level rests on."""


def with_incidence(study: Study, assumptions: Mapping[str, Assumption], findings: Findings) -> Findings:
    names = [name for name, assumption in assumptions.items() if assumption.incidence]
    if not names:
        return findings
    if len(names) == len(assumptions):
        findings = replace(findings, notes=tuple(n for n in findings.notes if n.code not in _OF_OTHER_LEVELS))
    notes = [Note.of("cases_represent_their_age", assumption=names)]
    if findings.method.ratio == "odds_ratio":
        notes.append(Note.of("odds_ratio_as_rate_ratio", assumption=names))
    return with_notes(replace(findings, ten_years=ten_year_spans(study)), notes)
