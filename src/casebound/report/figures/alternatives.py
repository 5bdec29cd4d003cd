"""The forest plot of a main result beside its sensitivity analyses."""

from collections.abc import Iterator, Sequence

from casebound.report.content.document import passage, with_commas
from casebound.report.content.estimates import WITHHELD
from casebound.report.content.findings.alternatives import Variant, analysed, sensitivity_of
from casebound.report.content.view import View
from casebound.report.figures.captions import listed
from casebound.report.figures.columns import Row, columns_for, interval_of
from casebound.report.figures.drawing import Drawing
from casebound.report.figures.rows import forest_sheet
from casebound.report.figures.sheet import Sheet

_ROWS = 24  # on one page, headings included


def drawings(views: Sequence[View]) -> Iterator[Drawing]:
    """One figure, of as many comparisons as fit a page."""
    if not views or not (sensitivity := sensitivity_of(views)):
        return
    view, drawn = views[0], 0
    rows: list[Row] = []
    for heading, variants in sensitivity.comparisons:
        if rows and len(rows) + drawn + len(variants) >= _ROWS:
            break
        rows += [Row(heading, each.name, _detail(each), each.estimates.rows) for each in variants]
        drawn += 1
    quantities = [q for q in sensitivity.quantities if any(q in row.results for row in rows)]
    if not quantities:
        return
    interval = interval_of(view, rows)
    total = len(sensitivity.comparisons)
    caption = passage(
        f"The {listed(quantities)} in the main analysis and in each sensitivity analysis.",
        f"A circle is a point estimate, a bar spans the bounds, and a thin line is the {interval}.",
        sensitivity.conditions,
        f"These are the first {drawn} of the table's {total:,} comparisons." * (drawn < total),
    )
    names = "; ".join(dict.fromkeys(row.label for row in rows))
    alt = f"Forest plot of the {listed(quantities)}. Its rows are: {names}."

    def draw() -> Sheet:
        return forest_sheet(columns_for(view, "", quantities, rows, sensitivity.units), rows, interval)

    yield Drawing(view.findings.study, "", ("sensitivity",), caption, alt, draw, slot="sensitivity")


def _detail(variant: Variant) -> str:
    if variant.view is None:
        return "no result"
    if variant.estimates.withheld:
        return WITHHELD.text
    counts = (f"{count.text} {word}" for word, count in analysed(variant.view).items())
    return with_commas(*counts, variant.under)
