"""The frame of a forest plot: labelled rows that run across a panel for each quantity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isfinite

from casebound.records import Result
from casebound.report.figures.drawing import Subject
from casebound.report.figures.marks import QUOTED, Track, add_mark, ends
from casebound.report.figures.scales import Scale, no_effect, scale_for
from casebound.report.figures.sheet import (
    AXIS,
    BODY,
    GRID,
    HEADING,
    MARGIN,
    NO_EFFECT,
    SMALL,
    WIDTH,
    Pen,
    Sheet,
)
from casebound.report.vocabulary import QUANTITIES, is_ratio

_LABELS = 124.0  # the widest that the rows' labels may be
_GAP = 16.0
_STRIPE = Pen(0, fill="#f4f5f6")
_SQUASHED = 3  # an unbounded row may stretch an axis this many times, and is cut beyond that
_UNEVEN = 25  # rows whose sizes differ more get a log axis


@dataclass(frozen=True)
class Row:
    heading: str  # shown once above the rows that share it
    label: str
    detail: str
    results: Mapping[str, Result]  # by the panel's quantity
    quoted: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    quantity: str
    title: str
    detail: str
    unit: str
    scale: Scale


def columns_for(
    subject: Subject, contrast: str, quantities: Sequence[str], rows: Sequence[Row]
) -> list[Column]:
    """The two profiles share one scale, and their difference has their unit."""
    scales = {}
    for quantity in quantities:
        family, _, side = quantity.rpartition("_")
        shared = (
            (f"{family}_reference", f"{family}_exposed") if side in ("reference", "exposed") else [quantity]
        )
        results = [row.results[q] for row in rows for q in shared if q in row.results]
        scales[quantity] = _scale(
            quantity, results, [row.quoted[q] for row in rows for q in shared if q in row.quoted]
        )
    factor = scales[quantities[0]].factor
    columns = []
    for quantity, scale in scales.items():
        side = quantity.rpartition("_")[2]
        scale = scale if is_ratio(quantity) else replace(scale, factor=factor)
        detail = subject.profile(contrast, side) if side in ("reference", "exposed") else ""
        columns.append(Column(quantity, QUANTITIES[quantity], detail, subject.unit(quantity, scale), scale))
    return columns


def _scale(quantity: str, results: Sequence[Result], quoted: Sequence[float]) -> Scale:
    """Bounds that reach 0 or infinity, as those under `unknown` do, must not squash the informative ones."""
    every = [*quoted, *(end for result in results for end in ends(result))]
    informative = [r for r in results if all(e and isfinite(e) for e in (r.bound_lower, r.bound_upper))]
    if is_ratio(quantity) or not informative:
        return scale_for(quantity, every)
    values = [*quoted, *(end for result in informative for end in ends(result))]
    sizes = [result.bound_upper for result in informative]
    if min(result.bound_lower for result in informative) > 0 and max(sizes) > _UNEVEN * min(sizes):
        return scale_for(quantity, values, log=True)
    reach = _SQUASHED * max(abs(value) for value in values if isfinite(value))
    return scale_for(quantity, [*values, *(value for value in every if abs(value) <= reach)])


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
        if (null := no_effect(column.quantity)) is not None and track.scale.holds(null):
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
            sheet.write(
                [label],
                min(max(track.x(value), track.left + half), track.right - half),
                y + 4,
                SMALL,
                "center",
            )
        lines = SMALL.lines(column.unit, track.right - track.left + _GAP - 5)
        end = sheet.write(lines, (track.left + track.right) / 2, y + 13.5, SMALL, "center")
        sheet.height = max(sheet.height, end + 4)


def add_rows(sheet: Sheet, columns: Sequence[Column], rows: Sequence[Row]) -> tuple[list[Track], list[float]]:
    """Returns each panel's track, and the middle of each row."""
    levels = []
    tracks = tracks_for(columns, rows)
    add_titles(sheet, columns, tracks)
    width, heading = tracks[0].left - _GAP - MARGIN - 3, ""
    for number, row in enumerate(rows):
        if row.heading and row.heading != heading:
            sheet.height += 4 * bool(number)
            sheet.heading(row.heading)
        top, heading = sheet.height, row.heading
        label, detail = BODY.lines(row.label, width), SMALL.lines(row.detail, width)
        text = len(label) * BODY.leading + len(detail) * SMALL.leading
        cut = any(
            not column.scale.holds(end)
            for column in columns
            if column.quantity in row.results
            for end in ends(row.results[column.quantity])
        )
        sheet.height += max(text + 5, 19 if cut or row.quoted else 0)
        y = (top + sheet.height) / 2
        levels.append(y)
        sheet.write(detail, MARGIN + 3, sheet.write(label, MARGIN + 3, y - text / 2, BODY), SMALL)
        if number % 2 == 0:
            sheet.box(_STRIPE, MARGIN, top, WIDTH - MARGIN, sheet.height)
        add_grid(sheet, columns, tracks, top)
        for column, track in zip(columns, tracks, strict=True):
            if column.quantity in row.results:
                add_mark(sheet, track, row.results[column.quantity], y)
            if column.quantity in row.quoted and track.scale.holds(row.quoted[column.quantity]):
                sheet.marker(QUOTED, track.x(row.quoted[column.quantity]), y + 6, 2.8, 4)
    add_axes(sheet, columns, tracks)
    return tracks, levels
