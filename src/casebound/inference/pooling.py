"""One quantity's bounds, draws or limits from those of m imputations."""

from collections.abc import Callable, Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span, expit, logit
from casebound.inference.intervals import normal_quantile
from casebound.inference.rubin import Combined, combined, departures, mean_of
from casebound.quantities import QUANTITIES


class NormalScale(NamedTuple):
    """On which a quantity's estimate is nearly normal. Both ways rise."""

    to: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


_PLAIN, _LOG = NormalScale(np.positive, np.positive), NormalScale(_log, np.exp)
_SCALES = {
    "ratio": _LOG,
    "rate": _LOG,
    "cumulative_rate": _LOG,
    "risk": NormalScale(logit, expit),
    "fraction": NormalScale(lambda share: -_log(1 - share), lambda value: -np.expm1(-value)),
}


def scale_of(quantity: str) -> NormalScale:
    return _SCALES.get(QUANTITIES[quantity].kind, _PLAIN)


def mean_bound(quantity: str, bounds: Floats) -> Floats:
    """The mean of the m bounds, on the log scale for a ratio."""
    if QUANTITIES[quantity].kind != "ratio":
        return mean_of(bounds)
    return np.where((bounds == bounds[0]).all(axis=0), bounds[0], np.exp(mean_of(_log(bounds))))


def mean_bounds(quantity: str, spans: Sequence[Span]) -> Span:
    return Span(*(mean_bound(quantity, np.array(ends)) for ends in zip(*spans, strict=True)))


def mixed_draws(quantity: str, drawn: Sequence[Span], bounds: Sequence[Span], each: int) -> Span:
    """The fits' draws together, with each fit's departure from their mean stretched by √((m + 1)/(m − 1)).

    A plain mixture has the variance W + (m − 1)/m·B. The stretch makes that Rubin's W + (1 + 1/m)·B.
    """
    scale, m = scale_of(quantity), len(drawn)
    at_fit: Floats = np.array(bounds)[:, :, 0]  # fit, end
    shifts = (sqrt((m + 1) / (m - 1)) - 1) * departures(scale.to(at_fit))

    def stretched(end: int) -> Floats:
        draws = np.array([np.broadcast_to(span[end], each) for span in drawn])
        # With τ unknown, one bound of a ratio is 1 in every fit. Draws that pass it move with the other.
        shift = shifts[:, end if shifts[:, end].any() else 1 - end, None]
        fixed = (shift == 0) | np.isclose(draws, at_fit[:, end, None], rtol=1e-12, atol=0)
        return np.where(fixed, draws, scale.back(scale.to(draws) + shift)).ravel()

    lower = stretched(0)
    return Span(lower, lower if all(len(span.ends) == 1 for span in drawn) else stretched(1))


def from_limits(quantity: str, values: Floats, limits: Floats, confidence: float, degrees: float) -> Combined:
    """Rubin's rules on the quantity's scale, where one limit of each interval tells its standard error."""
    scale = scale_of(quantity)
    with np.errstate(invalid="ignore"):
        errors = np.nan_to_num((scale.to(limits) - scale.to(values)) / normal_quantile(confidence), nan=0)
    return combined(scale.to(values), errors.clip(-1e3, 1e3) ** 2, degrees)
