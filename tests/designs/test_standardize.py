import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit, logit

from tests.designs.examples import AVERAGE, FITTED, MODEL, ROWS, averages
from tests.studies import bounds, interval, row, study, two_by_two


@pytest.mark.parametrize("ends", [(0.1, 0.1), (0.02, 0.9), (1e-9, 1e-4)])
def test_bounds_equal_a_brute_force_search_of_the_weighted_average(ends):
    found = study(ROWS, assume={"tau": ends}, model=MODEL, contrast=AVERAGE)
    for quantity, values in averages(ROWS, expit(np.linspace(*logit(ends), 3001))).items():
        assert bounds(found, quantity) == approx((values.min(), values.max()), rel=2e-6, abs=0)


def test_unknown_tau_reaches_the_limits_of_the_domain():
    found = study(ROWS, assume={"tau": "unknown"}, model=MODEL, contrast=AVERAGE)
    searched = averages(ROWS, expit(np.linspace(-25, 12, 5001)))
    assert bounds(found, "risk_reference") == interval(found, "risk_reference") == (0, 1)
    assert bounds(found, "risk_ratio") == approx((1, searched["risk_ratio"].max()))
    assert bounds(found, "risk_difference") == approx((0, searched["risk_difference"].max()), rel=1e-5)


def test_rare_is_the_limit_of_a_small_tau():
    found = study(ROWS, assume={"tau": "rare"}, model=MODEL, contrast=AVERAGE)
    for quantity in ("risk_ratio", "population_attributable_fraction"):
        assert row(found, quantity).estimate == approx(averages(ROWS, 1e-12)[quantity][0])
    assert "risk_difference" not in set(found.results.quantity)


def test_held_variables_are_set_in_every_average():
    found = study(ROWS, assume={"tau": 0.1}, model=MODEL, contrast={**AVERAGE, "hold": {"age": 60}})
    for quantity, values in averages(ROWS, 0.1, age=60).items():
        assert row(found, quantity).estimate == approx(values[0])


def test_each_stratum_is_averaged_over_its_own_rows():
    taus = {"east": 0.05, "north": 0.1, "west": 0.3}
    found = study(ROWS, assume={"tau": {"by_stratum": taus}}, model=MODEL, contrast=AVERAGE, strata="site")
    for site, tau in taus.items():
        for quantity, values in averages(ROWS[ROWS.site == site], tau).items():
            assert row(found, quantity, stratum=site).estimate == approx(values[0])


def test_without_covariates_the_influence_interval_is_the_closed_form():
    found = study(two_by_two(600, 400, 490, 510), assume={"tau": 0.1}, contrast=AVERAGE)
    margin = 1.959964 * np.sqrt(1 / 400 + 1 / 510 - 2 / 1000)
    assert logit(interval(found, "risk_reference")) == approx(
        np.log(400 / 510 / 9) + np.array([-margin, margin])
    )


@pytest.mark.parametrize(
    ("prior", "same"),
    [
        ({"beta": [1e7, 9e7]}, 0.1),
        ({"range": [0.1, 0.7], "outside_mass": 1e-9, "support": [0, 0.8]}, [0.1, 0.7]),
    ],
)
def test_a_prior_with_no_doubt_gives_the_interval_of_its_value(prior, same):
    keys = {"model": MODEL, "contrast": AVERAGE, "intervals": {"draws": 100_000}}
    drawn, closed = (study(ROWS, assume={"tau": tau}, **keys) for tau in (prior, same))
    for quantity in ("risk_reference", "risk_ratio", "risk_difference", "population_attributable_fraction"):
        assert interval(drawn, quantity) == approx(interval(closed, quantity), rel=0.015)


def test_a_case_base_study_is_averaged_over_its_base_series():
    in_base = ((ROWS.case == 0) | (np.arange(len(ROWS)) % 5 == 0)).astype(int)
    found = study(
        ROWS.assign(base=in_base),
        "case_base",
        model=MODEL,
        contrast=AVERAGE,
        in_base={"column": "base", "value": 1},
    )
    eta = logit(FITTED.predict(ROWS[in_base == 1].assign(exposed=1)))
    assert row(found, "risk_exposed").estimate == approx(
        expit(eta + np.log(in_base[ROWS.case == 1].mean())).mean()
    )


def test_a_case_base_average_without_covariates_has_the_published_interval():
    rows = pd.concat([two_by_two(6, 4, 90, 200).assign(base=1), two_by_two(50, 45, 0, 0).assign(base=0)])
    keys = {"design": "case_base", "in_base": {"column": "base", "value": 1}}
    averaged, published = (
        study(rows, contrast=AVERAGE, **keys),
        study(rows, intervals={"method": "published"}, **keys),
    )
    # They differ only by the sample's own covariance of exposure and base membership among the cases.
    assert interval(averaged, "risk_exposed") == approx(interval(published, "risk_exposed"), rel=0.02)
