"""From draws to interval limits, and the quantities that follow from others."""

from dataclasses import dataclass, replace
from math import exp, inf, isnan, nan, sqrt
from statistics import NormalDist

import numpy as np

from casebound.arrays import Floats
from casebound.errors import InputError, Problem
from casebound.inference.bounds import Span

TOO_FAR = "a profile lies so far from the data that its results overflow. Check its values and their units."


@dataclass(frozen=True)
class Limits:
    """Two ends, with their Monte Carlo standard errors where they were simulated."""

    lower: float
    upper: float
    method: str = ""  # empty for simulated limits, which take the name of the declared method
    lower_error: float = nan
    upper_error: float = nan

    @property
    def mc_se(self) -> float:
        return float(np.fmax(self.lower_error, self.upper_error))


def normal_quantile(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def wald_ratio(log_ratio: float, variance: float, confidence: float) -> Limits:
    """Wald's limits for a ratio are exp(δ ± z·√variance)."""
    margin = normal_quantile(confidence) * sqrt(variance)
    return Limits(
        exp(log_ratio - margin), exp(log_ratio + margin) if log_ratio + margin < 700 else inf, "wald"
    )


def limits_of(value: Span | Limits, confidence: float) -> Limits:
    """The interval runs from a percentile of the lower bounds to the opposite one of the upper bounds."""
    if isinstance(value, Limits):
        return value
    lowers = np.sort(value.lower)
    uppers = lowers if value.upper is value.lower else np.sort(value.upper)
    if isnan(lowers[-1]) or isnan(uppers[-1]):  # sorting puts any NaN last
        raise InputError(Problem(TOO_FAR, ("contrasts",)))
    lower, lower_error = _percentile(lowers, (1 - confidence) / 2)
    upper, upper_error = _percentile(uppers, (1 + confidence) / 2)
    return Limits(lower, upper, "", lower_error, upper_error)


def _percentile(ordered: Floats, share: float) -> tuple[float, float]:
    """Returns a percentile, with its error from the order statistics two binomial errors to either side."""
    last = len(ordered) - 1
    rank, spread = round(share * last), max(1.0, sqrt(last * share * (1 - share)))
    below, above = max(0, round(rank - 2 * spread)), min(last, round(rank + 2 * spread))
    if ordered[below] == ordered[above]:
        return float(ordered[rank]), 0.0
    return float(ordered[rank]), float(ordered[above] - ordered[below]) * spread / (above - below)


def with_derived(limits: dict[str, Limits]) -> dict[str, Limits]:
    """Adds the quantities that are functions of one other quantity's ends."""
    derived = dict(limits)
    if "risk_ratio" in limits:
        derived["attributable_fraction_exposed"] = _attributable_fraction(limits["risk_ratio"])
    if "risk_difference" in limits:
        derived["number_needed"] = _number_needed(limits["risk_difference"])
    return derived


def _reciprocal(value: float, error: float) -> tuple[float, float]:
    return (1 / abs(value), error / value / value) if value else (inf, error * 0)


def _attributable_fraction(ratio: Limits) -> Limits:
    """The attributable fraction in the exposed is 1 − 1/RR."""
    lower, lower_error = _reciprocal(ratio.lower, ratio.lower_error)
    upper, upper_error = _reciprocal(ratio.upper, ratio.upper_error)
    return replace(ratio, lower=1 - lower, upper=1 - upper, lower_error=lower_error, upper_error=upper_error)


def _number_needed(difference: Limits) -> Limits:
    """The number needed is 1/|RD|. It has no upper end where the difference reaches 0."""
    (lower, lower_error), (upper, upper_error) = sorted(
        [
            _reciprocal(difference.lower, difference.lower_error),
            _reciprocal(difference.upper, difference.upper_error),
        ]
    )
    if difference.lower <= 0 <= difference.upper:
        upper, upper_error = inf, difference.upper_error * 0
    return Limits(lower, upper, difference.method, lower_error, upper_error)
