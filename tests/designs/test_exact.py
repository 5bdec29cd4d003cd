"""The exact odds ratio and p-value of `tables: true`, against R, published values and brute force."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import beta, binomtest

from casebound import InputError
from casebound.inference.exact import benjamini_hochberg, exact_odds_ratio
from tests.studies import REFERENCE, interval, row, study, two_by_two

BY_R = pd.read_csv(REFERENCE / "exact.csv", index_col="name")
RATIO = "odds_ratio_exact"


def strata_of(name):
    cells = np.array(BY_R.cells[name].split(), int).reshape(-1, 4)
    return pd.concat(two_by_two(*each).assign(place=f"p{i}") for i, each in enumerate(cells))


def pairs(case_alone, control_alone, concordant=4):
    kinds = [(1, 0)] * case_alone + [(0, 1)] * control_alone + [(1, 1)] * concordant
    rows = [(i, case, kind[1 - case]) for i, kind in enumerate(kinds) for case in (1, 0)]
    return pd.DataFrame(rows, columns=["set", "case", "exposed"])


@pytest.mark.parametrize("name", BY_R.index)
def test_one_table_strata_and_sets_agree_with_r(name):
    rows, r = strata_of(name), BY_R.loc[name]
    keys = {"strata": "place", "model": "exposed + place"} if len(rows) > 4 else {}
    if len(rows) > 20:
        rows, keys = rows.iloc[np.arange(len(rows)).repeat(rows.n)].drop(columns="n"), {"set": "place"}
    found = study(rows, "matched" if "set" in keys else "classic", tables=True, **keys)
    finite = 0 < r.estimate < np.inf
    assert row(found, RATIO).estimate == approx(r.estimate if finite else np.nan, rel=1e-3, nan_ok=True)
    # R searches for a ratio above 1 by its inverse, and to four decimals only.
    assert np.arctan(interval(found, RATIO)) == approx(np.arctan([r.lower, r.upper]), abs=1e-4)
    assert row(found, "p_exact").estimate == approx(r.p, rel=1e-9, abs=0)


def test_adjusted_p_values_agree_with_r():
    assert benjamini_hochberg(BY_R.p.to_numpy()) == approx(BY_R.adjusted.to_numpy(), rel=1e-12, abs=0)


@pytest.mark.parametrize(("more", "fewer", "level"), [(5, 1, 0.95), (14, 2, 0.9), (5200, 4800, 0.99)])
def test_pairs_have_mcnemars_exact_test_and_the_limits_of_a_binomial_share(more, fewer, level):
    found = exact_odds_ratio(np.array([[1, 0, 0, 1]] * more + [[0, 1, 1, 0]] * fewer, float).T, level)
    shares = np.array(
        [beta.ppf((1 - level) / 2, more, fewer + 1), beta.isf((1 - level) / 2, more + 1, fewer)]
    )
    assert [found.estimate, found.lower, found.upper] == approx([more / fewer, *shares / (1 - shares)])
    assert found.p == approx(binomtest(more, more + fewer).pvalue)


def test_a_model_without_a_finite_fit_leaves_the_exact_limits_and_says_why():
    found = study(two_by_two(3, 33, 0, 48), assume={"tau": 0.1}, tables=True)
    assert set(found.results.quantity) == {RATIO, "p_exact"}
    assert interval(found, RATIO) == approx((0.5632695, np.inf))
    assert "no finite fit" in found.warnings[0] and "separation in exposed" in found.warnings[0]


def test_without_tables_that_model_still_stops_the_study():
    with pytest.raises(InputError, match="separation"):
        study(two_by_two(3, 33, 0, 48))


def test_a_test_that_disagrees_with_its_limits_says_so():
    found, usual = (study(two_by_two(*cells), tables=True) for cells in ((4, 10, 1, 25), (12, 16, 55, 125)))
    assert row(found, "p_exact").estimate < 0.05 and interval(found, RATIO)[0] < 1
    assert "disagree" in row(found, "p_exact").note and "disagree" in row(found, RATIO).note
    assert row(usual, "p_exact").note == row(usual, RATIO).note == ""


@pytest.mark.parametrize(("cases", "given"), [(10_000, True), (10_001, False)])
def test_exact_limits_stop_past_ten_thousand_cases(cases, given):
    found = study(two_by_two(cases - 6000, 6000, 300_000, 700_000), tables=True)
    assert (RATIO in set(found.results.quantity)) == given


def test_the_warnings_of_few_counts_point_to_exact_limits_where_a_study_can_have_them():
    thin = two_by_two(4, 40, 12, 50)
    each = thin.iloc[np.arange(4).repeat(thin.n)].drop(columns="n").assign(home=range(106))
    studies = study(thin), study(pairs(14, 2), "matched", set="set"), study(each, cluster="home")
    assert [RATIO in " ".join(found.warnings) for found in studies] == [True, True, False]
