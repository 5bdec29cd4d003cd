"""From the reference's level and the steps of `Estimand.rows` to the bounds of every quantity.

`steps` holds the log ratio of each further profile against the reference, by profile and draw. There is one,
δ, unless a subgroup is compared with the reference subgroup.
"""

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span, exponential_bounds, logistic_bounds
from casebound.inference.causal import exponential_causal, logistic_causal
from casebound.inference.interaction import exponential_interaction, logistic_interaction


def against_neither(steps: Floats) -> Floats:
    """The log ratios of the exposure alone, the subgroup alone and both, against neither."""
    both, neither, exposure_alone = steps
    return np.array([exposure_alone - neither, -neither, both - neither])


def from_log_odds(eta: Span, steps: Floats, bias: float | None) -> dict[str, Span]:
    values = logistic_bounds(eta, steps[0])
    if bias:
        values |= logistic_causal(eta, steps[0], bias)
    if len(steps) > 1:
        values |= logistic_interaction(eta.shifted(steps[1]), against_neither(steps))
    return values


def from_cumulative_rate(rate: Span, steps: Floats, bias: float | None) -> dict[str, Span]:
    values = exponential_bounds(rate, steps[0])
    if bias:
        values |= exponential_causal(rate, steps[0], bias)
    if len(steps) > 1:
        values |= exponential_interaction(rate.scaled(np.exp(steps[1])), against_neither(steps))
    return values
