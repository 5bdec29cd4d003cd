"""Collects what the numeric jobs found."""

from collections.abc import Iterator, Sequence

from casebound.audit.inputs import files_of
from casebound.pipeline.plan import Plan
from casebound.pipeline.store import load
from casebound.results.records import Failure, Findings, SetTable
from casebound.results.run import PrivateRun
from casebound.stages.labels import with_label_warnings


def gather(plan: Plan) -> PrivateRun:
    """With exact counts and whole messages, for the terminal alone. Writers take it as `shareable`."""
    return run_of(plan, [outcome for output in plan.outputs("intervals") for outcome in load(output)])


def run_of(plan: Plan, found: Sequence[Findings | Failure]) -> PrivateRun:
    project = plan.config.project
    outcomes = with_label_warnings(project, found)
    outcomes.sort(key=lambda outcome: (list(project.studies).index(outcome.study), outcome.group))
    failures = tuple(dict.fromkeys(outcome for outcome in outcomes if isinstance(outcome, Failure)))
    failed = {failure.study for failure in failures if not failure.group}
    findings = tuple(each for each in outcomes if isinstance(each, Findings) and each.study not in failed)
    return PrivateRun(
        plan.config,
        findings,
        failures,
        {
            name: {file: plan.raw[file].sha256 for file in files_of(project, study)}
            for name, study in project.studies.items()
        },
        plan.source_hash,
        lambda: _set_tables(plan, {each.name for each in findings}),
    )


def _set_tables(plan: Plan, reported: set[str]) -> Iterator[SetTable]:
    for output in plan.outputs("bounds"):
        for work in load(output):
            if not isinstance(work, Failure) and work.findings.name in reported:
                for (contrast, assumption), columns in work.payload.items():
                    yield SetTable(work.findings.study, work.findings.group, contrast, assumption, columns)
