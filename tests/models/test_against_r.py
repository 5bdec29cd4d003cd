"""The values come from tests/reference/make.R."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

from tests.projects import RAW
from tests.studies import REFERENCE, study

FITS = pd.read_csv(REFERENCE / "coefficients.csv")
SPARSE = pd.read_csv(REFERENCE / "sparse.csv")
POISSON = {"design": "person_time", "events": "events", "person_time": "time", "model": "exposed + age"}


def from_r(name):
    return FITS[FITS.fit == name]


def assert_agrees(analysis, name):
    for column in ("estimate", "standard_error"):
        assert list(analysis.coefficients[column]) == approx(list(from_r(name)[column]), rel=1e-7, abs=0)


@pytest.mark.parametrize("name", ["one_case", "tied", "one_large_set"])
def test_conditional_logit_agrees_with_clogit(name):
    rows = pd.read_csv(REFERENCE / f"{name}.csv")
    assert_agrees(study(rows, "matched", set="set", model="exposed + year + income"), name)


def test_weighted_logit_with_factors_agrees_with_glm():
    rows = pd.read_csv(RAW / "ille_et_vilaine.csv")
    found = study(
        rows,
        outcome={"column": "status", "case": "case"},
        model="alcohol + tobacco + age",
        contrasts={"c": {"reference": {"alcohol": "0-39"}, "exposed": {"alcohol": "120+"}}},
    ).coefficients
    found = found.set_index(found.term.str.replace(r"[\[\]]", "", regex=True))
    expected = from_r("oesophagus").replace("(Intercept)", "Intercept").set_index("term")
    for column in ("estimate", "standard_error"):
        assert found[column].to_dict() == approx(expected[column].to_dict(), rel=1e-6)


def test_poisson_agrees_with_glm():
    assert_agrees(study(SPARSE, **POISSON), "poisson")


def test_bias_corrected_logit_agrees_with_brglm2():
    assert_agrees(study(SPARSE, model="exposed + age", estimator="bias_corrected"), "bias_corrected")


def test_bias_corrected_poisson_agrees_with_brglm2():
    assert_agrees(study(SPARSE, **POISSON, estimator="bias_corrected"), "poisson_bias_corrected")


@pytest.mark.parametrize(("outcome", "name"), [("case", "firth"), ("separated", "firth_separated")])
def test_firth_has_the_slopes_of_brglm2_and_the_mean_of_the_sample(outcome, name):
    keys = {"model": "exposed + age", "outcome": {"column": outcome, "case": 1}}
    b = study(SPARSE, **keys, estimator="firth").coefficients.estimate.to_numpy()
    assert list(b[1:]) == approx(list(from_r(name).estimate[1:]), rel=1e-7)
    assert np.mean(expit(b[0] + b[1] * SPARSE.exposed + b[2] * SPARSE.age)) == approx(SPARSE[outcome].mean())


def test_firth_poisson_has_the_slopes_of_brglm2():
    b = study(SPARSE, **POISSON, estimator="firth").coefficients.estimate
    assert list(b[1:]) == approx(list(from_r("poisson_firth").estimate[1:]), rel=1e-7)
