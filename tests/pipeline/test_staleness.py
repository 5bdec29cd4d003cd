import ast
import os
import re
import shutil
import tomllib
from contextlib import chdir
from importlib import metadata

import pytest

from casebound.audit.hashes import PACKAGE, files_in
from casebound.audit.inputs import NOT_NUMERIC_CODE, package_versions
from casebound.pipeline.plan import make_plan
from casebound.pipeline.start import unusable
from tests.projects import ROOT, casebound, heart, reconfigure, results_in, write_project
from tests.runs import (
    archives_of,
    contents,
    edit,
    edit_config,
    run_jobs,
)

NUMERIC = ["prepare", "fit", "bounds", "intervals"]
REPORTING = ["tables", "figures", "report", "publish"]
ODDS_RATIO = "heart/smoking/design/odds_ratio"


def due(project):
    with chdir(project):
        return [job.title for job in unusable(make_plan(project))]


def steps(study, first="prepare"):
    return [f"{stage} {study}" for stage in NUMERIC[NUMERIC.index(first) :]]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"assumption": {"tau": [0.05, 0.16]}}, steps("heart", "bounds")),
        ({"study": {"assume": ["survey", "registry"]}}, steps("heart", "bounds")),
        ({"assumption": {"source": "Another source"}}, []),
        ({"study": {"labels": {"smoker": "Smoking"}, "title": "Hearts"}}, []),
        ({"study": {"estimator": "firth"}}, steps("heart", "fit")),
        ({"study": {"intervals": {"level": 0.9}}}, steps("heart", "fit")),
        ({"study": {"missing": {"codes": [9]}}}, steps("heart")),
        ({"seed": 2}, ["intervals heart", "intervals lung"]),
        ({"contrast": {"thresholds": {"risk_ratio": 2}}}, ["intervals heart"]),
    ],
)
def test_a_change_of_config_reruns_exactly_what_depends_on_it(project, changes, expected):
    assert due(project) == []
    assert due(reconfigure(project, **changes)) == expected + REPORTING


def test_a_comment_or_another_order_of_the_studies_reruns_only_the_reporting(project):
    edit_config(project, "studies:", "# a comment\nstudies:")
    assert due(project) == REPORTING
    reconfigure(reconfigure(project, studies={"heart": None}), studies={"heart": heart()})
    assert due(project) == REPORTING


def test_a_back_dated_extract_of_the_same_size_reruns_its_study_alone(project):
    edit(project / "data/raw/heart.csv", "600", "700")
    assert run_jobs(project)[1] == steps("heart") + REPORTING
    assert float(results_in(project)[ODDS_RATIO]["estimate"]) == pytest.approx(700 * 510 / (400 * 490))


def test_a_new_date_alone_reruns_nothing(project, command):
    (project / "data/raw/heart.csv").touch()
    before = contents(project / "reports")
    done = command("run", project)
    assert (done.code, done.err) == (0, "")
    assert "Nothing has changed" in done.out
    assert contents(project / "reports") == before


@pytest.mark.parametrize(("package", "numeric"), [("scipy", steps("heart") + steps("lung")), ("jinja2", [])])
def test_an_upgraded_dependency_reruns_what_it_can_change(project, monkeypatch, package, numeric):
    version = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "99.0" if name == package else version(name))
    assert due(project) == numeric + REPORTING


def test_changed_package_code_reruns_what_it_can_change(project, tmp_path):
    copy = tmp_path / "checkout"
    for part in ("src", "workflow"):
        shutil.copytree(ROOT / part, copy / part)
    environment = {**os.environ, "PYTHONPATH": str(copy / "src")}

    def due_after_changing(file):
        with (copy / "src/casebound" / file).open("a") as source:
            source.write("# changed\n")
        return [line.strip() for line in dry_run().splitlines()[1:]]

    def dry_run():
        return casebound("run", project, "--dry-run", env=environment).stdout

    assert "Nothing to do" in dry_run()
    assert due_after_changing("report/files.py") == REPORTING
    assert due_after_changing("inference/bounds.py") == steps("heart") + steps("lung") + REPORTING
    verified = casebound("verify", project, env=environment)
    assert verified.returncode == 1
    assert "The code has changed" in verified.stdout


def test_a_removed_study_leaves_nothing_outside_the_archive(project):
    reconfigure(project, studies={"lung": None}, assumptions={"survey": None})
    run_jobs(project)
    (project / "data/raw/lung.csv").unlink()
    current = {name: content for name, content in contents(project).items() if "runs/" not in name}
    assert [name for name in current if "lung" in name] == []
    assert [name for name in current if name.startswith("reports/") and b"lung/" in current[name]] == []
    assert (archives_of(project)[0] / "tables/lung-flow.csv").is_file()


def test_a_renamed_assumption_is_named_afresh_in_a_problem_with_its_column(tmp_path):
    config = """\
    assumptions:
      first: {at_risk: {column: nobody}, source: A test}
    studies:
      sets:
        {design: density, data: data/raw/sets.csv, outcome: {column: y, case: 1}, set: s, model: x,
         contrasts: {x: {reference: {x: 0}, exposed: {x: 1}}}, assume: [first]}
    """
    write_project(tmp_path, config, sets="s,y,x\n1,1,1\n1,0,0\n2,1,0\n2,0,1\n")
    assert "assumptions.first" in run_jobs(tmp_path)[0].problems[0]
    edit_config(tmp_path, "first", "second")
    assert "assumptions.second" in run_jobs(tmp_path)[0].problems[0]


@pytest.mark.parametrize("length", [0, 100])
def test_an_intermediate_cut_short_by_a_power_cut_is_made_anew(project, length):
    (fit,) = project.glob("data/derived/studies/heart*/*/fit")
    fit.write_bytes(fit.read_bytes()[:length])
    edit_config(project, "0.15", "0.16")
    outcome, titles = run_jobs(project)
    assert (outcome.exit_code, titles) == (0, steps("heart", "fit") + REPORTING)


def test_no_stage_imports_code_that_is_listed_as_unable_to_change_a_result():
    modules = tuple(f"casebound.{entry.removesuffix('.py').rstrip('/')}" for entry in NOT_NUMERIC_CODE)
    assert all((PACKAGE / entry).exists() for entry in NOT_NUMERIC_CODE)
    for name, path in files_in(PACKAGE).items():
        if name.endswith(".py") and not name.startswith((*NOT_NUMERIC_CODE, "pipeline/", "__")):
            nodes = ast.walk(ast.parse(path.read_bytes()))
            imported = [
                f"{n.module}.{a.name}" for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names
            ]
            assert [each for each in imported if each.startswith(modules)] == [], name


def test_the_version_of_every_dependency_is_recorded_but_for_the_terminals():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert {re.split("[<>=]", each)[0] for each in required} - package_versions().keys() == {"rich", "typer"}
