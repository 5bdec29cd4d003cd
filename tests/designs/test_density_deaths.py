"""Risks from sampled risk sets, when people also die of other causes."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize

from casebound import InputError
from tests.designs.risk_sets import BANDS, COUNTED, KEYS, TABLE, contributions, density, many_sets, small_sets
from tests.studies import bounds, interval, row

M = np.array([0.05, 0.15, 0.45, 0.95])  # from 0.5 to the times 1, 2, 3 and 4


def with_deaths(rows, assume=COUNTED, mortality=TABLE, **keys):
    return density(rows, assume | {"mortality": mortality}, **(KEYS | keys))


def by_hand(rows, ratio, at_risk, exposed=1, inflation=1, m=M):
    """Follows those who are alive and well from set to set."""
    risks = []
    for own, factor in ((1, 1), (ratio, exposed)):
        well, ill = 1.0, 0.0
        for f, tied, dying in zip(*contributions(rows, ratio, at_risk), np.diff(m, prepend=0), strict=True):
            well *= np.exp(-factor * dying)
            falling = well * (1 - np.exp(-inflation * (np.log(1 + f * own) if tied else f * own)))
            well, ill = well - falling, ill + falling
        risks.append(ill)
    return risks


@pytest.mark.parametrize("cases", [(1, 1, 1, 1), (2, 1, 3, 1)])
def test_risks_are_those_of_following_the_survivors_from_set_to_set(cases):
    rows = small_sets(3, cases)
    found = with_deaths(rows, COUNTED | {"cases_sampled": 0.5}, TABLE | {"exposed": 2})
    reference, exposed = by_hand(rows, row(found, "rate_ratio").estimate, [40, 39, 38, 37], 2, 2)
    assert row(found, "risk_reference").estimate == approx(reference)
    assert row(found, "risk_exposed").estimate == approx(exposed)
    assert row(found, "risk_ratio").estimate == approx(exposed / reference)


@pytest.mark.parametrize(("seed", "cases"), [(3, (1, 1, 1, 1)), (4, (1, 1, 1, 1)), (1, (2, 1, 3, 1))])
@pytest.mark.parametrize("factors", [(1, 1), (0.3, 3)])
def test_bounds_equal_a_search_over_every_sets_own_size(seed, cases, factors):
    rows = small_sets(seed, cases)
    found = with_deaths(rows, {"at_risk": [5, 30]}, TABLE | {"exposed": list(factors)})
    ratio, corners = row(found, "rate_ratio").estimate, list(product((5, 30), repeat=4))
    at_one = contributions(rows, ratio, [5] * 4)[0]
    d = np.array(cases)

    def risks(sizes, factor):
        f = at_one * (6 - d) / (np.array(sizes) - d + 1)
        h = [np.where(d > 1, np.log1p(f * own), f * own) for own in (1, ratio)]
        well = [np.exp(-np.append(0, each.cumsum())) for each in h]
        return -np.diff(well[0]) @ np.exp(-M), -np.diff(well[1]) @ np.exp(-factor * M)

    def least(function):
        starts = [min(corners, key=function), [9] * 4]
        return min(minimize(function, x, bounds=[(5, 30)] * 4, tol=1e-12).fun for x in starts)

    quantities = {
        "risk_exposed": lambda _, b: b,
        "risk_ratio": lambda a, b: b / a,
        "risk_difference": lambda a, b: b - a,
    }
    for quantity, of in quantities.items():
        lower = least(lambda sizes, of=of: of(*risks(sizes, factors[1])))
        upper = -least(lambda sizes, of=of: -of(*risks(sizes, factors[0])))
        assert bounds(found, quantity) == approx((lower, upper), rel=1e-5), quantity


def test_unknown_sizes_leave_a_risk_as_low_as_zero():
    found = with_deaths(small_sets(3), {"sampling_fraction": "unknown"})
    ratio = row(found, "rate_ratio").estimate
    assert bounds(found, "risk_exposed") == approx((0, by_hand(small_sets(3), ratio, [5] * 4)[1]))
    assert approx(ratio) in bounds(found, "risk_ratio")
    assert 0 in bounds(found, "risk_difference")


@pytest.mark.parametrize("keys", [{}, {"include": {"Some": "z == 1 or case == 1"}}])
@pytest.mark.parametrize("assume", [COUNTED, {"at_risk": [400, 600]}])
def test_where_nobody_dies_the_results_are_those_without_mortality(assume, keys):
    keys = keys | {"intervals": {"draws": 4000}}
    found = with_deaths(many_sets(), assume, {"rate": 0, "per": 1}, **keys)
    plain = density(many_sets(), assume, **(KEYS | keys))
    assert list(found.results.id) == list(plain.results.id)
    for quantity in ("risk_reference", "risk_exposed", "risk_ratio", "risk_difference"):
        assert bounds(found, quantity) == approx(bounds(plain, quantity))
        assert interval(found, quantity) == approx(interval(plain, quantity), rel=0.05)


def test_other_deaths_leave_the_rates_as_they_are():
    found, plain = with_deaths(many_sets()), density(many_sets(), **KEYS)
    for quantity in ("rate_reference", "cumulative_rate_exposed", "rate_difference"):
        assert bounds(found, quantity) + interval(found, quantity) == approx(
            bounds(plain, quantity) + interval(plain, quantity)
        )


def test_pooling_the_sets_of_a_piece_of_time_does_not_move_the_draws():
    # The middle half of the draws is centred on the bound, which pools nothing.
    found = with_deaths(many_sets(2000).assign(at_risk=5000), intervals={"draws": 4000, "level": 0.5})
    assert np.mean(interval(found, "risk_exposed")) == approx(row(found, "risk_exposed").estimate, rel=3e-3)


def test_each_stratum_and_period_has_its_own_deaths():
    by_sex = pd.concat([BANDS.assign(sex=0, rate=0), BANDS.assign(sex=1)])
    keys = {"strata": "sex", "periods": {"all": [0.5, 4], "late": [3, 4]}}
    found = with_deaths(many_sets(), mortality=TABLE | {"table": by_sex, "by": "sex"}, **keys)
    nobody, half = (with_deaths(many_sets(), mortality={"rate": r, "per": 1}, **keys) for r in (0, 0.5))
    for other, where in (
        (nobody, {"stratum": "0", "period": "all"}),
        (half, {"stratum": "1", "period": "late"}),
    ):
        assert bounds(found, "risk_exposed", **where) == approx(bounds(other, "risk_exposed", **where))


def test_the_interaction_contrast_is_that_of_the_four_risks_or_is_left_out():
    keys = {"model": "exposed + z", "contrast": {"by": {"z": 0}}}
    found = with_deaths(many_sets(), mortality=TABLE | {"exposed": 2}, **keys)
    gaps = [row(found, "risk_difference", contrast=f"c:z={z}").estimate for z in (0, 1)]
    neither = row(found, "risk_reference", contrast="c:z=0").estimate
    assert row(found, "interaction_contrast").estimate == approx(gaps[1] - gaps[0])
    assert row(found, "reri", assumption="a").estimate == approx((gaps[1] - gaps[0]) / neither)
    ranged = with_deaths(many_sets(), {"at_risk": [400, 600]}, **keys)
    assert "interaction_contrast" not in set(ranged.results.quantity)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": None}, "Add `time` and `periods`"),
        ({"time_unit": "day"}, "must be ages in years"),
        ({"mortality": TABLE | {"by": "sex"}}, "needs strata: sex"),
        ({"mortality": TABLE | {"table": BANDS[:2]}}, "row 2: the table ends before age 3"),
        ({"assume": {"tau": 0.1}}, "`mortality` goes with `incidence`, `at_risk` or"),
    ],
)
def test_other_deaths_are_refused_where_they_cannot_be_placed_in_time(keys, message):
    with pytest.raises(InputError, match=message):
        with_deaths(small_sets(3), **keys)


def test_a_rate_in_the_wrong_unit_draws_a_warning():
    assert not any("other causes within" in warning for warning in with_deaths(small_sets(3)).warnings)
    wrong = with_deaths(small_sets(3), mortality={"rate": 20, "per": 1})
    assert any("nearly everyone dies of other causes within" in warning for warning in wrong.warnings)
