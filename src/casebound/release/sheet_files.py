"""Writes the checker's sheet, as a table and in words."""

import csv
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from casebound.release.protected import Protected
from casebound.release.rounding import DIGITS
from casebound.release.sheet import SheetLine
from casebound.report.formats.spreadsheets import inert
from casebound.results.disclosure.suppression import limit_of


def write_sheet(
    lines: Sequence[SheetLine], release: Protected, run_id: str, against: Sequence[str], path: Path
) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        if path.suffix == ".csv":
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([*SheetLine._fields, "run_id"])
            writer.writerows(
                [each.kind, inert(each.name), inert(each.shows), *each[3:], run_id] for each in lines
            )
        else:
            file.writelines(f"{text}\n" for text in _in_words(lines, release, run_id, against))


def _in_words(
    lines: Sequence[SheetLine], release: Protected, run_id: str, against: Sequence[str]
) -> Iterator[str]:
    project = release.run.config.project
    assert project.disclosure is not None
    limit, withheld = limit_of(project.disclosure), release.reasons.total()

    def wrapped(text: str, first: str = "    ") -> str:
        return textwrap.fill(text, 100, initial_indent=first, subsequent_indent=" " * len(first))

    yield from (f"Checker's sheet: {project.title}", "")
    yield f"Made by `casebound release` from the run {run_id}."
    yield from (f"Checked against the release of the run {earlier}." for earlier in against)
    yield from [] if against else ["It was not checked against any earlier release."]
    yield from (f"{withheld:,} of {len(release.run.results):,} estimates are withheld.", "", "CONTROLS")
    for rule in (
        f"Counts below {limit} are hidden, with any that would give them away. The "
        f"rest are rounded to a multiple of {project.disclosure.round_to}.",
        f"An estimate is withheld if it rests on fewer than {limit} cases, referents or discordant sets at "
        "either level, or would let such an estimate be worked back. So are the coefficients of such levels, "
        "and every intercept.",
        "Crude ratios, and the results of a model without covariates, come from the rounded counts or are "
        "withheld. No mean or standard deviation is shown that one person dominates.",
        f"Where analyses or subgroups differ from a sum or a difference of others by fewer than {limit} "
        "cases or referents, one is withheld. Two that also differ by many other people keep their adjusted "
        "estimates.",
        f"Estimates have at most {DIGITS} significant digits, and figures are drawn from those. A curve over "
        f"time steps by at least {limit} cases.",
        f"A level or group of fewer than {limit} people is called unnamed-1, unnamed-2 and so on.",
        "Titles, labels, sources, assumed values and any manuscript are as the analyst wrote them.",
    ):
        yield wrapped(rule, "  - ")
    yield from ("", "FILES")
    together: dict[tuple[str, str, int | None], list[str]] = {}
    for each in (line for line in lines if line.kind == "file"):
        stem = str(PurePosixPath(each.name).with_suffix(""))
        together.setdefault((stem, each.shows, each.smallest_count), []).append(each.name)
    for (_, shows, smallest), names in together.items():
        count = (
            f"Smallest count behind it: at least {smallest:,}." if smallest else "No count lies behind it."
        )
        yield from (*(f"  {name}" for name in names), wrapped(f"{shows.rstrip('.')}. {count}"))
    yield from ("", "MODELS")
    for each in (line for line in lines if line.kind == "model"):
        rows, freedom = ("hidden" if n is None else f"{n:,}" for n in (each.rows, each.degrees_of_freedom))
        sizes = f"Rows: {rows}. Coefficients: {each.coefficients}. Residual degrees of freedom: {freedom}."
        yield from (f"  {each.name}", wrapped(f"{each.shows}. {sizes}"))
