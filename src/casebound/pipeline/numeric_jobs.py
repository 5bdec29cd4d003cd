"""The jobs from prepare to intervals. A study's failure is their output, so that other studies go on.

Each imports its stage late, because a job should not wait for libraries that only another one needs.
"""

import traceback
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from casebound.config.assumptions import Assumption
from casebound.config.options import Missing, Read
from casebound.config.studies import DataStudy
from casebound.errors import InputError, Problem
from casebound.extracts.table import Request, Table
from casebound.pipeline.plan import Job, Plan, batches_of
from casebound.pipeline.store import completed, load, save
from casebound.records import Failure
from casebound.stages.groups import for_group, with_tables_read
from casebound.stages.work import Work, attempt, failure


def _guarded(job: Job, work: Callable[[], list[Any]]) -> list[Any]:
    try:
        return work()
    except InputError as error:
        return [failure(job.study, "", error)]
    except Exception as error:
        traceback.print_exc()
        log = f"logs/{job.stage}/{job.name}.log"
        message = f"{job.stage} stopped with an unexpected {type(error).__name__}. See {log}."
        return [Failure(job.study, "", "internal", (Problem(message),))]


def _read(
    plan: Plan, files: dict[str, str], requests: Sequence[Request], read: Read, missing: Missing
) -> Table:
    from casebound.extracts.read import read_files

    table = read_files(Path(), files, requests, read, missing)
    for file in files.values():
        status, hashed = Path(file).stat(), plan.raw[file]
        if (status.st_size, status.st_mtime_ns) != (hashed.size, hashed.modified):
            raise InputError(f"{file} changed during the run. Run again once it is complete.")
    return table


def _assumptions(plan: Plan, job: Job) -> dict[str, Assumption]:
    project = plan.config.project
    return with_tables_read(
        project.assumptions_of(project.studies[job.study]),
        lambda file, requests: _read(plan, {"table": file}, requests, Read(), Missing()),
    )


def prepare(plan: Plan, job: Job) -> None:
    from casebound.stages.prepare import prepare

    def read(study: DataStudy, requests: Sequence[Request]) -> Table:
        return _read(plan, study.files, requests, study.read, study.missing)

    project = plan.config.project
    study = project.studies[job.study]
    prepared = _guarded(job, lambda: prepare(job.study, study, project.assumptions_of(study), read))
    with completed(Path(job.output)) as folder:
        for batch in range(batches_of(study)):
            save(prepared[batch :: batches_of(study)], folder / str(batch))


def fit(plan: Plan, job: Job) -> None:
    from casebound.stages.fit import fit

    study = plan.config.project.studies[job.study]
    stage = partial(fit, study, plan.config.project.intervals_of(study).level)
    prepared = load(Path(job.inputs[0]) / str(job.batch))
    save(_guarded(job, lambda: [attempt(stage, work) for work in prepared]), Path(job.output))


def bounds(plan: Plan, job: Job) -> None:
    from casebound.stages.bounds import bounds

    study, fitted = plan.config.project.studies[job.study], load(Path(job.inputs[0]))

    def work() -> list[Any]:
        assumptions = _assumptions(plan, job)
        return [
            attempt(lambda w: bounds(study, for_group(assumptions, w.findings.group), w), w) for w in fitted
        ]

    save(_guarded(job, work), Path(job.output))


def intervals(plan: Plan, job: Job) -> None:
    from casebound.stages.intervals import intervals

    project = plan.config.project
    study, settings = project.studies[job.study], project.intervals_of(project.studies[job.study])
    fitted, bounded = (load(Path(path)) for path in job.inputs)
    fits = {work.findings.group: work.payload for work in fitted if isinstance(work, Work)}

    def work() -> list[Any]:
        assumptions = _assumptions(plan, job) if any(isinstance(each, Work) for each in bounded) else {}

        def stage(each: Work[Any]) -> Any:
            group = each.findings.group
            own = for_group(assumptions, group)
            return intervals(study, own, settings, project.seed, not group, Work(each.findings, fits[group]))

        return [attempt(stage, each) for each in bounded]

    save(_guarded(job, work), Path(job.output))
