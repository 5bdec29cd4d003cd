"""The causal bounds against populations with a hidden factor, and against searches of each assumption."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import differential_evolution
from scipy.special import expit

from casebound.biases.confounding import bias_factor, causal_at, causal_bounds, with_e_value
from casebound.inference.bounds import Span
from casebound.inference.cumulative_rates import risk_with_deaths
from casebound.inference.intervals import Limits
from casebound.inference.over_steps import StepBox
from casebound.inference.shapes import (
    ExponentialLine,
    LifeCourse,
    LogisticLine,
    RatePath,
    ScaledCourses,
    StrataBox,
)
from casebound.quantities import CAUSAL
from tests.inference.by_hand import searched, span, walked


def ends(found, draw=0):
    return [end[draw] for name in CAUSAL for end in found[name]]


def e_values(lower, upper):
    found = with_e_value({"risk_ratio": Limits(lower, upper)})["e_value"]
    return found.lower, found.upper


def test_e_values_are_those_of_vanderweele_and_ding():
    assert e_values(3.9, 3.9) == approx((7.263034, 7.263034), abs=5e-7)
    assert e_values(0.8, 0.8) == approx((1.809017, 1.809017), abs=5e-7)


def test_an_e_value_runs_from_the_end_nearest_no_effect():
    assert e_values(1 / 3.9, 0.8) == approx((1.809017, 7.263034))
    assert e_values(0.8, 3.9) == approx((1, 7.263034))
    assert e_values(1 / 3.9, 1.25) == approx((1, 7.263034))
    assert e_values(0, 0.8) == approx((1.809017, np.inf))


def test_a_factor_with_the_e_value_for_both_strengths_just_explains_the_ratio():
    assert bias_factor(7.263034, 7.263034) == approx(3.9)


def populations(people, levels, risks):
    """Every way to share the exposed and the unexposed among a factor's levels, with every set of risks.

    By population: the unexposed's risk, the exposed's without the exposure, and the factor's strengths.
    """
    shares = np.array([n for n in product(range(people + 1), repeat=levels) if sum(n) == people]) / people
    unexposed, exposed = shares[:, None, None], shares[None, :, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        more, fewer = (np.nanmax(ratio, axis=-1) for ratio in (exposed / unexposed, unexposed / exposed))
    found = (unexposed * risks).sum(-1), (exposed * risks).sum(-1), more, fewer, risks.max(1) / risks.min(1)
    return [each.ravel() for each in np.broadcast_arrays(*found)]


def risks_without_exposure(p0, a, c):
    """The ends, as casebound has them, read off the difference from an exposed risk of 1."""
    lower, upper = causal_at(p0, np.ones(1), bias_factor(a, c))[CAUSAL.difference]
    return 1 - upper, 1 - lower


@pytest.mark.parametrize(("people", "levels"), [(24, 2), (8, 3), (5, 4)])
def test_no_small_population_with_a_hidden_factor_breaks_the_bounds(people, levels):
    risks = np.random.default_rng(levels).integers(1, 21, (150, levels)) / 20
    p0, without, more, fewer, outcome = populations(people, levels, risks)
    for a, c in [(1, 5), (1.5, 2), (2, 3), (4, 4), (3, 20)]:
        within = (np.maximum(more, fewer) <= a) & (outcome <= c)
        lowest, highest = risks_without_exposure(p0[within], a, c)
        assert within.sum() > 100
        assert (lowest - 1e-12 <= without[within]).all() and (without[within] <= highest + 1e-12).all()


def reach(a, c, p0, allowed):
    """The extremes of the exposed's risk without exposure, over every population of 12 + 12 in two levels."""
    risks = np.array(list(product(np.arange(1, 61) / 60, repeat=2)))
    risk, without, more, fewer, outcome = populations(12, 2, risks)
    within = allowed(more <= a + 1e-9, fewer <= a + 1e-9) & (outcome <= c + 1e-9) & np.isclose(risk, p0)
    return without[within].min(), without[within].max()


@pytest.mark.parametrize(("a", "c", "p0"), [(2, 3, 0.1), (2, 3, 0.5), (2, 3, 0.9), (3, 2, 0.4)])
def test_each_bound_is_reached_when_the_shares_are_limited_one_way_round(a, c, p0):
    lowest, highest = risks_without_exposure(np.array([p0]), a, c)
    assert reach(a, c, p0, lambda more, _: more)[1] == approx(highest[0])
    assert reach(a, c, p0, lambda _, fewer: fewer)[0] == approx(lowest[0])


@pytest.mark.parametrize(("a", "c", "p0"), [(2, 3, 7 / 12), (2, 3, 35 / 180), (2, 3, 0.9), (3, 2, 7 / 12)])
def test_with_the_shares_limited_both_ways_round_the_bounds_leave_some_room(a, c, p0):
    sharp = (a * c + 1) / (a + c)
    reached = max(p0 / sharp, 1 - a * (1 - p0)), min(p0 * sharp, 1 - (1 - p0) / a)
    least, most = reach(a, c, p0, np.logical_and)
    assert reached[0] - 1e-9 <= least and most <= reached[1] + 1e-9
    assert (least, most) == approx(reached, rel=0.02)  # the risks are in steps of 1/60
    lowest, highest = risks_without_exposure(np.array([p0]), a, c)
    assert lowest < reached[0] and reached[1] < highest


@pytest.mark.parametrize("bias", [1, 1.5, 6])
@pytest.mark.parametrize("level", [(-5, -3), (-4, 3), (-30, 30), (1, 2)])
def test_the_closed_forms_equal_a_search_in_every_draw(bias, level):
    delta, grid = np.array([-3, -0.5, -0.1, 0, 0.1, np.log(1.5), 1, 3]), np.linspace(*level, 60_001)
    rates = np.exp(grid)
    of_odds = causal_bounds(LogisticLine(span(*level), delta), bias)
    of_rates = causal_bounds(ExponentialLine(span(*np.exp(level)), delta), bias)
    for draw, own in enumerate(delta):
        expected = searched(expit(grid), expit(grid + own), bias)
        assert ends(of_odds, draw) == approx(expected, rel=1e-3, abs=2e-4)
        expected = searched(-np.expm1(-rates), -np.expm1(-rates * np.exp(own)), bias)
        assert ends(of_rates, draw) == approx(expected, rel=1e-3, abs=2e-4)


def test_the_least_causal_ratio_can_lie_where_the_reference_risk_is_one_over_b():
    found = causal_bounds(LogisticLine(span(-np.inf, np.inf), np.log([4.0])), 2)
    assert ends(found)[:2] == approx([0.8, 8])  # at a risk of a half, odds of 4 give 0.8


@pytest.mark.parametrize("size", [1, 40])
@pytest.mark.parametrize("ends_of_rate", [(0, 60), (0.01, 0.2), (0.1, 4), (2, 3)])
def test_the_search_along_a_path_finds_what_the_closed_form_does(size, ends_of_rate):
    delta, (low, high) = np.random.default_rng(size).normal(0.3, 1, size), ends_of_rate

    def rates(t):
        return low + t * (high - low), (low + t * (high - low)) * np.exp(delta)

    found = causal_bounds(RatePath(rates, np.exp(delta), False), 1.7)
    exact = causal_bounds(ExponentialLine(span(low, high), delta), 1.7)
    for name in CAUSAL:
        assert np.array(found[name]) == approx(np.array(exact[name]), abs=1e-9 if size == 1 else 1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_strata_with_ratios_of_their_own_are_searched_over_their_box(seed):
    rng = np.random.default_rng(seed)
    ratios, low = np.exp(rng.normal(0, 1, (3, 1))), rng.uniform(0.01, 0.1, (3, 1))
    high = low + rng.uniform(0, 1, (3, 1))
    every = low + (high - low) * np.array(np.meshgrid(*[np.linspace(0, 1, 61)] * 3)).reshape(3, -1)
    expected = searched(-np.expm1(-every.sum(0)), -np.expm1(-(every * ratios).sum(0)), 1.8)
    assert ends(causal_bounds(StrataBox(Span(low, high), ratios), 1.8)) == approx(expected, abs=3e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_registrys_scale_and_the_exposeds_mortality_are_searched(seed):
    rng = np.random.default_rng(seed)
    widths, deaths, scales = rng.uniform(1, 10, 5), rng.uniform(0, 0.04, 5), np.geomspace(0.1, 20, 50_001)
    reference, exposed = (
        LifeCourse(widths, np.exp(rng.normal(-4.5, 1, (5, 1))), deaths, each) for each in [(1, 1), (0.8, 2)]
    )
    p1 = np.array([walked(exposed, scales, factor) for factor in (0.8, 2)])
    expected = searched(walked(reference, scales, 1)[None], p1, 2.5)
    assert ends(causal_bounds(ScaledCourses([reference, exposed], span(0.1, 20)), 2.5)) == approx(
        expected, abs=1e-4
    )


@pytest.mark.parametrize(("ratio", "dying", "bias"), [(3, 0.5, 1.2), (3, 1, 3), (0.4, 2, 2), (2, 3, 1.5)])
def test_risk_sets_with_other_deaths_are_searched_over_their_box(ratio, dying, bias):
    alive = np.exp(-np.array([0.1, 0.6, 1.5]))
    added = [lambda t, own=own: own * (np.full((3, 1), 0.05) + 1.5 * t) for own in (1, ratio)]

    def depth(t, which):
        p0, p1 = risk_with_deaths(added[0](t), alive), risk_with_deaths(added[1](t), alive**dying)
        without = p0 / bias if which % 2 else np.minimum(1, p0 * bias)
        return (-1) ** which * (p1 / without if which < 2 else p1 - without)

    def deepest(which):
        options = {"seed": 1, "tol": 1e-6, "strategy": "rand1bin", "vectorized": True, "updating": "deferred"}
        inside = differential_evolution(depth, [(0, 1)] * 3, (which,), polish=False, **options)
        return min(inside.fun, depth(np.array(list(product((0, 1), repeat=3))).T, which).min())

    best = [deepest(which) * (-1) ** which for which in range(4)]
    found = causal_bounds(StepBox(added, alive, [alive**dying]), bias)
    assert ends(found) == approx(best, abs=1e-5)
