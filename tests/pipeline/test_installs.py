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
from tests.runs import contents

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


def install(requirement, folder, environment):
    """Returns the new environment's site-packages."""
    venv.create(folder / "venv", symlinks=True)
    (packages,) = (folder / "venv/lib").glob("*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    pip = [folder / "venv/bin/python", "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    call(*pip, "--no-index", "--no-compile", "--ignore-installed", requirement, cwd=folder, env=environment)
    return packages


def test_an_install_from_git_is_the_wheel_and_runs_from_an_odd_path_with_no_home(source, tmp_path):
    git = ["git", "-C", source, "-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "A release"]):
        call(*git, *arguments)
    ours = ("XDG_", "MPL", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    folder, environment = tmp_path / ODD, {k: v for k, v in os.environ.items() if not k.startswith(ours)}
    packages = install(f"git+{source.as_uri()}", folder, environment)
    assert (packages / "casebound/workflow/Snakefile").is_file()

    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    (wheel,) = (source / "dist").glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "wheel", "zip")
    assert contents(tmp_path / "wheel/casebound") == contents(packages / "casebound")

    (tmp_path / "file").touch()  # not even root can make a folder below a file
    for command in ("init", "run", "verify"):
        arguments = [folder / "venv/bin/python", folder / "venv/bin/casebound", command, "my project"]
        call(*arguments, cwd=folder, env=environment | {"HOME": str(tmp_path / "file/home")})
    manifest = json.loads((folder / "my project/reports/manifest.json").read_bytes())
    assert manifest["studies"]["oesophagus"]["analyses"]
    assert manifest["software"]["source_sha256"] == source_hash()
    assert manifest["software"]["git_commit"] == call(*git, "rev-parse", "HEAD").strip()
