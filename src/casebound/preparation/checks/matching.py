"""What the other columns say of sets and clusters: that their ids restart, or that they were matched."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from math import lgamma, log

import numpy as np
import pyarrow as pa

from casebound.arrays import Floats, Ints, Mask
from casebound.extracts import arrow
from casebound.extracts.table import Column, Identifiers, Numbers, Table, values_or_codes
from casebound.preparation.checks.categories import categories, combinations

_FEWEST_SETS = 5
_HEAD_ROWS = 20_000
_MOST_REGIONS = 500
_BY_CHANCE = 1e-4  # that clusters which are absent from a region at random are just its last ones
_MOST_READ_WHOLE = 10  # further columns of a large table


def splitting_column(
    table: Table, used_columns: Mapping[str, Column], set_of: Ints, case: Floats
) -> str | None:
    """Finds the coarsest column that splits nearly all sets into one case and some controls."""

    def few_values(column: Column) -> bool:
        return categories(column).size <= max(len(values_or_codes(column)) / 2, 1)

    splitting = {}
    for name, column in _whole_columns(table, used_columns, few_values):
        split = categories(column)
        part_of = combinations([set_of, split.codes], len(table))[set_of >= 0]
        cases, members = np.bincount(part_of, case[set_of >= 0] == 1), np.bincount(part_of)
        before = np.bincount(set_of[(set_of >= 0) & (case == 1)])
        sound = (cases == 1) & (members > 1)
        if sound.mean() >= 0.9 and (cases > 1).sum() < (before > 1).sum() / 2:
            splitting[name] = (-sound.mean(), split.size)
    return min(splitting, key=splitting.__getitem__, default=None)


def restarting_column(
    table: Table, used_columns: Mapping[str, Column], ids: Identifiers, strata: str | None
) -> tuple[str, int] | None:
    """Finds a column within whose values the clusters are numbered anew, and the true count of clusters.

    Clinics may well span age groups, so a shared id is no sign. But ids that restart run from the first
    without a gap, and stop at a different place for each value. So do the ids of clinics that joined
    year by year, but those stop later and later. That pattern needs a second sign, and ids that all stop at
    the same place need both: the column is the study's strata, or the file lists one cluster after another.
    """
    if len(ids.names) > _HEAD_ROWS or (rows := np.flatnonzero(~ids.missing)).size == 0:
        return None
    names, used = ids.names.to_pylist(), np.unique(ids.codes[rows])
    ranks, size = np.zeros(len(names), np.int64), len(used)
    ranks[used[_in_natural_order([names[code] for code in used])]] = np.arange(size)
    for name, column in _whole_columns(
        table, used_columns, lambda head: 1 < categories(head).size <= _MOST_REGIONS
    ):
        regions = categories(column)
        region = regions.codes[rows].astype(np.int64)
        cell_of = (region * size + ranks[ids.codes[rows]])[region >= 0]
        cells = np.flatnonzero(np.bincount(cell_of))
        present, first, counts = np.unique(cells // size, return_index=True, return_counts=True)
        if len(counts) < 2 or counts.min() < 2 or (cells[first + counts - 1] % size >= counts).any():
            continue
        chance = sum(lgamma(n + 1) + lgamma(size - n + 1) - lgamma(size + 1) for n in counts)
        listed = np.count_nonzero(np.diff(cell_of)) < len(cells) <= len(cell_of) / 2
        listed = listed and np.count_nonzero(np.diff(cell_of // size)) < len(counts)
        steps = np.diff(counts[_in_natural_order([regions.name(code) for code in present])])
        signs = sum(map(bool, (listed, name == strata)))
        if signs == 2 or (chance < log(_BY_CHANCE) and (signs or steps.min() < 0 < steps.max())):
            return name, len(cells)
    return None


def _in_natural_order(names: list[str]) -> list[int]:
    """Returns the positions of the sorted names, with 9 before 10."""
    return sorted(range(len(names)), key=lambda at: (len(names[at]), names[at]))


def matched_columns(
    table: Table,
    used_columns: Mapping[str, Column],
    set_of: Ints,
    time: Floats | None,
    known: Ints,
    person: Ints | None,
) -> list[str]:
    """Finds columns on which the members of a set agree, or nearly so, and that say something new about it.

    `known` numbers what the study already tells apart: its strata and groups. A column that follows from
    those and the time, as a calendar year does, is nothing new. Nor is one in which a `person` varies.
    """
    found = []
    for name, column in _whole_columns(table, used_columns, partial(_may_be_matched, set_of)):
        codes = categories(column).codes
        rows = _first_of_agreeing_sets(codes, set_of)
        if rows is None:
            matched = _close_within_sets(_numbers(column), set_of, time, known)
        else:
            matched = _says_more(codes[rows], known[rows], None if time is None else time[rows])
            matched = matched and not (person is not None and _mixed(codes, person).sum() > _FEWEST_SETS)
        found += [name] * matched
    return found


def _whole_columns(
    table: Table, used_columns: Mapping[str, Column], promising: Callable[[Column], bool]
) -> Iterator[tuple[str, Column]]:
    """Yields the study's columns and the unrequested ones, if their first rows are promising."""
    yield from ((name, c) for name, c in used_columns.items() if promising(c.take(slice(_HEAD_ROWS))))
    further = [name for name, column in table.further.head().items() if promising(column)]
    most = len(further) if len(table) <= _HEAD_ROWS else _MOST_READ_WHOLE
    yield from ((name, table.further.whole(name)) for name in further[:most])


def _may_be_matched(set_of: Ints, head: Column) -> bool:
    set_of = set_of[: len(values_or_codes(head))]
    set_of = np.where(set_of < 0, -1, np.unique(set_of, return_inverse=True)[1])
    values = categories(head)
    if values.all_differ and not isinstance(head, Numbers):
        return False
    members, known = (np.bincount(set_of[(set_of >= 0) & rows]) for rows in (True, values.codes >= 0))
    if (members > 1).sum() > len(members) / 2 and not (known > 1).any():
        return False  # only one member of a set has it, as with the date of diagnosis
    mixed = _mixed(values.codes, set_of)
    rare = np.bincount(values.codes + 1)[1:].max(initial=0) > 0.95 * len(set_of) and mixed.any()
    if mixed.mean() <= 0.02 and not rare:
        return True
    return _close_within_sets(_numbers(head), set_of, None, np.zeros_like(set_of))


def _mixed(codes: Ints, unit_of: Ints) -> Mask:
    """Marks each set or person whose rows have different values."""
    rows, units = (codes >= 0) & (unit_of >= 0), unit_of.max(initial=0) + 1
    example = np.zeros(units, np.int64)
    example[unit_of[rows]] = codes[rows]
    return np.bincount(unit_of[rows], codes[rows] != example[unit_of[rows]], units) > 0


def _first_of_agreeing_sets(codes: Ints, set_of: Ints) -> Ints | None:
    """Returns a row of each set whose members agree, or None unless nearly all sets do."""
    rows = np.flatnonzero((codes >= 0) & (set_of >= 0))
    mixed = _mixed(codes, set_of)
    compared = np.bincount(set_of[rows], minlength=len(mixed)) > 1
    if compared.sum() < _FEWEST_SETS or mixed.sum() > 0.02 * compared.sum():
        return None
    example = np.zeros(len(mixed), np.int64)
    example[set_of[rows]] = rows
    return example[compared & ~mixed]


def _says_more(codes: Ints, known: Ints, time: Floats | None) -> bool:
    """Tells whether a column, given by set, says more than `known` and the time. A mere label does not."""
    kinds = combinations([known, codes], len(codes))
    if not len(np.unique(known)) < kinds.max() + 1 <= len(codes) / 2:
        return False
    if time is None:
        return True
    stretches = np.count_nonzero(np.diff(kinds[np.lexsort([kinds, time, known])])) + 1
    moment_of = combinations([known, np.unique(time, return_inverse=True)[1]], len(codes))
    with_the_moment = moment_of.max() < len(codes) / 2 and not _mixed(codes, moment_of).any()
    return bool(stretches > kinds.max() + 1 and not with_the_moment)


def _numbers(column: Column) -> Floats | None:
    if isinstance(column, Numbers):
        return column.values
    with suppress(pa.ArrowInvalid):
        if isinstance(column, Identifiers):
            return np.append(arrow.floats(column.names), np.nan)[column.codes]
    return None


def _close_within_sets(values: Floats | None, set_of: Ints, time: Floats | None, known: Ints) -> bool:
    """Tells whether values are far closer within sets, as after matching on age to within a year or two."""
    if values is None:
        return False
    rows = np.isfinite(values) & (set_of >= 0) & (True if time is None else np.isfinite(time))
    values, sets = values[rows], len(np.unique(set_of[rows]))
    if sets < 2 * _FEWEST_SETS or len(values) < 1.5 * sets:
        return False

    def about_mean(amounts: Floats, unit_of: Ints) -> Floats:
        return amounts - (np.bincount(unit_of, amounts) / np.bincount(unit_of).clip(1))[unit_of]

    unexplained = about_mean(values, known[rows])
    if time is not None and (spread := about_mean(time[rows], known[rows])).any():
        unexplained -= spread * (spread @ unexplained) / (spread @ spread)
    within = about_mean(values, set_of[rows])
    # Distances, not their squares, so that one extreme set cannot pass for matching.
    return bool(0 < np.abs(within).mean() < 0.2 * np.median(np.abs(unexplained)))
