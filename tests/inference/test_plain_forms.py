"""Each plain formula against a hand calculation, and the faster form that a run uses against it."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.special import expit, logit
from scipy.stats import norm

from casebound.inference.cumulative_rates import set_share, term_variance
from casebound.inference.prior_correction import (
    calibrated_covariance,
    population_log_odds,
    standardised_influence,
    standardised_risk,
)
from casebound.inference.registry_rates import rate_factor, rate_factor_influence, risk_by_piece
from casebound.models.baseline import log_share
from tests.studies import bounds, interval, people, study

PEOPLE = people(3)
CASE, X = PEOPLE.case.to_numpy(float), np.column_stack([np.ones(len(PEOPLE)), PEOPLE.exposed, PEOPLE.age])
FIT = sm.Logit(CASE, X).fit(disp=False, tol=1e-12)
Z = norm.ppf(0.975)


def set_to(exposed):
    return np.column_stack([X[:, 0], np.full(len(X), exposed), X[:, 2]])


def test_the_prior_correction_of_a_table_is_bayes_rule():
    # 400 of 1,000 cases and 1,600 of 2,000 controls are unexposed, and τ is 0.1.
    assert expit(population_log_odds(np.log(400 / 1600), 1000, 2000, 0.1)) == approx(0.04 / (0.04 + 0.72))


def test_fixed_totals_leave_a_model_of_the_intercept_alone_no_variance():
    variance = np.array([1 / 30 + 1 / 70])
    assert calibrated_covariance(np.array([[1 / 21]]), np.ones((1, 1)), variance) == approx(0)


@pytest.mark.parametrize(("quantity", "exposed"), [("risk_reference", 0), ("risk_exposed", 1)])
def test_a_standardised_risk_and_its_interval_are_those_of_the_plain_formulas(quantity, exposed):
    found = study(PEOPLE, assume={"tau": 0.2}, contrast={"others": "standardize"}, model="exposed + age")
    theta = standardised_risk(set_to(exposed), FIT.params, CASE, 0.2)
    phi = standardised_influence(set_to(exposed), X, FIT.params, FIT.cov_params(), CASE, 0.2)
    margin = Z * np.sqrt(phi @ phi) / (theta * (1 - theta))
    assert bounds(found, quantity) == approx((theta, theta))
    assert interval(found, quantity) == approx(expit(logit(theta) + np.array([-margin, margin])))


def test_a_sets_share_is_a_ratio_of_sums_of_products():
    r = np.array([1.0, 2, 4])
    assert [set_share(r, d) for d in (1, 2, 3)] == approx([1 / 7, 7 / 14, 14 / 8])


@pytest.mark.parametrize("d", range(1, 8))
def test_the_scaled_recursion_gives_the_plain_share(d):
    eta = np.random.default_rng(d).normal(0, 2, (7, 5))
    assert np.exp(log_share(eta, d)) == approx([set_share(np.exp(members), d) for members in eta.T])


def test_a_tied_set_of_like_members_has_the_variance_of_a_count():
    assert term_variance(np.full((6, 1), 2 / 6), 2) == approx(1 / 2)


def test_the_mean_of_u_and_its_interval_are_those_of_the_plain_formulas():
    found = study(PEOPLE, "base_series", contrast={"others": "standardize"}, model="exposed + age")
    cases = np.flatnonzero(CASE)
    change = (set_to(0) - X)[cases]
    mean = rate_factor(change, FIT.params)
    phi = rate_factor_influence(change, FIT.params, FIT.cov_params(), cases, FIT.model.score_obs(FIT.params))
    phi -= np.where(CASE, phi[CASE == 1].mean(), phi[CASE == 0].mean())
    limits = 1 - mean * np.exp(np.array([Z, -Z]) * np.sqrt(phi @ phi))
    assert bounds(found, "population_attributable_fraction") == approx((1 - mean, 1 - mean))
    assert interval(found, "population_attributable_fraction") == approx(limits)


def test_the_gail_models_published_inputs_give_its_risk():
    rates, deaths = 0.5788413 * np.array([0.002211, 0.002721]), np.array([0.003655, 0.005852])
    assert risk_by_piece(np.full(2, 5.0), rates, deaths).sum() == approx(0.01386308, abs=5e-9)
