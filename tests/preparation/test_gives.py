"""Each way to sum up a person's events, through a study's `derive`."""

import math
import pickle
import random
from datetime import timedelta

import pandas as pd
import pytest

from casebound import analyze
from casebound.config.preparing import Events
from casebound.report.subjects.events import events_words
from tests.preparation.looking_up import INDEX, looked_up, values, warned
from tests.preparation.preparing import prepared, refusal

PEOPLE = {"person": [1, 2, 3], "index": ["2020-03-01"] * 3, "started": ["2020-02-01", None, "2019-01-01"]}
RECORDS = {
    "person": [1, 1, 1, 1, 2],
    "day": ["2020-02-10", "2019-01-01", "2020-02-01", "2021-01-01", "2020-01-01"],
    "tablets": [30, 10, 20, 5, 7],
    "daily": [2, 1, 1, 1, 2],
    "dose (mg)": ["5", "5.0", "2.5", "5", None],
    "route": ["oral", "gel", "oral", "oral", "gel"],
    "icd": ["I21.0", "I22", "C50", "K70", "I42.6"],
    "second": ["", "", "", "I21", "C509"],
}
ILLNESSES = {
    "code": ["I21*", "I22*", "C00-C97", "I42.6", "K70*", "I426"],
    "disease": ["Heart", "heart", "cancer", "Heart", "liver", "liver"],
    "points": [1, 1, 2, 1, 10, 10],
}
SCORE = {
    "codes": {"icd": {"file": "illnesses", "column": "code"}},
    "give": {"score": {"group": "disease", "weight": "points"}},
}


def given(records=RECORDS, frames=None, **keys):
    derive = {"x": {"events": "records", "by": "person", "date": "day"} | keys}
    return prepared(PEOPLE, {"records": records, **(frames or {})}, derive=derive)["x"]


def test_without_a_window_the_whole_history_counts():
    assert given(give="first_date") == ["2019-01-01", "2020-01-01", None]
    assert given(give="last_date") == ["2021-01-01", "2020-01-01", None]
    assert given(give="count") == [4, 1, 0]


def test_a_window_may_end_at_a_column_and_is_missing_where_that_is():
    assert given(index="index", days=["started", -1], give="count") == [2, None, 0]
    assert given(days=["ever", "started"], give="count") == [2, None, 0]
    assert given(days=["index", "started"], give="count") == [0, None, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"index": "index"}, "`index` needs a window"),
        ({"days": [-30, -1]}, "`index` is missing"),
        ({"give": "days_since_last"}, "`index` is missing"),
        ({"give": "days_supplied"}, "needs `supply`"),
        ({"supply": {"days": 30}}, "`give` must be one of days_supplied"),
        ({"give": SCORE["give"], "codes": {"icd": "I21"}}, "columns of a code file"),
        ({"give": {"distinct": "icd"}, "codes": {"icd": "I21"}, "split": " "}, "different cells"),
        ({"give": {"maxx": "tablets"}}, "Did you mean 'max'"),
        ({"give": {"sum": "tablets /"}}, "is no column of records, and this is not a complete expression"),
        ({"give": {"sum": "tablets / (daily - 1)"}}, "divides by zero"),
        ({"give": {"sum": "date(day) + 1"}}, "holds dates, but a number is needed"),
        ({"give": {"max": "route"}}, "'route'"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    assert message in refusal(given, **keys)


@pytest.mark.parametrize(
    ("give", "expected"),
    [
        ({"sum": "tablets / daily"}, [50, 3.5, 0]),
        ({"sum": 'tablets * (route == "oral")'}, [55, 0, 0]),
        ({"first": "route"}, ["gel", "gel", None]),
        ({"last": "date(day) + tablets"}, ["2021-01-06", "2020-01-08", None]),
        ({"max": "dose (mg)"}, [5, None, None]),
        ({"min": "`dose (mg)` * 2"}, [5, None, None]),
        ({"max": "day"}, ["2021-01-01", "2020-01-01", None]),
        ({"distinct": "dose (mg)"}, [2, None, 0]),
        ({"distinct": "route"}, [2, 1, 0]),
        ({"distinct": "year(day)"}, [3, 1, 0]),
    ],
)
def test_a_give_takes_a_column_or_an_expression(give, expected):
    assert given(give=give) == expected


def test_an_event_that_does_not_count_cannot_spoil_an_expression():
    assert given(give={"sum": "tablets / (daily - 1)"}, where="daily > 1") == [30, 7, 0]


def test_a_score_counts_each_group_once_and_a_code_in_each_of_its_groups():
    frames = {"illnesses": ILLNESSES}
    assert given(frames=frames, **SCORE) == [13, 11, 0]
    assert given(frames=frames, **SCORE, index="index", days=[-25, -1]) == [1, 0, 0]
    both = dict.fromkeys(["icd", "second"], SCORE["codes"]["icd"])
    assert given(frames=frames, **SCORE | {"codes": both}) == [13, 13, 0]


@pytest.mark.parametrize(
    ("points", "message"), [(3, "'heart' differ in 'points'"), (None, "each code needs")]
)
def test_a_group_needs_one_weight(points, message):
    frames = {"illnesses": ILLNESSES | {"points": [points, 1, 2, 1, 10, 10]}}
    assert message in refusal(given, frames=frames, **SCORE)


def day_by_day(events, index, first, last, stockpile, grace):
    """Returns each give for one row, from the person's (day, length) in the file's order."""
    events = sorted((event for event in events if event[0] <= last), key=lambda event: event[0])
    inside = [length for day, length in events if day >= first]
    found = {
        "days_since_first": next((index - day for day, _ in events if day >= first), None),
        "first": inside[0] if inside else None,
        "max": None if None in inside else max(inside, default=None),
        "min": None if None in inside else min(inside, default=None),
        "distinct": None if None in inside else len(set(inside)),
    }
    if any(length is None or length < 0 for _, length in events):
        return found | dict.fromkeys(["days_supplied", "days_since_supply", "episode_days"])
    stock, supplied, since, began = 0, [], math.inf, None
    for today in range(-100, 400):
        for length in (math.ceil(length) for day, length in events if day == today):
            stock = stock + length if stockpile else max(stock, length)
        if stock:
            began, since, stock = today if since > grace else began, 0, stock - 1
            supplied.append(today)
        else:
            since += 1
        if today == index:
            found["episode_days"] = index - began + 1 if since <= grace else 0
            gap = None if math.isinf(since) else since
    found["days_supplied"] = sum(first <= day <= last for day in supplied)
    return found | {"days_since_supply": gap if found["days_supplied"] else None}


@pytest.mark.parametrize("days", [[-20, -1], ["ever", 0], [-30, -10], [-5, 5], [0, "ever"]])
@pytest.mark.parametrize(("stockpile", "grace"), [(False, 0), (False, 4), (True, 0), (True, 4)])
def test_supplies_agree_with_going_through_the_days(tmp_path, days, stockpile, grace):
    rng = random.Random(f"{days}{stockpile}{grace}")
    lengths = [0, 0.5, 1, 2, 3, 4.25, 7, 12] * 8 + [None, -3]
    events = [(str(rng.randrange(40)), rng.randint(-40, 40), rng.choice(lengths)) for _ in range(300)]
    rows = [(str(rng.randrange(44)), rng.randint(-50, 70)) for _ in range(150)]
    frame = pd.DataFrame(
        [(person, str(INDEX + timedelta(day)), length) for person, day, length in events],
        columns=["person", "day", "length"],
    )
    expected = []
    for person, index in rows:
        ends = (ever if end == "ever" else index + end for end, ever in zip(days, (-999, 999), strict=True))
        theirs = [event[1:] for event in events if event[0] == person]
        expected.append(day_by_day(theirs, index, *ends, stockpile, grace))
    study = {"people": [person for person, _ in rows], "index": [INDEX + timedelta(day) for _, day in rows]}
    for give in expected[0]:
        keys = {"give": give if "days" in give else {give: "length"}, "days": days, "codes": {}}
        if "suppl" in give or "episode" in give:
            keys["supply"] = {"days": "length", "stockpile": stockpile, "grace": grace}
        elif stockpile or grace:
            continue
        found = looked_up(tmp_path, None, frames={"events.csv": frame}, **study, **keys)
        assert values(found) == [each[give] for each in expected], give


def test_a_supply_is_not_rounded_up_by_the_error_of_arithmetic():
    assert math.ceil(2.1 / 0.7) == 4
    assert given(supply={"days": "2.1 / 0.7"}, give="days_supplied") == [12, 3, 0]


def test_a_supply_of_unknown_length_is_counted(tmp_path):
    content = "person,day,code,dose\n1,2020-01-01,K25,-28\n2,2020-01-01,K25,28\n2,2020-06-01,K25,\n"
    found = looked_up(tmp_path, content, supply={"days": "dose"}, give="days_supplied")
    assert values(found) == [None, 28]
    assert "is missing in 1 row where the person has an event whose supply, dose, is missing" in warned(found)


def test_the_words_for_a_supply_say_that_events_before_the_window_count():
    keys = {"events": "rx.csv", "by": "id", "date": "day", "index": "index", "days": [-90, -1]}
    events = Events(**keys, supply={"days": "tablets / daily"}, give="days_supplied")
    assert events_words(events, str) == (
        "the number of days (1 to 90 days before index) supplied by the person's records in rx.csv, dated at "
        "any time before index, where each supplies tablets / daily days, rounded up, from its date"
    )


@pytest.mark.parametrize("keys", [SCORE, {"give": {"sum": "tablets"}}])
def test_a_give_can_be_handed_to_the_workflow_s_jobs(keys):
    events = Events(events="rx.csv", by="id", date="day", **keys)
    assert pickle.loads(pickle.dumps(events)) == events


def test_a_whole_history_in_the_model_is_warned_of():
    rows = pd.DataFrame({"person": range(40), "case": [0, 1] * 20, "index": "2020-03-01"})
    records = pd.DataFrame({"person": range(15), "day": "2020-02-01"})
    study = {"design": "classic", "outcome": {"column": "case", "case": 1}, "model": "x"}
    study["contrasts"] = {"c": {"reference": {"x": 0}, "exposed": {"x": 1}}}
    for window in ({}, {"index": "index", "days": ["ever", -1]}):
        found = analyze(
            rows, **study, derive={"x": {"events": records, "by": "person", "date": "day"} | window}
        )
        assert ("whole history" in " ".join(found.warnings)) == (not window)


def test_a_window_whose_columns_are_reversed_is_warned_of(tmp_path):
    content = "person,day,code\n1,2020-01-01,K25\n"
    assert "ends before it starts" in warned(looked_up(tmp_path, content, days=["index", -30]))
    assert "ends before it starts" not in warned(looked_up(tmp_path, content, days=["index", -1]))
