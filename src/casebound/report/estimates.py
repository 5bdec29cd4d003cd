"""A row of the results as text: its unit, its bounds and its interval."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from math import inf, isnan
from statistics import median_low

from casebound.config.options import Digits
from casebound.quantities import QUANTITIES, RATES, RISKS, Kind
from casebound.report.digits import Precision, Style, p_value, percentage, written
from casebound.report.document import Entry, Line, Phrase, quiet
from casebound.results.records import Result

Ends = tuple[Decimal, Decimal]

PREVENTED = "prevented_fraction"
"""Shown in place of a negative attributable fraction. It is 1 − RR, so it traces to the risk ratio."""

WITHHELD = quiet("withheld")
NO_ESTIMATE = "no estimate"  # of an exact ratio whose table has an empty cell

_OPEN = 0.9  # a risk from 0 to more than this says nothing
_CLOSE = 1.02  # the most that one bound is of the other, where they are shown as one number
_DENOMINATORS = ((0.01, 100), (0.001, 1_000), (1e-6, 100_000), (1e-8, 10_000_000), (0, 1_000_000_000))
_DIGITS: dict[Kind, Style] = {
    "ratio": "ratio",
    "difference": "signed",
    "excess": "signed",
    "fraction": "signed",
    "people": "people",
}


def style_of(quantity: str) -> Style:
    return _DIGITS.get(QUANTITIES[quantity].kind, "positive")


def confidence_of(result: Result) -> str:
    return f"{'≥' if result.at_least else ''}{100 * result.level:g}%"


def has_interval(result: Result) -> bool:
    return not isnan(result.ci_lower)


def any_range(results: Iterable[Result]) -> bool:
    """Whether any of them has bounds, and not a point."""
    return any(result.bound_lower < result.bound_upper for result in results)


def limited(result: Result) -> bool:
    """Whether the bounds of a risk or a rate say anything."""
    most = inf if QUANTITIES[result.quantity].scale == "rate" else 1
    return result.bound_lower > 0 or result.bound_upper < most


def informative(result: Result) -> bool:
    """A risk of "0 to 99 in 100" is as open as one of 0 to 100."""
    is_open = result.quantity in RISKS and result.bound_lower == 0 and result.bound_upper > _OPEN
    return limited(result) and not is_open


def spanned(ends: Ends) -> str:
    return written(ends[0]) if ends[0] == ends[1] else f"{written(ends[0])} to {written(ends[1])}"


@dataclass(frozen=True)
class Units:
    """What risks, rates and fractions are multiplied by to be shown, and any fixed decimals."""

    risk: int = 1
    rate: int = 1
    fraction: int = 1
    digits: Digits = field(default_factory=Digits)

    @classmethod
    def fitting(cls, results: Iterable[Result], digits: Digits, risks_per: int | None) -> "Units":
        """Chooses denominators under which the typical reference value is not a small fraction.

        Where the reference profile has no events, the exposed one decides.
        """
        sizes: dict[str, list[float]] = defaultdict(list)
        for result in results:
            if limited(result) and 0 < result.bound_upper < inf:
                sizes[result.quantity].append(result.bound_upper)
        typical = (median_low(sizes[each.reference] or sizes[each.exposed] or [1]) for each in (RISKS, RATES))
        risk, rate = (next(per for least, per in _DENOMINATORS if size >= least) for size in typical)
        return cls(risks_per or risk, rate, 100, digits)

    def of(self, quantity: str) -> int:
        factors = {"risk": self.risk, "rate": self.rate, "fraction": self.fraction}
        return factors.get(QUANTITIES[quantity].scale, 1)

    def decimals(self, quantity: str) -> int | None:
        ratio, risk = self.digits.ratio, self.digits.risk
        return {"ratio": ratio, "excess": ratio, "risk": risk, "rate": risk}.get(QUANTITIES[quantity].scale)


@dataclass(frozen=True)
class Estimates:
    """The results of one contrast under one assumption, in one stratum and period, by quantity."""

    rows: Mapping[str, Result]
    units: Units
    withheld: Mapping[str, Result] = field(default_factory=dict)  # by a release

    def __contains__(self, quantity: str) -> bool:
        return (QUANTITIES[quantity].shown_from or quantity) in self.rows

    def __getitem__(self, quantity: str) -> Result:
        return self.rows[QUANTITIES[quantity].shown_from or quantity]

    def withholds(self, quantity: str) -> bool:
        return (QUANTITIES[quantity].shown_from or quantity) in self.withheld

    @property
    def protective(self) -> bool:
        ratio = self.rows.get("risk_ratio")
        return ratio is not None and ratio.bound_lower < 1 and ratio.bound_upper <= 1

    def precision(self, quantity: str) -> Precision:
        bounds, limits = self._scaled(quantity, False), self._scaled(quantity, True)
        bounds = limits if isnan(bounds[0]) else bounds
        return Precision.of(
            style_of(quantity), bounds, limits, self[quantity].digits, self.units.decimals(quantity)
        )

    def _scaled(self, quantity: str, interval: bool) -> tuple[float, float]:
        row, per = self[quantity], self.units.of(quantity)
        lower, upper = (row.ci_lower, row.ci_upper) if interval else (row.bound_lower, row.bound_upper)
        if QUANTITIES[quantity].shown_from:
            lower, upper = 1 - upper, 1 - lower
        return per * lower, per * upper

    def ends(self, quantity: str, interval: bool = False) -> Ends:
        """Returns the bounds or the limits as they are shown.

        Bounds that differ by less than their last digit, such as 34.4 and 34.6, are both their middle.
        """
        precision, (lower, upper) = self.precision(quantity), self._scaled(quantity, interval)
        near, far = sorted([abs(lower), abs(upper)])
        null = QUANTITIES[quantity].null
        clear = null is None or not lower * 0.999999 <= null <= upper * 1.000001
        if not interval and clear and upper - lower < 10.0**precision.place and far <= _CLOSE * near:
            lower = upper = (lower + upper) / 2
        return precision.rounded(lower), precision.rounded(upper)

    def text(self, quantity: str, interval: bool = False) -> str:
        if QUANTITIES[quantity].kind == "p":
            return p_value(self[quantity].estimate, self.units.digits.p, self[quantity].digits)
        if isnan(self[quantity].bound_lower) and not interval:
            return NO_ESTIMATE
        if quantity == "number_needed" and (halves := self._halves(interval)):
            return halves
        return spanned(self.ends(quantity, interval))

    def _halves(self, interval: bool) -> str:
        """A number needed whose difference crosses 0 runs out to infinity and back on the other side."""
        row = self.rows["risk_difference"]
        lower, upper = (row.ci_lower, row.ci_upper) if interval else (row.bound_lower, row.bound_upper)
        if not lower < 0 < upper:
            return ""
        precision = self.precision("number_needed")
        benefit, harm = (written(precision.rounded(1 / end)) for end in (-lower, upper))
        return f"{benefit} to benefit … ∞ … {harm} to harm"

    def phrase(self, quantity: str, text: str) -> Phrase:
        """Ties the text to the result that it shows."""
        return Phrase(text, result=self[quantity].id, per=self.units.of(self[quantity].quantity))

    def entry(self, quantity: str) -> Entry:
        """Makes a table's cell, with the bounds or the point above the interval."""
        if quantity not in self:
            return WITHHELD if self.withholds(quantity) else quiet("–")
        row = self[quantity]
        below = f"({self.text(quantity, True)})" if has_interval(row) else ""
        return Entry(
            (self.phrase(quantity, self.text(quantity) + QUANTITIES[quantity].sign),),
            (self.phrase(quantity, below),) if below else (),
            (row.bound_lower + row.bound_upper) / 2,
        )

    def stated(self, quantity: str, unit: str = "", named: bool = True) -> Line:
        """Writes "35 (≥95% interval 16 to 81)" or, unless the confidence is `named`, "35 (16 to 81)"."""
        value = self.phrase(quantity, self.text(quantity) + (unit or QUANTITIES[quantity].sign))
        if not has_interval(self[quantity]):
            return (value,)
        name = f"{confidence_of(self[quantity])} interval " if named else ""
        return (value, f" ({name}", self.phrase(quantity, self.text(quantity, True)), ")")

    def change(self, ratio: str, interval: bool = False) -> str:
        """Writes a ratio as a percentage change, from its unrounded value."""
        if isnan(self[ratio].bound_lower) and not interval:
            return NO_ESTIMATE
        lower, upper = (percentage(end - 1) for end in self._scaled(ratio, interval))
        if lower == upper == 0:
            return "no change"
        if lower.is_infinite():
            return "higher without limit"
        if upper.is_infinite():
            return f"{written(abs(lower))}% {'lower' if lower < 0 else 'higher'} to higher without limit"
        if lower < 0 < upper:
            return f"{written(-lower)}% lower to {written(upper)}% higher"
        sizes = dict.fromkeys(f"{written(size)}%" for size in sorted([abs(lower), abs(upper)]))
        return f"{' to '.join(sizes)} {'higher' if upper > 0 else 'lower'}"

    def change_entry(self, ratio: str) -> Entry:
        if ratio not in self:
            return self.entry(ratio)
        below = (self.phrase(ratio, f"({self.change(ratio, True)})"),) if has_interval(self[ratio]) else ()
        return Entry((self.phrase(ratio, self.change(ratio)),), below)
