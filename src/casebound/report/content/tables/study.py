"""Tables of what went into a study: assumptions, rows, people, profiles and coefficients."""

from collections.abc import Iterator
from itertools import groupby
from math import isfinite, isnan

from casebound.config.values import ByStratum, describe
from casebound.report.content.counts import TALLIES, flow_columns, left_words, step_words
from casebound.report.content.digits import beside, brief
from casebound.report.content.document import Entry, ReportTable, Row, capitalised, passage, row_of, words
from casebound.report.content.estimates import WITHHELD
from casebound.report.content.view import View
from casebound.report.content.vocabulary import AXES
from casebound.report.content.words.clauses import whom_assumptions_describe, with_confounding
from casebound.report.content.words.imputation import of_recorded_values
from casebound.report.content.words.remarks import disclosure_words, why_dropped
from casebound.results.attrition import Remaining, stages_of
from casebound.results.records import Coefficient, FlowStep, LevelCounts, Moments, Setting

_UNSET = {
    "stratum": "Each stratum's own",
    "averaged": "Averaged over its levels, in proportion to the analysed rows",
    "observed": "As observed, averaged over the population",
}
_UNWEIGHTED = "This table describes the people who were studied, without their sampling weights."
_SET = {"contrasted": "Compared", "held": "Held fixed", "mean": "At its mean in the analysed rows"}


def assumption_tables(view: View) -> Iterator[ReportTable]:
    assumptions = view.project.assumptions_of(view.study)
    yield ReportTable(
        view.table_name("assumptions"),
        "Assumptions about the population",
        row_of("Assumption", "What it says", "Source"),
        tuple(
            row_of(view.assumption_name(name), f"{capitalised(with_confounding(view, name))}.", each.source)
            for name, each in assumptions.items()
        ),
        footnote=whom_assumptions_describe(view),
    )
    columns = {
        (name, key): value.by_stratum
        for name, assumption in assumptions.items()
        for key, value in assumption.values.items()
        if isinstance(value, ByStratum)
    }
    if columns:
        strata = dict.fromkeys(stratum for values in columns.values() for stratum in values)
        yield ReportTable(
            view.table_name("strata"),
            "Assumed values in each stratum",
            (words(view.strata_name), *(words(view.assumption_name(n), AXES.get(k, k)) for n, k in columns)),
            tuple(
                (
                    words(view.labels.level(view.study.strata or "", stratum)),
                    *(words(describe(c[stratum]) if stratum in c else "–") for c in columns.values()),
                )
                for stratum in strata
            ),
        )


def _flow_lines(view: View) -> Iterator[tuple[str, FlowStep | Remaining]]:
    read, *_, analysed = flow = view.findings.flow
    yield step_words(read), read
    for stage in stages_of(flow):
        yield from ((f"Dropped: {why_dropped(view, step)}", step) for step in stage.dropped)
        if isinstance(stage.left, Remaining):
            yield f"Left: {left_words(stage.left, view.labels.name)}", stage.left
    yield step_words(analysed), analysed


def flow_table(view: View) -> ReportTable:
    headings = flow_columns(view.findings)
    counted = "A row can stand for several people, or for none." if view.study.count else ""
    return ReportTable(
        view.table_name("flow"),
        "Every row that was read, and what became of it",
        (words("Step"), *(words(capitalised(heading)) for heading in headings.values())),
        tuple((words(name), *(view.count(each, f) for f in headings)) for name, each in _flow_lines(view)),
        range(1, len(headings) + 1),
        passage(counted, disclosure_words(view)),
    )


def tally_table(view: View) -> ReportTable:
    return ReportTable(
        view.table_name("tallies"),
        "Further counts",
        (words("What was counted"), words("Count")),
        tuple((words(TALLIES[t.code]), view.count(t, "value")) for t in view.findings.tallies),
        range(1, 2),
    )


def description_table(view: View) -> ReportTable:
    method = view.method
    rows: list[Row] = []
    for variable, records in groupby(view.findings.description, lambda record: record.variable):
        group, name = list(records), view.labels.name(variable)
        rows.append((words(name),))
        if isinstance(moments := group[0], Moments):
            sides = (moments.cases, moments.referents)
            rows.append((words("Mean (SD)"), *(_moments(view, *side) for side in sides)))
        else:
            rows.extend(_level_rows(view, [record for record in group if isinstance(record, LevelCounts)]))
    recorded = of_recorded_values(view)
    shares = "Percentages and means are of those values." if recorded else "Percentages are of the column."
    return ReportTable(
        view.table_name("description"),
        f"The analysed {method.cases} and {method.referents}",
        (words("Variable"), words(capitalised(method.cases)), words(capitalised(method.referents))),
        tuple(rows),
        range(1, 3),
        passage(recorded, shares, _UNWEIGHTED * view.is_weighted, disclosure_words(view)),
    )


def _level_rows(view: View, levels: list[LevelCounts]) -> Iterator[Row]:
    values = {field: [getattr(each, field) for each in levels] for field in ("cases", "referents")}
    totals = {field: 0 if None in counts else sum(counts) for field, counts in values.items()}

    def entry(record: LevelCounts, field: str) -> Entry:
        share = f" ({getattr(record, field) / totals[field]:.1%})" if totals[field] else ""
        return Entry((*view.count(record, field).line, share))

    for record in levels:
        yield (words(view.labels.level(record.variable, record.level)), *(entry(record, f) for f in totals))


def _moments(view: View, mean: float, deviation: float) -> Entry:
    return words("{} ({})".format(*beside(mean, deviation, 3, view.run.digits)) if isfinite(mean) else "–")


def profile_table(view: View, contrast: str) -> ReportTable:
    def value(setting: Setting, side: str | float | None) -> str:
        if side is None or (view.only_incidences and setting.how not in ("contrasted", "held")):
            return "–"
        if setting.how == "mean" and isinstance(side, float):
            return brief(side, 5)
        return view.labels.level(setting.variable, side)

    how = {**_SET, **_UNSET}
    if view.is_weighted:
        how |= {key: f"{how[key]}, with their weights" for key in ("mean", "averaged")}
    if view.findings.imputation:
        how |= {key: f"{how[key]}, over all imputations" for key in ("mean", "averaged")}
    if view.only_incidences:
        how |= dict.fromkeys(("mean", *_UNSET), "As each case had it")
    unset = "Under an incidence, a variable that is neither compared nor held stays as each case had it."
    return ReportTable(
        view.table_name("profiles", contrast),
        f"Who is compared: {view.comparison(contrast)}",
        row_of("Variable", "Reference", "Exposed", "How it is set"),
        tuple(
            row_of(view.labels.name(s.variable), value(s, s.reference), value(s, s.exposed), how[s.how])
            for s in view.findings.profiles[contrast]
        ),
        footnote=unset if view.incidences and not view.only_incidences else "",
    )


def coefficient_table(view: View) -> ReportTable:
    def row(coefficient: Coefficient) -> Row:
        name = words(view.labels.terms(coefficient.pieces) or coefficient.term)
        if isnan(coefficient.estimate):
            return name, WITHHELD, WITHHELD
        return name, *map(words, beside(coefficient.estimate, coefficient.standard_error, 2, view.run.digits))

    intercept = any(not coefficient.pieces for coefficient in view.findings.coefficients)
    sampled = intercept and not view.method.referents_are_time
    return ReportTable(
        view.table_name("coefficients"),
        f"Coefficients of the {view.method.model}"
        + ", combined by Rubin's rules" * bool(view.findings.imputation),
        row_of("Term", "Coefficient", "Standard error"),
        tuple(map(row, view.findings.coefficients)),
        range(1, 3),
        "The intercept is the sample's, not the population's." if sampled else "",
    )
