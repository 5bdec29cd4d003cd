"""The answer under biases that correct the fit: the outermost of the corners' own bounds and limits.

The design answers each corner as it would any other fit. `refits.py` has the corners and their fits.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, partial
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats
from casebound.biases.interface import Values
from casebound.biases.misclassification import ENOUGH_ROOM, LEAST_ROOM
from casebound.biases.refits import Corner, Point, Refits, key_of
from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.estimands.assumed import Assumed
from casebound.estimands.correctable import Correctable
from casebound.estimands.estimand import Estimand, Estimands
from casebound.estimands.fitted import alike
from casebound.estimands.pooled_questions import Ask, SharedDraws, middle
from casebound.estimands.question import Answer, Cell, Evaluate, EvaluateEach, Question
from casebound.inference.average_bounds import WaldGrid
from casebound.inference.bounds import Span
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits, limits_of, normal_quantile
from casebound.inference.rubin import scale_of
from casebound.inference.shapes import Quantities
from casebound.quantities import QUANTITIES

Found = Mapping[Cell, Quantities]
Bound = Callable[[Answer], Quantities]

_INWARD = 1e-3  # of a range
_FEWEST_OF_A_FIT = 25  # draws, so that a figure's fewer draws take fewer fits
_OF_TWO_SUBGROUPS = ("interaction_contrast", "reri")


def each_bias_alone(name: str, assumption: Assumption) -> dict[str, Assumption]:
    """Where an assumption corrects the fit, returns `name~none`, and `name~key` if it has several biases."""
    keys = list(assumption.biases) if assumption.corrections else []
    kept = keys * (len(keys) > 1) + ["none"] * (bool(keys) and not assumption.has_only_biases)
    return {
        f"{name}~{one}": assumption.model_copy(update={k: None for k in keys if k != one}) for one in kept
    }


class Corners:
    """One question about one estimand, at any values of an assumption's corrections."""

    def __init__(
        self, estimand: Estimand[object], assumption: Assumption, ask: Callable[[Refits, Values], Question]
    ) -> None:
        correctable: Correctable = estimand.correctable[assumption.corrections]
        self.refits = Refits(assumption, correctable.refittable, correctable.subgroup)
        self.direction, self._ask = correctable.direction, ask
        is_given = assumption.declares == "reference_risk" and not assumption.at
        self.assumed = {"risk_reference"} if is_given else set()  # which no fit moves
        self.corner = cache(self.refits.corner)
        self._questions: dict[bytes, Question] = {}
        self._searched: list[Corner] = []

    def question(self, values: Values) -> Question:
        if (key := key_of(values)) not in self._questions:
            self._questions[key] = self._ask(self.refits, values)
        return self._questions[key]

    def direction_of(self, quantity: str) -> int:
        """Says whether a quantity rises (1) or falls (−1) with the exposure's log ratio, or may do either."""
        if quantity in _OF_TWO_SUBGROUPS:
            return 0
        return -self.direction if QUANTITIES[quantity].profile == "reference" else self.direction

    def searched(self, bound: Bound, assumed: Assumed) -> list[Corner]:
        """Returns the corners, and any points inside the ranges that go further. It searches only once."""
        if not self._searched:
            answers, found = (
                Answers(self, bound, AT_FIT).given(assumed),
                [*map(self.corner, self.refits.points)],
            )
            for cell, quantities in answers.at_fit(_a_fit_of(found[0])).items():
                for name, side in ((name, side) for name in quantities for side in (-1, 1)):
                    if all(each.room_toward(side * self.direction_of(name)) > 0 for each in found):
                        found += self._further(partial(self._height, answers, cell, name, side), found)
            self._searched = found
        return self._searched

    def _height(self, answers: "Answers", cell: Cell, name: str, side: int, point: Point) -> float:
        own = self.corner(point).own
        return (
            float(np.fmax(side * End.of(answers.at_fit(own)[cell][name], side).value, -inf)) if own else -inf
        )

    def _further(self, height: Callable[[Point], float], found: Sequence[Corner]) -> list[Corner]:
        """Steps inward from the highest point along each range, and climbs wherever that rises."""
        best = start = max((each.point for each in found), key=height)
        for _ in range(len(self.refits.ranges)):
            before = best
            for i, (low, high) in self.refits.ranges.items():
                steps = [x for x in best[i] + np.array([-1, 1]) * _INWARD * (high - low) if low < x < high]
                if any(height(at(best, i, x)) > height(best) + 1e-8 * abs(height(best)) for x in steps):
                    best = max(best, _peak(height, best, i, low, high), key=height)
            if best == before:
                break
        return [self.corner(best)] * (best != start)


def at(point: Point, position: int, number: float) -> Point:
    return (*point[:position], float(number), *point[position + 1 :])


def _peak(height: Callable[[Point], float], point: Point, i: int, low: float, high: float) -> Point:
    from scipy.optimize import minimize_scalar

    grid = np.linspace(low, high, 7)
    heights = np.array([height(at(point, i, x)) for x in grid])
    top, floor = int(heights.argmax()), min(height(point), *heights[heights > -inf])
    found = minimize_scalar(
        lambda x: -max(height(at(point, i, x)), floor),
        bounds=(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]),
        options={"xatol": _INWARD * (high - low) / 4},
    )
    return at(point, i, found.x)


def _a_fit_of(corner: Corner) -> Values:
    return corner.own or corner.moved[0]


class End(NamedTuple):
    """One end of a quantity's `Limits`."""

    value: float
    error: float = 0
    method: str = ""

    @classmethod
    def of(cls, limits: Limits, side: int) -> "End":
        if side < 0:
            return cls(limits.lower, limits.lower_error, limits.method)
        return cls(limits.upper, limits.upper_error, limits.method)


class Answers:
    """The corners' answers at one assumed value. Each is found when first needed, from the same draws."""

    def __init__(self, corners: Corners, bound: Bound, draws: Draws, with_priors: bool = True) -> None:
        self.corners, self.bound, self.draws, self.with_priors = corners, bound, draws, with_priors
        self.seed = draws.rng and draws.rng.integers(2**63)
        self._evaluators: dict[tuple[bytes, int | None], Evaluate] = {}
        self.given({})

    def given(self, assumed: Assumed) -> "Answers":
        self.assumed = assumed
        self._limits: dict[tuple[object, ...], Mapping[Cell, Mapping[str, Limits]]] = {}
        return self

    def _found(self, values: Values, assumed: Assumed, share: int | None = None, size: int = 1) -> Found:
        """Answers at the fit or, given the number of a `share` of the draws, from so many of them."""
        if (key := (key_of(values), share)) not in self._evaluators:
            draws = AT_FIT
            if share is not None:
                draws = replace(self.draws, rng=np.random.default_rng([self.seed, share]), size=size)
            self._evaluators[key] = self.corners.question(values).under(draws)
        return {cell: self.bound(answer) for cell, answer in self._evaluators[key](assumed).items()}

    def _ends(
        self, key: tuple[object, ...], found: Callable[[], Found]
    ) -> Mapping[Cell, Mapping[str, Limits]]:
        if key not in self._limits:
            with np.errstate(all="ignore"):
                self._limits[key] = {
                    cell: _limits(each, self.draws.confidence) for cell, each in found().items()
                }
        return self._limits[key]

    def at_fit(self, values: Values) -> Mapping[Cell, Mapping[str, Limits]]:
        return self._ends((key_of(values),), lambda: self._found(values, middle(self.assumed)))

    def _drawn(self, values: Values) -> Mapping[Cell, Mapping[str, Limits]]:
        return self._ends((key_of(values), 0), lambda: self._found(values, self.assumed, 0, self.draws.size))

    def _mixed(self, fits: Sequence[Values]) -> Found:
        """Shares the draws among the fits at the priors' draws."""
        shares = SharedDraws(self.draws, -(-self.draws.size // len(fits)), ())
        noise = np.random.default_rng(self.seed).standard_normal((len(fits), shares.size))
        noise /= normal_quantile(self.draws.confidence)
        spans: dict[Cell, dict[str, list[Span]]] = {}
        for fit, values in enumerate(fits):
            for cell, found in self._found(
                values, shares.assumed(self.assumed, fit), fit + 1, shares.size
            ).items():
                for name, span in found.items():
                    if isinstance(span, Limits):
                        span = _as_draws(name, self.at_fit(values)[cell][name], span, noise[fit])
                    spans.setdefault(cell, {}).setdefault(name, []).append(
                        span.map(partial(np.resize, new_shape=shares.size))
                    )
        return {
            cell: {name: Span(*map(np.concatenate, zip(*each, strict=True))) for name, each in found.items()}
            for cell, found in spans.items()
        }

    @cached_property
    def _prior_draws(self) -> Callable[[Point], list[Values]]:
        return cache(
            partial(
                self.corners.refits.drawn,
                most=self.with_priors * max(self.draws.size // _FEWEST_OF_A_FIT, 40),
            )
        )

    def end(self, corner: Corner, cell: Cell, name: str, side: int) -> End:
        """Gives a corner's lower (−1) or upper (1) end. Near the edge it is open, or a moved corner's."""
        direction = side * self.corners.direction_of(name)
        ahead, behind = corner.room_toward(direction), corner.room_toward(-direction)
        open_end = End(QUANTITIES[name].domain[side > 0])
        if name not in self.corners.assumed and (ahead <= 0 or (self.draws.rng and ahead < LEAST_ROOM)):
            return open_end
        sources = [*map(self.at_fit, [corner.own] if corner.own else corner.moved)]
        if self.draws.rng:
            if behind < ENOUGH_ROOM or not corner.own:
                sources += map(self._drawn, corner.moved)
            if fits := self._prior_draws(corner.point):
                sources.append(self._ends((*corner.point, None), partial(self._mixed, fits)))
            elif corner.own and (behind >= ENOUGH_ROOM or (ahead < ENOUGH_ROOM and behind >= LEAST_ROOM)):
                sources.append(self._drawn(corner.own))
        ends = [End.of(each[cell][name], side) for each in sources]
        return open_end if any(isnan(each.value) for each in ends) else _outermost(ends, side)

    def outermost(self, corners: Sequence[Corner]) -> Found:
        def limits(cell: Cell, name: str) -> Limits:
            low, high = (_outermost([self.end(each, cell, name, s) for each in corners], s) for s in (-1, 1))
            return Limits(low.value, high.value, low.method or high.method, low.error, high.error)

        first = self.at_fit(_a_fit_of(corners[0]))
        return {cell: {name: limits(cell, name) for name in found} for cell, found in first.items()}


def _outermost(ends: Sequence[End], side: int) -> End:
    return max(ends, key=lambda end: side * end.value)._replace(method=max(end.method for end in ends))


def _limits(found: Quantities, confidence: float) -> dict[str, Limits]:
    """Signed shares can make a level negative. Nothing of that cell is then known, so all of it is NaN."""

    def filled(value: Span | Limits) -> Span | Limits:
        """A draw that has overflowed counts as lying beyond all others, on both sides."""
        if isinstance(value, Limits) or not np.isnan(value.lower + value.upper).any():
            return value
        return Span(
            *(np.where(np.isnan(end), side * inf, end) for end, side in zip(value, (-1, 1), strict=True))
        )

    limits = {name: limits_of(filled(value), confidence) for name, value in found.items()}
    if all(each.lower >= QUANTITIES[name].domain[0] for name, each in limits.items()):
        return limits
    return dict.fromkeys(limits, Limits(nan, nan))


def _as_draws(name: str, bounds: Limits, limits: Limits, noise: Floats) -> Span:
    """Turns limits by formula into draws. `noise` is normal, and reaches 1 where the limits lie."""
    to, back = scale_of(name)
    ends = to(np.array([[bounds.lower, bounds.upper], [limits.lower, limits.upper]]))
    margins = np.nan_to_num(np.abs(ends[1] - ends[0]), nan=0)
    return Span(*(back(end + margin * noise) for end, margin in zip(ends[0], margins, strict=True)))


@dataclass(frozen=True, kw_only=True)
class _OverCorners(Question):
    corners: Corners

    def evaluator(self, draws: Draws) -> EvaluateEach:
        corners = self.corners.searched(self.bound, self.declared.draw() if self.declared else {})
        answers = Answers(self.corners, self.bound, draws)
        return lambda values: (answers.given(each).outermost(corners) for each in values)


def _over(observed: Question, name: str, corners: Corners) -> Question:
    """The notes are those of the observed fit. A corner's own timeline or table of sets would mislead."""
    question = _OverCorners(
        **{each.name: getattr(observed, each.name) for each in fields(Question)}, corners=corners
    )
    return replace(question, assumption=name, separate_axis=True, timelines=None, set_rates=None)


def corrected_risks(ask: Ask, estimands: Estimands, name: str, assumption: Assumption) -> Iterator[Question]:
    """Puts each question of `ask` to every corner of an assumption."""
    by_name = {each.contrast: each for each in estimands if assumption.corrections in each.correctable}

    def ask_at(estimand: Estimand[object], position: int, refits: Refits, values: Values) -> Question:
        corrected = estimand.correctable[assumption.corrections].at(estimand, refits.fit(values), assumption)
        return list(ask((corrected,), {name: assumption}))[position]

    asked = Counter[str]()
    for question in ask(tuple(by_name.values()), {name: assumption}) if by_name else ():
        estimand = by_name[question.contrast]
        yield _over(
            question, name, Corners(estimand, assumption, partial(ask_at, estimand, asked[question.contrast]))
        )
        asked[question.contrast] += 1


def _about_the_ratio(study: Study, estimand: Estimand[object], b: Floats, covariance: Floats) -> Question:
    def under(draws: Draws) -> Evaluate:
        answers = {}
        for stratum, change in alike({s: estimand.rows(s)[1] for s in estimand.strata}).items():
            value, error = np.reshape([change @ b, np.sqrt(change @ covariance @ change)], (2, 1, 1))
            shape = WaldGrid({study.traits.ratio: np.exp}, np.zeros(1), value, error, draws, "wald")
            answers[Cell(stratum)] = Answer(shape)
        return lambda _: answers

    return Question(estimand.contrast, under, about_risks=False, strata=study.strata)


def ratio_corners(study: Study, estimand: Estimand[object], assumption: Assumption) -> Corners:
    def ask_at(refits: Refits, values: Values) -> Question:
        root = refits.fit(values).root
        return _about_the_ratio(study, estimand, root.b, root.covariance)

    return Corners(estimand, assumption, ask_at)


def corrected_ratios(
    study: Study, estimands: Estimands, name: str, assumption: Assumption
) -> Iterator[Question]:
    """Asks for the model's own ratio, which a corrected assumption reports too, with Wald's limits."""
    for each in (each for each in estimands if assumption.corrections in each.correctable):
        observed = _about_the_ratio(study, each, each.fit.b, each.fit.covariance)
        yield _over(observed, name, ratio_corners(study, each, assumption))
