"""A forest plot: labelled rows of marks, which run across a column for each quantity."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite, isnan, nan

from casebound.quantities import QUANTITIES
from casebound.report.estimates import Estimates, Units, has_interval
from casebound.report.figures import key
from casebound.report.figures.drawing import axis_unit, interval_name
from casebound.report.figures.key import add_key
from casebound.report.figures.scales import Scale, scale_for, sharing_a_scale
from casebound.report.figures.sheet import (
    AXIS,
    BLUE,
    BODY,
    GRID,
    HEADING,
    INK,
    MARGIN,
    NO_EFFECT,
    SMALL,
    VERMILION,
    WIDTH,
    Pen,
    Sheet,
    Type,
)
from casebound.report.view import View
from casebound.results.records import Result

BOUNDS = Pen(6, fill=BLUE)
INTERVAL = Pen(5, INK, width=0.8)
THIN_INTERVAL = Pen(2, fill="#b9d3e6")
POINT = Pen(7, INK, "#ffffff", width=0.9)
ARROW = Pen(7, fill=INK)
QUOTED = Pen(8, VERMILION, VERMILION, width=0.5)

_HALF = 2.6  # of a bar's thickness
_HEAD = 5.0  # an arrow's length


@dataclass(frozen=True)
class Track:
    """A scale laid across the sheet."""

    scale: Scale
    left: float
    right: float

    def x(self, value: float) -> float:
        return self.left + min(max(self.scale.share(value), 0), 1) * (self.right - self.left)


def ends(result: Result) -> list[float]:
    values = (result.bound_lower, result.bound_upper, result.ci_lower, result.ci_upper)
    return [value for value in values if not isnan(value)]


def add_mark(sheet: Sheet, track: Track, result: Result, y: float) -> None:
    """Draws a bar for bounds or a disc for a point, the interval, and an arrow where either is cut."""
    if not (values := ends(result)):
        return
    cut_low, cut_high = (not track.scale.holds(end) for end in (min(values), max(values)))

    def x(value: float) -> float:
        return min(max(track.x(value), track.left + _HEAD * cut_low), track.right - _HEAD * cut_high)

    if not isnan(result.ci_lower) and not isnan(result.ci_upper):
        sheet.draw(INTERVAL, ((x(result.ci_lower), y), (x(result.ci_upper), y)))
        for end in filter(track.scale.holds, (result.ci_lower, result.ci_upper)):
            sheet.draw(INTERVAL, ((x(end), y - 1.8), (x(end), y + 1.8)))
    if result.bound_lower < result.bound_upper:
        left, right = x(result.bound_lower), x(result.bound_upper)
        spare = max(0, 1.2 - (right - left)) / 2  # the narrowest bounds stay visible
        sheet.box(BOUNDS, left - spare, y - _HALF, right + spare, y + _HALF)
    elif track.scale.holds(result.bound_lower):
        sheet.marker(POINT, x(result.bound_lower), y, 2.1)
    for cut, tip, way in ((cut_low, track.left, -1), (cut_high, track.right, 1)):
        if cut:
            _arrow(sheet, tip, y, way)


def add_thin_mark(sheet: Sheet, track: Track, result: Result, y: float, pitch: float) -> None:
    """Draws a pale bar for the interval and a dark one for the bounds, where the rows are packed."""
    half = min(0.42 * pitch, _HALF) if pitch > 2 else pitch / 2
    for pen, low, high in (
        (THIN_INTERVAL, result.ci_lower, result.ci_upper),
        (BOUNDS, result.bound_lower, result.bound_upper),
    ):
        if low <= high:
            sheet.box(pen, track.x(low) - 0.6, y - half, track.x(high) + 0.6, y + half)
    for end, way in ((min(ends(result), default=nan), -1), (max(ends(result), default=nan), 1)):
        if not isnan(end) and not track.scale.holds(end):
            _arrow(sheet, track.x(end) + way * _HEAD, y, way, max(half, 1))


def _arrow(sheet: Sheet, tip: float, y: float, way: int, half: float = 3.4) -> None:
    sheet.draw(ARROW, ((tip, y), (tip - way * _HEAD, y - half), (tip - way * _HEAD, y + half)))


def key_to(sheet: Sheet, interval: str, quoted_from: str = "") -> dict[str, key.Symbol]:
    """Returns the key's entries for the kinds of mark that are on the sheet."""
    entries: list[tuple[Pen, str, key.Symbol]] = [
        (BOUNDS, "Bounds", key.patch(BOUNDS, _HALF)),
        (POINT, "Point estimate", key.marker(POINT, 2.1)),
        (INTERVAL, interval, key.line(INTERVAL)),
        (ARROW, "Runs beyond the axis", lambda sheet, x, y: _arrow(sheet, x + 5, y, 1)),
        (QUOTED, f"Quoted, not estimated: {quoted_from}", key.marker(QUOTED, 2.8, 4)),
    ]
    return key.of_those_drawn(sheet, entries)


_STRETCH = 3  # an open-ended row may stretch an axis this many times, and is cut beyond that
_UNEVEN = 25  # rows whose sizes differ more get a log axis


@dataclass(frozen=True)
class ForestRow:
    heading: str  # shown once above the rows that share it
    label: str
    detail: str
    results: Mapping[str, Result]  # by the column's quantity
    quoted: Mapping[str, float] = field(default_factory=dict)  # values from elsewhere, likewise


@dataclass(frozen=True)
class Column:
    quantity: str
    title: str
    detail: str
    unit: str
    scale: Scale
    units: Units


def columns_for(
    view: View, contrast: str, quantities: Sequence[str], rows: Sequence[ForestRow], units: Units
) -> list[Column]:
    columns = []
    for quantity in quantities:
        shared = sharing_a_scale(quantity)
        results = [row.results[q] for row in rows for q in shared if q in row.results]
        quoted = [row.quoted[q] for row in rows for q in shared if q in row.quoted]
        values, log = _reach(quantity, results, quoted)
        scale = scale_for(quantity, values, units.of(quantity), log)
        detail = view.profile(contrast, side) if (side := QUANTITIES[quantity].profile) else ""
        unit = axis_unit(view, quantity, units, scale.log)
        columns.append(Column(quantity, QUANTITIES[quantity].label, detail, unit, scale, units))
    return columns


def _reach(quantity: str, results: Sequence[Result], quoted: Sequence[float]) -> tuple[list[float], bool]:
    """The values that an axis must hold, and whether they need a log scale.

    Bounds that reach 0 or infinity, as those under `unknown` do, must not squash the informative ones.
    """
    every = [*quoted, *(end for result in results for end in ends(result))]
    informative = [r for r in results if all(e and isfinite(e) for e in (r.bound_lower, r.bound_upper))]
    if QUANTITIES[quantity].kind == "ratio" or not informative:
        return every, False
    values = [*quoted, *(end for result in informative for end in ends(result))]
    sizes = [result.bound_upper for result in informative]
    if min(values) > 0 and max(sizes) > _UNEVEN * min(sizes):
        return values, True
    reach = _STRETCH * max(abs(value) for value in values if isfinite(value))
    return [*values, *(value for value in every if abs(value) <= reach)], False


def interval_of(view: View, rows: Iterable[ForestRow]) -> str:
    return interval_name(view, (result.at_least for row in rows for result in row.results.values()))


_LABELS = 124.0  # the widest that the rows' labels may be
_GAP = 16.0
_STRIPE = Pen(0, fill="#f4f5f6")
_NUMBERS = Type(6, INK)
_ROW = 21.5  # holds a mark with a line of numbers above it


def tracks_for(columns: Sequence[Column], rows: Sequence[ForestRow]) -> list[Track]:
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
    """Draws the grid behind the rows, from `top` to the end of the sheet."""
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


def forest_sheet(
    columns: Sequence[Column], rows: Sequence[ForestRow], interval: str, source: str = ""
) -> Sheet:
    """Draws the rows above their key. `source` is that of any values quoted from elsewhere."""
    sheet = Sheet()
    add_rows(sheet, columns, rows)
    add_key(sheet, key_to(sheet, interval, source))
    return sheet


def add_rows(
    sheet: Sheet, columns: Sequence[Column], rows: Sequence[ForestRow]
) -> tuple[list[Track], list[float]]:
    """Returns each panel's track, and the middle of each row."""
    middles = []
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
        middles.append(y)
        sheet.write(detail, MARGIN + 3, sheet.write(label, MARGIN + 3, y - text / 2, BODY), SMALL)
        if number % 2 == 0:
            sheet.box(_STRIPE, MARGIN, top, WIDTH - MARGIN, sheet.height)
        add_grid(sheet, columns, tracks, top)
        for column, track in zip(columns, tracks, strict=True):
            _add_result(sheet, column, track, row, y + second / 2 + (0.5 if row.quoted else 3.5), not second)
    add_axes(sheet, columns, tracks)
    return tracks, middles


def add_packed(sheet: Sheet, columns: Sequence[Column], rows: Sequence[ForestRow], height: float) -> None:
    """Draws thin marks, and names as many rows as there is room for, evenly from the first to the last."""
    tracks = tracks_for(columns, rows)
    add_titles(sheet, columns, tracks)
    top, pitch, edge = sheet.height, height / len(rows), tracks[0].left - 12
    sheet.height += height + 4
    add_grid(sheet, columns, tracks, top)
    gaps = len(rows) - 1
    step = next(step for step in range(1, len(rows) + 1) if step * pitch >= SMALL.leading)
    named = {round(i * gaps / (gaps // step)) for i in range(gaps // step + 1)}
    for number, row in enumerate(rows):
        y = top + (number + 0.5) * pitch
        if number in named:
            label = SMALL.lines(row.label, edge - MARGIN - 2, 1)
            sheet.write(label, edge - 2, y - SMALL.leading / 2, SMALL, "right")
            sheet.draw(AXIS, ((edge, y), (edge + 5, y)))
        for column, track in zip(columns, tracks, strict=True):
            if column.quantity in row.results:
                add_thin_mark(sheet, track, row.results[column.quantity], y, pitch)
    add_axes(sheet, columns, tracks)


def key_to_packed(sheet: Sheet, interval: str) -> dict[str, key.Symbol]:
    entries = {name: symbol for name, symbol in key_to(sheet, interval).items() if name != "Bounds"}
    return {"Bounds or estimate": key.patch(BOUNDS), interval: key.patch(THIN_INTERVAL), **entries}


def _add_result(sheet: Sheet, column: Column, track: Track, row: ForestRow, y: float, roomy: bool) -> None:
    """Above the mark stand the bounds and the interval, as the tables round them."""
    if (result := row.results.get(column.quantity)) is None or not ends(result):
        return
    add_mark(sheet, track, result, y)
    estimates = Estimates({result.quantity: result}, column.units)
    lines = [estimates.text(result.quantity)]
    if has_interval(result):
        lines.append(f"({estimates.text(result.quantity, interval=True)})")
    lines = [" ".join(lines)] if roomy else lines
    middle = sum(map(track.x, ends(result)[:2])) / 2  # of the bounds or, without any, of the interval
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
