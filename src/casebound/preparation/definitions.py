"""What came of each join and each derivation, for the data dictionary."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from casebound.arrays import Ints
from casebound.config.preparing import Cut
from casebound.extracts.table import Column, Identifiers, Levels, Numbers
from casebound.preparation.derive.derivation import Derived
from casebound.preparation.joining.raw_rows import RawRows
from casebound.results.records import Definition

_LEVELS_LISTED = 100  # more would be a list of people


def definitions(raw: RawRows, derived: Derived, group: str, rows: Ints | slice) -> Iterator[Definition]:
    study = derived.rows.study
    for position, (join, joined) in enumerate(zip(study.join, raw.joins, strict=True)):
        alone = joined.alone[rows]
        yield Definition(join.data, ("join", position), len(alone), int(alone.sum()), columns=joined.columns)
    for name, derivation in study.derive.items():
        declared = derivation.at if isinstance(derivation, Cut) else None
        yield replace(
            _summary(name, derived.rows.derived[name].take(rows)),
            cut_points=declared or derived.cut_points.get((name, group), ()),
            matches=derived.matches.get(name, ()),
        )


def _summary(name: str, column: Column) -> Definition:
    missing = column.missing
    found = Definition(name, ("derive", name), len(missing), int(missing.sum()))
    if isinstance(column, Numbers) and not missing.all():
        values = column.values[~missing]
        if column.dates or not ((values == 0) | (values == 1)).all():
            return replace(found, range=(float(values.min()), float(values.max())), dates=column.dates)
        column = Levels(values.astype(np.int32), ("0", "1"))
    if isinstance(column, Numbers | Identifiers) or len(column.names) > _LEVELS_LISTED:
        return found
    return replace(found, levels=tuple(zip(column.names, column.counts().tolist(), strict=True)))
