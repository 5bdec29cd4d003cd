"""Unmeasured confounding, which may bias a ratio by up to a factor B. It widens the risks.

Ding and VanderWeele, Epidemiology 2016;27:368-77. The risk that the exposed would have had without the
exposure lies between p0/B and the lesser of 1 and p0·B. The causal ratio and difference compare p1 with it.
`causal_at` is that formula, and `causal_bounds` finds its extremes over each shape of the two risks.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import inf, isfinite, sqrt

import numpy as np

from casebound.arrays import Floats
from casebound.biases.interface import Bias
from casebound.config.confounding import Confounding
from casebound.estimands.question import Answer, Question, Reported, bands_of
from casebound.inference.average_bounds import WaldDraws, WaldGrid, difference_limit
from casebound.inference.bounds import Span, expit, hull, logit, risk, risk_ratio, widest
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits
from casebound.inference.over_steps import Face, StepBox
from casebound.inference.search import greatest_of_peaks
from casebound.inference.shapes import (
    ExponentialLine,
    LogisticLine,
    PairAlong,
    Quantities,
    RareRisks,
    RiskPath,
    RiskShape,
    SearchedShape,
)
from casebound.quantities import CAUSAL
from casebound.results.curves import StrengthCurve
from casebound.results.notes import Note
from casebound.results.records import Findings, Result

_HALVINGS = 45
_POINTS = 16  # of a curve along the strength
_SHORTEST, _LONGEST = 3, 100  # its axis, unless the declared strength lies farther out


def bias_factor(exposure: float, outcome: float) -> float:
    """B = a·c/(a + c − 1), from the factor's strengths with the exposure and with the outcome."""
    return max(1.0, exposure * outcome / (exposure + outcome - 1))


def causal_at(p0: Floats, p1: Floats, bias: float, ratio: Floats | None = None) -> dict[str, Span]:
    """Compares p1 with p0/B and with min(1, p0·B). Two risks of 0 have a ratio only if it is given."""
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = p1 / p0 if ratio is None else ratio
    return {
        CAUSAL.ratio: Span(np.maximum(ratio / bias, p1), ratio * bias),
        CAUSAL.difference: Span(p1 - np.minimum(1, p0 * bias), p1 - p0 / bias),
    }


def e_value(ratio: float) -> float:
    """R + √(R·(R − 1)), where R is the ratio or its inverse, whichever is at least 1.

    VanderWeele and Ding, Ann Intern Med 2017;167:268-74.
    """
    away = max(ratio, 1 / ratio) if ratio else inf
    return away + sqrt(away * (away - 1))


class UnmeasuredConfounding(Bias[Confounding]):
    """An assumption's `confounding` adds the causal quantities, and a study's `e_values` the E-values."""

    def _factor(self, question: Question) -> float:
        declared = self.declared[question.assumption]
        return bias_factor(declared.exposure, declared.outcome)

    def widened(self, question: Question) -> Question:
        bound, derive = question.bound, question.derive
        if self.study.e_values:
            question = replace(question, derive=lambda limits: with_e_value(derive(limits)))
        if question.assumption not in self.declared:
            return question
        causal = partial(_causal, self._factor(question))
        return replace(
            question,
            bound=lambda answer: {**bound(answer), **causal(answer)},
            # Its causal tipping points differ from those of another assumption about the same parameter.
            separate_axis=question.separate_axis or any(name in question.thresholds for name in CAUSAL),
        )

    def notes(self, results: Sequence[Result]) -> Iterator[Note]:
        """Warns where the data leave no risk ratio for a key to work on. The config cannot tell that."""
        if self.study.e_values and not any(result.quantity == "e_value" for result in results):
            yield Note.of("no_e_value")
        bounded = {result.assumption for result in results if result.quantity == CAUSAL.ratio}
        if idle := [name for name in self.declared if name not in bounded]:
            yield Note.of("no_causal_bounds", assumption=idle)

    def with_curves(
        self, findings: Findings, questions: Sequence[Question], draws: Callable[[Question], Draws]
    ) -> Findings:
        declared = (each for each in questions if each.assumption in self.declared)
        curves = (c for each in declared for c in _along_the_strength(each, self._factor(each), draws))
        return replace(findings, strength_curves=tuple(curves))


def _causal(bias: float, answer: Answer) -> Quantities:
    return causal_bounds(answer.shape, bias) if answer.shape else {}


def causal_bounds(shape: RiskShape, bias: float) -> Quantities:
    """Returns the extremes of `causal_at` over all the pairs of risks in a shape."""
    match shape:
        case LogisticLine(eta, delta):
            return _logistic(eta, delta, bias)
        case ExponentialLine(cumulative_rate, delta):
            return _exponential(cumulative_rate, delta, bias)
        case RareRisks(ratio):
            return {CAUSAL.ratio: Limits(ratio.lower / bias, ratio.upper * bias, ratio.method)}
        case WaldGrid():
            z = np.full(1, shape.z)
            return shape.as_limits(_wald_over_grid(shape.values, shape.errors, bias, -z, z))
        case WaldDraws():
            return _wald_in_draws(shape, bias)
    assert isinstance(shape, SearchedShape)
    found = [_along(path, bias) for path in shape.paths()]  # at any one p0, both quantities rise with p1
    if isinstance(shape, StepBox):
        found += [each for face in shape.faces if face.is_one_draw for each in _inside(face, bias)]
        found += [{CAUSAL.difference: hull(np.zeros(1))}] * shape.reaches_zero
    return widest(found)


def _logistic(eta: Span, delta: Floats, bias: float) -> dict[str, Span]:
    """p1 − k·p0 turns where the reference's odds are (√OR − √k)/(OR·√k − √OR), for k = B and k = 1/B."""
    odds_ratio, root = np.exp(delta), np.exp(delta / 2)

    def at(log_odds: Floats) -> dict[str, Span]:
        p1 = expit(log_odds + delta)
        return causal_at(expit(log_odds), p1, bias, p1 + odds_ratio * expit(-log_odds - delta))

    with np.errstate(invalid="ignore", divide="ignore"):
        turns = [np.log((root - k**0.5) / (odds_ratio * k**0.5 - root)) for k in (bias, 1 / bias)]
    return widest(map(at, _ends_and(eta, *turns, logit(np.array([1 / bias])))))


def _exponential(cumulative_rate: Span, delta: Floats, bias: float) -> dict[str, Span]:
    """p1 − k·p0 turns at H = (δ − ln k)/(e^δ − 1), for k = B and k = 1/B."""
    ratio = np.exp(delta)

    def at(h: Floats) -> dict[str, Span]:
        return causal_at(risk(h), risk(h * ratio), bias, risk_ratio(h, h * ratio, ratio))

    with np.errstate(invalid="ignore", divide="ignore"):
        turns = [(delta - np.log(k)) / np.expm1(delta) for k in (bias, 1 / bias)]
        capped = -np.log1p(np.array([-1 / bias]))
    return widest(map(at, _ends_and(cumulative_rate, *turns, capped)))


def _ends_and(baseline: Span, *inner: Floats) -> tuple[Floats, ...]:
    """Returns the baselines at which an extreme can lie: the ends, the turns, and where p0·B reaches 1."""
    if len(baseline.ends) == 1:
        return baseline.ends
    return (*baseline, *(np.fmin(np.fmax(each, baseline.lower), baseline.upper) for each in inner))


def _along(path: RiskPath, bias: float) -> dict[str, Span]:
    """Searches a path. The lower ends only rise once p0·B is 1, so their search stops there."""
    risks, grid = path
    if grid is None:
        return causal_at(*risks(np.zeros(1)), bias)
    reaches = {-1: _until_capped(risks, bias), 1: np.ones(1)}

    def at(sign: int, t: Floats) -> dict[str, Span]:
        return causal_at(*risks(t * reaches[sign]), bias)

    def signed(sign: int, span: Span) -> Floats:
        return np.fmax(sign * span[sign > 0], -np.inf)

    on_grid = {1: [at(1, t) for t in grid]}
    on_grid[-1] = on_grid[1] if (reaches[-1] == 1).all() else [at(-1, t) for t in grid]

    def extreme(name: str, sign: int) -> Floats:
        heights = np.array([signed(sign, values[name]) for values in on_grid[sign]])
        return sign * greatest_of_peaks(lambda t: signed(sign, at(sign, t)[name]), grid, heights)

    return {name: Span(extreme(name, -1), extreme(name, 1)) for name in CAUSAL}


def _until_capped(risks: PairAlong, bias: float) -> Floats:
    """Returns the t at which p0 is 1/B, or else the nearer end."""
    low, high = np.zeros(1), np.ones(1)
    for _ in range(_HALVINGS if (risks(high)[0] * bias > 1).any() else 0):
        middle = (low + high) / 2
        beyond = risks(middle)[0] * bias > 1
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return high


def _inside(face: Face, bias: float) -> list[dict[str, Span]]:
    """Climbs to the extremes that lie off the edges of a box of steps."""

    def times(k: float, p0: float) -> tuple[float, float]:
        return (k * p0, k) if k * p0 <= 1 else (1, 0)

    def held_at_the_cap(stiffness: float, p0: float) -> tuple[float, float]:
        return -stiffness * (p0 - 1 / bias) ** 2, -2 * stiffness * (p0 - 1 / bias)

    starts = [face.point(chain, share) for chain in face.chains for share in face.grid(chain)]
    best = [face.climbed(starts, sign, partial(times, bias**-sign)) for sign in face.signs]
    if -1 in face.signs and face.risks(starts[0])[0] * bias < 1 < face.risks(starts[-1])[0] * bias:
        for stiffness in (1e2, 1e4, 1e6):  # a climb cannot follow the ridge where p0·B is 1
            starts = [face.climbed(starts, -1, partial(held_at_the_cap, stiffness))]
        best += starts
    return [causal_at(p0, p1, bias) for p0, p1 in map(face.risks, best) if p0 > 0]


def _wald(values: Floats, errors: Floats, bias: float, down: Floats, up: Floats) -> dict[str, list[Floats]]:
    """Moves standardised risks by `down` and `up` standard errors, on the scales of `averages.on_scales`.

    Each quantity gets a lower end as if p0·B had no limit, the same with p0·B at 1, and an upper end.
    """
    (_, logit1, log_ratio), (_, of_logit1, of_ratio) = values[:3], errors[:3]
    difference = partial(difference_limit, values, errors)
    exposed = expit(logit1 + down * of_logit1)
    with np.errstate(over="ignore"):
        low, high = (np.exp(log_ratio + z * of_ratio) for z in (down, up))
    return {
        CAUSAL.ratio: [low / bias, exposed, high * bias],
        CAUSAL.difference: [difference(down, bias), exposed - 1, difference(up, 1 / bias)],
    }


def _wald_over_grid(values: Floats, errors: Floats, bias: float, down: Floats, up: Floats) -> dict[str, Span]:
    """Returns the outermost over a rising grid of τ, for each of the multiples in `down` and `up`."""
    return {
        name: Span(_least_of_greater(free, capped), upper.max(axis=1))
        for name, (free, capped, upper) in _wald(values, errors, bias, down[:, None], up[:, None]).items()
    }


def _least_of_greater(one: Floats, other: Floats) -> Floats:
    """In each row, the least often lies where the two cross, which is between two points of the grid."""
    gap = one - other
    with np.errstate(invalid="ignore", divide="ignore"):
        crossing = one[:, :-1] - gap[:, :-1] * np.diff(one) / np.diff(gap)
        crossing = np.where(gap[:, :-1] * gap[:, 1:] < 0, crossing, np.inf)
    return np.fmin.reduce(np.hstack([np.maximum(one, other), crossing]), axis=1)


def _wald_in_draws(shape: WaldDraws, bias: float) -> dict[str, Span]:
    moved = _wald(shape.values, shape.errors, bias, shape.noise, shape.noise)
    found = {name: Span(np.maximum(free, capped), upper) for name, (free, capped, upper) in moved.items()}
    if shape.over_range is None:
        return found
    at_steps = _wald_over_grid(*shape.over_range, bias, shape.steps, shape.steps)
    return {name: Span(*map(shape.with_range, span, at_steps[name])) for name, span in found.items()}


def with_e_value(limits: dict[str, Limits]) -> dict[str, Limits]:
    """It runs from the risk ratio's end nearest no effect to the farthest, and from 1 if they include 1."""
    if not (ratio := limits.get("risk_ratio")):
        return limits

    def with_error(end: float, error: float) -> tuple[float, float]:
        # The slope has no limit at 1, so the error is how far it moves with one error of the ratio.
        value = e_value(end)
        return value, abs(e_value(end + error) - value) if value < inf else error * 0

    (lower, lower_error), (upper, upper_error) = sorted(
        [with_error(ratio.lower, ratio.lower_error), with_error(ratio.upper, ratio.upper_error)]
    )
    if ratio.lower <= 1 <= ratio.upper:
        lower, lower_error = 1.0, ratio.lower_error * 0
    return limits | {"e_value": Limits(lower, upper, ratio.method, lower_error, upper_error)}


def _along_the_strength(
    question: Question, bias: float, draws: Callable[[Question], Draws]
) -> Iterator[StrengthCurve]:
    def at(strength: float, source: Draws) -> Reported:
        return replace(question, bound=partial(_causal, bias_factor(strength, strength))).reported(source)

    declared = e_value(bias)  # two strengths of this size have the same B
    ratios = {cell: found[CAUSAL.ratio] for cell, found in at(1, AT_FIT).items() if found}
    grid = _strengths(declared, ratios.values()) if ratios else []
    bounds, intervals = [at(x, AT_FIT) for x in grid], [at(x, draws(question)) for x in grid]
    for cell in ratios:
        bands = bands_of(bounds[0][cell], [each[cell] for each in bounds], [each[cell] for each in intervals])
        scope = question.scope(cell)
        yield StrengthCurve(question.contrast, question.assumption, *scope, tuple(grid), bands, declared)


def _strengths(declared: float, ratios: Iterable[Limits]) -> list[float]:
    """The axis reaches past the declared strength, and past that at which the bounds take in no effect."""
    nearest = [e_value(float(np.clip(1, ratio.lower, ratio.upper))) for ratio in ratios]
    reach = np.clip(1.25 * max(filter(isfinite, nearest), default=1), _SHORTEST, _LONGEST)
    points = np.geomspace(1, max(reach, 1.25 * declared), _POINTS)
    return sorted({declared, *(float(f"{x:.3g}") for x in points)})
