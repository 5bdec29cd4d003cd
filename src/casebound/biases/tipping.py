"""The value of each parameter at which a corrected ratio, or its interval, reaches 1."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from math import exp, log

import numpy as np

from casebound.biases.answers import CornerAnswers
from casebound.biases.corners import ratio_question, searched
from casebound.biases.misclassification import ACCURACIES, edges
from casebound.biases.refits import Point, Refits, with_value
from casebound.config.assumptions import Assumption
from casebound.config.corrections import GROUPS
from casebound.config.studies import Study
from casebound.estimands.estimand import Estimand, Estimands
from casebound.estimands.question import Answer, Cell
from casebound.inference.draws import AT_FIT, Draws
from casebound.results.corrections import BiasTippingPoint
from casebound.results.place import Level

Clearance = Callable[[Point], float]
"""How far a ratio or a limit is from 1. It lies between −1 and 1, and is 0 or less once 1 is reached."""

_WIDEST_SELECTION = 100
_TOLERANCE = 2e-4  # in the logarithm of a value


def bias_tipping_points(
    study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption], confidence: float
) -> Iterator[BiasTippingPoint]:
    for name, assumption in assumptions.items():
        for each in estimands:
            if assumption.corrections in each.correctable and not each.is_subgroup:
                yield from _of_one(study, each, name, assumption, confidence)


def _of_one(
    study: Study, estimand: Estimand[object], name: str, assumption: Assumption, confidence: float
) -> Iterator[BiasTippingPoint]:
    """Moves each parameter in turn, with the others at their least favourable and a prior at its median."""
    question, ratio = ratio_question(study, estimand, assumption), study.traits.ratio
    corners, at_fit = searched(question, Answer.bounds, {}), CornerAnswers(question, Answer.bounds, AT_FIT)
    limits = CornerAnswers(
        question, Answer.bounds, Draws(np.random.default_rng(0), 1, confidence), priors=False
    )
    for cell, found in at_fit.outermost(corners).items():
        lower, upper = found[ratio].lower, found[ratio].upper
        observed = estimand.rows(cell.stratum or estimand.strata[0])[1] @ estimand.fit.b
        side = -1 if lower > 1 or (upper >= 1 and observed > 0) else 1
        for is_of_interval, answers in enumerate((at_fit, limits)):
            clearance = partial(_clearance, answers, cell, ratio, side)
            start = min((each.point for each in corners), key=clearance)
            for i, (parameter, group, _) in enumerate(question.refits.parameters):
                value, reached = _tipping(clearance, question.refits, start, i), clearance(start) <= 0
                yield BiasTippingPoint(
                    estimand.contrast,
                    name,
                    Level.of(study.strata, cell.stratum),
                    parameter,
                    group,
                    "interval" if is_of_interval else "ratio",
                    reached,
                    value,
                    "below" if value is None or (value < start[i]) != reached else "above",
                )


def _clearance(answers: CornerAnswers, cell: Cell, ratio: str, side: int, point: Point) -> float:
    end = answers.end([answers.question.refits.corner(point)], cell, ratio, side)
    return side * (2 / (1 + end.value) - 1)


def _tipping(clearance: Clearance, refits: Refits, start: Point, i: int) -> float | None:
    """Finds parameter i's tipping value, and again if a shared parameter is then worse at its other end."""
    value = _crossing(clearance, refits, start, i)
    for j, ends in refits.ranges.items():
        if value is not None and j != i and not refits.parameters[j].group:
            here = with_value(start, i, value)
            worst = min((start[j], *ends), key=lambda end: clearance(with_value(here, j, end)))
            if worst != start[j]:
                start = with_value(start, j, worst)
                value = _crossing(clearance, refits, start, i)
    return value


def _crossing(clearance: Clearance, refits: Refits, start: Point, i: int) -> float | None:
    from scipy.optimize import brentq

    def along(x: float) -> float:
        return clearance(start if x == origin else with_value(start, i, exp(x)))

    origin, is_clear = log(start[i]), clearance(start) > 0
    for stops in _paths(refits, i, origin):
        if is_clear and along(origin + (stops[0] - origin) / 100) >= along(origin):
            continue
        for before, stop in zip([origin, *stops], stops, strict=False):
            if (along(stop) > 0) != is_clear:
                return exp(brentq(along, before, stop, xtol=_TOLERANCE))
    return None


def _paths(refits: Refits, i: int, origin: float) -> list[list[float]]:
    """Lists the logarithms at which to look, downward and upward. An accuracy stops short of its edge."""
    name, group, _ = refits.parameters[i]
    if name not in ACCURACIES:
        return [[origin + side * log(_WIDEST_SELECTION) * part for part in (0.3, 1)] for side in (-1, 1)]
    of_groups = edges(refits.reports)[ACCURACIES.index(name), refits.subgroup]
    edge = log(max(of_groups[GROUPS.index(group)] if group else of_groups.max(), 1e-6))
    downward = [origin + (edge - origin) * part for part in (0.6, 0.9, 0.99)]
    return [downward] * (edge < origin) + [[0.0]] * (origin < 0)
