"""A contrast within each subgroup, and interaction as Knol and VanderWeele lay it out.

Int J Epidemiol 2012;41:514-20. All of it comes from a model with products of the exposure and the subgroups.
"""

from collections.abc import Iterator, Mapping, Sequence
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
from casebound.estimands.fitted import Fitted
from casebound.estimands.gathered import Gathered
from casebound.estimands.incidence.attributable import attributable_fraction
from casebound.estimands.incidence.profiles import CaseProfiles
from casebound.estimands.levels import Compared, levels_of, text
from casebound.estimands.profiles import Profiles, profile_rows
from casebound.estimands.ratios import alike
from casebound.estimands.settings import Settings, Values, shown, value_in
from casebound.estimands.standardised import averaged_rows
from casebound.extracts.table import Numbers
from casebound.inference.averaged_rows import AveragedRows
from casebound.preparation.sample import Sample
from casebound.quantities import RATIOS
from casebound.results.notes import Note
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
        reference, levels = (
            value_in(column, variable, contrast.by[variable], key),
            levels_of(sample, variable, key),
        )
        if reference not in levels:
            raise InputError(Problem(f"no analysed row has {reference:g} in '{variable}'.", key))
        subgroups = cls(name, variable, sample, {text(shown(column, x)): x for x in (reference, *levels)})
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
        """Which of the cases are in each."""
        return {subgroup: members[self.sample.case > 0] for subgroup, members in self.members.items()}

    @cached_property
    def bands_of(self) -> list[str]:
        """The model's measurements on which no two subgroups overlap, as age is for bands of age."""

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
        """Whether the people of a stratum are all in one subgroup."""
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
        name = f"{of.name}:{self.variable}={subgroup}"
        return Part(
            name, self.contrast, "subgroup", of.level, self.variable, subgroup, subgroup == self.reference
        )

    @property
    def whole(self) -> Part:
        return Part(f"{self.contrast}:{self.variable}", self.contrast, "interaction", by=self.variable)


def add_subgroups(
    found: Gathered,
    fitted: Fitted,
    subgroups: Subgrouping,
    pairs: Sequence[Compared],
    standardised: bool,
    over_rows: bool,
) -> None:
    """A standardised contrast is averaged `over_rows` of the population, or else over the cases alone."""
    exposures, variable, estimated = pairs[0].settings.reference.keys(), subgroups.variable, fitted.estimated
    for part, settings in pairs:
        averaged = averaged_rows(fitted.model, estimated, part.contrast, settings) if over_rows else None
        for subgroup in subgroups.values:
            own = subgroups.part(part, subgroup)
            _add_one(found, fitted, subgroups, own, settings, averaged, standardised)
    test = fitted.test(lambda term: variable in term.variables and bool(exposures & term.variables))
    has_p = found.add_p(subgroups.whole.name, "p_interaction", test)
    found.parts.append(
        replace(
            subgroups.whole,
            estimable=has_p,
            model=fitted.formula.text,
            coefficients=estimated.coefficients(),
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


def _add_one(
    found: Gathered,
    fitted: Fitted,
    subgroups: Subgrouping,
    part: Part,
    settings: Settings,
    averaged: AveragedRows | None,
    standardised: bool,
) -> None:
    own, other = (subgroups.held(settings, each).hold for each in (part.subgroup, subgroups.reference))
    sides = {
        REFERENCE: {**own, **settings.reference},
        EXPOSED: {**own, **settings.exposed},
        NEITHER: {**other, **settings.reference},
        EXPOSURE_ALONE: {**other, **settings.exposed},
    }
    named = {side: {**fitted.means, **values} for side, values in sides.items()}
    key = ("contrasts", part.contrast, "by", part.by)
    by_stratum = profile_rows(fitted.model, named, fitted.strata, key)
    # The strata would overrule the subgroups that they follow.
    profiles = profile_rows(fitted.model, named, None, key) if subgroups.follow_the_strata else by_stratum
    ratios = fitted.own_ratios(part.name, profiles, standardised)
    found.parts.append(replace(part, estimable=bool(ratios)))
    if not ratios:
        return
    found.estimates += ratios
    if standardised and not averaged:
        within = subgroups.cases[part.subgroup]
        found.estimates += attributable_fraction(fitted.cases, part.name, settings, fitted.level, within)
    estimand = replace(
        fitted.estimand(part.name, by_stratum), cases=_in_cases(fitted, subgroups, part, sides)
    )
    if averaged and subgroups.is_one_sided(part.subgroup):  # an average's interval would be far too narrow
        estimand = replace(estimand, without_level=frozenset(estimand.strata))
    if estimand.without_level == set(estimand.strata) and not subgroups.fixed_by_sampling:
        found.notes.append(Note.of("subgroups_without_level", contrast=part.contrast, column=part.by))
    if not part.is_reference_subgroup:
        for quantity, each in _interaction_changes(fitted, subgroups, profiles):
            found.estimates += fitted.ratios(part.name, quantity, each)
        steps = (estimand.rows(stratum, EXPOSED, NEITHER, EXPOSURE_ALONE)[1:] for stratum in estimand.strata)
        if not subgroups.fixed_by_sampling and all(map(fitted.estimated.determines, steps)):
            estimand = replace(estimand, beside=(NEITHER, EXPOSURE_ALONE))
    found.estimands.append(_of_its_own_people(estimand, subgroups, part.subgroup, averaged))


def _in_cases(
    fitted: Fitted, subgroups: Subgrouping, part: Part, sides: Mapping[str, Values]
) -> CaseProfiles | None:
    wanted = (REFERENCE, EXPOSED) if part.is_reference_subgroup else sides
    if profiles := fitted.in_cases(part.contrast, {side: sides[side] for side in wanted}):
        members = (subgroups.cases[part.subgroup], subgroups.cases[subgroups.reference])
        return replace(profiles, subgroup_of=part.by, members=members)
    return None


def _interaction_changes(
    fitted: Fitted, subgroups: Subgrouping, profiles: Profiles
) -> Iterator[tuple[str, dict[str, Floats]]]:
    if not subgroups.fixed_by_sampling:
        names = RATIOS[fitted.quantity]
        yield names.joint, alike({s: x[EXPOSED] - x[NEITHER] for s, x in profiles.items()})
        yield names.modifier, alike({s: x[REFERENCE] - x[NEITHER] for s, x in profiles.items()})
    products = {
        s: (x[EXPOSED] - x[REFERENCE]) - (x[EXPOSURE_ALONE] - x[NEITHER]) for s, x in profiles.items()
    }
    yield "ratio_of_ratios", alike(products)


def _of_its_own_people(
    estimand: Estimand[object], subgroups: Subgrouping, subgroup: str, averaged: AveragedRows | None
) -> Estimand[object]:
    members, strata, elsewhere = subgroups.members[subgroup], subgroups.sample.strata, set()
    if strata and subgroups.follow_the_strata:
        elsewhere = set(strata.names) - {strata.names[code] for code in np.unique(strata.codes[members])}
    if averaged:
        compared = estimand.beside and not subgroups.is_one_sided(subgroups.reference)
        against = subgroups.members[subgroups.reference] if compared else None
        averaged = replace(averaged, within=members, against=against)
    return replace(
        estimand, averaged=averaged, is_subgroup=True, without_level=estimand.without_level | elsewhere
    )
