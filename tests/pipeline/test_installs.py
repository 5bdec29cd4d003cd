"""casebound as a user installs it, far from the checkout. The dependencies are borrowed from this Python."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv

import pytest

from casebound.audit.hashes import source_hash
from tests.projects import ROOT

ODD = "Zoë's études (2)"


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for name in ("src", "workflow"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "environment.yml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def install_and_run(requirement, folder, home):
    """The manifest of a new project, run by an install in `folder`."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    environment.pop("PYTHONPATH", None)
    venv.create(folder / "venv", symlinks=True)
    (packages,) = (folder / "venv/lib").glob("*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    pip = [folder / "venv/bin/python", "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    call(*pip, "--no-index", "--ignore-installed", requirement, cwd=folder, env=environment)
    assert (packages / "casebound/workflow/Snakefile").is_file()
    for command in ("init", "run", "verify"):
        arguments = [folder / "venv/bin/python", folder / "venv/bin/casebound", command, "my project"]
        call(*arguments, cwd=folder, env=environment | home)
    return json.loads((folder / "my project/reports/manifest.json").read_bytes())


def test_a_wheel_runs_from_an_odd_path_with_no_home_to_write_in(source, tmp_path):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    (wheel,) = (source / "dist").glob("*.whl")
    (tmp_path / "file").touch()  # not even root can make a folder below a file
    manifest = install_and_run(wheel, tmp_path / ODD, {"HOME": str(tmp_path / "file/home")})
    assert manifest["software"]["source_sha256"] == source_hash()
    assert manifest["studies"]["oesophagus"]["analyses"]


def test_an_install_from_a_git_address_runs_and_records_its_commit(source, tmp_path):
    git = ["git", "-C", source, "-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "A release"]):
        call(*git, *arguments)
    manifest = install_and_run(f"git+{source.as_uri()}", tmp_path / "user", {})
    assert manifest["software"]["git_commit"] == call(*git, "rev-parse", "HEAD").strip()
    assert manifest["software"]["source_sha256"] == source_hash()
