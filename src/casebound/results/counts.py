"""The id of every count that a report can show, which `casebound trace` accepts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from casebound.results.attrition import FLOW_COLUMNS, Remaining, criterion_of, stages_of
from casebound.results.corrections import BiasTippingPoint
from casebound.results.imputation import (
    GROUPS,
    Imputation,
    ImputedColumn,
    MissingInformation,
    ObservedAndImputed,
)
from casebound.results.place import level_text, slugs
from casebound.results.records import (
    CellCounts,
    Characteristic,
    CodeMatches,
    CodeValue,
    CohortCount,
    CohortRisk,
    Definition,
    Findings,
    FlowStep,
    Imbalance,
    LevelCounts,
    Tally,
)


@dataclass(frozen=True)
class CodeCount:
    """The events of a listed code, or of one value near it, told apart from those for another variable."""

    variable: str
    match: CodeMatches
    value: CodeValue | None = None

    @classmethod
    def all_of(cls, variable: str, match: CodeMatches) -> list["CodeCount"]:
        return [cls(variable, match, value) for value in (None, *match.matched, *match.nearly)]

    @property
    def is_near_miss(self) -> bool:
        return self.value in self.match.nearly

    @property
    def events(self) -> int | None:
        return (self.value or self.match).events


@dataclass(frozen=True)
class OfVariable:
    """A statistic of observed and imputed values, told apart from the same one of another variable."""

    variable: str
    of: ObservedAndImputed

    @property
    def observed(self) -> float | None:
        return self.of.observed

    @property
    def imputed(self) -> float | None:
        return self.of.imputed


Counted = (
    Characteristic
    | Imbalance
    | CodeCount
    | CohortCount
    | Definition
    | FlowStep
    | Remaining
    | LevelCounts
    | CellCounts
    | Tally
    | CohortRisk
    | BiasTippingPoint
    | ImputedColumn
    | OfVariable
    | MissingInformation
)

_DROPPED = {
    "missing": "Missing {name}",
    "zero_count": "A count of 0",
    "neither": "Neither a case nor a control",
    "repeated": "Listed again, and counted once",
    "set_without_case": "In a set without a case",
    "excluded": "Not meeting: {name}",
    "criterion_missing": "Not known to meet: {name}",
    "case_excluded": "Controls whose case was excluded",
    "case_dropped": "Controls whose case was dropped",
}
"""The id of a dropped step is made from these. Ids are public, so they stay however the steps are worded."""


def count_ids(findings: Findings) -> dict[tuple[Counted, str], str]:
    """Returns each count's id, by the record that holds it and the name of its field."""
    parts = (
        (findings.study, chain(_of_codes(findings), _of_the_cohort(findings))),
        (findings.place.prefix, _named(findings)),
    )
    return {
        (record, field): f"{prefix}/{'summaries' if is_summary(record) else 'counts'}/{name}"
        for prefix, named in parts
        for record, field, name in named
    }


def is_summary(record: Counted) -> bool:
    """Tells whether it is a mean, a quartile or the like, which is traced as a count is, but listed apart."""
    if isinstance(record, Characteristic):
        return record.statistic not in ("total", "level", "missing")
    return isinstance(record, Imbalance | OfVariable | MissingInformation | CohortRisk | BiasTippingPoint)


def _of_codes(findings: Findings) -> Iterator[tuple[Counted, str, str]]:
    """Names the counts of events by code. They are the whole study's, so their ids name no group."""
    variables = slugs(each.name for each in findings.definitions)
    for each in findings.definitions:
        codes = slugs(f"{match.column}.{match.code}" for match in each.matches)
        for match in each.matches:
            name = f"codes/{variables[each.name]}/{codes[f'{match.column}.{match.code}']}"
            total, *counts = CodeCount.all_of(each.name, match)
            yield total, "events", name
            values = slugs(value.value for value in (*match.matched, *match.nearly))
            for count, slug in zip(counts, values.values(), strict=True):
                yield count, "events", f"{name}/{'nearly' if count.is_near_miss else 'matched'}/{slug}"


def _of_the_cohort(findings: Findings) -> Iterator[tuple[Counted, str, str]]:
    criteria = slugs(each.name for each in findings.cohort if each.code != "read")
    for each in findings.cohort:
        yield (
            each,
            "value",
            f"cohort/{each.code}" + (f"/{criteria[each.name]}" if criteria.get(each.name) else ""),
        )


def _named(findings: Findings) -> Iterator[tuple[Counted, str, str]]:
    dropped = {s: _DROPPED[s.code].format(name=s.name) for s in findings.flow if s.kind == "dropped"}
    reasons = slugs(dropped.values())
    for step in findings.flow:
        name = f"dropped/{reasons[dropped[step]]}" if step in dropped else step.kind
        yield from ((step, field, f"{name}/{field}") for field in FLOW_COLUMNS)
    criteria = slugs(map(criterion_of, dropped))
    for left in (stage.left for stage in stages_of(findings.flow)):
        if isinstance(left, Remaining):
            met = criteria[criterion_of(left.after)]
            name = f"meeting/{met}" if met else f"after/{reasons[dropped[left.after]]}"
            yield from ((left, field, f"{name}/{field}") for field in FLOW_COLUMNS)
    for join in (each for each in findings.definitions if each.key[-2] == "join"):
        yield join, "missing", "/".join(map(str, (*join.key[:-1], int(join.key[-1]) + 1, "without_partner")))
    yield from ((tally, "value", tally.code) for tally in findings.tallies)
    yield from _of_characteristics(findings)
    levels = [row for row in findings.description if isinstance(row, LevelCounts)]
    places = slugs(f"{row.variable}.{row.level}" for row in levels)
    for row in levels:
        for field in ("cases", "referents"):
            yield row, field, f"level/{places[f'{row.variable}.{row.level}']}/{field}"
    yield from _cells(findings.cells)
    parts = slugs(f"{each.subgroup.column}.{each.subgroup.value}" for each in findings.cohort_risks)
    for each in findings.cohort_risks:
        part = f"/{parts[f'{each.subgroup.column}.{each.subgroup.value}']}" if each.subgroup else ""
        yield each, "value", f"cohort_risk{part}@{each.period}"
    yield from _of_tipping(findings.bias_tipping_points)
    if findings.imputation:
        yield from _of_imputation(findings.imputation)


def _of_tipping(points: Sequence[BiasTippingPoint]) -> Iterator[tuple[Counted, str, str]]:
    parts, strata = slugs((p.contrast for p in points), also=":="), slugs(p.stratum.value for p in points)
    for point in (each for each in points if each.value is not None):
        parameter = ".".join(filter(None, (point.parameter, point.group)))
        pieces = (parts[point.contrast], point.assumption, point.of, parameter, strata[point.stratum.value])
        yield point, "value", "/".join(filter(None, ("tipping", *pieces)))


def _of_imputation(record: Imputation) -> Iterator[tuple[Counted, str, str]]:
    """Names the imputation's numbers, such as missing/bmi/cases and imputed/bmi/mean/cases."""
    variables = slugs(column.variable for column in record.columns)
    for column in record.columns:
        variable, levels = variables[column.variable], slugs(each.level for each in column.compared)
        yield from ((column, group, f"missing/{variable}/{group}") for group in GROUPS)
        for each in column.compared:
            name = f"{variable}/{each.statistic}{f'.{levels[each.level]}' if each.level else ''}/{each.group}"
            for kind in ("observed", "imputed") if getattr(column, each.group) != 0 else ("observed",):
                yield OfVariable(column.variable, each), kind, f"{kind}/{name}"
    contrasts = slugs((each.contrast for each in record.information), also=":=")
    strata = slugs(each.stratum for each in record.information)
    for lost in record.information:
        place = "/".join(filter(None, (contrasts[lost.contrast], lost.quantity, strata[lost.stratum])))
        yield lost, "fraction", f"missing_information/{place}"
        yield lost, "degrees", f"degrees_of_freedom/{place}"


def _cells(cells: Sequence[CellCounts]) -> Iterator[tuple[Counted, str, str]]:
    sides = {c: c.side if c.level is None else f"{c.side}.{level_text(c.level)}" for c in cells}
    subgroups = {c: f"{c.by}.{c.subgroup}" for c in cells if c.by}
    names = slugs(sides.values()), slugs(subgroups.values())
    for cell in cells:
        place = names[0][sides[cell]] + (f"/{names[1][subgroups[cell]]}" if cell.by else "")
        yield from (
            (cell, field, f"cell/{cell.contrast}/{place}/{field}") for field in ("cases", "referents")
        )


def _of_characteristics(findings: Findings) -> Iterator[tuple[Counted, str, str]]:
    """Names the characteristics, such as included/age/median/cases and included/sex/level.male/referents."""
    variables = slugs(dict.fromkeys(row.variable for row in findings.characteristics))
    levels = slugs(
        dict.fromkeys(row.level for row in findings.characteristics if isinstance(row, Characteristic))
    )
    for row in findings.characteristics:
        at = f"included/{variables[row.variable]}"
        if isinstance(row, Imbalance):
            yield row, "value", f"{at}/standardised_difference"
            continue
        level = f".{levels[row.level]}" if row.statistic in ("level", "percentage") else ""
        name = "included" if row.statistic == "total" else f"{at}/{row.statistic}{level}"
        yield from ((row, side, f"{name}/{side}") for side in ("cases", "referents"))
