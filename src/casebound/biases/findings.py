"""What the data say of an assumption's corrections: the values that they refute, or nearly do."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from casebound.biases.corners import ratio_question, searched
from casebound.biases.misclassification import ACCURACIES, ENOUGH_ROOM, edges, rooms
from casebound.biases.refits import PRIOR_DRAWS, Refits, corner_points, values_at
from casebound.config.assumptions import Assumption, each_bias_alone
from casebound.config.corrections import GROUPS
from casebound.config.studies import Study
from casebound.errors import Problem, SparseDataError
from casebound.estimands.estimand import Estimand
from casebound.estimands.question import Answer
from casebound.estimands.reported import Reports
from casebound.results.corrections import Edge
from casebound.results.notes import Note
from casebound.results.records import Findings

_MANY_REFUTED = 0.05  # of a prior's draws


def require_possible(name: str, assumption: Assumption, reports: Reports) -> None:
    """True values are refuted by chance too, so this stops only if every corner falls far short."""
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
            if any(not each.own and each.rooms[:, refits.subgroup].min() > 0 for each in corners):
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
