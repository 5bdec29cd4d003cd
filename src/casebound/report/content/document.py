"""What a report is made of, whatever its format. All text here is plain; each format escapes it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import nan
from typing import Literal

UNBROKEN = 19  # characters; a longer entry in a column of numbers holds words, and may wrap


@dataclass(frozen=True)
class Phrase:
    """Text that is emphasised, or that shows the result or the count with that id."""

    text: str
    style: Literal["", "strong", "name", "quiet", "code"] = ""
    result: str = ""
    count: str = ""


Line = tuple[Phrase | str, ...]


def plain(line: Line) -> str:
    return "".join(part if isinstance(part, str) else part.text for part in line)


def joined(lines: Iterable[Line], separator: str = " ") -> Line:
    return tuple(part for line in lines if line for part in (separator, *line))[1:]


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Paragraph:
    line: Line
    role: Literal["plain", "warning", "aside", "methods"] = "plain"


@dataclass(frozen=True)
class Bar:
    """The bounds and the interval of a risk or a rate, as shares of the study's longest."""

    label: str
    value: Line
    bounds: tuple[float, float]
    interval: tuple[float, float]


@dataclass(frozen=True)
class Finding:
    """One sentence that can stand alone, and the smaller print that goes with it."""

    claim: Line
    detail: Line = ()
    bars: tuple[Bar, ...] = ()


@dataclass(frozen=True)
class Bullets:
    items: tuple[Line, ...]
    numbered: bool = False


@dataclass(frozen=True)
class Entry:
    """One cell of a table. `below` is its second line, such as an interval; `order` is what sorts it."""

    line: Line = ()
    below: Line = ()
    order: float = nan
    heading: str = ""  # where a table stacks, and its column's heading would not say what this is

    @property
    def has_interval(self) -> bool:
        """Whether its second line is a result, which must weigh as much as the first."""
        return any(isinstance(part, Phrase) and part.result for part in self.below)

    @property
    def text(self) -> str:
        return plain(joined([self.line, self.below]))


def words(text: str, below: str = "") -> Entry:
    return Entry((text,) if text else (), (below,) if below else ())


Row = tuple[Entry, ...]
"""A row with a single entry is a heading for the rows after it."""


@dataclass(frozen=True)
class ReportTable:
    name: str  # the files are tables/NAME.csv, .tex and .md
    caption: str
    header: Row
    rows: tuple[Row, ...]
    numeric: range = range(0)  # the columns that hold numbers
    footnote: str = ""
    sortable: bool = False
    stacks: bool = False  # on a phone, each row's cells stand under one another

    def needs(self) -> list[tuple[int, int]]:
        """The least and the ample width of each column, in characters. Numbers should never wrap."""
        body = [row for row in self.rows if len(row) > 1]
        needs = []
        for column, heading in enumerate(self.header):
            lines = [plain(line) for row in body for line in (row[column].line, row[column].below)]
            bold = (len(word) + 1 for word in plain(heading.line).split())
            word = min(max([*bold, *map(len, " ".join([heading.text, *lines]).split())], default=0), 16)
            line = max(map(len, [*lines, plain(heading.line)[:24]]))
            whole = (len(text) for text in lines if column in self.numeric and len(text) <= UNBROKEN)
            needs.append((max([word, *whole]) + 3, max(word, min(line, 48)) + 3))
        return needs

    def widths(self, characters: int) -> list[float]:
        """Each column's share of a line of so many characters, for formats that cannot work it out."""
        needs = self.needs()
        spare, wanted = (
            characters - sum(least for least, _ in needs),
            sum(ample - least for least, ample in needs),
        )
        granted = min(1, max(0, spare) / (wanted or 1))
        widths = [least + granted * (ample - least) for least, ample in needs]
        return [width / sum(widths) for width in widths]


@dataclass(frozen=True)
class Figure:
    name: str  # the files are figures/NAME.svg, .pdf and .png
    study: str
    contrast: str  # empty for a figure of the whole study
    caption: str
    alt: str
    slot: str = ""  # its part of a chapter, if any: flow, main, ages, subgroups, sensitivity or confounding


@dataclass(frozen=True)
class Gauge:
    """One quantity under the slider: its bounds and its limits at each position, as they are shown."""

    label: Entry
    declared: Entry
    declared_ends: tuple[float, float] | None
    at_start: tuple[
        str, ...
    ]  # the declared bounds and interval, if the slider's first positions mean the same
    ends: Mapping[str, tuple[str, ...]]  # lower, upper, ci_lower and ci_upper
    ratio: bool


@dataclass(frozen=True)
class Explorer:
    """A slider over an assumed value, with a set of gauges for each stratum and period."""

    axis: str
    assumption: str  # the declared one that is shown for comparison, if any
    positions: tuple[str, ...]
    views: tuple[tuple[str, tuple[int, int], tuple[Gauge, ...]], ...]  # name, first positions, gauges


@dataclass(frozen=True)
class Section:
    title: str
    blocks: "tuple[Block, ...]"
    anchor: str = ""  # a section with an anchor is listed in the contents
    see: str = ""  # the anchor of the section that says more
    strobe: str = ""  # the STROBE items that it answers
    folded: bool = False
    screen_only: bool = False  # too long for Word, or useless there


Block = Paragraph | Finding | Bullets | ReportTable | Figure | Explorer | Section


def walk(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield block
        if isinstance(block, Section):
            yield from walk(block.blocks)


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    sections: tuple[Section, ...]
