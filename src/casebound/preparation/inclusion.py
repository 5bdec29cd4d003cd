"""Applies the criteria of `include` to a dataset, each with its lines in the flow."""

from dataclasses import replace

import numpy as np

from casebound.errors import Problem, SparseDataError
from casebound.preparation.dataset import Dataset, Exclusion
from casebound.results.records import FlowStep

LEFT_OUT = ("excluded", "criterion_missing", "case_excluded")
"""The rows that these steps of the flow drop are not of the study's population."""


def included(dataset: Dataset) -> Dataset:
    """Drops the rows that fail `include`, each under the first criterion that is false or missing for it."""
    if not dataset.table.criteria:
        return dataset
    exclusions, left = [], np.ones(len(dataset), bool)
    groups = {"cases": dataset.case > 0} | ({"referents": dataset.case == 0} if dataset.time is None else {})
    for name, values in dataset.table.criteria.items():
        exclusions += [
            Exclusion(values == 0, "excluded", name),
            Exclusion(np.isnan(values), "criterion_missing", name),
        ]
        for group, rows in groups.items():
            if (before := rows & left).any() and not (values[before] == 1).any():
                cause = "It is missing for all of them" if np.isnan(values[before]).all() else "None meets it"
                message = f"this criterion leaves no {group}. {cause}: see {dataset.locate(before)}."
                raise SparseDataError(Problem(message, ("include", name)))
        left &= values == 1
    rest, flow = dataset.without(*exclusions), list(dataset.flow)
    for name in dataset.table.criteria:  # one that removes nobody has its line too
        steps = [step for step in rest.flow[len(dataset.flow) :] if step.name == name]
        flow += steps or [FlowStep("dropped", "excluded", name, 0, 0, 0)]
    return replace(rest, table=replace(rest.table, criteria={}), flow=tuple(flow))


def included_in_sets(dataset: Dataset) -> Dataset:
    """Applies `include`, and drops each set that has no case left. The others keep their sizes as drawn."""
    if not dataset.table.criteria:
        return dataset
    dataset = included(dataset)
    sets, set_of = dataset.sets, dataset.set_of
    assert sets is not None and set_of is not None
    cases, everyone = (
        np.bincount(set_of, dataset.people * n, len(sets.drawn)) for n in (dataset.case == 1, 1)
    )
    stays = cases > 0
    remaining = replace(
        sets,
        ids=sets.ids.take(np.flatnonzero(stays)),
        drawn=sets.drawn[stays],
        cases_drawn=sets.cases_drawn[stays],
        shared={column: values[stays] for column, values in sets.shared.items()},
        cases_included=cases[stays],
        controls_included=(everyone - cases)[stays],
    )
    dataset = replace(dataset, sets=remaining, set_of=(np.cumsum(stays) - 1)[set_of])
    return dataset.without(Exclusion(~stays[set_of], "case_excluded"))
