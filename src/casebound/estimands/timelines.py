"""Both profiles' risks over time: at which times to work them out, and the bands that they then form."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.estimands.question import Answer, bands_of
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits, limits_of
from casebound.quantities import in_both_profiles
from casebound.results.curves import Band

STEPS = 80
RISKS = in_both_profiles("risk")


def some_times(times: Floats, most: int = STEPS) -> Ints:
    """Picks one position for each distinct time or, of too many, half by rank and half evenly in time."""
    distinct, first = np.unique(times, return_index=True)
    if len(distinct) <= most:
        return first
    evenly = np.searchsorted(distinct, np.linspace(distinct[0], distinct[-1], most // 2), "right") - 1
    return first[np.union1d(evenly, np.linspace(0, len(distinct) - 1, most // 2).astype(int))]


def risk_limits(answer: Answer, confidence: float) -> dict[str, Limits]:
    bounds = answer.bounds()
    return {name: limits_of(bounds[name], confidence) for name in RISKS}


def risks_so_far(
    answer_at: Callable[[float, Draws], Answer | None], times: Floats, draws: Draws
) -> tuple[tuple[float, ...], dict[str, Band]]:
    """Returns the times that have an answer, and their bands. The same draws keep these smooth."""
    course = {}
    for time in times.tolist():
        at_fit, drawn = answer_at(time, AT_FIT), answer_at(time, deepcopy(draws))
        if at_fit and drawn:
            course[time] = [risk_limits(each, draws.confidence) for each in (at_fit, drawn)]
    return tuple(course), bands_of(RISKS, *zip(*course.values(), strict=True)) if course else {}
