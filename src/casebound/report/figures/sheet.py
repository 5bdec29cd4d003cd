"""What a figure shows, as shapes and words. Lengths are in points, from the top left corner."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from math import cos, pi, sin
from pathlib import Path
from typing import Any, Literal
from unicodedata import bidirectional, category


def font_file(bold: bool) -> Path:
    """Finds the font that comes with matplotlib, so that every machine draws the same."""
    from matplotlib import get_data_path

    return Path(get_data_path(), "fonts", "ttf", "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")


def cut_font(characters: set[str], bold: bool, folder: Path) -> Path:
    """Saves the font with only these characters, from which a PDF is made far sooner."""
    from fontTools import subset

    options = subset.Options(hinting=False, notdef_outline=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "MATH", "kern"]
    if not any(category(c) == "Mn" or bidirectional(c) in ("R", "AL") for c in characters):
        options.drop_tables += ["GDEF", "GPOS", "GSUB"]  # they place accents and join letters, and are slow
    cutter, file = subset.Subsetter(options), folder / font_file(bold).name
    cutter.populate(text="".join(characters))
    with subset.load_font(str(font_file(bold)), options, dontLoadGlyphNames=True) as font:
        cutter.subset(font)
        font.save(file)
    return file


@cache
def _font(bold: bool) -> Any:
    from matplotlib.ft2font import FT2Font

    font = FT2Font(str(font_file(bold)))
    font.set_size(100, 72)
    return font


@cache
def _advance(character: str, bold: bool) -> float:
    font = _font(bold)
    if not font.get_char_index(ord(character)):
        return 1.15  # the box that stands in for it
    glyph = font.load_char(ord(character))
    return glyph.horiAdvance / 64 / 100


def can_draw(text: str) -> bool:
    """Whether the font has every character. It has no Chinese, for one."""
    return all(c < "\u0180" or _font(True).get_char_index(ord(c)) for c in text)


def width_of(text: str, bold: bool = False) -> float:
    return sum(_advance(character, bold) for character in text)


def wrap(text: str, width: float, bold: bool, most: int) -> list[str]:
    """Breaks text into at most so many lines. `width` is in multiples of the type size."""
    # XML cannot hold control characters.
    words = "".join(" " if category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c for c in text).split()
    lines: list[str] = []
    for word in words:
        if lines and width_of(f"{lines[-1]} {word}", bold) <= width:
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for character in word:
            if lines[-1] and width_of(lines[-1] + character, bold) > width:
                lines.append("")
            lines[-1] += character
    return lines if len(lines) <= most else [*lines[: most - 1], f"{lines[most - 1][:-2]}…"]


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
        """Draws a disc or, with 4 corners, a diamond."""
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
        """Writes the title of the axis that the panels above have in common."""
        self.height = self.write(BODY.lines(text, WIDTH - 40), WIDTH / 2, self.height - 4, BODY, "center") + 4
