"""What the fits of a study yield, gathered contrast by contrast."""

from dataclasses import dataclass, field
from math import nan

from casebound.estimands.estimand import Estimand
from casebound.estimands.question import Estimate
from casebound.inference.intervals import Limits
from casebound.models.nested import LikelihoodRatioTest
from casebound.models.wald import WaldTest
from casebound.results.curves import DoseCurve, Histogram
from casebound.results.notes import Note
from casebound.results.records import CellCounts, Part, Setting


@dataclass
class ContrastResults:
    parts: list[Part] = field(default_factory=list)
    estimands: list[Estimand[object]] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    profiles: dict[str, tuple[Setting, ...]] = field(default_factory=dict)
    cells: list[CellCounts] = field(default_factory=list)
    dose_curves: list[DoseCurve] = field(default_factory=list)
    histograms: list[Histogram] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def add_p(
        self, name: str, quantity: str, test: WaldTest | LikelihoodRatioTest | None, stratum: str = ""
    ) -> bool:
        """Returns whether the test has a p-value."""
        if test is None or (p := test.p) is None:
            return False
        wald = test if isinstance(test, WaldTest) else None
        self.estimates.append(Estimate(name, quantity, p, Limits(nan, nan, test.method), stratum, test=wald))
        return True
