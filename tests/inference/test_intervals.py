import numpy as np
from pytest import approx

from casebound.inference.bounds import Span
from casebound.inference.draws import Draws
from casebound.inference.intervals import Limits, limits_of, with_derived


def test_the_monte_carlo_error_matches_the_spread_of_repeated_limits():
    samples = np.random.default_rng(1).standard_normal((400, 4000))
    limits = [limits_of(Span(sample, sample), 0.95) for sample in samples]
    assert np.mean([each.upper for each in limits]) == approx(1.96, abs=0.01)
    assert np.mean([each.upper_error for each in limits]) == approx(
        np.std([each.upper for each in limits]), rel=0.1
    )


def test_a_singular_covariance_can_be_drawn_from():
    first, second = Draws(np.random.default_rng(1), 20_000).normal(
        np.array([0.0, 1.0]), np.array([[1.0, 2], [2, 4]])
    )
    assert second == approx(1 + 2 * first)
    assert first.std() == approx(1, abs=0.02)


def test_number_needed_has_no_upper_end_where_the_difference_crosses_zero():
    needed = with_derived({"risk_difference": Limits(-0.02, 0.1)})["number_needed"]
    assert (needed.lower, needed.upper) == (10, np.inf)


def test_number_needed_to_benefit_is_positive():
    needed = with_derived({"risk_difference": Limits(-0.1, -0.02)})["number_needed"]
    assert (needed.lower, needed.upper) == (10, 50)
