"""The data dictionary, and what the methods paragraph says of how the data were prepared."""

from collections.abc import Iterator

from casebound.config.preparing import Cut
from casebound.config.studies import DataStudy
from casebound.report.content.definitions import Defined, behind, defined_in
from casebound.report.content.document import Entry, ReportTable, Row, words
from casebound.report.content.groups import group_name
from casebound.report.content.imputation import has_imputed
from casebound.report.content.study_tables import disclosure_words
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.results.counts import CodeCount

_ROLES = {
    "weights": "the sampling weight: 1 over the chance of being sampled",
    "cluster": "the cluster, within which rows may be correlated",
}


def dictionary_tables(views: list[View]) -> Iterator[ReportTable]:
    """Each group has a view."""
    view = views[0]
    if not isinstance(view.study, DataStudy):
        return
    defined = list(defined_in(view.study, view.findings))
    tables = (
        _definition_table(view, defined),
        _cut_table(views, view.study),
        _code_table(view),
        _join_table(views, view.study),
    )
    yield from (table for table in tables if table.rows)


def preparation_sentences(view: View) -> Iterator[str]:
    """The definitions that it gives are those behind the outcome, the model and the criteria."""
    if not isinstance(study := view.study, DataStudy):
        return
    if study.wide:
        yield "The file had a row for each set, which was divided into a row for each member."
    for join in study.join:
        yield f"We linked {join.data} by {in_a_row(join.by)}; a row without a partner had missing values."
    defined = list(defined_in(study, view.findings))
    criteria = [each for each in defined if each.kind == "include"]
    columns = [study.outcome_column, *study.formula.variables, *(c for e in criteria for c in e.rests_on)]
    used = behind(columns, defined)
    for each in (each for each in defined if each in used and each.kind == "derive"):
        yield f"We defined {view.labels.in_a_sentence(each.name)} as {each.says}."
    if criteria:
        met = in_a_row([f"“{view.labels.name(each.name)}” ({each.says})" for each in criteria])
        yield f"The criteria for inclusion were {met}." if criteria[1:] else f"We included only {met}."
        yield "Anyone for whom a criterion could not be determined was excluded."


def _definition_table(view: View, defined: list[Defined]) -> ReportTable:
    places = view.run.config.places
    rows: list[Row] = []
    for kind, heading in (("derive", "Derived variables"), ("include", "Criteria for inclusion")):
        own = [each for each in defined if each.kind == kind]
        rows += [(words(heading),)] if own else []
        for each in own:
            label, line = (
                view.labels.name(each.name),
                places.line(("studies", view.findings.study, *each.key)),
            )
            name = words(label, each.name if label != each.name else "")
            rows.append((name, words(each.says), words(str(line))))
    roles = {key: column for key in _ROLES if (column := getattr(view.study, key))}
    rows += [(words("Sampling design"),)] if roles else []
    for key, column in roles.items():
        label, line = view.labels.name(column), places.line(("studies", view.findings.study, key))
        rows.append((words(label, column if label != column else ""), words(_ROLES[key]), words(str(line))))
    return ReportTable(
        view.table_name("dictionary"),
        "How each variable and criterion is defined",
        tuple(map(words, ("Name", "Definition", "Line"))),
        tuple(rows),
        range(2, 3),
        f"The lines are those of {places.file}. A value is missing if one that it needs is missing."
        + " These are the definitions before imputation, which then fills the gaps of a model's variables."
        * has_imputed(view),
    )


def _code_table(view: View) -> ReportTable:
    return ReportTable(
        view.table_name("codes"),
        "The code lists, and how many records each code matched",
        tuple(map(words, ("Variable", "Column", "Code", "Records"))),
        tuple(
            (
                *map(words, (view.labels.name(each.name), match.column, match.code)),
                view.count(CodeCount(each.name, match), "events"),
            )
            for each in view.findings.definitions
            for match in each.matches
        ),
        range(3, 4),
        "A final * matches any ending. The records are counted in the whole file, whoever they belong to and "
        f"whatever their date. {disclosure_words(view)}".strip(),
    )


def _of_group(view: View, name: str) -> Entry:
    return words(name, group_name(view, view.findings.group) if view.findings.group else "")


def _cut_table(views: list[View], study: DataStudy) -> ReportTable:
    """Without groups, the cut points stand in the definition."""
    quantiles = [name for name, form in study.derive.items() if isinstance(form, Cut) and form.quantiles]
    return ReportTable(
        views[0].table_name("cut_points"),
        "The quantiles at which each group was cut",
        (words("Variable"), words("Cut points")),
        tuple(
            (
                _of_group(view, view.labels.name(each.name)),
                words("; ".join(f"{x:.12g}" for x in each.cut_points) or "withheld"),
            )
            for view in views
            for each in view.findings.definitions
            if view.findings.group and each.name in quantiles
        ),
        footnote="Disclosure control rounds them." if views[0].run.config.project.disclosure else "",
    )


def _join_table(views: list[View], study: DataStudy) -> ReportTable:
    return ReportTable(
        views[0].table_name("joins"),
        "The joined files",
        tuple(map(words, ("File", "Joined by", "Columns used", "Rows without a partner"))),
        tuple(
            (
                _of_group(view, join.data),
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
        f"The rows are the study's, before any exclusion. {disclosure_words(views[0])}".strip(),
    )
