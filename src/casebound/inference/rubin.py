"""Rubin's rules for the estimates, bounds and draws of m imputations, which are an array's first axis."""

from collections.abc import Callable, Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span, expit, ln, logit
from casebound.inference.intervals import normal_quantile
from casebound.quantities import QUANTITIES


class Combined(NamedTuple):
    estimate: Floats
    variance: Floats
    degrees: Floats
    missing_information: Floats  # the fraction

    def margin(self, confidence: float) -> Floats:
        """Returns half the width of the interval, from Student's t."""
        from scipy.special import stdtrit

        return stdtrit(self.degrees, (1 + confidence) / 2) * np.sqrt(self.variance)

    @property
    def p(self) -> Floats:
        from scipy.special import stdtr

        return 2 * stdtr(self.degrees, -np.abs(self.estimate) / np.sqrt(self.variance))


def mean_of(values: Floats) -> Floats:
    """Returns the mean, which is exactly the value where all agree, even if that is infinite."""
    with np.errstate(invalid="ignore"):
        return np.where((values == values[0]).all(axis=0), values[0], values.mean(axis=0))


def departures(values: Floats) -> Floats:
    """Returns each value less the mean, or 0 where the mean is not finite."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(values - mean_of(values), nan=0, posinf=0, neginf=0)


def combined(estimates: Floats, variances: Floats, complete_degrees: float) -> Combined:
    """T = mean variance + (1 + 1/m)·B, where B is the variance between the estimates.

    The degrees of freedom are those of Barnard and Rubin, Biometrika 1999;86:948-55.
    """
    m = len(estimates)
    between = (1 + 1 / m) * (departures(estimates) ** 2).sum(axis=0) / (m - 1)
    total = variances.mean(axis=0) + between
    share = np.minimum(between / np.where(total > 0, total, inf), 1 - 1e-9)
    observed = complete_degrees * (complete_degrees + 1) / (complete_degrees + 3) * (1 - share)
    degrees = np.maximum(1 / (share**2 / (m - 1) + 1 / observed), 1)
    return Combined(mean_of(estimates), total, degrees, share + (1 - share) * 2 / (degrees + 3))


def joint_p(estimates: Floats, covariances: Floats, complete_degrees: float) -> float:
    """Tests that k quantities are all 0, by the D1 statistic. One alone gets its interval's t test.

    Li, Raghunathan and Rubin, J Am Stat Assoc 1991;86:1065-73. Their degrees of freedom assume a large
    sample, so they are held to those of the complete data.
    """
    from scipy.special import fdtrc

    m, k = estimates.shape
    if k == 1:
        return float(combined(estimates[:, 0], covariances[:, 0, 0], complete_degrees).p)
    scale = np.sqrt(np.diag(covariances.mean(axis=0)))
    estimates, within = estimates / scale, covariances.mean(axis=0) / np.outer(scale, scale)
    mean = estimates.mean(axis=0)
    r = max((1 + 1 / m) * np.trace(np.linalg.solve(within, np.cov(estimates.T))) / k, 1e-12)
    t = k * (m - 1)
    degrees = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2 if t > 4 else t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
    statistic = mean @ np.linalg.solve(within, mean) / (k * (1 + r))
    return float(fdtrc(k, min(degrees, complete_degrees), statistic))


class NormalScale(NamedTuple):
    """A scale on which an estimate is nearly normal. The way to it and the way back both rise."""

    to: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]


_PLAIN, _LOG = NormalScale(np.positive, np.positive), NormalScale(ln, np.exp)
_SCALES = {
    "ratio": _LOG,
    "rate": _LOG,
    "cumulative_rate": _LOG,
    "risk": NormalScale(logit, expit),
    "fraction": NormalScale(lambda share: -ln(1 - share), lambda value: -np.expm1(-value)),
}


def scale_of(quantity: str) -> NormalScale:
    return _SCALES.get(QUANTITIES[quantity].kind, _PLAIN)


def mean_bound(quantity: str, bounds: Floats) -> Floats:
    """Returns the mean of the m bounds, on the log scale for a ratio."""
    if QUANTITIES[quantity].kind != "ratio":
        return mean_of(bounds)
    return np.where((bounds == bounds[0]).all(axis=0), bounds[0], np.exp(mean_of(ln(bounds))))


def mean_bounds(quantity: str, spans: Sequence[Span]) -> Span:
    return Span(*(mean_bound(quantity, np.array(ends)) for ends in zip(*spans, strict=True)))


def mixed_draws(quantity: str, drawn: Sequence[Span], bounds: Sequence[Span], each: int) -> Span:
    """Mixes the fits' draws, with each fit's departure from their mean stretched by √((m + 1)/(m − 1)).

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
    """Applies Rubin's rules on the quantity's scale, with each error read off one limit of an interval."""
    scale = scale_of(quantity)
    with np.errstate(invalid="ignore"):
        errors = np.nan_to_num((scale.to(limits) - scale.to(values)) / normal_quantile(confidence), nan=0)
    return combined(scale.to(values), errors.clip(-1e3, 1e3) ** 2, degrees)
