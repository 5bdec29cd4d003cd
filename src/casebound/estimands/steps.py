"""From the reference's level and the steps of `Estimand.rows` to the bounds of every quantity.

`steps` holds the log ratio of each further profile against the reference, by profile and draw. There is one,
δ, unless a subgroup is compared with the reference subgroup.
"""

import numpy as np

from casebound.arrays import Floats
from casebound.estimands.question import Answer
from casebound.inference.bounds import Span
from casebound.inference.interaction import exponential_interaction, logistic_interaction
from casebound.inference.shapes import ExponentialLine, LogisticLine


def against_neither(steps: Floats) -> Floats:
    """The log ratios of the exposure alone, the subgroup alone and both, against neither."""
    both, neither, exposure_alone = steps
    return np.array([exposure_alone - neither, -neither, both - neither])


def from_log_odds(eta: Span, steps: Floats) -> Answer:
    if len(steps) == 1:
        return Answer(LogisticLine(eta, steps[0]))
    interaction = logistic_interaction(eta.shifted(steps[1]), against_neither(steps))
    return Answer(LogisticLine(eta, steps[0]), interaction)


def from_cumulative_rate(rate: Span, steps: Floats) -> Answer:
    if len(steps) == 1:
        return Answer(ExponentialLine(rate, steps[0]))
    interaction = exponential_interaction(rate.scaled(np.exp(steps[1])), against_neither(steps))
    return Answer(ExponentialLine(rate, steps[0]), interaction)
