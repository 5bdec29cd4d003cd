"""The versions of everything that a run depends on, besides casebound's own source."""

import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path

NUMERIC_PACKAGES = (
    "charset-normalizer",
    "formulaic",
    "numpy",
    "pandas",
    "pyarrow",
    "pydantic",
    "pyreadstat",
    "python-calamine",
    "rdata",
    "ruamel.yaml",
    "scipy",
)
"""An upgrade of one of these can change a number, or make an intermediate file unreadable."""

REPORT_PACKAGES = ("filelock", "fonttools", "jinja2", "matplotlib", "python-docx", "rocrate", "snakemake")

NOT_NUMERIC_CODE = (
    "api.py",
    "audit/",
    "classifier.py",
    "cli.py",
    "commands/",
    "release/",
    "report/",
    "sampling/",
    "starter/",
)
"""This code cannot change a result of the workflow, because no stage imports it."""


def package_versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        **{name: _version(name) for name in sorted((*NUMERIC_PACKAGES, *REPORT_PACKAGES))},
    }


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def git_commit(folder: Path) -> str | None:
    """Returns the commit of the repository that holds the project, if there is one."""
    try:
        done = subprocess.run(["git", "rev-parse", "HEAD"], cwd=folder, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return done.stdout.decode().strip()


def installed_commit() -> str | None:
    """Returns casebound's commit, if it was installed from a git address."""
    try:
        origin = metadata.distribution("casebound").read_text("direct_url.json")
    except metadata.PackageNotFoundError:
        return None
    return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")
