"""Finds the person of each row of a further file. Keys must match exactly, and near misses are reported."""

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from string import ascii_letters, punctuation
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from casebound.arrays import Floats, Ints, Mask
from casebound.extracts import arrow
from casebound.extracts.dates import either_way
from casebound.extracts.table import Identifiers
from casebound.results.notes import Note

_FEWEST_ALIKE = 3  # people. Among other unmatched keys, fewer may resemble the study's by chance
_BETWEEN = "\x1f"  # the columns of a key
_MARKS = "[-,./ ]"  # that group the digits of a key, as in 1,234 or 12-34
_FROM_R = r"^[1-9](\.[0-9]+)?e\+(0[5-9]|1[0-4])$"  # how it writes 100000
_PUNCTUATED = r"^(?:([0-9]+)[.,]0+|([0-9]{6,8})[- ]([0-9]{4}))$"  # 7.0, or a personal number: 010145-1234
# With dashes, only a whole year makes a date: 13-02-15 may be a site, a family and a member.
_DATE_LIKE = (
    r"^([0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]|[0-9]{1,2}([/.] ?[0-9]{1,2}[/.] ?[0-9]{2}|-[0-9]{1,2}-[0-9]{4})"
    r"|[0-9]{1,2}[-/. ]*[A-Za-z]{3,9}[-/., ]*[0-9]{4}|[0-9]{1,2}-[A-Za-z]{3}-[0-9]{2})"
)


def _exact(names: arrow.Strings) -> arrow.Strings:
    if arrow.many_digits(names):
        return names
    return arrow.rewritten(names, arrow.matches(names, _FROM_R), lambda name: f"{Decimal(name):f}")


def _loose(names: arrow.Strings) -> arrow.Strings:
    if not arrow.many_digits(names):
        names = pc.utf8_lower(arrow.rewritten(_exact(names), arrow.matches(names, _DATE_LIKE), _as_a_day))
        if arrow.matches(names, _PUNCTUATED).any():
            names = pc.replace_substring_regex(names, _PUNCTUATED, r"\1\2\3")
    return pc.ascii_ltrim(names, "0")


def _core(names: arrow.Strings) -> arrow.Strings:
    """Returns each key from its first digit to its last, without a prefix such as PT- and without marks."""
    if arrow.many_digits(loose := _loose(names)):
        return loose
    core = pc.utf8_trim(loose, f"{ascii_letters}{punctuation} ‘’´")
    return pc.ascii_ltrim(pc.replace_substring_regex(core, _MARKS, ""), "0")


def _as_a_day(name: str) -> str:
    return name if np.isnan(day := either_way(name)) else f"day {day}"


def _key_texts(keys: Sequence[Identifiers], spelt: Callable[[arrow.Strings], arrow.Strings]) -> Any:
    """Returns each row's key as one text, which is null if any of its columns is missing."""
    columns = [arrow.expanded(spelt(key.names), key.codes) for key in keys]
    if len(columns) == 1:
        return columns[0]
    return pc.binary_join_element_wise(*columns, arrow.strings([_BETWEEN])[0])


class People:
    """The people of a study, among whom the keys of a further file are looked up."""

    def __init__(self, keys: Sequence[Identifiers]) -> None:
        self._keys = keys
        self._loose_of_row, self._loose = arrow.factorized(_key_texts(keys, _loose))

    def __len__(self) -> int:
        return len(self._loose)

    def resembled(self, keys: Sequence[Identifiers]) -> Ints:
        """Returns for each event the person whose key is the same but for its spelling, or -1."""
        found = arrow.floats(pc.index_in(_key_texts(keys, _loose), self._loose))
        return np.nan_to_num(found, nan=-1).astype(np.int32)

    def may_own(self, keys: Sequence[Identifiers]) -> Mask:
        """Marks the rows whose key could be that of one of these people, in any form."""
        return ~np.isnan(self._with_its_core(keys))

    def in_another_form(
        self, keys: Sequence[Identifiers], unmatched: Mask, by: Sequence[str], file: Sequence[str]
    ) -> Iterator[Note]:
        """Warns if unmatched keys are these people's with something added or dropped, as PT-12 is 12."""
        rows = np.flatnonzero(unmatched)
        keys = [key.take(rows) for key in keys]
        owner = self._with_its_core(keys)
        if not len(rows := np.flatnonzero(~np.isnan(owner))):
            return
        owners = owner[rows].astype(np.int64)
        theirs = _key_texts([key.take(rows) for key in keys], _loose).to_pylist()
        ours = _key_texts([key.take(owners) for key in self._keys], _loose).to_pylist()
        # A12 and B12 are two people. So are 1-23 and 12-3. A12 and 12 may be one.
        alike = np.array([_one_holds_the_other(*pair) for pair in zip(theirs, ours, strict=True)])
        rows, owners = rows[alike], owners[alike]
        if len(np.unique(owners)) >= _FEWEST_ALIKE or len(rows) == unmatched.sum():
            key, match = shown(keys, rows[0]), shown(self._keys, owners[0])
            yield Note.of(
                "keys_in_another_form", column=by, file=file, rows=len(rows), theirs=key, ours=match
            )

    @cached_property
    def _cores(self) -> Any:
        return _key_texts(self._keys, _core)

    def _with_its_core(self, keys: Sequence[Identifiers]) -> Floats:
        """Returns for each key the first row of the study whose key has the same core, or NaN."""
        return arrow.floats(pc.index_in(_key_texts(keys, _core), self._cores, skip_nulls=True))

    def numbered(self, keys: Sequence[Identifiers]) -> tuple[Ints, Ints]:
        """Numbers the person of each row of the study, and of each event. -1 is nobody in the study."""
        of_row, of_event = numbered_together(self._keys, keys)
        return of_row, np.where(of_event <= of_row.max(initial=-1), of_event, -1)

    def row_of(self, resembled: int) -> int:
        return int(np.argmax(self._loose_of_row == resembled))


def _one_holds_the_other(key: str, other: str) -> bool:
    pairs = zip(key.split(_BETWEEN), other.split(_BETWEEN), strict=True)
    holds = (a in b or b in a or re.sub(_MARKS, "", a) in b or re.sub(_MARKS, "", b) in a for a, b in pairs)
    return all(holds) and any(map(str.isdigit, key))


def numbered_together(first: Sequence[Identifiers], second: Sequence[Identifiers]) -> tuple[Ints, Ints]:
    """Numbers the keys of two tables, with -1 for a missing one. The first table's keys come first."""
    texts = [_key_texts(keys, _exact) for keys in (first, second)]
    numbers, _ = arrow.factorized(pa.concat_arrays(texts))
    return numbers[: len(texts[0])], numbers[len(texts[0]) :]


def without_key(keys: Sequence[Identifiers]) -> Mask:
    return np.logical_or.reduce([key.missing for key in keys])


def with_a_date(keys: Sequence[Identifiers]) -> Mask:
    dated = (np.append(arrow.matches(key.names, _DATE_LIKE), False)[key.codes] for key in keys)
    return np.logical_or.reduce(list(dated))


def shown(keys: Sequence[Identifiers], row: int | None = None) -> str:
    """Quotes the key of a row for a message or, without a row, the first key that has no gap."""
    row = int(np.argmin(without_key(keys))) if row is None else row
    return " and ".join(repr("" if key.missing[row] else key.listing(key.codes[row:][:1])) for key in keys)
