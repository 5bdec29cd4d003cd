"""Misclassification and selection in sets, against plain sums over the ways that a set could truly be."""

from itertools import combinations, product
from math import inf

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import root

from casebound import InputError, analyze
from tests.biases.corrected import Z, found_in, misclassified, selection
from tests.designs.risk_sets import COUNTED, density, many_sets
from tests.studies import EXPOSURE, REFERENCE, bounds, interval, row, study

SE, SP = np.array([0.8, 0.9]), 0.95  # of controls and of cases
RECALL = misclassified({"controls": 0.8, "cases": 0.9}, SP)
FEW = {"draws": 200}
AT_ZERO = {"model": "exposed + z", "contrast": {"hold": {"z": 0}}}


def drawn_sets(shapes, seed=1):
    """A set for each (members, cases), in which the truly exposed have three times the odds."""
    rng, sets = np.random.default_rng(seed), []
    for j, (n, d) in enumerate(shapes):
        true, z = rng.random(n) < 0.35, rng.normal(size=n).round(1)
        case = (1.1 * true + 0.4 * z + rng.gumbel(size=n)).argsort().argsort() >= n - d
        exposed = rng.random(n) < np.where(true, SE[1 * case], 1 - SP)
        columns = {"set": j, "time": j + 1, "at_risk": 2000 - j, "case": 1 * case, "exposed": 1 * exposed}
        sets.append(pd.DataFrame(columns | {"z": z}))
    return pd.concat(sets, ignore_index=True)


class PlainSet:
    def __init__(self, rows):
        share = (rows.exposed.to_numpy() - 1 + SP) / (SE[rows.case] + SP - 1)
        ways = np.array(list(product([0, 1], repeat=len(rows))))
        self.weight = np.where(ways, share, 1 - share).prod(axis=1)
        self.x = np.stack(np.broadcast_arrays(ways, rows.z.to_numpy()), axis=2)  # way, member, column
        self.case, self.at_risk = rows.case.to_numpy() == 1, rows.at_risk.iloc[0]

    def chosen(self, cases):
        return self.x[:, np.array(list(combinations(range(len(self.case)), cases)), int)].sum(axis=2)

    def score(self, b):
        x = self.chosen(self.case.sum())
        r = np.exp(x @ b)[:, :, None]
        return self.weight @ (self.x[:, self.case].sum(axis=1) - (r * x).sum(axis=1) / r.sum(axis=1))

    def added(self, b, exposed=0):
        n, d = len(self.case), self.case.sum()
        fewer, all_ = (np.exp(self.chosen(each) @ b).sum(axis=1) for each in (d - 1, d))
        f = (n - d + 1) / (self.at_risk - d + 1) * self.weight @ (fewer / all_) * np.exp(exposed * b[0])
        return f if d == 1 else np.log1p(f)


def slope(function, b):
    return np.array([(function(b + step) - function(b - step)) / 2e-5 for step in 1e-5 * np.eye(len(b))])


def plain_fit(frame):
    """Returns the sets, b, and each set's influence on b."""
    sets = [PlainSet(rows) for _, rows in frame.groupby("set")]

    def score(b):
        return sum(each.score(b) for each in sets)

    b = root(score, np.zeros(2), tol=1e-12).x
    return sets, b, np.array([each.score(b) for each in sets]) @ np.linalg.inv(-slope(score, b))


@pytest.mark.parametrize(
    "shapes",
    [[(2, 1), (5, 1), (1, 1)] * 50, [(8, 1), (10, 1)] * 25, [(4, 2), (6, 3), (2, 2), (3, 1)] * 20],
    ids=["small", "under the integral", "several cases"],
)
def test_the_fit_and_the_cumulative_rates_are_the_plain_sums_over_the_ways(shapes):
    frame = drawn_sets(shapes)
    (sets, b, influence), analysis = (
        plain_fit(frame),
        density(frame, COUNTED | RECALL, intervals=FEW, **AT_ZERO),
    )
    assert row(analysis, "rate_ratio", assumption="a").estimate == approx(np.exp(b[0]), rel=1e-7)
    margin = Z * np.linalg.norm(influence[:, 0])
    assert interval(analysis, "rate_ratio", assumption="a") == approx(
        np.exp(b[0] + [-margin, margin]), rel=1e-4
    )
    for exposed, side in enumerate(("reference", "exposed")):
        rate = sum(each.added(b, exposed) for each in sets)
        assert row(analysis, f"risk_{side}", assumption="a").estimate == approx(-np.expm1(-rate), rel=1e-7)


@pytest.mark.parametrize("members", [2, 8])
def test_a_sets_influence_on_the_cumulative_rate_is_its_share_and_that_through_b(members):
    frame = drawn_sets([(members, 1)] * (480 // members))
    analysis = density(frame, COUNTED | RECALL, intervals={"draws": 100_000}, **AT_ZERO)
    sets, b, influence = plain_fit(frame)
    for exposed, side in enumerate(("reference", "exposed")):

        def added(b, exposed=exposed):
            return np.array([each.added(b, exposed) for each in sets])

        phi = (added(b) + influence @ slope(added, b).sum(axis=1)) / added(b).sum()
        lower, upper = np.log(-np.log1p(-np.array(interval(analysis, f"risk_{side}", assumption="a"))))
        assert (upper - lower) / (2 * Z) == approx(np.linalg.norm(phi), rel=0.01)


def test_sets_of_21_give_back_the_true_ratio():
    analysis = study(drawn_sets([(21, 1)] * 400), "matched", RECALL, set="set", **AT_ZERO)
    lower, upper = interval(analysis, "odds_ratio", assumption="a")
    assert 2 < lower < np.exp(1.1) < upper < 4.5


def test_selection_in_sets_divides_the_ratio_and_keeps_the_assumed_reference_risk():
    assumed = {"reference_risk": 0.1} | selection(1.2, [0.6, 1])
    analysis = study(drawn_sets([(3, 1)] * 100), "matched", assumed, set="set", **AT_ZERO)
    ratios = row(analysis, "odds_ratio", assumption="design").estimate * np.array([0.6, 1]) / 1.2
    assert bounds(analysis, "odds_ratio", assumption="a") == approx(ratios)
    assert bounds(analysis, "risk_exposed", assumption="a") == approx(ratios / (9 + ratios))


PERIODS = {"periods": {"early": [0.5, 2], "late": [2, 4]}}
IN_SETS = {
    "strata and periods": ({"at_risk": [400, 900]}, PERIODS | {"strata": "sex"}),
    "a prior on the fraction": ({"sampling_fraction": {"beta": [2, 200]}, "cases_sampled": [0.5, 1]}, {}),
    "other deaths": (COUNTED | {"mortality": {"rate": 5, "per": 100}}, PERIODS),
    "clusters": (COUNTED, {"cluster": "home"}),
    "a criterion": (COUNTED, {"include": {"most": "kept == 1"}}),
    "subgroups": (COUNTED, {"contrast": {"by": {"z": 0}}, "model": "exposed + C(z)"}),
    "incidence": ({"incidence": {"rate": 2, "per": 1000}}, {"age": "time", "age_spans": {"all": [1, 4]}}),
    "anchored": ({"reference_risk": 0.1, "at": {"exposed": 1}}, {"design": "matched"}),
}


@pytest.mark.parametrize("name", IN_SETS)
def test_with_every_parameter_at_one_sets_give_the_uncorrected_bounds_and_nearly_their_limits(name):
    frame, (assumed, keys) = many_sets(400).assign(home=lambda f: f.set // 2), IN_SETS[name]
    keys = {"design": "density", "set": "set", "model": "exposed + z", "intervals": {"draws": 4000}} | keys
    keys |= {"time": "time"} if keys["design"] == "density" else {}
    analysis = study(
        frame.assign(kept=1 * (frame.index % 7 > 0)), assume=assumed | misclassified(1, 1), **keys
    )
    observed = found_in(analysis, "a~none")
    found = found_in(analysis, "a").loc[observed.index]
    np.testing.assert_allclose(found.iloc[:, :2], observed.iloc[:, :2], rtol=1e-7)
    risks = [each for each in found.index if each[1] in ("risk_reference", "risk_exposed")]
    np.testing.assert_allclose(found.loc[risks].iloc[:, 2:], observed.loc[risks].iloc[:, 2:], rtol=0.08)


def test_subgroups_of_a_variable_that_was_matched_on_are_each_corrected_as_if_alone():
    frame = drawn_sets([(3, 1)] * 300).assign(sex=lambda f: f.set % 2)
    together = study(frame, "matched", RECALL, {"by": {"sex": 0}}, set="set")
    alone = study(frame[frame.sex == 1], "matched", RECALL, set="set")
    for ends in (bounds, interval):
        expected = ends(alone, "odds_ratio", assumption="a")
        assert ends(together, "odds_ratio", assumption="a", contrast="c:sex=1") == approx(expected, rel=1e-4)


def test_the_rows_without_a_bias_draw_no_warning_of_their_own():
    assumed = COUNTED | RECALL | {"mortality": {"rate": 5, "per": 100}}
    analysis = density(many_sets(), assumed, intervals=FEW, **PERIODS)
    assert bounds(analysis, "risk_exposed", assumption="a~none", period="late")[0] > 0.1
    assert not any("competing risks" in each for each in analysis.warnings)


def test_sets_whose_discordant_pairs_refute_a_value_are_unbounded_and_say_so():
    pairs = [(1, 1)] * 200 + [(0, 0)] * 200 + [(1, 0)] * 60 + [(0, 1)] * 15
    frame = pd.DataFrame({"set": np.repeat(range(len(pairs)), 2), "exposed": np.ravel(pairs)})
    assumed = {"reference_risk": 0.1} | misclassified([0.85, 1], 1)
    analysis = study(frame.assign(case=[1, 0] * len(pairs)), "matched", assumed, set="set")
    assert bounds(analysis, "odds_ratio", assumption="a") == approx((4, inf))
    assert bounds(analysis, "risk_reference", assumption="a") == approx((0.1, 0.1))
    assert any("without a corrected estimate" in each for each in analysis.warnings)


def test_a_pool_whose_mean_is_not_positive_is_merged_with_its_neighbour():
    frame = drawn_sets([(3, 1)] * 400)
    young = frame.set.isin(frame.query("case == 1 and exposed == 1").set[:25])
    frame["age"] = np.where(young, 45, 55)
    se = {"controls": 0.8, "cases": 0.7}

    def risks(ages):
        table = {
            "table": pd.DataFrame({"ages": ages, "rate": 2}),
            "ages": "ages",
            "rate": "rate",
            "per": 1000,
        }
        keys = {"set": "set", "age": "age", "age_spans": {"all": [40, 60]}, "intervals": FEW}
        return found_in(study(frame, "matched", {"incidence": table} | misclassified(se, SP), **keys), "a")

    np.testing.assert_allclose(risks(["40-49", "50-59"]), risks(["40-59"]))


def test_a_period_whose_corrected_rate_is_negative_has_open_bounds():
    frame = drawn_sets([(3, 1)] * 400 + [(1, 1)])
    frame.loc[frame.set == 400, "exposed"] = 1
    periods, assumed = (
        {"most": [0, 400], "last": [400, 401]},
        misclassified({"controls": 0.8, "cases": 0.7}, SP),
    )
    analysis = density(frame, COUNTED | assumed, periods=periods, intervals=FEW)
    for ends in (bounds, interval):
        assert ends(analysis, "risk_reference", assumption="a", period="last") == (0, 1)
        assert 0 < min(ends(analysis, "risk_reference", assumption="a", period="most")) < 0.2


def in_the_cohort(assumed):
    people = pd.read_csv(REFERENCE / "mortal_cohort.csv").rename(columns={"x": "exposed"})
    cohort = {"data": people, "entry": "entry", "exit": "exit", "case": "status == 1", "controls": 3}
    keys = {"model": "exposed + z", "contrasts": {"c": EXPOSURE}, "periods": {"all": [0, 15]}}
    assume = {"a": {"incidence": "cohort", "source": "A test"} | assumed}
    return people, analyze(None, design="density", cohort=cohort, assume=assume, intervals=FEW, **keys)


def test_a_cohorts_cases_each_add_the_u_of_their_split_rows():
    people, analysis = in_the_cohort(RECALL | selection(1, 0.8))
    cases, ratio = (
        people.query("status == 1 and exit <= 15"),
        row(analysis, "rate_ratio", assumption="a").estimate,
    )
    share = (cases.exposed - 1 + SP) / (SE[1] + SP - 1)
    at_risk = [((people.entry < time) & (time <= people.exit)).sum() for time in cases.exit]
    rate = ((1 - share + share / ratio) / at_risk).sum()
    found = [row(analysis, f"risk_{side}", assumption="a").estimate for side in ("reference", "exposed")]
    assert found == approx(-np.expm1([-rate, -rate * ratio]))


@pytest.mark.parametrize(
    ("analysed", "message"),
    [
        (lambda: density(drawn_sets([(3, 1)] * 30 + [(16, 3)]), RECALL), "a set of 16 has 3 cases"),
        (lambda: density(many_sets(), COUNTED | selection(1, 0.8)), "not those of the people who took part"),
        (lambda: density(many_sets(), RECALL, ratio_changes={"exposed": [2]}), "cannot be corrected"),
        (lambda: in_the_cohort(selection(0.8, 1)), "counts every one of its cases"),
    ],
)
def test_sets_that_cannot_be_corrected_are_refused_with_the_reason(analysed, message):
    with pytest.raises(InputError, match=message):
        analysed()
