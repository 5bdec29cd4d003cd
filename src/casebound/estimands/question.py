"""An estimand under an assumption, and the forms that its answers take."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from casebound.config.assumptions import DESIGN
from casebound.estimands.assumed import Assumed, Declared
from casebound.inference.draws import Draws
from casebound.inference.intervals import Limits, limits_of, with_derived
from casebound.inference.shapes import Quantities, RiskShape
from casebound.models.significance import WaldTest
from casebound.quantities import QUANTITIES
from casebound.results.curves import Band, Timeline
from casebound.results.notes import Note
from casebound.results.place import Level, Scope
from casebound.results.records import Distance, TableRows

_UNDER_RARE = ("ratio", "fraction", "excess")  # the kinds of quantity that do not vanish with the risks


class Cell(NamedTuple):
    """Which of a question's answers is meant. An empty piece means all strata, or all of the time."""

    stratum: str = ""
    period: str = ""


@dataclass(frozen=True)
class Answer:
    """What a design finds in one cell: the shape of the two risks, and any quantities that are no risks."""

    shape: RiskShape | None = None
    others: Quantities = field(default_factory=dict)

    def bounds(self) -> Quantities:
        return {**(self.shape.bounds() if self.shape else {}), **self.others}

    def adding(self, others: Quantities) -> "Answer":
        return Answer(self.shape, {**self.others, **others})


Answers = Mapping[Cell, Answer]
Evaluate = Callable[[Assumed], Answers]
EvaluateEach = Callable[[Sequence[Assumed]], Iterable[Mapping[Cell, Quantities]]]
"""It takes many assumed values at once, so that a fit that lies in a file is not read anew for each."""
Reported = dict[Cell, dict[str, Limits]]
"""The two ends of each quantity: its bounds at the fit, or its interval from the draws."""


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
    period: str = ""  # a band of time
    fewest: float = inf  # the smallest count that an exact estimate tells


@dataclass(frozen=True)
class Question:
    """One contrast under one assumption.

    `under` does the work that depends on the draws alone. The function it returns is cheap, because curves
    and tipping points call it again for each position of the assumed value. A bias makes the question wider
    by replacing `bound` or `derive`.
    """

    contrast: str
    under: Callable[[Draws], Evaluate]
    declared: Declared | None = None
    assumption: str = DESIGN
    has_intervals: bool = True
    about_risks: bool = True  # false for a model's own ratio, which no bias widens
    separate_axis: bool = False  # the assumption says more than `declared`, so it shares no curve with others
    notes: tuple[Note, ...] = ()
    timelines: Callable[[Draws, Assumed], Iterable[Timeline]] | None = None
    set_rates: Callable[[], Mapping[str, Any]] | None = None  # columns of the table with a row for each set
    distances: tuple[Distance, ...] = ()
    table_rows: tuple[TableRows, ...] = ()
    strata: str | None = None  # the column whose levels are the strata of its answers
    thresholds: Mapping[str, float] = field(default_factory=dict)  # of its contrast, by quantity
    bound: Callable[[Answer], Quantities] = Answer.bounds
    derive: Callable[[dict[str, Limits]], dict[str, Limits]] = with_derived

    @property
    def rare(self) -> bool:
        return self.declared is not None and self.declared.rare

    def scope(self, cell: Cell) -> Scope:
        return Scope(Level.of(self.strata, cell.stratum), cell.period)

    def evaluator(self, draws: Draws) -> EvaluateEach:
        evaluate = self.under(draws)
        return lambda values: ({c: self.bound(a) for c, a in evaluate(each).items()} for each in values)

    def ends(self, found: Mapping[Cell, Quantities], confidence: float) -> Reported:
        return {
            cell: self.derive({name: limits_of(value, confidence) for name, value in quantities.items()})
            for cell, quantities in found.items()
        }

    def reported(self, draws: Draws) -> Reported:
        """Answers it at the declared value. Under `rare` every risk would be 0, so none is reported."""
        [found] = self.evaluator(draws)([self.declared.draw(draws) if self.declared else {}])
        return {
            cell: {
                q: ends for q, ends in limits.items() if not self.rare or QUANTITIES[q].kind in _UNDER_RARE
            }
            for cell, limits in self.ends(found, draws.confidence).items()
        }


def bands_of(
    names: Iterable[str], bounds: Sequence[Mapping[str, Limits]], intervals: Sequence[Mapping[str, Limits]]
) -> dict[str, Band]:
    """Builds each quantity's band from the bounds, and the intervals, at each position along an axis."""
    return {name: band_of((at[name] for at in bounds), (at[name] for at in intervals)) for name in names}


def band_of(bounds: Iterable[Limits], intervals: Iterable[Limits]) -> Band:
    lower, upper = zip(*((each.lower, each.upper) for each in bounds), strict=True)
    ci_lower, ci_upper = zip(*((each.lower, each.upper) for each in intervals), strict=True)
    return Band(lower, upper, ci_lower, ci_upper)
