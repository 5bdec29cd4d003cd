"""Each warning of a nested study comes with its mistake, and not with the sound way to do the same."""

import numpy as np
import pandas as pd
import pytest

from tests.cohort.cohorts import BY_DATES, BY_STATUS, analysed, day, population

PEOPLE = population(1500)


def records(seed=3, since_joining=False):
    """About one a year for each person, from five years before the first of them joined."""
    rng = np.random.default_rng(seed)
    person, when = rng.integers(0, len(PEOPLE), 25_000), rng.integers(-2000, 5200, 25_000)
    kept = when >= PEOPLE.entry.to_numpy()[person] if since_joining else slice(None)
    return pd.DataFrame({"person": PEOPLE.person.to_numpy()[person], "on": day(when)})[kept]


ALWAYS, SINCE_JOINING = records(), records(since_joining=True)


def events(file=ALWAYS, **keys):
    return {"events": file, "by": "person", "date": "on", **keys}


def warned(words, cohort, people=PEOPLE, **keys):
    return any(words in text for text in analysed(people, BY_DATES | cohort, **keys).warnings)


FIRST = {"first": events(SINCE_JOINING, give="first_date")}


@pytest.mark.parametrize(
    ("derive", "entry", "criterion", "is_mistaken"),
    [
        (FIRST, "joined", "not is_missing(first)", True),
        (FIRST, "first", "days(joined, first) >= 100", False),
        (FIRST | {"n": events(SINCE_JOINING, give="count")}, "first", "n >= 2", True),
        ({"n": events(give="count", index="joined", days=[-365, 90])}, "joined", "n >= 1", True),
        ({"n": events(give="count", index="joined", days=[-365, 0])}, "joined", "n >= 1", False),
        ({}, "joined", "days(joined, left) >= 730", True),
        ({}, "joined", "is_missing(died)", True),
        ({}, "joined", "left > joined and (is_missing(ill) or ill > joined)", False),
    ],
)
def test_a_criterion_that_looks_past_entry_is_warned_of(derive, entry, criterion, is_mistaken):
    cohort = {"derive": derive, "entry": entry, "include": {"Eligible": criterion}}
    assert warned("depends on what happens after their entry", cohort) == is_mistaken


@pytest.mark.parametrize(
    ("of_cohort", "of_study", "is_mistaken"),
    [
        ({"n": events(give="count")}, {}, True),
        (FIRST | {"n": "if_missing(days(joined, first), 9999) < 300"}, {}, True),
        ({}, {"n": events(give="count")}, True),
        (FIRST, {"n": "not is_missing(first) and first < index"}, False),
        ({"n": events(give="count", index="joined", days=[-365, -1])}, {}, False),
    ],
)
def test_a_variable_from_the_future_is_warned_of(of_cohort, of_study, is_mistaken):
    assert warned("after a set's time", {"derive": of_cohort}, derive=of_study, model="x + n") == is_mistaken


@pytest.mark.parametrize(
    ("file", "entry", "is_mistaken"),
    [(SINCE_JOINING, "joined", True), (SINCE_JOINING, "joined + 365", False), (ALWAYS, "joined", False)],
)
def test_a_window_that_opens_before_the_records_is_warned_of(file, entry, is_mistaken):
    words, last_year = "opens before 'joined'", events(file, days=[-365, -1], give="count")
    assert warned(words, {"entry": entry}, derive={"n": last_year | {"index": "index"}}) == is_mistaken
    at_entry = {"start": entry, "n": last_year | {"index": "start"}}
    assert warned(words, {"entry": "start", "derive": at_entry}) == is_mistaken


def test_excluding_earlier_users_is_not_taken_for_the_start_of_the_records():
    last_year = events(days=[-365, -1], give="count")
    cohort = {"derive": {"before": last_year | {"index": "joined"}}, "include": {"New": "before == 0"}}
    assert not warned("opens before", cohort, derive={"n": last_year | {"index": "index"}})


@pytest.mark.parametrize(("match", "is_mistaken"), [({}, True), ({"joined": 30}, False)])
def test_unequal_history_is_warned_of(match, is_mistaken):
    early = PEOPLE.assign(ill=PEOPLE.joined + (PEOPLE.ill - PEOPLE.joined) / 4)  # so cases have just joined
    ever = {"n": events(SINCE_JOINING, index="index", days=["ever", -1], give="count")}
    assert warned("unequal length", {"match": match}, early, derive=ever) == is_mistaken


@pytest.mark.parametrize(
    ("caliper", "model", "age_effect", "is_mistaken"),
    [(5000, "x", 0.1, True), (5000, "x + age", 0.1, False), (100, "x", 0.1, False), (5000, "x", 0, False)],
)
def test_a_caliper_that_leaves_confounding_is_warned_of(caliper, model, age_effect, is_mistaken):
    people, keys = population(1500, age_effect=age_effect), {"derive": {"age": "years(born, index)"}}
    assert (
        warned("within a caliper", {"match": {"born": caliper}}, people, model=model, **keys) == is_mistaken
    )


def test_a_case_marked_in_every_spell_is_warned_of():
    later = PEOPLE[PEOPLE.status == 1].assign(entry=PEOPLE.stop, stop=PEOPLE.stop + 9)
    assert any("several spells" in text for text in analysed(pd.concat([PEOPLE, later]), BY_STATUS).warnings)


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_study_has_no_warning(seed):
    cohort = BY_DATES | {"since": "born", "match": {"sex": "exact", "joined": 700}}
    derive = {"n": events(records(seed), index="index", days=[-365, -1], give="count")}
    assert analysed(population(1500, seed), cohort, derive=derive, model="x + n").warnings == []
