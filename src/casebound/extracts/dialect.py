"""How a text file is written: its encoding, its separator and where its table starts."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple, cast

import numpy as np

from casebound.config.options import Read
from casebound.encoding import UTF8, Encoding, code_page, declared, wide_encoding
from casebound.errors import InputError, Problem
from casebound.extracts.layout import TOP_ROWS, Row, check_width, find_header, likely_header, names_found
from casebound.extracts.margins import label_rows
from casebound.extracts.spelling import tidied

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas"}
ALIGNED = "  "
"""This stands for the separator of columns that two spaces or more set apart, so that a cell may hold one."""

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_CHUNK = 1 << 18  # small enough to stay in the processor's cache
_TOP_CHARACTERS = 4_000_000


@dataclass(frozen=True)
class Dialect:
    path: Path
    file: str
    encoding: Encoding
    separator: str
    top: Sequence[Row]  # the first rows, tidied
    header_at: int  # a position in `top`
    header: Row
    data_at: int  # the position in `top` after the header and any labels under it
    data_line: int  # how many lines stand before that: more than rows if a cell holds a line break
    lines: int  # up to the last that is not empty
    last_line: str
    ended: bool  # by a line end, which a file that is cut short seldom is
    read: Read

    @property
    def first_rows(self) -> Sequence[Row]:
        return self.top[self.data_at :]

    @property
    def separator_name(self) -> str:
        return _SEPARATORS.get(self.separator, repr(self.separator) if self.separator.strip() else "spaces")


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def _open(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if is_gzipped(path) else path.open("rb")


def open_text(path: Path, encoding: Encoding) -> IO[str]:
    return io.TextIOWrapper(_open(path), encoding.codec, encoding.errors, newline="")


def records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == ALIGNED:
        lines, separator = (re.sub(r"\s{2,}", "\t", line.strip()) + "\n" for line in lines), "\t"
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def detect(path: Path, file: str, read: Read, names: Sequence[str]) -> Dialect:
    start, foreign, lines, last_line, ended = _survey(path)
    encoding = declared(read.encoding) if read.encoding else wide_encoding(start)
    if not (encoding and encoding.is_wide) and _is_binary_or_markup(start):
        raise InputError(
            f"{file} is not a table in a format that casebound reads. Save it as CSV, Excel, Parquet, Stata, "
            "SPSS, SAS or R's .rds."
        )
    encoding = encoding or (code_page(foreign, names) if foreign else UTF8)
    top = _top_lines(path, encoding, TOP_ROWS + (read.header_row or 0))
    separator = _separator(top, read, names)
    check_width(file, max((line.count(separator) + 1 for line in top), default=0))
    rows = _rows(top, separator)
    if top and not rows:
        raise InputError(
            f"{file} starts with a cell far too long for a table. Check that it is the right file."
        )
    header_at, header = find_header(file, rows, names, read.header_row)
    data_at = header_at + 1 + label_rows(header, rows[header_at + 1 :], read.lists_codes)
    unread = iter(top)
    list(islice(records(unread, separator), data_at))
    data_line = len(top) - len(list(unread))
    return Dialect(
        path,
        file,
        encoding,
        separator,
        rows,
        header_at,
        header,
        data_at,
        data_line,
        lines,
        last_line,
        ended,
        read,
    )


def _is_binary_or_markup(start: bytes) -> bool:
    control_characters = re.findall(rb"[\x01-\x08\x0e-\x19]", start[:4000])
    return len(control_characters) > 4 or start.lstrip()[:2] in (b"<!", b"<?", b"<h")


def _survey(path: Path) -> tuple[bytes, bytes, int, str, bool]:
    """Reads the file once, and returns its start, some lines beyond ASCII unless all is UTF-8, the number of
    lines, the last line, and whether that has its line end."""
    utf8, valid, foreign = codecs.getincrementaldecoder("utf-8")(), True, [b"", b""]
    start, before, last, lines = b"", b"", b"", 0
    with _open(path) as stream:
        while chunk := stream.read(_CHUNK):
            start, before, last = start or chunk, last, chunk
            lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == 10))
            if not valid or (chunk.isascii() and not utf8.getstate()[0]):
                continue
            try:
                utf8.decode(chunk)
            except UnicodeDecodeError:
                valid, foreign = False, [start, before, chunk + stream.readline(_CHUNK)]
                last = foreign[-1]
                lines += last.count(b"\n", len(chunk))
    if valid and utf8.getstate()[0]:
        foreign = [before, last]
    whole_lines = dict.fromkeys(line for part in foreign for line in part.splitlines() if not line.isascii())
    end = (before + last).rstrip(b"\r\n")
    lines += 1 - (before + last).count(b"\n", len(end))
    last_line = end[end.rfind(b"\n") + 1 :].decode(errors="replace")
    return start, b"\n".join(whole_lines), lines, last_line, last.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _top_lines(path: Path, encoding: Encoding, count: int) -> list[str]:
    lines: list[str] = []
    room = _TOP_CHARACTERS
    with open_text(path, encoding) as stream:
        while len(lines) < count and (line := stream.readline(room)):
            room -= len(line)
            if room or not lines:
                lines.append(line)
    return lines


def _rows(lines: Sequence[str], separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # the reader of the whole file says where
        rows.extend([tidied(cell) for cell in row] for row in records(lines, separator))
    if rows and _hint(lines):
        rows[0] = []
    return rows


def _hint(lines: Sequence[str]) -> str | None:
    """Returns the separator that a first line such as `sep=;` names, as Excel reads it."""
    found = re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.I) if lines else None
    return found[1] if found else None


def _separator(lines: Sequence[str], read: Read, names: Sequence[str]) -> str:
    if read.separator is not None:
        separator = _NAMED.get(read.separator.lower(), read.separator)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
            message = 'the separator must be one character in quotes, such as ";", or the word tab or space.'
            raise InputError(Problem(message, ("read", "separator")))
        return separator
    if (hint := _hint(lines)) or not lines:
        return hint or ","
    lines = lines[: max(2, 200_000 // len(max(lines, key=len)))]
    present = [mark for mark in _SEPARATORS if any(mark in line for line in lines)] or [","]
    splits = {mark: _Split.of(lines, mark, names) for mark in present}
    best = max(present, key=lambda mark: (splits[mark].names, splits[mark].alike))
    if splits[best].width or splits[best].names == len(names) > 0:
        return best
    # Spaces stand in ordinary text too, so they separate only where they make a better table.
    spaced = {mark: _Split.of(lines, mark, names) for mark in (ALIGNED, " ")}
    unsplit = 2 * splits[best].alike < len(lines)
    better = [
        mark
        for mark, split in spaced.items()
        if split.width
        and (split.names > splits[best].names or (unsplit and split.width > 2 and not splits[best].names))
    ]
    return max(better, key=lambda mark: spaced[mark].names, default=best)


class _Split(NamedTuple):
    """How well a separator splits the first lines of a file."""

    names: int  # how many of the wanted columns the header has
    alike: int  # how many rows have the commonest number of cells, above 1
    width: int  # the header's number of cells, if that is above 1 and most rows below have it; otherwise 0

    @classmethod
    def of(cls, lines: Sequence[str], separator: str, names: Sequence[str]) -> "_Split":
        rows = _rows(lines, separator) or [[]]
        header, *below = rows[likely_header(rows, names) :]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        is_table = 2 * sum(len(row) == len(header) > 1 for row in below) > sum(map(any, below))
        return cls(names_found(header, names), max(widths.values(), default=0), len(header) * is_table)
