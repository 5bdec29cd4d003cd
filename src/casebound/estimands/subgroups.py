"""A contrast within each subgroup of a `by`, and interaction as Knol and VanderWeele lay it out.

Int J Epidemiol 2012;41:514-20. All of it comes from a model with products of the exposure and the subgroups.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.contrasts import Contrast
from casebound.errors import InputError, Problem, SparseDataError
from casebound.estimands.cells import on_a_scale, rows_at
from casebound.estimands.estimand import EXPOSED, EXPOSURE_ALONE, NEITHER, REFERENCE, Estimand
from casebound.estimands.fitted import ContrastResults, FittedModel, alike
from casebound.estimands.incidence.fitted_cases import attributable_fraction
from casebound.estimands.incidence.profiles import CaseProfiles, CohortEvents
from casebound.estimands.levels import Compared, levels_of
from casebound.estimands.profiles import Profiles, averaged_rows, profile_rows
from casebound.estimands.settings import Settings, Values, shown, value_in
from casebound.extracts.table import Numbers
from casebound.inference.averages import AveragedRows
from casebound.preparation.sample import Sample
from casebound.quantities import RATIOS
from casebound.results.notes import Note
from casebound.results.place import Level, level_text
from casebound.results.records import Part


@dataclass(frozen=True)
class Subgrouping:
    """The levels of one variable under `by`. The reference comes first."""

    contrast: str
    variable: str
    sample: Sample
    values: dict[str, float]

    @classmethod
    def of(cls, name: str, contrast: Contrast, variable: str, sample: Sample) -> Self:
        column, key = sample.variables[variable], ("contrasts", name, "by", variable)
        if on_a_scale(column, 2):
            message = (
                f"the model fits '{variable}' as a number, so it forms no subgroups. Write C({variable}) if "
                "its values are categories, or cut it into bands under `derive` and name those here."
            )
            raise InputError(Problem(message, key))
        reference = value_in(column, variable, contrast.by[variable], key)
        levels = levels_of(sample, variable, key)
        if reference not in levels:
            raise InputError(Problem(f"no analysed row has {reference:g} in '{variable}'.", key))
        subgroups = cls(
            name, variable, sample, {level_text(shown(column, x)): x for x in (reference, *levels)}
        )
        if exposures := [each for each in subgroups.bands_of if each in contrast.reference]:
            message = (
                f"the levels of '{variable}' are bands of the exposure '{exposures[0]}', so they cannot be "
                "its subgroups. For a ratio that changes along the exposure, fit a spline and list some "
                "values."
            )
            raise SparseDataError(Problem(message, key))
        return subgroups

    @property
    def reference(self) -> str:
        return next(iter(self.values))

    @cached_property
    def members(self) -> dict[str, Mask]:
        return {subgroup: rows_at(self.sample, {self.variable: x}) for subgroup, x in self.values.items()}

    @cached_property
    def cases(self) -> dict[str, Mask]:
        """Marks which of the cases are in each subgroup."""
        return {subgroup: members[self.sample.case > 0] for subgroup, members in self.members.items()}

    @cached_property
    def in_the_cohort(self) -> dict[str, CohortEvents]:
        """Returns each subgroup's part of the study's cohort, or nothing unless that is known for all."""
        found = (
            CohortEvents.of_subgroup(self.sample, Level(self.variable, subgroup), members)
            for subgroup, members in self.members.items()
        )
        return {events.subgroup.value: events for events in found if events}

    @cached_property
    def bands_of(self) -> list[str]:
        """Returns the model's measurements on which no two subgroups overlap, as age is for bands of age."""

        def are_apart(values: Floats) -> bool:
            ends = sorted((values[rows].min(), values[rows].max()) for rows in self.members.values())
            return len(ends) > 1 and all(low[1] < high[0] for low, high in pairwise(ends))

        return [
            name
            for name, column in self.sample.variables.items()
            if isinstance(column, Numbers)
            and are_apart(column.values)
            and on_a_scale(column, len(self.values))
        ]

    @cached_property
    def follow_the_strata(self) -> bool:
        """Is true if the people of each stratum are all in one subgroup."""
        strata = self.sample.strata
        return strata is not None and sum(
            len(np.unique(strata.codes[m])) for m in self.members.values()
        ) == len(strata.names)

    @cached_property
    def fixed_by_sampling(self) -> bool:
        return self.follow_the_strata or self.sample.absorbed(self.variable)

    def is_one_sided(self, subgroup: str) -> bool:
        case = self.sample.case[self.members[subgroup]]
        return bool(case.all() or not case.any())

    def held(self, settings: Settings, subgroup: str) -> Settings:
        return replace(settings, hold={**settings.hold, self.variable: self.values[subgroup]})

    def part(self, of: Part, subgroup: str) -> Part:
        return Part(self.contrast, "subgroup", of.level, self.variable, subgroup, subgroup == self.reference)

    @property
    def whole(self) -> Part:
        return Part(self.contrast, "interaction", by=self.variable)


def add_subgroups(
    found: ContrastResults,
    fitted: FittedModel,
    subgroups: Subgrouping,
    pairs: Sequence[Compared],
    standardised: bool,
    over_rows: bool,
) -> None:
    """A standardised contrast is averaged `over_rows` of the population, or else over the cases alone."""
    exposures, variable, solution = pairs[0].settings.reference.keys(), subgroups.variable, fitted.solution
    for part, settings in pairs:
        averaged = averaged_rows(fitted.model, solution, part.contrast, settings) if over_rows else None
        for subgroup in subgroups.values:
            within = _Within(fitted, subgroups, subgroups.part(part, subgroup), settings, averaged)
            within.add_to(found, standardised)
    test = fitted.test(lambda term: variable in term.variables and bool(exposures & term.variables))
    has_p = found.add_p(subgroups.whole.name, "p_interaction", test)
    found.parts.append(
        replace(
            subgroups.whole, estimable=has_p, model=fitted.formula.text, coefficients=solution.coefficients()
        )
    )
    if subgroups.fixed_by_sampling:
        found.notes.append(
            Note.of(
                "subgroups_of_sampling" if subgroups.sample.time is None else "subgroups_of_strata",
                contrast=subgroups.contrast,
                column=variable,
            )
        )
    elif measures := subgroups.bands_of:
        found.notes.append(Note.of("subgroups_are_bands", column=variable, other_column=measures[0]))


@dataclass(frozen=True)
class _Within:
    """One pair of profiles in one subgroup, beside the same pair in the reference subgroup."""

    fitted: FittedModel
    subgroups: Subgrouping
    part: Part
    settings: Settings
    averaged: AveragedRows | None

    def add_to(self, found: ContrastResults, standardised: bool) -> None:
        fitted, subgroups, part = self.fitted, self.subgroups, self.part
        by_stratum = self._profiles(fitted.strata)
        # The strata would overrule the subgroups that they follow.
        profiles = self._profiles(None) if subgroups.follow_the_strata else by_stratum
        ratios = fitted.model_ratios(part.name, profiles, standardised)
        found.parts.append(replace(part, estimable=bool(ratios)))
        if not ratios:
            return
        found.estimates += ratios
        if standardised and fitted.has_fraction_from_cases(bool(self.averaged)):
            cases = subgroups.cases[part.subgroup]
            found.estimates += attributable_fraction(
                fitted.cases, part, self.settings, fitted.confidence, cases
            )
        for quantity, each in self._interaction_changes(profiles):
            found.estimates += fitted.ratios(part.name, quantity, each)
        estimand = self._estimand(by_stratum)
        if estimand.without_baseline == set(estimand.strata) and not subgroups.fixed_by_sampling:
            found.notes.append(Note.of("subgroups_without_level", contrast=part.contrast, column=part.by))
        found.estimands.append(self._of_its_own_people(estimand))

    @cached_property
    def _sides(self) -> dict[str, Values]:
        subgroups = self.subgroups
        sides = subgroups.held(self.settings, self.part.subgroup).sides
        other = subgroups.held(self.settings, subgroups.reference).sides
        return sides | {NEITHER: other[REFERENCE], EXPOSURE_ALONE: other[EXPOSED]}

    def _profiles(self, strata: str | None) -> Profiles:
        named = {side: {**self.fitted.means, **values} for side, values in self._sides.items()}
        key = ("contrasts", self.part.contrast, "by", self.part.by)
        return profile_rows(self.fitted.model, named, strata, key)

    def _interaction_changes(self, profiles: Profiles) -> Iterator[tuple[str, dict[str, Floats]]]:
        if self.part.is_reference_subgroup:
            return
        if not self.subgroups.fixed_by_sampling:
            names = RATIOS[self.fitted.quantity]
            yield names.joint, alike({s: x[EXPOSED] - x[NEITHER] for s, x in profiles.items()})
            yield names.modifier, alike({s: x[REFERENCE] - x[NEITHER] for s, x in profiles.items()})
        products = {
            s: (x[EXPOSED] - x[REFERENCE]) - (x[EXPOSURE_ALONE] - x[NEITHER]) for s, x in profiles.items()
        }
        yield "ratio_of_ratios", alike(products)

    def _estimand(self, profiles: Profiles) -> Estimand[object]:
        """Builds the estimand, with the reference subgroup beside it where the fit can tell them apart."""
        estimand = replace(
            self.fitted.estimand(self.part.name, self.part.contrast, profiles), cases=self._in_cases()
        )
        if self.averaged and self.subgroups.is_one_sided(self.part.subgroup):
            # An average's interval would be far too narrow.
            estimand = replace(estimand, without_baseline=frozenset(estimand.strata))
        if self.part.is_reference_subgroup or self.subgroups.fixed_by_sampling:
            return estimand
        steps = (estimand.rows(stratum, EXPOSED, NEITHER, EXPOSURE_ALONE)[1:] for stratum in estimand.strata)
        determined = all(map(self.fitted.solution.determines, steps))
        return replace(estimand, beside=(NEITHER, EXPOSURE_ALONE)) if determined else estimand

    def _in_cases(self) -> CaseProfiles | None:
        part, cases = self.part, self.subgroups.cases
        wanted = (REFERENCE, EXPOSED) if part.is_reference_subgroup else self._sides
        if profiles := self.fitted.in_cases(part.contrast, {side: self._sides[side] for side in wanted}):
            both = part.subgroup, self.subgroups.reference
            known = self.subgroups.in_the_cohort if profiles.cohort else {}
            members, subgroup_events = (
                tuple(cases[each] for each in both),
                tuple(known[e] for e in both if known),
            )
            return replace(profiles, subgroup_of=part.by, members=members, subgroup_events=subgroup_events)
        return None

    def _of_its_own_people(self, estimand: Estimand[object]) -> Estimand[object]:
        subgroups, averaged = self.subgroups, self.averaged
        members, strata = subgroups.members[self.part.subgroup], subgroups.sample.strata
        without_baseline = estimand.without_baseline
        if strata and subgroups.follow_the_strata:
            present = {strata.names[code] for code in np.unique(strata.codes[members])}
            without_baseline |= set(strata.names) - present
        if averaged:
            compared = estimand.beside and not subgroups.is_one_sided(subgroups.reference)
            against = subgroups.members[subgroups.reference] if compared else None
            averaged = replace(averaged, within=members, against=against)
        return replace(estimand, averaged=averaged, is_subgroup=True, without_baseline=without_baseline)
