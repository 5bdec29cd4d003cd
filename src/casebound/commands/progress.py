"""Shows which job a run has reached: a bar for a person, and a line a job for a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from casebound.pipeline.plan import Job
from casebound.pipeline.snakemake import LOG_FILE

_SECONDS_BETWEEN_LINES = 2  # about the steps of one job


@contextmanager
def progress(jobs: list[Job], verbose: bool) -> Iterator[Callable[[], None]]:
    """Yields a function that updates the display. Call it from time to time, in the project's folder."""
    if verbose:
        yield _follow(Path(LOG_FILE))
        return
    waiting, running, told = list(jobs), dict[Job, str](), time.monotonic()
    every = 0 if sys.stderr.isatty() else _SECONDS_BETWEEN_LINES

    def newly_started() -> Iterator[tuple[int, str]]:
        """Yields each job that has started, as its log shows, and each new step of a long one."""
        nonlocal told
        for job in [job for job in waiting if Path(job.log).exists()]:
            waiting.remove(job)
            running[job] = ""
            yield len(jobs) - len(waiting), job.title
        for job in list(running) if time.monotonic() - told >= every else ():
            if Path(job.output).exists():
                del running[job]
            elif (step := job.step) != running[job]:
                running[job], told = step, time.monotonic()
                yield len(jobs) - len(waiting), f"{job.title}: {step}"

    def write_lines() -> None:
        for number, title in newly_started():
            print(f"[{number}/{len(jobs)}] {title}", flush=True)

    if not sys.stderr.isatty():
        yield write_lines
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    def move_bar() -> None:
        for number, title in newly_started():
            bar.update(task, completed=number, description=title)

    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=len(jobs))
        yield move_bar


def _follow(log: Path) -> Callable[[], None]:
    shown = 0

    def show_the_rest() -> None:
        nonlocal shown
        with log.open(encoding="utf-8", errors="replace") as file:
            file.seek(shown)
            print(file.read(), end="", file=sys.stderr, flush=True)
            shown = file.tell()

    return show_the_rest
