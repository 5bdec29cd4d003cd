"""Whole studies with imputed values."""

import numpy as np
import pandas as pd
import pytest

from casebound import InputError
from tests.imputation.gaps import IMPUTE, at_random, misleading
from tests.simulated import counted, risk_sets
from tests.studies import assert_same_numbers, people, row, study

SETS = risk_sets(1)
DENSITY = {"set": "set", "time": "time", "assume": {"at_risk": {"column": "at_risk"}}}
REGISTRY = {"incidence": {"rate": 300, "per": 100_000}}
FULL = "exposed + age + site"


@pytest.mark.parametrize(
    ("design", "keys", "level"),
    [
        ("classic", {"assume": {"tau": 0.05}}, "risk_exposed"),
        ("classic", {"assume": {"tau": 0.05}, "contrast": {"others": "standardize"}}, "risk_exposed"),
        (
            "classic",
            {"assume": {"tau": {"beta": [50, 950]}}, "weights": "w", "cluster": "set"},
            "risk_exposed",
        ),
        ("base_series", {"assume": {"total_person_time": 15_000}}, "rate_exposed"),
        ("matched", {"set": "set", "assume": {"reference_risk": 0.05}}, "risk_exposed"),
        ("density", DENSITY, "risk_exposed"),
        (
            "density",
            DENSITY | {"assume": REGISTRY, "age": "age", "age_spans": {"s": [51, 59]}},
            "risk_exposed",
        ),
    ],
)
def test_imputing_recovers_the_whole_datas_answer_where_the_complete_rows_miss_it(design, keys, level):
    rows, keys = SETS.assign(w=1 + SETS.id % 2), {"model": "exposed + bmi", **keys}
    whole, found = study(rows, design, **keys), study(misleading(rows, "bmi"), design, missing=IMPUTE, **keys)
    for quantity in ("odds_ratio" if design in ("classic", "matched") else "rate_ratio", level):
        truth, imputed = row(whole, quantity), row(found, quantity, study="study")
        assert imputed[["estimate", "ci_lower", "ci_upper"]].tolist() == pytest.approx(
            truth[["estimate", "ci_lower", "ci_upper"]].tolist(), rel=0.04
        )
        assert row(found, quantity, study="study~complete_rows").estimate < 0.7 * truth.estimate


def test_the_complete_rows_are_the_study_with_its_gaps_dropped():
    rows = at_random(people(2), "age")
    found = study(rows, model=FULL, missing=IMPUTE | {"using": "site"})
    assert row(found, "odds_ratio", study="study~complete_rows").ci_upper == pytest.approx(
        row(study(rows, model=FULL), "odds_ratio").ci_upper
    )


def test_an_alternative_that_imputes_gets_the_ratio_of_a_study_that_does():
    rows = at_random(people(2), "age", "exposed")
    beside = study(rows, model=FULL, alternatives={"imputed": {"missing": IMPUTE}})
    own = row(study(rows, model=FULL, missing=IMPUTE), "odds_ratio", study="study")
    assert row(beside, "odds_ratio", study="study~imputed").ci_lower == own.ci_lower


def test_without_gaps_imputing_changes_nothing():
    keys = {
        "model": FULL,
        "assume": {"tau": 0.1},
        "contrasts": {"c": {"reference": {"site": "east"}, "exposed": "each"}},
    }
    found = study(people(3), missing=IMPUTE, **keys).results.query("study == 'study'").reset_index(drop=True)
    pd.testing.assert_frame_equal(found, study(people(3), **keys).results)


def test_the_seed_decides_the_imputations_and_the_order_of_the_rows_does_not():
    rows, keys = (
        at_random(SETS, "bmi", "exposed"),
        {"model": "exposed + bmi", "missing": IMPUTE, "set": "set"},
    )
    first = study(rows, "matched", **keys)
    assert_same_numbers(first, study(rows.sample(frac=1, random_state=1), "matched", **keys))
    assert first.results.estimate[0] != study(rows, "matched", seed=2, **keys).results.estimate[0]


def test_a_counted_table_gives_the_same_as_its_people():
    rows = at_random(people(4), "exposed", "site").drop(columns="age")
    table = counted(rows.fillna({"exposed": 9, "site": "9"}), "exposed", "site", "case")
    keys = {"model": "exposed + site", "missing": IMPUTE | {"codes": [9]}, "assume": {"tau": 0.1}}
    assert_same_numbers(study(table, **keys), study(rows, **keys))
    assert study(table, **keys).flow.query("study == 'study'").rows.tolist() == [len(table)] * 2


def test_tables_count_recorded_values_and_the_flow_counts_everyone_with_an_outcome_and_a_stratum():
    rows = at_random(people(5), "exposed", "case", "site", share=0.1)
    findings = study(rows, model="exposed + site", strata="site", missing=IMPUTE)._findings[0]
    kept = rows.dropna(subset=["case", "site"])
    assert [(step.name, step.rows) for step in findings.flow[1:]] == [
        ("case", rows.case.isna().sum()),
        ("site", (rows.site.isna() & rows.case.notna()).sum()),
        ("", len(kept)),
    ]
    recorded = pd.crosstab(kept.exposed, kept.case)[[1, 0]].to_numpy().tolist()
    assert [[cell.cases, cell.referents] for cell in findings.cells] == recorded
    assert [[c.cases, c.referents] for c in findings.description if c.variable == "exposed"] == recorded
    [column], lacking = findings.imputation.columns, kept[kept.exposed.isna()]
    assert (column.cases, column.referents) == (lacking.case.sum(), (1 - lacking.case).sum())
    [share] = (each for each in column.compared if (each.group, each.level) == ("cases", "1"))
    assert share.observed == pytest.approx(kept[kept.case == 1].exposed.mean())


def test_levels_trends_doses_and_subgroups_have_every_row_that_complete_data_have():
    contrasts = {
        "site": {
            "reference": {"site": "east"},
            "exposed": "each",
            "trend": {"east": 0, "north": 1, "west": 2},
        },
        "age": {"reference": {"age": 40}, "exposed": {"age": [50, 60]}},
        "c": {"reference": {"exposed": 0}, "exposed": {"exposed": 1}, "by": {"site": "east"}},
    }
    assume = {"tau": [0.05, 0.1], "confounding": {"exposure": 2, "outcome": 2}}
    keys = {
        "model": "exposed + cr(age, df=3) + site",
        "contrasts": contrasts,
        "assume": assume,
        "e_values": True,
    }
    found = study(at_random(people(6, 900), "exposed", "age", "site", share=0.03), missing=IMPUTE, **keys)
    ours, whole = (
        found.results.query("study == 'study'").set_index("id"),
        study(people(6, 900), **keys).results,
    )
    assert ours.index.tolist() == whole.id.tolist()
    whole = whole.set_index("id").query("ci_upper < 100")
    width = whole.ci_upper - whole.ci_lower
    for end in ("bound_lower", "ci_lower"):
        assert ((ours[end] - whole[end]).dropna().abs() < 0.3 * width).all()
    assert any("imputed from a straight line" in warning for warning in found.warnings)


def test_each_group_is_imputed_from_its_own_rows():
    rows = at_random(people(7, 900), "exposed")
    keys = {"model": "exposed + age", "missing": IMPUTE, "for_each": "site"}
    every, alone = study(rows, **keys), study(rows[rows.site == "west"], **keys)
    assert (
        row(every, "odds_ratio", study="study:west").estimate
        == row(alone, "odds_ratio", study="study:west").estimate
    )


def test_a_study_with_no_complete_row_still_has_its_results():
    rows = people(8)
    rows = rows.assign(age=rows.age.mask(rows.index % 2 == 0), site=rows.site.mask(rows.index % 2 == 1))
    found = study(rows, model=FULL, missing=IMPUTE)
    assert set(found.results.study) == {"study"}
    assert any("complete_rows is too sparse" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("share", "missing", "said"),
    [
        (0.15, {}, "write missing: {action: impute}"),
        (0.6, IMPUTE, "Over half of the values of 'exposed' are missing"),
        (0.6, IMPUTE, "Raise missing.imputations"),
    ],
)
def test_many_gaps_draw_a_warning(share, missing, said):
    def warns(share):
        return any(
            said in each
            for each in study(at_random(people(9), "exposed", share=share), missing=missing).warnings
        )

    assert warns(share) and not warns(0.01)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"estimator": "firth"}, "cannot go with firth"),
        ({"tables": True}, "classical tables count observed people"),
        ({"design": "case_base", "in_base": {"column": "case", "value": 0}}, "right for a case_base study"),
        ({"missing": {"imputations": 5}}, "`imputations` needs action: impute"),
        ({"missing": IMPUTE | {"imputations": 1}}, "at least 2"),
        ({"missing": IMPUTE | {"using": ["case"]}}, "'case' is the study's `outcome`"),
        ({"missing": IMPUTE | {"using": ["agee"]}}, "agee"),
        ({"model": "exposed + empty"}, "no row has an observed value of 'empty'"),
        ({"model": "exposed + of_cases"}, "no referent has an observed value of 'of_cases'"),
        ({"model": "exposed + C(age)"}, "too many to impute"),
        ({"alternatives": {"complete_rows": {"model": "exposed + age"}}}, "already"),
        (
            {"model": "exposed + age + old", "derive": {"old": {"when": {"a": "age > 60", "b": "age < 50"}}}},
            "`else`",
        ),
    ],
)
def test_what_cannot_be_imputed_is_refused_with_its_reason(keys, said):
    rows = at_random(people(10), "age").assign(empty=np.nan, of_cases=lambda r: r.age.where(r.case == 1))
    with pytest.raises(InputError, match=said):
        study(rows, **{"missing": IMPUTE} | keys)
