import json
import shutil

import pytest

from casebound.audit.hashes import file_hash
from casebound.audit.reports import write_manifest
from tests.projects import TABLE, configured, results_in, write_project
from tests.runs import (
    archives_of,
    contents,
    copy_of,
    edit,
    run_jobs,
    without_snakemake,
)


def differences(done):
    return [line.strip() for line in done.out.partition("Differs\n")[2].partition("\n\n")[0].splitlines()]


def test_a_moved_project_verifies_from_each_of_its_folders(project, command):
    for folder in (project, project / "reports", archives_of(project)[0]):
        done = command("verify", folder)
        assert done.code == 0
        assert "data/raw/heart.csv is unchanged" in done.out
        assert "Could not check" not in done.out


def test_each_edited_output_and_changed_input_is_named(project, command):
    edit(project / "reports/results.csv", "0.95", "0.99")
    (project / "reports/report.docx").unlink()
    edit(project / "data/raw/heart.csv", "600", "601")
    edit(project / "config/config.yaml", "0.15", "0.16")
    done = command("verify", project)
    assert done.code == 1
    assert differences(done) == [
        "report.docx is missing.",
        "results.csv was edited.",
        "config/config.yaml has changed since the run.",
        "data/raw/heart.csv has changed since the run.",
    ]


@pytest.mark.parametrize(("old", "new"), [("The heart registry", "A better source"), ('"outputs"', "")])
def test_an_edited_manifest_fails(project, command, old, new):
    edit(project / "reports/manifest.json", old, new)
    done = command("verify", project)
    assert done.code == 1
    assert "manifest.json" in done.out + done.err


def test_reports_alone_verify_and_say_what_could_not_be_checked(finished, tmp_path, command):
    done = command("verify", copy_of(finished / "reports", tmp_path / "deposit"))
    assert done.code == 0
    unchecked = done.out.partition("Could not check")[2]
    assert all(name in unchecked for name in ("config/config.yaml", "heart.csv", "lung.csv"))


def test_recomputing_without_the_data_fails(project, command):
    shutil.rmtree(project / "data")
    done = command("verify", project, "--recompute")
    assert done.code == 1
    assert "Could not recompute: it needs data/raw/heart.csv, data/raw/lung.csv." in done.out


def test_recomputing_agrees_and_changes_nothing_with_data_outside_the_project(
    tmp_path, command, foreign_profile
):
    project = write_project(tmp_path / "project", configured(study={"data": "../heart.csv"}))
    (tmp_path / "heart.csv").write_text(TABLE)
    run_jobs(project)
    before = contents(tmp_path)
    done = command("verify", project, "--recompute")
    assert done.code == 0
    assert ".../heart.csv is unchanged" in done.out
    assert "results agree byte for byte" in done.out
    assert contents(tmp_path) == before


def test_only_recomputing_catches_a_number_changed_along_with_its_hash(tmp_path, command):
    project = write_project(tmp_path)
    run_jobs(project)
    reports, name = project / "reports", "heart/smoking/registry/risk_exposed"
    edit(reports / "results.csv", results_in(project)[name]["bound_upper"], "0.5")
    manifest = json.loads((reports / "manifest.json").read_bytes())
    del manifest["checksum"]
    manifest["outputs"]["results.csv"] = file_hash(reports / "results.csv")
    write_manifest(manifest, reports)
    assert command("verify", project).code == 0
    with without_snakemake():
        done = command("verify", project, "--recompute")
    assert done.code == 1
    assert [line.split(" → ")[0] for line in differences(done)] == [f"Recomputed {name}: bound_upper 0.5"]
