"""Reads a study's sampling weights and clusters, and works with weighted rows."""

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.studies import Study
from casebound.errors import InputError
from casebound.extracts.table import Table, erasure


def weights_of(study: Study, table: Table, used: Mask) -> Floats | None:
    """Reads the weights. Only `used` rows need one: a survey gives 0 to those it did not examine."""
    if not study.weights:
        return None
    column = table.numbers(study.weights)
    if (lacking := column.missing & used).any():
        cure = erasure(column) or "Fill it in, or leave these rows out with `include`."
        raise InputError(f"{table.locate(lacking)}: the weight '{study.weights}' is missing. {cure}")
    if (wrong := (column.values <= 0) & used).any():
        raise InputError(
            f"{table.locate(wrong)}: the weight '{study.weights}' is {column.values[wrong][0]:g}, but must "
            "be above 0: it is 1 over the chance of being sampled. Correct it, or leave these rows out with "
            "`include`."
        )
    return column.values


def clusters_of(study: Study, table: Table, used: Mask) -> Ints | None:
    """Numbers each row's cluster from 0. With weights alone, every row is a cluster."""
    if not study.cluster:
        return np.arange(len(table)) if study.weights else None
    ids = table.identifiers(study.cluster)
    if (lacking := ids.missing & used).any():
        raise InputError(
            f"{table.locate(lacking)}: the cluster '{study.cluster}' is missing. Fill it in. Somebody who is "
            "in no cluster needs a value that nobody else has."
        )
    present = np.bincount(ids.codes + 1) > 0
    return (np.cumsum(present) - 1)[ids.codes + 1]


def with_a_mean_of_one(weights: Floats) -> Floats:
    """Scales the weights, and rounds so that equal ones become exactly 1 and add up to whole numbers."""
    if not len(weights):
        return weights
    scaled = weights / weights.mean()
    return np.where(np.abs(scaled - 1) < 1e-12, 1, scaled)


def type_7_quantiles(ordered: Floats, reached: Floats, groups: int) -> Floats:
    """Returns quantiles by definition 7 of Hyndman and Fan, The American Statistician 1996;50:361-365.

    `reached` is the running total of the weights along `ordered`. The points split it into equal `groups`.
    """
    position = (round(reached[-1]) - 1) * np.arange(1, groups) / groups
    below, above = (ordered[reached.searchsorted(end(position), side="right")] for end in (np.floor, np.ceil))
    return below + (position % 1) * (above - below)
