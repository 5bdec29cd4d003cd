"""The frame of a forest plot: labelled rows that run across a panel for each quantity."""

from collections.abc import Sequence
from math import isnan

from casebound.quantities import QUANTITIES
from casebound.report.content.estimates import Estimates, has_interval
from casebound.report.figures.columns import Column, Row
from casebound.report.figures.key import add_key
from casebound.report.figures.marks import QUOTED, Track, add_mark, key_to
from casebound.report.figures.sheet import (
    AXIS,
    BODY,
    GRID,
    HEADING,
    INK,
    MARGIN,
    NO_EFFECT,
    SMALL,
    WIDTH,
    Pen,
    Sheet,
    Type,
)

_LABELS = 124.0  # the widest that the rows' labels may be
_GAP = 16.0
_STRIPE = Pen(0, fill="#f4f5f6")
_NUMBERS = Type(6, INK)
_ROW = 21.5  # holds a mark with a line of numbers above it


def tracks_for(columns: Sequence[Column], rows: Sequence[Row]) -> list[Track]:
    widths = [max(BODY.width(row.label), SMALL.width(row.detail)) for row in rows]
    widest = _LABELS if len(columns) > 2 else 1.6 * _LABELS
    left = MARGIN + 3 + min(max([*widths, 30]) + 1, widest)
    pitch = (WIDTH - MARGIN - 8 - left) / len(columns)
    return [Track(c.scale, left + i * pitch + _GAP, left + (i + 1) * pitch) for i, c in enumerate(columns)]


def add_titles(sheet: Sheet, columns: Sequence[Column], tracks: Sequence[Track]) -> None:
    top = sheet.height
    for column, track in zip(columns, tracks, strict=True):
        middle, width = (track.left + track.right) / 2, track.right - track.left + _GAP - 5
        end = sheet.write(HEADING.lines(column.title, width), middle, top, HEADING, "center")
        end = sheet.write(SMALL.lines(column.detail, width), middle, end, SMALL, "center")
        sheet.height = max(sheet.height, end + 4)


def add_grid(sheet: Sheet, columns: Sequence[Column], tracks: Sequence[Track], top: float) -> None:
    """Behind the rows from `top` to the end of the sheet."""
    for column, track in zip(columns, tracks, strict=True):
        lines = [(GRID, value) for value, _ in track.scale.ticks(track.right - track.left)]
        if (null := QUANTITIES[column.quantity].null) is not None and track.scale.holds(null):
            lines.append((NO_EFFECT, null))
        for pen, value in lines:
            sheet.draw(pen, ((track.x(value), top), (track.x(value), sheet.height)))


def add_axes(sheet: Sheet, columns: Sequence[Column], tracks: Sequence[Track]) -> None:
    y = sheet.height
    for column, track in zip(columns, tracks, strict=True):
        sheet.draw(AXIS, ((track.left, y), (track.right, y)))
        for value, label in track.scale.ticks(track.right - track.left):
            sheet.draw(AXIS, ((track.x(value), y), (track.x(value), y + 2.5)))
            # A wide label at the end of an axis moves in, clear of the next panel's.
            half = SMALL.width(label) / 2 - _GAP / 2 + 2
            x = min(max(track.x(value), track.left + half), track.right - half)
            sheet.write([label], x, y + 4, SMALL, "center")
        lines = SMALL.lines(column.unit, track.right - track.left + _GAP - 5)
        end = sheet.write(lines, (track.left + track.right) / 2, y + 13.5, SMALL, "center")
        sheet.height = max(sheet.height, end + 4)


def forest_sheet(columns: Sequence[Column], rows: Sequence[Row], interval: str, source: str = "") -> Sheet:
    """The rows above their key. `source` is that of any values quoted from elsewhere."""
    sheet = Sheet()
    add_rows(sheet, columns, rows)
    add_key(sheet, key_to(sheet, interval, source))
    return sheet


def add_rows(sheet: Sheet, columns: Sequence[Column], rows: Sequence[Row]) -> tuple[list[Track], list[float]]:
    """Returns each panel's track, and the middle of each row."""
    levels = []
    tracks = tracks_for(columns, rows)
    add_titles(sheet, columns, tracks)
    second = 0 if len(columns) == 1 else _NUMBERS.leading  # in a narrow panel, the interval's line
    width, heading = tracks[0].left - _GAP - MARGIN - 3, ""
    for number, row in enumerate(rows):
        if row.heading and row.heading != heading:
            sheet.height += 4 * bool(number)
            sheet.heading(row.heading)
        top, heading = sheet.height, row.heading
        label, detail = BODY.lines(row.label, width), SMALL.lines(row.detail, width)
        text = len(label) * BODY.leading + len(detail) * SMALL.leading
        sheet.height += max(text + 5, _ROW + second + 6 * bool(row.quoted))
        y = (top + sheet.height) / 2
        levels.append(y)
        sheet.write(detail, MARGIN + 3, sheet.write(label, MARGIN + 3, y - text / 2, BODY), SMALL)
        if number % 2 == 0:
            sheet.box(_STRIPE, MARGIN, top, WIDTH - MARGIN, sheet.height)
        add_grid(sheet, columns, tracks, top)
        for column, track in zip(columns, tracks, strict=True):
            _add_result(sheet, column, track, row, y + second / 2 + (0.5 if row.quoted else 3.5), not second)
    add_axes(sheet, columns, tracks)
    return tracks, levels


def _add_result(sheet: Sheet, column: Column, track: Track, row: Row, y: float, roomy: bool) -> None:
    """Above the mark stand the bounds and the interval, as the tables round them."""
    if (result := row.results.get(column.quantity)) is None or isnan(result.bound_lower):
        return
    add_mark(sheet, track, result, y)
    estimates = Estimates({result.quantity: result}, column.units)
    lines = [estimates.text(result.quantity)]
    if has_interval(result):
        lines.append(f"({estimates.text(result.quantity, interval=True)})")
    lines = [" ".join(lines)] if roomy else lines
    middle = (track.x(result.bound_lower) + track.x(result.bound_upper)) / 2
    half, top = max(map(_NUMBERS.width, lines)) / 2, y - 11.3 - (len(lines) - 1) * _NUMBERS.leading
    left, right = track.left, track.right
    if (null := QUANTITIES[column.quantity].null) is not None and track.scale.holds(null):
        # Keep off the dashed line, on whichever side has room.
        line = track.x(null)
        if (middle >= line or line - left < 2 * half + 2) and right - line >= 2 * half + 2:
            left = line + 2
        elif line - left >= 2 * half + 2:
            right = line - 2
    sheet.write(lines, min(max(middle, left + half), right - half), top, _NUMBERS, "center")
    if column.quantity in row.quoted and track.scale.holds(row.quoted[column.quantity]):
        sheet.marker(QUOTED, track.x(row.quoted[column.quantity]), y + 6.5, 2.8, 4)
