"""What a figure shows, as shapes and words. Lengths are in points, from the top left corner."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import cos, pi, sin
from typing import Literal

from casebound.report.figures.lettering import width_of, wrap

Point = tuple[float, float]
Box = tuple[float, float, float, float]  # left, top, right, bottom
Align = Literal["left", "center", "right"]

WIDTH = 504.0  # 178 mm, two columns of a journal
MARGIN = 6.0

# Blue and vermilion stay apart under every colour blindness, and shape or dashes repeat what they say.
INK, GREY, BLUE, VERMILION = "#1a1a1a", "#595959", "#0b5a94", "#d55e00"


@dataclass(frozen=True)
class Pen:
    layer: int  # higher layers cover lower ones
    stroke: str | None = None
    fill: str | None = None
    width: float = 0.8
    dashes: tuple[float, ...] = ()
    opacity: float = 1.0


@dataclass(frozen=True)
class Type:
    size: float
    colour: str = INK
    bold: bool = False

    @property
    def leading(self) -> float:
        return 1.25 * self.size

    def width(self, text: str) -> float:
        return self.size * width_of(text, self.bold)

    def lines(self, text: str, width: float, most: int = 8) -> list[str]:
        return wrap(text, width / self.size, self.bold, most)


HEADING, BODY, SMALL = Type(7.5, bold=True), Type(7.5), Type(6.5, GREY)

GRID = Pen(1, "#e3e3e3", width=0.5)
AXIS = Pen(4, GREY, width=0.6)
NO_EFFECT = Pen(3, GREY, width=0.6, dashes=(2, 2))


@dataclass(frozen=True)
class Shape:
    """A line through the points, or with a pen that fills, their polygon."""

    pen: Pen
    points: tuple[Point, ...]
    clip: Box | None = None


@dataclass(frozen=True)
class Words:
    """One line of text. `y` is its middle."""

    text: str
    x: float
    y: float
    type: Type
    align: Align

    @property
    def box(self) -> Box:
        width, half = self.type.width(self.text), self.type.size / 2
        left = self.x - width * {"left": 0, "center": 0.5, "right": 1}[self.align]
        return left, self.y - half, left + width, self.y + half


@dataclass
class Sheet:
    """It is filled from the top down, and `height` is how far that has come."""

    height: float = MARGIN
    shapes: list[Shape] = field(default_factory=list)
    words: list[Words] = field(default_factory=list)

    def draw(self, pen: Pen, points: Iterable[Point], clip: Box | None = None) -> None:
        self.shapes.append(Shape(pen, tuple(points), clip))

    def box(self, pen: Pen, left: float, top: float, right: float, bottom: float) -> None:
        self.draw(pen, ((left, top), (right, top), (right, bottom), (left, bottom)))

    def marker(self, pen: Pen, x: float, y: float, radius: float, corners: int = 16) -> None:
        """A disc, or with 4 corners a diamond."""
        angles = (2 * pi * corner / corners for corner in range(corners))
        self.draw(pen, ((x + radius * sin(angle), y - radius * cos(angle)) for angle in angles))

    def write(self, lines: Iterable[str], x: float, top: float, type: Type, align: Align = "left") -> float:
        """Returns where the last line ends."""
        for line in lines:
            self.words.append(Words(line, x, top + type.leading / 2, type, align))
            top += type.leading
        return top

    def heading(self, text: str) -> None:
        lines = HEADING.lines(text, WIDTH - 2 * MARGIN)
        self.height = self.write(lines, MARGIN, self.height, HEADING) + 3

    def axis_title(self, text: str) -> None:
        """For the axis that the panels above have in common."""
        self.height = self.write(BODY.lines(text, WIDTH - 40), WIDTH / 2, self.height - 4, BODY, "center") + 4
