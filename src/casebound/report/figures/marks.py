"""One result on one line of a forest plot."""

from dataclasses import dataclass
from math import isnan, nan

from casebound.report.figures import key
from casebound.report.figures.scales import Scale
from casebound.report.figures.sheet import BLUE, INK, VERMILION, Pen, Sheet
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
    """A bar for bounds or a disc for a point, a whisker for the interval, an arrow where either is cut."""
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
    """For rows too close for discs and whiskers: a pale bar for the interval, a dark one for the bounds."""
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
    """The kinds of mark that are on the sheet."""
    entries: list[tuple[Pen, str, key.Symbol]] = [
        (BOUNDS, "Bounds", key.patch(BOUNDS, _HALF)),
        (POINT, "Point estimate", key.marker(POINT, 2.1)),
        (INTERVAL, interval, key.line(INTERVAL)),
        (ARROW, "Runs beyond the axis", lambda sheet, x, y: _arrow(sheet, x + 5, y, 1)),
        (QUOTED, quoted_from, key.marker(QUOTED, 2.8, 4)),
    ]
    return key.of_those_drawn(sheet, entries)
