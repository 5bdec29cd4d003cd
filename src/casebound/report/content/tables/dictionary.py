"""The data dictionary: definitions, cut points, code lists and joins."""

from collections.abc import Iterator

from casebound.config.preparing import Cut
from casebound.config.studies import Study
from casebound.report.content.document import ReportTable, Row, passage, row_of, words
from casebound.report.content.view import View
from casebound.report.content.words.definitions import Defined, defined_in
from casebound.report.content.words.imputation import has_imputed
from casebound.report.content.words.remarks import disclosure_words
from casebound.results.counts import CodeCount

_CODES = (
    "A final * matches any ending, and a range every code that starts with a stem within it. Under a code "
    "stand the commonest values that it matched, and those that resemble it but did not count. The records "
    "are counted in the whole file, whoever they belong to, and whatever their date and other columns."
)
_ROLES = {
    "weights": "the sampling weight: 1 over the chance of being sampled",
    "cluster": "the cluster, within which rows may be correlated",
}


def dictionary_tables(views: list[View]) -> Iterator[ReportTable]:
    """Each group has a view."""
    view = views[0]
    if not view.study.traits.reads_data:
        return
    defined = list(defined_in(view.study, view.findings))
    tables = (
        _definition_table(view, defined),
        _cut_table(views, view.study),
        _code_table(view),
        _join_table(views, view.study),
    )
    yield from (table for table in tables if table.rows)


def _definition_table(view: View, defined: list[Defined]) -> ReportTable:
    lines = view.run.config.lines

    def row(name: str, says: str, *key: str | int) -> Row:
        label, line = view.labels.name(name), lines.line(("studies", view.findings.study, *key))
        return words(label, name if label != name else ""), words(says), words(str(line))

    roles = view.study.model_dump(include=set(_ROLES), exclude_none=True)
    kinds = {
        "Derived variables": [row(d.name, d.says, *d.key) for d in defined if d.kind == "derive"],
        "Criteria for inclusion": [row(d.name, d.says, *d.key) for d in defined if d.kind == "include"],
        "Sampling design": [row(column, _ROLES[key], key) for key, column in roles.items()],
    }
    rows = [line for heading, own in kinds.items() if own for line in (row_of(heading), *own)]
    return ReportTable(
        view.table_name("dictionary"),
        "How each variable and criterion is defined",
        row_of("Name", "Definition", "Line"),
        tuple(rows),
        range(2, 3),
        f"The lines are those of {lines.file}. A value is missing if one that it needs is missing."
        + " These are the definitions before imputation, which then fills the gaps of a model's variables."
        * has_imputed(view),
    )


def _code_table(view: View) -> ReportTable:
    def row(count: CodeCount) -> Row:
        cells = (view.labels.name(count.variable), count.match.column, count.match.code, "", "")
        if value := count.value:
            cells = ("", "", "", "", value.value) if count.is_near_miss else ("", "", "", value.value, "")
        return *map(words, cells), view.count(count, "events")

    matches = ((each.name, match) for each in view.findings.definitions for match in each.matches)
    return ReportTable(
        view.table_name("codes"),
        "The code lists, and how many records each code matched",
        row_of("Variable", "Column", "Code", "Value matched", "Value not matched", "Records"),
        tuple(row(count) for name, match in matches for count in CodeCount.all_of(name, match)),
        range(5, 6),
        passage(
            _CODES, "Rare values are not listed." * bool(view.project.disclosure), disclosure_words(view)
        ),
    )


def _cut_table(views: list[View], study: Study) -> ReportTable:
    """Without groups, the cut points stand in the definition."""
    quantiles = [name for name, form in study.derive.items() if isinstance(form, Cut) and form.quantiles]
    return ReportTable(
        views[0].table_name("cut_points"),
        "The quantiles at which each group was cut",
        (words("Variable"), words("Cut points")),
        tuple(
            (
                words(view.labels.name(each.name), view.group),
                words("; ".join(f"{x:.12g}" for x in each.cut_points) or "withheld"),
            )
            for view in views
            for each in view.findings.definitions
            if view.findings.group and each.name in quantiles
        ),
        footnote="Disclosure control rounds them." if views[0].project.disclosure else "",
    )


def _join_table(views: list[View], study: Study) -> ReportTable:
    return ReportTable(
        views[0].table_name("joins"),
        "The joined files",
        row_of("File", "Joined by", "Columns used", "Rows without a partner"),
        tuple(
            (
                words(join.data, view.group),
                words(", ".join(join.by)),
                words(", ".join(own.columns)),
                view.count(own, "missing"),
            )
            for position, join in enumerate(study.join)
            for view in views
            for own in view.findings.definitions
            if own.key == ("join", position)
        ),
        range(3, 4),
        passage("The rows are the study's, before any exclusion.", disclosure_words(views[0])),
    )
