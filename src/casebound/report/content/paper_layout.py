"""What the main table and the subgroup table share: their counts, their columns of risks, and strata."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from casebound.config.assumptions import DESIGN
from casebound.config.formula_syntax import Mention
from casebound.quantities import QUANTITIES, RATES, RISKS, Measure
from casebound.report.content import competing_risks
from casebound.report.content.clauses import clause_of
from casebound.report.content.document import Entry, Phrase, ReportTable, Row, capitalised, words
from casebound.report.content.estimates import WITHHELD, Estimates, Units, limited
from casebound.report.content.imputation import of_recorded_values
from casebound.report.content.result_tables import BOUNDS, interval_words
from casebound.report.content.study_tables import disclosure_words
from casebound.report.content.view import AVERAGE_RATE, Place, View
from casebound.report.content.vocabulary import in_a_row
from casebound.results.records import Coefficient, Part, Result, Setting

Side = Literal["reference", "exposed"]

BLANK = Entry()
REFERENCE = words("1", "(reference)")
NOT_ESTIMABLE = Entry((Phrase("not estimable", "quiet"),))

_MOST_STRATUM_ROWS = 48
_OPEN = 0.9  # a risk from 0 to more than this says nothing


def parts_of(view: View, contrast: str, *roles: str) -> list[Part]:
    return [part for part in view.findings.parts if part.contrast == contrast and part.role in roles]


def declared_contrasts(view: View) -> list[str]:
    return list(dict.fromkeys(part.contrast for part in view.findings.parts))


def settings_of(view: View, contrast: str) -> tuple[Setting, ...]:
    """The profiles of a contrast of the config or, if it has levels, those of the first."""
    profiles = view.findings.profiles
    return next(
        (profiles[p.name] for p in parts_of(view, contrast, "contrast", "level") if p.name in profiles), ()
    )


def exposure_name(view: View, contrast: str) -> str:
    declared = view.declared(parts_of(view, contrast, "contrast", "exposure")[0].name)
    return " and ".join(map(view.labels.noun, declared.reference))


def _side(view: View, part: Part, side: Side) -> list[tuple[str, str | float]]:
    if side == "exposed" and part.level is not None:
        return [(variable, part.level) for variable in view.declared(part.name).reference]
    return [(s.variable, getattr(s, side)) for s in settings_of(view, part.contrast) if s.how == "contrasted"]


def side_name(view: View, part: Part, side: Side) -> str:
    """The exposure's value on one side of a contrast or a level, for a line under the exposure's name."""
    return " and ".join(view.labels.level(*each) for each in _side(view, part, side))


def side_in_full(view: View, part: Part, side: Side) -> str:
    """The same where nothing else names the exposure: "heavy drinkers"."""
    return " and ".join(view.labels.setting(*each) for each in _side(view, part, side))


def for_the_reference(levels: Sequence[Part]) -> Part:
    """Every level has the reference's risk, from draws of its own. The findings quote the last one's."""
    return next((part for part in reversed(levels) if part.estimable), levels[-1])


def subgroup_name(view: View, part: Part) -> str:
    return view.labels.level(part.by, part.subgroup)


def adjusted_for(view: View, contrast: str) -> list[str]:
    return [view.labels.noun(s.variable) for s in settings_of(view, contrast) if s.how != "contrasted"]


def adjustment(view: View, contrasts: Sequence[str]) -> str:
    """Such as "adjusted for age and sex". Empty where the model holds the exposure alone."""
    each = {exposure_name(view, c): adjusted_for(view, c) for c in contrasts}
    names = list(dict.fromkeys(name for own in each.values() for name in own))
    if not names:
        return ""
    mutual = any(own != names for own in each.values())
    return f"adjusted for {in_a_row(names)}{', each exposure for the others' * mutual}"


def varying_ratio(
    view: View, contrast: str, coefficients: Iterable[Coefficient], by: str = ""
) -> Iterator[str]:
    """A caveat, where the model has a product of the exposure and a variable that is not shown."""
    settings = {s.variable: s.how for s in settings_of(view, contrast)}
    terms = ([p.column for p in each.pieces if isinstance(p, Mention)] for each in coefficients)
    products = (term for term in terms if any(settings.get(column) == "contrasted" for column in term))
    others = [
        c for term in products for c in term if c != by and settings.get(c) not in ("contrasted", "stratum")
    ]
    if names := [view.labels.noun(column) for column in dict.fromkeys(others)]:
        yield (
            f"The ratio for {exposure_name(view, contrast)} varies with {in_a_row(names)}, and is given at "
            "the value that is held or, failing that, at the sample's average."
        )


def count_headings(view: View) -> Row:
    method = view.findings.method
    referents = view.person_time if method.referents_are_time else method.referents
    return words(capitalised(method.cases)), words(capitalised(referents))


def counts(view: View, part: Part, side: Side) -> Row:
    """The cases and the referents on one side of a part. A point on a scale has none."""
    wanted = (part.contrast, side, part.level if side == "exposed" else None, part.by, part.subgroup)
    for cell in view.findings.cells:
        if (cell.contrast, cell.side, cell.level, cell.by, cell.subgroup) == wanted:
            return view.count(cell, "cases"), view.count(cell, "referents")
    return BLANK, BLANK


def entry(own: Estimates, quantity: str) -> Entry:
    return own.entry(quantity) if quantity in own or own.withholds(quantity) else BLANK


def without_estimate(part: Part) -> Entry:
    return WITHHELD if part.withheld else NOT_ESTIMABLE


def from_design(view: View, part: Part, quantity: str, stratum: str = "") -> Entry:
    return entry(view.at(part.name, DESIGN, Place(stratum)), quantity)


def ratio_heading(view: View, title: str) -> Entry:
    return words(
        title, interval_words(r for r in view.findings.results if r.quantity == view.findings.method.ratio)
    )


@dataclass(frozen=True)
class RiskColumn:
    """The risks, or the rates, under one assumption and in one period."""

    view: View
    assumption: str
    period: str
    measure: Measure
    units: Units
    results: tuple[Result, ...]

    def at(self, part: Part, stratum: str = "") -> Estimates:
        return self.view.at(part.name, self.assumption, Place(stratum, self.period), self.units)

    def entry(self, part: Part, side: Side, stratum: str = "") -> Entry:
        return entry(self.at(part, stratum), getattr(self.measure, side))

    @property
    def kind(self) -> str:
        return QUANTITIES[self.measure.reference].kind

    @property
    def title(self) -> str:
        horizon = self.view.horizon(Place("", self.period)) if self.measure == RISKS else ""
        period = horizon or (f"in {self.view.labels.name(self.period)}" if self.period else "")
        return (
            f"{capitalised(self.kind)} {self.view.unit(self.measure.reference, self.units)} {period}".strip()
        )


def assumed_for(column: RiskColumn | None) -> str:
    """A sentence for a caption."""
    if column is None or column.assumption == DESIGN:
        return ""
    deaths = competing_risks.for_a_caption(
        column.view, [column.assumption] if column.measure == RISKS else []
    )
    return f"The {column.kind}s assume that {clause_of(column.view, column.assumption)}. {deaths}".strip()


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
    whole = next(
        (
            p.name
            for p in parts_of(view, view.parts[names[0]].contrast, "contrast", "level")
            if view.lead(p.name)
        ),
        names[0],
    )
    columns = []
    for key in sorted(found, key=lambda key: order.index(key[0])):
        measure = RISKS if any(row.quantity in RISKS for row in found[key]) else RATES
        results = tuple(row for row in found[key] if row.quantity in measure)
        if any(map(_informative, results)):
            columns.append(RiskColumn(view, *key, measure, view.units(whole), results))
    return [c for c in columns if c.measure == RISKS] or columns


def _informative(row: Result) -> bool:
    return row.bound_lower > 0 or (limited(row) and (row.quantity in RATES or row.bound_upper <= _OPEN))


def _marks(columns: Sequence[RiskColumn]) -> dict[str, str]:
    """A letter for each assumption, where the columns have several."""
    names = list(dict.fromkeys(column.assumption for column in columns))
    return {name: chr(ord("A") + i) if len(names) > 1 else "" for i, name in enumerate(names)}


def risk_headings(columns: Sequence[RiskColumn]) -> Row:
    marks = _marks(columns)
    return tuple(
        words(
            c.title + (f", assumption {marks[c.assumption]}" if marks[c.assumption] else ""),
            interval_words(c.results),
        )
        for c in columns
    )


def risk_notes(view: View, columns: Sequence[RiskColumn], available: int) -> Iterator[str]:
    """What the columns assume, and how to read them. `available` is how many there would be with room."""
    for name, mark in _marks(columns).items():
        subject = f"Assumption {mark} is" if mark else f"The {columns[0].kind}s assume"
        if name != DESIGN:
            yield f"{subject} that {clause_of(view, name)}."
        elif mark:
            yield f"{subject} the design alone."
    if any(row.bound_lower < row.bound_upper for column in columns for row in column.results):
        yield f"{BOUNDS} The interval in brackets allows for chance too."
    if view.averages_rates and any(column.measure == RATES for column in columns):
        yield AVERAGE_RATE
    yield competing_risks.for_a_caption(view, (c.assumption for c in columns if c.measure == RISKS))
    if available > len(columns):
        yield "results.csv has the other assumptions and periods."


def count_notes(view: View, rows: Sequence[Row]) -> Iterator[str]:
    if any(NOT_ESTIMABLE in row for row in rows):
        yield "Not estimable: the data there are too sparse for the model."
    if any(WITHHELD in row for row in rows):
        yield "Withheld: the estimate could tell of a few people."
    if view.findings.cells:
        yield of_recorded_values(view)
        yield disclosure_words(view)


def strata_of(view: View, parts: Iterable[Part], columns: Sequence[RiskColumn]) -> list[str]:
    """The strata that need lines of their own: the ratio varies with them, or no risk spans them all."""
    names, ratio = {part.name for part in parts}, view.findings.method.ratio
    withheld = [
        row for row in view.findings.withheld if row.contrast in names and view.parts[row.contrast].estimable
    ]
    rows = [r for r in (*view.findings.results, *withheld) if r.contrast in names and r.quantity == ratio]
    for column in columns:
        own = [row for row in column.results if row.contrast in names]
        key = (column.assumption, column.period, column.measure.reference)
        gone = [row for row in withheld if (row.assumption, row.period, row.quantity) == key]
        rows += own + gone if all(row.stratum for row in own) else []
    return list(dict.fromkeys(row.stratum for row in rows if row.stratum))


def within_strata(view: View, strata: Sequence[str], lines: Callable[[str], Iterable[Row]]) -> list[Row]:
    """The lines of each stratum, with its name in their headings. Too many are left to results.csv."""
    rows = [
        (words(f"{row[0].text}, for {view.stratum(stratum)}"),) if len(row) == 1 else row
        for stratum in strata
        for row in lines(stratum)
        if _says_something(row)
    ]
    rows = [row for row, after in pairwise([*rows, (BLANK,)]) if len(row) > 1 or len(after) > 1]
    if len(rows) > _MOST_STRATUM_ROWS:
        return [(words(f"The values in each stratum of {view.strata_name} are in results.csv"),)]
    return rows


def _says_something(row: Row) -> bool:
    return len(row) == 1 or any(cell.line for cell in row[1:])


def paper_table(
    name: str, caption: str, header: Row, rows: Sequence[Row], notes: Iterable[str]
) -> ReportTable:
    """Without the lines and the columns that hold nothing."""
    rows = [row for row in rows if _says_something(row)]
    kept = [i for i in range(len(header)) if not i or any(len(row) > 1 and row[i].line for row in rows)]
    return ReportTable(
        name,
        caption,
        tuple(header[i] for i in kept),
        tuple(row if len(row) == 1 else tuple(row[i] for i in kept) for row in rows),
        range(1, len(kept)),
        " ".join(dict.fromkeys(filter(None, notes))),
        stacks=len(kept) > 3,
    )
