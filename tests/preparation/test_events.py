"""`events`: what each row is given, and what is refused or warned of."""

import gzip
import zipfile
from datetime import date

import pandas as pd
import pytest

import casebound
from casebound.config.load import load_config
from casebound.errors import InputError
from casebound.extracts import delimited
from casebound.report.notes import warnings_in, worded
from tests.preparation.looking_up import EPOCH, HEADER, INDEX, OTHERS, looked_up, refusal, values, warned
from tests.projects import configured, write_project
from tests.runs import edit_config


def test_both_ends_of_a_window_count_and_a_clean_file_draws_no_warning(tmp_path):
    days = ["2019-03-01", "2019-03-02", "2020-02-29T23:59:00", "2020-03-01"]  # -366, -365, -1 and 0
    result = looked_up(tmp_path, HEADER + OTHERS + "".join(f"1,{d},K25,\n" for d in days), give="count")
    assert values(result) == [2, 0]
    assert warned(result) == ""


def test_a_regular_file_is_not_read_row_by_row(tmp_path, small_pieces, monkeypatch):
    monkeypatch.setattr(delimited, "_data_rows", None)
    content = HEADER + OTHERS * 100 + "2,2020-01-01,K25,\n"
    assert values(looked_up(tmp_path, content)) == [0, 1]
    assert values(looked_up(tmp_path, gzip.compress(content.encode()))) == [0, 1]
    with zipfile.ZipFile(tmp_path / "events.zip", "w") as archive:
        archive.writestr("events.csv", content)
    assert values(looked_up(tmp_path, None, events="events.zip")) == [0, 1]


@pytest.mark.parametrize("odd", ["\n", ' "2", "2020-01-02", "Z99",\n', '2,2020-01-02,"Z\n99",\n', ",,,\n"])
def test_a_late_irregular_row_changes_no_count(tmp_path, small_pieces, odd):
    result = looked_up(tmp_path, HEADER + "1,2020-01-01,K25,\n" * 300 + odd + OTHERS, give="count")
    assert values(result) == [300, 0]
    assert result.matches[0].events == 300


def test_a_ragged_row_is_refused_by_its_number(tmp_path, small_pieces):
    assert "row 402: 2 values" in refusal(tmp_path, HEADER + OTHERS * 200 + "1,2020-01-01\n" + OTHERS)


@pytest.mark.parametrize(("other", "gap"), [("25/12/2019", 29), ("12/25/2019", 59)])
def test_an_event_that_does_not_match_settles_the_order_of_day_and_month(tmp_path, small_pieces, other, gap):
    content = HEADER + "1,01/02/2020,K25,\n" * 300 + f"9,{other},Z99,\n" + "1,01/02/2020,K25,\n" * 100
    assert values(looked_up(tmp_path, content, give="days_since_last")) == [gap, None]


def test_dates_that_nothing_settles_are_refused_until_their_form_is_given(tmp_path):
    content = HEADER + "1,01/02/2020 10:30,K25,\n"
    assert "whether the day or the month comes first" in refusal(tmp_path, content)
    for form in ("%d/%m/%Y", "%d/%m/%Y %H:%M"):
        result = looked_up(tmp_path, content, give="days_since_last", read={"date_format": form})
        assert values(result) == [29, None]


def test_a_spreadsheets_serial_numbers_are_dates_but_those_of_stata_are_refused(tmp_path):
    assert values(looked_up(tmp_path, HEADER + "1,43890,K25,\n2,43900,K25,\n")) == [1, 0]
    assert "holds numbers, not dates" in refusal(tmp_path, HEADER + "1,21974,K25,\n2,21984,K25,\n")
    assert "holds no dates" in refusal(tmp_path, HEADER + "1,12,K25,\n")


def test_an_unreadable_date_is_refused_unless_it_is_a_missing_code(tmp_path):
    content = HEADER + OTHERS + "1,2020-02-30,K25,\n"
    assert "derive.x.events: events.csv, row 4: 'day' holds '2020-02-30'" in refusal(tmp_path, content)
    result = looked_up(tmp_path, content, missing={"codes": {"day": ["2020-02-30"], "age": [99]}})
    assert values(result) == [0, 0]
    assert "row 4: 'day' is missing, which left out 1 matching event." in warned(result)


@pytest.mark.parametrize(("row", "column"), [("1,,K25,\n", "day"), (",2020-01-01,K25,\n", "person")])
def test_a_matching_event_with_a_gap_is_warned_of_or_refused(tmp_path, row, column):
    content = HEADER + OTHERS + row + "1,,Z99,\n9,,K25,\n"
    assert f"row 4: '{column}' is missing, which left out 1 " in warned(looked_up(tmp_path, content))
    assert f"row 4: '{column}' is missing" in refusal(tmp_path, content, missing={"action": "refuse"})


def test_missing_codes_apply_to_codes_and_values(tmp_path):
    content = HEADER + OTHERS + "1,2020-01-01,K25,999\n2,2020-01-01,K25,3\n2,2020-01-01,K259,4\n"
    missing = {"codes": {"dose": [999], "code": ["K259"]}}
    assert values(looked_up(tmp_path, content, missing=missing, give={"sum": "dose"})) == [None, 3]


def test_a_word_in_another_kind_of_event_leaves_numbers_as_they_are(tmp_path):
    content = HEADER + OTHERS + "1,2020-01-01,K25,1.5\n1,2020-01-02,Z99,positive\n"
    assert values(looked_up(tmp_path, content, give={"last": "dose"})) == [1.5, None]


def test_the_last_event_may_give_its_date(tmp_path):
    result = looked_up(tmp_path, HEADER + OTHERS + "1,2020-01-01,K25,\n", give={"last": "day"})
    assert result.column.dates
    assert values(result) == [(date(2020, 1, 1) - EPOCH).days, None]


def test_of_events_at_one_moment_the_lowest_is_last_and_a_difference_is_warned_of(tmp_path):
    content = HEADER + OTHERS + "1,2020-01-01,K25,7\n2,2020-01-01,K25,1\n2,2020-01-01,K25,1\n"
    assert warned(looked_up(tmp_path, content, give={"last": "dose"})) == ""
    result = looked_up(tmp_path, content + "1,2020-01-01,K25,5\n", give={"last": "dose"})
    assert values(result) == [5, 1]
    assert "differ in 'dose' in 1 row." in warned(result)


@pytest.mark.parametrize(
    ("study", "file"), [("007", "7"), ("7", "007"), ("ab7", "AB7"), ("7", "7.0"), ("1/2/1950", "01/02/1950")]
)
def test_one_key_that_hardly_matches_is_refused(tmp_path, small_pieces, study, file):
    content = HEADER + "1,2020-01-01,K25,\n" * 50 + f"{file},2020-01-01,K25,\n" + "1,2020-01-01,K25,\n" * 99
    expected = f"derive.x.by: events.csv, row 52: keys hardly match, such as '{file}' here against '{study}'"
    assert expected in refusal(tmp_path, content, ["1", study])


def test_a_round_key_as_r_writes_it_is_the_same_key(tmp_path):
    assert values(looked_up(tmp_path, HEADER + "100000,2020-01-01,K25,\n", ["1", "1e+05"])) == [0, 1]


def test_a_file_about_other_people_is_refused_or_warned_of(tmp_path):
    others = "".join(f"P{person},2020-01-01,K25,\n" for person in range(100))
    assert "keys such as 'P0', and the study such as '1'" in refusal(tmp_path, HEADER + others)
    content = HEADER + others + OTHERS
    assert "(2 of 100) have any event" in warned(looked_up(tmp_path, content, list(map(str, range(100)))))
    assert warned(looked_up(tmp_path, content)) == ""


def test_codes_come_from_a_file_and_each_is_counted(tmp_path):
    (tmp_path / "list.csv").write_text("Code;name\nk25.*;gastric\nK25*;again\nK27;peptic\n;none\n")
    content = HEADER + OTHERS + "1,2020-01-01,K25.3,\n2,2020-01-01,K27.1,\n9,2020-01-01,K25,\n"
    result = looked_up(tmp_path, content, codes={"code": {"file": "list.csv", "column": "code"}})
    assert values(result) == [1, 0]
    assert [match.events for match in result.matches] == [2, 0]
    assert warned(result).startswith("For 'x', no event in events.csv matches 'K27'.")


def test_a_code_that_matches_in_one_of_its_columns_is_not_warned_of(tmp_path):
    content = HEADER + OTHERS + "1,2020-01-01,Z99,K25\n"
    result = looked_up(tmp_path, content, codes={"code": ["K25"], "dose": ["K25"]})
    assert (values(result), warned(result)) == ([1, 0], "")


def test_a_code_stored_as_a_number_matches_with_its_zeros_and_by_its_label(tmp_path):
    frame = pd.DataFrame({"person": [1, 2, 3], "day": "2020-01-01", "code": [250.0, 250.1, 7]})
    frame.to_parquet(tmp_path / "events.csv")
    assert values(looked_up(tmp_path, None, "123", codes={"code": ["250.0", "007"]})) == [1, 0, 1]
    frame["code"] = pd.Categorical(["K25", "K26", "K25"])
    frame.to_stata(tmp_path / "events.dta", write_index=False)
    assert values(looked_up(tmp_path, None, "123", events="events.dta")) == [1, 0, 1]


def test_a_code_in_the_config_keeps_its_last_zero(tmp_path):
    events = "{events: e.csv, by: id, date: d, index: i, days: [-9, -1], codes: {a: [250.10, 1E50], b: 1.00}}"
    project = write_project(tmp_path, configured(study={"derive": {"x": "TYPED"}}))
    edit_config(project, "TYPED", events)
    declared = load_config(project).project.studies["heart"].derive["x"]
    assert declared.codes == {"a": ("250.10", "1E50"), "b": ("1.00",)}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"events": "event.csv"}, "derive.x.events: there is no file event.csv. Did you mean events.csv?"),
        ({"date": "dy"}, "derive.x.date: events.csv has no column 'dy'. Did you mean 'day'?"),
        ({"codes": {"atc": ["A"]}}, "derive.x.codes.atc: events.csv has no column 'atc'."),
        ({"codes": {"code": ["K*5"]}}, "derive.x.codes.code: 'K*5' cannot be a code."),
        (
            {"codes": {"code": {"file": "no.csv", "column": "c"}}},
            "derive.x.codes.code.file: there is no file",
        ),
        ({"codes": {}, "give": {"sum": "code"}}, "rows 2, 3: 'code' holds 'Z99' where a number is expected"),
    ],
)
def test_a_mistake_is_put_under_its_key(tmp_path, keys, expected):
    assert expected in refusal(tmp_path, HEADER + OTHERS, **keys)


def test_a_file_without_rows_is_refused(tmp_path):
    assert "has column names but no rows" in refusal(tmp_path, HEADER)


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([-30, 1], "reaches past the index date"),
        ([-30, "ever"], "reaches past the index date"),
        ([-3650, -1], "outside the dates that events.csv covers (2015-01-01 to 2022-01-01) in 2 rows"),
        (["ever", -3650], "outside the dates that events.csv covers"),
        (["ever", 0], None),
    ],
)
def test_a_window_past_the_index_or_outside_the_file_is_warned_of(tmp_path, days, expected):
    result = looked_up(tmp_path, HEADER + OTHERS, codes={}, days=days)
    assert expected in warned(result) if expected else warned(result) == ""


def test_how_the_file_was_read_is_told(tmp_path):
    result = looked_up(tmp_path, "Admissions\n" + (HEADER + OTHERS).replace(",", ";").upper())
    said = " ".join(map(worded, result.notes))
    assert "separated by semicolons" in said
    assert "are in row 2" in said
    assert "'DAY' as day" in said


def test_analyze_takes_a_frame_of_events_and_gives_the_odds_ratio_by_hand():
    """30 of 50 cases and 10 of 50 controls have an event in their window: (30 × 40) / (20 × 10) = 6."""
    study = pd.DataFrame({"person": range(100), "ill": [1] * 50 + [0] * 50, "index": pd.Timestamp(INDEX)})
    days = ["2020-01-01"] * 40 + ["2018-01-01", "2020-03-01"] * 50
    events = pd.DataFrame({"person": [*range(30), *range(50, 60), *range(100)], "day": pd.to_datetime(days)})
    used = {"events": events, "by": "person", "date": "day", "index": "index", "days": [-365, -1]}
    analysis = casebound.analyze(
        study,
        design="classic",
        outcome={"column": "ill", "case": 1},
        derive={"used": used},
        model="used",
        contrasts={"use": {"reference": {"used": 0}, "exposed": {"used": 1}}},
    )
    results = analysis.results
    assert results[results.quantity == "odds_ratio"].estimate.tolist() == pytest.approx([6])


@pytest.mark.parametrize("form", [None, "%Y-%m-%dT%H:%M:%S%z"])
def test_an_event_keeps_its_local_day_whatever_its_offset_from_utc(tmp_path, form):
    content = HEADER + "1,2020-03-01T00:00:00+02:00,K25,\n2,2020-02-29T23:30:00-05:00,K25,\n"
    found = looked_up(tmp_path, content, read={"date_format": form} if form else {})
    assert found.column.values.tolist() == [0, 1]


def test_a_cell_that_lists_several_codes_draws_a_warning_if_it_was_missed(tmp_path):
    def warnings(cell):
        return list(
            warnings_in(
                looked_up(tmp_path, f'{HEADER}{OTHERS}1,2020-01-01,K25,\n2,2020-01-01,"{cell}",\n').notes
            )
        )

    assert "list several codes, such as 'E11, K25.1'" in warnings("E11, K25.1")[0]
    assert warnings("K25.1, E11") == warnings("E11, I21") == []


def test_a_personal_number_that_has_lost_its_hyphen_is_refused(tmp_path):
    content = HEADER + "010145-1234,2020-01-01,K25,\n0202451234,2020-01-01,K25,\n"
    with pytest.raises(InputError, match="'0202451234' here against '020245-1234'"):
        looked_up(tmp_path, content, people=("010145-1234", "020245-1234"))
