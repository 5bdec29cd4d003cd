"""The jobs from cohort to intervals. Each returns an outcome for every group of its study, or of its batch.

Each imports its stage late, because Snakemake imports this module, and needs none of their libraries.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from casebound.audit.inputs import files_by_stage
from casebound.config.assumptions import Assumption
from casebound.config.options import Missing, Read
from casebound.errors import InputError
from casebound.pipeline.plan import Job, Plan, batches_of
from casebound.pipeline.store import load, save_part
from casebound.results.records import Failure
from casebound.stages.handover import Handover, attempt

if TYPE_CHECKING:
    from casebound.extracts.table import Request, Table


def cohort(plan: Plan, job: Job) -> list[Any]:
    from casebound.extracts.read import Sources
    from casebound.preparation.cohort.nested import cohort_of

    project = plan.config.project
    with _unchanged(plan, job, files_by_stage(project, project.studies[job.study])["cohort"]):
        return [cohort_of(project, job.study, Sources())]


def prepare(plan: Plan, job: Job, remembered: dict[str, Any] | None = None) -> list[Any]:
    """Jobs that are given the same `remembered` share what they read."""
    from casebound.extracts.read import Sources
    from casebound.stages.prepare import prepare

    project = plan.config.project
    study, sources = project.studies[job.study], Sources(remembered=remembered)
    [drawn] = load(job.inputs[0]) if job.inputs else [None]
    if isinstance(drawn, Failure):
        return [replace(drawn, study=job.study)]
    try:
        with _unchanged(plan, job, [*study.files.values(), *study.further_files]):
            return prepare(job.study, study, project.assumptions_of(study), sources, drawn)
    finally:
        if remembered and job.retry_mark.exists():  # it may hold part of a file that was being written
            remembered.clear()


def fit(plan: Plan, job: Job) -> list[Any]:
    from casebound.stages.fit import fit
    from casebound.stages.imputing import Imputing

    project = plan.config.project
    study = project.studies[job.study]
    imputing = Imputing(project.seed, partial(save_part, job.output), job.tell)
    confidence = project.intervals_of(study).level
    stage = partial(fit, study, project.assumptions_of(study), confidence, imputing=imputing)
    return [attempt(stage, handover) for handover in load(job.inputs[0])[job.batch :: batches_of(study)]]


def bounds(plan: Plan, job: Job) -> list[Any]:
    from casebound.preparation.assumed_values import for_group
    from casebound.stages.bounds import bounds

    study, fitted = plan.config.project.studies[job.study], load(job.inputs[0])
    assumptions = _assumptions(plan, job, fitted)
    return [attempt(lambda w: bounds(study, for_group(assumptions, w.findings.group), w), w) for w in fitted]


def intervals(plan: Plan, job: Job) -> list[Any]:
    from casebound.preparation.assumed_values import for_group
    from casebound.stages.intervals import intervals

    project = plan.config.project
    study, settings = project.studies[job.study], project.intervals_of(project.studies[job.study])
    fitted, bounded = map(load, job.inputs)
    fits = {
        handover.findings.group: handover.payload for handover in fitted if isinstance(handover, Handover)
    }
    assumptions = _assumptions(plan, job, bounded)

    def stage(each: Handover[Any]) -> Any:
        assumed, fit = for_group(assumptions, each.findings.group), fits[each.findings.group]
        return intervals(study, assumed, settings, project.seed, True, Handover(each.findings, fit))

    return [attempt(stage, each) for each in bounded]


def _assumptions(plan: Plan, job: Job, outcomes: list[Any]) -> dict[str, Assumption]:
    """Returns the study's assumptions with their tables read, or none if every group has failed already."""
    from casebound.preparation.assumed_values import with_tables_read

    if not any(isinstance(each, Handover) for each in outcomes):
        return {}
    project = plan.config.project
    return with_tables_read(project.assumptions_of(project.studies[job.study]), partial(_read, plan, job))


def _read(
    plan: Plan, job: Job, files: dict[str, str], requests: "Sequence[Request]", read: Read, missing: Missing
) -> "Table":
    from casebound.extracts.read import read_files

    with _unchanged(plan, job, list(files.values())):
        return read_files(Path(), files, requests, read, missing)


@contextmanager
def _unchanged(plan: Plan, job: Job, files: Sequence[str]) -> Iterator[None]:
    try:
        yield
    finally:  # a file caught half written may also fail to be read, and then this is the true cause
        changed = [file for file in files if not plan.raw[file].still_at(Path(file))]
        if changed or not all(plan.raw[file].sha256 for file in files):
            job.retry_mark.touch()
        if changed:
            raise InputError(f"{changed[0]} changed during the run. Run again once it is complete.")
