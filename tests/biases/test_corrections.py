"""Misclassification and selection without sets, against published values and tables whose truth is known."""

from itertools import product
from math import inf

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from casebound import InputError
from tests.biases.corrected import Z, found_in, misclassified, selection
from tests.projects import configured, run_in_memory, write_project
from tests.studies import assert_same_numbers, bounds, interval, people, row, study, two_by_two

CHU = two_by_two(126, 92, 71, 224)
RARE_IN_CONTROLS = two_by_two(60, 240, 15, 285)
FEW = {"draws": 200}


def by_formula(table, se, sp):
    """Greenland's corrected log odds ratio and its standard error. `se` and `sp` are (cases, controls)."""
    a, b, c, d = table.n
    n, p = np.array([a + b, c + d]), np.array([a / (a + b), c / (c + d)])
    se, sp = np.multiply(se, [1, 1]), np.multiply(sp, [1, 1])
    true = (p - 1 + sp) / (se + sp - 1)
    variance = p * (1 - p) / n / ((se + sp - 1) * true * (1 - true)) ** 2
    return np.log(true / (1 - true)) @ [1, -1], np.sqrt(variance.sum())


def ratio(analysis, ends=bounds, **where):
    return ends(analysis, "odds_ratio", assumption="a", **where)


def test_chus_published_odds_ratio_and_interval_agree():
    analysis = study(CHU, assume=misclassified(0.94, 0.97))
    assert np.round([*ratio(analysis), *ratio(analysis, interval)], 2).tolist() == [5.02, 5.02, 3.28, 7.69]
    assert set(analysis.results.assumption) == {"design", "a"}


def test_stangs_published_odds_ratio_agrees():
    analysis = study(two_by_two(136, 107, 297, 165), assume=selection(0.94 / 0.85, 0.64 / 0.25))
    assert ratio(analysis) == approx((1.6346, 1.6346), abs=5e-5)


def truth():
    """Counts in round thousands, so that the counts which the biases leave are whole too."""
    cells = product([0, 1], [0, 1], [0, 1], ["f", "m"])
    frame = pd.DataFrame(cells, columns=["case", "exposed", "z", "sex"]).assign(age=lambda f: 45 + 10 * f.z)
    size = np.random.default_rng(3).integers(3, 6, len(frame))
    return frame.assign(n=1000 * size * (1 + 2 * frame.case * frame.exposed))


def as_observed(frame, taking_part):
    """Applies selection, and then the errors of `RECALL`."""
    n = frame.n * np.where(frame.exposed, np.take(taking_part, frame.case), 1)
    right = np.where(frame.exposed, np.take([0.8, 0.9], frame.case), 0.95)
    both = pd.concat([frame.assign(n=n * right), frame.assign(n=n * (1 - right), exposed=1 - frame.exposed)])
    return both.groupby([*frame.columns.drop("n")], as_index=False).n.sum().round().astype({"n": int})


RECALL = misclassified({"cases": 0.9, "controls": 0.8}, 0.95)
BOTH = RECALL | selection(0.8, 0.5)
OBSERVED = as_observed(truth(), [0.5, 0.8])
RATES = pd.DataFrame({"ages": ["40-49", "50-59"], "rate": [1, 3]})
REGISTRY = {"incidence": {"table": RATES, "ages": "ages", "rate": "rate", "per": 1000}}
BY_AGE = {"age": "age", "age_spans": {"all": [45, 55]}, "model": "exposed * sex + z"}
HELD, AVERAGED = {"hold": {"z": 1, "sex": "m"}}, {"others": "standardize"}
STUDIES = {
    "profile": ({"tau": 0.1}, HELD, {}),
    "strata": ({"tau": {"by_stratum": {"f": 0.1, "m": 0.2}}}, {"hold": {"z": 1}}, {"strata": "sex"}),
    "standardised": ({"tau": 0.1}, AVERAGED, {}),
    "standardised in strata": ({"tau": 0.1}, AVERAGED, {"strata": "sex"}),
    "standardised subgroups": ({"tau": 0.1}, AVERAGED | {"by": {"sex": "f"}}, {}),
    "held": (
        {"tau": 0.1},
        AVERAGED | {"reference": {"z": 0}, "exposed": {"z": 1}, "hold": {"exposed": 1}},
        {},
    ),
    "incidence": (REGISTRY, {}, BY_AGE),
    "incidence in strata": (REGISTRY, {}, BY_AGE | {"strata": "sex"}),
    "test-negative": (REGISTRY, {}, BY_AGE | {"design": "test_negative"}),
    "base series": ({"overall_rate": 0.01}, HELD, {"design": "base_series", "follow_up": 5}),
}


def analysed(frame, name, biases, **more):
    assumed, contrast, keys = STUDIES[name]
    keys = {"model": "exposed * z + sex", "intervals": FEW} | keys | more
    return study(frame, assume=assumed | biases, contrast=contrast, **keys)


@pytest.mark.parametrize("name", STUDIES)
def test_the_correction_gives_back_the_results_of_the_true_table(name):
    """The model is saturated: otherwise selection would change which approximation to the table is fitted."""
    model = {"model": "exposed * z * sex"}
    expected = found_in(analysed(truth(), name, {}, **model), "a")
    found = found_in(analysed(OBSERVED, name, BOTH, **model), "a")
    assert len(expected) >= 6
    np.testing.assert_allclose(found.loc[expected.index].bound_lower, expected.bound_lower, rtol=1e-6)


@pytest.mark.parametrize("name", STUDIES)
def test_with_every_parameter_at_one_the_estimates_are_the_uncorrected_ones(name):
    analysis = analysed(OBSERVED, name, misclassified(1, 1) | selection(1, 1))
    found, observed = (
        found_in(analysis, "a"),
        pd.concat([found_in(analysis, x) for x in ("a~none", "design")]),
    )
    observed = observed[~observed.index.duplicated()]
    assert len(found) >= 7
    np.testing.assert_allclose(found.bound_lower, observed.loc[found.index].bound_lower, rtol=1e-8)


@pytest.mark.parametrize("name", ["strata", "standardised", "incidence"])
def test_the_intervals_are_those_of_the_estimates_numerical_influence(name):
    def log_risks(frame, **keys):
        found = found_in(analysed(frame, name, BOTH, **keys), "a")
        return np.log(found.loc[[i for i in found.index if i[1] in ("risk_reference", "risk_exposed")]])

    at_fit = log_risks(OBSERVED, intervals={"draws": 40_000})
    moved = (OBSERVED.assign(n=OBSERVED.n + (OBSERVED.index == cell)) for cell in OBSERVED.index)
    influence = pd.DataFrame([(log_risks(each) - at_fit).bound_lower.to_numpy() for each in moved])
    groups = [OBSERVED.case, *[OBSERVED.sex] * (name == "strata")]
    means = influence.mul(OBSERVED.n, axis=0).groupby(groups).transform("sum")
    influence -= means.div(OBSERVED.n.groupby(groups).transform("sum"), axis=0)
    errors = np.sqrt(OBSERVED.n @ influence**2)
    np.testing.assert_allclose((at_fit.ci_upper - at_fit.ci_lower) / (2 * Z), errors, rtol=0.015)


SAMPLE = people(2, 600)
DOUBTS = {"tau": 0.1} | misclassified([0.85, 0.95], 0.97) | selection(1, 0.8)


@pytest.mark.parametrize("name", ["profile", "standardised", "incidence"])
def test_counted_rows_give_what_the_same_people_give_one_by_one(name):
    counted = OBSERVED.assign(n=OBSERVED.n // 100)
    one_by_one = counted.loc[counted.index.repeat(counted.n)].drop(columns="n")
    first, second = (found_in(analysed(each, name, BOTH), "a") for each in (counted, one_by_one))
    np.testing.assert_allclose(first, second, rtol=1e-5)


@pytest.mark.parametrize("contrast", [{}, AVERAGED])
def test_a_copy_of_each_person_in_their_cluster_adds_no_precision(contrast):
    keys = {
        "assume": DOUBTS,
        "contrast": contrast,
        "model": "exposed + age",
        "cluster": "id",
        "intervals": FEW,
    }
    once = SAMPLE.assign(id=SAMPLE.index)
    assert_same_numbers(study(once, **keys), study(pd.concat([once, once]), **keys), rtol=1e-5)


def test_sampling_weights_give_the_estimates_of_as_many_people():
    weighted, keys = SAMPLE.assign(w=1 + SAMPLE.index % 3), {"model": "exposed * site", "contrast": AVERAGED}
    first = found_in(study(weighted, assume=DOUBTS, weights="w", **keys), "a")
    second = found_in(study(weighted.rename(columns={"w": "n"}), assume=DOUBTS, **keys), "a")
    risks = first.index.get_level_values("quantity") != "odds_ratio"  # which is that of a mean profile
    np.testing.assert_allclose(first.bound_lower[risks], second.bound_lower[risks], rtol=1e-6)


def test_each_group_and_each_alternative_is_corrected():
    both = pd.concat([CHU.assign(site="a"), two_by_two(90, 110, 60, 240).assign(site="b")])
    analysis = study(both, assume=misclassified(0.94, 0.97), for_each="site")
    found = analysis.results.query("assumption == 'a'").estimate
    assert found.tolist() == approx([np.exp(by_formula(t, 0.94, 0.97)[0]) for _, t in both.groupby("site")])
    only_a = {"one": {"include": {"in a": "site == 'a'"}}}
    analysis = study(both, assume=misclassified(0.94, 0.97), alternatives=only_a)
    assert analysis.results.query("assumption == 'a'").estimate.iloc[-1] == approx(found.iloc[0])


def test_the_level_that_is_detected_may_be_a_word_and_the_reference():
    worded = CHU.assign(exposed=CHU.exposed.map({0: "no", 1: "yes"}))
    assumed = {"misclassified": {"of": {"exposed": "yes"}, "sensitivity": 0.94, "specificity": 0.97}}
    analysis = study(
        worded, assume=assumed, contrast={"reference": {"exposed": "yes"}, "exposed": {"exposed": "no"}}
    )
    assert ratio(analysis)[0] == approx(np.exp(-by_formula(CHU, 0.94, 0.97)[0]))


def test_an_extreme_inside_a_shared_range_is_found():
    se = np.linspace(0.6, 1, 4001)
    p1, p0 = 0.55 / se, (0.5 - 0.3) / (se - 0.3)  # the true shares exposed, of cases and of controls
    along = p1 / (p1 + 9 * p0) - (1 - p1) / (1 - p1 + 9 * (1 - p0))
    assert along.min() < min(along[0], along[-1]) - 0.002
    assumed = {"tau": 0.1} | misclassified([0.6, 1], {"cases": 1, "controls": 0.7})
    analysis = study(two_by_two(5500, 4500, 5000, 5000), assume=assumed, intervals=FEW)
    assert bounds(analysis, "risk_difference", assumption="a") == approx((along.min(), along.max()), rel=1e-6)


def test_a_test_negative_study_has_a_corrected_effectiveness():
    table = two_by_two(60, 140, 150, 150)
    analysis = study(table, "test_negative", misclassified([0.8, 1], 0.97))
    ratios = np.exp([by_formula(table, se, 0.97)[0] for se in (1, 0.8)])
    assert bounds(analysis, "effectiveness", assumption="a") == approx(1 - ratios)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_no_point_inside_the_ranges_breaks_the_bounds(seed):
    rng, frame = np.random.default_rng(seed), people(seed, 800)
    keys = {"model": "exposed + age", "intervals": FEW, "contrast": AVERAGED if seed == 3 else {}}
    ranges = np.sort(rng.uniform([0.68, 0.8, 0.8, 0.5], [1, 1, 1, 1.5], (2, 4)), axis=0).T

    def found(se, sp_cases, sp_controls, taking_part):
        assumed = misclassified(se, {"cases": sp_cases, "controls": sp_controls}) | selection(1, taking_part)
        return found_in(study(frame, assume={"tau": 0.2} | assumed, **keys), "a")

    outer = found(*ranges.tolist())
    for _ in range(5):
        shares = np.where(rng.random(4) < 0.5, rng.random(4), rng.integers(0, 2, 4))  # most lie on a face
        inner = found(*(ranges[:, 0] + shares * np.ptp(ranges, axis=1)).tolist())
        assert (inner.bound_lower >= outer.bound_lower - 1e-6).all()
        assert (inner.bound_upper <= outer.bound_upper + 1e-6).all()


def moved_corner(sp):
    """The controls report 15 in 300, which leaves 3 standard errors of room for only a part of each error."""
    allowed = 0.05 - 3 * np.sqrt(0.05 * 0.95 / 300)
    return by_formula(RARE_IN_CONTROLS, 1 - 0.1 * allowed / (1 - sp), 1 - allowed)


@pytest.mark.parametrize(("sp", "is_open"), [(0.98, False), (0.97, True), (0.952, True)])
def test_near_the_edge_the_lower_limit_is_the_moved_corners_and_the_upper_may_be_open(sp, is_open):
    analysis = study(RARE_IN_CONTROLS, assume=misclassified(0.9, sp))
    (own, error), (moved, moved_error) = by_formula(RARE_IN_CONTROLS, 0.9, sp), moved_corner(sp)
    assert ratio(analysis) == approx(np.exp([own, own]))
    upper = inf if is_open else np.exp(own + Z * error)
    assert ratio(analysis, interval) == approx((np.exp(moved - Z * moved_error), upper), rel=1e-4)
    assert any("close to what the data refute" in each for each in analysis.warnings)


@pytest.mark.parametrize("contrast", [{}, AVERAGED])
def test_a_refuted_corner_opens_the_bounds_on_one_side_and_is_named(contrast):
    assumed = {"tau": 0.1, "confounding": {"exposure": 2, "outcome": 2}} | misclassified(0.9, [0.94, 1])
    analysis = study(RARE_IN_CONTROLS, assume=assumed, contrast=contrast, e_values=True, intervals=FEW)
    found = found_in(analysis, "a").droplevel([0, 2, 3])
    assert ratio(analysis) == approx((np.exp(by_formula(RARE_IN_CONTROLS, 0.9, 1)[0]), inf))
    assert found.bound_upper[["risk_exposed", "risk_difference", "risk_ratio"]].tolist() == [1, 1, inf]
    assert found.bound_lower["risk_reference"] == 0 < found.ci_upper["risk_reference"] < 0.1
    assert (found.ci_lower <= found.bound_lower).all() and (found.bound_upper <= found.ci_upper).all()
    assert any("refute a specificity of 0.94 in the controls" in each for each in analysis.warnings)


def test_a_reversed_contrast_is_open_on_the_other_side():
    reverse = {"reference": {"exposed": 1}, "exposed": {"exposed": 0}}
    first, second = (
        study(RARE_IN_CONTROLS, assume=misclassified(0.9, 0.94), contrast=c) for c in ({}, reverse)
    )
    assert ratio(first)[0] == approx(np.exp(moved_corner(0.94)[0]))
    assert ratio(second, interval) == approx((0, 1 / ratio(first, interval)[0]))


def test_the_false_root_of_two_negative_totals_is_never_reported():
    table = two_by_two(80, 920, 40, 960)
    with pytest.raises(InputError, match=r"the data refute a specificity of 0\.9 in the controls"):
        study(table, assume=misclassified(1, 0.9))
    assert ratio(study(table, assume=misclassified(1, [0.9, 1]))) == (0, inf)


def test_a_subgroup_that_refutes_a_value_leaves_the_other_its_bounds():
    frame = pd.concat([CHU.assign(sex="f"), RARE_IN_CONTROLS.assign(sex="m")])
    analysis = study(frame, assume={"tau": 0.1} | misclassified(0.9, 0.94), contrast={"by": {"sex": "f"}})
    assert ratio(analysis, contrast="c:sex=f") == approx([np.exp(by_formula(CHU, 0.9, 0.94)[0])] * 2)
    assert ratio(analysis, contrast="c:sex=m")[1] == inf
    assert bounds(analysis, "interaction_contrast", assumption="a") == (-2, 2)


def test_subgroups_with_an_empty_cell_are_said_to_have_no_correction():
    frame = pd.concat([CHU.assign(sex="f"), two_by_two(0, 30, 20, 40).assign(sex="m")])
    analysis = study(frame, assume=misclassified(0.9, 0.98), contrast={"by": {"sex": "f"}})
    assert set(analysis.results.query("assumption == 'a'").contrast) == {"c"}
    assert any("have no corrected results" in each for each in analysis.warnings)


def test_a_prior_stands_at_its_median_and_its_draws_widen_the_interval():
    from scipy.stats import beta

    rng, assumed = np.random.default_rng(1), misclassified({"cases": 0.9, "controls": {"beta": [16, 4]}}, 1)
    analysis = study(CHU, assume={"tau": 1e-6} | assumed, intervals={"draws": 40_000})
    assert ratio(analysis)[0] == approx(np.exp(by_formula(CHU, [0.9, beta.median(16, 4)], 1)[0]))
    fits = np.array([by_formula(CHU, [0.9, se], 1) for se in beta.ppf(np.arange(0.5, 500) / 500, 16, 4)])
    limits = np.exp(np.quantile(rng.normal(*fits.T, (1000, 500)), [0.025, 0.975]))
    assert ratio(analysis, interval) == approx(limits, rel=0.015)
    assert interval(analysis, "risk_ratio", assumption="a") == approx(limits, rel=0.015)


def test_draws_of_a_prior_that_the_data_refute_are_dropped_and_counted():
    assumed = {"tau": 0.1} | misclassified(0.9, {"uniform": [0.94, 1]})  # a sixth lie below 0.95
    analysis = study(RARE_IN_CONTROLS, assume=assumed)
    assert any("over 5% of the 400 draws of the priors (67)" in each for each in analysis.warnings)
    risk = row(analysis, "risk_exposed", assumption="a")
    assert 0.15 < risk.ci_lower < risk.estimate < risk.ci_upper <= 1


def tipping_points(folder, **biases):
    table = CHU.rename(columns={"exposed": "smoker"}).assign(status=["case"] * 2 + ["control"] * 2)
    biases = {key: value | {"of": {"smoker": 1}} for key, value in biases.items()}
    [findings] = run_in_memory(
        write_project(folder, configured(assumption=biases), heart=table.to_csv())
    ).findings
    return {(t.parameter, t.group, t.of): t for t in findings.bias_tipping_points}


def test_a_tipping_point_has_the_other_parameters_at_their_least_favourable(tmp_path):
    se = {"cases": [0.85, 1], "controls": [0.75, 0.95]}
    found = tipping_points(tmp_path, **misclassified(se, [0.95, 1]), **selection(1, [0.7, 1]))
    of_ratio, of_interval = (found["sensitivity", "controls", each] for each in ("ratio", "interval"))
    assert (of_ratio.reached, of_ratio.direction) == (False, "below")
    for point, z in ((of_ratio, 0), (of_interval, Z)):
        fits = [by_formula(CHU, [1, point.value], sp) for sp in (0.95, 1)]
        assert min(b + np.log(0.7) - z * error for b, error in fits) == approx(0, abs=1e-3)
    lowest = np.exp(by_formula(CHU, [1, 0.75], 1)[0])
    assert found["selection", "controls", "ratio"].value == approx(1 / lowest, rel=1e-3)
    assert found["sensitivity", "cases", "ratio"].value is None


def test_a_tipping_point_inside_the_declared_range_says_that_one_is_reached(tmp_path):
    point = tipping_points(tmp_path, **selection([1, 6], 1))["selection", "cases", "ratio"]
    assert (point.reached, point.direction) == (True, "above")
    assert point.value == approx(126 * 224 / 92 / 71, rel=1e-3)


SOME = misclassified(0.9, 0.98)
AGE = {"reference": {"age": 40}, "exposed": {"age": 50}}
IMPUTING = {"action": "impute"}


@pytest.mark.parametrize(
    ("assumed", "keys", "message"),
    [
        (misclassified(90, 1), {}, "If you mean 90%, write 0.9"),
        (misclassified(1, {"controls": [90, 99]}), {}, "If you mean 90%, write 0.9"),
        (misclassified([0.3, 0.9], {"cases": 0.7}), {}, "add up to 1 or less, so the cases'"),
        (misclassified([0.9, 0.8], 1), {}, "the range is reversed"),
        (misclassified("unknown", 1), {}, "write a number, a range"),
        (misclassified({"cases": 0.9, "control": 0.8}, 1), {}, "controls"),
        (selection(1, 70), {}, "If you mean 70%, write 0.7"),
        (selection(0, 1), {}, "lies above 0"),
        (SOME | {"selection": {"of": {"exposed": 0}}}, {}, "the same `of`"),
        ({"misclassified": {"of": {"exposed": 1, "age": 40}}}, {}, "names one column"),
        ({"misclassified": {"of": {"exposed": 2}}}, {}, "no analysed row has '2'"),
        ({"selection": {"of": {"exposd": 1}}}, {}, "'exposd' is not in the model"),
        ({"selection": {"of": {"age": 40}}}, {"contrast": AGE}, "'age' has 40 values"),
        (SOME, {"contrast": AGE}, "does not set 'exposed'"),
        (SOME, {"derive": {"a": "exposed * age", "b": "a + 1"}, "model": "exposed + b"}, "'b' is made from"),
        (SOME, {"include": {"some": "exposed == 1 or age > 40"}}, "chooses people by their recorded"),
        (SOME, {"model": "exposed + dose"}, "'dose' is the same in everybody at one level"),
        (SOME, {"missing": IMPUTING}, "imputation would take"),
        (SOME, {"estimator": "firth"}, "no likelihood for the estimator firth"),
        (SOME, {"intervals": {"method": "published"}}, "published interval method"),
        (SOME, {"design": "case_base", "in_base": {"column": "case", "value": 0}}, "cannot be corrected"),
        (SOME | {"total_person_time": 100}, {"design": "base_series"}, "declare that as `overall_rate`"),
    ],
)
def test_what_cannot_be_corrected_is_refused_with_the_cure(assumed, keys, message):
    with pytest.raises(InputError, match=message):
        study(
            SAMPLE.assign(dose=SAMPLE.exposed * SAMPLE.age),
            assume=assumed,
            **({"model": "exposed + age"} | keys),
        )
