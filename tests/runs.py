"""Runs a project's real jobs without starting Python anew, for tests in which that is not the point."""

import os
import shutil
import sys
import tempfile
import traceback
import warnings
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout, suppress
from itertools import takewhile
from subprocess import CompletedProcess
from unittest import mock

from PIL import Image

from casebound.pipeline import numeric_jobs, report_jobs
from casebound.pipeline.jobs import JobError, do_job, settle
from casebound.pipeline.outcome import last_ending
from casebound.pipeline.plan import make_plan
from casebound.pipeline.start import begin, sole_run
from tests.projects import TABLE, configured, heart, write_project

LUNG = heart(data="data/raw/lung.csv", assume=["survey"])
TWO_STUDIES = {"intervals": {"draws": 2000}} | configured(
    assumption={"source": "The heart registry"},
    assumptions={"survey": {"tau": 0.01, "source": "A lung survey"}},
    studies={"lung": LUNG},
)
LUNG_TABLE = "smoker,status,n\n1,case,647\n0,case,53\n1,control,422\n0,control,278\n"


def write_two_studies(folder, config=TWO_STUDIES):
    return write_project(folder, config, heart=TABLE, lung=LUNG_TABLE)


def function_of(job):
    return getattr(numeric_jobs if job.study else report_jobs, job.stage)


@contextmanager
def drawing(figures):
    """Drawing takes most of the time of a run, so it is left out unless a test asks for figures."""
    with ExitStack() as patches:
        if not figures:
            patches.enter_context(mock.patch("casebound.report.files.catalogue", lambda run: []))
            patches.enter_context(mock.patch("casebound.report.files.write_figures"))
        yield


def blank_figures():
    """Meanwhile each figure is laid out, but its files are blank. Filling them takes most of the time."""

    def save_all(drawings, folder):
        for name, each in drawings.items():
            each.draw()
            (folder / f"{name}.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
            (folder / f"{name}.pdf").touch()
            Image.new("RGB", (1, 1)).save(folder / f"{name}.png")

    return mock.patch("casebound.report.figures.render.save_all", save_all)


def do_jobs(jobs):
    """Does them in turn until one stops the run, and returns the titles of those that began."""
    titles = []
    with suppress(JobError):
        for job in jobs:
            titles.append(job.title)
            settle(job, do_job(function_of(job), job))
    return titles


def run_jobs(folder, figures=False, until=None, plan=None):
    """The outcome, and the titles of the jobs that ran."""
    plan = plan or make_plan(folder)
    with chdir(folder), sole_run(), drawing(figures):
        titles = do_jobs(takewhile(lambda job: job.stage != until, begin(plan)))
        return last_ending(), titles


@contextmanager
def without_snakemake(figures=False):
    """Meanwhile, a command in this process does its jobs here where it would have started Snakemake."""

    def run(_command, due, _meanwhile):
        do_jobs(due)
        return last_ending()

    with (
        mock.patch("casebound.commands.recompute.run_snakemake", run),
        mock.patch("casebound.pipeline.snakemake.run_snakemake", run),
        drawing(figures),
    ):
        yield


def forked_snakemake(folder, *arguments, figures=False):
    """Plain Snakemake in a copy of this process, which also does the jobs. What it says is in `stdout`."""
    with redirect_stdout(sys.__stdout__):  # Snakemake keeps this stream for its shell commands
        from snakemake import cli, workflow  # noqa: F401 (once, and not in each copy)

    def in_this_process(function, *arguments, job):
        return function(*arguments)

    with tempfile.TemporaryFile("w+", buffering=1, encoding="utf-8") as said, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        if child := os.fork():
            code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            said.seek(0)
            return CompletedProcess(arguments, code, said.read())
        code = 70  # no code of Snakemake's or casebound's
        try:
            sys.stdout = sys.stderr = said
            sys.argv = ["snakemake", *map(str, arguments), "--cores", "1"]
            jobs = mock.patch.multiple("casebound.pipeline.jobs", exit_code_of=in_this_process, log_to=id)
            with chdir(folder), jobs, drawing(figures):
                cli.main()
        except SystemExit as stop:
            code = int(stop.code or 0)
        except BaseException:
            traceback.print_exc()
        finally:
            said.flush()
            os._exit(code)


def edit(path, old, new):
    """Changes a file's text and sets its date back, as restoring a backup does."""
    status, text = path.stat(), path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns - 10**15))


def edit_config(folder, old, new):
    edit(folder / "config/config.yaml", old, new)


def copy_of(project, folder):
    return shutil.copytree(project, folder, symlinks=True, copy_function=shutil.copy)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def archives_of(project):
    return sorted((project / "reports/runs").iterdir())
