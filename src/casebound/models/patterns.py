"""A shortcut for a long sample whose variables have few values: one row for all the people who are alike."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from casebound.arrays import Floats
from casebound.extracts.table import Levels, Numbers
from casebound.preparation.completed import WeightedRows
from casebound.preparation.sample import Sample

_LONG = 100_000  # rows; fewer are fitted in no time
_MOST_VALUES = 20
_HEAD = 1000


def few_values(values: Floats, most: int) -> Floats | None:
    """np.unique, or None if it would give more than `most`. Only values that the head lacks are sorted."""
    if len(head := np.unique(values[:_HEAD])) > most:
        return None
    unseen = np.ones(len(values), bool)
    for value in head:
        unseen &= values == values if np.isnan(value) else values != value
    distinct = np.union1d(head, values[unseen])
    return distinct if len(distinct) <= most else None


def collapsed(sample: Sample, variables: Collection[str]) -> Sample:
    """Merges the rows that are alike in these variables. A sample that would not gain comes back as it is."""
    if len(sample) < _LONG or sample.sets or sample.clusters or sample.time is not None:
        return sample
    factors = [sample.strata] if sample.strata else []
    for column in (Numbers(sample.case), *(sample.variables[name] for name in variables)):
        if (factor := _as_factor(column)) is None:
            return sample
        factors.append(factor)
    _, people, example = WeightedRows({}, sample.people).combinations(factors)
    return replace(sample.take(example[people > 0]), people=people[people > 0])


def _as_factor(column: Numbers | Levels) -> Levels | None:
    if isinstance(column, Levels):
        return column
    if (distinct := few_values(column.values, _MOST_VALUES)) is None:
        return None
    codes = np.zeros(len(column.values), np.int8)
    for value in distinct[:-1]:
        codes += column.values > value
    return Levels(codes, tuple(map(str, distinct)))
