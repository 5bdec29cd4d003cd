"""How the data were prepared: each join, derived column and criterion in words, and the data dictionary."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from casebound.config.cohort import SUPPLIED, Cohort
from casebound.config.preparing import Cut, Derivation, Events, Measurement, Recode, When
from casebound.config.studies import Study
from casebound.errors import Key, in_a_row
from casebound.report.document import ReportTable, Row, Section, passage, row_of, section, with_commas, words
from casebound.report.expressions import columns_in, condition_words, value_words, where_words
from casebound.report.labels import Labels, either
from casebound.report.phrases import disclosure_words, has_imputed
from casebound.report.subject import Answers, Chapter, Sentence, Subject
from casebound.report.subjects.cohort import sampling_words
from casebound.report.subjects.events import code_table, events_words, window_words
from casebound.report.view import View
from casebound.report.wording import caveat, warning
from casebound.results.records import Definition, Findings

_SHARES = {2: "halves", 3: "thirds", 4: "quarters", 5: "fifths", 10: "tenths"}
_BELOW_LIMIT = {
    "half": "half that limit",
    "limit": "that limit",
    "zero": "0",
    "root_two": "that limit divided by √2",
}


@dataclass(frozen=True)
class Defined:
    kind: Literal["join", "derive", "include", "cohort"]
    name: str  # the joined file, the column or the criterion
    key: Key  # of its entry in the study
    says: str
    rests_on: tuple[str, ...]  # columns
    supplies: tuple[str, ...] = ()  # columns
    files: tuple[str, ...] = ()


def defined_in(study: Study, findings: Findings) -> Iterator[Defined]:
    """Yields every definition in the order in which it is applied, so a cohort's come first."""
    labels, found = Labels(study, findings), {each.key: each for each in findings.definitions}
    if cohort := study.cohort:
        yield from _defined_under(cohort, ("cohort",), labels, found)
        stated = (*cohort.times.values(), *cohort.conditions.values())
        rests_on = tuple(dict.fromkeys([*(c for each in stated for c in columns_in(each)), *cohort.match]))
        says = " ".join([f"the people of {cohort.data}.", *sampling_words(study, findings)]).removesuffix(".")
        yield Defined("cohort", "The cohort", ("cohort",), says, rests_on, SUPPLIED, (cohort.data,))
    yield from _defined_under(study, (), labels, found)


def _defined_under(
    keys: Study | Cohort, at: Key, labels: Labels, found: Mapping[Key, Definition]
) -> Iterator[Defined]:
    for position, join in enumerate(keys.join):
        key: Key = (*at, "join", position)
        columns = found[key].columns if key in found else ()
        says = f"joined by {in_a_row(join.by)}{f', for {in_a_row(columns)}' if columns else ''}"
        says += where_words(join.where)
        yield Defined("join", join.data, key, says, join.by, columns, (join.data,))
    for name, form in keys.derive.items():
        key = (*at, "derive", name)
        says = _words(form, found.get(key, Definition(name, key)), labels)
        files = tuple(form.files) if isinstance(form, Events) else ()
        yield Defined("derive", name, key, says, tuple(dict.fromkeys(_rests_on(form))), (name,), files)
    for name, condition in keys.include.items():
        says = condition_words(condition, labels.in_a_sentence)
        yield Defined("include", name, (*at, "include", name), says, columns_in(condition))


def behind(columns: Sequence[str], defined: Sequence[Defined]) -> list[Defined]:
    """Returns the definitions of these columns, each followed by those that it rests on."""
    found: dict[Defined, None] = {}

    def follow(column: str, earlier: Sequence[Defined]) -> None:
        for position, each in reversed(list(enumerate(earlier))):
            if column in each.supplies:
                if each not in found:
                    found[each] = None
                    for other in each.rests_on:
                        follow(other, earlier[:position])
                return

    for column in columns:
        follow(column, defined)
    return list(found)


def _rests_on(form: Derivation) -> Iterator[str]:
    match form:
        case str():
            yield from columns_in(form)
        case Cut(cut=column) | Recode(recode=column) | Measurement(number=column):
            yield column
        case When():
            yield from (column for condition in form.when.values() for column in columns_in(condition))
        case Events():
            yield from (*form.by, *form.date_columns)


def _words(form: Derivation, found: Definition, labels: Labels) -> str:
    name = labels.in_a_sentence

    def level(text: str) -> str:
        return f"“{labels.level(found.name, text)}”"

    match form:
        case str():
            return value_words(form, name)
        case Cut():
            return _cut(form, found, labels)
        case Recode():
            groups = (f"{level(new)} for {either([str(v) for v in old])}" for new, old in form.to.items())
            return f"{name(form.recode)} regrouped: {'; '.join(groups)}"
        case When():
            rules = [f"{level(new)} if {condition_words(rule, name)}" for new, rule in form.when.items()]
            return "; otherwise ".join([*rules, level(form.otherwise) if form.otherwise else "missing"])
        case Measurement():
            below = _BELOW_LIMIT[form.below_limit]
            return f"{name(form.number)}, with a value below a limit of detection taken as {below}"
        case Events():
            return events_words(form, name)


def _cut(cut: Cut, found: Definition, labels: Labels) -> str:
    column = labels.in_a_sentence(cut.cut)
    points = [f"{point:.12g}" for point in cut.at or found.cut_points]
    names = [f"“{labels.level(found.name, label)}”" for label in cut.names]
    said = f"{column} in categories"
    if cut.quantiles:
        share = _SHARES.get(cut.quantiles, f"{cut.quantiles} equal groups")
        among = labels.findings.method.referents
        said = f"{column} in {share}, as it is distributed in the included {among}"
        said += " with their weights" if labels.study.weights else ""
        if labels.findings.group:
            return f"{said} of each group{f': {in_a_row(names)}' if names else ''}"
    if not points:
        return f"{said}{f': {in_a_row(names)}' if names else ''} (the cut points are withheld)"
    spans = [f"{low} to under {high}" for low, high in pairwise(points)]
    spans = [f"under {points[0]}", *spans, f"{points[-1]} or more"]
    if names:
        spans = [f"{name} is {span}" for name, span in zip(names, spans, strict=True)]
    return f"{said}: {'; '.join(spans)}{' (rounded)' * (found.rounded and not cut.at)}"


_DICTIONARY = "Data dictionary"
_ROLES = {
    "weights": "the sampling weight: 1 over the chance of being sampled",
    "cluster": "the cluster, within which rows may be correlated",
}


def _appendix(chapter: Chapter) -> Iterator[Section]:
    """Yields the tables of definitions, cut points, code lists and joins that have any rows."""
    views, view = chapter.views, chapter.view
    if not view.study.traits.reads_data:
        return
    defined = list(defined_in(view.study, view.findings))
    tables = (
        _definition_table(view, defined),
        _cut_table(views, view.study),
        code_table(view),
        _join_table(views, view.study),
    )
    cuts = any(isinstance(form, Cut) for form in view.study.derive.values())
    items = with_commas(
        "7, 7.1", "6.1" * bool(view.study.include), "6.3" * bool(view.study.join), "16b" * cuts
    )
    yield from section(_DICTIONARY, (table for table in tables if table.rows), items)


def _definition_table(view: View, defined: list[Defined]) -> ReportTable:
    lines = view.run.config.lines

    def row(name: str, says: str, *key: str | int) -> Row:
        label, line = view.labels.name(name), lines.line(("studies", view.findings.study, *key))
        return words(label, name if label != name else ""), words(says), words(str(line))

    roles = view.study.model_dump(include=set(_ROLES), exclude_none=True)
    kinds = {
        "Derived variables": [row(d.name, d.says, *d.key) for d in defined if d.kind == "derive"],
        "Criteria for inclusion": [row(d.name, d.says, *d.key) for d in defined if d.kind == "include"],
        "Sampling design": [
            *(row(d.name, d.says, *d.key) for d in defined if d.kind == "cohort"),
            *(row(column, _ROLES[key], key) for key, column in roles.items()),
        ],
    }
    rows = [line for heading, listed in kinds.items() if listed for line in (row_of(heading), *listed)]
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


def _cut_table(views: Sequence[View], study: Study) -> ReportTable:
    """Lists each group's quantiles. Without groups, the cut points stand in the definition."""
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


def _join_table(views: Sequence[View], study: Study) -> ReportTable:
    return ReportTable(
        views[0].table_name("joins"),
        "The joined files",
        row_of("File", "Joined by", "Columns used", "Rows without a partner"),
        tuple(
            (
                words(join.data, view.group),
                words(", ".join(join.by)),
                words(", ".join(found.columns)),
                view.count(found, "missing"),
            )
            for at, joins in ((("cohort",), study.cohort.join if study.cohort else ()), ((), study.join))
            for position, join in enumerate(joins)
            for view in (views[:1] if at else views)
            for found in view.findings.definitions
            if found.key == (*at, "join", position)
        ),
        range(3, 4),
        passage("The rows are the study's, before any exclusion.", disclosure_words(views[0])),
    )


def _methods(chapter: Chapter) -> Iterator[Sentence]:
    """Leaves the definitions themselves to the supplementary tables."""
    study, labels = chapter.study, chapter.view.labels
    if study.wide:
        yield "The data had a row for each set, which was divided into a row for each member."
    if study.join:
        keys = in_a_row([labels.noun(key) for key in dict.fromkeys(key for j in study.join for key in j.by)])
        sources = "a further source" if len(study.join) == 1 else f"{len(study.join)} further sources"
        yield f"We linked {sources} by {keys}; anyone without a match there had missing values."
        yield Answers("12.3")
    if criteria := [f"“{labels.name(name)}”" for name in study.include]:
        met = in_a_row(criteria)
        yield f"The criteria for inclusion were {met}." if criteria[1:] else f"We included only {met}."
        yield "Anyone for whom a criterion could not be determined was excluded."
        yield Answers("6a")
    if study.cohort:  # a reader of a nested study must know how far back each variable looks
        defined = behind(study.formula.variables, list(defined_in(study, chapter.view.findings)))
        for name in (each.name for each in defined if each.key[0] == "derive"):
            if isinstance(events := study.derive[name], Events):
                window = window_words(events, labels.in_a_sentence)
                yield f"For {labels.in_a_sentence(name)} we used the records dated {window}."
    if study.derive or criteria or study.cohort:
        codes = any(isinstance(form, Events) and form.codes for form in study.derive.values())
        given = f"Definitions{' and code lists' * codes}"
        yield f"{given} are in the supplementary tables, under “{_DICTIONARY}”."


_NEGATIVE = (
    "{column:quoted} counts a negative number of years, as an age before birth would be. Check the order of "
    "the two dates in years(…), and the dates themselves."
)
_NO_CONDITION = " meet none of the conditions of {column:quoted}, so it is missing for them."


NOTES = {
    "negative_years": warning("[[{where}: ]]" + _NEGATIVE).safe(),
    "no_condition_holds": caveat("{rows:,} of the rows" + _NO_CONDITION, "Some rows" + _NO_CONDITION).safe(),
    "recode_value_absent": caveat(
        "The regrouping lists [[{values!r}, ]]a value that no row has in {column:quoted}."
    ).safe(),
    "keys_in_both_files": warning(
        "Most cases have the same {column:quoted} as a control, so both were given the same rows of {file}. "
        "If each file numbers its people from 1, give everybody a key of their own."
    ).safe(),
    "in_one_file": caveat(
        "{column:quoted} is only in {file}, so it is missing in the rows of the other file."
    ).safe(),
    "members_left_out": warning(
        "{file} has columns such as {column:quoted}, which look like those of a further control. They were "
        "left out. To use them, add their pattern under `wide`."
    ).safe(),
    "controls_absent": caveat(
        "Where all the columns of a control are empty in {file}, the set was taken to have one control "
        "fewer[[: {rows:,} in all]]."
    ).safe(),
}


SUBJECT = Subject(notes=NOTES, methods={"data": _methods}, appendix={"definitions": _appendix})
