"""Imputation: which analyses imputed and how, what was missing, and the imputed beside the observed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan

from casebound.errors import in_a_row
from casebound.quantities import QUANTITIES
from casebound.report.document import (
    Block,
    Entry,
    Paragraph,
    Phrase,
    ReportTable,
    Row,
    Section,
    capitalised,
    passage,
    quiet,
    section,
    words,
)
from casebound.report.estimates import any_range
from casebound.report.phrases import alternative_name, disclosure_words, has_imputed
from casebound.report.subject import Chapter, Reference, Sentence, Subject
from casebound.report.subjects.characteristics import mean_entry
from casebound.report.subjects.flow import MANY_DROPPED
from casebound.report.view import View
from casebound.report.wording import caveat, reading, warning
from casebound.results.counts import OfVariable
from casebound.results.imputation import GROUPS, METHODS, Group, Imputation, ImputedColumn
from casebound.results.records import Result

NOTHING_TO_IMPUTE = (
    "Imputation was asked for, but nobody who was analysed lacked a value that a model needs. So nothing "
    "needed imputing."
)


@dataclass(frozen=True)
class Imputer:
    """An analysis that imputed, with the groups in which it had to."""

    name: str  # of an alternative; empty for the main analysis
    views: Sequence[View]

    @property
    def records(self) -> list[Imputation]:
        return [view.findings.imputation for view in self.views if view.findings.imputation]


def imputers(views: Sequence[View]) -> list[Imputer]:
    """Lists the analyses that imputed, with the main analysis first."""
    found: dict[str, list[View]] = {}
    for view in (*views, *(each for main in views for each in main.alternatives.values())):
        if view.findings.imputation:
            found.setdefault(view.findings.study, []).append(view)
    return [
        Imputer(alternative_name(views[0], groups[0].study) if groups[0].study.origin else "", groups)
        for groups in found.values()
    ]


def asks_to_impute(view: View) -> bool:
    return view.study.missing.imputes


def in_brief(views: Sequence[View]) -> Iterator[str]:
    """Says beside the findings what the main analysis imputed."""
    if records := Imputer("", views).records:
        columns = dict.fromkeys(views[0].labels.noun(c.variable) for each in records for c in each.columns)
        yield f"Missing values of {in_a_row(list(columns))} were imputed {records[0].imputations} times."
    elif views and asks_to_impute(views[0]):
        yield "Nothing needed imputing."


_KINDS = ("observed", "imputed")


def imputation_tables(views: Sequence[View]) -> Iterator[ReportTable]:
    """Yields a table for each analysis whose imputed values differ from those before it."""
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


def missing_information(view: View | None, ratio: Result | None) -> Entry:
    """Shows a ratio's fraction of missing information, or a dash if nothing was imputed."""
    if ratio and view and view.findings.imputation:
        wanted = (ratio.contrast, ratio.quantity, ratio.stratum.value)
        for each in view.findings.imputation.information:
            if (each.contrast, each.quantity, each.stratum) == wanted:
                text = "<1%" if each.fraction < 0.005 else f"{each.fraction:.0%}"
                return Entry((view.traced(each, "fraction", text),))
    return words("–")


_BARNARD = (
    "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple imputation. "
    "Biometrika 1999;86:948-55."
)
_LI = (
    "Li KH, Raghunathan TE, Rubin DB. Large-sample significance levels from multiply imputed data using "
    "moment-based statistics and an F reference distribution. J Am Stat Assoc 1991;86:1065-73."
)
_SEAMAN = (
    "Seaman SR, Keogh RH. Handling missing data in matched case-control studies using multiple imputation. "
    "Biometrics 2015;71:1150-9."
)
_CONTEXT = {"weights": "the sampling weight", "size": "the logarithm of {}"}


def _methods(chapter: Chapter) -> Iterator[Sentence]:
    views = chapter.views
    if asks_to_impute(views[0]) and not has_imputed(views[0]):
        yield NOTHING_TO_IMPUTE
    elif chapter.study.traits.reads_data and not has_imputed(views[0]):
        yield "We analysed only those with no missing value in the variables of the analysis."
    if not (every := imputers(views)):
        return
    first, *others = every
    view, records = first.views[0], first.records
    where = f"In the sensitivity analysis “{first.name}”, missing" if first.name else "Missing"
    cycles = max(record.cycles for record in records)
    yield (
        f"{where} values were taken to be missing at random, and were imputed {records[0].imputations} times "
        f"by chained equations, with {f'{cycles} cycles' if cycles > 1 else 'one cycle'}"
        f"{', separately in each group that had any' * bool(view.findings.group)}."
    )
    yield from _regressions(view, records)
    yield from _predictors(view, records)
    yield (
        "The model was fitted to each completed dataset, and the estimates were combined by Rubin's rules, "
        "with Barnard and Rubin's degrees of freedom."
    )
    yield Reference(_BARNARD)
    if any_range(view.findings.results):
        yield "Bounds are the means of those from each dataset, on the log scale for ratios."
    if others:
        names = in_a_row([f"“{each.name}”" for each in others])
        yield f"Values were imputed in {names} too."
    if any(result.method == "d1" for each in views for result in each.findings.results):
        yield "Tests of several coefficients were pooled by the D1 statistic."
        yield Reference(_LI)


def _regressions(view: View, records: Sequence[Imputation]) -> Iterator[str]:
    def having(method: str) -> list[str]:
        columns = (c.variable for record in records for c in record.columns if c.method == method)
        return [view.labels.noun(column) for column in dict.fromkeys(columns)]

    drawn = (method for method in METHODS if method != "recomputed" and having(method))
    *others, last = (f"{METHODS[method]} for {in_a_row(having(method))}" for method in drawn)
    yield f"We used {', '.join([*others, f'and {last}']) if others else last}."
    if derived := having("recomputed"):
        yield f"We derived {in_a_row(derived)} again from the imputed values."


def _predictors(view: View, records: Sequence[Imputation]) -> Iterator[Sentence]:
    noun = view.labels.noun
    columns = dict.fromkeys(noun(column) for record in records for column in record.predictors)
    context = dict.fromkeys(
        _CONTEXT.get(role, "{}").format(noun(column)) for record in records for role, column in record.context
    )
    yield f"The imputation model held {in_a_row(['the outcome', *(columns | context)])}."
    if products := dict.fromkeys(
        " × ".join(map(noun, product)) for record in records for product in record.products
    ):
        each = "each " * (len(products) > 1)
        yield f"It also held {in_a_row(list(products))}, {each}alone and times the outcome."
    if changing := list(map(noun, view.study.ratio_changes)):
        yield f"The bands of time entered with the outcome, and with {in_a_row(changing)}."
    if companies := records[0].companies:
        yield (
            f"Each variable's mean among the other members of a person's {' and '.join(companies)} was a "
            "predictor too."
        )
        yield Reference(_SEAMAN)


def of_intervals(view: View) -> Iterator[str]:
    """Says how the intervals were pooled, after the sentences on simulated and averaged intervals."""
    results, ratio = view.findings.results, QUANTITIES[view.ratio].phrase
    if any(not isnan(result.mc_se) for result in results):
        yield "The draws were shared among the imputations, and allow for the variance between them."
    if any(result.method == "influence" for result in results):
        yield "The averaged values were combined over the imputations by Rubin's rules."
    yield f"The {ratio} has a {view.confidence} interval from Student's t, by Rubin's rules."
    if not all(each.imputation for each in view.run.findings if each.study == view.findings.study):
        yield "A group without missing values was fitted once, and has the usual intervals and tests."


def _sections(chapter: Chapter) -> Iterator[Section]:
    """Shows the main analysis's table or, if that imputes nothing, the first alternative's."""
    views = chapter.views
    needless = asks_to_impute(chapter.view) and not any(view.findings.imputation for view in views)
    blocks: list[Block] = [*[Paragraph((NOTHING_TO_IMPUTE,))] * needless, *list(imputation_tables(views))[:1]]
    return section("Missing values", blocks, "12c, 14b", folded=chapter.has_many_groups)


def _appendix(chapter: Chapter) -> Iterator[Section]:
    return section("Missing values", imputation_tables(chapter.views), "12c, 14b")


NOTES = {
    "many_cases_incomplete": warning(
        "More than a tenth of the cases were dropped for missing values. The results assume that values are "
        "missing completely at random. To keep these people, write missing: {{action: impute}}.",
        limitation=MANY_DROPPED,
    )
    .safe()
    .on_trust(),
    "to_be_imputed": reading("The gaps in {column:quoted} will be imputed."),
    "imputed": caveat(
        "Missing values were imputed, which takes them to be missing at random: given the outcome and the "
        "other columns of the imputation model, a gap says nothing of its value. The data cannot test that. "
        "Cases and referents are counted under a value only if it was recorded."
    )
    .safe()
    .on_trust(),
    "mostly_missing": warning(
        "Over half of the values of {column:quoted} are missing, so the results lean heavily on the "
        "imputation model. Compare them with those of the complete rows.",
        limitation="Over half of a variable's values were imputed, so much rests on the imputation model.",
    ).safe(),
    "imputed_as_a_line": warning(
        "The model transforms {column:quoted}, but its values were imputed from a straight line. That pulls "
        "a curve towards a line. Cut it into bands under `derive`, or derive the transformed column and put "
        "that in the model.",
        limitation="A transformed variable was imputed from a straight line, which flattens its curve.",
    ).safe(),
    "few_imputations": warning(
        "So much information is missing that {setting} imputations leave a result unsteady: another seed "
        "would move it visibly. Raise missing.imputations.",
        limitation="There were few imputations for so much missing information, so results are unsteady.",
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    sections=_sections,
    methods={"missing values": _methods},
    appendix={"missing values": _appendix},
)
