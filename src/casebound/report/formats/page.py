"""The report as one HTML file that needs no network."""

import json
from base64 import b64encode
from collections import defaultdict
from collections.abc import Collection, Mapping
from math import isfinite, isnan
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from casebound.errors import Key
from casebound.quantities import QUANTITIES
from casebound.report.counts import count_text, counts_of
from casebound.report.digits import brief
from casebound.report.document import Document, Entry, Figure, Line, ReportTable, Row, caption_labels, plain
from casebound.report.estimates import Estimates, Units, confidence_of, has_interval, spanned
from casebound.report.formats.widths import UNBROKEN, column_shares
from casebound.report.trail import Sections, trail_of
from casebound.report.view import View
from casebound.results.records import Result
from casebound.results.run import Run

_ASSETS = Path(__file__).with_name("assets")
_FIT_A_PHONE = 4  # columns
_TAGS = {"strong": "strong", "name": "i", "code": "code", "quiet": "small", "citation": "sup"}


def page(run: Run, document: Document, figures: Path) -> str:
    shown: dict[str, set[int]] = defaultdict(set)  # each number's id, with the scales it is printed on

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
                shown[id].add(part.per)
                attribute = "data-id" if part.result else "data-count"
                per = f' data-per="{part.per}"' * (part.per != 1)
                text = f'<span {attribute}="{escape(id)}"{per} tabindex="0" role="button">{text}</span>'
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
            heading = f' data-heading="{escape(cell.heading or table.header[column].text)}"' * _stacks(table)
            cells.append(f"<td{kind}{order}{heading}>{entry(cell)}</td>")
        return Markup(f"<tr>{''.join(cells)}</tr>")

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
        label=caption_labels(),
        stacks=_stacks,
        column_shares=column_shares,
        asset=lambda name: Markup((_ASSETS / name).read_text(encoding="utf-8")),
        traces=lambda: traces(run, shown),
    )


def _stacks(table: ReportTable) -> bool:
    """Whether its cells stand under one another on a phone. One that sorts needs its headings, so scrolls."""
    return table.stacks or (len(table.header) > _FIT_A_PHONE and not table.sortable)


def _number(value: float, digits: int = 0) -> str:
    """Writes a number for JavaScript. In a release, a range's middle has no more digits than its ends."""
    if not isfinite(value):
        return f"{value}".replace("inf", "Infinity")
    return f"{value:.{digits if digits and value % 1 else 9}g}"


def _json(value: object) -> Markup:
    """Writes JSON that can stand inside a script element."""
    return Markup(json.dumps(value, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"))


def traces(run: Run, shown: Mapping[str, Collection[int]]) -> dict[str, Any]:
    """Packs the trace of each number shown. A line that many traces share is stored once.

    `numbers` maps an id to its name, its shared trace, its own sections, and its value on each scale.
    All text is in `lines`.
    """
    lines: dict[str, int] = {}
    shared: list[list[list[int]]] = []
    numbers: dict[str, Any] = {}

    def number(text: str) -> int:
        return lines.setdefault(text, len(lines))

    def packed(sections: Sections) -> list[list[int]]:
        return [[number(heading), *map(number, texts)] for heading, texts in sections]

    for findings in run.findings:
        trail, view = trail_of(run, findings), View(run, findings)
        positions: dict[tuple[object, ...], int] = {}
        for result in findings.results:
            if result.id in shown:
                key = (result.contrast, result.assumption, *trail.kind_of(result.contrast, result.quantity))
                if key not in positions:
                    positions[key] = len(shared)
                    shared.append(packed(trail.sections(result.contrast, result.assumption, result.quantity)))
                formula = trail.formula(result.assumption, result.quantity)
                about = [("Formula", [formula])] if formula else []
                row = result.as_row()
                numbers[result.id] = [
                    number(QUANTITIES[result.quantity].label),
                    positions[key],
                    packed([*about, *trail.pooling(row), *trail.rate_tables(row)]),
                    {per: packed([("Value", _value(view, result, per))]) for per in sorted(shown[result.id])},
                ]
        behind: dict[Key, int] = {}
        for count in counts_of(findings).values():
            if count.id in shown:
                if count.of not in behind:
                    behind[count.of] = len(shared)
                    shared.append(packed(trail.provenance(count.of)))
                value = "Hidden by disclosure control." if count.value is None else count_text(count)
                about = [("Value" if count.is_summary else "Count", [value])]
                numbers[count.id] = [number(count.label), behind[count.of], [], {1: packed(about)}]
    return {"lines": list(lines), "shared": shared, "numbers": numbers}


def _value(view: View, result: Result, per: int) -> list[str]:
    """Words a result in the units in which it was clicked, and then as results.csv has it."""
    units = Units(per, per, per, view.project.digits)
    unit = f" {view.unit(result.quantity, units)}".rstrip().replace(" %", "%") * (per != 1)
    ends = (result.bound_lower, result.bound_upper) if isnan(result.estimate) else (result.estimate,)
    value = " to ".join(brief(per * end, 6) for end in ends if not isnan(end))
    said = [f"{'Bounds' if ends[1:] else 'Estimate'}: {value}{unit}"] if value else []
    if has_interval(result):
        error = "" if isnan(result.mc_se) else f"; Monte Carlo standard error {brief(per * result.mc_se, 2)}"
        limits = spanned(Estimates({result.quantity: result}, units).ends(result.quantity, interval=True))
        said.append(f"{confidence_of(result)} interval: {limits}{unit} ({result.method}{error})")
    if per != 1:
        said.append(f"In results.csv: {' to '.join(f'{end:.6g}' for end in ends)}")
    return [*said, f"Note: {result.note}"] if result.note else said
