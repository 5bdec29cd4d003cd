"""Runs one job of the saved plan, in the project's folder."""

import os
from importlib import import_module
from pathlib import Path

from casebound.pipeline.plan import PLAN_FILE
from casebound.pipeline.store import load

_MODULES = {
    **dict.fromkeys(("prepare", "fit", "bounds", "intervals"), "numeric_jobs"),
    **dict.fromkeys(("tables", "figures", "report"), "report_jobs"),
    "publish": "publish",
}


def run_job(stage: str, name: str) -> int:
    # Sums split across threads differ in their last digit, and results must not depend on the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    plan = load(Path(PLAN_FILE))
    work = getattr(import_module(f"casebound.pipeline.{_MODULES[stage]}"), stage)
    return work(plan, plan.job(stage, name)) or 0
