"""What a run depends on besides casebound's own source: the files that a config names, and the software."""

import json
import platform
import subprocess
from importlib import metadata

from casebound.config.preparing import files_in
from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.config.values import GroupTable


def files_by_stage(project: Project, study: Study) -> dict[str, list[str]]:
    """Lists a study's files under the stages that read them. A key for a file is added only here."""
    values = (value for a in project.assumptions_of(study).values() for value in a.values.values())
    rates = (each for a in project.assumptions_of(study).values() for each in a.rate_tables.values())
    tables = [*(value.table for value in values if isinstance(value, GroupTable)), *(r.table for r in rates)]
    cohort = study.cohort
    return {
        "cohort": list(dict.fromkeys([cohort.data, *files_in(cohort.join, cohort.derive)])) if cohort else [],
        "prepare": list(dict.fromkeys([*study.files.values(), *study.further_files])),
        "bounds": list(dict.fromkeys(filter(None, tables))),
    }


def files_of(project: Project, study: Study) -> list[str]:
    return list(dict.fromkeys(file for files in files_by_stage(project, study).values() for file in files))


def input_files(project: Project) -> list[str]:
    """Lists each file that a run reads, once."""
    files = [file for study in project.studies.values() for file in files_of(project, study)]
    return list(dict.fromkeys([*files, *filter(None, [project.manuscript])]))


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


def git_commit() -> str | None:
    """Returns the commit of the repository that holds the working folder, if there is one."""
    try:
        done = subprocess.run(["git", "rev-parse", "HEAD"], capture_output=True, check=True)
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
