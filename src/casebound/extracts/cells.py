"""A column as its file holds it, before it is given the type that the study needs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from numbers import Integral, Number
from typing import Any, Self

import numpy as np
import pyarrow as pa

from casebound.arrays import Floats, Ints, Mask
from casebound.extracts import arrow
from casebound.extracts.spelling import number_text
from casebound.results.notes import Note

EXACT_INTEGERS = 2**53  # a float cannot tell larger ids apart
EXACT_IN_FLOAT = {2: 2**11, 4: 2**24, 8: EXACT_INTEGERS}  # by its bytes


@dataclass(frozen=True)
class Stored:
    """Numbers that need no interpreting."""

    values: Floats  # NaN where missing

    def as_texts(self) -> "Texts":
        """The values stand in ascending order."""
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
        """One after another. Equal values become one, within a piece too."""
        merged, values = arrow.factorized(pa.concat_arrays([piece.values for piece in pieces]))
        numbers = np.empty(len(values))
        numbers[merged] = np.concatenate([piece.numbers for piece in pieces])
        renumbered = np.split(merged, np.cumsum([len(piece.values) for piece in pieces])[:-1])
        codes = [np.append(new, np.int32(-1))[own.codes] for new, own in zip(renumbered, pieces, strict=True)]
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
        """The rows that have these values become missing."""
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


@dataclass(frozen=True)
class Piece:
    """Some rows of a file. A cell is converted only when it is asked for, since most never are."""

    frame: Contents  # without its columns
    positions: Sequence[int]
    cells: Callable[[int, Mask | None], Cells]  # of a position, in some of the rows or in all


Sieve = Callable[[Iterable[Piece]], Contents]
"""Gives the rows to keep of a whole file. It may be called again, if a quick reading has to be given up."""


@dataclass(frozen=True)
class Source:
    """A file or data frame whose header is known."""

    header: Sequence[str]
    # Given position → whether only its numbers are wanted, and how many of the first rows (None for all).
    load: Callable[[Mapping[int, bool], int | None], Contents]
    advice: str = ""  # what to try if the header has none of the study's columns
    sift: Callable[[Mapping[int, bool], Sieve], Contents] | None = None  # `load`, a piece at a time


def from_objects(cells: Sequence[Any]) -> Cells:
    """Python values of any mixture of types, as a spreadsheet holds them. None is missing."""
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
    kind = column.type
    if pa.types.is_dictionary(kind):
        chunks = getattr(column, "chunks", [column])
        values = pa.large_string() if pa.types.is_string_view(kind.value_type) else kind.value_type
        decoded = [chunk.dictionary.cast(values).take(chunk.indices) for chunk in chunks]
        return from_arrow(pa.chunked_array(decoded, values))
    if pa.types.is_string_view(kind):
        return from_arrow(column.cast(pa.large_string()))
    if pa.types.is_float32(kind):
        return from_single_precision(arrow.floats(column))
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind):
        values = arrow.floats(column)
        if not (pa.types.is_integer(kind) and (np.abs(values) >= EXACT_INTEGERS).any()):
            return Stored(values)
    if pa.types.is_nested(kind):
        return from_objects([None if cell is None else str(cell) for cell in column.to_pylist()])
    codes, distinct = arrow.factorized(column)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return Texts.of(codes, distinct.cast(pa.large_string()))
    return by_codes(codes, from_objects(distinct.to_pylist()))


def by_codes(codes: Ints, distinct: Cells) -> Cells:
    """The column whose rows have these positions in `distinct`. Every position must occur."""
    if isinstance(distinct, Stored):
        return Stored(np.append(distinct.values, np.nan)[codes])
    return replace(distinct, codes=np.append(distinct.codes, np.int32(-1))[codes])


def from_single_precision(values: Floats) -> Stored:
    """As the decimals that were typed: 0.1, not 0.10000000149."""
    distinct, codes = np.unique(values, return_inverse=True)
    typed = distinct.astype(np.float32).astype(str).astype(float)
    return Stored(np.where(np.floor(distinct) == distinct, distinct, typed)[codes])
