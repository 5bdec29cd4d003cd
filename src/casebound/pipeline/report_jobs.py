"""The jobs from tables to report. Each fills a folder whose contents belong in reports/."""

import os
import shutil
from pathlib import Path

from casebound.pipeline.gather import gather, set_rates
from casebound.pipeline.plan import Job, Plan
from casebound.pipeline.store import completed


def tables(plan: Plan, job: Job) -> None:
    from casebound.report.files import write_tables

    run = gather(plan)
    with completed(Path(job.output)) as folder:
        folder.mkdir()
        write_tables(run, set_rates(plan, run), folder)


def figures(plan: Plan, job: Job) -> None:
    from casebound.report.figures import write_figures

    with completed(Path(job.output)) as folder:
        folder.mkdir()
        write_figures(gather(plan), folder)


def report(plan: Plan, job: Job) -> None:
    from casebound.report.files import write_documents

    with completed(Path(job.output)) as folder:
        for part in job.inputs:
            shutil.copytree(
                part, folder, ignore=shutil.ignore_patterns(".*"), copy_function=_link, dirs_exist_ok=True
            )
        write_documents(gather(plan), folder)


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
