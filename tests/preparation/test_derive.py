import numpy as np
import pandas as pd
import pytest

from casebound.extracts.read import Sources
from casebound.extracts.table import Kind
from casebound.stages.prepare import prepare
from tests.preparation.preparing import declared, derived, prepared, refusal
from tests.studies import assert_same_numbers, people, study

THIRDS = {"third": {"cut": "x", "quantiles": 3}}


def works(frame, **keys):
    return prepare("s", declared(**keys), {}, Sources(frames={"data": frame.assign(exposed=0)}))


def cut_points(frame, **keys):
    return [work.findings.definitions[-1].cut_points for work in works(frame, derive=THIRDS, **keys)]


def test_a_value_on_a_cut_point_is_in_the_upper_category():
    found = derived({"cut": "x", "at": [25, 30]}, x=[24.9999, 24.999999999999996, 25, 30, None])
    assert found == ["<25", "25-<30", "25-<30", "30+", None]


def test_levels_keep_their_written_order_but_only_a_cuts_is_its_own():
    derive = {
        "build": {"cut": "x", "at": [2], "labels": ["thin", "fat"]},
        "kind": {"recode": "x", "to": {"z": [1], "a": [2, 3]}},
    }
    (work,) = works(
        pd.DataFrame({"x": [1, 2, 3], "case": [0, 1, 0]}), derive=derive, model="exposed+build+kind"
    )
    build, kind = (work.payload.table.levels(name, Kind.VARIABLE) for name in derive)
    assert (build.names, build.ordered, kind.names, kind.ordered) == (
        ("thin", "fat"),
        True,
        ("z", "a"),
        False,
    )
    assert [each.levels for each in work.findings.definitions] == [
        (("thin", 1), ("fat", 2)),
        (("z", 1), ("a", 2)),
    ]


def test_quantiles_are_those_of_each_groups_included_referents_with_counts_written_out():
    rng = np.random.default_rng(3)
    frame = people(3).assign(x=rng.normal(size=400), n=rng.integers(0, 4, 400))
    frame.loc[::7, "x"] = np.nan
    referents = frame[(frame.case == 0) & (frame.age >= 40)].dropna()
    expected = [np.quantile(own.x.repeat(own.n), [1 / 3, 2 / 3]) for _, own in referents.groupby("site")]
    found = cut_points(frame, count="n", for_each="site", include={"Older": "age >= 40"})
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_the_controls_of_an_excluded_case_have_no_say_in_quantiles():
    frame = pd.DataFrame(
        {"set": np.repeat(range(5), 2), "case": [1, 0] * 5, "x": [0, 1, 0, 2, 0, 3, 0, 4, -1, 99]}
    )
    assert cut_points(frame, design="matched", set="set", include={"Kept": "x >= 0"}) == [(2, 3)]


def test_quantiles_are_not_named_by_anybodys_value():
    assert derived({"cut": "x", "quantiles": 2}, x=[1.234, 2.345, 3.456, 0]) == ["Q1", "Q2", "Q2", "Q1"]


def test_an_alternative_that_leaves_out_a_definition_is_told_to_repeat_it():
    other = {"other": {"derive": {"y": "age + 2"}}}
    found = study(people(4), derive={"x": "age + 1"}, model="exposed + x", alternatives=other)
    assert any("so repeat what it keeps" in text for text in found.warnings)


def test_quantiles_of_person_time_split_the_time_evenly():
    frame = pd.DataFrame({"x": [1, 2, 3, 4, 5], "time": [10, 5, 5, 4, 6], "deaths": 1})
    assert cut_points(frame, design="person_time", events="deaths", person_time="time") == [(2, 4)]


def test_quantiles_that_coincide_in_one_group_leave_the_others():
    frame = people(4).assign(x=lambda rows: rows.age.where(rows.site != "east", 50))
    found = study(frame, derive=THIRDS, model="exposed + third", for_each="site")
    assert set(found.results.study) == {"study:north", "study:west"}
    assert any("east" in text and "coincide" in text for text in found.warnings)


def test_when_gives_the_first_level_that_holds_and_nothing_after_a_missing_condition():
    columns = {"a": [1, 0, None, 0, 1], "b": [1, 1, 1, 0, None]}
    when = {"first": "a > 0", "second": "b > 0"}
    assert derived({"when": when}, **columns) == ["first", "second", None, None, "first"]
    for form in (
        {"when": when, "else": "rest"},
        {"when": when | {"else": "rest"}},
        {"when": when | {"rest": "else"}},
    ):
        assert derived(form, **columns) == ["first", "second", None, "rest", "first"]


@pytest.mark.parametrize(
    ("rule", "value"), [("half", 0.25), ("limit", 0.5), ("zero", 0), ("root_two", 0.125**0.5)]
)
@pytest.mark.parametrize("cells", [["<0.5", "1.25", None, "99"], ["< 0,5", "1,25", ".", "99"]])
def test_a_value_below_a_limit_gets_its_share_of_the_limit(rule, value, cells):
    derive = {"lead": {"number": "pb", "below_limit": rule}}
    found = prepared({"pb": cells}, derive=derive, missing={"codes": {"pb": [99]}})
    assert found["lead"] == [pytest.approx(value), 1.25, None, None]


def test_of_case_gives_each_set_its_cases_value_within_its_group():
    columns = {
        "set": [1, 1, 1, 1, None],
        "site": list("aabbb"),
        "case": [0, 1, 1, 0, 0],
        "x": [5, 6, 7, None, 9],
    }
    keys = {"design": "matched", "set": "set", "derive": {"own": "of_case(x)"}}
    assert prepared(columns, for_each="site", **keys)["own"] == [6, 6, 7, 7, None]
    assert "rows 2, 3: the cases of set 1 have different values of 'x'" in refusal(prepared, columns, **keys)


def test_a_derived_column_can_stand_wherever_a_column_can():
    rng = np.random.default_rng(5)
    raw = pd.DataFrame({"row": np.arange(600), "dose": rng.integers(0, 3, 600)})
    finished = raw.assign(set=raw.row // 3, case=1 * (raw.row % 3 == 0), exposed=1 * (raw.dose > 0))
    finished = finished.assign(t=finished.set + 1, size=1000 - finished.set, half=1 * (finished.set >= 100))
    finished["band"] = np.where(finished.set % 50 < 25, "a", "b")
    raw = raw.assign(k=finished.set, place=raw.row % 3, rest=finished.set % 50)
    derive = {"set": "k", "case": "place == 0", "exposed": "dose > 0", "t": "k + 1", "size": "1000 - k"}
    derive |= {"half": "of_case(k >= 100)", "band": {"cut": "rest", "at": [25], "labels": ["a", "b"]}}
    keys = {"set": "set", "time": "t", "strata": "band", "for_each": "half"}
    keys |= {"design": "density", "assume": {"at_risk": {"column": "size"}}}
    assert_same_numbers(study(raw, derive=derive, **keys), study(finished, **keys))


def test_a_column_of_the_cases_file_alone_is_missing_for_the_controls():
    frame = people(6).assign(day=lambda rows: np.arange(len(rows)))
    cases, controls = (frame[frame.case == case].drop(columns="case") for case in (1, 0))
    files = {"cases": cases.rename(columns={"day": "onset"}), "controls": controls}
    found = study(files, outcome=None, derive={"index": "if_missing(onset, day)"}, model="exposed + index")
    assert_same_numbers(found, study(frame, model="exposed + day"))


def test_negative_ages_are_warned_of_with_their_rows():
    frame = people(7).assign(born="1960-05-01", index="2020-01-01")
    keys = {"assume": {"tau": 0.1}, "derive": {"years": "years(born, index)"}}
    assert study(frame, **keys).warnings == []
    frame.loc[4, "born"] = "2060-05-01"
    assert "row 5: 'years' counts a negative number" in study(frame, **keys).warnings[0]


def test_the_checks_still_see_a_column_that_only_a_criterion_uses():
    rng = np.random.default_rng(8)
    frame = pd.DataFrame(
        {"set": np.repeat(range(80), 2), "case": [1, 0] * 80, "exposed": rng.integers(0, 2, 160)}
    )
    frame["region"] = np.repeat(rng.integers(1, 4, 80), 2)
    found = study(frame, "density", set="set", include={"Known": "region > 0"})
    assert any("matched on region" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"derive": {"a": "b + 1", "b": "x"}}, "derive.a: 'b' is used before it is derived"),
        ({"derive": {"x": "x / 10"}}, "cannot be derived from itself"),
        ({"derive": {"x": "1"}}, "derive.x: the data have a column 'x' already"),
        (
            {"derive": {"a": {"recode": "x", "to": {"low": [0, 1]}}}},
            "to: the data frame, row 5: 'x' holds '9'",
        ),
        ({"derive": {"a": {"recode": "x", "to": {"p": [0, 1], "q": [1, 9]}}}}, "under both 'p' and 'q'"),
        ({"derive": THIRDS}, "derive.third.quantiles: the quantiles of 'x' coincide"),
        ({"derive": THIRDS | {"top": "third == 'a'"}, "include": {"Top": "top"}}, "`include` cannot use it"),
        ({"derive": {"a": {"cut": "x", "at": [2, 1]}}}, "must rise"),
        ({"derive": {"a": {"cut": "x", "at": [1], "labels": ["low"]}}}, "needs 2 different labels"),
        ({"derive": {"a": {"cut": "x"}}}, "either `at`"),
        ({"derive": {"a": {"kut": "x", "at": [1]}}}, "Did you mean 'cut'?"),
        ({"derive": {"a": "x"}, "missing": {"codes": {"a": [9]}}}, "'a' is derived"),
        ({"derive": {"a": "x"}, "missing": {"codes": {"z": [9]}}}, "no column 'z'"),
        ({"derive": {"a": "date(2020, 1, 1)"}, "model": "exposed + a"}, "model: 'a' holds dates"),
    ],
)
def test_a_mistake_is_named_under_its_key(keys, words):
    frame = pd.DataFrame({"x": [0, 0, 0, 1, 9], "case": [0, 0, 0, 0, 1], "exposed": [0, 1, 0, 1, 0]})
    assert words in refusal(study, frame, **keys)
