"""One figure across the groups of a `for_each` study."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from casebound.records import DESIGN, Result
from casebound.report.figures import key
from casebound.report.figures.drawing import RATES, RISKS, Drawing, Subject, listed
from casebound.report.figures.marks import BOUNDS, THIN_INTERVAL, add_thin_mark, key_to
from casebound.report.figures.rows import (
    Column,
    Row,
    add_axes,
    add_grid,
    add_rows,
    add_titles,
    columns_for,
    tracks_for,
)
from casebound.report.figures.sheet import AXIS, MARGIN, SMALL, Sheet
from casebound.report.vocabulary import Labels

_NAMED = 40  # more groups than this are packed, and only some are named
_PACKED = 480.0  # the height that packed groups share


@dataclass(frozen=True)
class Block:
    """One contrast across the groups, under one assumption, in one stratum and period."""

    contrast: str
    assumption: str
    place: str
    quantities: list[str]
    rows: list[Row]


def drawings(subjects: Sequence[Subject]) -> Iterator[Drawing]:
    subject = subjects[0]
    blocks = [block for contrast in subject.contrasts if (block := _block(subjects, contrast))]
    if not blocks:
        return
    column = subject.labels.name(str(getattr(subject.study, "for_each", "")))
    quantities = listed(dict.fromkeys(quantity for block in blocks for quantity in block.quantities))
    comparisons = ", and for ".join(subject.comparison(block.contrast) for block in blocks)
    interval = subject.interval(r.at_least for b in blocks for row in b.rows for r in row.results.values())
    packed = len(subjects) > _NAMED
    marks = (
        f"Each thin row is one group, and only some are named. Dark marks are the bounds or the estimate, and "
        f"pale bars the {interval}."
        if packed
        else f"A bar spans the bounds, a circle is a point estimate, and a thin line is the {interval}."
    )
    yield Drawing(
        subject.findings.study,
        "",
        ("groups",),
        f"The {quantities} in each group of “{column}” that could be analysed, for {comparisons}. Groups stand in "
        f"the order of their {listed([subject.findings.method.ratio])}, highest first. {marks} The intervals are "
        "not adjusted for the number of groups.",
        f"Forest plot of the {quantities} across {len(subjects):,} groups of “{column}”.",
        partial(_draw, subject, blocks, interval, packed),
    )


def _block(subjects: Sequence[Subject], contrast: str) -> Block | None:
    """The first assumption that gives risks or rates is shown. Without one, the model's ratio is."""
    first = subjects[0]
    ratio = first.findings.method.ratio
    results = [result for subject in subjects for result in subject.results(contrast)]
    leads = [
        [result for result in results if result.quantity == family[0]] for family in (RISKS, RATES, [ratio])
    ]
    family, leading = next(
        ((f, r) for f, r in zip((RISKS, RATES, [ratio]), leads, strict=True) if r), ([], [])
    )
    if not leading:
        return None
    order = [DESIGN, *first.study.assume]
    # Bounds from 0, as under `unknown`, would look the same in every group.
    bounded = {result.assumption for result in leading if result.bound_lower > 0}
    assumption = min(bounded or {result.assumption for result in leading}, key=order.index)
    cells = Counter((result.stratum, result.period) for result in leading if result.assumption == assumption)
    stratum, period = max(cells, key=lambda cell: (not cell[0], cells[cell]))
    ranked = []
    for subject in subjects:
        own = subject.results(contrast)
        ratios = [r for r in own if r.quantity == ratio and r.stratum in ("", stratum)]
        shown: dict[str, Result] = {
            r.quantity: r
            for r in own
            if r.quantity in family and (r.assumption, r.stratum, r.period) == (assumption, stratum, period)
        }
        if ratios and ratio in family:
            shown[ratio] = ratios[0]
        row = Row("", _name(subject.labels), "", shown)
        ranked.append((-ratios[0].bound_lower if ratios else 0, row))
    rows = [row for _, row in sorted(ranked, key=lambda pair: pair[0])]
    quantities = [quantity for quantity in family if any(quantity in row.results for row in rows)]
    return Block(contrast, assumption, first.cell(stratum, period), quantities, rows)


def _name(labels: Labels) -> str:
    return labels.level(str(getattr(labels.study, "for_each", "")), labels.findings.group)


def _draw(subject: Subject, blocks: Sequence[Block], interval: str, packed: bool) -> Sheet:
    sheet = Sheet()
    for block in blocks:
        name, value = subject.assumption(block.assumption), subject.assumed_value(block.assumption)
        under = "" if block.assumption == DESIGN else f"under {name}" + f" ({value})" * bool(value)
        sheet.heading(", ".join(filter(None, (subject.labels.name(block.contrast), under, block.place))))
        sheet.height += 3
        columns = columns_for(subject, block.contrast, block.quantities, block.rows)
        if packed:
            _add_packed(sheet, columns, block.rows, max(_PACKED / len(blocks), 200))
        else:
            add_rows(sheet, columns, block.rows)
        sheet.height += 4
    entries = key_to(sheet, interval)
    if packed:
        del entries["Bounds"]
        entries = {"Bounds or estimate": key.patch(BOUNDS), interval: key.patch(THIN_INTERVAL), **entries}
    key.add_key(sheet, entries)
    return sheet


def _add_packed(sheet: Sheet, columns: Sequence[Column], rows: Sequence[Row], height: float) -> None:
    """As many groups are named as there is room for, evenly from the first to the last."""
    tracks = tracks_for(columns, rows)
    add_titles(sheet, columns, tracks)
    top, pitch, edge = sheet.height, height / len(rows), tracks[0].left - 12
    sheet.height += height + 4
    add_grid(sheet, columns, tracks, top)
    gaps = len(rows) - 1
    step = next(step for step in range(1, len(rows) + 1) if step * pitch >= SMALL.leading)
    named = {round(i * gaps / (gaps // step)) for i in range(gaps // step + 1)}
    for number, row in enumerate(rows):
        y = top + (number + 0.5) * pitch
        if number in named:
            sheet.write(
                SMALL.lines(row.label, edge - MARGIN - 2, 1), edge - 2, y - SMALL.leading / 2, SMALL, "right"
            )
            sheet.draw(AXIS, ((edge, y), (edge + 5, y)))
        for column, track in zip(columns, tracks, strict=True):
            if column.quantity in row.results:
                add_thin_mark(sheet, track, row.results[column.quantity], y, pitch)
    add_axes(sheet, columns, tracks)
