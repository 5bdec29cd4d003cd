import pandas as pd
import pytest
from pytest import approx

from casebound import InputError
from tests.studies import bounds, people, row, study, two_by_two

TABLES = {"C15": (60, 40, 49, 51), "I21 acute": (30, 70, 10, 90), "007": (20, 20, 10, 30), "7": (5, 0, 9, 9)}
ROWS = pd.concat(two_by_two(*table).assign(code=code) for code, table in TABLES.items())
TAUS = {"C15": [0.05, 0.15], "I21 acute": [0.2, 0.3], "007": [0.01, 0.02], "7": [0.1, 0.1]}


def test_each_group_gets_the_bounds_of_its_own_rows_and_assumption():
    found = study(ROWS, assume={"tau": {"by_group": TAUS}}, for_each="code")
    for code in ("C15", "I21 acute", "007"):
        alone = study(two_by_two(*TABLES[code]), assume={"tau": TAUS[code]})
        assert bounds(found, "risk_difference", study=f"study:{code}") == approx(
            bounds(alone, "risk_difference")
        )
    assert row(found, "odds_ratio", study="study:I21 acute").id == "study:I21_acute/c/design/odds_ratio"


def test_a_sparse_group_is_reported_and_does_not_stop_the_rest():
    found = study(ROWS, for_each="code")
    assert set(found.results.study) == {"study:C15", "study:I21 acute", "study:007"}
    assert any(warning.startswith("study:7 is too sparse to fit: separation") for warning in found.warnings)


def test_a_groups_numbers_do_not_depend_on_the_other_groups():
    everything, one = (
        study(rows, assume={"tau": 0.1}, for_each="code").results for rows in (ROWS, ROWS[ROWS.code == "C15"])
    )
    pd.testing.assert_frame_equal(everything[everything.study == "study:C15"].reset_index(drop=True), one)


def table_of(folder, taus):
    (folder / "tau.csv").write_text(
        "code,low,high\n" + "".join(f"{c},{a},{b}\n" for c, (a, b) in taus), encoding="utf-8"
    )
    return {"tau": {"table": folder / "tau.csv", "key": "code", "columns": ["low", "high"]}}


def test_a_table_of_assumptions_equals_writing_them_out(tmp_path):
    from_table = study(ROWS, assume=table_of(tmp_path, TAUS.items()), for_each="code")
    pd.testing.assert_frame_equal(
        from_table.results, study(ROWS, assume={"tau": {"by_group": TAUS}}, for_each="code").results
    )


@pytest.mark.parametrize(
    ("taus", "message"),
    [
        ([*TAUS.items(), ("X", (5, 15))], "row 6: `tau` is a proportion"),
        ([*TAUS.items(), ("C15", (0.1, 0.2))], "row 6: 'C15' has a row already"),
        (list(TAUS.items())[1:], "no value for the group 'C15'"),
    ],
)
def test_a_bad_table_of_assumptions_is_refused(tmp_path, taus, message):
    with pytest.raises(InputError, match=message):
        study(ROWS, assume=table_of(tmp_path, taus), for_each="code")


def test_groups_whose_ids_would_collide_stay_apart():
    rows = pd.concat(two_by_two(60, 40, 49, 51).assign(age=age) for age in ("<50", ">50"))
    assert study(rows, for_each="age").results.id.nunique() == 2


@pytest.mark.parametrize("term", ["cr(age, df=4)", "scale(age)"])
def test_a_group_with_too_few_values_for_a_spline_is_only_sparse(term):
    rows = pd.concat([people(1).assign(code="large"), people(2)[:20].assign(code="small", age=50)])
    found = study(rows, model=f"exposed + {term}", for_each="code")
    assert set(found.results.study) == {"study:large"}
