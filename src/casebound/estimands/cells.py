"""The rows at each side of a contrast: their cases and referents, and those of a crude ratio."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.errors import listing
from casebound.estimands.levels import Compared
from casebound.estimands.settings import FEW_VALUES, Settings, Values
from casebound.extracts.table import Levels, Numbers, values_or_codes
from casebound.models.patterns import few_values
from casebound.preparation.sample import Sample
from casebound.results.records import CellCounts


def rows_at(sample: Sample, values: Values) -> Mask:
    each = [values_or_codes(sample.variables[variable]) == value for variable, value in values.items()]
    return np.logical_and.reduce(each)


def cases_and_referents(sample: Sample) -> tuple[Floats, Floats]:
    """Counts the cases and referents that each row stands for, or its events and its person-time."""
    referents = 1 - sample.case if sample.time is None else sample.time
    return sample.analysed * sample.case, sample.analysed * referents


def total_in(rows: Mask, amounts: Floats) -> float:
    """Computes rows @ amounts without first copying the mask as floats."""
    return float(np.einsum("i,i", rows, amounts))


def on_a_scale(column: Numbers | Levels, values: int = FEW_VALUES) -> bool:
    """Is true for a measurement that has more than so many different values."""
    return isinstance(column, Numbers) and few_values(column.values, values) is None


def cell_counts(
    sample: Sample, pairs: Sequence[Compared], by: str = "", subgroups: Mapping[str, Mask] | None = None
) -> Iterator[CellCounts]:
    """Counts the people at each side of a contrast, unless those are points on a scale, which few have."""
    first, reference = pairs[0].part, pairs[0].settings.reference
    if any(on_a_scale(sample.variables[v], max(FEW_VALUES, len(pairs) + 1)) for v in reference):
        return
    groups = cases_and_referents(sample)
    sides = [(None, reference), *((part.level, settings.exposed) for part, settings in pairs)]
    for position, (level, values) in enumerate(sides):
        at = rows_at(sample, values) & sample.recorded([*values, by])
        for subgroup, members in (subgroups or {"": at}).items():
            cases, referents = (total_in(at & members, group) for group in groups)
            yield CellCounts(
                first.contrast, "exposed" if position else "reference", level, by, subgroup, cases, referents
            )


def crude_rows(sample: Sample, settings: Settings) -> Iterator[tuple[Ints | None, str]]:
    """Yields the rows at the held levels and then all rows, each with its words, for a crude ratio."""
    held, levels, scales = np.ones(len(sample.case), bool), [], []
    for name, value in settings.hold.items():
        column = sample.variables[name]
        if isinstance(column, Levels):
            held &= column.codes == value
            levels.append(f"{name} = {column.names[int(value)]}")
        elif len(np.unique(column.values)) <= FEW_VALUES:
            held &= column.values == value
            levels.append(f"{name} = {value:g}")
        else:
            scales.append(name)
    if levels and sample.case[held].any() and (sample.time is not None or not sample.case[held].all()):
        regardless = f", whatever their {listing(scales)}" if scales else ""
        yield np.flatnonzero(held), f"from the rows with {' and '.join(levels)}{regardless}"
    yield None, f"from all rows, whatever their {listing(settings.hold)}" if settings.hold else ""
