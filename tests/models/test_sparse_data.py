from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, log_expit, logsumexp

from casebound import InputError
from casebound.models import newton
from tests.studies import interval, people, row, study, two_by_two

SEPARATED = two_by_two(12, 8, 0, 30)


def test_firth_on_a_table_with_an_empty_cell_adds_a_half_to_each():
    assert row(study(SEPARATED, estimator="firth"), "odds_ratio").estimate == approx(89.706, abs=5e-4)


def test_bias_correction_gives_the_published_bladder_cancer_ratio():
    analysis = study(two_by_two(24, 1, 22, 4), "base_series", estimator="bias_corrected")
    assert row(analysis, "rate_ratio").estimate == approx(2.99341, abs=5e-6)


def test_firth_limits_lie_where_the_profile_likelihood_has_dropped_by_half_the_chi_square():
    def penalised(a, b):
        eta = np.array([a + b, a])
        variance = np.array([12, 38]) * expit(eta) * expit(-eta)
        return [12, 8] @ log_expit(eta) + [0, 30] @ log_expit(-eta) + np.log(variance).sum() / 2

    def profile(b):
        return -minimize_scalar(lambda a: -penalised(a, b), bounds=(-20, 5), method="bounded").fun

    found = row(study(SEPARATED, estimator="firth"), "odds_ratio")
    drops = [
        2 * (profile(np.log(found.estimate)) - profile(np.log(x))) for x in found[["ci_lower", "ci_upper"]]
    ]
    assert drops == approx([3.841459, 3.841459], abs=1e-5)
    assert found.method == "profile"


def test_conditional_firth_on_pairs_adds_a_half_to_each_discordant_count():
    pairs = pd.DataFrame({"set": np.repeat(range(7), 2), "case": [1, 0] * 7, "exposed": [1, 0] * 7})
    assert row(study(pairs, "matched", set="set", estimator="firth"), "odds_ratio").estimate == approx(
        7.5 / 0.5
    )


def test_conditional_firth_with_ties_maximises_the_enumerated_penalised_likelihood():
    rng = np.random.default_rng(3)
    x, cases = rng.normal(size=(4, 6, 2)), [1, 2, 3, 2]

    def negative(b):
        value, information = 0, 0
        for members, d in zip(x, cases, strict=True):
            totals = np.array([members[list(chosen)].sum(axis=0) for chosen in combinations(range(6), d)])
            value += totals[0] @ b - logsumexp(totals @ b)
            information += np.cov(totals.T, aweights=np.exp(totals @ b), ddof=0)
        return -value - np.linalg.slogdet(information)[1] / 2

    rows = pd.DataFrame(x.reshape(-1, 2), columns=["exposed", "other"])
    rows = rows.assign(set=np.repeat(range(4), 6), case=[int(k < d) for d in cases for k in range(6)])
    found = study(rows, "matched", set="set", model="exposed + other", estimator="firth").coefficients
    assert list(found.estimate) == approx(minimize(negative, [0, 0], tol=1e-10).x, abs=1e-5)


@pytest.mark.parametrize("scale", [1, 1_000_000])
def test_separation_names_the_term_and_suggests_firth(scale):
    with pytest.raises(InputError, match=r"separation in exposed:.*firth"):
        study(SEPARATED.assign(n=SEPARATED.n * scale))


def test_separation_in_one_level_of_a_covariate_names_only_that_level():
    rows = people(1)
    rows.loc[rows.site == "west", "case"] = 0
    with pytest.raises(InputError, match=r"separation in site\[west\]:"):
        study(rows, model="exposed + age + site")


def test_separation_in_the_first_level_names_the_whole_factor():
    rows = people(1)
    rows.loc[rows.site == "east", "case"] = 0
    with pytest.raises(InputError, match="separation in site:"):
        study(rows, model="exposed + age + site")


def test_complete_separation_by_a_number_is_refused():
    rows = people(2)
    with pytest.raises(InputError, match=r"separation in .*age"):
        study(rows.assign(case=(rows.age > 50).astype(int)), model="exposed + age")


@pytest.mark.parametrize("cases", [1, 2])
def test_separation_within_sets_is_refused(cases):
    case = ([1] * cases + [0, 0]) * 6
    rows = pd.DataFrame({"set": np.repeat(range(6), cases + 2), "case": case, "exposed": case})
    with pytest.raises(InputError, match="separation in exposed"):
        study(rows, "matched", set="set")


def test_a_huge_but_finite_ratio_is_not_taken_for_separation():
    assert row(study(two_by_two(10**6, 1, 1, 10**6)), "odds_ratio").estimate == approx(1e12)


def test_a_fit_that_runs_out_of_steps_is_refused(monkeypatch):
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 2)
    with pytest.raises(InputError, match="did not converge"):
        study(people(3), model="exposed + age")


def test_no_events_in_one_row_gets_the_exact_conditional_interval():
    vaccine = pd.DataFrame({"exposed": [1, 0], "events": [0, 41], "time": [1048, 1076.9]})
    analysis = study(vaccine, "person_time", events="events", person_time="time", follow_up=2)
    assert interval(analysis, "rate_ratio") == approx((0, 0.09674), abs=5e-6)
    assert interval(analysis, "rate_exposed") == approx((0, -np.log(0.025) / 1048))
    reverse = study(vaccine.assign(exposed=[0, 1]), "person_time", events="events", person_time="time")
    assert interval(reverse, "rate_ratio") == approx((1 / 0.09674, np.inf), rel=1e-4)
    assert np.isnan(row(reverse, "rate_ratio").estimate)


def test_few_cases_a_coefficient_draw_a_warning():
    assert any("fewer than 10 cases a coefficient" in w for w in study(two_by_two(5, 4, 20, 30)).warnings)
    assert not any("a coefficient" in w for w in study(two_by_two(5, 5, 20, 30)).warnings)


def test_a_thin_cell_draws_a_warning_however_large_the_study():
    for thin in ((9, 500, 50, 900), (50, 500, 9, 900)):
        assert any("fewer than 10 cases or referents" in w for w in study(two_by_two(*thin)).warnings)
    assert study(two_by_two(10, 500, 10, 900), assume={"tau": 0.1}).warnings == []


@pytest.mark.parametrize("estimator", ["firth", "bias_corrected"])
def test_a_small_stratum_keeps_its_own_level_under_a_correction(estimator):
    rows = pd.concat([two_by_two(40, 160, 80, 720).assign(s="a"), two_by_two(0, 1, 10, 90).assign(s="b")])
    keys = {"assume": {"tau": 0.01}, "model": "exposed + s", "strata": "s"}
    corrected, plain = study(rows, estimator=estimator, **keys), study(rows, **keys)
    assert interval(corrected, "risk_reference", stratum="b") == approx(
        interval(plain, "risk_reference", stratum="b"), rel=0.02
    )


def test_without_covariates_standardizing_under_separation_gives_the_profiles_interval():
    keys = {"assume": {"tau": 0.01}, "estimator": "firth", "intervals": {"draws": 200_000}}
    averaged = study(SEPARATED, contrast={"others": "standardize"}, **keys)
    assert interval(averaged, "risk_exposed") == approx(
        interval(study(SEPARATED, **keys), "risk_exposed"), rel=0.03
    )


def test_firth_survives_complete_separation_by_a_number():
    z = np.random.default_rng(12).normal(size=300)
    rows = pd.DataFrame({"z": z, "exposed": np.random.default_rng(111).binomial(1, 0.3, 300), "case": z > 0})
    lower, upper = interval(study(rows, model="exposed + z", estimator="firth"), "odds_ratio")
    assert 0 < lower < 1 < upper < np.inf
