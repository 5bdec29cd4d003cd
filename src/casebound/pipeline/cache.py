"""Which intermediate files can be kept.

A failure is kept like any other output when the hashes explain it. An accident, such as running out of
memory, is marked instead, and the next run does that job and all after it again.
"""

import os
from pathlib import Path

from casebound.audit.reports import Reports
from casebound.pipeline.plan import STAGES, Job, Plan
from casebound.pipeline.store import DERIVED, leave_if_superseded, remove

_RETRY = f"{DERIVED}/retry"


def retry_next_time(job: Job) -> None:
    leave_if_superseded()
    Path(_RETRY).mkdir(parents=True, exist_ok=True)
    Path(_RETRY, f"{job.stage}-{job.name}").touch()


def marked_for_retry(folder: Path) -> set[str]:
    return {path.name for path in (folder / _RETRY).glob("*")}


def spoilt(folder: Path, plan: Plan) -> set[str]:
    """The outputs that must not be used, whether or not they exist."""
    marked, outputs = marked_for_retry(folder), {plan.target}
    for job in plan.jobs:
        if f"{job.stage}-{job.name}" in marked or outputs.intersection(job.inputs):
            outputs.add(job.output)
    report = folder / plan.of_stage("report")[0].output
    if report.exists() and not ((kept := Reports.at(report)) and kept.intact):
        outputs.update(job.output for job in plan.jobs if not job.study)
    return outputs


def discard_spoilt(folder: Path, plan: Plan) -> None:
    for output in spoilt(folder, plan):
        remove(folder / output)
    if marked_for_retry(folder):
        prune(folder, plan)  # an accident may also have reached outputs of an earlier plan
        remove(folder / _RETRY)


def put_dates_in_order(folder: Path, plan: Plan) -> None:
    """Copying a project shuffles its dates, and Snakemake would remake an output older than its input.

    Marking inputs as `ancient` is no cure: a forced job then stops Snakemake from seeing missing outputs.
    """
    for job in plan.jobs:
        for path in filter(Path.exists, (folder / job.output, folder / job.output / ".snakemake_timestamp")):
            os.utime(path)


def prune(folder: Path, plan: Plan) -> None:
    """Removes the intermediates and logs of every job that this plan does not have."""
    wanted = {folder / path for job in plan.jobs for path in (job.output, job.log)}
    for parent in (DERIVED, "logs"):
        for stage in STAGES:
            for path in set((folder / parent / stage).glob("*")) - wanted:
                remove(path)
