"""CSV files: results.csv, the other records in full precision, and the report's tables as they are shown."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from math import isnan
from pathlib import Path
from typing import Any

from casebound.report.counts import counts_of
from casebound.report.document import ReportTable
from casebound.results.curves import Band, DoseCurve, StrengthCurve
from casebound.results.records import RESULT_COLUMNS, Findings
from casebound.results.run import Run
from casebound.times import as_date

_FORMULA = re.compile(r"^\s*[=+@-]|^[\t\r]")
_NUMBER = re.compile(r"^-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$")
_BAND = ("quantity", "bound_lower", "bound_upper", "ci_lower", "ci_upper")

Cells = Sequence[object]


def inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.match(text) else text


def _cell(value: object) -> object:
    if isinstance(value, str):
        return inert(value)
    if isinstance(value, float):
        return "" if isnan(value) else float(value)
    return value


def _write(path: Path, header: Cells, rows: Iterable[Cells], encoding: str = "utf-8") -> None:
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def write_results(run: Run, path: Path) -> None:
    rows = (list(result.as_row().values()) for result in run.results.values())
    _write(path, RESULT_COLUMNS, rows)


def write_shown(table: ReportTable, path: Path) -> None:
    """Writes a table as it is shown, with the byte-order mark that Excel needs for − and ≥."""
    rows = ([*(entry.text for entry in row), *[""] * (len(table.header) - len(row))] for row in table.rows)
    _write(path, [entry.text for entry in table.header], rows, "utf-8-sig")


def write_records(run: Run, folder: Path) -> None:
    """Each file is left out if no study has a row for it."""
    place = ("stratum", "period")
    cell = ("study", "contrast", "assumption", *place)
    counted = ("id", "study", "label", "value")
    question = ("study", "contrast", "quantity", "direction", "threshold", "parameter", "multiple_of")
    files: dict[str, tuple[Callable[[Findings], Iterator[Cells]], tuple[str, ...]]] = {
        "counts": (_counts, counted),
        "summaries": (partial(_counts, summaries=True), counted),
        "coefficients": (_coefficients, ("study", "term", "estimate", "standard_error")),
        "curves": (_curves, ("study", "contrast", "parameter", "multiple_of", *place, "x", *_BAND)),
        "timelines": (_timelines, ("study", "contrast", "assumption", "stratum", "time", *_BAND)),
        "dose_curves": (lambda f: _in_cells(f, f.dose_curves), (*cell, "x", *_BAND)),
        "strength_curves": (lambda f: _in_cells(f, f.strength_curves), (*cell, "strength", *_BAND)),
        "histograms": (_histograms, ("study", "contrast", "from", "to", "cases", "referents")),
        "tipping_points": (_tipping_points, (*question, *place, "stretch", "from", "to")),
    }
    ordered = sorted(run.findings, key=lambda findings: findings.name)
    for name, (rows_of, header) in files.items():
        if rows := [row for findings in ordered for row in rows_of(findings)]:
            _write(folder / f"{name}.csv", header, rows)


def _counts(findings: Findings, summaries: bool = False) -> Iterator[Cells]:
    for count in (each for each in counts_of(findings).values() if each.is_summary == summaries):
        whole = count.value is not None and count.value % 1 == 0
        yield count.id, findings.name, count.label, int(count.value or 0) if whole else count.value


def _coefficients(findings: Findings) -> Iterator[Cells]:
    yield from ((findings.name, c.term, c.estimate, c.standard_error) for c in findings.coefficients)


def _along(positions: Sequence[object], bands: Mapping[str, Band]) -> Iterator[Cells]:
    for quantity, band in bands.items():
        for x, *ends in zip(positions, band.lower, band.upper, band.ci_lower, band.ci_upper, strict=True):
            yield x, quantity, *ends


def _curves(findings: Findings) -> Iterator[Cells]:
    for c in findings.curves:
        start = (findings.name, c.contrast, c.parameter, next(iter(c.declared)) if c.relative else "")
        yield from ((*start, c.stratum.value, c.period, *row) for row in _along(c.x, c.bands))


def _timelines(findings: Findings) -> Iterator[Cells]:
    for t in findings.timelines:
        times = [as_date(time) if t.dates else time for time in t.times]
        yield from (
            (findings.name, t.contrast, t.assumption, t.stratum.value, *r) for r in _along(times, t.bands)
        )


def _in_cells(findings: Findings, curves: Iterable[DoseCurve | StrengthCurve]) -> Iterator[Cells]:
    for c in curves:
        start = (findings.name, c.contrast, c.assumption, c.stratum.value, c.period)
        yield from ((*start, *row) for row in _along(c.x, c.bands))


def _histograms(findings: Findings) -> Iterator[Cells]:
    for h in findings.histograms:
        for edges, *counts in zip(pairwise(h.edges), h.cases, h.referents, strict=True):
            yield findings.name, h.contrast, *edges, *counts


def _tipping_points(findings: Findings) -> Iterator[Cells]:
    for p in findings.tipping_points:
        start = (findings.name, p.contrast, p.quantity, p.direction, p.threshold, p.parameter)
        stretches = {"searched": [p.searched], "value": p.value_passes, "interval": p.interval_passes}
        for name, found in stretches.items():
            for ends in found:
                yield *start, p.assumptions[0] if p.relative else "", p.stratum.value, p.period, name, *ends


def append_set_rates(path: Path, columns: Mapping[str, Any]) -> None:
    """Appends millions of rows, so it uses pyarrow. A column is an array, or one text for all rows."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    def column(values: Any, size: int) -> Any:
        array = pa.repeat(values, size) if isinstance(values, str) else values
        if not isinstance(array, pa.Array | pa.ChunkedArray):
            array = pa.array(array)
        if pa.types.is_dictionary(array.type):
            array = array.cast(array.type.value_type)
        if pa.types.is_floating(array.type):
            return pc.if_else(pc.is_nan(array), None, array)
        if not (pa.types.is_string(array.type) or pa.types.is_large_string(array.type)):
            return array
        risky = pc.match_substring_regex(array, _FORMULA.pattern)
        if not pc.any(risky).as_py():
            return array
        risky = pc.and_(risky, pc.invert(pc.match_substring_regex(array, _NUMBER.pattern)))
        return pc.if_else(risky, pc.utf8_replace_slice(array, 0, 0, "'"), array)

    size = max(len(values) for values in columns.values() if not isinstance(values, str))
    table = pa.table({name: column(values, size) for name, values in columns.items()})
    with path.open("ab") as file:
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=not file.tell()))
