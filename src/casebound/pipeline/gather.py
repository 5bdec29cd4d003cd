"""Collects what the numeric jobs found."""

from collections.abc import Iterator, Sequence

from casebound.audit.inputs import files_of
from casebound.pipeline.plan import Plan
from casebound.pipeline.store import load
from casebound.results.records import Failure, Findings, SetTable
from casebound.results.run import PrivateRun
from casebound.stages.labels import with_label_warnings


def gather(plan: Plan) -> PrivateRun:
    """Loads the run with its exact counts and whole messages. Pass it through `shareable` before writing."""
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
        for handover in load(output):
            if not isinstance(handover, Failure) and handover.findings.name in reported:
                for (contrast, assumption), columns in handover.payload.items():
                    yield SetTable(
                        handover.findings.study, handover.findings.group, contrast, assumption, columns
                    )
