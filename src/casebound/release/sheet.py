"""The checker's sheet: what each file shows, the smallest count behind it, and the size of each model."""

import csv
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from math import floor, log10
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from casebound.audit.reports import MANIFEST, RESULTS, SHEET
from casebound.release.protected import Protected
from casebound.release.rounding import DIGITS
from casebound.report.catalogue import drawings
from casebound.report.counts import counts_of
from casebound.report.document import Phrase, ReportTable
from casebound.report.files import named_tables
from casebound.report.formats.spreadsheets import inert
from casebound.results.disclosure.suppression import limit_of, shown
from casebound.results.records import Findings

_DOCUMENTS = {
    "report.html": "The whole report, with its tables and figures, a script, and each number's trace",
    "report.docx": "The whole report, with its tables and figures",
    "numbers.tex": "Every estimate and count, for a paper in LaTeX",
    MANIFEST: "The config, each model's coefficients and counts, and the hash of each file here",
}
_ALONG = {
    "curves": "Estimates along the assumed value",
    "strength_curves": "Causal bounds along the strength of a confounder",
    "dose_curves": "Estimates along the exposure, at round values",
    "tipping_points": "The assumed values for which an estimate passes a threshold",
    "timelines": "Cumulative risks at round times or ages",
}


class SheetLine(NamedTuple):
    kind: str  # file or model
    name: str
    shows: str
    smallest_count: int | None = None  # at least; None if it rests on nobody, or shows nothing
    rows: int | None = None
    coefficients: int | None = None
    degrees_of_freedom: int | None = None


def file_lines(release: Protected, manuscript: str | None) -> dict[str, SheetLine]:
    """Every file that a release may hold. One that has no line here is not released."""
    run, rules = release.run, release.run.config.project.disclosure
    assert rules is not None
    counts = {
        count.id: count.value
        for findings in run.findings
        for (_, side), count in counts_of(findings).items()
        if count.value
        and not count.is_summary
        and not (side == "referents" and findings.method.referents_are_time)
    }

    def floored(count: float) -> float:
        """Rounds down to 1, 2 or 5 times a power of ten, so that the sheet adds no new count."""
        rounded = shown(count, rules) or 1
        decade = 10 ** floor(log10(rounded))
        return max(limit_of(rules), *(m * decade for m in (1, 2, 5) if m * decade <= rounded))

    behind = {id: floored(count) for id, count in release.fewest.items()} | counts
    of_terms = {name: floored(count) for name, count in release.fewest_of_terms.items()}

    def line(name: str, shows: str, values: Iterable[float | None]) -> SheetLine:
        return SheetLine("file", name, shows, min((int(value) for value in values if value), default=None))

    def of_study(study: str, contrast: str = "") -> Iterator[float | None]:
        for findings in (f for f in run.findings if f.place.study == study):
            rows = (r for r in findings.results if contrast in ("", r.contrast, r.place.contrast))
            yield from (behind.get(row.id) for row in rows)
            yield from (counts.get(count.id) for count in counts_of(findings).values() if not contrast)

    steps = [limit_of(rules)] * any(findings.timelines for findings in run.findings)
    estimates, everything = [*map(behind.get, release.fewest)], [*behind.values(), *of_terms.values(), *steps]
    lines = [
        line(RESULTS, "Every estimate, with its bounds and interval. A withheld row is empty", estimates),
        line("tables/counts.csv", "Every count. A hidden one is empty", counts.values()),
        line("tables/summaries.csv", "Means, quartiles and standardised differences", counts.values()),
        line(
            "tables/coefficients.csv",
            "Coefficients and standard errors. A withheld one is empty",
            of_terms.values(),
        ),
        *(
            line(f"tables/{n}.csv", shows, steps if n == "timelines" else estimates)
            for n, shows in _ALONG.items()
        ),
        *(line(name, shows, everything) for name, shows in _DOCUMENTS.items()),
        *(line(f"{SHEET}.{ending}", "This sheet", ()) for ending in ("csv", "txt")),
    ]
    if manuscript:
        lines.append(
            line(manuscript, "The analyst's own text, with numbers filled in. Read all of it", everything)
        )
    for name, table in named_tables(run).items():
        study = next((s for s in of_terms if name == f"{s}-coefficients"), "")
        values = [*map(behind.get, _ids(table)), of_terms.get(study)]
        lines += [line(f"tables/{name}.{ending}", table.caption, values) for ending in ("csv", "tex", "md")]
    for name, drawing in drawings(run).items():
        over_time = drawing.kind[0] in ("over-time", "by-age")
        drawn_from = steps if over_time else list(of_study(drawing.study, drawing.contrast))
        lines += [
            line(f"figures/{name}.{ending}", drawing.alt, drawn_from) for ending in ("svg", "png", "pdf")
        ]
    return {each.name: each for each in lines}


def _ids(table: ReportTable) -> Iterator[str]:
    parts = (part for row in table.rows for entry in row for part in (*entry.line, *entry.below))
    return (part.result or part.count for part in parts if isinstance(part, Phrase))


def model_lines(release: Protected) -> Iterator[SheetLine]:
    for findings in (each for each in release.run.findings if each.coefficients):
        formula = release.run.config.project.studies[findings.study].model
        models = {findings.name: (formula, findings.coefficients)}
        models |= {
            f"{findings.name}/{p.name}": (p.model, p.coefficients) for p in findings.parts if p.coefficients
        }
        for name, (formula, terms) in models.items():
            yield _model(findings, release.totals.get(findings.name), name, formula, len(terms))


def _model(
    findings: Findings, exact: Sequence[float] | None, name: str, formula: str, size: int
) -> SheetLine:
    """Gives a model's size from the counts that the release shows.

    Where they are hidden, a checker still needs to know that the model is not small, so both figures are
    the power of ten below its degrees of freedom.
    """
    last, method = findings.flow[-1], findings.method
    sides = (last.cases,) if method.referents_are_time else (last.cases, last.referents)
    shows = f"{method.model}: {formula} (the rows are {'events' if method.referents_are_time else 'people'})"

    def freedom(people: Sequence[float]) -> int:
        # Each set's own intercept is conditioned away, and takes a degree of freedom with it.
        sets = people[0] if all(each.pieces for each in findings.coefficients) else 0
        return max(round(sum(people) - size - sets), 0)

    if len(known := [n for n in sides if n is not None]) == len(sides):
        return SheetLine("model", name, shows, None, sum(known), size, freedom(known))
    if not exact or not freedom(exact):
        return SheetLine("model", name, shows, coefficients=size)
    shows += ". Their count is hidden, so these figures are lower limits"
    least = 10 ** floor(log10(freedom(exact)))
    return SheetLine("model", name, shows, None, least, size, least)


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
