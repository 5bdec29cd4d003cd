"""Builds manifest.json: what a run read, declared, found and wrote. docs/audit.md describes the format."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from casebound.audit.hashes import file_hash, files_in, key_of
from casebound.audit.inputs import git_commit, installed_commit
from casebound.audit.reports import FORMAT_VERSION, PROTECTION
from casebound.config.project import Project
from casebound.report.record import (
    Record,
    analysis_record,
    code_record,
    count_records,
    method_record,
    study_record,
)
from casebound.results.run import Run, require_shareable


def manifest_of(
    run: Run, key: str, packages: Mapping[str, str], manuscript: Mapping[str, str], outputs: Path
) -> Record:
    """Builds the manifest. `key` hashes all that the run depends on, and `manuscript` maps a name to a
    hash."""
    require_shareable(run)
    config = run.config
    studies = {name: _study(run, name) for name in config.project.studies}
    return {
        "format_version": FORMAT_VERSION,
        "protection": PROTECTION,
        # The same inputs can end differently, as when a job runs out of memory.
        "run_id": key_of(key, [study["failures"] for study in studies.values()]),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "git_commit": git_commit(),
        "software": {**code_record(run), "git_commit": installed_commit(), "packages": dict(packages)},
        "config": {
            "file": config.lines.file,
            "sha256": config.sha256,
            "resolved": _resolved(config.project) | {"manuscript": next(iter(manuscript), None)},
            "defaults": list(_defaults(config.project, "")),
        },
        "inputs": {
            **{file: sha256 for files in run.inputs.values() for file, sha256 in files.items()},
            **manuscript,
        },
        "outputs": {name: file_hash(path) for name, path in files_in(outputs).items()},
        "studies": studies,
    }


def _study(run: Run, name: str) -> Record:
    found = [findings for findings in run.findings if findings.study == name]
    return {
        **study_record(run, name),
        "method": method_record(found[0]) if found else None,
        "analyses": [{**analysis_record(findings), **count_records(findings)} for findings in found],
        "failures": [
            {"group": failure.group, "cause": failure.cause, "reasons": run.reasons(failure)}
            for failure in run.failures
            if failure.study == name
        ],
    }


def _resolved(project: Project) -> Record:
    resolved = project.model_dump(mode="json")
    for name, study in project.studies.items():
        resolved["studies"][name]["intervals"] = dict(project.intervals_of(study))
    return resolved


def _defaults(value: Any, at: str) -> Iterator[str]:
    """Yields the entries that the file leaves out, as paths such as studies/heart/estimator."""
    if isinstance(value, BaseModel):
        for name, part in value:
            if name in value.model_fields_set:
                yield from _defaults(part, f"{at}{name}/")
            else:
                yield f"{at}{name}"
    elif isinstance(value, dict | tuple | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _defaults(part, f"{at}{key}/")
