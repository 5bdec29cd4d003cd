"""Rows of a counted table that add up other rows. They are found by their sums, whatever they are called.

Counts can add up by chance, above all small or round ones. So each find comes with a rough chance of that:
one in the size of the total, for each sum that holds.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations as subsets

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.errors import InputError, listing
from casebound.extracts.table import Column, Numbers, Table
from casebound.preparation.checks.categories import (
    Categories,
    categories,
    combinations,
    further_if_small,
    requested,
)
from casebound.results.notes import Note

_SUSPICIOUS_IF_APART, _SUSPICIOUS, _CERTAIN = 0.1, 0.002, 1e-6
_SMALL_TABLE = 20_000
_MOST_LEVELS, _FEW_LEVELS = 200, 7
_ROUNDING = 0.005  # of a printed total of person-time
_WORD = re.compile(
    r"(?i)\b((sub-?|grand )?totals?|totaa?l[et]?|sum|summe|(ins)?gesamt|overall|i alt)\b|^all\b(?! other)"
)


@dataclass(frozen=True)
class Totals:
    rows: Mask
    column: str
    labels: tuple[str, ...]  # what those rows hold in that column; empty text where they hold nothing
    chance: float
    set_apart: bool  # by a blank, or by labels that no other row has

    @property
    def likely(self) -> bool:
        return self.named or self.chance < (_SUSPICIOUS_IF_APART if self.set_apart else _SUSPICIOUS)

    @property
    def named(self) -> bool:
        return any(_WORD.search(label) for label in self.labels)


def check_totals(table: Table, count: str, time: str | None, repeated_over: str | None) -> Iterator[Note]:
    """Refuses rows that are surely totals, and warns of those that may be.

    `count` holds people or events, and `time` any person-time. A group of `for_each` is analysed apart, so
    it may well be the total of the others.
    """
    amounts = np.nan_to_num([table.numbers(name).values for name in filter(None, (count, time))])
    used = requested(table, without=(count, time))
    if len(table) > _SMALL_TABLE:
        suspects = [name for name, column in used.items() if _may_hold_totals(column, amounts[0])]
        further = {}
    else:
        further = further_if_small(table)
        suspects = [*used, *further]
    suspects = [name for name in suspects if name != repeated_over]
    if not suspects or (amounts[0] % 1 > 0).any():
        return
    described = {name: categories(column) for name, column in used.items()}
    columns = {name: (described | further)[name] for name in suspects}
    found = [each for name in columns for each in _margins(name, columns[name], described, amounts)]
    if len(table) <= _SMALL_TABLE:
        found += _block_totals(columns, amounts)
    if likely := [each for each in found if each.likely]:
        yield _verdict(table, count, min(likely, key=lambda each: (not each.named, each.chance)))


def _verdict(table: Table, count: str, totals: Totals) -> Note:
    labels = listing(repr(label) if label else "nothing" for label in totals.labels)
    where = table.locate(totals.rows)
    if totals.named or totals.chance < _CERTAIN:
        raise InputError(
            f"{where}: where '{totals.column}' holds {labels}, '{count}' is the sum of other rows. These are "
            "totals, which would count everyone again. Remove them."
        )
    return Note.of(
        "rows_of_totals",
        file=table.name,
        column=count,
        other_column=totals.column,
        where=where,
        values=labels,
    )


def _may_hold_totals(column: Column, counts: Floats) -> bool:
    """Screens a large table quickly: totals hold as many people as the other rows, once or several times."""
    if isinstance(column, Numbers) and len(np.unique(column.values[:_SMALL_TABLE])) > _MOST_LEVELS:
        return False
    by_level = np.bincount(categories(column).codes + 1, counts)
    rest = by_level.sum() - by_level.max()
    return bool((by_level > 0).sum() > 2 and by_level.max() % rest == 0)


def _margins(
    name: str, column: Categories, described: Mapping[str, Categories], amounts: Floats
) -> Iterator[Totals]:
    """Yields levels that are the sum of other levels, wherever the study's other columns are the same."""
    if column.size > _MOST_LEVELS:
        return
    level_of, levels = column.codes + 1, column.size + 1
    others = [other.codes for other_name, other in described.items() if other_name != name]
    groups: dict[tuple[int, ...], Floats] = {}
    for level in np.unique(level_of).tolist():
        rows = level_of == level
        # A grand total is blank, or says "total", in the other columns too. They then cannot place it.
        placing = tuple(i for i, codes in enumerate(others) if np.isin(codes[rows], codes[~rows]).any())
        if placing not in groups:
            group_of = combinations((others[i] for i in placing), len(rows))
            cells = [
                np.bincount(group_of * levels + level_of, each, (group_of.max() + 1) * levels)
                for each in amounts
            ]
            groups[placing] = np.reshape(cells, (len(amounts), -1, levels))
        label = column.name(level - 1) if level else ""
        if (chance := _chance_of_margin(groups[placing], level)) is not None:
            set_apart = not label or len(placing) < len(others)
            yield Totals(rows, name, (label,), chance if set_apart else chance * column.size, set_apart)


def _chance_of_margin(cells: Floats, level: int) -> float | None:
    """Returns the chance that a level adds up all others, or the same few, by luck. If it does not, None.

    `cells` is by amount, group and level.
    """
    rest = np.delete(cells, level, axis=2)
    shared = (cells[0, :, level] > 0) & rest[0].any(axis=1)
    total, rest = cells[:, shared, level], rest[:, shared]
    used = np.flatnonzero(rest[0].any(axis=0)).tolist()
    # A subtotal adds up any few levels of a short list, or a run of neighbours in a long one.
    if len(used) <= _FEW_LEVELS:
        few = (list(some) for size in range(2, len(used)) for some in subsets(used, size))
        fewer = [some for some in few if rest[0, 0, some].sum() == total[0, 0]]
    else:
        fewer = _runs_adding_up(used, rest[0, 0, used], total[0, 0])
    tried = min(2 ** len(used), len(used) ** 2)
    if _add_up(rest, total):
        return _chance(rest[0], len(cells))
    for some in fewer:
        if _add_up(rest[:, :, some], total):
            return tried * _chance(rest[0][:, some], len(cells))
    return None


def _runs_adding_up(levels: list[int], counts: Floats, total: float) -> list[list[int]]:
    before = np.append(0, np.cumsum(counts))
    return [levels[start:stop] for start, stop in np.argwhere(before - before[:, None] == total).tolist()]


def _add_up(parts: Floats, total: Floats) -> bool:
    """Tells whether the parts give the total: the counts exactly, and somewhere from more than one part."""
    sums = parts.sum(axis=-1)
    if (sums[0] != total[0]).any():
        return False
    return bool(((parts[0] > 0).sum(axis=-1) > 1).any() and np.allclose(sums[1:], total[1:], _ROUNDING))


def _chance(sums: Sequence[Floats] | Floats, amounts: int) -> float:
    """Estimates the chance that the sums hold by luck. Person-time that adds up too makes that far rarer."""
    several = [np.asarray(parts, np.int64) for parts in sums if (parts > 0).sum() > 1]
    # Round counts in the same proportions are one coincidence, and a likely one.
    shapes = {tuple(parts // np.gcd.reduce(parts)) for parts in several}
    if_round = np.prod([0.1 ** (amounts - 1) / sum(shape) for shape in shapes])
    as_they_stand = np.prod([0.1 ** (amounts - 1) / parts.sum() for parts in several])
    # Few tables are invented, so round counts earn a warning, though never a refusal.
    return float(min(if_round, max(as_they_stand, _CERTAIN)))


def _block_totals(columns: Mapping[str, Categories], amounts: Floats) -> Iterator[Totals]:
    """Yields the totals that each end, or each start, a block of rows, under a label that only they have."""
    for order in (np.arange(amounts.shape[1]), np.arange(amounts.shape[1])[::-1]):
        blocks = list(_blocks(amounts, order))
        rows = np.isin(np.arange(len(order)), [total for total, _ in blocks])
        if sum(len(parts) + 1 for _, parts in blocks) < 0.75 * len(order):
            continue
        chance = _chance([amounts[0, parts] for _, parts in blocks], len(amounts))
        for name, column in columns.items():
            of_totals, others = column.codes[rows], column.codes[~rows]
            if not np.isin(of_totals, others).any() and len(np.unique(others)) < len(others):
                labels = tuple(
                    column.name(code) if code >= 0 else "" for code in dict.fromkeys(of_totals.tolist())
                )
                yield Totals(rows, name, labels, chance, set_apart=True)


def _blocks(amounts: Floats, order: Ints) -> Iterator[tuple[int, Ints]]:
    """Yields each row that is the sum of those since the last such row, with those rows."""
    start, so_far = 0, 0.0
    for position, count in enumerate(amounts[0, order].tolist()):
        parts = order[start:position]
        if count == so_far and _add_up(amounts[:, parts], amounts[:, order[position]]):
            yield int(order[position]), parts
            start, so_far = position + 1, 0.0
        else:
            so_far += count
