"""Where the Snakefile and `casebound run` both get their plan."""

import atexit
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from casebound.config.load import CONFIG_FILE
from casebound.errors import InputError
from casebound.pipeline.cache import discard_spoilt, put_dates_in_order
from casebound.pipeline.lock import end_with_the_run, sole_run
from casebound.pipeline.outcome import OUTCOME_FILE
from casebound.pipeline.plan import PLAN_FILE, Plan, make_plan
from casebound.pipeline.publish import is_published
from casebound.pipeline.store import RUN_VARIABLE, leave_if_superseded, load, remove, save

# Snakemake tells a Snakefile about a dry run, but not about these other ways of only looking.
_LOOKING = (
    "--lint",
    "--list",
    "--dag",
    "--d3dag",
    "--rulegraph",
    "--filegraph",
    "--summary",
    "--detailed-summary",
    "--report",
)


def begin(folder: Path, plan: Plan) -> None:
    """Readies the project, which the caller has locked, for the jobs of this plan."""
    if not is_published(folder, plan):
        remove(folder / OUTCOME_FILE)
        discard_spoilt(folder, plan)
    put_dates_in_order(folder, plan)
    # The project is locked, and each output is whole and named by content. So Snakemake's own records can
    # only get in the way: they are the litter of a killed run, or they remember where the project once was.
    for name in ("locks", "incomplete", "metadata"):
        remove(folder / ".snakemake" / name)
    save(plan, folder / PLAN_FILE)


def only_looking(arguments: Sequence[str]) -> bool:
    return any(argument.startswith(_LOOKING) or argument in ("-l", "-S", "-D") for argument in arguments)


def workflow_plan(
    main_process: bool, looking: bool, config_files: Sequence[Path], overrides: Mapping[str, object]
) -> Plan:
    """The plan for the project in the working folder. Exactly one config file is read; none are merged."""
    if not main_process or RUN_VARIABLE in os.environ:  # the run has begun, and its extracts are hashed
        end_with_the_run()
        leave_if_superseded()
        return load(Path(PLAN_FILE))
    if len(config_files) > 1 or overrides:
        raise InputError("Give at most one --configfile and no --config, so that every value has one source.")
    plan = make_plan(Path(), os.path.relpath(config_files[0]) if config_files else CONFIG_FILE)
    if looking:
        return plan if is_published(Path(), plan) else _to_publish_again(plan)
    held = ExitStack()
    atexit.register(held.close)
    os.environ[RUN_VARIABLE] = held.enter_context(sole_run(Path()))
    begin(Path(), plan)
    return plan


def _to_publish_again(plan: Plan) -> Plan:
    """Shows the last job as due without deleting its output."""
    *earlier, last = plan.jobs
    return replace(plan, jobs=(*earlier, replace(last, name=f"{last.name}-due")))
