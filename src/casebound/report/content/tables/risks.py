"""The columns of risks or rates in the main table, the subgroup table and their figures."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES, RATES, RISKS, Measure
from casebound.report.content.document import Entry, Row, capitalised, passage, with_commas, words
from casebound.report.content.estimates import Estimates, Units, any_range, informative
from casebound.report.content.parts import Side, parts_of
from casebound.report.content.tables import layout
from casebound.report.content.tables.headings import interval_words
from casebound.report.content.view import View
from casebound.report.content.words import competing_risks
from casebound.report.content.words.clauses import clause_of
from casebound.report.content.words.remarks import AVERAGE_RATE, BOUNDS
from casebound.results.place import EVERYBODY, Level, Scope
from casebound.results.records import Part, Result


@dataclass(frozen=True)
class RiskColumn:
    """The risks, or the rates, under one assumption and in one period."""

    view: View
    assumption: str
    period: str
    measure: Measure
    units: Units
    results: tuple[Result, ...]

    def at(self, part: Part, stratum: Level = EVERYBODY) -> Estimates:
        return self.view.at(part.name, self.assumption, Scope(stratum, self.period), self.units)

    def entry(self, part: Part, side: Side, stratum: Level = EVERYBODY) -> Entry:
        return layout.entry(self.at(part, stratum), getattr(self.measure, side))

    @property
    def kind(self) -> str:
        return QUANTITIES[self.measure.reference].kind

    @property
    def title(self) -> str:
        horizon = self.view.horizon(Scope(period=self.period)) if self.measure == RISKS else ""
        period = horizon or (f"in {self.view.labels.name(self.period)}" if self.period else "")
        return passage(capitalised(self.kind), self.view.unit(self.measure.reference, self.units), period)


def assumed_for(column: RiskColumn | None) -> str:
    """A sentence for a caption."""
    if column is None or column.assumption == DESIGN:
        return ""
    view, name = column.view, column.assumption
    deaths = competing_risks.for_a_caption(view, [name] if column.measure == RISKS else [])
    return passage(f"The {column.kind}s assume that {clause_of(view, name)}.", deaths)


def risk_columns(view: View, parts: Iterable[Part]) -> list[RiskColumn]:
    """The leading assumption's come first. One that leaves the risks open has none."""
    names = [part.name for part in parts if view.lead(part.name)]
    if not names:
        return []
    found: dict[tuple[str, str], list[Result]] = {}
    for row in view.results:
        if row.contrast in names and QUANTITIES[row.quantity].profile:
            found.setdefault((row.assumption, row.period), []).append(row)
    order = [view.lead(names[0]), DESIGN, *view.study.assume]
    wholes = parts_of(view, view.parts[names[0]].contrast, "contrast", "level")
    whole = next((part.name for part in wholes if view.lead(part.name)), names[0])
    columns = []
    for key in sorted(found, key=lambda key: order.index(key[0])):
        measure = RISKS if any(row.quantity in RISKS for row in found[key]) else RATES
        results = tuple(row for row in found[key] if row.quantity in measure)
        if any(map(informative, results)):
            columns.append(RiskColumn(view, *key, measure, view.units(whole), results))
    return [c for c in columns if c.measure == RISKS] or columns


def _marks(columns: Sequence[RiskColumn]) -> dict[str, str]:
    """A letter for each assumption, where the columns have several."""
    names = list(dict.fromkeys(column.assumption for column in columns))
    return {name: chr(ord("A") + i) if len(names) > 1 else "" for i, name in enumerate(names)}


def risk_headings(columns: Sequence[RiskColumn]) -> Row:
    names = {name: mark and f"assumption {mark}" for name, mark in _marks(columns).items()}
    return tuple(words(with_commas(c.title, names[c.assumption]), interval_words(c.results)) for c in columns)


def risk_notes(view: View, columns: Sequence[RiskColumn], available: int) -> Iterator[str]:
    """What the columns assume, and how to read them. `available` is how many there would be with room."""
    for name, mark in _marks(columns).items():
        subject = f"Assumption {mark} is" if mark else f"The {columns[0].kind}s assume"
        if name != DESIGN:
            yield f"{subject} that {clause_of(view, name)}."
        elif mark:
            yield f"{subject} the design alone."
    if any(any_range(column.results) for column in columns):
        yield f"{BOUNDS} The interval in brackets allows for chance too."
    if view.averages_rates and any(column.measure == RATES for column in columns):
        yield AVERAGE_RATE
    yield competing_risks.for_a_caption(view, (c.assumption for c in columns if c.measure == RISKS))
    if available > len(columns):
        yield "results.csv has the other assumptions and periods."


def strata_of(view: View, parts: Iterable[Part], columns: Sequence[RiskColumn]) -> list[Level]:
    """The strata that need lines of their own: the ratio varies with them, or no risk spans them all."""
    names, ratio = {part.name for part in parts}, view.ratio
    withheld = [r for r in view.findings.withheld if r.contrast in names and view.parts[r.contrast].estimable]
    rows = [r for r in (*view.findings.results, *withheld) if r.contrast in names and r.quantity == ratio]
    for column in columns:
        own = [row for row in column.results if row.contrast in names]
        key = (column.assumption, column.period, column.measure.reference)
        gone = [row for row in withheld if (row.assumption, row.period, row.quantity) == key]
        rows += own + gone if all(row.stratum for row in own) else []
    return list(dict.fromkeys(row.stratum for row in rows if row.stratum))
