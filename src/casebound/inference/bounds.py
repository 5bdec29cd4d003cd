"""Bounds from a ratio and a baseline. King and Zeng, Stat Med 2002;21:1409-27.

The sample fixes δ, the log ratio, and an assumption confines the baseline to a span. That is η, the logit of
the reference risk, or H, the reference's cumulative rate:

    p0 = expit(η)         p1 = expit(η + δ)
    p0 = 1 − exp(−H)      p1 = 1 − exp(−H·e^δ)

The risks and their ratio are monotone in the baseline, so their bounds lie at its ends. The risk difference
has one extreme, which may lie between them.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats


class Span(NamedTuple):
    """The lowest and the highest value of something, for each draw."""

    lower: Floats
    upper: Floats

    def map(self, rising: Callable[[Floats], Floats]) -> "Span":
        lower = rising(self.lower)
        return Span(lower, lower if self.upper is self.lower else rising(self.upper))

    def shifted(self, by: Floats) -> "Span":
        return self.map(lambda end: end + by)

    def scaled(self, by: Floats | float) -> "Span":
        return self.map(lambda end: end * by)

    @property
    def ends(self) -> tuple[Floats, ...]:
        """Returns both ends, or one where the span is a point, which saves half the work."""
        return (self.lower,) if self.upper is self.lower else self


def hull(*values: Floats) -> Span:
    return Span(reduce(np.minimum, values), reduce(np.maximum, values))


def widest(found: Iterable[Mapping[str, Span]]) -> dict[str, Span]:
    """Returns each quantity's least lower end and greatest upper end."""
    spans: dict[str, Span] = {}
    for name, span in (pair for each in found for pair in each.items()):
        other = spans.get(name)
        spans[name] = Span(np.minimum(span[0], other[0]), np.maximum(span[1], other[1])) if other else span
    return spans


def expit(x: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-x))


def ln(x: Floats) -> Floats:
    """The logarithm, which is −∞ at 0 without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(x)


def logit(p: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(p) - np.log1p(-p)


def logistic_bounds(eta: Span, delta: Floats) -> dict[str, Span]:
    """Bounds the risks when the logit of p0 lies in `eta`, which may reach ±∞, and e^δ is an odds ratio.

    The difference peaks at η = −δ/2.
    """
    peak = [np.clip(-delta / 2, *eta)] if len(eta.ends) > 1 else []
    odds_ratio = np.exp(delta)

    def ratio(baseline: Floats) -> Floats:
        # p1/p0 = p1 + OR·(1 − p1), which needs no division by a risk of 0.
        return expit(baseline + delta) + odds_ratio * expit(-baseline - delta)

    def difference(baseline: Floats) -> Floats:
        # p1 − p0 = (OR − 1)·p0·(1 − p1), which loses no digits to cancellation.
        return np.expm1(delta) * expit(baseline) * expit(-baseline - delta)

    return {
        "risk_reference": eta.map(expit),
        "risk_exposed": eta.map(lambda baseline: expit(baseline + delta)),
        "risk_ratio": hull(*map(ratio, eta.ends)),
        "risk_difference": hull(*map(difference, (*eta.ends, *peak))),
    }


def risk(cumulative_rate: Floats) -> Floats:
    """p = 1 − exp(−H), which is the risk if nothing else removes people first."""
    return -np.expm1(-cumulative_rate)


def risk_ratio(reference: Floats, exposed: Floats, limit: Floats) -> Floats:
    """Returns the ratio of the risks from two cumulative rates. `limit` is its value as both go to 0."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(reference > 0, risk(exposed) / risk(reference), limit)


def risk_difference(reference: Floats, exposed: Floats) -> Floats:
    """p1 − p0 = exp(−H0) − exp(−H1), arranged to keep its digits where the two are close."""
    with np.errstate(invalid="ignore"):
        gap = np.where(exposed == reference, 0.0, exposed - reference)
    return np.sign(gap) * np.exp(-np.minimum(reference, exposed)) * risk(np.abs(gap))


def exponential_bounds(cumulative_rate: Span, delta: Floats) -> dict[str, Span]:
    """Bounds the risks when the reference's cumulative rate H lies in a span, and e^δ is a rate ratio.

    The difference peaks at H = δ / (e^δ − 1).
    """
    ratio, ends = np.exp(delta), cumulative_rate.ends
    with np.errstate(invalid="ignore"):
        peak = np.where(delta == 0, 1.0, delta / np.expm1(delta))
    baselines = (*ends, np.clip(peak, *cumulative_rate)) if len(ends) > 1 else ends
    exposed = cumulative_rate.map(lambda baseline: baseline * ratio)
    return {
        "risk_reference": cumulative_rate.map(risk),
        "risk_exposed": exposed.map(risk),
        "risk_ratio": hull(*(risk_ratio(baseline, baseline * ratio, ratio) for baseline in ends)),
        "risk_difference": hull(*(risk_difference(baseline, baseline * ratio) for baseline in baselines)),
        "cumulative_rate_reference": cumulative_rate,
        "cumulative_rate_exposed": exposed,
    }


def rate_bounds(rate: Span, delta: Floats) -> dict[str, Span]:
    """Bounds both rates and their difference, when the reference rate lies in a span."""
    with np.errstate(invalid="ignore"):
        differences = [np.where(delta == 0, 0.0, end * np.expm1(delta)) for end in rate.ends]
    return {
        "rate_reference": rate,
        "rate_exposed": rate.map(lambda baseline: baseline * np.exp(delta)),
        "rate_difference": hull(*differences),
    }
