"""A project that came from someone else runs none of their code, and its leftovers pass for no result."""

import pickle
import subprocess
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

from casebound.audit.hashes import file_hash
from casebound.audit.reports import Reports, write_manifest
from casebound.pipeline.start import sole_run
from casebound.pipeline.store import is_sound, load, save
from tests.projects import casebound, results_in
from tests.runs import (
    contents,
    edit,
    edit_config,
    run_jobs,
)


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_in_a_sent_project_is_run_or_obeyed(project, tmp_path, monkeypatch):
    mark, before = tmp_path / "ran", results_in(project)
    code = f"open({str(mark)!r}, 'w')\n"
    planted = {
        **{
            f"{name}.py": code
            for name in ("sitecustomize", "snakemake", "numpy", "multiprocessing", "theirs")
        },
        **dict.fromkeys(("Snakefile", "workflow/Snakefile", "casebound/__init__.py"), code),
        **{f"{at}profiles/default/config.yaml": "executor: theirs\n" for at in ("", "workflow/")},
        "matplotlibrc": "backend: module://theirs\ntext.usetex: True\n",
    }
    for name, text in planted.items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)
    for name in [*contents(project / "data/derived"), "../../.snakemake/iocache/latest.pkl"]:
        (project / "data/derived" / name).write_bytes(pickle.dumps(LeavesAMark(mark)))
    for arguments in (["init", "-q"], ["config", "core.fsmonitor", f"touch {mark}"]):
        subprocess.run(["git", "-C", project, *arguments], check=True)
    monkeypatch.setenv("PYTHONPATH", ".:", prepend=":")
    done = casebound("run", project, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert not mark.exists()
    assert "prepare heart" in done.stdout
    assert results_in(project) == before


def test_plugins_that_snakemake_would_import_from_the_project_are_refused(project, tmp_path, command):
    plugin = project / ".snakemake/pip-deployments/snakemake_executor_plugin_theirs"
    plugin.mkdir(parents=True)
    (plugin / "__init__.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    edit_config(project, "0.15", "0.16")
    done = command("run", project)
    assert done.code == 2
    assert ".snakemake/pip-deployments" in done.err
    assert not (tmp_path / "ran").exists()


def test_a_folder_in_the_project_does_not_pass_for_the_slurm_profile(project, command):
    (project / "slurm").mkdir()
    (project / "slurm/config.yaml").write_text("cores: 1\n")
    with chdir(project):
        done = command("run", "--profile", "slurm")
    assert done.code == 2
    assert "Give its full path" in done.err


def test_another_users_intermediates_and_forged_reports_are_made_anew(project, tmp_path, monkeypatch):
    reports, before = project / "reports", results_in(project)
    edit(reports / "results.csv", before["heart/smoking/registry/risk_exposed"]["bound_upper"], "0.5")
    manifest = Reports.find(project).manifest
    manifest["outputs"]["results.csv"] = file_hash(reports / "results.csv")
    write_manifest(manifest, reports)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert {"prepare heart", "prepare lung"} <= set(run_jobs(project, figures=True)[1])
    assert results_in(project) == before


def test_an_altered_table_among_the_intermediates_is_not_published(project):
    before = results_in(project)
    for path in project.glob("data/derived/report/*/*/results.csv"):
        edit(path, "0.95", "0.99")
    (project / "reports/results.csv").unlink()
    assert run_jobs(project)[1] == ["tables", "report", "publish"]
    assert results_in(project) == before


@pytest.mark.parametrize("position", [0, 35, 60, -1])
def test_a_file_is_sound_only_under_its_own_name_and_to_its_last_byte(tmp_path, position):
    with chdir(tmp_path), sole_run():
        save({"rows": np.arange(10_000.0)}, "ours")
        assert is_sound("ours")
        assert load("ours")["rows"].sum() == 9_999 * 10_000 / 2
        content = bytearray(Path("ours").read_bytes())
        Path("renamed").write_bytes(content)
        content[position] ^= 1
        Path("ours").write_bytes(content)
        assert not is_sound("renamed")
        assert not is_sound("ours")
