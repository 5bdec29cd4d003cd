"""The causal bounds of standardised risks, with Wald limits on the scales of `averages.on_scales`.

`values` and `errors` are by scale, and then by τ or by draw.
"""

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span, expit
from casebound.inference.over_tau import OverTau
from casebound.quantities import CAUSAL

Ends = tuple[Floats, Floats, Floats]
"""A lower end as if p0·B had no limit, the same with p0·B at 1, and the upper end."""


def _moved(values: Floats, errors: Floats, bias: float, down: Floats, up: Floats) -> dict[str, Ends]:
    """With the lower ends moved by `down` standard errors, and the upper ends by `up`."""
    (_, logit1, log_ratio), (_, of_logit1, of_ratio, of_difference) = values[:3], errors[:4]
    p0, p1 = expit(values[:2])
    v0, v1 = (errors[:2] * expit(values[:2]) * expit(-values[:2])) ** 2

    def difference(k: float, z: Floats) -> Floats:
        # Var(p1 − k·p0), with the covariance of the two taken from the variance of p1 − p0.
        variance = k * of_difference**2 + (1 - k) * (v1 - k * v0)
        return p1 - k * p0 + z * np.sqrt(variance.clip(0))

    exposed = expit(logit1 + down * of_logit1)
    with np.errstate(over="ignore"):
        low, high = (np.exp(log_ratio + z * of_ratio) for z in (down, up))
    return {
        CAUSAL.ratio: (low / bias, exposed, high * bias),
        CAUSAL.difference: (difference(bias, down), exposed - 1, difference(1 / bias, up)),
    }


def causal_between(values: Floats, errors: Floats, bias: float, down: Floats, up: Floats) -> dict[str, Span]:
    """The outermost over a rising grid of τ, for each of the multiples in `down` and `up`."""
    return {
        name: Span(_least_of_greater(free, capped), upper.max(axis=1))
        for name, (free, capped, upper) in _moved(values, errors, bias, down[:, None], up[:, None]).items()
    }


def _least_of_greater(one: Floats, other: Floats) -> Floats:
    """Along each row. It often lies where the two cross, which is between two points of the grid."""
    gap = one - other
    with np.errstate(invalid="ignore", divide="ignore"):
        crossing = one[:, :-1] - gap[:, :-1] * np.diff(one) / np.diff(gap)
        crossing = np.where(gap[:, :-1] * gap[:, 1:] < 0, crossing, np.inf)
    return np.fmin.reduce(np.hstack([np.maximum(one, other), crossing]), axis=1)


def causal_in_draws(over_tau: OverTau, logit_tau: Span, noise: Floats, bias: float) -> dict[str, Span]:
    """Where τ is drawn from a prior. Every draw that is not a single τ is the same range."""
    low, high = logit_tau
    moved = _moved(*over_tau.at(low), bias, noise, noise)
    found = {name: Span(np.maximum(free, capped), upper) for name, (free, capped, upper) in moved.items()}
    if (ranged := low < high).any():
        steps = np.linspace(noise.min(), noise.max(), 41)
        over_range = causal_between(*over_tau.between(low[ranged][0], high[ranged][0]), bias, steps, steps)
        for name, span in found.items():
            for end, extremes in zip(span, over_range[name], strict=True):
                end[ranged] = np.interp(noise[ranged], steps, extremes)
    return found
