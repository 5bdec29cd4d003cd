"""The forest plot of a contrast: its results under each assumption, side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from casebound.records import DESIGN, Result
from casebound.report.figures.drawing import RATES, RISKS, Drawing, Subject, listed, pages
from casebound.report.figures.key import add_key
from casebound.report.figures.marks import key_to
from casebound.report.figures.rows import Row, add_rows, columns_for
from casebound.report.figures.sheet import Sheet
from casebound.report.vocabulary import QUANTITIES, is_ratio

_ROWS = 32  # on one page


def drawings(subject: Subject, contrast: str) -> Iterator[Drawing]:
    results = subject.results(contrast)
    found = {result.quantity for result in results}
    families: dict[str, Sequence[str]] = {"risks": RISKS} if found & {*RISKS} else {}
    if found & {*RATES[:-1]}:
        families["rates"] = RATES
    if not families and results:
        families["ratios"] = (subject.findings.method.ratio,)
    for kind, family in families.items():
        ratio = family[-1]
        rows = [
            *_absolute_rows(subject, contrast, family),
            *_ratio_rows(subject, contrast, ratio, kind == "ratios"),
        ]
        quantities = [quantity for quantity in family if any(quantity in row.results for row in rows)]
        if not quantities:
            continue
        for number, part, page in pages(rows, _ROWS):
            shown = [result for row in page for result in row.results.values()]
            yield Drawing(
                subject.findings.study,
                contrast,
                (kind, *number),
                _caption(subject, contrast, quantities, shown) + part,
                f"Forest plot of the {listed(quantities)} for {subject.comparison(contrast)}. "
                f"Its rows are: {'; '.join(dict.fromkeys(row.label for row in page))}.{part}",
                partial(_draw, subject, contrast, quantities, rows, page),
            )


def _absolute_rows(subject: Subject, contrast: str, family: Sequence[str]) -> list[Row]:
    """Assumptions stand together within each stratum and period. A single one becomes the heading."""
    cells: dict[tuple[str, str], dict[str, dict[str, Result]]] = {}
    for result in subject.results(contrast):
        if result.quantity in family and result.quantity != subject.findings.method.ratio:
            cell = cells.setdefault((result.stratum, result.period), {})
            cell.setdefault(result.assumption, {})[result.quantity] = result
    order = [DESIGN, *subject.study.assume]
    names = {name for cell in cells.values() for name in cell}
    quoted = subject.contrasts[contrast].compare_with
    rows = []
    for (stratum, period), cell in cells.items():
        place = subject.cell(stratum, period) or "Overall" * (len(cells) > 1)
        here = quoted and (quoted.stratum or "", quoted.period or "") == (stratum, period)
        for name in sorted(cell, key=order.index):
            label, detail = subject.assumption(name), subject.assumed_value(name)
            if len(names) == 1 and place:
                row = Row(f"{label} ({detail})" if detail else label, place, "", cell[name])
            else:
                row = Row(place, label, detail if len(cells) <= 3 else "", cell[name])
            if quoted and here:
                row = replace(row, quoted={q: value for q, value in quoted.values.items() if q in cell[name]})
            rows.append(row)
    return rows


def _ratio_rows(subject: Subject, contrast: str, panel: str, every: bool) -> list[Row]:
    """The model's own ratio, or with `every` the classical ones too, drawn in the panel of ratios."""
    own = subject.findings.method.ratio
    results = [
        result
        for result in subject.results(contrast)
        if result.quantity == own or (every and is_ratio(result.quantity))
    ]
    results.sort(key=lambda result: list(QUANTITIES).index(result.quantity))
    heading = "" if every else "With no assumption" if own == panel else "For comparison"
    return [
        Row(heading, QUANTITIES[r.quantity], subject.cell(r.stratum, r.period), {panel: r}) for r in results
    ]


def _caption(subject: Subject, contrast: str, quantities: Sequence[str], shown: Sequence[Result]) -> str:
    sentences = [f"The {listed(quantities)} for {subject.comparison(contrast)}."]
    if any(result.bound_lower < result.bound_upper for result in shown):
        sentences.append(
            "A bar spans the bounds: the values that the assumption allows, before sampling error."
        )
    if any(result.bound_lower == result.bound_upper for result in shown):
        sentences.append("A circle is a point estimate.")
    sentences.append(
        f"A thin line is the {subject.interval(r.at_least for r in shown)}, which allows for sampling error."
    )
    own = subject.findings.method.ratio
    if own not in quantities and any(result.quantity == own for result in shown):
        sentences.append(f"The {listed([own])} needs no assumption, and is drawn for comparison.")
    names = {result.assumption for result in shown}
    sentences.append(subject.assumptions_in_words(name for name in subject.study.assume if name in names))
    return " ".join(filter(None, sentences))


def _draw(
    subject: Subject, contrast: str, quantities: Sequence[str], rows: Sequence[Row], page: Sequence[Row]
) -> Sheet:
    sheet = Sheet()
    add_rows(sheet, columns_for(subject, contrast, quantities, rows), page)
    quoted = subject.contrasts[contrast].compare_with
    interval = subject.interval(result.at_least for row in page for result in row.results.values())
    add_key(sheet, key_to(sheet, interval, [quoted.source] if quoted else []))
    return sheet
