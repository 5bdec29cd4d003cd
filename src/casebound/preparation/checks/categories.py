"""Any column seen as categories, for the checks that only ask which rows are alike."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from casebound.arrays import Ints
from casebound.extracts.spelling import number_text
from casebound.extracts.table import Column, Levels, Numbers, Table


@dataclass(frozen=True)
class Categories:
    codes: Ints  # -1 where missing
    size: int
    name: Callable[[int], str]

    @property
    def all_differ(self) -> bool:
        return self.size >= (self.codes >= 0).sum()


def categories(column: Column) -> Categories:
    if isinstance(column, Levels):
        return Categories(column.codes, len(column.names), column.names.__getitem__)
    if isinstance(column, Numbers):
        distinct = np.unique(column.values[~column.missing])
        codes = np.where(column.missing, -1, distinct.searchsorted(column.values))
        return Categories(codes, len(distinct), lambda code: number_text(float(distinct[code])))
    return Categories(column.codes, len(column.names), lambda code: column.names[int(code)].as_py())


def combinations(columns: Iterable[Ints], rows: int) -> Ints:
    """Numbers from 0 each combination of codes that occurs. Missing counts as a value."""
    combined = np.zeros(rows, np.int64)
    for codes in columns:
        combined = np.unique(combined * (codes.max(initial=0) + 2) + codes + 1, return_inverse=True)[1]
    return combined


def requested(table: Table, without: Iterable[str | None] = ()) -> dict[str, Column]:
    """Returns each requested column once, by its name."""
    left_out = set(without)
    return {name: column for (name, _), column in table.columns.items() if name not in left_out}


def further_if_small(table: Table) -> dict[str, Categories]:
    """Returns the columns that the study did not request, unless the table is too long to read them all."""
    head = table.further.head()
    return {name: categories(column) for name, column in head.items() if len(column.codes) == len(table)}
