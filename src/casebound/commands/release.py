"""`casebound release`."""

import signal
from collections.abc import Iterator, Sequence
from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from casebound.commands.terminal import Folder, say
from casebound.errors import listing

if TYPE_CHECKING:
    from casebound.release.earlier import Earlier
    from casebound.release.protected import Protected


def release(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="A new or empty folder.")],
    folder: Folder = Path(),
    against: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="EARLIER", help="An earlier release, from which it must not differ by a few people."
        ),
    ] = None,
    formats: Annotated[
        str | None, typer.Option(metavar="LIST", help="Such as csv,png,svg,txt,json.", show_default="all")
    ] = None,
) -> None:
    """Build a folder of outputs for a registry's disclosure check."""
    from casebound.audit.reports import MANIFEST, SHEET
    from casebound.release.earlier import Earlier, keep_ledger
    from casebound.release.folder import formats_in, require_room, whole_or_nothing, write_release
    from casebound.release.protected import protected
    from casebound.release.source import material_of, run_to_release

    wanted, (plan, reports) = formats_in(formats), run_to_release(folder)
    require_room(out, folder)
    earlier, run_id = [Earlier.at(each, folder) for each in against or ()], reports.run_id
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a cancelled job tidies up too
    with whole_or_nothing(out.resolve()) as scratch, chdir(folder):
        safe = protected(material_of(plan, reports), run_id, earlier)
        remarks = write_release(safe, scratch, run_id, earlier, wanted)
        keep_ledger(scratch, safe.exact)
    if "json" not in wanted:
        remarks.append(f"Without json there is no {MANIFEST}, so `trace` and `verify` will not work on it.")
    sheet = out / f"{SHEET}.{'txt' if 'txt' in wanted else 'csv'}"
    say([*_account(safe, earlier), *remarks, f"Release: {out}", f"For the registry's own check: {sheet}"])


def _account(safe: "Protected", earlier: Sequence["Earlier"]) -> Iterator[str]:
    """Tells the analyst what is withheld and why. In the release, the reasons would tell of the counts."""
    yield f"{safe.reasons.total():,} of {len(safe.run.results):,} estimates are withheld."
    yield from (f"  {count:,} {reason}." for reason, count in safe.reasons.items())
    if safe.uncounted:
        yield (
            f"The counts of {listing(safe.uncounted)} are withheld. They are within a few people of another "
            "analysis or release."
        )
    found = {each.study for each in safe.run.findings}
    if failed := [name for name in safe.run.config.project.studies if name not in found]:
        yield f"These studies failed, and have no results: {listing(failed)}."
    for each in (each for each in earlier if each.exact is None):
        yield (
            f"This project has no exact counts for {each.folder}, so it was compared by its rounded totals, "
            "which withholds more."
        )
    if written := safe.names.found_in(str(safe.run.config.project.model_dump(mode="json"))):
        yield f"Warning: your own words in the config name a level of few people: {listing(written)}."
