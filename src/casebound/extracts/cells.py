"""A column as its file holds it, whole or a piece at a time, before it is given its type."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from numbers import Integral, Number
from typing import Any, Self

import numpy as np
import pyarrow as pa

from casebound.arrays import Floats, Ints, Mask
from casebound.extracts import arrow
from casebound.extracts.moments import DAY, moment, zone_named
from casebound.extracts.spelling import number_text
from casebound.results.notes import Note

EXACT_INTEGERS = 2**53  # a float cannot tell larger ids apart
EXACT_IN_FLOAT = {2: 2**11, 4: 2**24, 8: EXACT_INTEGERS}  # by its bytes
SEVERAL_VALUES = "a list, a matrix or a record in each cell"
CALENDAR_SPANS = "periods of the calendar, such as months, which are neither dates nor numbers"

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")


@dataclass(frozen=True)
class Stored:
    """Numbers that need no interpreting."""

    values: Floats  # NaN where missing

    def as_texts(self) -> "Texts":
        """Returns the same column as text, with its distinct values in ascending order."""
        distinct = np.unique(self.values)
        codes = distinct.searchsorted(self.values).astype(np.int32)
        if len(distinct) and np.isnan(distinct[-1]):
            distinct = distinct[:-1]
            codes[codes == len(distinct)] = -1
        return Texts(codes, arrow.strings([number_text(number) for number in distinct.tolist()]), distinct)


@dataclass(frozen=True)
class Texts:
    """Text, with each distinct value held once. Some row has each value."""

    codes: Ints  # -1 where missing
    values: arrow.Strings
    numbers: Floats  # for each value, the number that it is known to be, or NaN

    @classmethod
    def of(cls, codes: Ints, values: arrow.Strings) -> Self:
        return cls(codes, values, np.full(len(values), np.nan))

    @classmethod
    def stacked(cls, pieces: Sequence[Self]) -> Self:
        """Joins the pieces end to end. Equal values become one, within a piece too."""
        merged, values = arrow.factorized(pa.concat_arrays([piece.values for piece in pieces]))
        numbers = np.empty(len(values))
        numbers[merged] = np.concatenate([piece.numbers for piece in pieces])
        renumbered = np.split(merged, np.cumsum([len(piece.values) for piece in pieces])[:-1])
        codes = [np.append(new, np.int32(-1))[old.codes] for new, old in zip(renumbered, pieces, strict=True)]
        return cls(np.concatenate(codes), values, numbers)

    def as_texts(self) -> Self:
        return self

    def counts(self) -> Ints:
        return np.bincount(self.codes + 1, minlength=len(self.values) + 1)[1:]

    def rows_with(self, values: Mask) -> Mask:
        return np.append(values, False)[self.codes]

    def listed(self, values: Mask, most: int | None = None) -> list[str]:
        return arrow.only(self.values, values)[:most].to_pylist()

    def without(self, values: Mask) -> Self:
        """Makes the rows that have these distinct values missing."""
        if not values.any():
            return self
        renumbered = np.append(np.where(values, -1, np.cumsum(~values) - 1), -1).astype(np.int32)
        kept = arrow.only(self.values, ~values)
        return replace(self, codes=renumbered[self.codes], values=kept, numbers=self.numbers[~values])


Cells = Stored | Texts


@dataclass(frozen=True)
class Contents:
    """The wanted columns of one file, by their position in its header."""

    columns: Mapping[int, Cells]
    rows: Ints  # as an editor or a spreadsheet numbers them
    notes: Sequence[Note] = ()
    variable_labels: Mapping[int, str] = field(default_factory=dict)
    value_labels: Mapping[int, Mapping[str, str]] = field(default_factory=dict)
    decimal: str | None = None  # the mark that the file's other numbers show
    points_group: bool = False  # whether the text 1.234 could mean a thousand and more
    exact_below: Mapping[int, float] = field(default_factory=dict)  # where stored whole numbers merge
    units: Mapping[int, str] = field(default_factory=dict)  # of the columns that hold lengths of time
    unusable: Mapping[int, str] = field(default_factory=dict)  # what a column holds, if no study can use it


@dataclass(frozen=True)
class Piece:
    """Some rows of a file. A cell is converted only when it is asked for, since most never are."""

    frame: Contents  # without its columns
    positions: Sequence[int]
    cells: Callable[[int, Mask | None], Cells]  # of a position, in some of the rows or in all


Sieve = Callable[[Iterable[Piece]], Contents]
"""A sieve returns the rows to keep of a whole file. It is called again if a quick reading is given up."""


@dataclass(frozen=True)
class Source:
    """A file or data frame whose header is known."""

    header: Sequence[str]
    # Given position → whether only its numbers are wanted, and how many of the first rows (None for all).
    load: Callable[[Mapping[int, bool], int | None], Contents]
    advice: str = ""  # what to try if the header has none of the study's columns
    sift: Callable[[Mapping[int, bool], Sieve], Contents] | None = None  # `load`, a piece at a time


def from_objects(cells: Sequence[Any]) -> Cells:
    """Reads Python values of any mixture of types, as a spreadsheet holds them. None is missing."""
    types = set(map(type, cells))
    if types <= {float, type(None)}:
        return Stored(np.array(cells, float))
    # The type is part of the key because True equals 1.
    seen: dict[tuple[type, Any], int] = {}
    codes = [-1 if cell is None else seen.setdefault((type(cell), cell), len(seen)) for cell in cells]
    numbers = [float(cell) if _is_number(cell) else np.nan for _, cell in seen]
    return Texts(np.array(codes, np.int32), arrow.strings([cell_text(c) for _, c in seen]), np.array(numbers))


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Number) and not isinstance(cell, bool | complex)


def cell_text(cell: Any) -> str:
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, Decimal):  # which can have more digits than a float
        digits = f"{cell:f}"
        return digits.rstrip("0").removesuffix(".") if "." in digits else digits
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return number_text(float(cell)) if _is_number(cell) and not isinstance(cell, Integral) else str(cell)


def from_arrow(column: Any) -> Cells:
    """Returns the cells of an Arrow array of any type. A duration becomes a number of days."""
    column = arrow.decoded(column)
    kind = column.type
    if pa.types.is_floating(kind) and kind.bit_width < 64:
        return from_short_floats(arrow.floats(column), kind.bit_width // 8)
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind):
        values = arrow.floats(column)
        if not (pa.types.is_integer(kind) and (np.abs(values) >= EXACT_INTEGERS).any()):
            return Stored(values)
    if pa.types.is_duration(kind):
        return Stored(arrow.floats(column.cast(pa.int64())) / (_PER_SECOND[kind.unit] * DAY))
    if pa.types.is_nested(kind):
        return from_objects([None if cell is None else str(cell) for cell in column.to_pylist()])
    if kind == pa.time64("ns"):  # Python's times end at microseconds
        column = column.cast(pa.time64("us"), safe=False)
    codes, distinct = arrow.factorized(column)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return Texts.of(codes, distinct.cast(pa.large_string()))
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return by_codes(codes, from_objects(_moments(distinct)))
    cells = distinct.to_pylist()
    if cells and isinstance(cells[0], bytes) and _CONTROL.search(b"".join(cells)):  # they are not text
        cells = [cell.hex() for cell in cells]
    return by_codes(codes, from_objects(cells))


def _moments(distinct: Any) -> list[datetime | str]:
    """Reads dates or timestamps. Databases store infinity as the largest count that the type can hold."""
    kind = distinct.type
    counts = distinct.view(pa.int32() if kind.bit_width == 32 else pa.int64()).to_pylist()
    unit, zone = (kind.unit, zone_named(kind.tz or "")) if pa.types.is_timestamp(kind) else ("ms", None)
    if pa.types.is_date32(kind):
        return [moment(n * (np.inf if abs(n) >= 2**31 - 1 else DAY)) for n in counts]
    return [moment(n * np.inf if abs(n) >= 2**63 - 1 else n / _PER_SECOND[unit], zone) for n in counts]


def from_arrow_columns(columns: Iterable[tuple[int, Any]], rows: int) -> Contents:
    """Reads Arrow arrays, given with their positions, and records what their types say about them."""
    cells, exact, units, unusable = {}, {}, {}, {}
    for position, stored in columns:
        column = arrow.decoded(stored)
        cells[position], kind = from_arrow(column), column.type
        if pa.types.is_floating(kind):
            exact[position] = EXACT_IN_FLOAT[kind.bit_width // 8]
        elif pa.types.is_duration(kind):
            units[position] = "days"
        elif pa.types.is_nested(kind):
            unusable[position] = SEVERAL_VALUES
        elif pa.types.is_interval(kind):
            unusable[position] = CALENDAR_SPANS
        elif pa.types.is_timestamp(kind) and kind.tz and not zone_named(kind.tz):
            unusable[position] = f"times in the zone {kind.tz}, which this computer does not know"
    numbered = np.arange(1, rows + 1, dtype=np.int32)
    return Contents(cells, numbered, exact_below=exact, units=units, unusable=unusable)


def by_codes(codes: Ints, distinct: Cells) -> Cells:
    """Builds the column whose rows have these positions in `distinct`. Every position must occur."""
    if isinstance(distinct, Stored):
        return Stored(np.append(distinct.values, np.nan)[codes])
    return replace(distinct, codes=np.append(distinct.codes, np.int32(-1))[codes])


def from_short_floats(values: Floats, size: int = 4) -> Stored:
    """Reads floats of `size` bytes as the decimals that were typed: 0.1, not 0.10000000149."""
    distinct, codes = np.unique(values, return_inverse=True)
    typed = distinct.astype(f"f{size}").astype(str).astype(float)
    return Stored(np.where(np.floor(distinct) == distinct, distinct, typed)[codes])


def sifted(source: Source, sieve: Sieve) -> Source:
    """Returns the source with only the rows that pass. A format that cannot be streamed is one piece."""

    def load(wanted: Mapping[int, bool], most: int | None) -> Contents:
        if source.sift:
            return source.sift(wanted, sieve)
        whole = source.load(wanted, None)
        return replace(sieve([piece_of(whole)]), notes=whole.notes)

    return replace(source, load=load)


def first_rows(source: Source, positions: Sequence[int], most: int) -> Mapping[int, Cells]:
    """Returns up to so many rows of these columns, without going through a file that can be streamed."""

    def first_piece(pieces: Iterable[Piece]) -> Contents:
        piece = next(iter(pieces))
        return some_rows(piece, np.arange(len(piece.frame.rows)) < most)

    wanted = dict.fromkeys(positions, False)
    return (source.sift(wanted, first_piece) if source.sift else source.load(wanted, most)).columns


def piece_of(contents: Contents) -> Piece:
    def cells(position: int, rows: Mask | None) -> Cells:
        return contents.columns[position] if rows is None else some_cells(contents.columns[position], rows)

    return Piece(replace(contents, columns={}), list(contents.columns), cells)


def some_rows(piece: Piece, rows: Mask) -> Contents:
    columns = {position: piece.cells(position, rows) for position in piece.positions}
    return replace(piece.frame, columns=columns, rows=piece.frame.rows[rows])


def some_cells(cells: Cells, rows: Mask) -> Cells:
    if isinstance(cells, Stored):
        return Stored(cells.values[rows])
    texts = replace(cells, codes=cells.codes[rows])
    return texts.without(texts.counts() == 0)


def stacked(pieces: Sequence[Contents]) -> Contents:
    """Puts the rows of the pieces one after another."""
    if len(pieces) == 1:
        return pieces[0]
    columns = {p: _stacked([piece.columns[p] for piece in pieces]) for p in pieces[0].columns}
    return replace(pieces[0], columns=columns, rows=np.concatenate([piece.rows for piece in pieces]))


def _stacked(pieces: Sequence[Cells]) -> Cells:
    if all(isinstance(cells, Stored) for cells in pieces):
        return Stored(np.concatenate([cells.values for cells in pieces]))
    return Texts.stacked([cells.as_texts() for cells in pieces])
