"""Readies a study's estimands for the biases that correct the fit, and says which values the data refute."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from casebound.biases.corners import ratio_question, searched
from casebound.biases.misclassification import ACCURACIES, ENOUGH_ROOM, edges, rooms
from casebound.biases.refits import PRIOR_DRAWS, Refits, corner_points, values_at
from casebound.config.assumptions import Assumption, each_bias_alone
from casebound.config.corrections import GROUPS, Correction
from casebound.config.studies import Study
from casebound.errors import InputError, Key, Problem, SparseDataError
from casebound.estimands.correctable import Correctable, CorrectedDetail, Refittable, split_model
from casebound.estimands.estimand import Estimand
from casebound.estimands.fitted import ContrastResults, EstimandSource
from casebound.estimands.question import Answer
from casebound.estimands.reported import ReportedExposure
from casebound.extracts.table import values_or_codes
from casebound.models.split_sets import require_enumerable
from casebound.preparation.sample import Sample
from casebound.results.corrections import Edge
from casebound.results.notes import Note
from casebound.results.place import EVERYBODY, Level
from casebound.results.records import Findings

_BY_CHANCE = 1e-9


def check_corrections(sample: Sample, name: str, assumption: Assumption) -> None:
    """Raises if the sample cannot be corrected as the assumption says, which shows before any fit."""
    for key, correction in assumption.correcting.items():
        reports = ReportedExposure.of(sample, correction, _of(name, key))
        _require_possible(name, assumption, reports)
        if key == "misclassified" and correction.parameters:
            _require_own_records(sample, correction, reports, _of(name, key))
    if assumption.corrections and sample.sets:
        for members, cases in set(zip(sample.set_members.tolist(), sample.set_cases.tolist(), strict=True)):
            require_enumerable(int(members), int(cases))


def _require_own_records(sample: Sample, correction: Correction, reports: ReportedExposure, key: Key) -> None:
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
    detail_of: CorrectedDetail, assumptions: Mapping[str, Assumption], found: ContrastResults
) -> Iterator[Estimand[object]]:
    """Yields each estimand with what corrections need. The points of a dose curve are not corrected."""
    models: dict[tuple[int, str], Refittable | None] = {}
    for estimand in found.estimands:
        source, by_corrections = found.sources.get(estimand.contrast), dict[str, Correctable]()
        for name, assumption in assumptions.items():
            if not (source and assumption.corrections and estimand.dose is None):
                continue
            if (key := (id(source.fitted), str(next(iter(assumption.correcting.values())).of))) not in models:
                models[key] = _refittable(detail_of, source, name, assumption)
            if refittable := models[key]:
                subgroup = refittable.subgroups.index(source.subgroup)
                ready = Correctable.of(refittable, subgroup, estimand, source.fitted, source.settings)
                forms = (assumption, *each_bias_alone(name, assumption).values())
                by_corrections |= {form.corrections: ready for form in forms if form.corrections}
            else:
                contrast, column = estimand.declared, source.subgroup.column
                found.notes.append(
                    Note.of("subgroups_not_corrected", contrast=contrast, column=column, assumption=name)
                )
        yield replace(estimand, correctable=by_corrections)


def _refittable(
    detail_of: CorrectedDetail, source: EstimandSource, name: str, assumption: Assumption
) -> Refittable | None:
    (key, correction), *_ = assumption.correcting.items()
    reports = ReportedExposure.of(
        source.fitted.model.sample, correction, _of(name, key), [*source.members.values()]
    )
    if model := split_model(source.fitted, correction.column, reports):
        subgroups = tuple(Level(source.subgroup.column, each) for each in source.members) or (EVERYBODY,)
        return Refittable(model, correction.column, reports, subgroups, detail_of)
    if source.subgroup:
        return None
    message = (
        "a level has only cases, or none, so the model has no finite estimate to correct. Merge that level "
        "with another."
    )
    raise SparseDataError(Problem(message, ("assumptions", name, key)))


_MANY_REFUTED = 0.05  # of a prior's draws


def _require_possible(name: str, assumption: Assumption, reports: ReportedExposure) -> None:
    """Raises only if the data clearly refute every corner, since chance can refute true values too."""
    parameters = assumption.bias_parameters
    values = [values_at(parameters, point, reports) for point in corner_points(parameters)]
    best = max(values, key=lambda each: rooms(each, reports).min())
    if (room := rooms(best, reports)[:, 0]).min() < -ENOUGH_ROOM:
        kind, outcome = np.unravel_index(room.argmin(), room.shape)
        accuracy, value = ACCURACIES[kind], best[ACCURACIES[kind]][0, outcome]
        message = (
            f"the data refute a {accuracy} of {value:g} in the {GROUPS[outcome]}. With it, at least "
            f"{100 * (1 - value):.3g}% of them would be recorded as {'' if kind else 'un'}exposed, whatever "
            f"the truth, but clearly fewer are. Raise the {accuracy}, and check that `of` names the level "
            "that is being detected."
        )
        raise SparseDataError(Problem(message, ("assumptions", name, "misclassified", accuracy)))


def with_corrections(
    findings: Findings,
    study: Study,
    assumptions: Mapping[str, Assumption],
    estimands: Sequence[Estimand[object]],
) -> Findings:
    """Refits at every corner. The roots stay with the estimands, so later stages need not find them again."""
    near: list[Edge] = []
    notes: list[Note] = []
    for name, assumption in assumptions.items():
        for estimand in (each for each in estimands if assumption.corrections in each.correctable):
            for form in (
                each for each in (*each_bias_alone(name, assumption).values(), assumption) if each.corrections
            ):
                question = ratio_question(study, estimand, form)
                refits, corners = question.refits, searched(question, Answer.bounds, {})
                kept = min(len(refits.drawn(each.point)) for each in corners)
            near += _edges(name, refits)
            if any(not each.solvable and each.rooms[:, refits.subgroup].min() > 0 for each in corners):
                notes.append(Note.of("no_corrected_fit", assumption=name, contrast=estimand.declared))
            if any(each.is_prior for each in refits.parameters) and (lost := PRIOR_DRAWS - kept):
                notes.append(_dropped(name, lost))
    notes += map(_note, near)
    return replace(
        findings,
        edges=tuple(dict.fromkeys(near)),
        notes=tuple(dict.fromkeys([*findings.notes, *notes])),
    )


def _dropped(name: str, draws: int) -> Note:
    is_many = draws > _MANY_REFUTED * PRIOR_DRAWS
    return Note.of(
        "many_draws_refuted" if is_many else "draws_refuted", assumption=name, limit=PRIOR_DRAWS, draws=draws
    )


def _edges(name: str, refits: Refits) -> Iterator[Edge]:
    lowest, reports, at = refits.corner(min(refits.points)), refits.reports, refits.subgroup
    for kind, outcome in np.argwhere(lowest.rooms[:, at] < ENOUGH_ROOM).tolist():
        room, edge = (float(each[kind, at, outcome]) for each in (lowest.rooms, edges(reports)))
        accuracy, subgroup = ACCURACIES[kind], refits.refittable.subgroups[at]
        value = float(lowest.values[accuracy][at, outcome])
        yield Edge(name, subgroup, accuracy, GROUPS[outcome], value, room <= 0, edge, room)


def _note(edge: Edge) -> Note:
    return Note.of(
        "values_refuted" if edge.refuted else "near_the_edge",
        assumption=edge.assumption,
        key=edge.parameter,
        part=edge.group,
        setting=edge.value,
        column=edge.subgroup.column or None,
        stratum=edge.subgroup or None,
        edge=edge.edge,
    )
