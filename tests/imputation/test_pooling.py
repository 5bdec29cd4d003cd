"""Rubin's rules, against R's mice and against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import t as student

from casebound import analyze, shelf
from casebound.extracts.table import Levels
from casebound.inference.bounds import Span
from casebound.inference.rubin import combined, mixed_draws
from casebound.preparation.imputation.chain import Chains
from casebound.quantities import RISKS
from tests.imputation.gaps import IMPUTE, at_random
from tests.simulated import risk_sets
from tests.studies import EXPOSURE, REFERENCE, assert_same_numbers, bounds, interval, row, study

ROWS = pd.read_csv(REFERENCE / "imputations.csv")
BY_MICE = [own.drop(columns=[".imp", ".id"]).reset_index(drop=True) for _, own in ROWS.groupby(".imp")]
POOLED = pd.read_csv(REFERENCE / "imputations_pooled.csv", index_col="term")
MODEL = "exposed + age + site"
HELD = {"hold": {"age": 55, "site": "east"}}


@pytest.fixture
def as_mice(monkeypatch):
    """Analyses the rows with gaps, which are filled with the five imputations that mice made."""
    turns = iter(BY_MICE[1:])

    def imputed(chains, rng, cycles):
        rows, found = next(turns).iloc[chains.model.order], {}
        for name, gaps in chains.gaps.items():
            column, values = chains.model.columns[name], rows[name].iloc[gaps]
            found[name] = (values.map(column.find) if isinstance(column, Levels) else values).to_numpy(float)
        return found

    monkeypatch.setattr(Chains, "imputed", imputed)
    return lambda **keys: study(BY_MICE[0], missing=IMPUTE | {"imputations": 5}, **{"model": MODEL} | keys)


def test_five_estimates_give_the_total_variance_and_degrees_of_freedom_worked_by_hand():
    found = combined(np.array([0.5, 0.6, 0.7, 0.55, 0.65]), np.full(5, 0.04), 198)
    assert (found.estimate, found.variance, found.degrees) == pytest.approx((0.6, 0.0475, 81.364), rel=1e-5)


def test_ratios_coefficients_and_missing_information_are_those_of_mice_pool(as_mice):
    levels = {"reference": {"site": "east"}, "exposed": "each"}
    analysis = as_mice(contrasts={"c": EXPOSURE, "site": levels})
    information = {
        i.contrast: i for i in analysis._findings[0].imputation.information if i.quantity == "odds_ratio"
    }
    for contrast, term in (("c", "exposed"), ("site:north", "sitenorth"), ("site:west", "sitewest")):
        ours, theirs = row(analysis, "odds_ratio", contrast=contrast, study="study"), POOLED.loc[term]
        assert np.log([ours.estimate, ours.ci_lower, ours.ci_upper]) == pytest.approx(
            theirs[["estimate", "lower", "upper"]].to_numpy(), abs=1e-7
        )
        assert (information[contrast].fraction, information[contrast].degrees) == pytest.approx(
            (theirs.fmi, theirs.df), rel=1e-6
        )
    coefficients = analysis.coefficients.query("study == 'study'")
    assert coefficients.estimate.to_numpy() == pytest.approx(POOLED.estimate.to_numpy(), rel=1e-6)
    assert coefficients.standard_error.to_numpy() ** 2 == pytest.approx(POOLED.t.to_numpy(), rel=1e-6)
    test = row(analysis, "p_overall", study="study")
    assert (test.estimate, test.method) == (pytest.approx(POOLED.site_p.iloc[0], rel=1e-5), "d1")


def test_bounds_are_the_means_of_each_imputations_own(as_mice):
    keys = {"assume": {"tau": [0.05, 0.3]}, "contrast": HELD}
    pooled, each = as_mice(**keys), [study(rows, model=MODEL, **keys) for rows in BY_MICE[1:]]
    for quantity in ("risk_reference", "risk_exposed", "risk_difference"):
        mean = np.mean([bounds(own, quantity) for own in each], axis=0)
        assert bounds(pooled, quantity, study="study") == pytest.approx(mean, rel=1e-9)
    mean = np.exp(np.log([bounds(own, "risk_ratio") for own in each]).mean(axis=0))
    assert bounds(pooled, "risk_ratio", study="study") == pytest.approx(mean, rel=1e-9)


def test_a_standardised_risk_follows_rubins_rules_on_the_logit_scale(as_mice):
    keys = {"assume": {"tau": 0.1}, "contrast": {"others": "standardize"}}
    each = [row(study(rows, model=MODEL, **keys), "risk_exposed") for rows in BY_MICE[1:]]
    values, uppers = logit([[own.estimate, own.ci_upper] for own in each]).T
    between = 1.2 * values.var(ddof=1)
    total = (((uppers - values) / 1.959963985) ** 2).mean() + between
    degrees = 1 / ((between / total) ** 2 / 4 + 238 / (235 * 236 * (1 - between / total)))
    expected = expit(student.interval(0.95, degrees, values.mean(), np.sqrt(total)))
    assert interval(as_mice(**keys), "risk_exposed", study="study") == pytest.approx(expected, rel=1e-6)


def test_a_standardised_difference_takes_its_limits_from_the_two_pooled_risks(as_mice):
    keys, risks = {"assume": {"tau": 0.1}, "contrast": {"others": "standardize"}}, RISKS[:2]
    logits, within = [], []
    for fit in (study(rows, model=MODEL, **keys) for rows in BY_MICE[1:]):
        p = np.array([row(fit, risk).estimate for risk in risks])
        errors = (logit([row(fit, risk).ci_upper for risk in risks]) - logit(p)) / 1.959963985
        of_ratio = np.log(row(fit, "risk_ratio").ci_upper * p[0] / p[1]) / 1.959963985
        shared = (((errors * (1 - p)) ** 2).sum() - of_ratio**2) / (2 * (1 - p).prod())
        logits.append(logit(p))
        within.append([[errors[0] ** 2, shared], [shared, errors[1] ** 2]])
    total = np.mean(within, axis=0) + 1.2 * np.cov(np.transpose(logits))
    rho, pooled = total[0, 1] / np.sqrt(total[0, 0] * total[1, 1]), as_mice(**keys)
    p0, p1 = expit(np.mean(logits, axis=0))
    (l0, u0), (l1, u1) = (interval(pooled, risk, study="study") for risk in risks)
    down, up = (np.sqrt(a**2 + b**2 - 2 * rho * a * b) for a, b in ((p1 - l1, u0 - p0), (u1 - p1, p0 - l0)))
    difference = row(pooled, "risk_difference", study="study").estimate
    assert interval(pooled, "risk_difference", study="study") == pytest.approx(
        (difference - down, difference + up), rel=1e-6
    )


def test_a_profile_stands_at_the_means_of_all_the_imputations(as_mice):
    analysis = as_mice(model="exposed + age", assume={"tau": 0.1})
    age = np.mean([rows.age.mean() for rows in BY_MICE[1:]])
    keys = {"model": "exposed + age", "assume": {"tau": 0.1}, "contrast": {"hold": {"age": age}}}
    risks = [row(study(rows, **keys), "risk_reference").estimate for rows in BY_MICE[1:]]
    assert row(analysis, "risk_reference", study="study").estimate == pytest.approx(np.mean(risks), rel=1e-9)


def test_a_spline_has_the_same_knots_in_every_imputation(as_mice):
    knots = np.quantile(BY_MICE[1].age, [1 / 3, 2 / 3]).round(6).tolist()
    fixed = [study(rows, model=f"exposed + bs(age, knots={knots}, degree=1)") for rows in BY_MICE[1:]]
    ours = as_mice(model="exposed + bs(age, df=3, degree=1)").coefficients.query("study == 'study'")
    expected = np.mean([own.coefficients.estimate for own in fixed], axis=0)
    assert ours.estimate.to_numpy() == pytest.approx(expected, rel=1e-5)


def test_mixed_draws_have_rubins_total_variance():
    estimates, noise = np.array([0.5, 0.6, 0.7, 0.55, 0.65]), np.array([-0.2, 0.2])
    drawn, at_fit = ([Span(x, x) for x in np.exp(estimates[:, None] + by)] for by in (noise, 0))
    assert np.log(mixed_draws("risk_ratio", drawn, at_fit, 2).lower).var() == pytest.approx(0.0475)


@pytest.mark.parametrize("contrast", [{}, {"others": "standardize"}])
def test_with_tau_unknown_the_risk_ratio_reaches_as_far_as_with_a_rare_disease(as_mice, contrast):
    """A bound of 1 is the same in every fit, but the limit beyond it is not."""
    assume = {"unknown": {"tau": "unknown", "source": "x"}, "rare": {"tau": 1e-9, "source": "x"}}
    north = {"reference": {"site": "east"}, "exposed": {"site": "north"}, **contrast}
    keys = {"missing": IMPUTE | {"imputations": 5}, "outcome": {"column": "case", "case": 1}}
    keys |= {"model": MODEL, "contrasts": {"c": north}, "intervals": {"draws": 400_000}}
    found = analyze(BY_MICE[0], design="classic", assume=assume, **keys)
    unknown, rare = (interval(found, "risk_ratio", study="study", assumption=name) for name in assume)
    assert unknown[0] == pytest.approx(rare[0], rel=0.006) and unknown[0] < 1


def test_fits_that_are_put_away_give_the_same_numbers(monkeypatch):
    rows = at_random(risk_sets(3), "exposed")
    keys = {"set": "set", "time": "time", "missing": IMPUTE, "assume": {"at_risk": {"column": "at_risk"}}}
    held = study(rows, "density", **keys)
    monkeypatch.setattr(shelf, "_ALLOWANCE", 0)
    assert_same_numbers(held, study(rows, "density", **keys), rtol=0)
