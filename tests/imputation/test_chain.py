"""What the chained equations draw."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from casebound.preparation.imputation import regressions
from casebound.preparation.imputation.regressions import LevelModel, matching
from tests.imputation.gaps import IMPUTE, at_random, completed
from tests.simulated import risk_sets
from tests.studies import people


def test_the_multinomial_logit_is_that_of_statsmodels(monkeypatch):
    monkeypatch.setattr(regressions, "PRIOR_SD", 1e4)
    rng = np.random.default_rng(1)
    x = np.vstack([np.ones(900), rng.normal(size=(2, 900))])
    codes = (np.array([[0, 0, 0], [0.3, 1, -0.5], [-0.5, 0.2, 0.8]]) @ x + rng.gumbel(size=(3, 900))).argmax(
        0
    )
    model, theirs = LevelModel(codes), sm.MNLogit(codes, x.T).fit(disp=0)
    model.fit(x)
    b, information = model.fit(x)
    assert b == pytest.approx(theirs.params.T, abs=1e-4)
    assert np.sqrt(np.diag(np.linalg.inv(information))) == pytest.approx(theirs.bse.T.ravel(), rel=2e-3)


def test_levels_are_drawn_in_their_own_shares():
    codes = np.repeat([0, 1, 2], [5000, 3000, 2000])
    drawn = LevelModel(codes).drawn(np.ones((1, 10_000)), np.random.default_rng(2))(np.ones((1, 40_000)))
    assert np.bincount(drawn) / 40_000 == pytest.approx([0.5, 0.3, 0.2], abs=0.015)


def test_a_donor_is_any_one_of_the_five_nearest():
    rng = np.random.default_rng(3)
    values = rng.normal(size=3000)
    for wanted in (-9, 0.3, 9):
        x_missing = np.array([np.ones(400), np.full(400, wanted)])
        donated = matching(np.array([np.ones(3000), values]), values, rng)(x_missing)
        assert set(donated) == set(values[np.argsort(np.abs(values - wanted))[:5]])


def test_with_few_patterns_the_imputed_mean_varies_as_much_as_it_is_uncertain():
    """By the donors' own error, σ²/200, and by that of the 200 who are drawn from them."""
    rng = np.random.default_rng(4)
    values, ones = rng.normal(size=200), np.ones((1, 200))
    means = [matching(ones, values, rng)(ones).mean() for _ in range(1500)]
    assert np.var(means) == pytest.approx(2 * values.var() / 200, rel=0.12)


def test_a_model_that_separates_is_stabilised():
    rows = people(5, 600).assign(drinks=lambda rows: 1 * (rows.site == "west"))
    keys = {"model": "exposed + drinks", "missing": IMPUTE | {"using": "site"}}
    for filled in completed(at_random(rows, "drinks"), **keys):
        assert (filled["drinks"] == rows.drinks).mean() > 0.97


def test_observed_values_stay_and_every_gap_gets_one_of_them():
    rows = at_random(people(6), "exposed", "age", "site")
    first, second, _ = completed(rows, model="exposed + age + site")
    for name in ("exposed", "age", "site"):
        seen = rows[name].notna()
        assert (first[name][seen] == rows[name][seen]).all()
        assert set(first[name]) == set(rows[name][seen])
        assert (first[name] != second[name]).any()


def test_a_derived_column_follows_the_imputed_one_that_it_comes_from():
    rows = at_random(people(7).assign(height=np.random.default_rng(7).normal(1.7, 0.1, 400)), "age", "height")
    derive = {
        "band": {"cut": "age", "at": [50]},
        "ratio": "age / height",
        "half": {"cut": "ratio", "quantiles": 2},
        "unknown": "is_missing(age)",
    }
    cut = (rows.age / rows.height)[rows.case == 0].median()
    for filled in completed(rows, model="exposed + age + band + half + unknown", derive=derive):
        assert ((filled["band"] == "50+") == (filled["age"] >= 50)).all()
        assert (filled["unknown"] == rows.age.isna()).all()
        measured = rows.height.notna()
        assert ((filled["half"] == "Q2") == (filled["age"] / rows.height >= cut - 1e-9))[measured].all()
        assert None not in filled["half"]


def test_a_derived_column_is_imputed_itself_where_its_source_is_in_no_model():
    rows = at_random(people(8), "age")
    [filled, *_] = completed(rows, model="exposed + band", derive={"band": {"cut": "age", "at": [50]}})
    assert set(filled["band"]) == {"<50", "50+"} and "age" not in filled


def test_the_members_of_a_set_keep_sharing_what_they_were_matched_on():
    whole = risk_sets(9, match="sex")
    rows = at_random(whole, "sex", share=0.5)
    contrasts = {"c": {"reference": {"exposed": 0}, "exposed": {"exposed": 1}, "by": {"sex": "f"}}}
    told = rows.groupby("set").sex.transform("count") > 0
    for filled in completed(rows, design="matched", set="set", model="exposed", contrasts=contrasts):
        assert (pd.Series(filled["sex"]).groupby(rows["set"]).nunique() == 1).all()
        assert (filled["sex"] == whole.sex)[told].all() and not told.all()


def test_a_pair_that_lacks_both_values_stays_as_alike_as_the_others():
    rng = np.random.default_rng(10)
    pair, case = np.repeat(np.arange(3000), 2), np.tile([1, 0], 3000)
    exposed = 1 * (3 * rng.normal(size=3000)[pair] + case + rng.logistic(size=6000) > 0)
    lacking = rng.random(3000) < 0.4
    rows = pd.DataFrame({"set": pair, "case": case, "exposed": np.where(lacking[pair], np.nan, exposed)})

    def alike(values):
        return (values[::2] == values[1::2])[lacking].mean()

    filled = completed(rows, design="matched", set="set", model="exposed")
    assert np.mean([alike(each["exposed"]) for each in filled]) == pytest.approx(alike(exposed), abs=0.04)


def test_columns_that_determine_each_other_and_are_missing_together_still_follow_the_rest():
    whole = people(11, 2000)
    whole["age"] += 15 * whole.exposed
    rows = at_random(whole, "age", share=0.4)
    rows = rows.assign(years=rows.age - 50, squared=rows.age**2)
    for filled in completed(rows, model="exposed + years + squared"):
        means = pd.Series(filled["years"])[rows.age.isna()].groupby(rows.exposed).mean()
        assert means[1] - means[0] == pytest.approx(15, abs=3)


def test_two_columns_from_one_source_are_both_derived_from_its_imputed_value():
    derive = {"years": "age - 50", "squared": "age**2"}
    for filled in completed(at_random(people(12), "age"), model="exposed + years + squared", derive=derive):
        assert (filled["squared"] == (filled["years"] + 50) ** 2).all()
