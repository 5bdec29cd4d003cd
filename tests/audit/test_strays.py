"""`run` and `verify` name whatever lies in reports/ outside the present disclosure control."""

import json

import pytest

from casebound.audit.reports import write_manifest
from tests.projects import reconfigure, write_project
from tests.runs import archives_of, contents, copy_of, run_jobs

RULES = {"suppress_below": 8, "round_to": 5}


def protect(project):
    reconfigure(project, disclosure=RULES)
    assert run_jobs(project)[0].exit_code == 0
    return project


@pytest.fixture(scope="module")
def once_protected(tmp_path_factory):
    return protect(write_project(tmp_path_factory.mktemp("protected")))


@pytest.fixture
def protected(once_protected, tmp_path):
    return copy_of(once_protected, tmp_path / "project")


def named(said):
    return {line.strip().rpartition(" (")[0] for line in said.out.splitlines() if line.startswith("  ")}


def test_a_renamed_archive_and_a_file_set_aside_are_named_and_kept(tmp_path, command):
    project = write_project(tmp_path)
    (project / "reports/tables").mkdir(parents=True)
    (project / "reports/tables/counts.csv").write_text("exposed cases,3\n")
    run_jobs(project)
    renamed = archives_of(project)[0].rename(project / "reports/runs/submitted")
    (kept,) = (project / "reports/tables").glob("*.kept")
    before = contents(renamed)
    protect(project)

    expected = {f"tables/{kept.name}", *(f"runs/submitted/{name}" for name in before)}
    ran, verified = command("run", project), command("verify", project)
    assert (ran.code, verified.code) == (0, 1)
    assert expected <= named(ran) and expected <= named(verified)
    assert "Not verified" in verified.out and "Verified" not in verified.out
    assert (contents(renamed), kept.read_text()) == (before, "exposed cases,3\n")


def test_the_user_s_own_files_are_named_wherever_they_lie(protected, command):
    (archive,) = archives_of(protected)
    own = ["notes.txt", ".hidden", "README.md", "runs/old.csv", f"runs/{archive.name}/mine.csv"]
    for name in own:
        (protected / "reports" / name).write_text("3 exposed cases")
    (protected / "reports/raw").symlink_to(protected / "data/raw")
    verified = command("verify", protected)
    assert {*own, "raw"} <= named(verified) & named(command("run", protected))
    assert verified.out.splitlines()[-1].startswith("Not fit to share")


def test_an_archive_under_the_present_settings_may_have_any_name(protected, command):
    archives_of(protected)[0].rename(protected / "reports/runs/submitted")
    assert command("verify", protected).out.splitlines()[-1].startswith("Verified")
    assert "does not cover" not in command("run", protected).out


def test_an_edited_file_in_an_archive_is_named(protected, command):
    (archive,) = archives_of(protected)
    (archive / "tables/counts.csv").write_text("exposed cases,3\n")
    verified = command("verify", protected)
    assert (verified.code, f"runs/{archive.name}/tables/counts.csv (edited)" in verified.out) == (1, True)


def test_an_archive_from_before_the_present_rules_is_named(protected, command):
    (archive,) = archives_of(protected)
    manifest = json.loads((archive / "manifest.json").read_bytes())
    write_manifest({k: v for k, v in manifest.items() if k not in ("protection", "checksum")}, archive)
    assert f"runs/{archive.name}/tables/counts.csv" in named(command("verify", protected))
