"""A case-crossover study, against R's clogit and mantelhaen.test (tests/reference/crossover.R)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from casebound import InputError, analyze

CASES, EVENTS, FROM_R = (
    pd.read_csv(Path(__file__).parents[1] / f"reference/crossover_{name}.csv")
    for name in ("cases", "events", "values")
)
CONTRAST = {"reference": {"a": 0}, "exposed": {"a": 1}}


def looked_up(code, events=EVENTS, **keys):
    window = {"index": "index", "days": [-30, -1], "codes": {"code": code}}
    return {"events": events, "by": "person", "date": "day"} | window | keys


def crossover(cases=CASES, **keys):
    study = {"index": "index", "referents_at": [-90, -180, -270], "model": "a", "contrasts": {"c": CONTRAST}}
    derive = {"a": looked_up("A"), "b": looked_up("B")}
    return analyze(cases, design="case_crossover", **study | {"derive": derive} | keys)


def ratio(found, quantity):
    [row] = found.results[found.results.quantity == quantity].itertuples()
    return row.estimate, row.ci_lower, row.ci_upper


def test_the_ratios_agree_with_r():
    found = crossover(model="a + b")
    for row in FROM_R.itertuples():
        assert ratio(found, row.quantity) == approx((row.estimate, row.lower, row.upper), rel=1e-6)
    assert "Mantel-Haenszel" not in " ".join(found.warnings)


def test_a_join_by_the_index_takes_each_row_s_own_date():
    days = pd.date_range("2020-01-01", periods=400)
    weather = pd.DataFrame({"index": days.strftime("%Y-%m-%d"), "a": (np.arange(400) % 20 < 10).astype(int)})
    cases = pd.DataFrame({"index": days[[40] * 30 + [50] * 10]}).assign(person=range(40))
    found = crossover(cases, referents_at=-10, derive={}, join=[{"data": weather, "by": "index"}])
    assert ratio(found, "rate_ratio")[0] == approx(3) == ratio(found, "rate_ratio_mh")[0]


def test_an_exposure_that_persists_biases_the_model_but_not_mantel_haenszel():
    # People switch once, in any of the four intervals, and each pattern is as common in either direction.
    # Those who end up exposed are three times as likely to be cases.
    rows = [(start, starts) for start in range(4) for starts in (True, True, True, False) for _ in range(10)]
    events = pd.DataFrame(
        (person, str(pd.Timestamp("2020-06-01") - pd.Timedelta(days=90 * back + 5))[:10], "A")
        for person, (start, starts) in enumerate(rows)
        for back in range(5)
        if (back <= start) == starts
    ).set_axis(["person", "day", "code"], axis=1)
    cases = pd.DataFrame({"person": range(len(rows)), "index": "2020-06-01"})
    found = crossover(cases, referents_at=[-90, -180, -270, -360], derive={"a": looked_up("A", events)})
    assert ratio(found, "rate_ratio_mh")[0] == approx(3)
    assert ratio(found, "rate_ratio")[0] > 3.3
    assert any("differ by over 10%" in warning for warning in found.warnings)


def test_copies_of_a_case_within_a_cluster_add_no_precision():
    once = crossover(cluster="person")
    twice = crossover(pd.concat([CASES, CASES]), cluster="person", id="person")
    for quantity in ("rate_ratio", "rate_ratio_mh"):
        assert ratio(twice, quantity) == approx(ratio(once, quantity))
    assert ratio(once, "rate_ratio_mh") == approx(ratio(crossover(), "rate_ratio_mh"), rel=0.05)


def test_a_count_stands_for_that_many_cases():
    counted, written_out = crossover(CASES.assign(n=2), count="n"), crossover(pd.concat([CASES, CASES]))
    for quantity in ("rate_ratio", "rate_ratio_mh"):
        assert ratio(counted, quantity) == approx(ratio(written_out, quantity))


def test_groups_subgroups_and_criteria_give_the_same_ratio_for_the_same_cases():
    expected = ratio(crossover(CASES[CASES.sex == "f"]), "rate_ratio")
    assert ratio(crossover(include={"Women": 'sex == "f"'}), "rate_ratio") == approx(expected)
    for keys in ({"for_each": "sex"}, {"contrasts": {"c": CONTRAST | {"by": {"sex": "f"}}}}):
        results = crossover(**keys).results
        assert approx(expected[0]) in list(results[results.quantity == "rate_ratio"].estimate)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"derive": {"a": looked_up("A", days=[-91, -1])}}, "longer than the 90 days"),
        ({"referents_at": [-90, 90]}, "lie after the outcome"),
        ({"cases": CASES.assign(case=CASES.person % 2)}, "every row was taken as a case"),
        ({"cases": pd.concat([CASES, CASES[:3]]), "id": "person"}, "more than one row"),
    ],
)
def test_a_likely_mistake_is_warned_of(keys, message):
    assert message in " ".join(crossover(**keys).warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"referents_at": [-90, 0]}, "and from 0"),
        ({"referents_at": [-90, -90]}, "differ from the others"),
        ({"index": "home"}, "where dates are needed"),
        ({"index": "onset"}, "no column 'onset'"),
        ({"index": "a"}, "the dates are shifted first"),
        ({"set": "home"}, "Remove `set`"),
        ({"outcome": {"column": "sex", "case": "f"}}, "Remove `outcome`"),
        ({"e_values": True}, "no risk"),
        ({"assume": {"rare": {"tau": "rare", "source": "s"}}}, "Remove `assume`"),
        ({"missing": {"action": "impute"}}, "imputation has not been shown"),
        ({"cases": CASES.assign(set=1), "include": {"First": "set == 1"}}, "Rename the one in"),
    ],
)
def test_what_cannot_be_right_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        crossover(**keys)


def test_the_tables_and_firth_s_penalty_leave_the_mantel_haenszel_ratio_as_it_is():
    expected = ratio(crossover(), "rate_ratio_mh")
    tabled = crossover(tables=True)
    assert ratio(tabled, "odds_ratio_mh") == approx(expected) == ratio(tabled, "rate_ratio_mh")
    assert ratio(crossover(estimator="firth"), "rate_ratio_mh") == approx(expected)
