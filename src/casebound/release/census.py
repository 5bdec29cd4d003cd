"""The people behind each estimate, counted exactly. None of these counts is written to a release."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from casebound.arrays import Floats, Ints, Mask
from casebound.config.assumptions import Assumption, declared_name
from casebound.config.formula_syntax import Mention
from casebound.config.studies import Study
from casebound.designs import data_design_of
from casebound.designs.interface import DataDesign
from casebound.estimands.cells import cases_and_referents, on_a_scale, rows_at
from casebound.estimands.incidence.ages import CaseAges, age_requests
from casebound.estimands.levels import compared
from casebound.estimands.screen import screened_columns
from casebound.estimands.settings import FEW_VALUES, Settings, Values
from casebound.extracts.table import Levels, Numbers, values_or_codes
from casebound.preparation.bands import Bands
from casebound.preparation.dataset import Dataset
from casebound.preparation.requests import variable_requests
from casebound.preparation.sample import Sample, complete_rows
from casebound.results.records import Coefficient, Findings, Part, Result
from casebound.stages.contrasts import ContrastInSample
from casebound.stages.imputing import Completions, needs_imputing
from casebound.times import Periods


class Where(NamedTuple):
    """A part, in a stratum and a period. Under `incidence` these are a level of `by`, and a span of ages."""

    part: str
    stratum: str = ""
    period: str = ""
    by: str | None = None  # None unless it is under a registry's `incidence`


class Support(NamedTuple):
    """The counts behind an estimate. Where the referents are person-time, only the events are counted."""

    cells: tuple[float, ...]  # the cases, and then the referents, at the reference and the exposed level
    totals: tuple[float, ...]  # the cases and the referents, at any level
    discordant: tuple[float, ...] = ()  # sets
    on_a_scale: bool = False  # so the cells are two sides of a cut, and no table

    @property
    def smallest(self) -> float:
        return min(*self.cells, *self.discordant)


@dataclass(frozen=True)
class _Comparison:
    sample: Sample
    settings: Settings
    members: Mask  # of its subgroup, and at the levels that it holds
    sides: tuple[Mask, Mask]
    on_a_scale: bool


@dataclass(frozen=True)
class Census:
    """One study or group: its exact findings, and its analysed rows."""

    findings: Findings
    design: DataDesign[Study, object]
    assumptions: Mapping[str, Assumption]
    dataset: Dataset
    sample: Sample
    _counted: dict[Where, Support] = field(default_factory=dict)

    @classmethod
    def of(
        cls, findings: Findings, study: Study, assumptions: Mapping[str, Assumption], dataset: Dataset
    ) -> Self:
        design = data_design_of(study)
        filled = dataset
        if needs_imputing(study, dataset):  # any values will do, since only recorded ones are counted
            filled = Completions(design, assumptions, dataset, findings).rough()
        sample = complete_rows(study, design.method, filled, variable_requests(study.formula))
        return cls(findings, design, assumptions, dataset, sample)

    @property
    def study(self) -> Study:
        return self.design.study

    @cached_property
    def parts(self) -> dict[str, Part]:
        return {part.name: part for part in self.findings.parts}

    @cached_property
    def totals(self) -> tuple[float, ...]:
        return people_in(self.sample, np.ones(len(self.sample), bool))

    def family(self, part: Part) -> list[Part]:
        """The parts of one contrast that are split by the same variable, or by none."""
        return [p for p in self.parts.values() if (p.contrast, p.by) == (part.contrast, part.by)]

    def sample_by(self, by: str) -> Sample:
        """The rows of the model for the subgroups of a variable or, without one, of the study's own."""
        models = (
            each.sample
            for name, each in self.comparisons.items()
            if name in self.parts and self.parts[name].by == by
        )
        return next(models, self.sample)

    def is_a_table(self, by: str) -> bool:
        """Whether that model only restates one table of counts: it has one variable, or a term for each cell.

        A ratio within sets comes from the discordant sets, and not from the table.
        """
        variables = self.sample.variables
        if self.sample.set_of is not None or any(map(on_a_scale, variables.values())):
            return False
        if len(variables.keys() - {by}) == 1:
            return True
        return (not by or by in variables) and len(self.findings.coefficients) >= self._patterns

    @cached_property
    def _patterns(self) -> int:
        """How many combinations of the model's variables the rows have."""
        columns = {name: values_or_codes(column) for name, column in self.sample.variables.items()}
        return len(pd.DataFrame(columns).drop_duplicates())

    def is_plain(self, part: Part) -> bool:
        """Whether a part's ratio and limits depend on so few counts that they could be solved for them."""
        if part.role == "screened":
            return True
        tabulated = {*self.study.contrasts[part.contrast].reference, part.by, self.study.strata}
        return self.sample.variables.keys() <= tabulated or self.is_a_table(part.by)

    def where(self, result: Result) -> Where:
        declared = self.assumptions.get(declared_name(result.assumption))
        by = (declared.registry.by or "") if declared and declared.registry else None
        return Where(result.contrast, result.stratum.value, result.period, by)

    @cached_property
    def places(self) -> list[Where]:
        """Lists every part, stratum and period in which a result compares two profiles."""
        rows = (row for row in self.findings.results if row.contrast in self.comparisons)
        return list(dict.fromkeys(map(self.where, rows)))

    def fewest(self, result: Result) -> float:
        """The smallest count behind a result. A trend or a test rests on all its levels or subgroups."""
        if result.contrast in self.comparisons:
            places = [Where(result.contrast), self.where(result)]
        else:
            places = [
                Where(p.name) for p in self.family(self.parts[result.contrast]) if p.name in self.comparisons
            ]
        return min(self.support(where).smallest for where in places)

    def support(self, where: Where) -> Support:
        if where not in self._counted:
            self._counted[where] = self.among(
                where.part, self.rows_of(where), not where.period or where.period in self.bands
            )
        return self._counted[where]

    def among(self, part: str, rows: Mask, in_sets: bool = False) -> Support:
        comparison = self.comparisons[part]
        sample, sides, members = comparison.sample, comparison.sides, comparison.members
        rows = rows & members
        by_side = zip(*(people_in(sample, side & rows) for side in sides), strict=True)
        sets: list[float] = []
        if in_sets and (set_of := sample.set_of) is not None:
            # The others of their sets count too, unless their exposure was imputed.
            within = (np.bincount(set_of, rows) > 0)[set_of] & sample.recorded(comparison.settings.reference)
            sets = [n for side in sides for n in discordant_sets(sample, side & members, within)]
        cells = tuple(n for group in by_side for n in group)
        return Support(cells, people_in(sample, rows), tuple(sets), comparison.on_a_scale)

    def rows_of(self, where: Where) -> Mask:
        """Picks the rows of a stratum and period from the part's sample, not from the study's."""
        sample = self.comparisons[where.part].sample
        rows = np.ones(len(sample), bool)
        if where.stratum:
            column = sample.table.levels(where.by) if where.by else sample.strata
            assert column is not None
            code = column.names.index(where.stratum) if where.stratum in column.names else -2
            rows &= (column.codes == code) & sample.recorded([where.by or ""])
            # A file of controls need not have an incidence's `by`.
            rows |= column.missing & (sample.case == 0)
        if where.period and where.by is not None:
            (start, end), ages = self._spans[where.period], self.ages(sample)
            rows &= ((ages >= start) & (ages < end)) | (np.isnan(ages) & (sample.case == 0))
        elif where.period:
            start, end = {**self.periods, **self.bands}[where.period]
            first, last = self.design.spans_of_time(sample)
            rows &= (last > start) & (first <= end)
        return rows

    @property
    def periods(self) -> Periods:
        return self.study.period_ends

    @cached_property
    def bands(self) -> Periods:
        """Names every stretch of time that `ratio_changes` can give a ratio."""
        bands = self.design.examined(self.sample).bands if self.study.ratio_changes else Bands()
        return {name: ends for ends in combinations(bands.edges, 2) if (name := bands.name(*ends))}

    def ages(self, sample: Sample) -> Floats:
        """Gives each row's age, or NaN where it is missing, as in a file of controls that has no ages."""
        request = age_requests(self.study, self.assumptions)[0]
        column = sample.table.columns[request.name, request.kind]
        if isinstance(column, Numbers):
            return np.where(sample.recorded([request.name]), column.values, np.nan)
        cases = CaseAges.of(self.study, self.assumptions, sample)
        assert cases is not None and isinstance(column, Levels)
        of_band = np.append(np.full(len(column.names), -1.0), np.nan)  # a band without a case is in no span
        of_band[column.codes[sample.case > 0]] = cases.years
        return of_band[column.codes]

    @cached_property
    def _spans(self) -> dict[str, tuple[float, float]]:
        decades = {each.period: (each.start, each.end) for each in self.findings.ten_years}
        return {**self.study.age_spans, **decades}

    @cached_property
    def comparisons(self) -> dict[str, _Comparison]:
        """Finds the rows on the two sides of each part that compares two profiles, by the part's name."""
        found: dict[str, _Comparison] = {}
        if self.study.screen:
            columns = screened_columns(self.study, self.design.method, self.sample, self.findings.parts)
            found = {c.part.name: self._comparison(c.sample, c.settings, 1) for c in columns if c.sample}
        for name, contrast in self.study.contrasts.items():
            pairs = compared(name, contrast, self.sample)
            found |= {
                part.name: self._comparison(self.sample, settings, len(pairs)) for part, settings in pairs
            }
            for by in {part.by for part in self.findings.parts if part.contrast == name and part.by}:
                groups = ContrastInSample.of(self.design, name, self.sample).subgroups(by)
                found |= {
                    groups.part(part, each).name: self._comparison(
                        groups.sample, groups.held(settings, each), len(pairs)
                    )
                    for part, settings in compared(name, contrast, groups.sample)
                    for each in groups.values
                }
        return found

    def _comparison(self, sample: Sample, settings: Settings, pairs: int) -> _Comparison:
        held: Values = {v: x for v, x in settings.hold.items() if not on_a_scale(sample.variables[v])}
        members = recorded_rows(sample, held) & (rows_at(sample, held) if held else True)
        reference = exposed = recorded_rows(sample, settings.reference)
        scale = False
        for variable, low in settings.reference.items():
            column, high = sample.variables[variable], settings.exposed[variable]
            sides = [rows_at(sample, {variable: x}) for x in (low, high)]
            tabled = not on_a_scale(column, max(FEW_VALUES, pairs + 1)) and all(map(np.any, sides))
            if isinstance(column, Numbers) and not tabled:
                # A single slope rests on everyone alike, wherever the two values lie.
                slope = sum(variable in columns_of(c) for c in self.findings.coefficients) == 1
                cut = np.average(column.values, weights=sample.people) if slope else (low + high) / 2
                above = (column.values > cut) == (high > low)
                sides, scale = ([~above, above] if high != low else [above | ~above] * 2), True
            reference, exposed = reference & sides[0], exposed & sides[1]
        return _Comparison(sample, settings, members, (reference, exposed), scale)


def row_numbers(dataset: Dataset) -> Ints:
    """A number for each row, which is the same in every analysis of the same files."""
    table = dataset.table
    return table.row_of.astype(np.int64) * len(table.files) + table.file_of


def columns_of(coefficient: Coefficient) -> set[str]:
    return {piece.column for piece in coefficient.pieces if isinstance(piece, Mention)}


def heads(sample: Sample) -> tuple[Floats, ...]:
    """The cases that each row stands for and, unless they are person-time, the referents."""
    return cases_and_referents(sample)[: 1 + (sample.time is None)]


def people_in(sample: Sample, rows: Mask) -> tuple[float, ...]:
    """Counts the cases and the referents among the rows. One who was drawn often counts once."""
    if (cohort := sample.cohort) is None:
        return tuple(float(group @ rows) for group in heads(sample))
    person = cohort.people_of(sample.table)
    return tuple(float(len(np.unique(person[rows & (group > 0)]))) for group in heads(sample))


def recorded_rows(sample: Sample, variables: Iterable[str]) -> Mask:
    """Picks the rows in which none of the variables was imputed, since an imputed value is nobody's."""
    return np.ones(len(sample), bool) & sample.recorded(variables)


def discordant_cases(sample: Sample, rows: Mask, within: Mask | bool = True) -> tuple[Mask, ...]:
    """The cases among the rows whose set has a referent outside them, and those the other way round."""
    if (sets := sample.set_of) is None:
        return ()
    cases, referents = (group * within > 0 for group in heads(sample))
    return tuple(cases & side & (np.bincount(sets, referents & ~side) > 0)[sets] for side in (rows, ~rows))


def discordant_sets(sample: Sample, rows: Mask, within: Mask | bool = True) -> tuple[float, ...]:
    """Counts the sets that have such a case, in each of the two directions."""
    if (sets := sample.set_of) is None:
        return ()
    return tuple(float(len(np.unique(sets[cases]))) for cases in discordant_cases(sample, rows, within))


def fewest_unusual(sample: Sample, codes: Ints, rows: Mask | slice = slice(None)) -> float:
    """The fewest cases or referents who lack their commonest code. The codes are those of the rows."""
    groups = (group[rows] for group in heads(sample))
    return min(float(each.sum() - np.bincount(codes, each).max(initial=0)) for each in groups)
