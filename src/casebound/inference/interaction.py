"""Additive interaction on the risks themselves, bounded over an assumption.

Four profiles have the risks p00, p10, p01 and p11 (Knol and VanderWeele, Int J Epidemiol 2012;41:514-20):

    interaction_contrast = p11 − p10 − p01 + p00        reri = that / p00

`deltas` holds the log ratios of 10, 01 and 11 against 00, by profile and draw. Both quantities can have
several extremes inside a range of the baseline, so the range is searched.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span, expit, hull, ln, risk, risk_difference
from casebound.inference.search import extremes_along

Pair = dict[str, Floats]  # the interaction contrast and the RERI, by draw

_STEP = 0.4  # of the grid, in the log of the reference's odds or cumulative rate
_MOST_STEPS = 120
_MARGIN = 12  # this far out along that log, a peak is lower than 1e-10
_CERTAIN = 4  # the log of a cumulative rate at which the risk is 1 to every digit
_BESIDE = 1e-6  # a point this near an end shows whether the function turns before the next one


def relative_excess(deltas: Floats) -> Span:
    """Returns R11 − R10 − R01 + 1, from the ratios alone. It is the RERI only if the outcome is rare."""
    return hull(_excess(deltas))


def logistic_interaction(eta: Span, deltas: Floats) -> dict[str, Span]:
    """Bounds both when the logit of p00 lies in `eta`, which may reach ±∞, and each e^δ is an odds ratio."""
    ratios, excesses = np.exp(deltas), np.expm1(deltas)

    def at(baseline: Floats) -> Pair:
        # A risk's excess over p00, as a share of p00, is (1 − p00)·(OR − 1)/(1 − p00 + OR·p00).
        p, q = expit(baseline), expit(-baseline)
        first, second, both = q * excesses / (q + ratios * p)
        reri = both - first - second
        return {"interaction_contrast": p * reri, "reri": reri}

    return _over_span(at, eta, _where_risks_move(deltas, _MARGIN))


def exponential_interaction(cumulative_rate: Span, deltas: Floats) -> dict[str, Span]:
    """Bounds both when the cumulative rate of 00 lies in a span, and each e^δ is a rate ratio."""
    ratios, limit = np.exp(deltas), _excess(deltas)

    def at(baseline: Floats) -> Pair:
        rate = np.exp(baseline)
        return _from_rates([rate, *(rate * ratios)], limit)

    return _over_span(at, cumulative_rate.map(ln), _where_risks_move(deltas, _CERTAIN))


def interaction_along(
    rates: Callable[[Floats], Sequence[Floats]], deltas: Floats, is_point: bool
) -> dict[str, Span]:
    """Bounds both when the cumulative rates rise along a line, but not in proportion, as with tied times.

    `rates(t)` gives those of 00, 10, 01 and 11, a share t of the way from the low end to the high.
    """
    limit, moving = _excess(deltas), _where_risks_move(deltas, _CERTAIN)

    @cache
    def rates_at(t: float) -> Sequence[Floats]:
        return rates(np.array([t]))

    def filled(low: float, high: float) -> list[float]:
        """Adds points between two, by halving until no step in the baseline is too long."""
        start, end = (np.clip(ln(rates_at(t)[0]), *moving) for t in (low, high))
        if high - low < 1e-12 or not (end - start > _STEP).any():
            return []
        middle = (low + high) / 2
        return [*filled(low, middle), middle, *filled(middle, high)]

    if is_point:
        return _at_a_point(_from_rates(rates_at(0), limit))
    inner = [*filled(0, 0.5), 0.5, *filled(0.5, 1)]
    grid = np.array([0, inner[0] * _BESIDE, *inner, 1 - _BESIDE, 1])
    values = [_from_rates(rates_at(t), limit) for t in grid]
    return extremes_along(lambda t: _from_rates(rates(t), limit), grid, values)


def _excess(deltas: Floats) -> Floats:
    first, second, both = np.expm1(deltas)
    return both - first - second


def _from_rates(rates: Sequence[Floats], limit: Floats) -> Pair:
    """Computes both from four cumulative rates. `limit` is the RERI as the rates go to 0."""
    neither, first, second, both = rates
    contrast = risk_difference(second, both) - risk_difference(neither, first)
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "interaction_contrast": contrast,
            "reri": np.where(neither > 0, contrast / risk(neither), limit),
        }


def _where_risks_move(deltas: Floats, margin_above: float) -> Span:
    """Returns the baselines below which all four risks are nearly 0, and above which they are nearly 1."""
    return Span(-deltas.max(axis=0).clip(min=0) - _MARGIN, -deltas.min(axis=0).clip(max=0) + margin_above)


def _at_a_point(pair: Pair) -> dict[str, Span]:
    return {quantity: Span(value, value) for quantity, value in pair.items()}


def _over_span(at: Callable[[Floats], Pair], baseline: Span, moving: Span) -> dict[str, Span]:
    """Tries both ends of the baseline, and searches the part between them where the risks move."""
    if np.array_equal(*baseline):
        return _at_a_point(at(baseline.lower))
    low, high = (np.clip(np.clip(end, *moving), *baseline) for end in baseline)
    with np.errstate(invalid="ignore"):
        width = np.where(high > low, high - low, 0)

    def along(t: Floats) -> Pair:
        return at(low + t * width)

    steps = int(np.clip(width.max() / _STEP + 1, 4, _MOST_STEPS))
    grid = np.sort([*np.linspace(0, 1, steps + 1), _BESIDE, 1 - _BESIDE])
    inside = extremes_along(along, grid, [along(t) for t in grid])
    first, last = at(baseline.lower), at(baseline.upper)
    return {quantity: hull(first[quantity], last[quantity], *span) for quantity, span in inside.items()}
