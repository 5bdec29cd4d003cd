"""Risks from rates that are constant in pieces, and their bounds over a scale."""

import numpy as np
import pytest

from casebound.inference.shapes import LifeCourse, ScaledCourses
from tests.inference.by_hand import span, walked


def test_the_gail_models_published_inputs_give_its_risk():
    rates = np.array([[0.002211], [0.002721]]) * 0.5788413
    course = LifeCourse(np.array([5.0, 5.0]), rates, np.array([0.003655, 0.005852]))
    assert course.whole_risk(span(1, 1)).lower == pytest.approx(0.01386308, abs=5e-9)


def test_a_piece_without_cases_or_deaths_adds_nothing():
    course = LifeCourse(np.array([5.0, 2.0]), np.array([[0], [0.1]]), np.zeros(2))
    assert course.whole_risk(span(1, 1)).lower == pytest.approx(1 - np.exp(-0.2))


@pytest.mark.parametrize("seed", range(12))
def test_bounds_equal_a_brute_force_search(seed):
    rng = np.random.default_rng(seed)
    widths, deaths = rng.uniform(1, 10, 5), rng.uniform(0, 0.04, 5)
    courses = [
        LifeCourse(widths, np.exp(rng.normal(-4.5, 1, (5, 1))), deaths, factors)
        for factors in [(1, 1), (0.8, 2)] * 2
    ]
    scales, found = np.geomspace(0.1, 20, 20_001), {}
    for factor in (0.8, 2):
        p01, p11, p00, p10 = (walked(c, scales, f) for c, f in zip(courses, [1, factor] * 2, strict=True))
        for name, values in {
            "risk_reference": p01,
            "risk_exposed": p11,
            "risk_ratio": p11 / p01,
            "risk_difference": p11 - p01,
            "interaction_contrast": p11 - p10 - p01 + p00,
            "reri": (p11 - p10 - p01 + p00) / p00,
        }.items():
            found.setdefault(name, []).extend([values.min(), values.max()])
    bounds = ScaledCourses(courses, span(0.1, 20)).bounds()
    for name, ends in found.items():
        assert np.ravel(bounds[name]) == pytest.approx([min(ends), max(ends)], rel=1e-6, abs=1e-8), name
