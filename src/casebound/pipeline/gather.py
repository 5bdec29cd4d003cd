"""Collects what the numeric jobs found."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from casebound.pipeline.plan import Plan, files_of
from casebound.pipeline.store import load
from casebound.records import Failure, Findings
from casebound.run import Run


def gather(plan: Plan) -> Run:
    project = plan.config.project
    outcomes = [outcome for job in plan.of_stage("intervals") for outcome in load(Path(job.output))]
    outcomes.sort(key=lambda outcome: (list(project.studies).index(outcome.study), outcome.group))
    failures = tuple(dict.fromkeys(outcome for outcome in outcomes if isinstance(outcome, Failure)))
    failed = {failure.study for failure in failures if not failure.group}
    return Run(
        plan.config,
        tuple(
            outcome for outcome in outcomes if isinstance(outcome, Findings) and outcome.study not in failed
        ),
        failures,
        {
            name: {file: plan.raw[file].sha256 for file in files_of(project, study)}
            for name, study in project.studies.items()
        },
        plan.source_hash,
    )


def set_rates(plan: Plan, run: Run) -> Iterator[tuple[Findings, str, str, Mapping[str, Any]]]:
    """The columns of each table that has a row for each risk set, with its contrast and assumption."""
    reported = {findings.name: findings for findings in run.findings}
    for job in plan.of_stage("bounds"):
        for work in load(Path(job.output)):
            if not isinstance(work, Failure) and work.findings.name in reported:
                for (contrast, assumption), columns in work.payload.items():
                    yield reported[work.findings.name], contrast, assumption, columns
