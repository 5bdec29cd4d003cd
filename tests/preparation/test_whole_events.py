"""Events that are not all there: gaps, keys that change, cancellations, `where` and files in parts."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

import casebound
from casebound.audit.inputs import input_files
from casebound.config.load import load_config
from casebound.pipeline.plan import make_plan
from casebound.preparation.events.completeness import Coverage
from casebound.report.notes import worded
from tests.preparation.looking_up import HEADER, OTHERS, looked_up, refusal, values, warned
from tests.projects import configured, write_project

DAYS = np.arange("2010-01-01", "2020-01-01", dtype="datetime64[D]")
MONTH = DAYS.astype("datetime64[M]").astype(int) % 12 + 1


def coverage(rate, strays=(), seed=1):
    """The span and the gaps, as months, of a file with so many events a day on average."""
    events = np.repeat(DAYS, np.random.default_rng(seed).poisson(rate, len(DAYS)))
    days, counts = np.unique(np.append(events, np.array(strays, "datetime64[D]")), return_counts=True)
    found = Coverage.of(days.astype(float), counts, events[::5].astype(float))
    assert not found.silences
    months = np.array([found.span, *found.gaps]).astype("datetime64[D]").astype("datetime64[M]")
    return months.astype(str).tolist()


def between(first, last):
    return (np.datetime64(first) <= DAYS) & (np.datetime64(last) >= DAYS)


@pytest.mark.parametrize(
    "strays",
    [["1900-01-01"], ["1900-01-01"] * 2000, ["9999-12-31"], ["2007-03-04", "2008-11-30", "2024-05-05"]],
)
def test_stray_dates_do_not_widen_what_a_file_covers(strays):
    assert coverage(5, strays) == [["2010-01", "2019-12"]]


@pytest.mark.parametrize("left", [0, 0.03])
@pytest.mark.parametrize(("first", "last"), [("2014-01-01", "2014-12-31"), ("2016-03-01", "2016-03-31")])
def test_months_with_hardly_any_events_are_a_gap(first, last, left):
    expected = [["2010-01", "2019-12"], [first[:7], last[:7]]]
    assert coverage(np.where(between(first, last), 20 * left, 20)) == expected


def test_a_placeholder_is_seen_before_a_file_that_grows_slowly():
    (span,) = coverage(np.geomspace(0.3, 30, len(DAYS)), ["1900-01-01"])
    assert span == ["2010-01", "2019-12"]


@pytest.mark.parametrize(
    "rate",
    [0.02, 0.1, 1, np.geomspace(0.05, 30, len(DAYS)), np.geomspace(30, 0.05, len(DAYS)), 9.0 * (MONTH > 9)],
    ids=["very sparse", "sparse", "steady", "growing", "dwindling", "seasonal"],
)
def test_chance_growth_and_seasons_make_no_gap(rate):
    assert all(len(coverage(rate, seed=seed)) == 1 for seed in range(30))


def test_only_the_windows_that_touch_a_gap_are_counted(tmp_path, small_pieces):
    days = DAYS[~between("2016-01-01", "2016-12-31")][::3]
    content = HEADER + "1,1900-01-01,Z99,\n" + "".join(f"1,{day},K25,\n" for day in days)
    index = [date(2010, 6, 1), date(2015, 6, 1), date(2017, 6, 1), date(2019, 6, 1)]
    said = warned(looked_up(tmp_path, content, "1234", index))
    assert "covers (2010-01-01 to 2019-12-31) in 1 row." in said
    assert "few events or none in events.csv (2016-01-01 to 2017-01-02) in 1 row." in said


@pytest.mark.parametrize("early", ["1,{},531.0,\n", "X-77,{},K25,\n"], ids=["codes", "keys"])
def test_matching_events_that_start_abruptly_in_a_steady_file_are_warned_of(tmp_path, early):
    rows = ((early if day < np.datetime64("2015-10-01") else "1,{},K25,\n").format(day) for day in DAYS)
    content, index = HEADER + "".join(rows), [date(2016, 3, 1), date(2019, 6, 1)]
    assert "none that counts (2010-01-01 to 2015-09-30)" in warned(looked_up(tmp_path, content, index=index))
    assert warned(looked_up(tmp_path, None, index=index[1:] * 2)) == ""


@pytest.mark.parametrize(
    ("ours", "theirs"), [("{}", "PT-{}"), ("{}", "'{}"), ("P{}", "{}"), ("P{}", "'P{}"), ("{}", "{}_A")]
)
def test_keys_that_change_their_form_are_warned_of(tmp_path, small_pieces, ours, theirs):
    rows = [f"{form.format(n)},2020-01-01,K25,\n" for form in (theirs, ours) for n in range(100, 200)]
    result = looked_up(tmp_path, HEADER + "".join(rows), [ours.format(n) for n in range(100, 110)])
    example = f"such as {theirs.format(100)!r} for {ours.format(100)!r}"
    assert f"{example}. They match nobody, which left out 10 rows" in warned(result)


def test_other_people_with_the_same_digits_are_not_warned_of(tmp_path):
    rows = [f"{site}{n},2020-01-01,K25,\n" for site in "AB" for n in range(10)]
    assert "prefix" not in warned(looked_up(tmp_path, HEADER + "".join(rows), [f"A{n}" for n in range(10)]))


@pytest.mark.parametrize(("name", "negative"), [("dose", "-28"), ("qty", "28-"), ("qty", "(7)")])
def test_a_negative_quantity_is_warned_of_unless_the_config_uses_it(tmp_path, name, negative):
    rows = f"1,2020-01-01,K25,28\n1,2020-01-03,K25,{negative}\n2,2020-01-01,K25,28\n"
    content = HEADER.replace("dose", name) + OTHERS + rows
    assert f"'{name}' is negative in some matching events (1)" in warned(looked_up(tmp_path, content))
    if negative == "-28":
        summed = looked_up(tmp_path, content, give={"sum": name})
        assert (values(summed), warned(summed)) == ([0, 28], "")


def test_a_measurement_below_zero_cancels_nothing(tmp_path):
    rows = "".join(f"1,2020-01-01,K25,{value}\n" for value in (1.5, -2.1, 0.4, 3, -0.7))
    assert warned(looked_up(tmp_path, HEADER + OTHERS + rows)) == ""


def test_where_keeps_events_and_counts_those_of_the_study_that_it_left_out(tmp_path, small_pieces):
    rows = ["1,2020-01-01,K25,5\n", "1,2020-01-02,K25,50\n", "2,2020-01-01,K25,\n", "9,2020-01-01,K25,1\n"]
    content = HEADER + OTHERS + "".join(rows) * 30 + "1,2020-01-01,Z99,positive\n"
    result = looked_up(tmp_path, content, where="dose > 10", give="count")
    assert values(result) == [30, 0]
    said = " ".join(map(worded, result.notes))
    assert (
        "left out 60 of the 90 matching events of the study's people. The condition was missing for 30"
        in said
    )


def test_where_tells_a_misspelt_value_from_one_that_only_other_events_have(tmp_path, small_pieces):
    content = HEADER + OTHERS + "1,2020-01-01,K25,oral\n" * 99 + "9,2020-01-01,Z99,rectal\n"
    assert values(looked_up(tmp_path, content, where='dose != "rectal"')) == [1, 0]
    assert "none of the 99 matching events" in warned(looked_up(tmp_path, content, where='dose == "rectal"'))
    expected = "derive.x.where: in events.csv, no row has 'orla' in 'dose'. Did you mean 'oral'?"
    assert expected in refusal(tmp_path, content, where='dose == "orla"')
    assert "derive.x.where: events.csv has no column 'rout'" in refusal(tmp_path, content, where="rout == 1")


def test_parts_that_are_saved_in_different_ways_are_one_table(tmp_path, small_pieces):
    (tmp_path / "a.csv").write_text(HEADER + OTHERS + "1,2019-06-01,K25,1\n" * 60)
    (tmp_path / "b.csv").write_text("Code;Dose;Day;Person\nK25.1;2,5;31/01/2020;1\nK25;4;01/02/2020;2\n")
    frame = pd.DataFrame({"person": [2], "day": pd.to_datetime(["2020-02-02"]), "code": "K25", "dose": 3})
    frame.to_parquet(tmp_path / "c.parquet")
    result = looked_up(tmp_path, None, events=["a.csv", "b.csv", "c.parquet"], give={"sum": "dose"})
    assert (values(result), result.matches[0].events, warned(result)) == ([62.5, 7], 63, "")


def test_a_mistake_in_a_part_names_that_part(tmp_path):
    (tmp_path / "b.csv").write_text(HEADER + "1,2020-02-30,K25,\n")
    assert "b.csv, row 2: 'day' holds" in refusal(tmp_path, HEADER + OTHERS, events=["events.csv", "b.csv"])
    with pytest.raises(ValidationError, match="listed twice"):
        looked_up(tmp_path, None, events=["b.csv", "./b.csv"])


def test_a_copy_among_the_parts_is_warned_of_where_it_would_count_twice(tmp_path):
    content = HEADER + OTHERS + "".join(f"1,2020-01-0{day},K25,\n" for day in range(1, 8))
    (tmp_path / "copy.csv").write_text(content)
    parts = ["events.csv", "copy.csv"]
    assert "Events of copy.csv have the same" in warned(
        looked_up(tmp_path, content, events=parts, give="count")
    )
    assert warned(looked_up(tmp_path, content, events=parts)) == ""


def test_a_part_about_other_people_is_warned_of(tmp_path):
    (tmp_path / "b.csv").write_text(HEADER + "777,2020-01-01,K25,\n" * 60)
    result = looked_up(tmp_path, HEADER + OTHERS * 50, events=["events.csv", "b.csv"], codes={})
    assert "(0 of 2) have any event in b.csv" in warned(result)


def test_a_pattern_that_matches_nothing_is_not_told_of_one_file(tmp_path):
    said = refusal(tmp_path, HEADER, events="events_*.csv")
    assert "derive.x.events: no file matches events_*.csv." in said and "Did you mean" not in said


def test_each_file_of_a_pattern_is_an_input_and_a_new_one_makes_the_study_due(tmp_path):
    used = {"events": "data/raw/rx_*.csv", "by": "id", "date": "d", "index": "i", "days": [-9, -1]}
    project = write_project(tmp_path, configured(study={"derive": {"x": used}}))
    outputs = []
    for year in (2016, 2015):
        (project / f"data/raw/rx_{year}.csv").write_text(HEADER)
        outputs += make_plan(project).outputs("prepare")
    assert input_files(load_config(project).project)[-2:] == ["data/raw/rx_2015.csv", "data/raw/rx_2016.csv"]
    assert outputs[0] != outputs[1]


@pytest.mark.parametrize("as_files", [False, True])
def test_analyze_takes_parts_and_a_join_with_where(tmp_path, as_files):
    """30 of 50 cases and 10 of 50 controls have an event: (30 × 40) / (20 × 10) = 6."""
    study = pd.DataFrame({"person": range(100), "ill": [1] * 50 + [0] * 50})
    visits = pd.DataFrame({"person": [*range(100)] * 2, "visit": np.repeat([1, 2], 100)})
    visits["seen"] = np.repeat(["2020-03-01", "2023-03-01"], 100)
    parts = [pd.DataFrame({"person": own, "day": "2020-01-01"}) for own in (range(30), range(50, 60))]
    for number, part in enumerate(parts):
        part.to_csv(tmp_path / f"rx_{number}.csv", index=False)
    events = tmp_path / "rx_*.csv" if as_files else parts
    results = casebound.analyze(
        study,
        design="classic",
        outcome={"column": "ill", "case": 1},
        join=[{"data": visits, "by": "person", "where": "visit == 1"}],
        derive={
            "used": {"events": events, "by": "person", "date": "day", "index": "seen", "days": [-99, -1]}
        },
        model="used",
        contrasts={"use": {"reference": {"used": 0}, "exposed": {"used": 1}}},
    ).results
    assert results[results.quantity == "odds_ratio"].estimate.tolist() == pytest.approx([6])


def test_days_since_1960_are_refused_with_the_dates_that_they_may_be(tmp_path):
    said = refusal(tmp_path, HEADER + "1,19730,K25,\n")
    assert "since 1960, as SAS and Stata count, that is 2014-01-07; since 1970, as R does, 2024-01-08" in said


@pytest.mark.parametrize(
    ("ours", "theirs", "warns"), [("1{}", '"1,{}"', True), ("7-{}", "7{}", True), ("1-2{}", "12-{}", False)]
)
def test_keys_whose_digits_are_grouped_in_one_file_only_are_warned_of(tmp_path, ours, theirs, warns):
    rows = [f"{form.format(n)},2020-01-01,K25,\n" for form in (theirs, ours) for n in range(100, 200)]
    result = looked_up(tmp_path, HEADER + "".join(rows), [ours.format(n) for n in range(100, 110)])
    assert ("which left out 10 rows" in warned(result)) == warns


def test_keys_with_a_prefix_in_part_of_a_joined_file_are_warned_of():
    study = pd.DataFrame({"person": range(100), "ill": [1, 0] * 50})
    labs = pd.DataFrame({"person": [f"{'PT-' * (n > 79)}{n}" for n in range(100)], "high": [0, 0, 1, 1] * 25})
    analysis = casebound.analyze(
        study,
        design="classic",
        outcome={"column": "ill", "case": 1},
        join=[{"data": labs, "by": "person"}],
        model="high",
        contrasts={"level": {"reference": {"high": 0}, "exposed": {"high": 1}}},
    )
    said = " ".join(analysis.warnings)
    assert "such as 'PT-80' for '80'. They match nobody, which left out 20 rows" in said
