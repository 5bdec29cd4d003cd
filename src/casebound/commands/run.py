"""`casebound run` runs the workflow."""

import signal
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from casebound.commands.terminal import MOVE_OUT, Folder, complain, say

if TYPE_CHECKING:
    from casebound.pipeline.outcome import Ending
    from casebound.pipeline.plan import Plan


def run(
    folder: Folder = Path(),
    cores: Annotated[int | None, typer.Option(min=1, help="Cores to use.", show_default="all")] = None,
    profile: Annotated[str | None, typer.Option(help="A Snakemake profile: `slurm`, or a folder.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the steps that would run.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show Snakemake's own output.")] = False,
) -> None:
    """Run the workflow, and end with the findings and the report's path."""
    from casebound.commands.progress import progress
    from casebound.pipeline.plan import make_plan
    from casebound.pipeline.snakemake import run_snakemake, snakemake_command
    from casebound.pipeline.start import backdate, begin, published, sole_run, unusable

    plan, command = make_plan(folder), snakemake_command(cores, profile)
    if dry_run:
        with chdir(folder):
            steps = [] if published(plan) else [f"  {job.title}" for job in unusable(plan)]
        say(["These steps would run:", *steps] if steps else ["Nothing to do: the reports are up to date."])
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's way of pressing Ctrl-C
    try:
        with chdir(folder), sole_run():
            if last := published(plan):
                outcome = replace(last, remarks=["Nothing has changed: the reports are up to date."])
            else:
                due = begin(plan)
                with progress(due, verbose) as show:
                    outcome = run_snakemake(command, due, show)
            backdate(plan)  # so that a dry run of plain Snakemake agrees
    except KeyboardInterrupt:
        complain(["Interrupted. The last complete reports are kept, and the next run goes on from here."])
        raise typer.Exit(1) from None
    raise typer.Exit(show_outcome(folder, outcome, plan))


def show_outcome(folder: Path, outcome: "Ending", plan: "Plan") -> int:
    """Prints how the run ended, and returns its exit code."""
    say(["", *outcome.findings, ""] if outcome.findings else [])
    complain(outcome.problems)
    say([*outcome.remarks, *_stray_files(folder, plan)])
    if outcome.manifest:
        say([f"Report: {folder / 'reports' / 'report.html'}"])
    return outcome.exit_code


def _stray_files(folder: Path, plan: "Plan") -> list[str]:
    """Warns of foreign files in reports/. One can be put there while the reports are up to date."""
    from casebound.audit.reports import REPORTS
    from casebound.audit.verify import strays

    rules = plan.config.project.disclosure
    if not (found := strays(folder / REPORTS, rules.model_dump()) if rules else []):
        return []
    return [
        f"Warning: the present disclosure control does not cover these files in {REPORTS}/, which may hold "
        f"exact counts. {MOVE_OUT}",
        *(f"  {stray}" for stray in found),
    ]
