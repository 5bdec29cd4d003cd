"""Which values a code list matches, which it nearly matches, and what is warned of."""

import random

import pandas as pd
import pytest
from pydantic import ValidationError

from casebound.errors import InputError
from tests.preparation.looking_up import looked_up, refusal, values, warned

LONG = 185442658141929471


def coded(folder, cells, listed, save=None, **keys):
    """Each cell is the code of an event of one person, and the file covers everybody's window."""
    people = [str(number) for number in range(1, len(cells) + 1)]
    frame = pd.DataFrame({"person": people, "day": "2020-01-01", "code": cells})
    if save == "to_parquet":
        frame.to_parquet(folder / "events.csv")
    else:
        frame.to_csv(folder / "events.csv", index=False)
    return looked_up(folder, None, people, codes={"code": listed}, days=["ever", "ever"], **keys)


def codes_of(result):
    return [note.code for note in result.notes if note.code.startswith(("codes_", "column_"))]


def counted(found):
    return {each.value: each.events for each in found}


def test_each_entry_shows_the_values_that_it_matched_and_nearly_matched(tmp_path, small_pieces):
    cells = ["K25.0"] * 40 + ["K251"] * 9 + ["I21"] * 30 + ["I21.4"] * 7 + ["J18"] * 5
    ulcer, infarct = coded(tmp_path, cells, ["K25*", "I21"]).matches
    assert (ulcer.events, counted(ulcer.matched), ulcer.nearly) == (49, {"K25.0": 40, "K251": 9}, ())
    assert (infarct.events, infarct.matched, counted(infarct.nearly)) == (30, (), {"I21.4": 7})


@pytest.mark.parametrize(
    ("cells", "listed", "note"),
    [
        (["I21", "I210", "I214"], ["I21"], "codes_nearly_matched"),
        (["410", "41001", "4109"], ["410"], "codes_nearly_matched"),
        (["I21", "I21", "I21.0"], ["I21.0"], "codes_nearly_matched"),
        (["I10", "I10", "I10X"], ["I10"], "codes_in_another_form"),
        (["I21", "I21", "'I21"], ["I21*"], "codes_in_another_form"),
        (["I21", "I21", "DI219"], ["I21*"], "codes_in_another_form"),
        (["I21", "I21", "ICD10:I21"], ["I21"], "codes_in_another_form"),
        (["I21", "I21", "I21 Acute infarction"], ["I21"], "codes_in_another_form"),
        (["410.1", "410.1", "410,1"], ["410.1"], "codes_in_another_form"),
        (["I21", "I21", "E11 I21"], ["I21"], "codes_in_one_cell"),
        (["042", "042", "42"], ["042"], "codes_without_zeros"),
        (["03811", "03811", "3811"], ["038*"], "codes_without_zeros"),
        (["410.1", "41.01"], ["410.1"], "codes_merged"),
        (["41.01", "45.13"], ["410.1"], "codes_merged"),
        (["410.1", "41.01"], ["410*"], "codes_merged"),
        (["137J.", "137j."], ["137J."], "codes_merged"),
        (["h33..", "C10.."], ["H33.."], "codes_merged"),
        (["XaIQj", "XaIQJ"], ["XaIQj"], "codes_merged"),
        (["E850.1", "E85.0"], ["E850*"], "codes_merged"),
        (["I21", "I21", "E11/I21"], ["I21"], "codes_in_one_cell"),
        ([str(LONG), "1.85443E+17"], [str(LONG)], "codes_rounded"),
        ([str(LONG), "185442658141929000"], [str(LONG)], "codes_rounded"),
        ([str(LONG), "1.8544265814192947e+17"], [str(LONG)], "codes_rounded"),
        (["185442658141929000"], ["185442658141929000"], "codes_rounded"),
        (["42", "250.1", "V45"], ["042", "250.10"], "codes_as_numbers"),
    ],
)
def test_codes_that_are_not_what_they_seem_draw_a_warning(tmp_path, cells, listed, note):
    result = coded(tmp_path, cells, listed)
    assert codes_of(result) == [note]
    assert "events.csv" in warned(result)


@pytest.mark.parametrize(
    ("cells", "listed"),
    [
        (["K25.0", "K250", "K26.1"], ["k25*"]),
        (["K25.0", "K250"], ["K25.0"]),
        (["M01AE01", "m01ae02"], ["M01AE*"]),
        (["Aspirin", "ASPIRIN"], ["aspirin"]),
        (["410.1", "410", "4101"], ["410*"]),
        (["I21", "I21", "I210"], ["I21"]),
        (["137J.", "137j."], ["137J.", "137j."]),
        (["137J.", "137j."], ["137*"]),
        (["137..", "137J.", "137R."], ["137.."]),
        (["1", "10", "11", "12"], ["1"]),
        (["123", "1230", "1231", "7", "123456"], ["123"]),
        (["412.0", "250.0"], ["412"]),
        ([str(LONG), str(LONG + 2), str(LONG + 2)], [str(LONG)]),
    ],
)
def test_ordinary_codes_draw_none(tmp_path, cells, listed):
    result = coded(tmp_path, cells, listed)
    assert (values(result)[0], codes_of(result)) == (1, [])


def test_exact_keeps_case_and_dots_apart_and_shows_them_without_a_warning(tmp_path):
    result = coded(tmp_path, ["137J.", "137j.", "137j.", "410.1", "41.01"], ["137J.", "410*"], exact=True)
    assert (values(result), codes_of(result)) == ([1, 0, 0, 1, 0], [])
    assert [counted(match.nearly) for match in result.matches] == [{"137j.": 2}, {"41.01": 1}]


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("I20-I25", [0, 1, 1, 1, 0, 0, 0, 0]),
        ("i20* – i25*", [0, 1, 1, 1, 0, 0, 0, 0]),
        ("I20.5-I26", [0, 0, 1, 1, 1, 0, 0, 0]),
        ("410-414", [0, 0, 0, 0, 0, 0, 1, 0]),
        ("I25-I20", [0] * 8),
    ],
)
def test_a_range_matches_every_code_that_starts_with_a_stem_in_it(tmp_path, entry, expected):
    cells = ["I19.9", "I20", "I21.4", "I259", "I26", "I2", "414.01", "41.01"]
    assert values(coded(tmp_path, cells, [entry])) == expected


def test_an_entry_that_the_file_has_as_a_code_is_no_range_even_if_it_comes_last(tmp_path, small_pieces):
    assert values(coded(tmp_path, ["I21"] * 99 + ["I20-I25"], ["I20-I25"])) == [0] * 99 + [1]
    assert values(coded(tmp_path, ["0003-1000", "0500-2000"], ["0002-1433"])) == [0, 0]


@pytest.mark.parametrize("mark", [" ", ";", ", ", "|", "."])
def test_split_cells_agree_with_a_plain_loop(tmp_path, small_pieces, mark):
    rng = random.Random(1)
    stays = [rng.choices(["I210", "I214", "I63", "E11", "I639"], k=rng.randrange(4)) for _ in range(200)]
    result = coded(tmp_path, [mark.join(stay) for stay in stays], ["I21*", "I63"], split=mark, give="count")
    infarct = [any(code.startswith("I21") for code in stay) for stay in stays]
    assert values(result) == [hit or "I63" in stay for hit, stay in zip(infarct, stays, strict=True)]
    assert [match.events for match in result.matches] == [sum(infarct), sum("I63" in stay for stay in stays)]
    assert counted(result.matches[0].matched) == {c: sum(c in s for s in stays) for c in ("I210", "I214")}


def test_a_long_code_among_integers_does_not_match_its_neighbour(tmp_path):
    assert values(coded(tmp_path, [LONG, LONG + 1, 7], [str(LONG)], save="to_parquet")) == [1, 0, 0]


def test_a_long_code_among_floats_is_warned_of(tmp_path):
    assert codes_of(coded(tmp_path, [float(LONG), 7.0], [str(LONG)], save="to_parquet")) == ["codes_rounded"]


@pytest.mark.parametrize("save", [None, "to_parquet"])
def test_a_stem_and_a_range_match_numbers_that_have_lost_their_zeros(tmp_path, save):
    cells = [38.11, 38.2, 380.1, 8.45]
    assert values(coded(tmp_path, cells, ["038.1*"], save)) == [1, 0, 0, 0]
    assert values(coded(tmp_path, cells, ["038*"], save)) == [1, 1, 0, 0]
    assert values(coded(tmp_path, cells, ["001-139"], save)) == [1, 1, 0, 1]


def test_a_listed_code_that_a_spreadsheet_has_shortened_is_refused(tmp_path):
    with pytest.raises(InputError, match="a spreadsheet has rounded"):
        coded(tmp_path, ["1.85443E+17"], ["1.85443E+17"])


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("odd", ["V45.81", "XaIQi"])
@pytest.mark.parametrize("at", [0, 4])
def test_a_lists_first_or_last_row_is_a_code_however_unlike_the_others(tmp_path, suffix, odd, at):
    rows = [("411.1", "Angina"), ("412", "Old infarct"), ("413.9", "Angina"), ("414.0", "Atheroma")]
    rows.insert(at, (odd, None if at else "Bypass status"))
    frame, file = pd.DataFrame(rows, columns=["code", "term"]), f"list.{suffix}"
    (frame.to_csv if suffix == "csv" else frame.to_excel)(tmp_path / file, index=False)
    assert values(coded(tmp_path, [odd, "412", "250"], {"file": file, "column": "code"})) == [1, 1, 0]


def test_a_remark_under_a_list_is_still_no_code(tmp_path):
    (tmp_path / "list.csv").write_text("code,term\nI21,Infarct\nI22,Again\n\nSource: an invented list\n")
    result = coded(tmp_path, ["I21", "I22"], {"file": "list.csv", "column": "code"})
    assert [match.code for match in result.matches] == ["I21", "I22"]


def test_where_chooses_the_rows_of_a_code_file_and_counts_the_others(tmp_path):
    (tmp_path / "list.csv").write_text("code,disease\nI21,heart\nI63,stroke\nI22,heart\n")
    listed = {"file": "list.csv", "column": "code", "where": 'disease == "heart"'}
    result = coded(tmp_path, ["I21", "I63", "I22"], listed)
    assert values(result) == [1, 0, 1]
    (note,) = (note for note in result.notes if note.code == "where_left_out")
    assert dict(note.found) == {"rows": 1, "total": 3}
    misspelt = {"code": listed | {"where": 'disease == "haert"'}}
    assert "derive.x.codes.code.where: in list.csv, no row has" in refusal(tmp_path, None, codes=misspelt)


def test_a_column_of_versions_is_warned_of_and_where_narrows_instead(tmp_path):
    content = "person,day,code,version\n" + "".join(
        f"{person},2020-01-01,{row}\n" for person, row in enumerate(["E850,10", "E850,9", "J18,10", "I10,10"])
    )
    both = looked_up(tmp_path, content, "0123", codes={"code": ["E85*"], "version": ["10"]})
    assert codes_of(both) == ["column_widens"]
    narrowed = looked_up(tmp_path, content, "0123", codes={"code": ["E85*"]}, where="version == 10")
    assert (values(narrowed), codes_of(narrowed)) == ([1, 0, 0, 0], [])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"split": "space"}, "in quotes"),
        ({"codes": {}, "exact": True}, "Add `codes`"),
        ({"where": "a ="}, "=="),
    ],
)
def test_a_key_that_could_have_no_effect_is_refused(tmp_path, keys, expected):
    with pytest.raises(ValidationError, match=expected):
        looked_up(tmp_path, "", **keys)
