"""What a subject of the report provides, and what it is given. `subjects/__init__.py` has the recipe."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from casebound.config.studies import Study
from casebound.quantities import QUANTITIES
from casebound.report.document import Block, Figure, Finding, Line, Section
from casebound.report.estimates import Estimates, confidence_of, has_interval
from casebound.report.figures.drawing import Drawing
from casebound.report.view import View
from casebound.report.wording import NoteKind, Wording
from casebound.results.records import Failure
from casebound.results.run import Run

LONG = 30  # a table with more rows than this starts folded

Topic = Literal[
    "design",
    "data",
    "model",
    "assumptions",
    "levels and subgroups",
    "further analyses",
    "missing values",
    "intervals",
    "disclosure",
    "limitations",
]
"""The parts of the methods, in order."""

AppendixPart = Literal["assumptions", "data", "results", "model", "missing values", "definitions"]
"""The parts of a study's appendix, in order."""


@dataclass(frozen=True)
class Chapter:
    """Everything that a subject can tell of one study."""

    run: Run
    name: str
    views: Sequence[View]  # one for each group that has results
    figures: Sequence[Figure]
    notes_across: Callable[[Sequence[View], NoteKind], list[str]]  # words the notes of any subject

    @property
    def study(self) -> Study:
        return self.run.config.project.studies[self.name]

    @property
    def view(self) -> View:
        """The first group's view, which serves for all that the groups have in common."""
        return self.views[0]

    @property
    def grouped(self) -> bool:
        return any(view.findings.group for view in self.views)

    @property
    def only_view(self) -> View | None:
        """The view of an ordinary study. A study that has groups, or only scenarios, gives None."""
        return self.view if not self.grouped and self.view.parts else None

    @property
    def has_many_groups(self) -> bool:
        """Whether a table with a few rows for each group should start folded."""
        return len(self.views) > LONG // 3

    @property
    def failures(self) -> list[Failure]:
        return [failure for failure in self.run.failures if failure.study == self.name]

    @property
    def figures_of_results(self) -> list[Figure]:
        return [figure for figure in self.figures if figure.slot not in ("flow", "sensitivity")]

    def drawn(self, slot: str) -> list[Figure]:
        """Returns the figures whose drawings name this slot."""
        return [figure for figure in self.figures if figure.slot == slot]


@dataclass(frozen=True)
class Reference:
    """A publication. Yield it right after the sentence that cites it, which then gets its number."""

    text: str


@dataclass(frozen=True)
class Answers:
    """Yielded among the methods' sentences, it names the items of the checklist that they answer."""

    items: str  # such as "6b, 12d"; see checklist.py


Sentence = str | Line | Reference | Answers

Standing = Literal["declared", "tested", "trusted"]


@dataclass(frozen=True)
class Premise:
    """Something that the numbers rest on, which has a row in the table of the limitations."""

    standing: Standing
    says: str  # a whole sentence
    basis: str | Line = ""  # the source of a declared one, or the result of a test


class TerminalRow(NamedTuple):
    """A line of the table that a run prints. Without a value, it is a heading or a remark."""

    label: str
    value: str = ""
    interval: str = ""

    @classmethod
    def of(cls, label: str, estimates: Estimates, quantity: str) -> "TerminalRow":
        result = estimates[quantity]
        interval = (
            f"{confidence_of(result):>4}: {estimates.text(quantity, True)}" if has_interval(result) else ""
        )
        return cls(f"    {label}", estimates.text(quantity) + QUANTITIES[quantity].sign, interval)


T = TypeVar("T")
OfStudy = Callable[[Chapter], Iterable[T]]
OfContrast = Callable[[View, str], Iterable[T]]


def _nothing(*_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class Subject:
    """All that the report says of one subject. Every part is optional, and may yield nothing for a study.

    No part is asked about a study without results.
    """

    notes: Mapping[str, Wording] = field(default_factory=dict)  # by their codes
    findings: OfStudy[Block] = _nothing  # what the report opens with
    terminal: OfStudy[TerminalRow] = _nothing
    sections: OfStudy[Section] = _nothing  # of the study's chapter
    methods: Mapping[Topic, OfStudy[Sentence]] = field(default_factory=dict)
    premises: OfStudy[Premise] = _nothing
    appendix: Mapping[AppendixPart, OfStudy[Block]] = field(default_factory=dict)
    drawings: OfStudy[Drawing] = _nothing

    # In a study without groups, each contrast is told by all subjects in turn, before the parts above.
    contrast_findings: OfContrast[Finding] = _nothing  # of each contrast of the config
    contrast_terminal: OfContrast[TerminalRow] = _nothing  # the same, if it has an estimate
    contrast_appendix: OfContrast[Block] = _nothing  # of each plain contrast, and of each level
    exposure_appendix: OfContrast[Block] = _nothing  # of each exposure with levels, as a whole
    contrast_drawings: OfContrast[Drawing] = _nothing  # of each plain contrast
