from datetime import date
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyreadstat
import pytest
from pytest import approx

from casebound.preparation.events.reading import read_events
from tests.projects import configured, run_in_memory, write_project
from tests.runs import contents
from tests.studies import people

ANALYSIS = """\
assumptions: {a: {tau: [0.05, 0.1], source: A test}}
studies:
  heart:
    design: classic
    outcome: {column: case, case: 1}
    model: exposed + build + years + drug
    contrasts: {c: {reference: {build: lean}, exposed: {build: heavy}}}
    assume: a
"""
PREPARED = configured(
    ANALYSIS,
    study={
        "data": "data/raw/heart.csv",
        "missing": {"codes": {"weight": [999]}},
        "join": [{"data": "data/raw/labs.csv", "by": "id"}],
        "derive": {
            "years": "days(born, seen) / 365.25",
            "build": {"cut": "weight", "at": [70, 85], "labels": ["lean", "average", "heavy"]},
            "drug": {
                "events": "data/raw/drugs.csv",
                "by": "id",
                "date": "day",
                "index": "seen",
                "days": [-365, -1],
            },
        },
        "include": {"Adults": "age >= 40"},
    },
)
FRAME = people(3).assign(
    id=[f"{i:04}" for i in range(400)],
    born=pd.date_range("1950-01-01", periods=400, freq="17D").strftime("%Y-%m-%d"),
    seen="2020-06-01",
    **{"the remark": ["=1+1", "fine", None, "-"] * 100},
)
INCLUDED = FRAME[FRAME.age >= 40]


@pytest.fixture
def project(tmp_path):
    rng = np.random.default_rng(1)
    labs = pd.DataFrame({"id": FRAME.id, "weight": [999, *rng.normal(78, 10, 399).round(1)]})[:-5]
    drugs = pd.DataFrame(
        {"id": rng.choice(FRAME.id, 600), "day": rng.choice(["2018-01-01", "2020-01-01", "2021-01-01"], 600)}
    )
    files = {"heart": FRAME, "labs": labs, "drugs": drugs}
    return write_project(tmp_path / "own", PREPARED, **{n: f.to_csv(index=False) for n, f in files.items()})


def exported(command, project, name):
    code, said, errors = command("data", "heart", project, "--out", project.parent / name)
    assert code == 0, errors
    return project.parent / name, said


@pytest.mark.parametrize("ending", ["csv", "parquet", "dta"])
def test_the_file_analysed_directly_gives_the_prepared_studys_results(command, project, tmp_path, ending):
    direct = write_project(
        tmp_path / "direct", configured(ANALYSIS, study={"data": f"data/raw/rows.{ending}"})
    )
    exported(command, project, f"direct/data/raw/rows.{ending}")
    own, again = (run_in_memory(folder).results for folder in (project, direct))
    assert own.keys() == again.keys() and len(own) > 5
    for name, result in own.items():
        other = again[name]
        assert (other.bound_lower, other.bound_upper) == approx(
            (result.bound_lower, result.bound_upper), rel=1e-8
        )
        if result.assumption == "design":
            assert (other.ci_lower, other.ci_upper) == approx((result.ci_lower, result.ci_upper), rel=1e-8)


def test_parquet_keeps_ids_dates_the_order_of_levels_and_text(command, project):
    table = pq.read_table(exported(command, project, "rows.parquet")[0])
    assert set(table.column_names) == {*FRAME.columns, "weight", "years", "build", "drug"}
    assert table["id"].to_pylist() == list(INCLUDED.id)
    assert table["born"].to_pylist() == list(map(date.fromisoformat, INCLUDED.born))
    assert table["case"].to_pylist() == list(INCLUDED.case)
    assert list(table.to_pandas().build.cat.categories) == ["lean", "average", "heavy"]
    assert set(table["the remark"].to_pylist()) >= {"=1+1", "fine", None}


def test_stata_keeps_them_too_and_says_which_names_it_changed(command, project):
    path, said = exported(command, project, "rows.dta")
    frame, meta = pyreadstat.read_dta(path)
    assert list(frame.id) == list(INCLUDED.id)
    assert list(frame.born) == list(map(date.fromisoformat, INCLUDED.born))
    assert list(frame.case) == list(INCLUDED.case)
    assert meta.variable_value_labels["build"] == {1: "lean", 2: "average", 3: "heavy"}
    assert "'the remark' is the_remark" in said


def test_a_stata_file_has_the_format_that_every_edition_opens(command, project):
    assert b"<release>118</release>" in exported(command, project, "rows.dta")[0].read_bytes()


def test_a_csv_file_holds_no_formula_and_says_so(command, project):
    path, said = exported(command, project, "rows.CSV")
    frame = pd.read_csv(path, dtype=str)
    assert list(frame.id) == list(INCLUDED.id)
    assert list(frame.born) == list(INCLUDED.born)
    assert "'=1+1" in set(frame["the remark"]) and "=1+1" not in set(frame["the remark"])
    assert "In 'the remark', text" in said


@pytest.mark.parametrize(
    ("study", "out", "said"),
    [
        ("heart", "data/raw/heart.csv", "is an input"),
        ("heart", "config/../data/raw/drugs.csv", "is an input"),
        ("heart", "reports/tables/rows.csv", "made to be shared"),
        ("heart", "rows.xlsx", ".csv, .parquet, .dta"),
        ("hart", "rows.csv", "Did you mean 'heart'?"),
    ],
)
def test_a_wrong_place_format_or_study_is_refused_and_nothing_is_written(command, project, study, out, said):
    before = contents(project)
    code, _, errors = command("data", study, project, "--out", project / out)
    assert (code, contents(project)) == (2, before)
    assert said in errors


def test_check_reads_an_events_file_once_for_a_study_and_its_alternatives(command, project):
    config = project / "config/config.yaml"
    config.write_text(
        config.read_text()
        + "    alternatives: {few: {model: build + drug}, old: {include: {Old: age >= 50}}}\n"
    )
    with mock.patch("casebound.preparation.events.lookup.read_events", wraps=read_events) as reading:
        assert command("check", project)[0] == 0
    assert reading.call_count == 1
