"""What a report is made of, whatever its format. All text here is plain; each format escapes it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import nan
from typing import Any, Literal


@dataclass(frozen=True)
class Phrase:
    """Text that is emphasised, or that shows the result or the count with that id."""

    text: str
    style: Literal["", "strong", "name", "quiet", "code", "citation"] = ""
    result: str = ""
    count: str = ""
    per: int = 1  # what the result was multiplied by


Line = tuple[Phrase | str, ...]


def plain(line: Line) -> str:
    return "".join(part if isinstance(part, str) else part.text for part in line)


def joined(lines: Iterable[Line], separator: str = " ") -> Line:
    return tuple(part for line in lines if line for part in (separator, *line))[1:]


def passage(*sentences: str) -> str:
    """Joins the sentences that are not empty."""
    return " ".join(filter(None, sentences))


def with_commas(*phrases: str) -> str:
    return ", ".join(filter(None, phrases))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Paragraph:
    line: Line
    role: Literal["plain", "warning", "aside", "methods"] = "plain"
    screen_only: bool = False  # advice on the tool, or a repetition, which the Word file leaves out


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


def row_of(*texts: str) -> Row:
    return tuple(map(words, texts))


def quiet(text: str) -> Entry:
    """Makes a cell with a muted word, such as "hidden", in place of a number."""
    return Entry((Phrase(text, "quiet"),))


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


@dataclass(frozen=True)
class Figure:
    name: str  # the files are figures/NAME.svg, .pdf and .png
    study: str
    contrast: str  # empty for a figure of the whole study
    caption: str
    alt: str
    slot: str = ""  # a name by which a subject asks for it, in `Chapter.drawn`


@dataclass(frozen=True)
class Gauge:
    """One quantity under the slider: its bounds and its limits at each position, as they are shown."""

    label: Entry
    declared: Entry
    declared_ends: tuple[float, float] | None
    at_start: tuple[str, ...]  # the declared bounds and interval, if the first positions mean the same
    ends: Mapping[str, tuple[str, ...]]  # lower, upper, ci_lower and ci_upper
    ratio: bool
    level: str = ""  # of an exposure that has several; it heads its gauges


@dataclass(frozen=True)
class Explorer:
    """A slider over an assumed value, with a set of gauges for each stratum and period."""

    axis: str
    assumption: str  # the declared one that is shown for comparison, if any
    positions: tuple[str, ...]
    views: tuple[tuple[str, tuple[int, int], tuple[Gauge, ...]], ...]  # name, first positions, gauges
    footnote: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: "tuple[Block, ...]"
    anchor: str = ""  # a section with an anchor is listed in the contents
    see: str = ""  # the anchor of the section that says more
    strobe: str = ""  # the items of the checklist that it answers: "13" for all of 13a to 13c, or "14b, 7.1"
    folded: bool = False
    screen_only: bool = False  # too long for Word, or useless there


Block = Paragraph | Finding | Bullets | ReportTable | Figure | Explorer | Section


def section(title: str, blocks: Iterable[Block], strobe: str = "", **options: Any) -> Iterator[Section]:
    """Yields a section of the blocks, unless there are none."""
    if content := tuple(blocks):
        yield Section(title, content, strobe=strobe, **options)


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


APPENDIX = "appendix"  # its anchor


def caption_labels() -> Callable[[str, Section], str]:
    """Returns a function that numbers each table or figure in turn. Those of the appendix start at S1."""
    numbers = Counter[str]()

    def label(kind: str, part: Section) -> str:
        series = f"{kind} {'S' * (part.anchor == APPENDIX)}"
        numbers[series] += 1
        return f"{series}{numbers[series]}."

    return label


def warning_paragraph(text: str) -> Paragraph:
    return Paragraph((Phrase("Warning. ", "strong"), text), "warning")
