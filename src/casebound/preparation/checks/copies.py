"""A table that holds its people several times over, as one of stacked imputations does."""

import re
from collections.abc import Iterator, Sequence
from math import sqrt

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.errors import InputError
from casebound.extracts.table import Table, values_or_codes
from casebound.preparation.checks.categories import further_if_small, requested
from casebound.results.notes import Note

# As mice, SAS, SPSS and Stata name the column that numbers the imputations, and as people rename it.
_INDEX = re.compile(r"(?i)[._]*(imp|imput(ation|ed)?|mi_?m|mj)[._ ]*(n|no|nr|num|number|id|index|set)?_?")
_MOST_COPIES, _PEOPLE_COMPARED = 200, 2_000


def check_copies(table: Table, variables: Sequence[str]) -> Iterator[Note]:
    """Refuses imputations that a column names as such, and warns of any other repeats of the whole table.

    Only the model's `variables` may differ between the copies. Outcomes, sets and counts are never imputed.
    """
    for name in filter(_INDEX.fullmatch, table.further.names):
        sizes = np.bincount(table.further.whole(name).codes + 1)[1:]
        # One more level may be the data as they were observed, with more rows than the imputed ones.
        if (copies := int(np.bincount(sizes, minlength=1).argmax())) and _stacked(sizes, copies, name):
            raise InputError(
                f"{table.name} holds {(sizes == copies).sum()} stacked imputations, numbered in '{name}'. "
                "Every copy would count as another person, and the intervals would be far too narrow. Give "
                "the data as they were observed, with their gaps."
            )
    imputable = [values_or_codes(column) for name, column in requested(table).items() if name in variables]
    fixed = [values_or_codes(column) for column in requested(table, without=variables).values()]
    for name, rows in _layouts(table):
        if all(_same(column, rows) for column in fixed) and _mostly_same(imputable, rows):
            yield Note.of("stacked_copies", file=table.name, column=name, copies=len(rows))
            return


def _stacked(sizes: Ints, each: int, name: str) -> bool:
    """Tells whether the levels are equally large copies. A bare `imp` needs three: it may mean an implant."""
    equal = int((sizes == each).sum())
    return each > 1 and equal >= max(len(sizes) - 1, 3 if name.casefold() == "imp" else 2)


def _layouts(table: Table) -> Iterator[tuple[str, Ints]]:
    """Yields each way in which the rows could be copies, as rows by copy and person, for the first people."""
    rows = len(table)
    even = {
        name: column
        for name, column in further_if_small(table).items()
        if column.size > 1 and (np.bincount(column.codes + 1)[1:] * column.size == rows).all()
    }
    for name, column in even.items():
        ids = [other.codes for other in even.values() if other.size * column.size == rows]
        for person in (np.arange(rows), *ids) if column.size <= _MOST_COPIES else ():
            yield name, np.lexsort([person, column.codes]).reshape(column.size, -1)
    for copies in range(min(_MOST_COPIES, rows // 2), 1, -1):
        if rows % copies == 0:
            people = rows // copies
            copy, person = np.ogrid[:copies, : min(people, _PEOPLE_COMPARED)]
            yield from (("", copy * people + person), ("", person * copies + copy))


def _differ(values: Floats, first: Ints, second: Ints) -> int:
    """Counts the pairs of rows that have different values. A gap differs from nothing."""
    one, other = values[first], values[second]
    known = (one >= 0) & (other >= 0) if values.dtype.kind == "i" else ~np.isnan(one + other)
    return int((known & (one != other)).sum())


def _same(values: Floats, rows: Ints) -> bool:
    # The last copy alone rules out most layouts.
    return not (_differ(values, rows[0], rows[-1]) or _differ(values, rows[0], rows[1:]))


def _mostly_same(variables: Sequence[Floats], rows: Ints) -> bool:
    """Tells whether copies agree far better than neighbouring rows, which agree in a sorted file."""
    within = np.array([_differ(values, rows[0], rows[-1]) for values in variables])
    between = np.array([_differ(values, rows[-1, :-1], rows[0, 1:]) for values in variables])
    return bool(
        (2 * within <= between).all() and (between - within).sum() > 4.5 * sqrt((between + within).sum())
    )
