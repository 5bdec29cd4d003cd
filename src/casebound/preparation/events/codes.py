"""Code lists, and which values of a column they match. The work is done on distinct values, never on rows."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from casebound.arrays import Ints, Mask
from casebound.config.options import Missing, ReadCodes
from casebound.config.preparing import CodeFile, Score
from casebound.errors import InputError, Key, Problem
from casebound.extracts import arrow
from casebound.extracts.cells import EXACT_INTEGERS, Stored, Texts
from casebound.extracts.part import FilePart
from casebound.extracts.read import Sources
from casebound.extracts.spelling import folded, tidied
from casebound.extracts.table import Kind, Levels, Request, Table, as_number
from casebound.preparation.where import RowFilter
from casebound.results.notes import Note

SHORTENED = re.compile(r"([0-9])[.,]([0-9]+)[eE]\+([0-9][0-9])")  # how a spreadsheet saves a long number

_REMEMBERED = 200_000  # values, which is more than a classification has
_DECIMAL = re.compile(r"([0-9]+)(?:\.([0-9]*))?")
_RANGE = re.compile(r"([A-Za-z]*[0-9][\w.]*?)\.?\*? ?[-‐‑–—−] ?([A-Za-z]*[0-9][\w.]*?)\.?\*?")
_HAS_ZEROS = re.compile(r"0[0-9].*|.*\.[0-9]*0")  # that a number would have lost


class Value(NamedTuple):
    """A distinct value of a column of codes."""

    text: str
    label: str = ""  # its value label, as Stata and SPSS have them
    is_number: bool = False  # the file stores it as one, so it has no leading or trailing zeros
    is_rounded: bool = False  # it has more digits than the float that stores it can hold


def plain_code(code: str) -> str:
    """Returns a code without its case, dots and spaces."""
    return code.lower() if code.isascii() and code.isalnum() else folded(tidied(code)).replace(".", "")


def ends_of(code: str) -> tuple[str, str] | None:
    """Returns the two stems of an entry that reads as a range, such as I20-I25. 2345-7 is none."""
    if not (found := _RANGE.fullmatch(code)):
        return None
    low, high = (end.split(".")[0].casefold() for end in found.groups())
    alike = low[0].isdigit() == high[0].isdigit() and (len(low) == len(high) or not low[0].isdigit())
    return (found[1], found[2]) if alike and low[: len(high)] <= high else None


class CodeList:
    """The entries for one column. Of several spellings of one code, the first stands for all.

    Whether an entry is a range, and whether text has passed through numbers, shows only in the whole file.
    Until it is `settled`, a list therefore matches in every way that may turn out to be meant.
    """

    def __init__(
        self,
        written: Sequence[str],
        key: Key,
        exact: bool = False,
        no_ranges: Collection[str] = (),
        text_as_numbers: bool = True,
    ) -> None:
        self.written, self.key, self.exact = tuple(map(tidied, written)), key, exact
        self.fold = tidied if exact else plain_code
        self._text_as_numbers = text_as_numbers and not exact
        spellings: dict[str, str] = {}
        for code in self.written:
            _check_entry(code, key)
            spellings.setdefault(self.fold(code), code)
        self.codes = tuple(spellings.values())
        ranges = ((at, ends_of(code)) for at, code in enumerate(self.codes) if code not in no_ranges)
        self.ranges = {at: ends for at, ends in ranges if ends}
        self._folded_ranges = [
            (at, self.fold(low), self.fold(high)) for at, (low, high) in self.ranges.items()
        ]
        self._by_text = {plain: at for at, plain in enumerate(spellings)}
        self._stem_lengths = {len(plain) - 1 for plain in spellings if plain.endswith("*")}
        self._by_digits = defaultdict(set)  # by how many stand before and after the dot
        for at in range(len(self.codes)):
            digits = _DECIMAL.fullmatch(stem := self.stem(at))
            if digits and (self.is_whole(at) or len(stem) > 2):  # 0* is no way to write the number 0
                self._by_digits[len(digits[1]), len(digits[2] or "")].add(at)
        self._has_zeros = any(_HAS_ZEROS.fullmatch(self.stem(at)) for at in range(len(self.codes)))
        self.matching = lru_cache(_REMEMBERED)(self._matching)

    def settled(self, values: Collection[Value]) -> "CodeList":
        """Returns the list as it is meant for a file that has these values."""
        texts = [value.text for value in values if not value.is_number]
        hyphenated = {self.fold(text) for text in texts if not text.isalnum() and "-" in folded(text)}
        usual = len(hyphenated) > len(values) / 2
        no_ranges = {code for code in self.codes if usual or self.fold(code) in hyphenated}
        digits = [text for text in texts if _DECIMAL.fullmatch(text)]
        from_floats = all(text.endswith(".0") for text in digits)  # as pandas saves whole numbers with gaps
        as_numbers = from_floats or not any(map(_HAS_ZEROS.fullmatch, digits))
        return CodeList(self.written, self.key, self.exact, no_ranges, as_numbers)

    def positions(self, written: Sequence[str]) -> set[int]:
        return {self._by_text[self.fold(tidied(code))] for code in written}

    def stem(self, at: int) -> str:
        """Returns what a matching value starts with, as the list writes it."""
        return self.ranges[at][0] if at in self.ranges else self.codes[at].removesuffix("*")

    def is_whole(self, at: int) -> bool:
        return at not in self.ranges and not self.codes[at].endswith("*")

    def by_spelling(self, text: str) -> set[int]:
        """Returns the positions of the entries that match this text."""
        plain = self.fold(text)
        patterns = [plain, *[f"{plain[:end]}*" for end in self._stem_lengths if end <= len(plain)]]
        found = {self._by_text[pattern] for pattern in patterns if pattern in self._by_text}
        for at, low, high in self._folded_ranges:
            if len(plain) >= min(len(low), len(high)) and low <= plain and plain[: len(high)] <= high:
                # The procedure 41.01 does not lie among the diagnoses 410-414.
                early_dot = 0 < text.find(".") < len(self.stem(at).split(".")[0])
                if plain[0].isdigit() == low[0].isdigit() and not early_dot:
                    found.add(at)
        return found

    def by_number(self, text: str) -> set[int]:
        """Returns those that match once the text has the entry's zeros back, as 38.11 does 038.1*."""
        if not (digits := _DECIMAL.fullmatch(text)) or not (self._has_zeros or _HAS_ZEROS.fullmatch(text)):
            return set()
        whole, fraction, found = digits[1].lstrip("0"), (digits[2] or "").rstrip("0"), set()
        for (before, after), entries in self._by_digits.items():
            if len(whole) <= before:
                spelt = f"{whole.zfill(before)}.{fraction.ljust(after, '0')}".removesuffix(".")
                found |= entries & self.by_spelling(spelt)
        return found

    def _matching(self, value: Value) -> tuple[int, ...]:
        found = self.by_spelling(value.text) | (self.by_spelling(value.label) if value.label else set())
        if value.is_number or self._text_as_numbers:
            found |= self.by_number(value.text)
        if value.is_rounded:
            found |= {at for at, code in enumerate(self.codes) if as_number(code) == float(value.text)}
        return tuple(found)


def _check_entry(code: str, key: Key) -> None:
    if SHORTENED.fullmatch(code):
        message = (
            f"'{code}' is a long code that a spreadsheet has rounded, so its last digits are lost. Make the "
            "list again from its source, with the codes as text."
        )
        raise InputError(Problem(message, key))
    if not plain_code(code) or ("*" in plain_code(code)[:-1] and not ends_of(code)):
        message = f"'{code}' cannot be a code. Write a whole code, or its start and a *, as in K25*."
        raise InputError(Problem(message, key))


@dataclass(frozen=True)
class CodedCells:
    """Some rows of a column of codes. Distinct cell `cell[i]` holds the code `values[value[i]]`."""

    texts: Texts
    values: Sequence[Value]
    cell: Ints  # ascending
    value: Ints

    @classmethod
    def of(cls, part: FilePart, split: str | None) -> Self:
        texts, labels = part.texts, part.labels
        if split and not isinstance(part.cells, Stored) and len(texts.values):
            return cls._split(texts, split.strip() or " ")
        written, positions = texts.values.to_pylist(), np.arange(len(texts.values))
        limit = part.contents.exact_below.get(part.position, EXACT_INTEGERS)
        rounded = (np.abs(texts.numbers) >= limit) & isinstance(part.cells, Stored)
        named = [labels.get(text, "") for text in written] if labels else [""] * len(written)
        facts = zip(written, named, (~np.isnan(texts.numbers)).tolist(), rounded.tolist(), strict=True)
        return cls(texts, list(map(Value._make, facts)), positions, positions)

    @classmethod
    def _split(cls, texts: Texts, separator: str) -> Self:
        lists = pc.split_pattern(texts.values, separator)
        value, distinct = arrow.factorized(pc.utf8_trim_whitespace(pc.list_flatten(lists)))
        cell = arrow.floats(pc.list_parent_indices(lists)).astype(np.int64)
        filled = arrow.matches(distinct.cast(pa.large_string()), ".")[value]
        cell, value = np.divmod(np.unique((cell * len(distinct) + value)[filled]), len(distinct))
        return cls(texts, [Value(text) for text in distinct.to_pylist()], cell, value)

    def matched(self, codes: CodeList) -> Mask:
        """Says for each of `values` whether the list matches it."""
        return np.array([bool(value.text and codes.matching(value)) for value in self.values], bool)

    def rows_in(self, groups: Sequence["ScoreGroup"], codes: CodeList) -> Iterator[Mask]:
        """Yields for each group the rows that match one of its entries in the list."""
        matching = [set(codes.matching(value) if value.text else ()) for value in self.values]
        for group in groups:
            entries = codes.positions(group.codes)
            yield self.rows_with(np.array([not entries.isdisjoint(each) for each in matching], bool))

    def rows_with(self, values: Mask) -> Mask:
        cells = np.zeros(len(self.texts.values), bool)
        cells[self.cell[values[self.value]]] = True
        return self.texts.rows_with(cells)

    def values_in(self, rows: Mask) -> set[Value]:
        cells = replace(self.texts, codes=self.texts.codes[rows]).counts() > 0
        return {self.values[value] for value in np.unique(self.value[cells[self.cell]]).tolist()}


@dataclass
class ValueCounts:
    """How many events of a whole file have each value of a column."""

    events: Counter[Value] = field(default_factory=Counter)
    together: Counter[tuple[Value, ...]] = field(default_factory=Counter)  # matches that share a cell

    def add(self, cells: CodedCells, matched: Mask) -> None:
        rows = cells.texts.counts()
        counts = np.bincount(cells.value, rows[cells.cell], len(cells.values)).astype(np.int64)
        has_room = len(self.events) < _REMEMBERED
        for at in np.flatnonzero((counts > 0) & (matched | has_room)).tolist():
            self.events[cells.values[at]] += int(counts[at])
        cell, value = cells.cell[matched[cells.value]], cells.value[matched[cells.value]]
        for shared in np.unique(cell[1:][cell[1:] == cell[:-1]]).tolist():
            in_cell = value[cell.searchsorted(shared) : cell.searchsorted(shared, "right")]
            self.together[tuple(cells.values[at] for at in in_cell.tolist())] += int(rows[shared])

    def __add__(self, other: "ValueCounts") -> "ValueCounts":
        return ValueCounts(self.events + other.events, self.together + other.together)

    def events_by_entry(self, codes: CodeList) -> Counter[int]:
        """Counts each entry's events. An event counts once, however many codes in its cell match."""
        found: Counter[int] = Counter()
        for value, events in self.events.items():
            found.update(dict.fromkeys(codes.matching(value), events))
        for values, events in self.together.items():
            for at, times in Counter(at for value in values for at in codes.matching(value)).items():
                found[at] -= (times - 1) * events
        return found


@dataclass(frozen=True)
class ScoreGroup:
    name: str
    weight: float
    codes: tuple[str, ...]


def codes_in(
    declared: CodeFile, score: Score | None, sources: Sources
) -> tuple[tuple[str, ...], list[ScoreGroup], list[Note]]:
    """Reads the entries of a code list that is kept in a file, and the groups that a score puts them in."""
    where = RowFilter(declared.where)
    requests = [Request(declared.column, Kind.GROUP, ("column",)), *where.requests]
    if score:
        requests += [
            Request(score.group, Kind.GROUP, ("file",)),
            Request(score.weight, Kind.NUMBER, ("file",)),
        ]
    read = ReadCodes(**dict(declared.read))
    table = where.applied(sources.table({"data": declared.file}, requests, read, Missing()))
    if not (codes := table.levels(declared.column, Kind.GROUP).observed()).names:
        raise InputError(Problem(f"'{declared.column}' of {declared.file} holds no codes.", ("column",)))
    groups = list(_groups(table, codes, score)) if score else []
    return codes.names, groups, [note for note in table.notes if note.code != "spellings_kept_apart"]


def _groups(table: Table, codes: Levels, score: Score) -> Iterator[ScoreGroup]:
    groups, weights = table.levels(score.group, Kind.GROUP), table.numbers(score.weight, Kind.NUMBER)
    if (gaps := ~codes.missing & (groups.missing | weights.missing)).any():
        raise InputError(f"{table.locate(gaps)}: each code needs its '{score.group}' and '{score.weight}'.")
    names = np.array([" ".join(name.casefold().split()) for name in groups.names])[groups.codes]
    for name in np.unique(names[~codes.missing]):
        rows = ~codes.missing & (names == name)
        if len(found := np.unique(weights.values[rows])) > 1:
            raise InputError(
                f"{table.locate(rows)}: the codes of '{name}' differ in '{score.weight}', but a group has "
                "one weight. Make them agree, or divide the group."
            )
        yield ScoreGroup(str(name), float(found[0]), codes.take(np.flatnonzero(rows)).observed().names)
