"""An estimand under an assumption, and the forms that its answers take."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from casebound.config.assumptions import DESIGN
from casebound.estimands.assumed import Assumed, Declared
from casebound.inference.bounds import Span
from casebound.inference.draws import Draws
from casebound.inference.intervals import Limits
from casebound.models.wald import WaldTest
from casebound.results.curves import Band, Timeline
from casebound.results.notes import Note
from casebound.results.place import Level, Scope
from casebound.results.records import Distance, TableRows


class Cell(NamedTuple):
    """Which of a question's answers is meant. An empty piece means all strata, or all of the time."""

    stratum: str = ""
    period: str = ""


Answers = Mapping[Cell, Mapping[str, Span | Limits]]
"""Each quantity as bounds for every draw or, where a formula gives the interval, as its limits."""

Evaluate = Callable[[Assumed], Answers]


def at_each(evaluate: Evaluate, values: Sequence[Assumed]) -> Iterable[Answers]:
    """An evaluation that reads many fits from files has a way of its own, which reads them less often."""
    together = getattr(evaluate, "at_each", None)
    return together(values) if together else map(evaluate, values)


@dataclass(frozen=True)
class Estimate:
    """A ratio that needs no assumption and no simulation."""

    contrast: str
    quantity: str
    value: float
    limits: Limits
    stratum: str = ""
    note: str = ""
    test: WaldTest | None = None  # behind a p-value


@dataclass(frozen=True)
class Question:
    """One contrast under one assumption.

    `under` does the work that depends on the draws alone. The function it returns is cheap, because curves
    and tipping points call it again for each position of the assumed value.
    """

    contrast: str
    under: Callable[[Draws], Evaluate]
    declared: Declared | None = None
    assumption: str = DESIGN
    has_intervals: bool = True
    own_axis: bool = False  # the assumption says more than `declared`, so it shares no curve with others
    e_values: bool = False
    notes: tuple[Note, ...] = ()
    timelines: Callable[[Draws, Assumed], Iterable[Timeline]] | None = None
    set_rates: Callable[[], Mapping[str, Any]] | None = None  # columns of the table with a row for each set
    distances: tuple[Distance, ...] = ()
    table_rows: tuple[TableRows, ...] = ()
    strata: str | None = None  # the column whose levels are the strata of its answers

    def scope(self, cell: Cell) -> Scope:
        return Scope(Level.of(self.strata, cell.stratum), cell.period)


def band_of(bounds: Iterable[Limits], intervals: Iterable[Limits]) -> Band:
    """From a quantity's bounds, and its interval, at each position along an axis."""
    lower, upper = zip(*((each.lower, each.upper) for each in bounds), strict=True)
    ci_lower, ci_upper = zip(*((each.lower, each.upper) for each in intervals), strict=True)
    return Band(lower, upper, ci_lower, ci_upper)
