import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy.special import expit, logit

from casebound import InputError
from tests.studies import assert_same_numbers, people, row, study

ROWS = people(4)
TAU = {"tau": 0.1}


def expected_risk(formula, **values):
    """By statsmodels: the mean linear predictor with these values set, then the intercept's correction."""
    fitted = smf.logit(f"case ~ {formula}", ROWS).fit(disp=0, tol=1e-12)
    eta = logit(fitted.predict(ROWS.assign(**values))).mean()
    return expit(eta - logit(ROWS.case.mean()) + logit(0.1))


@pytest.mark.parametrize(
    "model",
    [
        "exposed + age + site",
        "exposed * site + np.log(age)",
        "exposed * age + I(age**2) + site:age",
        "exposed + bs(age, df=4) + site",
        "exposed + center(age) + I(age > 55)",
        "(exposed + np.sqrt(age) + site)**2",
    ],
)
def test_numbers_go_to_their_means_before_transforms_and_factors_are_averaged(model):
    found = study(ROWS, assume=TAU, model=model)
    for quantity, exposed in (("risk_reference", 0), ("risk_exposed", 1)):
        assert row(found, quantity).estimate == approx(
            expected_risk(model, exposed=exposed, age=ROWS.age.mean())
        )


def test_a_natural_spline_fits_as_it_does_in_statsmodels():
    found = study(ROWS, assume=TAU, model="exposed + cr(age, df=4)", contrast={"hold": {"age": 40}})
    assert row(found, "risk_exposed").estimate == approx(
        expected_risk("0 + exposed + cr(age, df=4)", exposed=1, age=40)
    )


def test_hold_sets_both_profiles():
    found = study(
        ROWS, assume=TAU, model="exposed * site + age", contrast={"hold": {"age": 65, "site": "west"}}
    )
    expected = expected_risk("exposed * site + age", exposed=0, age=65, site="west")
    assert row(found, "risk_reference").estimate == approx(expected)


def test_a_number_wrapped_in_c_is_averaged_as_a_factor():
    coded = ROWS.assign(site=ROWS.site.map({"east": 1, "north": 2, "west": 10}))
    assert_same_numbers(
        study(coded, assume=TAU, model="exposed + C(site)"), study(ROWS, assume=TAU, model="exposed + site")
    )


def test_a_squared_calendar_year_costs_no_digits():
    model = "exposed + age + I(age**2)"
    shifted = study(ROWS.assign(age=ROWS.age + 1960), assume=TAU, model=model)
    assert_same_numbers(shifted, study(ROWS, assume=TAU, model=model), rtol=1e-6)


def test_poly_spans_the_same_model_as_powers():
    polynomial = study(ROWS, assume=TAU, model="exposed + poly(age, 2)")
    assert_same_numbers(polynomial, study(ROWS, assume=TAU, model="exposed + age + I(age**2)"))


@pytest.mark.parametrize("name", ["age at entry", "âge", "class", "center", "age.years", "C", "v0_"])
def test_any_column_name_can_stand_in_a_model(name):
    renamed = study(ROWS.rename(columns={"age": name}), assume=TAU, model=f"exposed + `{name}`")
    assert_same_numbers(renamed, study(ROWS, assume=TAU, model="exposed + age"))
    assert name in list(renamed.coefficients.term)


def test_a_contrast_outside_the_observed_values_draws_a_warning():
    found = study(ROWS, assume=TAU, model="exposed + age", contrast={"hold": {"age": 95}})
    assert any("sets age to 95, outside the observed values" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (
            ROWS.assign(months=12 * ROWS.age),
            {"model": "exposed + age + months"},
            "collinear: months .* from age",
        ),
        (ROWS.assign(age=50), {"model": "exposed + age"}, "age is the same in every analysed row"),
        (ROWS.assign(site="east"), {"model": "exposed + site"}, "site has one level"),
        (
            ROWS.assign(age=ROWS.age - 30),
            {"model": "exposed + np.log(age)"},
            r"rows? \d+.*np.log\(age\) has no value",
        ),
        (ROWS, {"model": "exposed + site", "contrast": {"hold": {"site": "wets"}}}, "Did you mean 'west'"),
        (ROWS, {"model": "exposed + age", "contrast": {"hold": {"age": "old"}}}, "'age' holds numbers"),
        (
            ROWS,
            {"model": "exposed + bs(age, df=4)", "contrast": {"hold": {"age": 95}}},
            "outside the observed",
        ),
        (ROWS, {"model": "exposed + weight"}, "no column 'weight'"),
    ],
)
def test_a_model_that_cannot_be_built_says_why(frame, keys, message):
    with pytest.raises(InputError, match=message):
        study(frame, **keys)


def test_a_model_with_too_many_coefficients_is_refused_before_it_is_built():
    codes = np.arange(4000)
    wide = pd.DataFrame({"exposed": codes % 2, "case": codes // 2 % 2, "a": codes % 499, "b": codes % 503})
    with pytest.raises(InputError, match="the limit is 2,000"):
        study(wide, model="exposed + C(a) * C(b)")


@pytest.mark.parametrize("model", ["exposed + C(k) + I(exposed * k)", "exposed + C(k) + exposed:k"])
def test_a_column_may_be_a_factor_in_one_term_and_a_number_in_another(model):
    rows = ROWS.assign(k=ROWS.age // 10).sort_values("k")
    b = smf.logit("case ~ exposed + C(k) + I(exposed * k)", rows).fit(disp=0, tol=1e-12).params
    found = study(rows, model=model, contrast={"hold": {"k": 5}})
    assert row(found, "odds_ratio").estimate == approx(np.exp(b["exposed"] + 5 * b.iloc[-1]))
    with pytest.raises(InputError, match="no level of a C"):
        study(rows, model=model)


def test_a_contrast_in_the_wrong_units_is_refused():
    with pytest.raises(InputError, match="overflow"):
        study(ROWS, model="age", contrasts={"c": {"reference": {"age": 0}, "exposed": {"age": 1e5}}})
