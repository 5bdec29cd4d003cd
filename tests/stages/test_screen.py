"""`screen`: many exposures, each on its own complete rows."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import false_discovery_control, fisher_exact

from casebound import InputError, analyze
from tests.studies import OUTCOME, bounds, interval, row, study

rng = np.random.default_rng(29)
FOODS = ["ham", "salad_egg", "salad_green", "ice cream/sorbet"]
GUESTS = pd.DataFrame(rng.choice(["yes", "no"], (90, 4)), columns=FOODS).assign(
    case=np.tile([1, 0, 0], 30), set=np.arange(90) // 3, table=np.repeat(["a", "b"], 45)
)
GUESTS.loc[(GUESTS.case == 1) & (GUESTS.set < 18), "ham"] = "yes"
GUESTS.loc[[0, 4, 8, 9], "salad_egg"] = None
TAU = {"a": {"tau": [0.2, 0.3], "source": "A test"}}


def screen(rows=GUESTS, columns=FOODS, exposed="yes", design="classic", **keys):
    keys = {"outcome": OUTCOME, "screen": {"columns": columns, "exposed": exposed}} | keys
    return analyze(rows, design=design, **keys)


def with_a_ratio(found):
    return set(found.results.query("quantity == 'odds_ratio_exact'").contrast)


def test_each_column_has_fishers_test_on_its_complete_rows_and_the_adjustment_over_them_all():
    found = screen()
    p = [fisher_exact(pd.crosstab(GUESTS[food], GUESTS.case)).pvalue for food in FOODS]
    assert [row(found, "p_exact", contrast=food).estimate for food in FOODS] == approx(p)
    adjusted = [row(found, "p_adjusted", contrast=food).estimate for food in FOODS]
    assert adjusted == approx(list(false_discovery_control(p)))
    assert "study/ice_cream_sorbet/design/p_exact" in set(found.results.id)


@pytest.mark.parametrize(
    ("design", "assumed", "keys", "terms"),
    [
        ("classic", {"tau": [0.2, 0.3]}, {}, ""),
        ("classic", {"tau": {"by_stratum": {"a": 0.1, "b": 0.4}}}, {"strata": "table"}, " + table"),
        ("matched", {"reference_risk": 0.1}, {"set": "set"}, ""),
    ],
)
def test_a_column_has_the_results_of_a_model_of_itself_and_the_strata(design, assumed, keys, terms):
    found = screen(design=design, assume={"a": assumed | {"source": "A test"}}, **keys)
    rows = GUESTS.assign(exposed=GUESTS.salad_egg.map({"yes": 1, "no": 0}))
    alone = study(rows, design, assumed, model="exposed" + terms, tables=True, **keys)
    stratum = {"stratum": "b"} if terms else {}
    for quantity, where in (("odds_ratio_exact", {}), ("risk_exposed", stratum), ("risk_ratio", stratum)):
        of_column = {"contrast": "salad_egg", **where}
        assert bounds(found, quantity, **of_column) == approx(bounds(alone, quantity, **where))
        assert interval(found, quantity, **of_column) == approx(interval(alone, quantity, **where), rel=0.06)


def test_counted_rows_and_other_codings_give_the_same_results():
    counted = GUESTS.groupby([*FOODS, "case"], dropna=False).size().reset_index(name="n")
    expected = screen(assume=TAU).results
    pd.testing.assert_frame_equal(screen(counted, count="n", assume=TAU).results, expected)
    for yes, no in ((1, 0), (True, False), ("YES ", "No")):
        coded = GUESTS.assign(**{food: GUESTS[food].map({"yes": yes, "no": no}) for food in FOODS})
        exposed = "yes" if isinstance(yes, str) else yes
        pd.testing.assert_frame_equal(screen(coded, exposed=exposed, assume=TAU).results, expected)


def test_a_pattern_ignores_case_takes_derived_columns_and_passes_over_those_in_other_use():
    derive = {"salad_any": {"when": {"yes": 'salad_green == "yes" or ham == "yes"'}, "otherwise": "no"}}
    found = screen(columns=["SALAD_*", "salad_egg"], derive=derive)
    assert with_a_ratio(found) == {"salad_egg", "salad_green", "salad_any"}
    assert with_a_ratio(screen(columns="*", design="matched", set="set")) == set(FOODS)


def test_a_column_that_cannot_be_compared_spares_the_rest_and_is_not_counted_in_the_adjustment():
    unsure = np.where(GUESTS.index == 5, "don't know", GUESTS.ham)
    rows = GUESTS.assign(
        water="yes",
        wine="no",
        blank=None,
        cake=unsure,
        tart=GUESTS.ham.replace("no", "Don't know"),
        rolls=GUESTS.index % 2,
        of_cases=GUESTS.ham.where(GUESTS.case == 1),
    ).drop(columns=["set", "table"])
    found = screen(rows, "*", assume=TAU)
    pd.testing.assert_frame_equal(found.results, screen(assume=TAU).results)
    assert any("cake, tart, rolls" in warning for warning in found.warnings)
    assert "cake" in with_a_ratio(screen(rows, ["cake"], missing={"codes": ["don't know"]}))


def test_a_column_with_an_empty_cell_has_one_limit_and_no_risks():
    found = screen(
        GUESTS.assign(oysters=np.where(GUESTS.index.isin([0, 3, 6]), "yes", "no")), "oysters", assume=TAU
    )
    assert set(found.results.quantity) == {"odds_ratio_exact", "p_exact", "p_adjusted"}
    assert np.isnan(row(found, "odds_ratio_exact").estimate)
    assert interval(found, "odds_ratio_exact")[1] == np.inf


def test_past_ten_thousand_cases_a_column_has_the_mantel_haenszel_ratio():
    rows = pd.DataFrame({"ham": ["yes", "no"] * 2, "case": [1, 1, 0, 0], "n": [8000, 4000, 5000, 5000]})
    assert row(screen(rows, "ham", count="n"), "odds_ratio_mh").estimate == approx(2)


def assuming(**keys):
    return {"assume": {"a": keys | {"source": "A test"}}}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"columns": ["ham", "sallad_*"]}, "'sallad_*' matches no column. Did you mean 'salad_egg'?"),
        ({"columns": ["hamm"]}, "has no column 'hamm'. Did you mean 'ham'?"),
        ({"columns": ["case"]}, "another use for 'case'"),
        ({"describe": ["ham"]}, "another use for 'ham'"),
        ({"exposed": "ate"}, "no screened column has the value 'ate'. Choose from: no, yes."),
        ({"model": "ham"}, "`screen` cannot go with `model`"),
        ({"cluster": "table"}, "`screen` cannot go with `cluster`"),
        ({"for_each": "table"}, "`screen` cannot go with `for_each`"),
        ({"missing": {"action": "impute"}}, "`screen` cannot go with imputation"),
        ({"missing": {"action": "refuse"}}, "'salad_egg' is missing, and missing.action is refuse"),
        (
            assuming(tau=0.1, confounding={"exposure": 2, "outcome": 2}),
            "`confounding`, which `screen` cannot",
        ),
        (assuming(incidence={"rate": 2, "per": 1000}), "`incidence`, which `screen` cannot use"),
        ({"design": "density", "set": "set"}, "takes no `screen`, which is for classic and matched"),
    ],
)
def test_a_mistake_is_refused_with_its_cure(keys, said):
    with pytest.raises(InputError) as refused:
        screen(**keys)
    assert said in str(refused.value)
