"""Sampling weights that were given as `count`. Unlike counts, they stand for people who were not studied."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.extracts.table import Numbers, Table
from casebound.preparation.checks.categories import categories, combinations, requested
from casebound.results.notes import Note

_WEIGHT = re.compile(
    r"(?i)(?!f(req\w*?)?_?w)(.*(weight|wgt|wght|gewicht|poids).*|(.*[_.])?(w|\w*wt|[psi]w|ipw)\d*)"
)
_PERSON = re.compile(r"(?i)[._]?((person|patient|subject|participant|respondent|study|pat|p)[_. ]?)?id|seqn")
_ROWS_LOOKED_AT, _ENOUGH_ROWS = 20_000, 20


def check_counts(
    table: Table, count: str, person: str | None, case: Floats, set_of: Ints | None
) -> Iterator[Note]:
    """Warns once if `count` looks like weights. `person` is the study's `id`; `set_of` numbers any sets."""
    if (table.numbers(count).values > 1).any():
        yield from islice(_signs(table, count, person, case, set_of), 1)


def _signs(table: Table, count: str, person: str | None, case: Floats, set_of: Ints | None) -> Iterator[Note]:
    if person:
        yield Note.of("weights_beside_ids", column=count, other_column=person)
    counts = table.numbers(count).values
    if set_of is not None and _one_heavy_case_a_set(counts, case, set_of):
        yield Note.of("weights_on_cases", column=count)
    further = {name: categories(column) for name, column in table.further.head().items()}
    rows = min((len(column.codes) for column in further.values()), default=min(len(table), _ROWS_LOOKED_AT))
    if rows < _ENOUGH_ROWS:
        return
    for name in filter(_PERSON.fullmatch, further):
        if further[name].size > rows / 2 and rows > 2 * _ENOUGH_ROWS:
            yield Note.of("weights_beside_likely_ids", column=count, other_column=name)
    counts, case = counts[:rows], case[:rows]
    used = {name: column.take(slice(rows)) for name, column in requested(table, without=[count]).items()}
    described = [*map(categories, used.values()), *(c for c in further.values() if not c.all_differ)]
    pattern_of = combinations([table.file_of[:rows], *(column.codes for column in described)], rows)
    # A counted table has one row for each pattern of values, and many rows for each value of a measurement.
    measured = any(isinstance(c, Numbers) and categories(c).size > 0.6 * rows for c in used.values())
    if _WEIGHT.fullmatch(count) and (measured or pattern_of.max() + 1 < 0.8 * rows):
        yield Note.of("weights_by_name", column=count)
    heavy, rows_a_pattern = counts > 1, np.bincount(pattern_of)
    exact = heavy.sum() > max(_ENOUGH_ROWS, 2 * len({*zip(pattern_of[heavy], counts[heavy], strict=True)}))
    # A counted table that lacks one of its columns repeats most patterns, and not just a few.
    haphazard = 10 <= (rows_a_pattern > 1).sum() < (rows_a_pattern == 1).sum() and np.median(counts) > 2
    if exact or haphazard:
        yield Note.of("weights_on_repeats", column=count)
    if measured and rows > 2 * _ENOUGH_ROWS and np.median(counts) > 2:
        yield Note.of("weights_on_measurements", column=count)
    if any(_few_far_apart(counts[case == group]) for group in (0, 1)) and set_of is None:
        yield Note.of("weights_recur", column=count)


def _one_heavy_case_a_set(counts: Floats, case: Floats, set_of: Ints) -> bool:
    """Tells whether each set has one case with a large count, as with counter-matching.

    A count that is the same for a whole set counts sets, and is no such sign.
    """
    cases = (case == 1) & (counts > 0) & (set_of >= 0)
    sets = len(np.unique(set_of[cases]))
    kinds = combinations([set_of, counts.astype(np.int64)], len(counts))
    counts_sets = kinds.max() + 1 == len(np.unique(set_of))
    return bool(sets >= 10 and sets == cases.sum() and np.median(counts[cases]) > 2 and not counts_sets)


def _few_far_apart(counts: Floats) -> bool:
    """Tells whether the counts take a few values far apart. Real counts with few values are small ones."""
    distinct = np.unique(counts)
    if len(counts) < 2 * _ENOUGH_ROWS or len(distinct) > len(counts) / 8 or distinct[-1] <= 1:
        return False
    return bool(len(distinct) == 1 or len(distinct) < (distinct[-1] - distinct[0]) / 2)
