"""Sampling weights and clusters. R's values come from tests/reference/survey.R."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import logit
from scipy.stats import norm

from benchmarks.coverage.surveys import Surveyed, density
from casebound.designs.density.terms import share_of_one_cluster
from tests.studies import REFERENCE, assert_same_numbers, interval, row, study

SURVEY = pd.read_csv(REFERENCE / "survey.csv")
FROM_R = (
    pd.read_csv(REFERENCE / "survey_values.csv")
    .set_index(["fit", "term"])
    .sort_index(level=0, sort_remaining=False)
)
BOTH = {"weights": "w", "cluster": "clinic"}
BY_SITE = {"model": "exposed + age + site", "strata": "site"}
EVENTS = {"events": "events", "person_time": "time"}
CASE_BASE = {"in_base": {"column": "base", "value": 1}}
STANDARDIZE = {"others": "standardize"}
REGISTRY = {"incidence": {"rate": 3, "per": 1000}}
AGES = {"age": "age", "age_spans": {"middle": [40, 60]}}
Z = norm.ppf(0.975)


def assert_agrees(analysis, fit):
    for column in ("estimate", "standard_error"):
        assert list(analysis.coefficients[column]) == approx(list(FROM_R.loc[fit][column]), rel=1e-6)


def error_of(analysis, quantity, scale=np.log, **where):
    lower, upper = scale(np.array(interval(analysis, quantity, **where)))
    return abs(upper - lower) / (2 * Z)


@pytest.mark.parametrize("design", ["classic", "base_series"])
@pytest.mark.parametrize("fit", ["both", "weights", "cluster"])
def test_the_fit_agrees_with_svyglm(design, fit):
    keys = BOTH if fit == "both" else {fit: BOTH[fit]}
    assert_agrees(study(SURVEY, design, **BY_SITE, **keys), fit)


def test_the_slopes_barely_differ_from_those_of_svyglm_without_fixed_totals():
    errors = study(SURVEY, **BY_SITE, **BOTH).coefficients.standard_error
    assert list(errors[1:3]) == approx(list(FROM_R.loc["free_totals"].standard_error[1:3]), rel=0.005)


def test_the_other_designs_agree_with_sandwich_and_survival():
    keys = {"model": "exposed + age", "cluster": "clinic"}
    assert_agrees(study(SURVEY, "person_time", **EVENTS, **keys), "poisson")
    assert_agrees(study(SURVEY, "case_base", **CASE_BASE, **keys), "case_base")
    sets = pd.read_csv(REFERENCE / "one_case.csv").assign(centre=lambda rows: rows.set % 15)
    for design in ("matched", "density"):
        assert_agrees(study(sets, design, set="set", model="exposed + year", cluster="centre"), "sets")


def test_the_unadjusted_ratio_agrees_with_svyglm():
    analysis, expected = study(SURVEY, **BY_SITE, **BOTH), FROM_R.loc["unadjusted", "exposed"]
    assert np.log(row(analysis, "odds_ratio_unadjusted").estimate) == approx(expected.estimate)
    assert error_of(analysis, "odds_ratio_unadjusted") == approx(expected.standard_error)


def test_wald_tests_agree_with_regtermtest():
    def tests(model, **contrast):
        results = study(SURVEY, model=model, strata="site", contrasts={"c": contrast}, **BOTH).results
        found = results[results.quantity.str.startswith("p_")].set_index("quantity")
        assert set(found.method) == {"wald"}
        return found.estimate

    expected = FROM_R.loc["p"].estimate
    dose = tests("dose + age + site", reference={"dose": "a"}, exposed="each", trend={"a": 1, "b": 2, "c": 3})
    assert (dose.p_overall, dose.p_trend) == approx((expected.dose, expected.trend), rel=1e-5)
    for curve in ("age + I(age**2) + I(age**3)", "bs(age, df=3)"):
        age = tests(f"{curve} + site", reference={"age": 50}, exposed={"age": [40, 60]})
        assert (age.p_overall, age.p_nonlinear) == approx((expected.age, expected.nonlinear), rel=1e-5)
    by = tests("exposed + age + site", reference={"exposed": 0}, exposed={"exposed": 1}, by={"dose": "a"})
    assert by.p_interaction == approx(expected.interaction, rel=1e-5)


def test_a_level_without_cases_leaves_no_wald_test_and_an_empty_cell_is_passed_over():
    each = {"c": {"reference": {"dose": "a"}, "exposed": "each", "by": {"site": "east"}}}
    separated = study(SURVEY.query("not (dose == 'c' and case == 1)"), model="dose", contrasts=each, **BOTH)
    assert not separated.results.quantity.str.startswith("p_").any()
    for absent in ("c", "a"):  # without the reference, the products follow from the other terms
        rows = SURVEY[~((SURVEY.dose == absent) & (SURVEY.site == "west"))]
        p = row(study(rows, model="dose", contrasts=each, **BOTH), "p_interaction").estimate
        first, second = sorted({"a", "b", "c"} - {absent})
        two = {"c": {"reference": {"dose": first}, "exposed": {"dose": second}, "by": {"site": "east"}}}
        ratio = study(rows, model="dose", contrasts=two, **BOTH)
        z = np.log(row(ratio, "ratio_of_ratios").estimate) / error_of(ratio, "ratio_of_ratios")
        assert p == approx(2 * norm.sf(abs(z)))


def test_the_scale_of_the_weights_does_not_matter():
    keys = {"assume": {"tau": 0.05}, "contrast": STANDARDIZE, **BY_SITE, **BOTH}
    rescaled = SURVEY.assign(w=SURVEY.w * np.where(SURVEY.case, 1e-4, 1e6))
    assert_same_numbers(study(rescaled, **keys), study(SURVEY, **keys), rtol=1e-6)


@pytest.mark.parametrize(
    ("design", "assume", "keys"),
    [
        ("classic", {"tau": [0.02, 0.1]}, {}),
        ("classic", {"tau": [0.02, 0.1]}, {"contrast": STANDARDIZE}),
        ("base_series", {"total_person_time": 1e5}, {"follow_up": 5}),
        ("base_series", REGISTRY, {"contrast": STANDARDIZE, "age": "fifty", "age_spans": {"a": [50, 55]}}),
    ],
)
def test_whole_weights_give_the_estimates_of_counts(design, assume, keys):
    """The weights of the cases, and of the referents, add up to the same multiple of their number."""
    halves = [SURVEY[SURVEY.case == case].head(200).sort_values("age") for case in (0, 1)]
    rows = pd.concat([half.assign(w=np.repeat([1, 4], 100), fifty=52) for half in halves])
    keys = {"model": "exposed + age + dose", **keys}
    weighted = study(rows, design, assume, weights="w", **keys).results
    counted = study(rows, design, assume, count="w", **keys).results
    assert len(weighted) > 6
    for column in ("bound_lower", "bound_upper"):
        assert list(weighted[column]) == approx(list(counted[column]), rel=1e-6)


@pytest.mark.parametrize(
    ("design", "assume", "keys"),
    [
        ("classic", {"tau": 0.1}, {"contrast": STANDARDIZE}),
        ("classic", REGISTRY, AGES),
        ("base_series", {"total_person_time": 1e5}, {}),
        ("case_base", None, CASE_BASE),
        ("case_base", None, {"contrast": STANDARDIZE, **CASE_BASE}),
    ],
)
def test_a_counted_row_lies_wholly_in_its_cluster(design, assume, keys):
    counted = SURVEY.assign(n=1 + SURVEY.index % 3)
    written_out = counted.loc[counted.index.repeat(counted.n)].drop(columns="n")
    keys = {"model": "exposed + age", "cluster": "clinic", **keys}
    assert_same_numbers(*(study(rows, design, assume, **keys) for rows in (counted, written_out)), rtol=1e-6)


def moved_by_each_cluster(estimate, rows):
    """The infinitesimal jackknife's standard error: it moves each cluster's weights, and fits again."""
    clinics, step, at_fit = rows.clinic.unique(), 1e-4, estimate(rows)
    moved = (estimate(rows.assign(w=rows.w * (1 + step * (rows.clinic == each)))) for each in clinics)
    slopes = (np.array(list(moved)) - at_fit) / step
    return np.sqrt((slopes**2).sum(axis=0) * len(clinics) / (len(clinics) - 1))


def test_a_standardised_interval_is_that_of_the_jackknife():
    rows = SURVEY.assign(clinic=SURVEY.clinic % 12)
    scales = {"risk_reference": logit, "risk_ratio": np.log, "risk_exposed": logit}

    def analysed(rows):
        return study(rows, assume={"tau": 0.2}, contrast=STANDARDIZE, **BY_SITE, **BOTH)

    def estimates(rows):
        analysis = analysed(rows)
        return np.array([scale(row(analysis, q, stratum="west").estimate) for q, scale in scales.items()])

    errors = [error_of(analysed(rows), q, scale, stratum="west") for q, scale in scales.items()]
    assert errors == approx(list(moved_by_each_cluster(estimates, rows)), rel=1e-3)


def test_the_interval_of_the_cases_own_attributable_fraction_is_that_of_the_jackknife():
    rows, name = SURVEY.assign(clinic=SURVEY.clinic % 12), "population_attributable_fraction"

    def analysed(rows):
        return study(rows, "base_series", contrast=STANDARDIZE, model="exposed + age", **BOTH)

    expected = moved_by_each_cluster(lambda rows: np.log(1 - row(analysed(rows), name).estimate), rows)
    assert error_of(analysed(rows), name, lambda ends: np.log(1 - ends)) == approx(expected, rel=5e-3)


def test_a_base_series_counts_its_cases_by_their_weights():
    """The rate is the weighted cases over the person-time, and the referents give its share of that."""
    keys = {"assume": {"total_person_time": 1e5}, "weights": "w", "intervals": {"draws": 200_000}}
    analysis = study(SURVEY, "base_series", **keys)
    cases, referents = SURVEY.query("case == 1 and exposed == 0").w, SURVEY.query("case == 0")
    unexposed, w = referents.exposed == 0, referents.w / referents.w.sum()
    share = w @ unexposed
    variance = (cases**2).sum() / cases.sum() ** 2 + ((w * (unexposed - share)) ** 2).sum() / share**2
    assert row(analysis, "rate_reference").estimate == approx(cases.sum() / (1e5 * share))
    assert error_of(analysis, "rate_reference") == approx(np.sqrt(variance), rel=0.01)


def test_the_cases_of_strata_keep_their_weights_in_a_mean_over_all_of_them():
    rows = SURVEY.assign(
        w=np.where(SURVEY.site == "west", 9.0, 1), exposed=SURVEY.exposed * (SURVEY.age > 40)
    )
    analysis = study(
        rows, "base_series", contrast=STANDARDIZE, weights="w", model="exposed + site", strata="site"
    )
    cases, ratio = rows[rows.case == 1], row(analysis, "rate_ratio").estimate
    expected = np.average(cases.exposed, weights=cases.w) * (1 - 1 / ratio)
    assert row(analysis, "population_attributable_fraction").estimate == approx(expected)


@pytest.mark.parametrize("mortality", [{}, {"mortality": {"rate": 50, "per": 1000}}])
def test_a_density_studys_intervals_are_those_of_leaving_out_each_cluster(mortality):
    world = density(Surveyed(1500, 0.01, 0.4, 3, clusters=25))
    rows, names = world.draw(np.random.default_rng(1)), ("risk_reference", "risk_exposed")
    assume = {"at_risk": {"column": "at_risk"}, **mortality}

    def analysed(rows, draws=100):
        keys = {"set": "set", "time": "time", "periods": {"all": [0, 5]}, "intervals": {"draws": draws}}
        return study(rows.rename(columns={"x": "exposed"}), "density", assume, cluster="g", **keys)

    without = [analysed(rows[rows.g != g].assign(at_risk=rows.at_risk[0] * 24 / 25)) for g in range(25)]
    expected = np.sqrt(24) * np.log([[row(each, name).estimate for name in names] for each in without]).std(0)
    assert [error_of(analysed(rows, 20_000), name) for name in names] == approx(list(expected), rel=0.06)


@pytest.mark.parametrize(("mean", "shape"), [(0.5, 0.5), (2, 1), (30, 5)])
def test_the_clusters_without_a_case_are_told_from_those_with_one(mean, shape):
    rng = np.random.default_rng(1)
    cases = rng.poisson(rng.gamma(shape, mean / shape, 200_000))
    assert 1 / share_of_one_cluster(cases[cases > 0]) == approx(200_000, rel=0.1)


def test_quantiles_are_those_of_the_weighted_referents():
    def upper_half(w):
        rows = SURVEY.assign(w=w)
        derive = {"older": {"cut": "age", "quantiles": 2, "labels": ["no", "yes"]}}
        contrasts = {"c": {"reference": {"older": "no"}, "exposed": {"older": "yes"}}}
        return row(study(rows, derive=derive, model="older", contrasts=contrasts, weights="w"), "odds_ratio")

    for w in (np.full(len(SURVEY), 0.1), np.where(SURVEY.age > 55, 5.0, 1)):
        referents = SURVEY.case == 0
        median = np.median(np.repeat(SURVEY.age[referents], np.round(w[referents] / w.min()).astype(int)))
        cells = pd.crosstab(SURVEY.case, SURVEY.age >= median, w, aggfunc="sum").to_numpy()
        assert upper_half(w).estimate == approx(cells[1, 1] * cells[0, 0] / (cells[1, 0] * cells[0, 1]))
