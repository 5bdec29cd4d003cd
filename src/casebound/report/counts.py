"""The words for the steps of the flow of rows, for tallies, and for every count that has an id."""

from collections.abc import Callable
from dataclasses import dataclass

from casebound.config.cohort import unit_of
from casebound.errors import Key
from casebound.quantities import QUANTITIES
from casebound.report.digits import brief
from casebound.report.document import with_commas
from casebound.results.attrition import FLOW_COLUMNS, Remaining, criterion_of
from casebound.results.corrections import BiasTippingPoint
from casebound.results.counts import CodeCount, Counted, OfVariable, count_ids, is_summary
from casebound.results.imputation import ImputedColumn, MissingInformation
from casebound.results.place import level_text
from casebound.results.records import (
    CellCounts,
    Characteristic,
    CohortCount,
    CohortRisk,
    Definition,
    Findings,
    FlowStep,
    Imbalance,
    Method,
    Tally,
)

STEPS = {
    "read": "Read from {name}",
    "missing": "Missing {name}",
    "zero_count": "A count of 0",
    "neither": "Neither a case nor a control",
    "repeated": "Listed again, and counted once",
    "set_without_case": "In a set without a case",
    "excluded": "Not meeting: {name}",
    "criterion_missing": "Not known to meet: {name}",
    "case_excluded": "Controls whose case was excluded",
    "case_dropped": "Controls whose case was dropped",
    "analysed": "Analysed",
}

TALLIES = {
    "sets": "Sets in the file",
    "sets_never_with_case": "Sets that had no case in the file",
    "sets_without_case": "Sets that lost their cases to missing values",
    "sets_uninformative": "Sets that carry no information on the ratio",
    "total_time": "Person-time analysed",
    "base_series": "Members of the base series",
    "cases_in_base": "Diseased members of the base series",
    "in_both_samples": "Diseased members of the base series in the case file too",
    "subcohort": "Members of the subcohort",
    "cases_in_subcohort": "Cases in the subcohort",
    "clusters": "Clusters analysed",
    "effective_cases": "Effective sample size of the weighted cases",
    "effective_referents": "Effective sample size of the weighted referents",
}

_OF_A_COHORT = {
    "read": "People in the source population",
    "excluded": STEPS["excluded"],
    "criterion_missing": STEPS["criterion_missing"],
    "already_a_case": "Already a case at entry",
    "never_at_risk": "Follow-up ended on or before entry",
    "entered": "People in the cohort",
    "person_years": "Person-years",
    "person_time": "Person-{unit}",
    "competing": "Competing events",
    "too_few_controls": "Cases with too few controls",
    "sampled_people": "Distinct people sampled",
}

_CHARACTERISTICS = {
    "total": "Included {side}",
    "level": "Included {side} with {variable} = {level}",
    "percentage": "Weighted percentage with {variable} = {level} in the included {side}",
    "missing": "Included {side} with {variable} missing",
    "mean": "Mean of {variable} in the included {side}",
    "sd": "Standard deviation of {variable} in the included {side}",
    "lower_quartile": "Lower quartile of {variable} in the included {side}",
    "median": "Median of {variable} in the included {side}",
    "upper_quartile": "Upper quartile of {variable} in the included {side}",
}
_COMPARED = {
    "share": "Share with {variable} = {level} among the {kind} values of the {side}",
    "mean": "Mean of the {kind} values of {variable} in the {side}",
    "sd": "Standard deviation of the {kind} values of {variable} in the {side}",
}
_OF_POOLING = {"fraction": "Fraction of missing information", "degrees": "Degrees of freedom"}


@dataclass(frozen=True)
class Count:
    id: str
    label: str
    value: float | None  # None where disclosure control hides it
    is_summary: bool = False
    of: Key = ()  # the study's join or derived column that it concerns, if any


def step_words(step: FlowStep, label: Callable[[str], str] = str) -> str:
    """`label` gives the user's own words for the column that a dropped step concerns."""
    if step.code == "sampled":  # in place of "read", where the rows were drawn from a cohort
        return f"Sampled from {step.name}"
    return STEPS[step.code].format(name=label(step.name) if step.kind == "dropped" else step.name)


def cohort_words(count: CohortCount, time_unit: str | None = None, label: Callable[[str], str] = str) -> str:
    unit = f"{unit_of(time_unit)}s" if time_unit else "time"
    return _OF_A_COHORT[count.code].format(name=label(count.name), unit=unit)


def left_words(left: Remaining | FlowStep, label: Callable[[str], str] = str) -> str:
    """Says who is left after a stage of the flow."""
    if isinstance(left, FlowStep):
        return step_words(left)
    if criterion := criterion_of(left.after):
        return label(criterion)
    return "In a set with an included case" if left.after.code == "case_excluded" else "Remaining"


def step_record(step: FlowStep) -> dict[str, object]:
    """Returns a step of the flow as the manifest and `analyze` give it."""
    return {"kind": step.kind, "reason": step_words(step), **{c: getattr(step, c) for c in FLOW_COLUMNS}}


def flow_headings(method: Method) -> dict[str, str]:
    return dict(zip(FLOW_COLUMNS, ("rows", method.cases, method.referents, "outcome missing"), strict=True))


def flow_columns(findings: Findings) -> dict[str, str]:
    """Returns the headings of the flow's columns that have something to show."""
    headings = flow_headings(findings.method)
    if findings.method.referents_are_time:
        del headings["referents"]
    if all(step.unclassified == 0 for step in findings.flow):
        del headings["unclassified"]
    return headings


def counts_of(findings: Findings) -> dict[tuple[Counted, str], Count]:
    """Returns each count, by the record that holds it and the name of its field."""
    headings = flow_headings(findings.method)

    def label(record: Counted, field: str) -> str:
        if isinstance(record, CodeCount):
            verb = "nearly matches" if record.is_near_miss else "matches"
            value = f" is {record.value.value}, which" if record.value else ""
            return (
                f"Records for {record.variable} whose {record.match.column}{value} {verb} {record.match.code}"
            )
        if isinstance(record, Definition):
            return f"Rows without a partner in {record.name}"
        if isinstance(record, CohortCount):
            return cohort_words(record)
        if isinstance(record, Tally):
            return TALLIES[record.code]
        if isinstance(record, CohortRisk):
            who = f" with {record.subgroup.column} = {record.subgroup.value}" * bool(record.subgroup)
            return f"Aalen-Johansen risk of the cohort{who} over {record.period}, Σ S(t−)·cases/N"
        if isinstance(record, BiasTippingPoint):
            return (
                f"The {record.parameter} of the {record.group or 'cases and controls'} at which the "
                f"corrected {record.of} of {with_commas(record.contrast, record.stratum.value)} reaches 1, "
                f"with the other values of {record.assumption} at their least favourable"
            )
        if isinstance(record, Imbalance):
            return f"Standardised difference of {record.variable}"
        if isinstance(record, Characteristic):
            return _CHARACTERISTICS[record.statistic].format(side=headings[field], **vars(record))
        if isinstance(record, ImputedColumn):
            return f"Analysed {headings[field]} whose {record.variable} was imputed"
        if isinstance(record, OfVariable):
            return _COMPARED[record.of.statistic].format(
                variable=record.variable, level=record.of.level, kind=field, side=headings[record.of.group]
            )
        if isinstance(record, MissingInformation):
            place = with_commas(record.contrast, record.stratum, record.period)
            return f"{_OF_POOLING[field]} of the {QUANTITIES[record.quantity].phrase} ({place})"
        if isinstance(record, Remaining):
            return f"Left ({left_words(record)}): {headings[field]}"
        if isinstance(record, FlowStep):
            return f"{step_words(record)}: {headings[field]}"
        if isinstance(record, CellCounts):
            level = "" if record.level is None else f" ({level_text(record.level)})"
            subgroup = f", with {record.by} = {record.subgroup}" if record.by else ""
            side = f"the {record.side} side of {record.contrast}"
            return f"Analysed {headings[field]} on {side}{level}{subgroup}"
        return f"Analysed {headings[field]} with {record.variable} = {record.level}"

    return {
        key: Count(id, label(*key), getattr(*key), is_summary(key[0]), _entry_of(key[0], findings))
        for key, id in count_ids(findings).items()
    }


def _entry_of(record: Counted, findings: Findings) -> Key:
    if isinstance(record, CodeCount):
        return next(each.key for each in findings.definitions if each.key[-1] == record.variable)
    return record.key if isinstance(record, Definition) else ()


def count_text(count: Count) -> str:
    if count.value is None:
        return "hidden"
    return f"{count.value:,.0f}" if count.value % 1 == 0 or count.value >= 1e5 else brief(count.value, 6)
