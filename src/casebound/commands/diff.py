"""`casebound diff`."""

from pathlib import Path
from typing import Annotated

import typer

from casebound.commands.terminal import say


def diff(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="A reports folder, or one in reports/runs.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="Another, to compare with it.")],
) -> None:
    """Show which numbers moved between two runs, by how much, and why."""
    from casebound.audit.changes import changes, moves
    from casebound.audit.reports import Reports

    before, after = Reports.find(old), Reports.find(new)
    changed, moved = changes(before, after), moves(before, after)
    say(f"{n}: {r.folder}, run at {r.manifest['created']}" for n, r in (("Old", before), ("New", after)))
    if changed:
        say(["", "What changed"])
        say(f"  {c.kind}{f' ({c.study})' if c.study else ''}: {c.text}" for c in changed)
    by_cause: dict[tuple[str, str], list[str]] = {}
    for move in moved:
        causes = ", ".join(move.causes(changed)) or "nothing that the manifests record"
        by_cause.setdefault((move.study, causes), []).append(f"  {move.id}: {move.text}")
    for (study, causes), lines in by_cause.items():
        say(["", f"What moved in {study}, after a change of: {causes}", *lines])
    ids = before.results.keys() | after.results.keys()
    results = sum(move.id in ids for move in moved)
    tally = f"{results:,} of {len(ids):,} results and {len(moved) - results:,} counts differ."
    unmoved = "No number moved." if before.results == after.results else "No number moved in eight digits."
    say(["", tally if moved else unmoved])
