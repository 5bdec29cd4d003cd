"""The report as one HTML file that needs no network."""

import json
from base64 import b64encode
from collections import Counter
from collections.abc import Collection
from math import isfinite, isnan
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from casebound.errors import Key
from casebound.quantities import QUANTITIES
from casebound.report.counts import count_text, counts_of
from casebound.report.document import Document, Entry, Figure, Line, ReportTable, Row, plain
from casebound.report.estimates import Estimates, Units, confidence_of, has_interval, spanned
from casebound.report.formats.widths import UNBROKEN, column_shares
from casebound.report.trail import Sections, trail_of
from casebound.results.records import Result
from casebound.results.run import Run

_ASSETS = Path(__file__).with_name("assets")
_TAGS = {"strong": "strong", "name": "i", "code": "code", "quiet": "small", "citation": "sup"}


def page(run: Run, document: Document, figures: Path) -> str:
    shown: set[str] = set()
    numbers = Counter[str]()

    def line(parts: Line) -> Markup:
        pieces = []
        for part in parts:
            if isinstance(part, str):
                pieces.append(escape(part))
                continue
            text = f"{escape(part.text)}"
            if part.style:
                text = f"<{_TAGS[part.style]}>{text}</{_TAGS[part.style]}>"
            if id := part.result or part.count:
                shown.add(id)
                attribute = "data-id" if part.result else "data-count"
                text = f'<span {attribute}="{escape(id)}" tabindex="0" role="button">{text}</span>'
            pieces.append(Markup(text))
        return Markup("".join(pieces))

    def entry(cell: Entry) -> Markup:
        if not cell.below:
            return line(cell.line)
        tag = "div" if cell.has_interval else "small"
        return Markup(f"{line(cell.line)} <{tag}>{line(cell.below)}</{tag}>")

    def row(entries: Row, table: ReportTable) -> Markup:
        """A row is built here, because a template takes seconds over the rows of 500 groups."""
        if len(entries) == 1:
            heading = f'<th colspan="{len(table.header)}" scope="rowgroup">{entry(entries[0])}</th>'
            return Markup(f'<tr class="heading">{heading}</tr>')
        cells = [f'<th scope="row">{entry(entries[0])}</th>']
        for column, cell in enumerate(entries[1:], 1):
            sorts = table.sortable and not isnan(cell.order)
            order = f' data-order="{_number(cell.order, run.digits)}"' if sorts else ""
            wordy = max(len(plain(cell.line)), len(plain(cell.below))) > UNBROKEN
            kind = (' class="n wordy"' if wordy else ' class="n"') if column in table.numeric else ""
            heading = f' data-heading="{escape(cell.heading or table.header[column].text)}"' * table.stacks
            cells.append(f"<td{kind}{order}{heading}>{entry(cell)}</td>")
        return Markup(f"<tr>{''.join(cells)}</tr>")

    def count(kind: str) -> str:
        numbers[kind] += 1
        return f"{kind} {numbers[kind]}."

    def image(figure: Figure) -> str:
        """As an image, an SVG can neither run a script nor share its ids with another."""
        svg = (figures / f"{figure.name}.svg").read_bytes()
        return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"

    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(line=line, entry=entry, row=row, image=image, number=_number, json=_json)
    return environment.get_template("report.html.j2").render(
        document=document,
        count=count,
        column_shares=column_shares,
        asset=lambda name: Markup((_ASSETS / name).read_text(encoding="utf-8")),
        traces=lambda: traces(run, shown),
    )


def _number(value: float, digits: int = 0) -> str:
    """Writes a number for JavaScript. In a release, a range's middle has no more digits than its ends."""
    if not isfinite(value):
        return f"{value}".replace("inf", "Infinity")
    return f"{value:.{digits if digits and value % 1 else 9}g}"


def _json(value: object) -> Markup:
    """Writes JSON that can stand inside a script element."""
    return Markup(json.dumps(value, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"))


def traces(run: Run, shown: Collection[str]) -> dict[str, Any]:
    """Packs the trace of each number shown. A line that many traces share is stored once.

    `numbers` maps an id to its name, its shared trace and its own sections. All text is in `lines`.
    """
    lines: dict[str, int] = {}
    shared: list[list[list[int]]] = []
    numbers: dict[str, Any] = {}

    def number(text: str) -> int:
        return lines.setdefault(text, len(lines))

    def packed(sections: Sections) -> list[list[int]]:
        return [[number(heading), *map(number, texts)] for heading, texts in sections]

    for findings in run.findings:
        trail = trail_of(run, findings)
        positions: dict[tuple[str, str, bool], int] = {}
        for result in findings.results:
            if result.id in shown:
                trend = bool(trail.model(result.contrast, result.quantity).get("scores"))
                if (key := (result.contrast, result.assumption, trend)) not in positions:
                    positions[key] = len(shared)
                    shared.append(packed(trail.sections(result.contrast, result.assumption, result.quantity)))
                formula = trail.formula(result.assumption, result.quantity)
                about = [("Value", _value(result)), *([("Formula", [formula])] if formula else [])]
                row = result.as_row()
                numbers[result.id] = [
                    number(QUANTITIES[result.quantity].label),
                    positions[key],
                    packed([*about, *trail.pooling(row), *trail.rate_tables(row)]),
                ]
        behind: dict[Key, int] = {}
        for count in counts_of(findings).values():
            if count.id in shown:
                if count.of not in behind:
                    behind[count.of] = len(shared)
                    shared.append(packed(trail.provenance(count.of)))
                value = "Hidden by disclosure control." if count.value is None else count_text(count)
                about = [("Value" if count.is_summary else "Count", [value])]
                numbers[count.id] = [number(count.label), behind[count.of], packed(about)]
    return {"lines": list(lines), "shared": shared, "numbers": numbers}


def _value(result: Result) -> list[str]:
    """Words a result on the scale of results.csv."""
    if isnan(result.estimate):
        said = [f"Bounds: {result.bound_lower:.6g} to {result.bound_upper:.6g}"]
    else:
        said = [f"Estimate: {result.estimate:.6g}"]
    if has_interval(result):
        error = "" if isnan(result.mc_se) else f"; Monte Carlo standard error {result.mc_se:.2g}"
        limits = spanned(Estimates({result.quantity: result}, Units()).ends(result.quantity, interval=True))
        said.append(f"{confidence_of(result)} interval: {limits} ({result.method}{error})")
    return [*said, f"Note: {result.note}"] if result.note else said
