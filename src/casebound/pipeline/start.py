"""Where the Snakefile and `casebound run` both get their plan."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from casebound.config.load import CONFIG_FILE
from casebound.errors import InputError
from casebound.pipeline.plan import PLAN_FILE, Plan, make_plan
from casebound.pipeline.publish import OUTCOME_FILE, is_published
from casebound.pipeline.store import load, remove, save

PLANNED = "CASEBOUND_PLANNED"
"""Set by `casebound run` for the Snakemake that it starts, so that the extracts are hashed only once."""


def begin(folder: Path, plan: Plan) -> None:
    """Readies the project for the jobs of this plan."""
    if not is_published(folder, plan):
        remove(folder / plan.target)
        remove(folder / OUTCOME_FILE)
    save(plan, folder / PLAN_FILE)


def workflow_plan(
    main_process: bool, dry_run: bool, config_files: Sequence[Path], overrides: Mapping[str, object]
) -> Plan:
    """The plan for the project in the working folder. Exactly one config file is read; none are merged."""
    if not main_process or PLANNED in os.environ:
        return load(Path(PLAN_FILE))
    if len(config_files) > 1 or overrides:
        raise InputError("Give at most one --configfile and no --config, so that every value has one source.")
    plan = make_plan(Path(), os.path.relpath(config_files[0]) if config_files else CONFIG_FILE)
    if not dry_run:
        begin(Path(), plan)
    return plan
