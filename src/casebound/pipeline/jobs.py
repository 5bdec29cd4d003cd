"""Runs one job of the saved plan, in the project's folder."""

import signal
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from casebound.errors import InputError
from casebound.pipeline.launcher import single_threaded
from casebound.pipeline.lock import end_with_the_run
from casebound.pipeline.outcome import OUTCOME_FILE, UNCHANGED, Outcome, disk_trouble
from casebound.pipeline.plan import PLAN_FILE
from casebound.pipeline.store import leave_if_superseded, load

_MODULES = {
    **dict.fromkeys(("prepare", "fit", "bounds", "intervals"), "numeric_jobs"),
    **dict.fromkeys(("tables", "figures", "report"), "report_jobs"),
    "publish": "publish",
}
_SIGNALLED = 128  # a shell adds this to the number of the signal that ended a program


def run_job(stage: str, name: str, status: str = "") -> int:
    """With `status`, the job has already ended with it, and only its death is recorded."""
    if status and int(status) - _SIGNALLED not in signal.valid_signals() - {signal.SIGINT}:
        return int(status)
    single_threaded()
    end_with_the_run()
    leave_if_superseded()
    try:
        plan, module = load(Path(PLAN_FILE)), import_module(f"casebound.pipeline.{_MODULES[stage]}")
        if status:
            module.record_death(plan, plan.job(stage, name), f"signal {int(status) - _SIGNALLED}")
            return 0
        return getattr(module, stage)(plan, plan.job(stage, name)) or 0
    except InputError as error:
        outcome = Outcome(2, [*str(error).splitlines(), UNCHANGED])
    except OSError as error:
        outcome = disk_trouble(str(error)) or Outcome(1, [f"The {stage} step failed: {error}", UNCHANGED])
    print(outcome.problems[0], flush=True)  # to Snakemake's output, because the disk may take nothing more
    with suppress(OSError):
        outcome.write(Path(OUTCOME_FILE))
    return outcome.exit_code
