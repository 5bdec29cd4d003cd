"""The table of the main result beside its alternatives."""

from collections.abc import Iterator, Sequence

from casebound.quantities import QUANTITIES
from casebound.report.content.document import (
    Block,
    Entry,
    Paragraph,
    ReportTable,
    Row,
    capitalised,
    passage,
    words,
)
from casebound.report.content.findings.alternatives import Sensitivity, Variant, analysed, sensitivity_of
from casebound.report.content.view import View
from casebound.report.content.words.warnings import notes_of_alternatives, warning_paragraph, warnings_of
from casebound.results.records import Result


def sensitivity_blocks(views: Sequence[View]) -> Iterator[Block]:
    if sensitivity := sensitivity_of(views):
        yield from map(warning_paragraph, warnings_of(views))
        yield _table(views[0], sensitivity)
        yield from (Paragraph((text,), "aside") for text in notes_of_alternatives(views, "caveat"))


def _table(main: View, sensitivity: Sensitivity) -> ReportTable:
    counted, quantities = list(analysed(main)), sensitivity.quantities
    views = (variant.view for _, variants in sensitivity.comparisons for variant in variants)
    imputed = any(view and view.findings.imputation for view in views)
    dash = words("–")

    def row(variant: Variant) -> Row:
        if variant.view is None:
            numbers = [*[dash] * len(counted), words("no result"), *[dash] * (len(quantities) - 1)]
        else:
            numbers = [*analysed(variant.view).values(), *map(variant.estimates.entry, quantities)]
        numbers += [_missing_information(variant.view, variant.estimates.rows.get(quantities[0]))] * imputed
        said = "; ".join(filter(None, (variant.change, variant.under and f"shown {variant.under}")))
        return (words(variant.name, said and f"({said})"), *numbers)

    remarks = [
        f"Intervals are at the {main.level} level, unless a line says otherwise.",
        sensitivity.conditions,
        f"{capitalised(' and '.join(counted))} are those of the whole analysis, not of one comparison.",
    ]
    if imputed:
        remarks.append(
            "The fraction of missing information is the share of the variance of the log "
            f"{QUANTITIES[quantities[0]].phrase} that is owed to the missing values."
        )
    if main.project.disclosure:
        remarks.append("A number is hidden where its difference from another could show a few people.")
    return ReportTable(
        main.table_name("sensitivity"),
        "The main analysis beside its sensitivity analyses",
        (
            *(words(capitalised(heading)) for heading in ("analysis", *counted)),
            *(words(QUANTITIES[q].label, main.unit(q, sensitivity.units)) for q in quantities),
            *[words("Missing information")] * imputed,
        ),
        tuple(
            line
            for heading, variants in sensitivity.comparisons
            for line in ((words(heading),), *map(row, variants))
        ),
        range(1, 1 + len(counted) + len(quantities) + imputed),
        passage(*remarks),
        stacks=True,
    )


def _missing_information(view: View | None, ratio: Result | None) -> Entry:
    """An analysis that imputed nothing has none."""
    if ratio and view and view.findings.imputation:
        wanted = (ratio.contrast, ratio.quantity, ratio.stratum.value)
        for each in view.findings.imputation.information:
            if (each.contrast, each.quantity, each.stratum) == wanted:
                text = "<1%" if each.fraction < 0.005 else f"{each.fraction:.0%}"
                return Entry((view.traced(each, "fraction", text),))
    return words("–")
