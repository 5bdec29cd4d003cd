"""What was missing, and the imputed values beside the observed ones."""

from collections.abc import Iterator, Sequence

from casebound.report.content.document import (
    Block,
    Entry,
    Paragraph,
    Phrase,
    ReportTable,
    Row,
    capitalised,
    passage,
    quiet,
    words,
)
from casebound.report.content.tables.characteristics import mean_entry
from casebound.report.content.view import View
from casebound.report.content.words.imputation import NOTHING_TO_IMPUTE, Imputer, asks_to_impute, imputers
from casebound.report.content.words.remarks import disclosure_words
from casebound.results.counts import OfVariable
from casebound.results.imputation import GROUPS, Group, ImputedColumn

_KINDS = ("observed", "imputed")


def missing_value_blocks(views: Sequence[View]) -> Iterator[Block]:
    """For the chapter: the main analysis's table or, if that imputes nothing, the first alternative's."""
    if asks_to_impute(views[0]) and not any(view.findings.imputation for view in views):
        yield Paragraph((NOTHING_TO_IMPUTE,))
    yield from list(imputation_tables(views))[:1]


def imputation_tables(views: Sequence[View]) -> Iterator[ReportTable]:
    """One for each analysis that imputed other values. Each group has a view."""
    different: dict[object, Imputer] = {}
    for imputer in imputers(views):
        different.setdefault(tuple(record.columns for record in imputer.records), imputer)
    for imputer in different.values():
        view, method = imputer.views[0], imputer.views[0].method
        # A release has only the counts, and so has an alternative under disclosure control.
        compares = any(column.compared for record in imputer.records for column in record.columns)
        kinds = [f"({kind})" for kind in _KINDS] if compares else [""]
        headings = [words(capitalised(getattr(method, group)), kind) for group in GROUPS for kind in kinds]
        yield ReportTable(
            view.table_name("imputation"),
            ("Missing values, and the imputed beside the observed" if compares else "Missing values")
            + (f", in “{imputer.name}”" if imputer.name else ""),
            (words("Variable"), *headings),
            tuple(row for each in imputer.views for row in _rows(each, compares)),
            range(1, 1 + len(headings)),
            passage(*_remarks(imputer, compares)),
        )


def _rows(view: View, compares: bool) -> Iterator[Row]:
    assert view.findings.imputation
    if view.findings.group:
        yield (words(view.group),)
    for column in view.findings.imputation.columns:
        name = Phrase(view.labels.name(column.variable), "strong")
        gaps = (entry for group in GROUPS for entry in (*[Entry()] * compares, _gaps(view, column, group)))
        yield (Entry((name, ", missing")), *gaps)
        lines = {(e.statistic, e.level, e.group): OfVariable(column.variable, e) for e in column.compared}
        cells = [(group, kind) for group in GROUPS for kind in _KINDS]
        for level in dict.fromkeys(e.level for e in column.compared if e.statistic == "share"):
            shares = (_share(view, column, lines["share", level, group], kind) for group, kind in cells)
            yield (words(view.labels.level(column.variable, level)), *shares)
        if ("mean", "", "cases") in lines:
            means = (_mean(view, column, lines["mean", "", g], lines["sd", "", g], kind) for g, kind in cells)
            yield (words("Mean (SD)"), *means)


def _gaps(view: View, column: ImputedColumn, group: Group) -> Entry:
    gaps, total = getattr(column, group), getattr(view.analysed, group)
    return Entry((*view.count(column, group).line, f" ({gaps / total:.1%})" if gaps and total else ""))


def _absent(view: View, column: ImputedColumn, line: OfVariable, kind: str) -> Entry:
    nobody = kind == "imputed" and getattr(column, line.of.group) == 0
    return quiet("hidden") if view.project.disclosure and not nobody else words("–")


def _share(view: View, column: ImputedColumn, line: OfVariable, kind: str) -> Entry:
    if (share := getattr(line, kind)) is None:
        return _absent(view, column, line, kind)
    decimals = 0 if view.project.disclosure else 1
    return Entry((view.traced(line, kind, f"{share:.{decimals}%}"),))


def _mean(view: View, column: ImputedColumn, mean: OfVariable, deviation: OfVariable, kind: str) -> Entry:
    return mean_entry(view, mean, deviation, kind) or _absent(view, column, mean, kind)


def _remarks(imputer: Imputer, compares: bool) -> Iterator[str]:
    view = imputer.views[0]
    yield "Beside a count of missing values stands its percentage of those analysed."
    if compares:
        yield (
            f"The imputed values are those of all {imputer.records[0].imputations} imputations together. "
            "They need not match the observed, since people with gaps may differ, but should be plausible."
        )
    yield "No figure here uses the sampling weights." * view.is_weighted
    beside_it = "main analysis" if imputer.name else "complete rows"
    yield f"The sensitivity analyses set the result beside that of the {beside_it}."
    yield disclosure_words(view)
