import numpy as np
import pandas as pd
import pytest
from pytest import approx

from casebound import InputError
from tests.designs.examples import BANDS, BY_AGE, CHOLERA, STOVES, person_time
from tests.studies import bounds, interval, row, study

Z = np.array([-1.959964, 1.959964])


def test_snows_cholera_gives_the_rates_of_the_counts():
    found = person_time(CHOLERA, follow_up=4)
    assert interval(found, "rate_ratio") == approx(
        286 / 40_046 / (14 / 26_107) * np.exp(Z * np.sqrt(1 / 286 + 1 / 14))
    )
    assert row(found, "rate_difference").estimate == approx((286 / 40_046 - 14 / 26_107) / 4)
    assert row(found, "risk_exposed").estimate == approx(1 - np.exp(-286 / 40_046))


def test_shares_of_person_time_give_a_ratio_and_no_rate():
    found = person_time(
        pd.DataFrame({"exposed": [1, 0], "events": [2, 136], "time": [0.06, 0.94]}), relative=True
    )
    assert list(found.results.quantity) == ["rate_ratio"]
    assert row(found, "rate_ratio").estimate == approx(2 / 0.06 / (136 / 0.94))


@pytest.mark.parametrize(
    ("assume", "fixed"), [({"total_person_time": 110_000}, 1 / 55), ({"overall_rate": 55 / 110_000}, 2 / 55)]
)
def test_a_base_series_divides_the_person_time_by_its_exposed_share(assume, fixed):
    found, rate = study(STOVES, "base_series", assume, intervals={"draws": 200_000}), 10 / (110_000 * 41 / 55)
    assert interval(found, "rate_ratio") == approx(
        45 * 41 / 140 * np.exp(Z * np.sqrt(1 / 45 + 1 / 10 + 1 / 14 + 1 / 41))
    )
    assert row(found, "rate_reference").estimate == approx(rate)
    assert interval(found, "rate_reference") == approx(
        rate * np.exp(Z * np.sqrt(1 / 10 + 1 / 41 - fixed)), rel=0.006
    )


def test_cases_dropped_for_missing_values_still_count_towards_the_rate():
    gaps = pd.DataFrame({"exposed": np.nan, "case": [1, 0], "n": [11, 30]})
    found = study(pd.concat([STOVES, gaps]), "base_series", {"total_person_time": 110_000})
    assert row(found, "rate_reference").estimate == approx(66 * 10 / 55 / (110_000 * 41 / 55))


def test_more_person_time_means_lower_rates():
    found = study(STOVES, "base_series", {"total_person_time": [55_000, 110_000]})
    assert bounds(found, "rate_exposed") == approx((45 / 28_000, 45 / 14_000))


@pytest.mark.parametrize("parameter", ["total_person_time", "overall_rate"])
def test_an_unknown_level_leaves_only_the_ratio_bounded(parameter):
    found = study(STOVES, "base_series", {parameter: "unknown"}, follow_up=5)
    assert bounds(found, "rate_difference") == interval(found, "rate_reference") == (0, np.inf)
    assert bounds(found, "risk_ratio") == approx((1, 45 * 41 / 140))


@pytest.mark.parametrize("model", ["exposed + age", "exposed * age"])
def test_long_term_risk_adds_up_the_bands_over_the_whole_box_of_ranges(model):
    rates = {"by_stratum": {"young": [0.001, 0.05], "old": [0.002, 0.3]}}
    found = study(BANDS, "base_series", {"overall_rate": rates}, model=model, **BY_AGE)
    share = np.meshgrid(np.linspace(0, 1, 600), np.linspace(0, 1, 600))
    reference, exposed = (
        -np.expm1(
            -sum(
                years * np.interp(t, [0, 1], bounds(found, quantity, stratum=age))
                for (age, years), t in zip(BY_AGE["follow_up"].items(), share, strict=True)
            )
        )
        for quantity in ("rate_reference", "rate_exposed")
    )
    for quantity, values in (("risk_ratio", exposed / reference), ("risk_difference", exposed - reference)):
        assert bounds(found, quantity, stratum="") == approx((values.min(), values.max()), rel=1e-4)


def test_one_person_time_for_several_strata_draws_a_warning():
    found = study(BANDS, "base_series", {"total_person_time": 1e5}, model="exposed + age", strata="age")
    assert any("each stratum by itself" in warning for warning in found.warnings)


@pytest.mark.parametrize("time", [0, -3])
def test_person_time_must_be_positive(time):
    with pytest.raises(InputError, match=f"row 2: the person-time 'time' is {time}"):
        person_time(CHOLERA.assign(time=[5, time]))


@pytest.mark.parametrize(
    ("follow_up", "message"),
    [
        ({"young": 5}, "lacks the stratum old"),
        ({"young": 5, "old": 5, "older": 5}, "no analysed row is in the stratum older"),
    ],
)
def test_follow_up_must_name_exactly_the_strata(follow_up, message):
    with pytest.raises(InputError, match=message):
        study(BANDS, "base_series", model="exposed + age", strata="age", follow_up=follow_up)
