"""Forest plots of an exposure's levels, and of a contrast's subgroups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from casebound.quantities import QUANTITIES, RISKS
from casebound.report.content.document import capitalised, passage, with_commas
from casebound.report.content.estimates import Units, any_range
from casebound.report.content.parts import (
    Subgroups,
    declared_contrasts,
    exposure_name,
    for_the_reference,
    parts_of,
    side_in_full,
    side_name,
    subgroup_name,
    subgroups_of,
)
from casebound.report.content.tables import layout
from casebound.report.content.tables.risks import RiskColumn, assumed_for, risk_columns, strata_of
from casebound.report.content.view import View
from casebound.report.figures.captions import horizons, interval_name, listed
from casebound.report.figures.columns import Row, columns_for
from casebound.report.figures.drawing import Drawing, pages
from casebound.report.figures.rows import forest_sheet
from casebound.report.figures.sheet import Sheet
from casebound.results.place import EVERYBODY, Level, Scope
from casebound.results.records import Part, Result

_ROWS = 18  # on one page
_MOST_STRATA = 4


@dataclass(frozen=True)
class _Forest:
    """The model's ratio, beside one absolute quantity if there is any."""

    view: View
    part: Part  # any that it shows
    kind: str
    subject: str  # "at each level of alcohol"
    rows: Sequence[Row]
    risks: RiskColumn | None
    absolute: str
    title: str  # of the absolute quantity

    @property
    def results(self) -> list[Result]:
        return [row.results[q] for row in self.rows for q in self.quantities if q in row.results]

    @property
    def quantities(self) -> list[str]:
        wanted = (self.view.ratio, self.absolute)
        return [quantity for quantity in wanted if any(quantity in row.results for row in self.rows)]

    @property
    def interval(self) -> str:
        return interval_name(self.view, (result.at_least for result in self.results))

    def drawings(self, slot: str) -> Iterator[Drawing]:
        view, risks = self.view, self.risks if self.absolute in self.quantities else None
        absolute = f" and the {self.title.lower()}" if risks else ""
        subject = f"{listed([view.ratio])}{absolute} {self.subject}"
        caption = passage(
            f"The {subject}.",
            horizons(view, [Scope(period=risks.period)] if risks and risks.kind == "risk" else []),
            "A bar spans the bounds, which are all that the assumption allows." * any_range(self.results),
            f"A circle is a point estimate, and a thin line is the {self.interval}.",
            assumed_for(risks),
        )
        for number, which, page in pages(self.rows, _ROWS) if self.results else ():
            alt, draw = f"Forest plot of the {subject}.{which}", partial(self._draw, page)
            kind = (self.kind, *number)
            yield Drawing(view.findings.study, self.part.contrast, kind, caption + which, alt, draw, slot)

    def _draw(self, page: Sequence[Row]) -> Sheet:
        units = self.risks.units if self.risks else Units()
        columns = [
            replace(column, title=self.title, detail="") if column.quantity == self.absolute else column
            for column in columns_for(self.view, self.part.name, self.quantities, self.rows, units)
        ]
        return forest_sheet(columns, page, self.interval)


def drawings(view: View) -> Iterator[Drawing]:
    """A list of values has its curve instead."""
    curved = {curve.contrast for curve in view.findings.dose_curves}
    for contrast in declared_contrasts(view):
        if contrast not in curved:
            yield from _levels(view, contrast)
        yield from _subgroups(view, [each for each in subgroups_of(view) if each.contrast == contrast])


def _results(view: View, part: Part, risks: RiskColumn | None, stratum: Level) -> dict[str, Result]:
    ratio = view.ratio
    found = dict(risks.at(part, stratum).rows) if risks else {}
    return found | {q: row for q, row in view.ratios(part.name, stratum).rows.items() if q == ratio}


def _strata(view: View, parts: Sequence[Part], risks: RiskColumn | None) -> list[Level]:
    """Of many strata none is drawn, only what spans them all."""
    strata = strata_of(view, parts, [risks] if risks else [])
    return strata if 0 < len(strata) <= _MOST_STRATA else [EVERYBODY]


def _detail(part: Part) -> str:
    return "" if part.estimable else layout.without_estimate(part).text


def _levels(view: View, contrast: str) -> Iterator[Drawing]:
    levels, exposure = parts_of(view, contrast, "level"), exposure_name(view, contrast)
    if not (first := next((part for part in levels if part.estimable), None)):
        return
    risks = next(iter(risk_columns(view, levels)), None)
    measure = risks.measure if risks else RISKS
    rows = []
    for stratum in _strata(view, levels, risks):
        heading = capitalised(", for ".join(filter(None, [exposure, view.stratum(stratum)])))
        level = _results(view, for_the_reference(levels), risks, stratum).get(measure.reference)
        reference = {measure.exposed: level} if level else {}
        rows.append(Row(heading, side_name(view, first, "reference"), "reference", reference))
        for part in levels:
            name = side_name(view, part, "exposed")
            rows.append(Row(heading, name, _detail(part), _results(view, part, risks, stratum)))
    title = capitalised(QUANTITIES[measure.exposed].kind)
    subject = f"at each level of {exposure}"
    forest = _Forest(view, first, "levels", subject, rows, risks, measure.exposed, title)
    yield from forest.drawings("main")


def _subgroups(view: View, every: Sequence[Subgroups]) -> Iterator[Drawing]:
    parts = [part for each in every for part in each.parts]
    if not (first := next((part for part in parts if part.estimable), None)):
        return
    risks = next(iter(risk_columns(view, parts)), None)
    difference = (risks.measure if risks else RISKS).difference
    rows = [row for each in every for row in _subgroup_rows(each, risks)]
    each_level = f"each level against {view.profile(first.name, 'reference')}"
    comparison = view.comparison(first.contrast) if first.level is None else each_level
    subject = f"within each subgroup, for {comparison}"
    forest = _Forest(view, first, "subgroups", subject, rows, risks, difference, QUANTITIES[difference].label)
    yield from forest.drawings("subgroups")


def _subgroup_rows(subgroups: Subgroups, risks: RiskColumn | None) -> Iterator[Row]:
    view = subgroups.view
    heading = capitalised(view.labels.noun(subgroups.by))
    if subgroups.test and (p := layout.from_design(view, subgroups.test, "p_interaction").text):
        heading += f" ({QUANTITIES['p_interaction'].label}: {p})"
    for stratum in [EVERYBODY] if subgroups.are_strata else _strata(view, subgroups.parts, risks):
        for part in subgroups.parts:
            level = side_in_full(view, part, "exposed")
            details = [level * (part.level is not None), view.stratum(stratum), _detail(part)]
            results = _results(view, part, risks, stratum or subgroups.stratum_of(part))
            yield Row(heading, subgroup_name(view, part), with_commas(*details), results)
