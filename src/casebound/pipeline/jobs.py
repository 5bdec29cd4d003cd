"""Runs one job, and decides what its failure means. A study's failure is its output, so that others go on."""

import signal
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from casebound.errors import InputError, Problem
from casebound.memory import CURE, memory_ran_out
from casebound.pipeline.outcome import OUTCOME_FILE, UNCHANGED, Ending, full_disk, last_ending
from casebound.pipeline.plan import PLAN_FILE, Job, Plan
from casebound.pipeline.processes import exit_code_of, log_to
from casebound.pipeline.store import leave_if_superseded, load, save
from casebound.results.records import Failure
from casebound.stages.handover import failure
from casebound.threads import use_threads

JobFunction = Callable[[Plan, Job], Any]

_DONE, _CRASHED, _EXPLAINED, _NO_MEMORY = 0, 1, 3, 4  # how a job's process ends


class JobError(Exception):
    """Tells Snakemake that a job failed."""


def run_jobs(function: JobFunction, jobs: Sequence[Job], threads: int, last_attempt: bool) -> None:
    """Runs the jobs in turn, in one process. If one ends that process, the rest go on in a new one."""
    while jobs and (code := exit_code_of(_do_in_turn, function, jobs, threads, job=jobs[0])):
        stopped, *jobs = [job for job in jobs if not Path(job.output).exists()] or jobs[-1:]
        settle(stopped, code, last_attempt)


def _do_in_turn(function: JobFunction, jobs: Sequence[Job], threads: int = 1) -> int:
    for job in jobs:
        log_to(job.log)
        if code := do_job(function, job, threads):
            return code
    return _DONE


def do_job(function: JobFunction, job: Job, threads: int = 1) -> int:
    """Runs the job inside its process, and returns the code with which that process should end."""
    leave_if_superseded()
    use_threads(threads)
    try:
        if threads > 1:
            import pyarrow

            pyarrow.set_cpu_count(threads)
        if not job.study:
            return _EXPLAINED if function(load(PLAN_FILE), job) else _DONE
        try:
            outcomes = function(load(PLAN_FILE), job)
        except InputError as error:
            outcomes = [failure(job.study, "", error)]
        save(outcomes, job.output)
    except Exception as error:
        with suppress(OSError):
            traceback.print_exc()  # to the job's log
        if memory_ran_out(error):
            return _NO_MEMORY
        if isinstance(error, InputError):
            return _stop(Ending(2, [*str(error).splitlines(), UNCHANGED]))
        if ending := full_disk(error):
            return _stop(ending)
        if isinstance(error, OSError) and not job.study:
            return _stop(Ending(1, [f"The {job.stage} step failed: {error}", UNCHANGED]))
        return _CRASHED
    return _DONE


def settle(job: Job, code: int, last_attempt: bool = True) -> None:
    """Acts on an exit code. A crash fails the job while Snakemake will retry it, and then only the study."""
    if code == _DONE:
        return
    if code == _EXPLAINED:
        raise JobError(*(ending.problems + ending.remarks if (ending := last_ending()) else []))
    what = f"was killed by signal {-code}, perhaps for want of memory" if code < 0 else "stopped unexpectedly"
    said = (
        f"The {job.stage} step {f'ran out of memory. {CURE}' if code == _NO_MEMORY else what}. See {job.log}."
    )
    if not (job.study and last_attempt) or code == -signal.SIGINT:
        _stop(Ending(1, [said, UNCHANGED]))
        raise JobError(said)
    job.retry_mark.touch()
    save([Failure(job.study, "", "internal", (Problem(said),))], job.output)


def _stop(ending: Ending) -> int:
    with suppress(OSError):  # the disk may take nothing more
        save(asdict(ending), OUTCOME_FILE)
    return _EXPLAINED
