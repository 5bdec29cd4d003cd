"""Reads CSV and other separated text row by row. It is slower than `fast_csv`, but can say what is wrong."""

import csv
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from statistics import mode
from zlib import error as ZlibError

import numpy as np
import pyarrow as pa

from casebound.arrays import Ints
from casebound.config.options import Read
from casebound.encoding import UTF8, guesses
from casebound.errors import InputError, Problem, raise_any
from casebound.extracts import arrow
from casebound.extracts.cells import Cells, Contents, Piece, Sieve, Source, Texts, from_arrow, piece_of
from casebound.extracts.dialect import Dialect, detect, open_text, records
from casebound.extracts.fast_csv import read_quickly, sift_quickly, skipped
from casebound.extracts.layout import TOP_ROWS, refuse_totals
from casebound.extracts.margins import Numbered, footnote_notes, footnotes
from casebound.extracts.numbers import decimal_shown
from casebound.extracts.spelling import tidied
from casebound.extracts.table import place
from casebound.results.notes import Note

_END = "\x1a"  # a last line, which counts as empty; a quote that is still open swallows it
_BATCH = 20_000


def open_delimited(path: Path, file: str, read: Read, names: Sequence[str]) -> Source:
    with _explained(file, read):
        dialect = detect(path, file, read, names)
    advice = "If its column names are there, set read.header_row, read.separator or read.encoding."
    return Source(dialect.header, partial(_load, dialect), advice, partial(_sift, dialect))


@contextmanager
def _explained(file: str, read: Read) -> Iterator[None]:
    try:
        yield
    except UnicodeError:
        message = (
            f"{file} is not all in one encoding, or not in the one that is declared. Save it as UTF-8, or "
            "correct read.encoding."
        )
        raise InputError(Problem(message, ("read", "encoding") if read.encoding else ())) from None
    except (EOFError, ZlibError):
        raise InputError(f"{file} is cut short or damaged. Copy or export it again.") from None


def _load(dialect: Dialect, wanted: Mapping[int, bool], most: int | None) -> Contents:
    frame = _frame(dialect, wanted)
    row_numbers = partial(_row_numbers, dialect)
    with _explained(dialect.file, dialect.read):
        if not most and (quick := read_quickly(dialect, wanted, frame.decimal, row_numbers)):
            columns, rows, notes = quick
        else:
            columns, rows, notes = _read_carefully(dialect, list(wanted), most)
    if dialect.encoding.unsettled:
        _refuse_unknown_letters(dialect, columns, rows)
    return replace(frame, columns=columns, rows=rows, notes=[*_dialect_notes(dialect), *notes])


def _frame(dialect: Dialect, wanted: Mapping[int, bool]) -> Contents:
    """Returns contents that have no rows yet, but say how the file writes its numbers."""
    decimal = dialect.read.decimal or decimal_shown(dialect.first_rows, wanted)
    points_group = dialect.separator != "," or decimal == ","
    return Contents({}, np.zeros(0, np.int32), decimal=decimal, points_group=points_group)


def _sift(dialect: Dialect, wanted: Mapping[int, bool], sieve: Sieve) -> Contents:
    frame, positions = _frame(dialect, wanted), list(wanted)
    with _explained(dialect.file, dialect.read):
        # Letters in doubt must be refused in every row, and the quick way does not look at them all.
        contents = None if dialect.encoding.unsettled else sift_quickly(dialect, frame, positions, sieve)
        if contents is None:
            notes = skipped(dialect, frame.rows)
            contents = replace(sieve(_pieces(dialect, frame, positions, notes)), notes=notes)
    return replace(contents, notes=[*_dialect_notes(dialect), *contents.notes])


def _pieces(dialect: Dialect, frame: Contents, positions: list[int], notes: list[Note]) -> Iterator[Piece]:
    for numbers, texts in _batches(dialect, _data_rows(dialect, notes), positions):
        columns = {position: from_arrow(column) for position, column in texts.items()}
        if dialect.encoding.unsettled:
            _refuse_unknown_letters(dialect, columns, numbers)
        yield piece_of(replace(frame, columns=columns, rows=numbers))


def _dialect_notes(dialect: Dialect) -> list[Note]:
    encoding = dialect.encoding
    if encoding == UTF8 and dialect.separator == ",":
        return []
    known = encoding.unsettled or encoding == UTF8 or encoding.is_wide or dialect.read.encoding
    return [
        Note.of(
            "text_file" if known else "text_file_guessed",
            file=dialect.file,
            encoding=encoding.title,
            separator=dialect.separator_name,
        )
    ]


def _refuse_unknown_letters(dialect: Dialect, columns: Mapping[int, Cells], rows: Ints) -> None:
    for position, cells in columns.items():
        if isinstance(cells, Texts) and (odd := arrow.matches(cells.values, r"[^\x00-\x7f]")).any():
            likely = guesses(dialect.encoding)
            readings = "".join(f" In {codec} it reads {words!r}." for codec, words in likely.items())
            raise InputError(
                f"{place(dialect.file, rows[cells.rows_with(odd)])}: '{dialect.header[position]}' holds text "
                f"in an encoding that cannot be told for certain.{readings} Save the file as UTF-8, or name "
                f"its encoding, as in read: {{encoding: {next(iter(likely), 'cp1250')}}}."
            )


def _read_carefully(
    dialect: Dialect, positions: list[int], most: int | None
) -> tuple[dict[int, Cells], Ints, list[Note]]:
    notes: list[Note] = []
    batches = list(_batches(dialect, islice(_data_rows(dialect, notes), most), positions))
    kept = np.concatenate([numbers for numbers, _ in batches])
    columns = {p: from_arrow(pa.chunked_array([texts.pop(p) for _, texts in batches])) for p in positions}
    return columns, kept, [*skipped(dialect, kept), *notes]


def _batches(
    dialect: Dialect, rows: Iterator[Numbered], positions: list[int]
) -> Iterator[tuple[Ints, dict[int, arrow.Strings]]]:
    """Yields the numbers and cells of some rows at a time. The last batch is short, and may be empty."""
    size = max(1, min(_BATCH, 2_000_000 // len(dialect.header)))
    while True:
        batch = list(islice(rows, size))
        numbers = np.array([number for number, _ in batch], np.int32)
        yield numbers, {p: arrow.strings([row[p] for _, row in batch]) for p in positions}
        if len(batch) < size:
            return


def _row_numbers(dialect: Dialect) -> Ints:
    return np.fromiter((number for number, _ in _data_rows(dialect, [])), np.int32)


def _data_rows(dialect: Dialect, notes: list[Note]) -> Iterator[Numbered]:
    """Yields the rows of data, with their numbers. Ragged ones are reported together at the end."""
    width = _named_width(dialect)
    # Rows may end in one more separator than the header, but only if most do: a lone one has been shifted.
    usual = mode([len(row) for row in dialect.first_rows if any(row)] or [0])
    written = len(dialect.header)
    ragged: dict[int, list[int]] = defaultdict(list)
    last = None
    for number, row in _without_footnotes(dialect, notes):
        if len(row) == written or (
            width <= len(row) <= max(written, usual) and not any(map(_is_filled, row[width:]))
        ):
            yield (last := (number, row))
        else:
            ragged[len(row)].append(number)
    raise_any([_ragged(dialect, rows, cells) for cells, rows in islice(ragged.items(), 5)])
    if last and not dialect.read.keeps_totals:
        refuse_totals(dialect.file, *last, dialect.first_rows)


def _named_width(dialect: Dialect) -> int:
    return max(position for position, name in enumerate(dialect.header) if name) + 1


def _without_footnotes(dialect: Dialect, notes: list[Note]) -> Iterator[Numbered]:
    rows = _filled_rows(dialect)
    held = deque(islice(rows, TOP_ROWS))
    for row in rows:
        held.append(row)
        yield held.popleft()
    below = footnotes(dialect.header, dialect.first_rows, held, dialect.ended, dialect.read.lists_codes)
    notes += footnote_notes(dialect.file, below)
    yield from islice(held, len(held) - len(below))


def _filled_rows(dialect: Dialect) -> Iterator[Numbered]:
    width = _named_width(dialect)
    number, line, row = 0, 0, [_END]
    with open_text(dialect.path, dialect.encoding) as stream:
        reader = records(chain(stream, [_END]), dialect.separator)
        try:
            for number, row in enumerate(reader, 1):
                spanned, line = reader.line_num - line, reader.line_num  # type: ignore[attr-defined]
                if spanned > 1 and _swallows_rows(row, dialect.separator, width):
                    raise _open_quote(dialect.file, number)
                if number > dialect.data_at and any(map(_is_filled, row)):
                    yield number, row
        except csv.Error:
            raise _open_quote(dialect.file, number + 1) from None
    if row != [_END]:
        raise _open_quote(dialect.file, number)


def _is_filled(cell: str) -> bool:
    return cell[:1].isalnum() or bool(tidied(cell))


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Detects two stray quotes that made one cell of the rows between them: each line is a whole row."""
    lines = [line for line in separator.join(row).splitlines() if line.strip()]
    return width > 1 and len(lines) > 1 and all(line.count(separator) >= width - 1 for line in lines)


def _open_quote(file: str, number: int) -> InputError:
    return InputError(
        f'{file}, row {number}: a cell starts with a quotation mark (") that is not closed, so the rows '
        "after it would be lost. Close it or remove it, and check that the file is complete."
    )


def _ragged(dialect: Dialect, rows: list[int], cells: int) -> Problem:
    expected = len(dialect.header)
    cure = (
        "If the file was cut short, export it again. Otherwise complete the row, or remove it."
        if cells < expected
        else "Put quotes round any value that holds the separator, or set read.separator if that is wrong."
    )
    return Problem(
        f"{place(dialect.file, rows)}: {cells} value{'s' * (cells > 1)} where the header has {expected}, "
        f"separated by {dialect.separator_name}. {cure}"
    )
