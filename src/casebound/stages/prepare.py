"""From the raw tables to the dataset of a study, or of each of its groups."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.config.values import set_columns
from casebound.designs import data_design_of, design_of
from casebound.designs.interface import DataDesign
from casebound.errors import InputError
from casebound.estimands.incidence.ages import age_requests
from casebound.estimands.screen import screened_requests
from casebound.extracts.read import Sources
from casebound.extracts.table import Kind, Request, Table
from casebound.preparation.checks.extract import keys_tell_people_apart, rows_are_people
from casebound.preparation.cohort.doubts import sample_doubts
from casebound.preparation.cohort.nested import DrawnCohort, SampledRows
from casebound.preparation.dataset import Dataset, rows_by_group
from casebound.preparation.derive.derivation import Derived, definitions, derive_columns
from casebound.preparation.derive.workspace import with_every_column
from casebound.preparation.imputation.columns import imputation_requests
from casebound.preparation.joining.raw_rows import RawRows, read_rows
from casebound.preparation.requests import common_requests
from casebound.results.notes import Note
from casebound.results.place import Level, Place, slugs
from casebound.results.records import Failure, Findings, Part
from casebound.stages.handover import Handover, attempt, failure, with_notes


def prepare(
    name: str,
    study: Study,
    assumptions: Mapping[str, Assumption],
    sources: Sources,
    cohort: DrawnCohort | None = None,
) -> list[Handover[Dataset | None] | Failure]:
    """Reads the extract once. A problem in reading it is raised; a later one is returned, with the notes."""
    findings = Findings(Place.of(name, study), design_of(study).method)
    if not study.traits.reads_data:
        return [Handover(findings, None)]
    design = data_design_of(study)
    per_set = [
        Request(column, Kind.NUMBER, ("assumptions", used, key))
        for used, assumption in assumptions.items()
        for key, value in assumption.values.items()
        for column in set_columns(value)
    ]
    requests = [*common_requests(study), *design.requests(per_set)]
    further = [*age_requests(study, assumptions), *imputation_requests(study)]
    requests += [each for each in dict.fromkeys(further) if each not in requests]
    screened = screened_requests(study, requests, sources)
    requests += screened
    findings = replace(findings, parts=tuple(Part(each.name, "screened") for each in screened))
    sampled = cohort and SampledRows(study, cohort, sources)
    raw = read_rows(study, requests, sources, made=sampled or design.made_rows(sources))

    def dataset(handover: Handover[Table]) -> Handover[Dataset | None]:
        built = design.dataset(handover.payload, per_set)
        if sampled:
            flow = (replace(built.flow[0], code="sampled"), *built.flow[1:])
            built = replace(built, cohort=sampled.spells_of(handover.findings.group), flow=flow)
        return Handover(with_notes(handover.findings, built.notes), built)

    if cohort:
        findings = replace(findings, cohort=cohort.counts, dates_matched=cohort.dates_matched)
        findings = with_notes(replace(findings, definitions=cohort.definitions), cohort.notes)
    findings = with_notes(replace(findings, labels=raw.table.labels), raw.table.notes)
    findings = with_notes(findings, keys_tell_people_apart(study, raw.table))
    try:
        derived = _derived(design, raw, requests, per_set, sources)
        findings, table = with_notes(findings, derived.rows.notes), derived.rows.as_table(requests)
        if cohort:  # its sets are right by construction, and may repeat people
            findings = with_notes(findings, sample_doubts(cohort.suspects, cohort.sets, derived))
        else:
            findings = with_notes(findings, [*rows_are_people(study, table), *design.doubts(table)])
        if study.for_each:
            return [attempt(dataset, part) for part in _groups(study, table, findings, raw, derived)]
        findings = replace(
            findings, definitions=(*findings.definitions, *definitions(raw, derived, "", slice(None)))
        )
        return [attempt(dataset, Handover(findings, table))]
    except InputError as error:
        return [failure(name, "", error, findings.notes)]


def prepared_rows(study: Study, sources: Sources, cohort: DrawnCohort | None = None) -> Table:
    """Returns the included rows, with every column: read, joined and derived. Rows with gaps stay.

    Each name occurs once among the table's columns, as `Numbers` (perhaps dates), `Levels` or `Identifiers`.
    """
    design = data_design_of(study)
    requests = [*common_requests(study), *design.requests([])]
    made = SampledRows(study, cohort, sources) if cohort else design.made_rows(sources)
    raw = read_rows(study, requests, sources, everything=True, made=made)
    rows = _derived(design, raw, requests, [], sources).rows
    return with_every_column(rows, raw.names, requests).take(np.flatnonzero(rows.included()))


def _derived(
    design: DataDesign,
    raw: RawRows,
    requests: Sequence[Request],
    per_set: Sequence[Request],
    sources: Sources,
) -> Derived:
    dataset_of = partial(design.dataset, assumption_columns=per_set)
    return derive_columns(design.study, raw.table, requests, sources, dataset_of)


def _groups(
    study: Study, table: Table, findings: Findings, raw: RawRows, derived: Derived
) -> Iterator[Handover[Table] | Failure]:
    assert study.for_each
    groups, rows = table.levels(study.for_each, Kind.GROUP), rows_by_group(study, table)
    if (ungrouped := groups.missing & derived.rows.included()).any():
        if study.missing.action == "refuse":
            raise InputError(f"{table.locate(ungrouped)}: '{study.for_each}' is missing. Fill it in.")
        findings = with_notes(findings, [Note.of("in_no_group", column=study.for_each, rows=ungrouped.sum())])
    table = replace(table, columns={key: c for key, c in table.columns.items() if c is not groups})
    for group, slug in slugs(rows).items():
        if group in derived.failures:
            yield failure(findings.study, group, derived.failures[group], findings.notes)
            continue
        named = replace(
            findings,
            place=replace(findings.place, group=Level(study.for_each, group, slug)),
            definitions=(*findings.definitions, *definitions(raw, derived, group, rows[group])),
        )
        yield Handover(named, table.take(rows[group]))
