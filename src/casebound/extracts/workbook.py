"""Excel and OpenDocument workbooks."""

import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from casebound.config.options import Read
from casebound.errors import InputError, Problem, listing, suggestion
from casebound.extracts.cells import EXACT_INTEGERS, Contents, Source, cell_text, from_objects
from casebound.extracts.layout import (
    TOP_ROWS,
    Row,
    find_header,
    layout_notes,
    likely_header,
    matching,
    names_found,
    refuse_totals,
    with_twins_told_apart,
)
from casebound.extracts.margins import footnote_notes, footnotes, label_notes, label_rows
from casebound.extracts.numbers import decimal_shown
from casebound.extracts.sheet_xml import Merge, survey
from casebound.extracts.spelling import tidied
from casebound.results.notes import Note

_DIGITS = 15  # that a spreadsheet keeps of a number


@dataclass(frozen=True)
class _Sheet:
    """The table on a sheet. It is parsed once, however often its columns are asked for."""

    file: str
    sheet: Any
    merges: Sequence[Merge]
    top: Sequence[Row]
    header_at: int
    header: Row
    strays: Sequence[str]
    read: Read

    @cached_property
    def grid(self) -> list[list[Any]]:
        return _filled_down(self.sheet.to_python(skip_empty_area=False), self.merges, self.header_at + 1)

    @cached_property
    def layout(self) -> tuple[list[int], list[Note]]:
        """Returns the positions of the rows of data, and notes on the other rows."""
        file, grid, below = self.file, self.grid, self.header_at + 1
        start = below + label_rows(self.header, self.top[below:], self.read.lists_codes)
        filled = [i for i in range(start, len(grid)) if _is_filled(grid[i])]
        last = [(i + 1, _texts(grid[i])) for i in filled[-TOP_ROWS:]]
        under = footnotes(self.header, self.top[start:], last, True, self.read.lists_codes)
        kept = filled[: len(filled) - len(under)]
        if kept and not self.read.keeps_totals:
            refuse_totals(file, kept[-1] + 1, _texts(grid[kept[-1]]), self.top[start:])
        notes = [
            Note.of("sheet", file=file, part=self.sheet.name),
            *layout_notes(file, self.top[: self.header_at], kept[-1] + 1 - start - len(kept) if kept else 0),
            *label_notes(file, self.header_at, self.top[below:start]),
            *footnote_notes(file, under),
        ]
        if self.strays:
            notes.append(Note.of("stray_cells", file=file, cells=self.strays))
        return kept, notes

    def load(self, wanted: Mapping[int, bool], most: int | None) -> Contents:
        grid, (kept, notes) = self.grid, self.layout
        if any(self.header_at < first < last and p in wanted for (first, p), (last, _) in self.merges):
            notes = [*notes, Note.of("merged_cells", file=self.file)]
        cells = {p: [None if grid[i][p] == "" else grid[i][p] for i in kept[:most]] for p in wanted}
        typed = [[tidied(cell) if isinstance(cell, str) else "" for cell in grid[i]] for i in kept[:TOP_ROWS]]
        return Contents(
            {position: from_objects(column) for position, column in cells.items()},
            np.array(kept[:most], np.int32) + 1,
            notes,
            decimal=decimal_shown(typed, wanted),
            points_group=True,
            exact_below={position: _exact_below(column) for position, column in cells.items()},
        )


def open_workbook(path: Path, file: str, read: Read, names: Sequence[str]) -> Source:
    try:
        found = survey(path, file)
        # From a stream the format is told by the content, so a wrong file extension does no harm.
        sheet = _choose(CalamineWorkbook.from_filelike(found.workbook), file, read, names)
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise InputError(
            f"{file} cannot be opened as a workbook or a zip archive. If it has a password or is damaged, "
            "save the table again as a plain workbook or as CSV."
        ) from None
    merges = sheet.merged_cell_ranges or found.merges.get(sheet.name, [])
    top = _top(sheet, TOP_ROWS + (read.header_row or 0))
    header_at, header = find_header(file, top, names, read.header_row)
    header_at, header = _merged_header(top, merges, header_at, header, names)
    advice = f"The sheet '{sheet.name}' was read. If that is wrong, set read.sheet or read.header_row."
    table = _Sheet(file, sheet, merges, top, header_at, header, found.strays, read)
    return Source(header, table.load, advice)


def _merged_header(
    top: Sequence[Row], merges: Sequence[Merge], at: int, header: Row, names: Sequence[str]
) -> tuple[int, Row]:
    """Extends a header as far down as a name in it is merged, and takes the lowest name of each column."""
    spans = [(first, last) for (first, _), (last, _) in merges if first <= at <= last < len(top)]
    first, last = min([at, *(span[0] for span in spans)]), max([at, *(span[1] for span in spans)])
    columns = zip(header, *top[first : last + 1], strict=True)
    lowest = [next(filter(None, reversed(column)), "") for column in columns]
    if any(cell[:1].isdigit() for cell in top[last]) and last > at:  # a title beside the table, then
        return at, header
    lowest = list(with_twins_told_apart(lowest, top[last - 1] if last else []))
    return last, max(lowest, header, key=lambda row: names_found(row, names))


def _filled_down(grid: list[list[Any]], merges: Sequence[Merge], start: int) -> list[list[Any]]:
    for (first, column), (last, _) in merges:
        if start <= first < len(grid) and column < len(grid[first]):
            for row in grid[first + 1 : last + 1]:
                row[column] = grid[first][column]
    return grid


def _exact_below(cells: Sequence[Any]) -> float:
    """Returns the size up to which whole numbers are exact. Excel turns the 16th digit into 0, so a program
    that wrote any other digit there has kept them all."""
    long = (cell for cell in cells if isinstance(cell, int | float) and abs(cell) >= 10**_DIGITS)
    return EXACT_INTEGERS if any(cell % 10 for cell in long) else 10**_DIGITS


def _top(sheet: Any, rows: int) -> list[list[str]]:
    return [_texts(row) for row in sheet.to_python(skip_empty_area=False, nrows=rows)]


def _texts(row: Sequence[Any]) -> list[str]:
    return [tidied(cell_text(cell)) for cell in row]


def _choose(book: Any, file: str, read: Read, names: Sequence[str]) -> Any:
    if read.sheet:
        titles = book.sheet_names
        found = [titles.index(read.sheet)] if read.sheet in titles else matching(titles, read.sheet)
        if not found and read.sheet in map(str, range(1, len(titles) + 1)):
            found = [int(read.sheet) - 1]
        if len(found) != 1:
            message = f"{file} has no sheet '{read.sheet}'. {suggestion(read.sheet, titles)}"
            raise InputError(Problem(message, ("read", "sheet")))
        return book.get_sheet_by_index(found[0])
    sheets = [
        book.get_sheet_by_name(sheet.name)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    tops = [(sheet, top) for sheet in sheets if any(map(any, top := _top(sheet, TOP_ROWS)))]
    if not tops:
        raise InputError(f"{file} is empty.")
    scores = [names_found(top[likely_header(top, names)], names) for _, top in tops]
    best = [sheet for (sheet, _), score in zip(tops, scores, strict=True) if score == max(scores)]
    if len(best) > 1:
        raise InputError(
            f"{file} has several sheets that could hold the data: {listing(repr(s.name) for s in best)}. "
            f'Name one, as in read: {{sheet: "{best[0].name}"}}.'
        )
    return best[0]


def _is_filled(row: list[Any]) -> bool:
    return row.count("") < len(row) and any(not isinstance(cell, str) or tidied(cell) for cell in row)
