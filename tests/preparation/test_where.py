from pathlib import Path

import pytest

from casebound.config.options import Missing, Read
from casebound.errors import InputError
from casebound.extracts.read import read_files
from casebound.extracts.table import Table
from casebound.preparation.where import RowFilter
from casebound.report.notes import worded


def drugs(folder: Path, where: RowFilter, rows: str = "oral,10\niv,20\n,30\nOral,40\n") -> Table:
    (folder / "rx.csv").write_text("route,mg\n" + rows)
    return read_files(folder, {"data": "rx.csv"}, where.requests, Read(), Missing())


def test_the_rows_that_fail_or_lack_the_condition_are_left_out_and_counted(tmp_path: Path) -> None:
    where = RowFilter('route == "oral" and mg > 5')
    kept = where.applied(drugs(tmp_path, where))
    assert kept.row_of.tolist() == [2, 5]
    assert worded(kept.notes[-1]).endswith("left out 2 of 4. The condition was missing for 1 of those.")


def test_a_value_need_not_be_in_every_piece(tmp_path: Path) -> None:
    where = RowFilter('route == "oral"')
    pieces = [drugs(tmp_path, where, rows) for rows in ("iv,1\nim,2\n", "oral,1\niv,2\n")]
    assert [where.holds(piece).tolist() for piece in pieces] == [[False, False], [True, False]]
    assert worded(where.finish("rx.csv")[0]).endswith("left out 3 of 4.")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('route != "orall"', "where: in rx.csv, no row has 'orall' in 'route'. Did you mean"),
        ("mg > 100", "where: this condition leaves no row of rx.csv"),
        ("mg > 5 and dose > 1", "where: rx.csv has no column 'dose'"),
        ("mg", "neither true nor false"),
        ("of_case(mg) > 1", "the study's own rows"),
    ],
)
def test_a_mistaken_condition_is_refused(tmp_path: Path, text: str, words: str) -> None:
    where = RowFilter(text)
    with pytest.raises(InputError, match=words):
        where.applied(drugs(tmp_path, where))
