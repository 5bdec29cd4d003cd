"""The formulas against brute force, and each shortcut against the formulas."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.special import expit, logit

from casebound.inference.average_bounds import OverTau, over_base_series, over_cases_and_controls, under_tau
from casebound.inference.averages import (
    Average,
    AveragedRows,
    Chance,
    RowsAtFit,
    Variation,
    base_series_average,
    classic_average,
    on_scales,
)
from casebound.inference.bounds import Span
from casebound.inference.draws import AT_FIT, Draws

rng = np.random.default_rng(5)
SIZE = 60
EXPOSED, STRATUM, AGE = rng.integers(0, 2, SIZE), rng.integers(0, 2, SIZE), rng.normal(size=SIZE)
CASE = rng.binomial(1, expit(EXPOSED + AGE - 0.5)).astype(float)
PEOPLE = rng.integers(1, 5, SIZE).astype(float)
IN_BASE = np.maximum(1 - CASE, rng.integers(0, 2, SIZE))
X = np.array(
    [
        np.column_stack([np.ones(SIZE), STRATUM, AGE, exposed, exposed * AGE])
        for exposed in (np.zeros(SIZE), np.ones(SIZE), EXPOSED)
    ]
)  # version, row, column
ROWS = AveragedRows(X[2], tuple((x - X[2])[:, 3:] for x in X), (np.eye(5)[3:],) * 3, CASE, PEOPLE, STRATUM)


def fitted(people):
    return sm.GLM(CASE, X[2], sm.families.Binomial(), freq_weights=people).fit(tol=1e-13)


B, V = fitted(PEOPLE).params, fitted(PEOPLE).cov_params()
STRATA = [RowsAtFit(rows, B) for rows in ROWS.by_stratum()]
VARIATION = Variation.of(V, STRATA)


def influences(estimate):
    """By version and row: how an estimate moves, refitted, as a row stands for more people."""
    steps = 1e-4 * np.eye(SIZE)
    return np.array([(estimate(PEOPLE + step) - estimate(PEOPLE - step)) / 2e-4 for step in steps]).T


def test_the_altered_columns_alone_give_the_sums_of_three_whole_matrices():
    factors = np.random.default_rng(1).normal(size=(3, SIZE))
    assert ROWS.times(B) == approx(X @ B)
    assert ROWS.total(factors) == approx(np.einsum("vr,vrc->vc", factors, X))
    assert ROWS.by_stratum()[1].times(B) == approx(X[:, STRATUM == 1] @ B)


@pytest.mark.parametrize("tau", [0.03, 0.8])
def test_a_stratums_covariance_is_that_of_refitting_with_the_totals_fixed(tau):
    group = (2 * STRATUM + CASE).astype(int)
    n0, n1 = np.bincount(group, PEOPLE)[2:]

    def estimate(people):
        people = people * (np.bincount(group, PEOPLE) / np.bincount(group, people))[group]
        weight = people * STRATUM * np.where(CASE, tau / n1, (1 - tau) / n0)
        return expit(X @ fitted(people).params - np.log(n1 / n0) + logit(tau)) @ weight

    average, phi = classic_average(STRATA[1], VARIATION, logit(tau)), influences(estimate)
    assert average.theta.p == approx(estimate(PEOPLE))
    assert average.covariance == approx((phi * PEOPLE) @ phi.T, rel=1e-5)


def test_a_base_series_covariance_is_that_of_refitting_and_recounting():
    def estimate(people):
        share = np.average(IN_BASE, weights=people * CASE)
        return np.average(expit(X @ fitted(people).params + np.log(share)), axis=1, weights=people * IN_BASE)

    rows, phi = RowsAtFit(ROWS, B), influences(estimate)
    average = base_series_average(rows, Variation.of(V, [rows], fixed_totals=False), IN_BASE)
    assert average.theta.p == approx(estimate(PEOPLE))
    assert average.covariance == approx((phi * PEOPLE) @ phi.T, rel=1e-5)


def test_the_standard_errors_on_the_scales_are_those_of_numerical_derivatives():
    def scales(p0, p1, p):
        return np.array([logit(p0), logit(p1), np.log(p1 / p0), p1 - p0, np.log(p / p0)])

    theta, covariance = np.array([0.6, 0.9, 0.7]), np.array([[3, 1, 2], [1, 4, 1], [2, 1, 5]]) / 1000
    slopes = np.array([(scales(*theta + h) - scales(*theta - h)) / 2e-6 for h in 1e-6 * np.eye(3)]).T
    values, errors = on_scales(Average(Chance(theta, 1 - theta), covariance))
    assert values == approx(scales(*theta))
    assert errors == approx(np.sqrt(np.diag(slopes @ covariance @ slopes.T)))


def test_risks_within_rounding_of_one_keep_their_difference():
    risks = Chance.expit(np.array([50.0, 51.0]))
    assert risks.less_first()[1] == approx(np.exp(-50) - np.exp(-51), rel=1e-12, abs=0)
    assert risks.logit() == approx([50, 51])


def test_interpolating_in_logit_tau_gives_the_formula_at_each_tau():
    points = np.concatenate([np.random.default_rng(2).uniform(-25, 25, 60), [-70, -4, 0, 4, 70]])
    plain = np.stack([on_scales(classic_average(STRATA[0], VARIATION, t)) for t in points], axis=-1)
    assert np.array(OverTau(STRATA[0], VARIATION).at(points)) == approx(plain, rel=1e-7, abs=0)


OLD, YOUNG = AGE > 0.4, AGE < -0.2
SUBGROUP, COMPARED = replace(ROWS, within=OLD), replace(ROWS, within=OLD, against=YOUNG)
WITH_LIMITS = Draws(np.random.default_rng(0), 1)
Z = 1.959963984540054


def in_second_stratum(people, tau, members):
    """A subgroup's three risks, refitted with the totals fixed."""
    group = (2 * STRATUM + CASE).astype(int)
    n0, n1 = np.bincount(group, PEOPLE)[2:]
    people = people * (np.bincount(group, PEOPLE) / np.bincount(group, people))[group]
    b = B if np.array_equal(people, PEOPLE) else fitted(people).params
    weight = people * STRATUM * members * np.where(CASE, tau / n1, (1 - tau) / n0)
    return np.average(expit(X @ b - np.log(n1 / n0) + logit(tau)), axis=1, weights=weight)


def in_base_series(people, members):
    risks = expit(X @ fitted(people).params + np.log(np.average(IN_BASE, weights=people * CASE)))
    return np.average(risks, axis=1, weights=people * IN_BASE * members)


def interaction(risks):
    return np.diff(risks(OLD))[0] - np.diff(risks(YOUNG))[0]


def wald(estimate):
    margin = Z * np.sqrt(influences(estimate) ** 2 @ PEOPLE)
    return estimate(PEOPLE) - margin, estimate(PEOPLE) + margin


def second_stratum_under(rows, low, high, draws=AT_FIT, noise=None):
    tau = Span(np.atleast_1d(low), np.atleast_1d(high))
    shape = under_tau(over_cases_and_controls(rows, B, V, None)[1], tau, draws, noise)
    return shape.bounds() if shape else {}


def ends(limits):
    return limits.lower, limits.upper


@pytest.mark.parametrize(("rows", "tau"), [(SUBGROUP, 1e-9), (SUBGROUP, 0.9), (COMPARED, 0.2)])
def test_a_subgroups_limits_are_those_of_refitting_with_the_totals_fixed(rows, tau):
    found = second_stratum_under(rows, tau, tau, WITH_LIMITS)
    expected = wald(lambda people: logit(in_second_stratum(people, tau, OLD)[0]))
    assert ends(found["risk_reference"]) == approx(expit(expected), rel=1e-5, abs=0)


@pytest.mark.parametrize("tau", [1e-9, 0.2, 0.9])
def test_the_interaction_contrasts_limits_are_those_of_refitting_with_the_totals_fixed(tau):
    limits = second_stratum_under(COMPARED, tau, tau, WITH_LIMITS)["interaction_contrast"]
    expected = wald(lambda people: interaction(lambda members: in_second_stratum(people, tau, members)))
    assert ends(limits) == approx(expected, rel=1e-5, abs=0)


def test_a_base_series_subgroups_have_the_limits_of_refitting_and_recounting():
    own, compared = (
        over_base_series(x, B, V, IN_BASE, WITH_LIMITS, None).bounds() for x in (SUBGROUP, COMPARED)
    )
    risk = wald(lambda people: logit(in_base_series(people, OLD)[1]))
    contrast = wald(lambda people: interaction(lambda members: in_base_series(people, members)))
    assert ends(own["risk_exposed"]) == approx(expit(risk), rel=1e-5)
    assert ends(compared["interaction_contrast"]) == approx(contrast, rel=1e-5)


def test_an_unknown_tau_bounds_a_subgroup_as_a_brute_force_search_does():
    taus = expit(np.linspace(-25, 25, 2001))
    old, young = (np.array([in_second_stratum(PEOPLE, tau, m) for tau in taus]).T for m in (OLD, YOUNG))
    found = second_stratum_under(COMPARED, 0.0, 1.0)
    for quantity, values in {
        "risk_ratio": old[1] / old[0],
        "risk_difference": old[1] - old[0],
        "interaction_contrast": old[1] - old[0] - young[1] + young[0],
    }.items():
        assert np.ravel(found[quantity]) == approx([values.min(), values.max()], rel=2e-4, abs=1e-9)


def test_each_draw_from_a_prior_gives_the_interaction_contrast_at_its_tau():
    taus = np.array([0.001, 0.1, 0.6])
    found = second_stratum_under(COMPARED, taus, taus, WITH_LIMITS, np.zeros(3))
    expected = [interaction(lambda members, t=t: in_second_stratum(PEOPLE, t, members)) for t in taus]
    assert found["interaction_contrast"].lower == approx(expected)


def test_a_subgroup_of_everyone_is_the_whole_population():
    everyone = replace(ROWS, within=np.ones(SIZE, bool))
    found, whole = (second_stratum_under(rows, 0.1, 0.4, WITH_LIMITS) for rows in (everyone, ROWS))
    assert np.array([*map(ends, found.values())]) == approx(np.array([*map(ends, whole.values())]))


def test_a_subgroup_with_no_rows_to_average_over_has_no_values():
    assert second_stratum_under(replace(ROWS, within=STRATUM == 0), 0.1, 0.2) == {}
    assert second_stratum_under(replace(COMPARED, against=STRATUM == 0), 0.1, 0.2) == {}
    assert over_base_series(replace(ROWS, within=IN_BASE == 0), B, V, IN_BASE, AT_FIT, None) is None
