"""`casebound verify`."""

from pathlib import Path
from typing import Annotated

import typer

from casebound.commands.terminal import MOVE_OUT, ReportsFolder, complain, say
from casebound.errors import InputError

_HEADINGS = {
    "matches": "Matches",
    "remark": "Remarks",
    "unchecked": "Could not check",
    "stray": "Outside the present disclosure control",
    "unprotected": "Outputs that may hold exact counts",
    "differs": "Differs",
}


def verify(
    folder: ReportsFolder = Path(),
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also run again in a scratch folder, and compare.")
    ] = False,
) -> None:
    """Check that the reports still match the data, the config and the code."""
    from casebound.audit.reports import Reports, UnreadableManifestError
    from casebound.audit.verify import checks, project_of

    try:
        reports = Reports.find(folder)
    except UnreadableManifestError as error:
        complain([str(error)])
        raise typer.Exit(1) from None
    if recompute and reports.is_release:
        raise InputError("A release cannot be recomputed. Use --recompute on the project that it came from.")
    project = project_of(reports, folder)
    found = checks(reports, project)
    if recompute:
        from casebound.commands.recompute import recomputed

        found += recomputed(reports, project)
    for verdict, heading in _HEADINGS.items():
        if lines := [f"  {check.text}" for check in found if check.verdict == verdict]:
            say([heading, *lines, ""])
    verdicts = {check.verdict for check in found}
    if "differs" in verdicts:
        say([f"Not verified: {reports.folder} does not match."])
        raise typer.Exit(1)
    if "unprotected" in verdicts:
        say([f"Not verified: {reports.folder} holds outputs without its disclosure control. {MOVE_OUT}"])
        raise typer.Exit(1)
    if "stray" in verdicts:
        say([f"Not fit to share: the outputs match, but {reports.folder} holds other files too. {MOVE_OUT}"])
        return
    say([f"Verified{', as far as it could be checked' if 'unchecked' in verdicts else ''}: {reports.folder}"])
