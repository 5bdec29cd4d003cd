import hashlib
import html
import json
import re
import shutil

import pytest
from ruamel.yaml import YAML

from casebound.audit.lookup import Traced
from casebound.audit.reports import Reports
from casebound.report.trail import trail_of
from tests.projects import TABLE, results_in, run_in_memory
from tests.runs import copy_of, edit, edit_config, run_jobs

RISK = "heart/smoking/registry/risk_exposed"


def ids_in_report(project, attribute):
    page = (project / "reports/report.html").read_text(encoding="utf-8")
    return {html.unescape(found) for found in re.findall(f'{attribute}="([^"]+)"', page)}


def test_every_estimate_in_the_report_has_a_row_and_a_declared_assumption(finished):
    rows, reports = results_in(finished), Reports.find(finished)
    text = (finished / "config/config.yaml").read_text(encoding="utf-8")
    config, shown = YAML(typ="safe").load(text), ids_in_report(finished, "data-id")
    assert {rows[name]["assumption"] for name in shown} == {"design", "registry", "survey"}
    for name in shown:
        row, traced = rows[name], Traced.find(reports, name).as_json()["assumption"]
        if row["assumption"] == "design":
            assert traced is None
            continue
        assert row["assumption"] in config["studies"][row["study"]]["assume"]
        declared = config["assumptions"][row["assumption"]]
        assert (traced["source"], traced["declared"]) == (declared["source"], {"tau": declared["tau"]})
        assert text.splitlines()[traced["line"] - 1].startswith(f"  {row['assumption']}:")


def test_every_count_in_the_report_traces(finished, command):
    shown = ids_in_report(finished, "data-count")
    assert "lung/counts/analysed/cases" in shown
    assert all(command("trace", name, finished).code == 0 for name in shown)
    assert "Analysed: cases: 700" in command("trace", "lung/counts/analysed/cases", finished).out


def test_a_trace_needs_nothing_but_the_manifest_and_the_results(finished, tmp_path, command):
    for name in ("manifest.json", "results.csv"):
        shutil.copy(finished / "reports" / name, tmp_path)
    said = command("trace", RISK, tmp_path).out
    row = results_in(finished)[RISK]
    for expected in (
        f"Bounds: {row['bound_lower']} to {row['bound_upper']}",
        f"≥95% interval: {row['ci_lower']} to {row['ci_upper']}",
        "expit(η + δ)",
        "between 0.05 and 0.15",
        "Source: The heart registry",
        "config/config.yaml, line 3",
        "smoker: 0 in the reference profile, 1 in the exposed profile",
        "smoker: 0.445",  # ln(600·510 / (400·490))
        "cases 1,000, controls 1,000",
        f"data/raw/heart.csv, SHA-256 {hashlib.sha256(TABLE.encode()).hexdigest()}",
    ):
        assert expected in said


def test_the_command_and_the_report_word_a_trace_alike(finished):
    run = run_in_memory(finished)
    in_report = trail_of(run, run.findings[0]).sections("smoking", "registry", "risk_ratio")
    assert Traced.find(Reports.find(finished), RISK).sections()[2:] == in_report


def test_json_holds_the_numbers_at_full_precision(finished, command):
    traced = json.loads(command("trace", "heart/smoking/design/odds_ratio", finished, "--json").out)
    assert traced["result"]["estimate"] == pytest.approx(600 * 510 / (400 * 490), rel=1e-9)
    assert traced["model"]["formula"] == "smoker"


def test_a_wrong_id_gets_the_nearest_ones(finished, command):
    done = command("trace", "heart/smoking/registy/risk_exposed", finished)
    assert done.code == 2
    assert done.err.splitlines()[2].strip() == RISK


def test_an_id_of_a_failed_study_gets_the_reason(project, command):
    edit_config(project, "data/raw/heart.csv", "data/raw/gone.csv")
    run_jobs(project)
    done = command("trace", RISK, project)
    assert done.code == 2
    assert "heart has no results" in done.err
    assert "gone.csv" in done.err


def test_an_edited_result_is_not_traced_as_if_it_were_true(finished, tmp_path, command):
    reports = copy_of(finished / "reports", tmp_path / "reports")
    edit(reports / "results.csv", results_in(finished)[RISK]["bound_upper"], "0.5")
    done = command("trace", RISK, reports)
    assert (done.code, done.out) == (1, "")
    assert "results.csv was edited" in done.err
