"""Who is at risk, who is drawn, and what the sampled rows hold."""

from collections import Counter
from random import Random

import numpy as np
import pandas as pd
import pytest

from casebound import InputError, limits
from casebound.preparation.cohort.sampler import Caliper, draw_sets
from tests.cohort.cohorts import BY_DATES, BY_STATUS, analysed, day, drawn, population
from tests.projects import ROOT

PEOPLE = population(300)
FIRST_DAY = 10_957  # 2000-01-01


def spells_with_ties(rng):
    """Up to three spells a person, within so few days that every kind of tie occurs."""
    rows = []
    for person in range(rng.integers(12, 30)):
        edges = np.sort(rng.integers(0, 25, 2 * rng.integers(1, 4)))
        ill, died = (rng.integers(0, 25) if rng.random() < chance else np.nan for chance in (0.6, 0.25))
        fixed = {
            "person": f"p{person}",
            "ill": ill,
            "died": died,
            "origin": -rng.integers(0, 5),
            "x": person % 2,
        }
        for joined, left in edges.reshape(-1, 2):
            varying = {"sex": rng.choice(["f", "m"]), "a": rng.integers(0, 9) / 10, "b": rng.integers(0, 6)}
            rows.append({**fixed, **varying, "joined": joined, "left": left})
    return pd.DataFrame(rows).sample(frac=1, random_state=1)


def risk_sets_day_by_day(spells, match, since):
    """Walks through each spell's days, and returns for each case its time and everyone eligible then."""
    at_risk, cases = {}, []
    for spell in spells.itertuples():
        for today in range(spell.joined + 1, spell.left + 1):
            if spell.ill < today or spell.died < today:
                break
            time = today - spell.origin * since
            at_risk.setdefault(time, []).append(spell)
            if spell.ill == today:
                cases.append((spell, time))

    def matches(one, other):
        values = ((getattr(one, name), getattr(other, name), how) for name, how in match.items())
        return all(
            a == b if how == "exact" else abs(round(10 * a) - round(10 * b)) <= 10 * how
            for a, b, how in values
        )

    return {
        case.person: (time, {s.person for s in at_risk[time] if matches(case, s)}) for case, time in cases
    }


@pytest.mark.parametrize("seed", range(48))
def test_the_sets_are_those_of_a_walk_through_every_day(seed):
    match = [{}, {"sex": "exact"}, {"sex": "exact", "a": 0.3}, {"a": 0.4, "b": 2}][seed % 4]
    controls, since = ["all", 1, 3][seed // 4 % 3], seed // 12 % 2
    spells = spells_with_ties(np.random.default_rng(seed))
    expected = risk_sets_day_by_day(spells, match, since)
    dated = spells.assign(**{name: day(spells[name]) for name in ("joined", "left", "ill", "died", "origin")})
    cohort = BY_DATES | {"match": match, "controls": controls} | ({"since": "origin"} if since else {})
    if not expected:
        with pytest.raises(InputError, match="becomes a case"):
            drawn(dated, cohort)
        return
    rows, counts = drawn(dated, cohort)
    assert sorted(rows.person[rows.case == 1]) == sorted(expected)
    for _, members in rows.groupby("set"):
        time, eligible = expected[members.person[members.case == 1].item()]
        assert set(members.person) <= eligible
        wanted = len(eligible) if controls == "all" else min(len(eligible), controls + 1)
        assert len(members) == members.person.nunique() == wanted
        assert (members.at_risk == len(eligible)).all()
        assert (members.time == time + FIRST_DAY * (not since)).all()
        assert (members["index"] == (members.origin + time if since else time + FIRST_DAY)).all()
        assert ((members.joined < members["index"]) & (members["index"] <= members.left)).all()
    assert counts["sampled_people"] == rows.person.nunique()
    assert counts["too_few_controls"] == sum(
        len(e) <= (1 if controls == "all" else controls) for _, e in expected.values()
    )


@pytest.mark.parametrize("calipers", [0, 1, 2])
def test_every_eligible_person_is_as_likely_to_be_drawn(calipers):
    exit_, cases, times = np.r_[np.full(200, 5.0), np.full(10, 9.0)], np.arange(200), Counter()
    values = np.r_[np.zeros(200), np.arange(10)]
    stratum_of = 1 * (values > 6) * (calipers == 0)
    for seed in range(10):
        within = [Caliper(values, 6)] * calipers
        sets = draw_sets(np.zeros(210), exit_, cases, stratum_of, within, 20, Random(seed))
        times.update(sets.members[sets.is_case == 0].tolist())
    assert times.keys() == set(range(207))
    expected = 10 * 200 * 20 / 207
    assert (
        140 < sum((n - expected) ** 2 / expected for n in times.values()) < 240
    )  # χ² has a mean of 186 here


@pytest.mark.parametrize("matched", [False, True])
def test_all_controls_give_the_fit_of_coxph(matched):
    people, cox = (pd.read_csv(ROOT / f"tests/reference/{name}.csv") for name in ("mortal_cohort", "cox"))
    cohort = BY_STATUS | {"exit": "exit", "controls": "all", "match": {"sex": "exact"} if matched else {}}
    ours = analysed(people, cohort, model="x + z").coefficients
    for column in ("estimate", "standard_error"):
        assert ours[column].tolist() == pytest.approx(cox[column][cox.matched == matched].tolist(), rel=1e-7)


def members(rows):
    return rows[["set", "case", "born", "x"]].to_numpy().tolist()


@pytest.mark.parametrize("with_ids", [True, False])
def test_the_order_of_rows_and_columns_does_not_change_the_draw(with_ids):
    people = PEOPLE.assign(entry=0, stop=PEOPLE.stop // 500 + 1)  # so that many are followed alike
    cohort = BY_STATUS | {"controls": 2, "id": "person" if with_ids else None}
    shuffled = people.sample(frac=1, random_state=2)[people.columns[::-1]]
    assert members(drawn(people, cohort)[0]) == members(drawn(shuffled, cohort)[0])


def test_the_seed_and_the_name_change_the_draw_but_an_alternative_keeps_it():
    cohort, keys = BY_STATUS | {"controls": 2}, {"alternatives": {"other": {"model": "x + sex"}}}
    main = members(drawn(PEOPLE, cohort)[0])
    assert members(drawn(PEOPLE, cohort, "s~other", **keys)[0]) == main
    assert members(drawn(PEOPLE, cohort, seed=2)[0]) != main
    assert members(drawn(PEOPLE, cohort, "t")[0]) != main


def test_both_ways_to_state_follow_up_draw_the_same_sets():
    by_status, by_dates = (drawn(PEOPLE, way | {"controls": 2})[0] for way in (BY_STATUS, BY_DATES))
    assert members(by_status) == members(by_dates)
    assert "index" not in by_status


def test_a_year_since_the_origin_is_365_and_a_quarter_days():
    rows, _ = drawn(PEOPLE, BY_DATES | {"since": "born", "controls": 1}, time_unit="year")
    assert rows.time.tolist() == pytest.approx(((rows["index"] - rows.born) / 365.25).tolist())


def test_the_flow_counts_people_and_not_spells():
    spells = pd.DataFrame(
        [
            ("case", 0, 10, 1, 50),
            ("case", 10, 20, 0, 50),  # after they became a case
            ("twice", 0, 4, 0, 50),
            ("twice", 6, 30, 2, 50),
            ("grew up", 0, 5, 0, 10),
            ("grew up", 5, 12, 0, 18),
            ("child", 0, 9, 0, 10),
            ("unknown", 0, 9, 0, None),
            ("prevalent", 5, 5, 1, 50),
            ("prevalent", 7, 9, 0, 50),
            ("gone", 5, 3, 0, 50),
        ],
        columns=["person", "entry", "stop", "status", "age"],
    ).assign(x=0)
    _, counts = drawn(spells, BY_STATUS | {"include": {"Adult": "age >= 18"}})
    assert counts == {
        "read people": 7,
        "excluded Adult": 1,
        "criterion_missing Adult": 1,
        "already_a_case": 1,
        "never_at_risk": 1,
        "entered": 3,
        "person_time": 10 + 4 + 24 + 7,
        "competing": 1,
        "too_few_controls": 0,
        "sampled_people": 3,
    }


def test_supplied_columns_replace_the_cohorts_own():
    people = PEOPLE.rename(columns={"stop": "time", "status": "case"})
    rows, _ = drawn(
        people, {"id": "person", "entry": "entry", "exit": "time", "case": "case == 1", "controls": 2}
    )
    assert members(rows) == members(drawn(PEOPLE, BY_STATUS | {"controls": 2})[0])
    assert (rows.groupby("set").time.nunique() == 1).all()


def test_joins_and_missing_codes_serve_the_cohort_and_the_sample():
    people = PEOPLE[["person", "entry", "stop"]].assign(area=np.arange(300) % 3)
    outcomes = PEOPLE[["person", "status", "sex"]].assign(home=np.arange(300) % 2)
    exposures, homes = PEOPLE[["person", "x"]], pd.DataFrame({"home": [0, 1], "floor": [3, 99]})
    cohort = BY_STATUS | {"join": [{"data": outcomes, "by": "person"}], "include": {"Known": "area < 5"}}
    found = analysed(
        people,
        cohort,
        join=[{"data": exposures, "by": "person"}, {"data": homes, "by": "home"}],
        missing={"codes": {"area": [2], "floor": [99]}},
        derive={"high": "is_missing(floor)"},
        model="x + sex + high",
    )
    plain = analysed(
        PEOPLE.assign(high=np.arange(300) % 2)[people.area < 2], BY_STATUS, model="x + sex + high"
    )
    assert found.coefficients.estimate.tolist() == pytest.approx(plain.coefficients.estimate.tolist())
    assert found.warnings == []


def test_each_group_has_the_risks_of_its_own_people():
    cohort = BY_STATUS | {"controls": "all"}
    keys = {"assume": {"counted": {"at_risk": {"column": "at_risk"}, "source": "A test"}}}
    groups = analysed(PEOPLE, cohort | {"match": {"sex": "exact"}}, for_each="sex", **keys).results
    women = analysed(PEOPLE[PEOPLE.sex == "f"], cohort, **keys).results
    assert groups.estimate[: len(women)].tolist() == pytest.approx(women.estimate.tolist(), nan_ok=True)


def changed(**cells):
    """The people, with these values in their second row."""
    people = PEOPLE.copy()
    for column, value in cells.items():
        people[column] = people[column].mask(people.index == 1, value)
    return people


SPELLS = pd.concat([PEOPLE, PEOPLE[PEOPLE.status == 0][:2]])
DEAD = PEOPLE[PEOPLE.status == 2][:1]
COUNTED = {"assume": {"counted": {"at_risk": {"column": "at_risk"}, "source": "A test"}}}
LIFE_TABLE = {
    "table": pd.DataFrame({"ages": ["0+"], "rate": [0.01]}),
    "ages": "ages",
    "rate": "rate",
    "per": 1,
}
DEATHS_BY_AGE = {
    "periods": {"p": [50, 60]},
    "assume": {"a": COUNTED["assume"]["counted"] | {"mortality": LIFE_TABLE}},
}
HELD = {"x": {"reference": {"x": 0}, "exposed": {"x": 1}, "hold": {"age": 60}}}
AGED = {"derive": {"age": "years(born, index)"}, "model": "x + age", "contrasts": HELD}


@pytest.mark.parametrize(
    ("people", "cohort", "keys", "message"),
    [
        (SPELLS, BY_STATUS, {}, r"cohort.id: in 2 rows \(.*rows 30\d, 30\d\): a spell overlaps"),
        (pd.concat([PEOPLE, DEAD.assign(entry=9000, stop=9001)]), BY_STATUS, {}, "follows a competing death"),
        (changed(stop=None), BY_STATUS, {}, r"cohort.exit: in 1 row \(.*row \d\): this is missing"),
        (changed(status=None), BY_STATUS, {}, "cohort.case: in 1 row"),
        (changed(joined=None), BY_DATES, {}, "cohort.entry: in 1 row"),
        (changed(person=None), BY_DATES, {}, "cohort.id: in 1 row"),
        (changed(left=None, ill=None, died=None), BY_DATES, {}, "follow-up has no end"),
        (changed(sex=None), BY_DATES | {"match": {"sex": "exact"}}, {}, "cannot be matched"),
        (PEOPLE, BY_DATES | {"match": {"born": -730}}, {}, "cannot be negative. Write 730"),
        (PEOPLE, BY_DATES | {"match": {"sex": 1}}, {}, "where a number is expected"),
        (PEOPLE, BY_DATES | {"entry": "entry"}, {}, "300 rows .* entry is a number, but .* is a date"),
        (PEOPLE, BY_DATES | {"entry": None}, {}, "`entry` must say when"),
        (PEOPLE, BY_STATUS | {"since": "entry"}, {}, "`since` is for dates"),
        (PEOPLE, BY_DATES | {"since": "born"}, {"time_unit": "month"}, "days or years"),
        (PEOPLE, BY_DATES | {"since": "born"}, DEATHS_BY_AGE, "must be ages in years"),
        (PEOPLE, BY_DATES | {"exit": "left"}, {}, "Keep one way"),
        (PEOPLE, BY_STATUS | {"case": "status == 1 and x > 5"}, {}, "none of the 300 people"),
        (PEOPLE, BY_STATUS | {"include": {"Nobody": "x > 5"}}, {}, "the cohort is empty"),
        (PEOPLE, BY_STATUS | {"derive": {"q": {"cut": "stop", "quantiles": 3}}}, {}, "study's own `derive`"),
        (PEOPLE, BY_STATUS, {"set": "sex"}, "stands in place of `set`"),
        (PEOPLE, BY_STATUS, {"count": "entry"}, "cannot go with `count`"),
        (PEOPLE, BY_STATUS, {"read": {"sheet": "one"}}, "Move it there"),
        (PEOPLE, BY_STATUS, {"for_each": "sex"}, "Add sex: exact"),
        (PEOPLE, BY_DATES | {"match": {"born": 730}}, COUNTED, "incidence: cohort instead"),
        (PEOPLE, BY_DATES | {"match": {"sex": "exact"}}, COUNTED, "incidence: cohort instead"),
        (PEOPLE, BY_DATES | {"match": {"born": 730}}, AGED, "matched on 'born'.* Take it out of `hold`"),
    ],
)
def test_bad_input_is_refused_with_its_cause(people, cohort, keys, message):
    with pytest.raises(InputError, match=message):
        analysed(people, cohort, **keys)


def test_numbers_at_risk_are_taken_if_the_only_match_is_on_the_strata():
    results = analysed(PEOPLE, BY_STATUS | {"match": {"sex": "exact"}}, strata="sex", **COUNTED).results
    assert set(results.stratum[results.quantity == "risk_exposed"]) >= {"f", "m"}


def test_too_many_rows_are_refused_before_they_are_made(monkeypatch):
    rows = len(drawn(PEOPLE, BY_STATUS)[0])
    monkeypatch.setattr(limits, "SAMPLED_ROWS", rows - 1)
    with pytest.raises(InputError, match=f"would make {rows:,} rows, and the limit is {rows - 1:,}"):
        drawn(PEOPLE, BY_STATUS)
