"""Terms that take a centre or knots from the data. R's values come from tests/reference/splines.R."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from casebound import InputError
from casebound.report.notes import worded
from tests.projects import configured, run_in_memory, write_project
from tests.report.reports import prose
from tests.studies import OUTCOME, REFERENCE, assert_same_numbers, row, study

ROWS = pd.read_csv(REFERENCE / "splines.csv")
FROM_R = pd.read_csv(REFERENCE / "spline_values.csv")
AGES = {"reference": {"age": 25}, "exposed": {"age": 70}}


def fitted(model, rows=ROWS, **keys):
    held = {"hold": {"drinks": 2}} if "drinks" in model else {}
    return study(rows, model=model, contrast=AGES | held, **keys)


@pytest.mark.parametrize("model", FROM_R.model.unique())
def test_a_spline_has_the_coefficients_and_the_ratio_of_r(model):
    found, expected = fitted(model), FROM_R[FROM_R.model == model]
    for column in ("estimate", "standard_error"):
        assert list(found.coefficients[column]) == approx(list(expected[column]), rel=1e-6)
    assert row(found, "odds_ratio").estimate == approx(expected.odds_ratio.iloc[0], rel=1e-7)


def test_a_counted_table_has_the_knots_of_its_people():
    counted = ROWS.groupby(["age", "case"]).size().reset_index(name="n")
    assert_same_numbers(fitted("ns(age, df=4)", counted), fitted("ns(age, df=4)"))


@pytest.mark.parametrize(
    ("model", "plain"),
    [
        ("center(age) + I(center(age) * center(age))", "age + I(age**2)"),
        (
            "scale(age) + I(scale(age)**2 + scale(age)**3)",
            "age + I((age - {mean})**2 * ({sd} + age - {mean}))",
        ),
        ("age + I(scale(center(age)) * scale(center(age)) * center(age))", "age + I((age - {mean})**3)"),
        ("age + I(poly(age, 1) * poly(age, 1))", "age + I(age**2)"),
        (
            "age + C((center(age) > -10) & (center(age) < 25))",
            "age + I((age > {mean} - 10) & (age < {mean} + 25))",
        ),
    ],
)
def test_a_function_that_a_term_calls_twice_keeps_what_it_learned_from_the_sample(model, plain):
    found = fitted(model, assume={"tau": 0.1})
    expected = fitted(plain.format(mean=ROWS.age.mean(), sd=ROWS.age.std()), assume={"tau": 0.1})
    for quantity in ("odds_ratio", "risk_reference"):
        assert row(found, quantity).estimate == approx(row(expected, quantity).estimate)
    assert found.coefficients.term.iloc[-1].startswith(model.split(" + ", 1)[1].replace("**", " ** "))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("bs(age, knots=[90, 50])", "bs() has a knot at 90, but its knots must lie between 20 and 80"),
        ("ns(age, knots=[20, 50])", "ns() has a knot at 20, but"),
        ("age + ns(I(drinks * (drinks > 5)), df=3)", "a knot at 0, because so many people have that value"),
        ("ns(age, df=3, knots=[50])", "either `df`"),
        ("ns(age, df=2.5)", "a whole number"),
        ("ns(age, df=3, lower_bound=90)", "values that vary"),
        ("age + ns(np.log(drinks), df=2)", "has no value, as with the logarithm of 0"),
        ("ns(age, knots=c(40, 60))", "as in knots=[40, 60]"),
        ("ns(age, df=3, Boundary.knots=[30, 60])", "write lower_bound"),
    ],
)
def test_a_spline_that_cannot_be_built_says_what_to_write(model, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fitted(model)


def test_knots_of_cr_that_lie_far_from_the_quantiles_draw_a_warning():
    (warning,) = fitted("age + cr(drinks, df=4)").warnings
    for values in (ROWS.drinks.unique(), ROWS.drinks):
        assert "({:.6g}, {:.6g})".format(*np.quantile(values, [1 / 3, 2 / 3])) in warning
    assert "ns() with df=3" in warning


@pytest.mark.parametrize("model", ["cr(age, df=5)", "age + cr(drinks, knots=[20])", "age + ns(drinks, 3)"])
def test_knots_that_were_chosen_or_lie_near_the_quantiles_draw_none(model):
    assert fitted(model).warnings == []


@pytest.mark.parametrize("disclosure", [{}, {"disclosure": {"suppress_below": 5}}])
def test_the_methods_give_the_knots_unless_disclosure_control_withholds_them(tmp_path, disclosure):
    keys = {"outcome": OUTCOME, "count": None, "model": "ns(age, df=2)", "contrasts": {"c": AGES}}
    run = run_in_memory(write_project(tmp_path, configured(study=keys, **disclosure), heart=ROWS.to_csv()))
    (said,) = (worded(note) for note in run.findings[0].notes if note.code == "knots")
    assert (f"knots at 20, {ROWS.age.median():g}, 80" in said) == (not disclosure)
    assert said in prose(run)


def test_the_table_of_coefficients_has_only_its_documented_columns():
    assert list(fitted("age").coefficients) == ["study", "term", "estimate", "standard_error"]
