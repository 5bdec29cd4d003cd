"""Starts Snakemake for `casebound run`, shows its progress, and keeps its chatter in a log."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from casebound.errors import InputError
from casebound.pipeline.hashes import workflow_folder
from casebound.pipeline.plan import DERIVED, Job, Plan
from casebound.pipeline.publish import is_published
from casebound.pipeline.start import PLANNED

LOG_FILE = "logs/snakemake.log"


def pending_jobs(folder: Path, plan: Plan) -> list[Job]:
    """The jobs that Snakemake will run: those that lead to a missing output, and those that follow them."""
    if is_published(folder, plan):
        return []
    needed, pending = {plan.target}, set()
    for job in reversed(plan.jobs):
        if job.output in needed and (job.output == plan.target or not (folder / job.output).exists()):
            needed.update(job.inputs)
            pending.add(job.output)
    for job in plan.jobs:
        if pending.intersection(job.inputs):
            pending.add(job.output)
    return [job for job in plan.jobs if job.output in pending]


def run_snakemake(folder: Path, plan: Plan, cores: int | None, profile: str | None, verbose: bool) -> None:
    # -P keeps the project's folder off the import path, so that no file in it can run as a program.
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(workflow_folder() / "Snakefile")]
    command += ["--workflow-profile", "none", "--scheduler", "greedy", "--keep-going", "--nocolor"]
    command += ["--profile", str(_profile_folder(profile))] if profile else []
    command += ["--cores", str(cores or "all")] if cores or not profile else []
    # Snakemake and matplotlib keep caches in the home folder, which may be read-only.
    environment = {**os.environ, PLANNED: "1", "PYTHONUTF8": "1"}
    if not os.access(Path(os.environ.get("XDG_CACHE_HOME", Path.home())), os.W_OK):
        cache = str((folder / DERIVED / "cache").resolve())
        environment |= {"XDG_CACHE_HOME": cache, "MPLCONFIGDIR": cache}
    (folder / LOG_FILE).parent.mkdir(exist_ok=True)
    with (
        (folder / LOG_FILE).open("w", encoding="utf-8") as log,
        _progress(pending_jobs(folder, plan), verbose) as show,
        subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as process,
    ):
        for line in process.stdout or ():
            log.write(line)
            log.flush()
            show(line)


def _profile_folder(profile: str) -> Path:
    for folder in (Path(profile), workflow_folder() / "profiles" / profile):
        if any(folder.glob("*.yaml")):
            return folder.resolve()
    raise InputError(f"There is no profile '{profile}'. Give `slurm`, or a folder that holds a config.yaml.")


@contextmanager
def _progress(jobs: list[Job], verbose: bool) -> Iterator[Callable[[str], None]]:
    """A function to call with each line of Snakemake's output."""
    if verbose:
        yield lambda line: print(line, end="", file=sys.stderr)
        return
    titles, started = {job.output: job.title for job in jobs}, []

    def newly_started(line: str) -> bool:
        match = re.match(r"\s+output: (\S+)", line)
        if match and match[1] in titles:
            started.append(titles.pop(match[1]))
            return True
        return False

    if not sys.stderr.isatty():
        yield (
            lambda line: (
                print(f"[{len(started)}/{len(jobs)}] {started[-1]}", flush=True)
                if newly_started(line)
                else None
            )
        )
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=len(jobs))
        yield (
            lambda line: (
                bar.update(task, completed=len(started), description=started[-1])
                if newly_started(line)
                else None
            )
        )
