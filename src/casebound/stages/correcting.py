"""Readies a study's estimands for the biases that correct the fit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from casebound.biases.findings import require_possible
from casebound.config.assumptions import Assumption, each_bias_alone
from casebound.config.corrections import Correction
from casebound.designs.interface import DataDesign
from casebound.errors import InputError, Key, Problem, SparseDataError
from casebound.estimands.correctable import Correctable, Refittable, split_model
from casebound.estimands.estimand import Estimand
from casebound.estimands.fitted import ContrastResults, Source
from casebound.estimands.reported import Reports
from casebound.extracts.table import values_or_codes
from casebound.models.split_sets import require_enumerable
from casebound.preparation.sample import Sample
from casebound.results.notes import Note
from casebound.results.place import EVERYBODY, Level

_BY_CHANCE = 1e-9


def check_corrections(sample: Sample, name: str, assumption: Assumption) -> None:
    """Raises if the sample cannot be corrected as the assumption says, which shows before any fit."""
    for key, correction in assumption.correcting.items():
        reports = Reports.of(sample, correction, _of(name, key))
        require_possible(name, assumption, reports)
        if key == "misclassified" and correction.parameters:
            _require_own_records(sample, correction, reports, _of(name, key))
    if assumption.corrections and sample.sets:
        for members, cases in set(zip(sample.set_members.tolist(), sample.set_cases.tolist(), strict=True)):
            require_enumerable(int(members), int(cases))


def _require_own_records(sample: Sample, correction: Correction, reports: Reports, key: Key) -> None:
    """Refuses a column of the extract, such as a dose, that plainly follows from the recorded exposure."""
    has_false_positives = any(each.name == "specificity" for each in correction.parameters)
    for other in (name for name in sample.variables if name != correction.column):
        values = values_or_codes(sample.variables[other])
        for rows in (~reports.exposed, *[reports.exposed] * has_false_positives):
            alike = values == values[rows][0]
            by_chance = np.average(alike, weights=sample.people) ** sample.people[rows].sum()
            if alike[rows].all() and by_chance < _BY_CHANCE:
                message = (
                    f"'{other}' is the same in everybody at one level of '{correction.column}', so it seems "
                    "to come from the same records, and would be taken as true. Take it out of the model, or "
                    "`include` only the people who could be at either level."
                )
                raise InputError(Problem(message, key))


def _of(name: str, key: str) -> Key:
    return "assumptions", name, key, "of"


def correctable(
    design: DataDesign, assumptions: Mapping[str, Assumption], found: ContrastResults
) -> Iterator[Estimand[object]]:
    """Yields each estimand with what corrections need. The points of a dose curve are not corrected."""
    models: dict[tuple[int, str], Refittable | None] = {}
    for estimand in found.estimands:
        source, by_corrections = found.sources.get(estimand.contrast), dict[str, Correctable]()
        for name, assumption in assumptions.items():
            if not (source and assumption.corrections and estimand.dose is None):
                continue
            if (key := (id(source.fitted), str(next(iter(assumption.correcting.values())).of))) not in models:
                models[key] = _refittable(design, source, name, assumption)
            if refittable := models[key]:
                subgroup = refittable.subgroups.index(source.subgroup)
                ready = Correctable.of(refittable, subgroup, estimand, source.fitted, source.settings)
                forms = (assumption, *each_bias_alone(name, assumption).values())
                by_corrections |= {form.corrections: ready for form in forms if form.corrections}
            else:
                values = {"contrast": estimand.declared, "column": source.subgroup.column, "assumption": name}
                found.notes.append(Note.of("subgroups_not_corrected", **values))
        yield replace(estimand, correctable=by_corrections)


def _refittable(design: DataDesign, source: Source, name: str, assumption: Assumption) -> Refittable | None:
    (key, correction), *_ = assumption.correcting.items()
    reports = Reports.of(source.fitted.model.sample, correction, _of(name, key), [*source.members.values()])
    if model := split_model(source.fitted, correction.column, reports):
        subgroups = tuple(Level(source.subgroup.column, each) for each in source.members) or (EVERYBODY,)
        return Refittable(model, correction.column, reports, subgroups, design.corrected_detail)
    if source.subgroup:
        return None
    message = (
        "a level has only cases, or none, so the model has no finite estimate to correct. Merge that level "
        "with another."
    )
    raise SparseDataError(Problem(message, ("assumptions", name, key)))
