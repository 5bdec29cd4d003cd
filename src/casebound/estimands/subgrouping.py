"""The subgroups that one variable under `by` forms, and how they lie in the sample."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.contrasts import Contrast
from casebound.errors import InputError, Problem, SparseDataError
from casebound.estimands.cells import on_a_scale, rows_at
from casebound.estimands.levels import levels_of
from casebound.estimands.settings import Settings, shown, value_in
from casebound.extracts.table import Numbers
from casebound.preparation.sample import Sample
from casebound.results.place import level_text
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
        return Part(self.contrast, "subgroup", of.level, self.variable, subgroup, subgroup == self.reference)

    @property
    def whole(self) -> Part:
        return Part(self.contrast, "interaction", by=self.variable)
