"""Bounds on the effect in the exposed, when an unmeasured factor may bias a ratio by up to B.

Ding and VanderWeele, Epidemiology 2016;27:368-77. The risk that the exposed would have had without the
exposure lies between p0/B and the lesser of 1 and p0·B. The causal ratio and difference compare p1 with it.
Both risks move with the assumption, so the bounds of p0 and p1 alone do not fix the extremes.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import Span, expit, logit, risk, risk_ratio
from casebound.inference.search import edges_of_box, greatest_of_peaks
from casebound.quantities import CAUSAL

Risks = Callable[[Floats], tuple[Floats, Floats]]
"""p0 and p1, by draw, a share t of the way along a path on which both rise."""

_GRID = np.concatenate([[0, 1e-12], np.geomspace(1e-6, 0.1, 11), np.linspace(0.2, 0.9, 8), [1 - 1e-6, 1]])
_HALVINGS = 45


def causal_at(p0: Floats, p1: Floats, bias: float, ratio: Floats | None = None) -> dict[str, Span]:
    """Over both ends of the confounding. Without their `ratio`, two risks of 0 give it no value."""
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = p1 / p0 if ratio is None else ratio
    return {
        CAUSAL.ratio: Span(np.maximum(ratio / bias, p1), ratio * bias),
        CAUSAL.difference: Span(p1 - np.minimum(1, p0 * bias), p1 - p0 / bias),
    }


def widest(found: Iterable[dict[str, Span]]) -> dict[str, Span]:
    return reduce(_wider, found)


def _wider(one: dict[str, Span], other: dict[str, Span]) -> dict[str, Span]:
    return {
        name: Span(np.minimum(span.lower, other[name].lower), np.maximum(span.upper, other[name].upper))
        for name, span in one.items()
    }


def logistic_causal(eta: Span, delta: Floats, bias: float) -> dict[str, Span]:
    """p1 − k·p0 turns where the reference's odds are (√OR − √k)/(OR·√k − √OR), for k = B and k = 1/B."""
    odds_ratio, root = np.exp(delta), np.exp(delta / 2)

    def at(level: Floats) -> dict[str, Span]:
        p1 = expit(level + delta)
        return causal_at(expit(level), p1, bias, p1 + odds_ratio * expit(-level - delta))

    with np.errstate(invalid="ignore", divide="ignore"):
        turns = [np.log((root - k**0.5) / (odds_ratio * k**0.5 - root)) for k in (bias, 1 / bias)]
    return widest(map(at, _ends_and(eta, *turns, logit(np.array([1 / bias])))))


def exponential_causal(cumulative_rate: Span, delta: Floats, bias: float) -> dict[str, Span]:
    """p1 − k·p0 turns at H = (δ − ln k)/(e^δ − 1), for k = B and k = 1/B."""
    ratio = np.exp(delta)

    def at(level: Floats) -> dict[str, Span]:
        return causal_at(risk(level), risk(level * ratio), bias, risk_ratio(level, level * ratio, ratio))

    with np.errstate(invalid="ignore", divide="ignore"):
        turns = [(delta - np.log(k)) / np.expm1(delta) for k in (bias, 1 / bias)]
        capped = -np.log1p(np.array([-1 / bias]))
    return widest(map(at, _ends_and(cumulative_rate, *turns, capped)))


def _ends_and(level: Span, *inner: Floats) -> tuple[Floats, ...]:
    """The levels at which an extreme can lie: the ends, the turns, and where p0·B reaches 1."""
    if len(level.ends) == 1:
        return level.ends
    return (*level, *(np.fmin(np.fmax(each, level.lower), level.upper) for each in inner))


def causal_along(risks: Risks, bias: float, grid: Floats = _GRID) -> dict[str, Span]:
    """Where there is no closed form. The lower ends only rise once p0·B is 1, so their search stops there."""
    reaches = {-1: _until_capped(risks, bias), 1: np.ones(1)}

    def at(sign: int, t: Floats) -> dict[str, Span]:
        return causal_at(*risks(t * reaches[sign]), bias)

    def signed(sign: int, span: Span) -> Floats:
        return np.fmax(sign * span[sign > 0], -np.inf)

    on_grid = {1: [at(1, t) for t in grid]}
    on_grid[-1] = on_grid[1] if (reaches[-1] == 1).all() else [at(-1, t) for t in grid]

    def extremes(sign: int) -> Iterable[Floats]:
        for name in CAUSAL:
            heights = np.array([signed(sign, values[name]) for values in on_grid[sign]])
            yield sign * greatest_of_peaks(partial(height, sign, name), grid, heights)

    def height(sign: int, name: str, t: Floats) -> Floats:
        return signed(sign, at(sign, t)[name])

    return dict(zip(CAUSAL, map(Span, extremes(-1), extremes(1)), strict=True))


def _until_capped(risks: Risks, bias: float) -> Floats:
    """The t at which p0 is 1/B, or else the nearer end."""
    low, high = np.zeros(1), np.ones(1)
    for _ in range(_HALVINGS if (risks(high)[0] * bias > 1).any() else 0):
        middle = (low + high) / 2
        beyond = risks(middle)[0] * bias > 1
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return high


def causal_along_rates(rates: Risks, bias: float, is_point: bool = False) -> dict[str, Span]:
    """The same for a path of two cumulative rates."""

    def risks(t: Floats) -> tuple[Floats, Floats]:
        reference, exposed = rates(t)
        return risk(reference), risk(exposed)

    return causal_at(*risks(np.zeros(1)), bias) if is_point else causal_along(risks, bias)


def causal_over_box(rates: Span, ratios: Floats, bias: float) -> dict[str, Span]:
    """At any one p0, both quantities rise with p1. So they share the edges of `bounds_over_box`."""
    edges = [edge for sign in (1, -1) for edge in edges_of_box(rates, ratios, sign)]
    if not edges:
        return causal_at(risk(rates.lower.sum(axis=0)), risk((rates.lower * ratios).sum(axis=0)), bias)
    return widest(causal_along_rates(edge.at, bias) for edge in edges)
