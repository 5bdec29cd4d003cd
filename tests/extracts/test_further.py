"""The columns that a study did not ask for."""

import pandas as pd
import pytest

from casebound.config.options import Missing, Read
from casebound.extracts.read import read_files
from tests.extracts.reading import NUMBER, read_frame, read_path, read_text, requests
from tests.extracts.saving import FORMATS, saved_as, study_frame


def texts(column):
    return [column.names[code].as_py() if code >= 0 else None for code in column.codes.tolist()]


@pytest.mark.parametrize("extension", FORMATS)
def test_further_columns_are_text_in_every_format(tmp_path, extension):
    further = read_path(saved_as(tmp_path, extension), dose=NUMBER).further
    names = {name.lower(): name for name in further.names}
    assert set(names) == set(study_frame()) - {"dose"}
    assert texts(further.head()[names["at_risk"]]) == study_frame()["at_risk"].astype(str).tolist()


def test_further_columns_are_trimmed_and_follow_the_rows_that_were_kept(tmp_path):
    table = read_text(tmp_path, "x,,y\n1,q,a \n\n2,q,NA\n3,q,a\n", x=NUMBER).take(slice(1))
    assert table.further.names == ("y",)
    assert table.further.whole("y").codes.tolist() == [0, -1, 0]


@pytest.mark.parametrize("form", ["csv", "parquet", "stata", "frame"])
def test_the_head_of_a_large_table_is_its_first_rows(tmp_path, form):
    frame = pd.DataFrame({"x": 1, "y": range(25_000)})
    if form == "frame":
        table = read_frame(frame, requests({"x": NUMBER}), Missing())
    else:
        getattr(frame, f"to_{form}")(tmp_path / "a.dta")
        table = read_path(tmp_path / "a.dta", x=NUMBER)
    assert texts(table.further.head()["y"]) == list(map(str, range(20_000)))
    assert texts(table.further.whole("y")) == list(map(str, range(25_000)))


def test_two_files_share_the_further_columns_that_both_have(tmp_path):
    (tmp_path / "a.csv").write_text("x,Centre,own\n1,north,1\n")
    (tmp_path / "b.csv").write_text("centre,x\nsouth,1\nnorth,2\n")
    files = {"cases": "a.csv", "controls": "b.csv"}
    head = read_files(tmp_path, files, requests({"x": NUMBER}), Read(), Missing()).further.head()
    assert {name: column.codes.tolist() for name, column in head.items()} == {"Centre": [0, 1, 0]}


def test_a_further_column_that_cannot_be_read_is_left_out(tmp_path):
    further = read_text(tmp_path, "x,y,z\n1,жен,a\n".encode("cp1251"), x=NUMBER).further
    assert list(further.head()) == ["z"]
    assert texts(further.whole("y")) == [None]
