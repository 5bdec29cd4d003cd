"""Reads separated text through Arrow's parallel reader, for files whose result can be shown to be right.

That is so when every line after the header gave exactly one full row or, with blank lines and cells of
several lines, when `delimited` counts as many rows. Anything else is left to `delimited`.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from casebound.arrays import Ints, Mask
from casebound.encoding import UTF8
from casebound.errors import InputError
from casebound.extracts import arrow
from casebound.extracts.cells import Cells, Contents, Piece, Sieve, Stored, Texts
from casebound.extracts.dialect import Dialect, is_gzipped, records
from casebound.extracts.layout import layout_notes, refuse_totals
from casebound.extracts.margins import footnotes, label_notes
from casebound.extracts.spelling import MISSING, MISSING_NUMBER
from casebound.results.notes import Note

_QUOTED = '^ +"'
_BLANK_OR_QUOTED = "^[\\x00- \u00a0\u2000-\u200f\u3000\ufeff]*$|" + _QUOTED
_PIECE_BYTES = 4 << 20


@contextmanager
def _system_memory() -> Iterator[None]:
    """Uses the system's allocator. Arrow's keeps what threads free, which nearly doubles the memory."""
    before = pa.default_memory_pool()
    pa.set_memory_pool(pa.system_memory_pool())
    try:
        yield
    finally:
        pa.set_memory_pool(before)


@_system_memory()
def read_quickly(
    dialect: Dialect, wanted: Mapping[int, bool], decimal: str | None, row_numbers: Callable[[], Ints]
) -> tuple[dict[int, Cells], Ints, list[Note]] | None:
    if not wanted or not _is_regular(dialect):
        return None
    # Without a known decimal mark, 1.234 is safe only between commas; elsewhere it must fail as a number.
    mark = decimal or ("." if dialect.separator == "," else "")
    spellings = {p: found for p in wanted if wanted[p] and (found := _gaps(dialect, p, mark)) is not None}
    rows = np.arange(dialect.data_at + 1, dialect.lines + 1, dtype=np.int32)
    # Allowing for line breaks within cells slows Arrow, so it comes second.
    for breaks in (False, True):
        table, as_numbers = _parse(dialect, wanted, spellings, mark, breaks), spellings
        if table is None and spellings:
            table, as_numbers = _parse(dialect, wanted, {}, mark, breaks), {}
        if table is not None and breaks:
            rows = row_numbers()
        if table is not None and table.num_rows == len(rows):
            break
        table = None  # freed before the next try
    else:
        return None
    spellings = as_numbers
    pending = dict(zip(wanted, table.columns, strict=True))
    del table  # so that each column's memory is freed as soon as it is converted
    with ThreadPoolExecutor(2) as pool:
        text_first = sorted(wanted, key=spellings.__contains__)
        converted = pool.map(lambda position: _cells(pending.pop(position), dialect), text_first)
        columns = dict(zip(text_first, converted, strict=True))
    if _needs_a_closer_look(columns):
        return None
    if not (breaks or dialect.read.keeps_totals):  # with breaks, counting the rows has seen to it
        refuse_totals(dialect.file, dialect.lines, _last_row(dialect), dialect.first_rows)
    notes = skipped(dialect, rows)
    if gaps := sorted(set().union(*spellings.values()) - {""}):
        notes.append(Note.of("gaps_among_numbers", file=dialect.file, values=gaps))
    if spellings and mark == ",":
        notes.append(Note.of("decimal_commas", file=dialect.file))
    return columns, rows, notes


class _Irregular(Exception):
    """Arrow's reading of the file cannot be shown to be right."""


def sift_quickly(dialect: Dialect, frame: Contents, positions: list[int], sieve: Sieve) -> Contents | None:
    """Reads a file quickly without ever holding it whole. Each of its lines must give one row."""
    if not _is_regular(dialect) or dialect.lines <= dialect.data_at:
        return None
    try:
        contents = sieve(_pieces(dialect, frame, positions))
    except (_Irregular, InputError):  # until the last row is counted, an error may name the wrong ones
        return None
    refuse_totals(dialect.file, dialect.lines, _last_row(dialect), dialect.first_rows)
    return replace(contents, notes=skipped(dialect, np.zeros(0, np.int32)))


def _pieces(dialect: Dialect, frame: Contents, positions: list[int]) -> Iterator[Piece]:
    def cells(batch: Any, position: int, rows: Mask | None) -> Cells:
        column = batch[str(position)]
        found = _cells(column if rows is None else arrow.only(column, rows), dialect)
        if arrow.matches(found.as_texts().values, _QUOTED).any():
            raise _Irregular
        return found

    last = dialect.data_at
    options = _options(dialect, positions, {}, ".", breaks=False, block_size=_PIECE_BYTES)
    try:
        with (
            _stream(dialect) as stream,
            csv.open_csv(stream, **options) as batches,
            ThreadPoolExecutor(1) as pool,
        ):
            coming = pool.submit(next, batches, None)
            while (batch := coming.result()) is not None:
                coming = pool.submit(next, batches, None)  # parsed while this one is sifted
                rows = np.arange(last + 1, last + 1 + len(batch), dtype=np.int32)
                yield Piece(replace(frame, rows=rows), positions, partial(cells, batch))
                last += len(batch)
    except (pa.ArrowException, OSError, UnicodeError):
        raise _Irregular from None
    if last != dialect.lines:
        raise _Irregular


def skipped(dialect: Dialect, rows: Ints) -> list[Note]:
    """Returns notes on what stands above the data, and on the empty rows between those that were kept."""
    empty = int(rows[-1]) - dialect.data_at - len(rows) if len(rows) else 0
    file, top, header_at = dialect.file, dialect.top, dialect.header_at
    labels = label_notes(file, header_at, top[header_at + 1 : dialect.data_at])
    return [*layout_notes(file, top[:header_at], empty), *labels]


def _last_row(dialect: Dialect) -> list[str]:
    return next(records([dialect.last_line + "\n"], dialect.separator), [])


def _is_regular(dialect: Dialect) -> bool:
    return not (
        dialect.encoding.is_wide
        or dialect.data_line != dialect.data_at  # Arrow skips to the data by lines, not by rows
        or dialect.separator.startswith(" ")
        or "\r" in dialect.last_line
        or len(dialect.last_line) > 100_000
        or any("\n" in cell for cell in _last_row(dialect))  # its last quote is not closed
        or _may_end_in_footnote(dialect)
    )


def _may_end_in_footnote(dialect: Dialect) -> bool:
    """Judges by the last line alone, as if a blank one stood above it."""
    last = _last_row(dialect)
    if sum(map(bool, last)) == 1 < len(dialect.header):
        return True
    rows = [(0, next(filter(any, dialect.first_rows), [])), (2, last)]
    return bool(footnotes(dialect.header, dialect.first_rows, rows, True, dialect.read.lists_codes))


def _gaps(dialect: Dialect, position: int, mark: str) -> set[str] | None:
    """Returns how a column's first rows spell a missing value, or None unless they hold plain numbers."""
    number = re.compile(rf"[-+]?([0-9]+|[0-9]*[{mark}][0-9]+)([eE][-+]?[0-9]+)?" if mark else "-?[0-9]+")
    cells = {row[position] for row in dialect.first_rows if position < len(row)}
    words = {cell for cell in cells if not number.fullmatch(cell)}
    return words if all(word in MISSING or re.match(MISSING_NUMBER, word) for word in words) else None


def _parse(
    dialect: Dialect, wanted: Mapping[int, bool], numeric: Mapping[int, set[str]], mark: str, breaks: bool
) -> Any:
    try:
        return csv.read_csv(_stream(dialect), **_options(dialect, wanted, numeric, mark, breaks))
    except (pa.ArrowException, OSError, UnicodeError):
        return None


def _stream(dialect: Dialect) -> Any:
    return pa.input_stream(str(dialect.path), compression="gzip" if is_gzipped(dialect.path) else None)


def _options(
    dialect: Dialect,
    wanted: Collection[int],
    numeric: Mapping[int, set[str]],
    mark: str,
    breaks: bool,
    block_size: int = 1 << 20,
) -> dict[str, Any]:
    number = pa.float64() if mark else pa.int64()
    text = pa.string() if dialect.encoding == UTF8 else pa.binary()
    return {
        "read_options": csv.ReadOptions(
            skip_rows=dialect.data_at,
            column_names=[str(position) for position in range(len(dialect.header))],
            block_size=block_size,
        ),
        "parse_options": csv.ParseOptions(delimiter=dialect.separator, newlines_in_values=breaks),
        "convert_options": csv.ConvertOptions(
            include_columns=[str(position) for position in wanted],
            column_types={str(position): number if position in numeric else text for position in wanted},
            null_values=sorted(set(MISSING).union(*numeric.values())),
            decimal_point=mark or ".",
        ),
    }


def _cells(column: Any, dialect: Dialect) -> Cells:
    if len(column) > 2_000_000:
        pa.default_memory_pool().release_unused()
    if column.type not in (pa.string(), pa.binary()):
        return Stored(arrow.floats(column))
    codes, distinct = arrow.factorized(column)
    if column.type == pa.binary():
        return Texts.of(codes, arrow.strings(list(map(dialect.encoding.decode, distinct.to_pylist()))))
    return Texts.of(codes, distinct.cast(pa.large_string()))


def _needs_a_closer_look(columns: Mapping[int, Cells]) -> bool:
    """Tells whether a row may be empty altogether, or a quote follows a space, which Arrow takes as text."""
    texts = [cells for cells in columns.values() if isinstance(cells, Texts)]
    suspects = [arrow.matches(cells.values, _BLANK_OR_QUOTED) for cells in texts]
    if any(arrow.matches(arrow.only(c.values, s), '"').any() for c, s in zip(texts, suspects, strict=True)):
        return True
    if not all(values.any() for values in suspects):
        return False
    empty: Mask | bool = True
    for cells, values in zip(texts, suspects, strict=True):
        empty = empty & cells.rows_with(values)
    for stored in columns.values():
        if isinstance(stored, Stored) and np.any(empty):
            empty = empty & np.isnan(stored.values)
    return bool(np.any(empty))
