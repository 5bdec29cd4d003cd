"""`casebound run`."""

from pathlib import Path
from typing import Annotated

import typer

from casebound.commands.terminal import Folder, complain, say


def run(
    folder: Folder = Path(),
    cores: Annotated[int | None, typer.Option(min=1, help="Cores to use.", show_default="all")] = None,
    profile: Annotated[str | None, typer.Option(help="A Snakemake profile: `slurm`, or a folder.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the steps that would run.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show Snakemake's own output.")] = False,
) -> None:
    """Run the workflow, and end with the findings and the report's path."""
    from casebound.pipeline.plan import make_plan
    from casebound.pipeline.publish import is_published, read_outcome
    from casebound.pipeline.snakemake import pending_jobs, run_snakemake
    from casebound.pipeline.start import begin

    plan = make_plan(folder)
    if dry_run:
        steps = [f"  {job.title}" for job in pending_jobs(folder, plan)]
        say(["These steps would run:", *steps] if steps else ["Nothing to do: the reports are up to date."])
        return
    if is_published(folder, plan) and read_outcome(folder):
        say(["Nothing has changed: the reports are up to date."])
    else:
        begin(folder, plan)
        run_snakemake(folder, plan, cores, profile, verbose)
    raise typer.Exit(show_outcome(folder))


def show_outcome(folder: Path) -> int:
    """Prints how the run ended, and returns its exit code."""
    from casebound.pipeline.publish import REPORTS, read_outcome

    if (outcome := read_outcome(folder)) is None:
        complain([f"The workflow stopped, and reports/ is as it was. The cause is in {folder / 'logs'}."])
        return 1
    say(["", *outcome.findings, ""] if outcome.findings else [])
    complain(outcome.problems)
    if outcome.published:
        say([f"Report: {folder / REPORTS / 'report.html'}"])
    return outcome.exit_code
