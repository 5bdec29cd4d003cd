"""A plot with two axes, and the bands that are drawn in it."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from itertools import groupby
from math import isnan

from casebound.report.figures.scales import Scale
from casebound.report.figures.sheet import AXIS, BLUE, GRID, SMALL, Box, Pen, Point, Sheet
from casebound.results.curves import Band


@dataclass(frozen=True)
class BandPens:
    edge: Pen
    bounds: Pen
    interval: Pen

    @classmethod
    def of(cls, colour: str, dashes: tuple[float, ...] = ()) -> "BandPens":
        edge = Pen(6, colour, width=1.1, dashes=dashes)
        return cls(edge, Pen(3, fill=colour, opacity=0.4), Pen(2, fill=colour, opacity=0.2))


BAND = BandPens.of(BLUE)


@dataclass(frozen=True)
class Panel:
    sheet: Sheet
    box: Box
    x: Scale
    y: Scale

    @classmethod
    def within(cls, sheet: Sheet, room: Box, x: Scale, y: Scale) -> "Panel":
        """Draws the axes, with the upright one's labels inside `room` and the other's below it."""
        left, top, right, bottom = room
        ticks = y.ticks(bottom - top, upright=True)
        left += max(16, *(SMALL.width(label) for _, label in ticks)) + 4
        panel = cls(sheet, (left, top, right, bottom), x, y)
        sheet.draw(AXIS, ((left, top), (left, bottom), (right, bottom)))
        for value, label in ticks:
            height = panel.at(x.low, value)[1]
            sheet.draw(GRID, ((left, height), (right, height)))
            sheet.write([label], left - 3, height - SMALL.leading / 2, SMALL, "right")
        for value, label in x.ticks(right - left):
            along = panel.at(value, y.low)[0]
            sheet.draw(AXIS, ((along, bottom), (along, bottom + 2.5)))
            along = min(along, right + 7 - SMALL.width(label) / 2)
            sheet.write([label], along, bottom + 4, SMALL, "center")
        return panel

    def at(self, x: float, y: float) -> Point:
        """Infinity lands far outside the panel, where it is clipped."""
        left, top, right, bottom = self.box
        across, up = (min(max(share, -20), 21) for share in (self.x.share(x), self.y.share(y)))
        return left + across * (right - left), bottom - up * (bottom - top)

    def horizontal(self, pen: Pen, y: float) -> None:
        if self.y.holds(y):
            self.sheet.draw(pen, (self.at(self.x.low, y), self.at(self.x.high, y)))

    def vertical(self, pen: Pen, x: float) -> None:
        if self.x.holds(x):
            self.sheet.draw(pen, (self.at(x, self.y.low), self.at(x, self.y.high)))

    def band(self, pens: BandPens, xs: Sequence[float], band: Band) -> None:
        if len(xs) == 1:  # a band without width would not show
            half = (self.x.high - self.x.low) / 50
            xs, band = (xs[0] - half, xs[0] + half), Band(*(2 * ends for ends in astuple(band)))
        for lower, upper in self._stretches(xs, band.ci_lower, band.ci_upper):
            self.sheet.draw(pens.interval, (*lower, *reversed(upper)), self.box)
        for lower, upper in self._stretches(xs, band.lower, band.upper):
            self.sheet.draw(pens.edge, lower, self.box)
            if lower != upper:
                self.sheet.draw(pens.edge, upper, self.box)
                self.sheet.draw(pens.bounds, (*lower, *reversed(upper)), self.box)

    def _stretches(
        self, xs: Sequence[float], lower: Sequence[float], upper: Sequence[float]
    ) -> Iterator[tuple[list[Point], list[Point]]]:
        """A band breaks where it has no value."""
        for missing, run in groupby(zip(xs, lower, upper, strict=True), lambda at: any(map(isnan, at))):
            if not missing:
                points = list(run)
                yield [self.at(x, y) for x, y, _ in points], [self.at(x, y) for x, _, y in points]
