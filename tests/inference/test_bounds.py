import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.special import expit

from casebound.inference.bounds import Span, exponential_bounds, logistic_bounds, logit
from casebound.inference.shapes import StrataBox

deltas = st.floats(-4, 4)
taus = st.floats(0.001, 0.999)


def span(*ends):
    return Span(np.array([min(ends)], float), np.array([max(ends)], float))


def assert_bounds_are_the_extremes(found, reference, exposed, tolerance):
    searched = {
        "risk_reference": reference,
        "risk_exposed": exposed,
        "risk_ratio": exposed / reference,
        "risk_difference": exposed - reference,
    }
    for quantity, values in searched.items():
        assert np.ravel(found[quantity]) == approx([values.min(), values.max()], rel=tolerance, abs=1e-12)


@given(taus, taus, deltas, deltas)
def test_logistic_bounds_equal_a_brute_force_search_over_tau(a, b, level, delta):
    eta = level + np.linspace(*logit(np.array([a, b])), 20_001)
    found = logistic_bounds(span(a, b).map(logit).shifted(level), np.array([delta]))
    assert_bounds_are_the_extremes(found, expit(eta), expit(eta + delta), 1e-6)


@given(st.floats(1e-4, 5), st.floats(1e-4, 5), deltas)
def test_exponential_bounds_equal_a_brute_force_search(a, b, delta):
    rate = np.geomspace(a, b, 20_001)
    found = exponential_bounds(span(a, b), np.array([delta]))
    assert_bounds_are_the_extremes(found, -np.expm1(-rate), -np.expm1(-rate * np.exp(delta)), 1e-6)


@given(st.lists(taus, min_size=4, max_size=4), deltas)
def test_a_wider_range_never_narrows_the_bounds(ends, delta):
    a, b, c, d = sorted(ends)
    for bound, scale in ((logistic_bounds, logit), (exponential_bounds, np.positive)):
        inner, outer = (bound(s.map(scale), np.array([delta])) for s in (span(b, c), span(a, d)))
        for quantity in inner:
            assert outer[quantity].lower <= inner[quantity].lower + 1e-12
            assert outer[quantity].upper >= inner[quantity].upper - 1e-12


def test_unknown_tau_gives_manskis_bounds():
    found = logistic_bounds(span(-np.inf, np.inf), np.log([9.0]))
    assert np.ravel(found["risk_ratio"]) == approx([1, 9])
    assert np.ravel(found["risk_difference"]) == approx([0, (3 - 1) / (3 + 1)])


def test_no_effect_gives_exact_bounds_at_the_limits():
    for found in (
        logistic_bounds(span(-np.inf, np.inf), np.zeros(1)),
        exponential_bounds(span(0, np.inf), np.zeros(1)),
    ):
        assert list(np.ravel(found["risk_ratio"])) == [1, 1]
        assert list(np.ravel(found["risk_difference"])) == [0, 0]


def test_a_tiny_level_keeps_its_digits():
    for found in (
        logistic_bounds(span(1e-15).map(logit), np.log([3.0])),
        exponential_bounds(span(1e-15), np.log([3.0])),
    ):
        assert found["risk_difference"].lower[0] == approx(2e-15, rel=1e-12, abs=0)


@settings(max_examples=20)
@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(0, 1.5), st.floats(-2, 2)), min_size=2, max_size=2))
def test_bounds_with_a_ratio_for_each_stratum_equal_a_search_over_the_box(strata):
    low, width, delta = np.array(strata).T[:, :, None]
    first, second = np.meshgrid(
        *(np.geomspace(a, a + w, 700).ravel() for a, w in zip(low, width, strict=True))
    )
    exposed = first * np.exp(delta[0]) + second * np.exp(delta[1])
    found = StrataBox(Span(low, low + width), np.exp(delta)).bounds()
    assert_bounds_are_the_extremes(found, -np.expm1(-first - second), -np.expm1(-exposed), 1e-4)


def test_unknown_rates_bound_the_risk_ratio_by_the_strata_ratios():
    found = StrataBox(Span(np.zeros((2, 1)), np.full((2, 1), np.inf)), np.array([[0.5], [4.0]])).bounds()
    assert np.ravel(found["risk_ratio"]) == approx([0.5, 4])
