"""Shows which job Snakemake has reached: a bar for a person, and a line a job for a log."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from casebound.pipeline.plan import Job


@contextmanager
def progress(jobs: list[Job], verbose: bool) -> Iterator[Callable[[str], None]]:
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
