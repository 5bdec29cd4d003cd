"""Finds where a workbook's cells lie before calamine loads them, and OpenDocument's merged cells.

calamine holds a sheet as a full rectangle, so one cell in a far corner would exhaust the memory. It is given
a copy without such cells.
"""

import html
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import IO, NamedTuple

from casebound import limits
from casebound.errors import InputError

Merge = tuple[tuple[int, int], tuple[int, int]]  # the first and the last (row, column), from 0

_SMALL = 1_000_000  # cells, whose rectangle costs little however empty it is
_STRAYS = 10
_FAR_ROWS, _FAR_COLUMNS = 1_000, 20
_EXCEL_CELL = re.compile(rb'<((?:\w+:)?c) [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>(?!</).*?</\1>', re.S)
_OPEN_TAG = re.compile(
    rb'<table:(table|table-row|table-cell|covered-table-cell)((?:\s(?:[^>"]|"[^"]*")*)?/?)>'
)


class _Cell(NamedTuple):
    row: int
    column: int
    span: tuple[int, int]  # of its element in the XML


@dataclass
class SheetSurvey:
    workbook: IO[bytes]
    strays: list[str] = field(default_factory=list)  # the cells that were left out, such as CU9000
    merges: dict[str, list[Merge]] = field(default_factory=dict)  # by sheet, in OpenDocument only


def survey(path: Path, file: str) -> SheetSurvey:
    found = SheetSurvey(io.BytesIO(path.read_bytes()))
    if not zipfile.is_zipfile(path):
        return found
    with zipfile.ZipFile(path) as archive:
        if any(member.file_size // 40 > limits.SHEET_CELLS for member in archive.infolist()):
            raise _too_large(file)
        mended = {}
        for name in archive.namelist():
            if name == "content.xml":
                xml, blank = archive.read(name), b"<table:table-cell/>"
                sheets = _open_sheets(xml, found.merges)
            elif re.fullmatch(r"xl/worksheets/[^/]+\.xml", name) and _may_be_sparse(archive, name):
                xml, blank = archive.read(name), b""
                sheets = [_excel_cells(xml)]
            else:
                continue
            strays = [cell for cells in sheets for cell in _strays(file, cells)]
            for start, end in sorted({cell.span for cell in strays}, reverse=True):
                mended[name] = xml = xml[:start] + blank + xml[end:]
            found.strays += [f"{_letters(cell.column)}{cell.row + 1}" for cell in strays]
        if mended:
            found.workbook = io.BytesIO()
            with zipfile.ZipFile(found.workbook, "w") as copy:
                for name in archive.namelist():
                    copy.writestr(name, mended.get(name) or archive.read(name))
            found.workbook.seek(0)
    return found


def _too_large(file: str) -> InputError:
    return InputError(
        f"A sheet of {file} spans more cells than the limit, which is {limits.SHEET_CELLS:,}, or "
        f"{limits.SPARSE_SHEET_CELLS:,} if nearly all are empty. Delete the rows and columns beyond the "
        "table, or save it as CSV."
    )


def _strays(file: str, cells: Sequence[_Cell]) -> list[_Cell]:
    """Finds a few cells far to the right of all others, or far below them and alone in their rows."""
    if _area(cells) <= _SMALL:
        return []
    right = _edge(Counter(cell.column for cell in cells), _FAR_COLUMNS, _STRAYS)
    bottom = _edge(Counter(cell.row for cell in cells if cell.column <= right), _FAR_ROWS, 1)
    kept = [cell for cell in cells if cell.column <= right and cell.row <= bottom]
    if _area(kept) > min(limits.SHEET_CELLS, max(limits.SPARSE_SHEET_CELLS, 100 * len(kept))):
        raise _too_large(file)
    return [cell for cell in cells if cell.column > right or cell.row > bottom]


def _area(cells: Sequence[_Cell]) -> int:
    return (max(c.row for c in cells) + 1) * (max(c.column for c in cells) + 1) if cells else 0


def _edge(counts: Counter[int], far: int, most: int) -> int:
    """Returns the last row or column before a wide gap beyond which each holds at most `most` cells."""
    lines = sorted(counts, reverse=True)
    edge, beyond = lines[0], 0
    for line, before in pairwise(lines):
        beyond += counts[line]
        if beyond > _STRAYS or counts[line] > most:
            break
        if line - before > far:
            edge = before
    return edge


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _may_be_sparse(archive: zipfile.ZipFile, name: str) -> bool:
    """Is false if the sheet declares a size that is small, or that its XML is long enough to fill."""
    with archive.open(name) as stream:
        corner = re.search(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', stream.read(4000))
    full = max(_SMALL, min(archive.getinfo(name).file_size // 10, limits.SHEET_CELLS))
    return not corner or (_column(corner[1]) + 1) * int(corner[2]) > full


def _excel_cells(xml: bytes) -> list[_Cell]:
    return [_Cell(int(cell[3]) - 1, _column(cell[2]), cell.span()) for cell in _EXCEL_CELL.finditer(xml)]


def _open_sheets(xml: bytes, merges: dict[str, list[Merge]]) -> list[list[_Cell]]:
    """Returns the filled cells of each sheet. Its merged cells are added to `merges`."""
    if not re.search(rb'rows-spanned="(?!1")|repeated="\d\d', xml):
        return []
    sheets: dict[str, list[_Cell]] = {}
    for name, row, column, tag in _open_cells(xml):
        closing = b"</table:" + tag[1] + b">"
        end = tag.end() if tag[2].endswith(b"/") else xml.find(closing, tag.end()) + len(closing)
        sheets.setdefault(name, []).append(_Cell(row, column, (tag.start(), end)))
        if (height := _count(tag, b"rows-spanned")) > 1:
            last = (row + height - 1, column + _count(tag, b"columns-spanned") - 1)
            merges.setdefault(name, []).append(((row, column), last))
    return list(sheets.values())


def _open_cells(xml: bytes) -> Iterator[tuple[str, int, int, re.Match[bytes]]]:
    """Yields each filled cell's sheet, row, column and tag. A tag can stand for a run of rows or cells."""
    name, row, next_row, column = "", 0, 0, 0
    for tag in _OPEN_TAG.finditer(xml):
        if tag[1] == b"table":
            title = re.search(rb'table:name="([^"]*)"', tag[2])
            name, next_row = html.unescape(title[1].decode(errors="replace")) if title else "", 0
        elif tag[1] == b"table-row":
            row, next_row, column = next_row, next_row + _count(tag, b"rows-repeated"), 0
        else:
            repeats = _count(tag, b"columns-repeated")
            if b"value-type" in tag[2]:
                yield from ((name, row, column + step, tag) for step in range(min(repeats, limits.COLUMNS)))
            column += repeats


def _count(tag: re.Match[bytes], what: bytes) -> int:
    found = re.search(what + rb'="(\d{1,9})"', tag[2]) if what in tag[2] else None
    return int(found[1]) if found else 1
