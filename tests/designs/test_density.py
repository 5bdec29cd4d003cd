from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from casebound import InputError
from tests.designs.risk_sets import COUNTED, WILMS, contributions, density, small_sets
from tests.studies import REFERENCE, assert_same_numbers, bounds, interval, row


def cumulative(rows, ratio, at_risk):
    f, tied = contributions(rows, ratio, at_risk)
    return [sum(np.log1p(x * r) if t else x * r for x, t in zip(f, tied, strict=True)) for r in (1, ratio)]


def test_whole_risk_sets_give_breslows_estimate_from_coxph():
    cohort = pd.read_csv(REFERENCE / "cohort.csv")
    sets = pd.concat(
        cohort[(cohort.entry < time) & (time <= cohort.exit)].assign(
            set=i, time=time, case=lambda f, i=i: f.index == i
        )
        for i, time in cohort.exit[cohort.event == 1].items()
    )
    periods = {"3": [0, 3], "6": [0, 6]}
    found = density(
        sets, {"sampling_fraction": 1}, model="exposed + age", contrast={"hold": {"age": 50}}, periods=periods
    )
    for expected in pd.read_csv(REFERENCE / "breslow.csv").itertuples():
        period = str(expected.time)
        assert row(found, "cumulative_rate_reference", period=period).estimate == approx(
            expected.reference, rel=1e-7
        )
        assert row(found, "rate_exposed", period=period).estimate == approx(
            expected.exposed / expected.time, rel=1e-7
        )


@settings(max_examples=15)
@given(
    st.integers(0, 1000), st.lists(st.tuples(st.floats(0.01, 0.4), st.floats(0, 0.6)), min_size=4, max_size=4)
)
def test_bounds_equal_a_brute_force_search_over_each_sets_fraction(seed, ranges):
    low, width = np.array(ranges).T
    rows = small_sets(seed).assign(low=np.repeat(low, 5), high=np.repeat(low + width, 5))
    found = density(rows, {"sampling_fraction": {"columns": ["low", "high"]}}, intervals={"draws": 100})
    ratio = row(found, "rate_ratio").estimate
    fractions = np.array(list(product(*(np.linspace(a, a + w, 17) for a, w in ranges))))
    rate = fractions @ contributions(rows, ratio, [5] * 4)[0]
    reference, exposed = -np.expm1(-rate), -np.expm1(-rate * ratio)
    searched = {
        "risk_exposed": exposed,
        "risk_ratio": exposed / reference,
        "risk_difference": exposed - reference,
    }
    for quantity, values in searched.items():
        assert bounds(found, quantity) == approx((values.min(), values.max()), rel=5e-4, abs=1e-9)


def test_tied_sets_add_the_logarithm_of_one_plus_their_odds():
    rows = small_sets(1, cases=(1, 2, 3, 4, 2, 5))
    found = density(rows)
    reference, exposed = cumulative(rows, row(found, "rate_ratio").estimate, 40 - np.arange(6))
    assert row(found, "cumulative_rate_reference").estimate == approx(reference)
    assert row(found, "cumulative_rate_exposed").estimate == approx(exposed)


def test_with_ties_the_difference_is_searched_between_the_ends():
    rows = small_sets(4, cases=(2, 2, 3, 2, 2, 3, 2))
    found = density(rows, {"sampling_fraction": "unknown"})
    ratio = row(found, "rate_ratio").estimate
    f = np.outer(np.linspace(0, 1, 20_001), contributions(rows, ratio, [5] * 7)[0])
    differences = np.prod(1 / (1 + f), axis=1) - np.prod(1 / (1 + f * ratio), axis=1)
    assert abs(differences).max() > 1.2 * abs(differences[-1])
    assert bounds(found, "risk_difference") == approx((differences.min(), differences.max()), rel=1e-6)


def test_a_dropped_control_leaves_the_risk_set_as_large_as_it_was():
    rows = small_sets(2).astype({"exposed": float})
    rows.loc[[1, 16, 17, 18, 19], "exposed"] = np.nan  # the last set keeps only its case
    found = density(rows, {"sampling_fraction": 0.1})
    expected = cumulative(rows.dropna(), row(found, "rate_ratio").estimate, [50] * 4)[0]
    assert row(found, "cumulative_rate_reference").estimate == approx(expected)


def test_dropped_and_unsampled_cases_scale_the_cumulative_rate_up():
    rows = small_sets(2, cases=[1] * 5).astype({"exposed": float})
    rows.loc[20, "exposed"] = np.nan
    found = density(rows, {**COUNTED, "cases_sampled": [0.5, 0.8]})
    analysed = cumulative(rows[:20], row(found, "rate_ratio").estimate, 40 - np.arange(4))[0]
    assert bounds(found, "cumulative_rate_reference") == approx(
        (analysed * 5 / 4 / 0.8, analysed * 5 / 4 / 0.5)
    )
    assert any("More than a tenth of the cases" in warning for warning in found.warnings)


def test_a_range_of_sizes_is_raised_to_the_sets_own_size():
    rows = small_sets(3)
    assert_same_numbers(density(rows, {"at_risk": [2, 50]}), density(rows, {"sampling_fraction": [0.1, 1]}))


def test_strata_share_the_fit_and_have_their_own_cumulative_rates():
    rows = small_sets(5, cases=[1] * 8).assign(sex=np.repeat(["f", "m"], 20))
    found = density(rows, {"at_risk": {"by_stratum": {"f": 100, "m": {"column": "at_risk"}}}}, strata="sex")
    ratio = row(found, "rate_ratio").estimate
    for sex, sizes in (("f", [100] * 4), ("m", 36 - np.arange(4))):
        expected = cumulative(rows[rows.sex == sex], ratio, sizes)[0]
        assert row(found, "cumulative_rate_reference", stratum=sex).estimate == approx(expected)


def test_a_matching_factor_may_modify_the_ratio():
    rows = WILMS.assign(arm=np.where(WILMS.set % 2, "odd", "even"))
    keys = {
        "contrasts": {
            "c": {"reference": {"histology": "favourable"}, "exposed": {"histology": "unfavourable"}}
        }
    }
    found = density(rows, model="histology + histology:arm", strata="arm", **keys)
    alone = density(rows[rows.arm == "odd"], model="histology", **keys)
    for quantity in ("rate_ratio", "risk_exposed"):
        assert row(found, quantity, stratum="odd").estimate == approx(row(alone, quantity).estimate)


def test_periods_over_dates_equal_periods_over_days():
    dated = WILMS.assign(time=pd.Timestamp("2000-01-01") + pd.to_timedelta(WILMS.time, "D"))
    by_date = density(dated, periods={"year": ["2000-02-01", "2000-12-31"]})
    assert_same_numbers(by_date, density(WILMS, periods={"year": [31, 365]}))


def test_row_order_and_expanding_counts_change_nothing():
    rows = small_sets(6, cases=(1, 2, 1, 3, 1, 1))
    assert_same_numbers(density(rows.sample(frac=1, random_state=1)), density(rows))
    assert_same_numbers(density(rows.value_counts().reset_index(name="n")), density(rows))


def test_a_prior_on_the_size_of_the_risk_sets_is_drawn_once_for_all_sets():
    found = density(
        WILMS, {"at_risk": {"uniform": [2000, 4000]}}, intervals={"method": "published", "draws": 50_000}
    )
    at_centre = density(WILMS, {"at_risk": 3000}, intervals={"method": "published", "draws": 50_000})
    low, high = np.log(interval(at_centre, "cumulative_rate_reference"))
    rng = np.random.default_rng(1)
    combined = (
        np.exp(rng.normal((low + high) / 2, (high - low) / 3.92, 10**6))
        * 3000
        / rng.uniform(2000, 4000, 10**6)
    )
    assert interval(found, "cumulative_rate_reference") == approx(
        np.quantile(combined, [0.025, 0.975]), rel=0.005
    )


def test_published_limits_equal_recomputing_every_tied_set_for_each_draw():
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"set": np.repeat(range(60), 4), "case": [1, 1, 0, 0] * 60, "time": 1})
    rows = rows.assign(
        exposed=rng.binomial(1, 0.25 + 0.3 * rows.case), at_risk=np.repeat(rng.integers(20, 200, 60), 4)
    )
    found = density(rows, intervals={"method": "published", "draws": 200_000})
    # With one coefficient the exposed's cumulative rate rises with it, so the ratio's limits map to its own.
    expected = [cumulative(rows, ratio, rows.at_risk[::4])[1] for ratio in interval(found, "rate_ratio")]
    assert interval(found, "cumulative_rate_exposed") == approx(expected, rel=0.003)


def test_with_ties_and_a_range_of_cases_sampled_the_peak_is_searched_over_both():
    rows = small_sets(4, cases=(2, 2, 3, 2, 2, 3, 2))
    found = density(rows, {"sampling_fraction": [0.05, 0.9], "cases_sampled": [0.2, 1]})
    ratio = row(found, "rate_ratio").estimate
    rates = np.array(
        [cumulative(rows, ratio, [5 / fraction] * 7) for fraction in np.linspace(0.05, 0.9, 300)]
    )
    risks = -np.expm1(-rates[:, :, None] / np.linspace(0.2, 1, 300))
    peak = abs(risks[:, 1] - risks[:, 0]).max()
    assert max(map(abs, bounds(found, "risk_difference"))) == approx(peak, rel=1e-4)


def test_row_order_changes_nothing_with_ties_and_covariates():
    rows = small_sets(9, cases=[1, 2, 3] * 6).assign(z=lambda f: np.sin(f.index))
    assert_same_numbers(density(rows[::-1], model="exposed + z"), density(rows, model="exposed + z"))


def test_a_periods_last_day_counts_to_its_end():
    rows = small_sets(3).assign(
        time=lambda f: pd.Timestamp("2020-01-01 10:00") + pd.to_timedelta(f.time, "D")
    )
    found = density(rows, periods={"p": ["2020-01-01", "2020-01-05"]})
    assert row(found, "risk_exposed").estimate == approx(row(density(rows), "risk_exposed").estimate)


def test_a_range_wholly_below_a_sets_size_is_raised_with_a_warning():
    found = density(small_sets(3), {"at_risk": [2, 4]})
    assert bounds(found, "risk_exposed") == approx(
        bounds(density(small_sets(3), {"at_risk": 5}), "risk_exposed")
    )
    assert any("whole risk set" in warning for warning in found.warnings)


SETS = small_sets(7)


def changed(column, at, value):
    rows = SETS.copy()
    rows.loc[at, column] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        (changed("case", [5, 10], False), {}, "rows 6, 7, 8, 9, 10, 11, .*: there is no case in sets 1, 2"),
        (changed("time", 6, 9), {}, "members of set 1 have different values of 'time'"),
        (changed("at_risk", 11, 9), {}, "members of set 2 have different values of 'at_risk'"),
        (changed("at_risk", list(range(5)), 4), {}, r"in set 0, the number at risk \('at_risk'\) is below"),
        (SETS, {"assume": {"at_risk": 3}}, "in sets 0, 1, 2, 3, the number at risk"),
        (SETS, {"assume": {"sampling_fraction": {"column": "at_risk"}}}, "'at_risk' is above 1"),
        (SETS.assign(year=SETS.set + 2000), {"model": "exposed + year"}, "year is constant within every set"),
        (
            SETS.assign(sex=np.repeat(list("fmfm"), 5)),
            {"model": "exposed * sex"},
            r"sex\[m\] is constant within",
        ),
        (SETS, {"periods": {"late": [4, 9]}}, "the period 'late' has no events"),
        (SETS, {"periods": {"year": ["2000-01-01", "2001-01-01"]}}, "'time' holds numbers"),
    ],
)
def test_bad_sets_are_refused_and_named(rows, keys, message):
    with pytest.raises(InputError, match=message):
        density(rows, **keys)
