"""Files from Stata, SPSS, SAS and R."""

from datetime import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from casebound.config.options import Missing, Read
from casebound.extracts.read import read_files, read_text_table
from tests.extracts.reading import (
    IDENTIFIER,
    LEVEL,
    NUMBER,
    TIME,
    VARIABLE,
    cells_of,
    read_path,
    refusal,
    requests,
    said,
)
from tests.extracts.saving import FIXTURES, KINDS, saved_as


def test_a_stata_file_cut_before_its_value_labels_is_refused(tmp_path):
    path = saved_as(tmp_path, "dta")
    path.write_bytes(path.read_bytes().partition(b"<lbl>")[0] + b"<lbl>")
    assert path.name in refusal(read_path, path, **KINDS)


def test_a_transport_file_s_zero_is_zero():
    assert set(cells_of(read_path(FIXTURES / "sets.xpt", case=NUMBER), "case")) == {0, 1}


@pytest.mark.parametrize("extension", ["dta", "sav"])
def test_value_labels_are_levels_that_also_answer_to_their_codes(extension):
    table = read_path(FIXTURES / f"sets.{extension}", SMOKER=VARIABLE)
    levels = table.levels("SMOKER", VARIABLE)
    assert levels.names == ("current", "former", "never")
    assert levels.find(1) == levels.find("Never") == 2
    assert table.labels == {"SMOKER": "Smoking status"}


def labelled(folder, values, labels, name="a.sav"):
    frame = pd.DataFrame({"x": np.array(values, float)})
    pyreadstat.write_sav(frame, str(folder / name), variable_value_labels={"x": labels})
    return folder / name


def test_labels_on_a_few_values_leave_a_number_with_a_warning(tmp_path):
    path = labelled(tmp_path, [40, 50, 90, 99], {99: "refused"})
    table = read_path(path, x=VARIABLE)
    assert cells_of(table) == [40, 50, 90, 99]
    assert "99 = refused" in said(table, "warning")
    for code in (99, "Refused"):
        table = read_path(path, codes=[code], x=VARIABLE)
        assert (cells_of(table), said(table, "warning")) == ([40, 50, 90, None], "")


def test_labels_on_most_values_are_asked_about(tmp_path):
    path = labelled(tmp_path, [1, 2, 9], {1: "low", 2: "high"})
    assert "none for 9" in refusal(read_path, path, x=VARIABLE)
    assert cells_of(read_path(path, x=LEVEL)) == ["low", "high", "9"]


def test_two_files_are_joined_by_labels_not_codes(tmp_path):
    labelled(tmp_path, [1, 2], {1: "male", 2: "female"}, "a.sav")
    labelled(tmp_path, [1, 2], {1: "female", 2: "male"}, "b.sav")
    (tmp_path / "b.csv").write_text("x\n2\n1\n")
    for other, code in (("b.sav", None), ("b.csv", 1)):
        files = {"cases": "a.sav", "controls": other}
        table = read_files(tmp_path, files, requests({"x": VARIABLE}), Read(), Missing())
        assert cells_of(table) == ["male", "female", "female", "male"]
        assert table.levels("x", VARIABLE).find(1) == code


@pytest.mark.parametrize("writer", ["write_dta", "write_sav", "write_xport"])
def test_a_stored_time_of_day_is_a_fraction(tmp_path, writer):
    getattr(pyreadstat, writer)(pd.DataFrame({"x": [datetime(1970, 1, 3, 6), None]}), str(tmp_path / "a"))
    assert cells_of(read_path(tmp_path / "a", x=TIME)) == [2.25, None]


def test_an_old_stata_file_keeps_its_accents_and_decimals(tmp_path):
    frame = pd.DataFrame({"x": ["Málaga"], "y": np.float32([0.1])})
    frame.to_stata(tmp_path / "a.dta", version=114, write_index=False)
    table = read_path(tmp_path / "a.dta", x=LEVEL, y=NUMBER)
    assert (cells_of(table), cells_of(table, "y")) == (["Málaga"], [0.1])


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "cp1252", "ansi", "iso8859_15", "Windows-1252"])
def test_a_stata_file_s_encoding_may_have_python_s_name(tmp_path, encoding):
    pd.DataFrame({"x": ["Málaga"]}).to_stata(tmp_path / "a.dta", version=114)
    assert cells_of(read_path(tmp_path / "a.dta", {"encoding": encoding}, x=LEVEL)) == ["Málaga"]


@pytest.mark.parametrize("extension", ["dta", "sav", "sas7bdat", "xpt"])
@pytest.mark.parametrize("encoding", ["utf_8", "utf-8-sig", "mac_roman", "shift_jis", "euc_kr", "koi8_r"])
def test_python_s_names_for_encodings_serve_every_program(extension, encoding):
    assert len(read_path(FIXTURES / f"sets.{extension}", {"encoding": encoding}, **KINDS)) == 90


@pytest.mark.parametrize(
    ("form", "value"),
    [
        *((own, 3653) for own in ("DTPDOSE", "DTHFL", "DATEGRP", "YYQUIT", "JULIANA")),
        *((days, 0) for days in ("DATE9.", "YYMMDDN8.", "WORDDATX", "E8601DA10.")),
        *((seconds, 3653 / 86_400 - 3653) for seconds in ("DTDATE9.", "DATETIME20.3")),
    ],
)
def test_only_sas_s_own_formats_make_a_date(tmp_path, form, value):
    pyreadstat.write_xport(pd.DataFrame({"x": [3653.0]}), str(tmp_path / "a"), variable_format={"x": form})
    assert cells_of(read_path(tmp_path / "a", x=TIME)) == [pytest.approx(value)]


def test_stata_s_float_loses_ids_that_its_long_keeps(tmp_path):
    ids = [20190001, 20190002]
    pd.DataFrame({"x": np.float32(ids), "y": np.int32(ids)}).to_stata(tmp_path / "a.dta")
    assert "float" in refusal(read_path, tmp_path / "a.dta", x=IDENTIFIER)
    assert cells_of(read_path(tmp_path / "a.dta", y=IDENTIFIER), "y") == ["20190001", "20190002"]


def test_a_short_sas_number_loses_ids(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"x": [70_001.0]}), str(tmp_path / "a"), file_format_version=5)
    assert cells_of(read_path(tmp_path / "a", x=IDENTIFIER)) == ["70001"]
    content = (tmp_path / "a").read_bytes()
    # LENGTH 3, in the description of the variable and in the one row.
    header = content[:-80].replace(b"\0\1\0\0\0\x08\0\1", b"\0\1\0\0\0\3\0\1")
    (tmp_path / "a").write_bytes(header + content[-80:-77].ljust(80))
    assert "exact only below 65,536" in refusal(read_path, tmp_path / "a", x=IDENTIFIER)


@pytest.mark.parametrize(
    ("name", "kind", "cells"),
    [
        ("factor", LEVEL, ["é", None, "b"]),
        ("latin", LEVEL, ["é", None, "b"]),
        ("truth", LEVEL, ["true", None, "false"]),
        ("sequence", NUMBER, [1, 2, 3]),
        ("deferred", IDENTIFIER, ["100000", None, "7"]),
        ("day", TIME, [1, None, 3]),
        ("moment", TIME, [1.25, None, 2]),
        ("labelled", VARIABLE, ["no", None, "yes"]),
        ("long", IDENTIFIER, ["9007199254740993", None, "9007199254740992"]),
        ("scaled", NUMBER, [-1, 0, 1]),
    ],
)
def test_r_s_kinds_of_column_keep_their_meaning(name, kind, cells):
    assert cells_of(read_path(FIXTURES / "kinds.RData", **{name: kind}), name) == cells


def test_a_list_in_a_data_frame_from_r_matters_only_if_it_is_used():
    assert "holds a list" in refusal(read_path, FIXTURES / "kinds.RData", nested=NUMBER)
    assert "nested" in read_path(FIXTURES / "kinds.RData", day=TIME).further.head()
    assert read_text_table(FIXTURES, "kinds.RData", Read())["nested"][0].as_py() == "(not plain data)"


@pytest.mark.parametrize(
    "name", ["day", "helsinki", "helsinki_unsaid", "auckland_unsaid", "denver_unsaid", "utc"]
)
def test_r_s_local_midnights_are_their_own_days(name):
    table = read_path(FIXTURES / "times.rds", **{name: TIME})
    days = np.array(["1950-06-01", "2019-01-15", "2019-07-15", "2019-11-20", "9999-12-31"], "datetime64[D]")
    assert cells_of(table, name) == days.astype(int).tolist()
    assert ("midnights in another" in said(table, "warning")) == (name not in ("day", "helsinki"))
    assert "no time zone" not in said(table, "warning")


def test_r_s_times_of_day_without_a_zone_draw_a_warning():
    assert "no time zone" in said(read_path(FIXTURES / "times.rds", clock_unsaid=TIME), "warning")


def test_r_s_infinite_date_is_the_last_day_of_the_calendar():
    last = cells_of(read_path(FIXTURES / "times.rds", endless=TIME), "endless")[-1]
    assert int(last) == np.datetime64("9999-12-31").astype(int)


def test_a_difftime_keeps_its_unit_which_is_a_warning_if_r_may_have_chosen_it():
    weeks, seconds = (read_path(FIXTURES / "times.rds", **{name: VARIABLE}) for name in ("weeks", "secs"))
    assert cells_of(weeks, "weeks") == [0, 1, 2, 3, 4]
    assert "numbers of weeks" in said(weeks) and not said(weeks, "warning")
    assert cells_of(seconds, "secs")[1] == 86_400 and "numbers of secs" in said(seconds, "warning")


def test_an_integer64_may_be_negative():
    assert cells_of(read_path(FIXTURES / "times.rds", long=VARIABLE), "long") == [-2, -1, 0, 1, 2]


@pytest.mark.parametrize(
    ("name", "words"), [("listed", "as.POSIXct()"), ("period", "periods of the calendar")]
)
def test_r_s_times_that_are_not_one_number_are_refused(name, words):
    assert words in refusal(read_path, FIXTURES / "times.rds", **{name: TIME})


def library(folder, version, **datasets):
    """A transport file has three lines of its own, and then each dataset."""
    content = b""
    for name, columns in datasets.items():
        pyreadstat.write_xport(
            pd.DataFrame(columns), str(folder / "a"), table_name=name, file_format_version=version
        )
        content += (folder / "a").read_bytes()[240 if content else 0 :]
    (folder / "a").write_bytes(content)
    return folder / "a"


@pytest.mark.parametrize("version", [5, 8])
def test_the_dataset_of_a_transport_file_is_the_one_with_the_columns(tmp_path, version):
    path = library(
        tmp_path, version, PEOPLE={"id": [1, 2], "x": [5, 6]}, LAB={"id": [7, 8, 9], "y": [0, 1, 2]}
    )
    assert cells_of(read_path(path, id=NUMBER, x=NUMBER)) == [5, 6]
    assert cells_of(table := read_path(path, y=NUMBER), "y") == [0, 1, 2]
    assert "'LAB' was read" in said(table)
    assert "'PEOPLE', 'LAB'" in refusal(read_path, path, id=NUMBER)
    for sheet in ("lab", "2"):
        assert cells_of(read_path(path, {"sheet": sheet}, id=NUMBER), "id") == [7, 8, 9]
    assert "no dataset 'labs'" in refusal(read_path, path, {"sheet": "labs"}, id=NUMBER)
