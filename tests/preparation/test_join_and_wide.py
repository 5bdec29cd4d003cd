import numpy as np
import pandas as pd
import pytest

from casebound import analyze
from tests.preparation.preparing import prepared, refusal
from tests.studies import assert_same_numbers, people, study, two_by_two

LABS = [{"data": "labs", "by": "person"}]
WIDE = {"case": "{}_case", "control": ["{}_c1", "{}_c2"]}


def test_a_join_keeps_every_row_and_one_without_a_partner_has_gaps():
    labs = {"person": ["c", "a", "z", None, None], "crp": [3, 1, 9, 8, 7]}
    found = prepared({"person": ["a", "b", None, "c", "a"]}, {"labs": labs}, join=LABS)
    assert found["crp"] == [1, None, None, 3, 1]


def test_many_keys_of_digits_stay_apart_where_only_their_zeros_differ():
    keys = [f"{zeros}{number}" for number in range(50) for zeros in ("", "0")]
    labs = {"person": keys[::-1], "crp": range(100)}
    assert prepared({"person": [*keys, None]}, {"labs": labs}, join=LABS)["crp"] == [*range(99, -1, -1), None]


def test_a_key_may_have_several_columns_and_come_from_an_earlier_join():
    frames = {
        "homes": {"site": [1, 1, 2], "person": [1, 2, 1], "town": ["x", "y", "z"]},
        "towns": {"town": ["z", "x"], "size": [30, 99]},
    }
    join = [{"data": "homes", "by": ["site", "person"]}, {"data": "towns", "by": "town"}]
    found = prepared(
        {"site": [2, 1, 2], "person": [1, 1, 2]}, frames, join=join, missing={"codes": {"size": [99]}}
    )
    assert (found["town"], found["size"]) == (["z", "x", None], [30, None, None])


@pytest.mark.parametrize("form", ["frame", "csv", "xlsx", "parquet"])
def test_a_study_in_two_tables_gives_the_results_of_the_whole(form, tmp_path):
    frame = people(1).assign(person=lambda rows: rows.index + 1, age=lambda rows: rows.age + 0.5)
    labs, file = frame[["person", "age", "site"]].sample(frac=1, random_state=1), tmp_path / f"labs.{form}"
    if form == "csv":
        labs.rename(columns=str.upper).to_csv(file, sep=";", decimal=",", encoding="utf-16")
    elif form != "frame":
        getattr(labs, "to_excel" if form == "xlsx" else "to_parquet")(file)
    join = [{"data": labs if form == "frame" else file, "by": "person"}]
    found = study(
        frame.drop(columns=["age", "site"]), join=join, model="exposed + age + site", assume={"tau": 0.1}
    )
    assert_same_numbers(found, study(frame, model="exposed + age + site", assume={"tau": 0.1}))
    assert found.warnings == []


def test_analyze_takes_data_frames_for_events_and_code_lists():
    frame = people(2).assign(person=lambda rows: rows.index + 1, index="2020-06-01")
    events = frame.assign(day="2020-05-01", atc=np.where(frame.exposed, "M01", "N02"))[
        ["person", "day", "atc"]
    ]
    codes = {"atc": {"file": pd.DataFrame({"code": ["M*"]}), "column": "code"}}
    exposed = {"events": events, "by": "person", "date": "day", "index": "index", "days": ["ever", -1]}
    found = study(frame.drop(columns="exposed"), derive={"exposed": exposed | {"codes": codes}})
    assert_same_numbers(found, study(frame))


@pytest.mark.parametrize(
    ("labs", "words"),
    [
        (
            {"person": ["007", "120", "007"]},
            "join.0.by: labs, rows 1, 3: the same person stands in several rows",
        ),
        ({"person": [7, 120, 121]}, "such as '7' against '007'"),
        ({"person": ["P007", "P120"]}, "join.0.by: the keys hardly match"),
        ({"person": ["007"], "Exposed": [1]}, "join.0: labs and data both have 'Exposed'"),
        ({"patient": ["007"]}, "join.0.by: labs has no column 'person'"),
    ],
)
def test_a_doubtful_join_is_refused(labs, words):
    assert words in refusal(prepared, {"person": ["007", "120", "121"]}, {"labs": labs}, join=LABS)


@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        (["11/12/2020", "1/2/2020"], ["11/12/2020", "01/02/2020"]),
        (["01/02/2020", "02/01/2020", "13/02/2020"], ["02/01/2020", "01/02/2020", "02/13/2020"]),
        (["2020-12-11", "2020-02-01"], ["2020-12-11", "2020-02-01 00:00:00"]),
        (["2020-12-11", "2020-02-01"], ["2020-12-11", "01FEB2020"]),
        (["2020-02-13", "13.02.20"], ["2020-02-13"]),
    ],
)
def test_a_date_in_a_key_that_is_written_in_two_ways_is_refused(own, theirs):
    labs = {"day": theirs, "crp": range(len(theirs))}
    found = refusal(prepared, {"day": own}, {"labs": labs}, join=[{"data": "labs", "by": "day"}])
    assert "day is written differently" in found
    assert f"'{theirs[-1]}' against '{own[-1]}'" in found


@pytest.mark.parametrize(
    "keys",
    [
        ["2020-12-11", "2020-01-02", "2020-02-01"],
        ["11/12/2020", "02/01/2020", "01/02/2020"],
        ["11-12-15", "13-02-15", "02-13-15"],  # site, family and member
    ],
)
def test_keys_that_only_look_like_one_date_stay_apart(keys):
    both, own, theirs = keys
    labs = {"person": [theirs, both], "crp": [1, 2]}
    assert prepared({"person": [both, own]}, {"labs": labs}, join=LABS)["crp"] == [2, None]


def test_a_wide_row_becomes_its_members_without_the_controls_who_are_absent():
    columns = {"site": ["a", "b"], "onset_case": [5, 6], "exposed_case": [1, 0], "Exposed_C1": [0, 1]}
    found = prepared(columns | {"exposed_c2": [1, None]}, design="matched", wide=WIDE)
    assert found == {
        "case": ["1", "0", "0", "1", "0"],
        "set": ["1", "1", "1", "2", "2"],
        "site": ["a", "a", "a", "b", "b"],
        "onset": [5, None, None, 6, None],
        "exposed": [1, 0, 1, 0, 1],
    }


@pytest.mark.parametrize("patterns", [("{}_case", "{}_control"), ("{}", "{}2"), ("{}1", "{}11")])
def test_a_wide_table_of_pairs_gives_the_ratio_of_the_discordant(patterns):
    case, control = (pattern.format("exposed") for pattern in patterns)
    pairs = two_by_two(15, 8, 24, 40).rename(columns={"exposed": control, "case": case})
    pairs["n"] = [15, 24, 8, 40]
    found = study(pairs, "matched", outcome=None, wide={"case": patterns[0], "control": patterns[1]})
    assert found.results.set_index("quantity").estimate["odds_ratio"] == pytest.approx(24 / 8)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "data has no column 'exposed_c2'"),
        ({"wide": WIDE | {"case": "{}_kase"}}, "wide: no column of data is named like '{}_kase'"),
        ({"wide": WIDE | {"case": "case"}}, "needs one {}"),
        ({"set": "pair"}, "Remove `set`"),
        ({"design": "case_base"}, "cases beside their controls"),
    ],
)
def test_a_mistake_in_wide_is_refused(keys, words):
    columns = {"exposed_case": [1], "exposed_c1": [0], "exposde_c2": [0]}
    assert words in refusal(prepared, columns, **{"design": "matched", "wide": WIDE} | keys)


@pytest.mark.parametrize(("first_control", "warned"), [(1, True), (19, False), (21, False)])
def test_two_files_that_number_their_people_separately_draw_a_warning(first_control, warned):
    cases, controls = (pd.DataFrame({"id": range(start, start + 20)}) for start in (1, first_control))
    survey = pd.DataFrame({"id": range(1, 41), "x": [0, 1] * 20})
    found = analyze(
        {"cases": cases, "controls": controls},
        design="classic",
        join=[{"data": survey, "by": "id"}],
        model="x",
        contrasts={"x": {"reference": {"x": 0}, "exposed": {"x": 1}}},
    )
    assert any("same 'id' as a control" in text for text in found.warnings) == warned


def test_a_wide_files_own_set_is_not_mistaken_for_the_row_number():
    sets = {"set": [3, 1, 2], "exposed_case": 1, "exposed_c1": 0, "exposed_c2": 0}
    keys = {"wide": WIDE, "design": "matched", "join": [{"data": "labs", "by": "set"}]}
    assert "Rename it" in refusal(prepared, sets, {"labs": {"set": [1, 2, 3], "crp": [5, 6, 7]}}, **keys)


@pytest.mark.parametrize("listed", [1, 2])
def test_a_control_that_wide_does_not_list_draws_a_warning(listed):
    sets = pd.DataFrame({"x_case": [1, 0, 1] * 20, "x_c1": [0, 1, 0] * 20, "x_c2": [0, 1] * 30, "visit2": 1})
    found = analyze(
        sets,
        design="matched",
        wide=WIDE | {"control": WIDE["control"][:listed]},
        model="x",
        contrasts={"x": {"reference": {"x": 0}, "exposed": {"x": 1}}},
    )
    assert any("a further control" in text for text in found.warnings) == (listed == 1)
