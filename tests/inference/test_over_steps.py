from itertools import product

import numpy as np
from pytest import approx

from casebound.inference.cumulative_rates import risk_with_deaths
from casebound.inference.over_steps import StepBox


def test_the_difference_peaks_inside_the_box_where_the_exposed_fall_ill_sooner_but_die_later():
    alive = np.exp(-np.array([0.1, 1.0, 2.5]))
    added = (lambda t: np.full((3, 1), 0.05) + 2 * t, lambda t: np.full((3, 1), 0.15) + 6 * t)
    every = np.array(list(product(np.linspace(0, 1, 81) ** 2, repeat=3))).T
    gaps = risk_with_deaths(added[1](every), alive**0.5) - risk_with_deaths(added[0](every), alive)
    lower, upper = StepBox(added, alive, [alive**0.5]).bounds()["risk_difference"]
    assert upper[0] >= gaps.max()
    assert (lower[0], upper[0]) == approx((gaps.min(), gaps.max()), rel=1e-3)
