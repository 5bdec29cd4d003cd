"""The questions under biases that correct the fit. Each is answered by the outermost of its corners.

The design answers each corner as it would any other fit. `refits.py` has the corners and their fits, and
`answers.py` takes the outermost.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf, isnan

import numpy as np

from casebound.arrays import Floats
from casebound.biases.answers import Bound, CornerAnswers, CorrectedQuestion, End
from casebound.biases.refits import Corner, Point, Refits, with_value
from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.estimands.assumed import Assumed
from casebound.estimands.correctable import Correctable
from casebound.estimands.estimand import Estimand, Estimands
from casebound.estimands.fitted import alike
from casebound.estimands.pooled_questions import Ask
from casebound.estimands.question import Answer, Cell, Evaluate, EvaluateEach, Question
from casebound.inference.average_bounds import WaldGrid
from casebound.inference.draws import AT_FIT, Draws
from casebound.models.corrected import CorrectedFit

Height = Callable[[Point], float]

_INWARD = 1e-3  # of a range
_OPEN = 1e100  # stands for an open end in the search, whose steps cannot subtract infinities


def corrected_risks(ask: Ask, estimands: Estimands, name: str, assumption: Assumption) -> Iterator[Question]:
    """Puts each question of `ask` to every corner of an assumption."""
    by_name = {each.contrast: each for each in estimands if assumption.corrections in each.correctable}

    def ask_of(estimand: Estimand[object], position: int, fit: CorrectedFit) -> Question:
        corrected = estimand.correctable[assumption.corrections].at(estimand, fit, assumption)
        return list(ask((corrected,), {name: assumption}))[position]

    asked = Counter[str]()
    for question in ask(tuple(by_name.values()), {name: assumption}) if by_name else ():
        estimand, position = by_name[question.contrast], asked[question.contrast]
        yield _over_corners(
            question, name, _corrected(estimand, assumption, partial(ask_of, estimand, position))
        )
        asked[question.contrast] += 1


def corrected_ratios(
    study: Study, estimands: Estimands, name: str, assumption: Assumption
) -> Iterator[Question]:
    """Asks for the model's own ratio, which a corrected assumption reports too, with Wald's limits."""
    for each in (each for each in estimands if assumption.corrections in each.correctable):
        observed = _about_the_ratio(study, each, each.fit.b, each.fit.covariance)
        yield _over_corners(observed, name, ratio_question(study, each, assumption))


def ratio_question(study: Study, estimand: Estimand[object], assumption: Assumption) -> CorrectedQuestion:
    return _corrected(
        estimand, assumption, lambda fit: _about_the_ratio(study, estimand, fit.root.b, fit.root.covariance)
    )


def _about_the_ratio(study: Study, estimand: Estimand[object], b: Floats, covariance: Floats) -> Question:
    def under(draws: Draws) -> Evaluate:
        answers = {}
        for stratum, change in alike({s: estimand.rows(s)[1] for s in estimand.strata}).items():
            value, error = np.reshape([change @ b, np.sqrt(change @ covariance @ change)], (2, 1, 1))
            shape = WaldGrid({study.traits.ratio: np.exp}, np.zeros(1), value, error, draws, "wald")
            answers[Cell(stratum)] = Answer(shape)
        return lambda _: answers

    return Question(estimand.contrast, under, about_risks=False, strata=study.strata)


def _corrected(
    estimand: Estimand[object], assumption: Assumption, ask: Callable[[CorrectedFit], Question]
) -> CorrectedQuestion:
    correctable: Correctable = estimand.correctable[assumption.corrections]
    refits = Refits(assumption, correctable.refittable, correctable.subgroup)
    given = ("risk_reference",) * (assumption.declares == "reference_risk" and not assumption.at)
    return CorrectedQuestion(refits, lambda values: ask(refits.fit(values)), correctable.direction, given)


@dataclass(frozen=True, kw_only=True)
class _OverCorners(Question):
    corrected: CorrectedQuestion
    corners: list[Corner] = field(default_factory=list)  # searched once, at the declared value

    def evaluator(self, draws: Draws) -> EvaluateEach:
        if not self.corners:
            self.corners.extend(
                searched(self.corrected, self.bound, self.declared.draw() if self.declared else {})
            )
        answers = CornerAnswers(self.corrected, self.bound, draws)
        return lambda values: (answers.given(each).outermost(self.corners) for each in values)


def _over_corners(observed: Question, name: str, corrected: CorrectedQuestion) -> Question:
    """Keeps the observed question's notes, but no timeline or table of sets: one corner's would mislead."""
    question = _OverCorners(**vars(observed), corrected=corrected)
    return replace(question, assumption=name, separate_axis=True, timelines=None, set_rates=None)


def searched(question: CorrectedQuestion, bound: Bound, assumed: Assumed) -> list[Corner]:
    """Returns the corners, and any points inside the ranges at which some quantity goes further."""
    refits, answers = question.refits, CornerAnswers(question, bound, AT_FIT).given(assumed)
    found = [*map(refits.corner, refits.points)]

    def height(cell: Cell, name: str, side: int, point: Point) -> float:
        values = refits.corner(point).solvable
        value = side * End.of(answers.at_fit(values)[cell][name], side).value if values else -inf
        if values and point not in refits.points:
            answers.forget(values)
        return -inf if isnan(value) else value

    for cell, quantities in answers.at_fit(found[0].fits[0]).items():
        for name, side in ((name, side) for name in quantities for side in (-1, 1)):
            if all(each.room_toward(side * question.direction_of(name)) > 0 for each in found):
                highest = _climbed(partial(height, cell, name, side), [each.point for each in found], refits)
                found += {refits.corner(highest)}.difference(found)
    return found


def _climbed(height: Height, points: Sequence[Point], refits: Refits) -> Point:
    """Steps inward from the highest point along each range, and searches wherever that goes further."""
    best = max(points, key=height)
    for _ in refits.ranges:
        before = best
        for i, (low, high) in refits.ranges.items():
            steps = (best[i] + side * _INWARD * (high - low) for side in (-1, 1))
            inward = (height(with_value(best, i, x)) for x in steps if low < x < high)
            if max(inward) > height(best) + 1e-8 * abs(height(best)):
                best = max(best, _peak(height, best, i, low, high), key=height)
        if best == before:
            break
    return best


def _peak(height: Height, point: Point, i: int, low: float, high: float) -> Point:
    from scipy.optimize import minimize_scalar

    grid = np.linspace(low, high, 7)
    heights = np.array([height(with_value(point, i, x)) for x in grid])
    top, floor = int(heights.argmax()), min([height(point), *heights[heights > -inf]])
    found = minimize_scalar(
        lambda x: -np.clip(height(with_value(point, i, x)), floor, _OPEN),
        bounds=(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]),
        options={"xatol": _INWARD * (high - low) / 4},
    )
    return max(with_value(point, i, grid[top]), with_value(point, i, found.x), key=height)
