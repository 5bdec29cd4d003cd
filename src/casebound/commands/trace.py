"""`casebound trace`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from casebound.commands.terminal import ReportsFolder, complain, say


def trace(
    identifier: Annotated[str, typer.Argument(metavar="ID", help="The id of a result or a count.")],
    folder: ReportsFolder = Path(),
    as_json: Annotated[bool, typer.Option("--json", help="Print the trace as JSON.")] = False,
) -> None:
    """Follow one number back to its assumption, model, rows and files."""
    from casebound.audit.lookup import Traced
    from casebound.audit.reports import RESULTS, Reports

    reports = Reports.find(folder)
    if reports.state_of(RESULTS) == "edited":
        cure = "" if reports.is_release else " `casebound run` restores it, and runs/ holds a copy."
        complain(
            [f"{reports.folder / RESULTS} was edited after the run, so a trace cannot be trusted.{cure}"]
        )
        raise typer.Exit(1)
    traced = Traced.find(reports, identifier)
    if as_json:
        print(json.dumps(traced.as_json(), indent=2))
        return
    say([identifier])
    if reports.is_release:
        say([f"In a release of the run {reports.run_id}, with its estimates rounded."])
    for heading, lines in traced.sections():
        say(["", heading, *(f"  {line}" for line in lines)])
