import hashlib
import json
import subprocess
from importlib import metadata
from pathlib import Path

import pytest
from rocrate.rocrate import ROCrate

from casebound.results.paths import shown_names
from tests.audit.scan import text_under
from tests.projects import TABLE, configured, heart, write_project
from tests.runs import (
    LUNG,
    TWO_STUDIES,
    contents,
    copy_of,
    edit,
    run_jobs,
)

VERSION_1 = Path(__file__).parents[1] / "promises/0.1.0/every_design/reports"


def manifest_in(project):
    return json.loads((project / "reports/manifest.json").read_bytes())


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def test_the_manifest_hashes_every_input_and_output(finished):
    manifest, files = manifest_in(finished), contents(finished)
    assert manifest["inputs"] == {name: sha256(files[name]) for name in files if name.startswith("data/raw")}
    assert manifest["config"]["sha256"] == sha256(files["config/config.yaml"])
    assert manifest["outputs"] == {
        name: sha256(content)
        for name, content in contents(finished / "reports").items()
        if name != "manifest.json" and not name.startswith("runs/")
    }


def test_the_manifest_marks_defaults_and_records_versions_seeds_and_rows(finished):
    manifest = manifest_in(finished)
    config, heart = manifest["config"], manifest["studies"]["heart"]["analyses"][0]
    assert config["resolved"]["studies"]["heart"]["intervals"]["draws"] == 2000
    assert {"seed", "intervals/level", "studies/heart/estimator"} <= set(config["defaults"])
    assert not {"intervals/draws", "studies/heart/model"} & set(config["defaults"])
    assert manifest["software"]["packages"]["numpy"] == metadata.version("numpy")
    assert list(heart["seeds"]) == ["smoking/registry"]
    assert [(step["kind"], step["cases"]) for step in heart["rows"]] == [("read", 1000), ("analysed", 1000)]


def test_the_manifest_names_the_projects_commit(tmp_path):
    git = ["git", "-C", write_project(tmp_path), "-c", "user.name=Test", "-c", "user.email=test@example.org"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "commit", "-q", "--allow-empty", "-m", "Start"], check=True)
    run_jobs(tmp_path)
    head = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    assert manifest_in(tmp_path)["git_commit"] == head


def test_no_absolute_path_or_user_name_reaches_the_reports(tmp_path, command):
    home = tmp_path / "home/jane.doe"
    studies = {"heart": heart(data=f"{home}/heart.csv"), "lung": LUNG | {"data": f"{home}/gone/lung.csv"}}
    config = configured(TWO_STUDIES, studies=studies, manuscript=f"{home}/paper.md")
    project = write_project(home / "project", config)
    (home / "heart.csv").write_text(f"sep=;\n{TABLE.replace(',', ';')}")
    (home / "paper.md").write_text('{{ value("heart/smoking/design/odds_ratio") }}')
    outcome, _ = run_jobs(project)
    assert f"{home}/gone/lung.csv" in outcome.problems[0]
    shared = text_under(project / "reports")
    assert ".../lung.csv" in shared["report.html"]
    assert [name for name, text in shared.items() if "jane.doe" in text or str(tmp_path) in text] == []
    edit(home / "heart.csv", "600", "601")
    assert ".../heart.csv has changed" in command("verify", project).out


def test_files_of_one_name_in_two_outside_folders_stay_apart():
    names = shown_names(["/a/x.csv", "../b/x.csv", r"C:\Users\jane\x.csv", "data/x.csv"])
    assert sorted(names.values()) == [".../x.csv", ".../x.csv (2)", ".../x.csv (3)", "data/x.csv"]


def test_the_crate_is_a_workflow_run_that_names_raw_data_by_hash_only(finished):
    reports = finished / "reports"
    crate = ROCrate(reports)
    assert crate.version == "1.1"
    assert "https://w3id.org/ro/wfrun/workflow/0.5" in [
        profile.id for profile in crate.root_dataset["conformsTo"]
    ]
    (action,) = crate.get_by_type("CreateAction")
    assert action["instrument"] is crate.mainEntity
    assert "ComputationalWorkflow" in crate.mainEntity.type
    assert {entity["name"]: entity["sha256"] for entity in action["object"]}["data/raw/heart.csv"] == sha256(
        TABLE.encode()
    )
    assert {"results.csv", "report.html", "manifest.json"} <= {entity.id for entity in action["result"]}
    for entity in crate.root_dataset["hasPart"]:
        content = (reports / entity["name" if entity is not crate.mainEntity else "@id"]).read_bytes()
        assert entity.id == "manifest.json" or entity["sha256"] == sha256(content)
    assert TABLE.encode() not in contents(reports).values()


def test_a_run_refuses_reports_of_a_newer_format(project, command):
    edit(project / "reports/manifest.json", '"format_version": 1', '"format_version": 2')
    done = command("run", project, "--dry-run")
    assert done.code == 2
    assert "Install a newer casebound" in done.err


@pytest.mark.parametrize("arguments", [["trace", "any"], ["verify"], ["diff", VERSION_1]])
def test_a_newer_format_is_refused_plainly(tmp_path, command, arguments):
    newer = copy_of(VERSION_1, tmp_path / "newer")
    edit(newer / "manifest.json", '"format_version": 1', '"format_version": 2')
    done = command(*arguments, newer)
    assert done.code == 2
    assert "Install a newer casebound" in done.err
