"""The people over whom a profile is averaged, and what the completed datasets of an imputation share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.extracts.table import Levels, Numbers

Variables = Mapping[str, Numbers | Levels]


@dataclass(frozen=True)
class WeightedRows:
    variables: Variables
    mass: Floats

    @property
    def means(self) -> dict[str, float]:
        return {
            name: float(self.mass @ column.values / self.mass.sum())
            for name, column in self.variables.items()
            if isinstance(column, Numbers)
        }

    def combinations(self, factors: Sequence[Levels]) -> tuple[Ints, Floats, Ints]:
        """Numbers each row's combination of levels, and returns each number's mass and one of its rows."""
        combination, size = np.zeros(len(self.mass), np.int64), 1
        for factor in factors:
            combination, size = combination * len(factor.names) + factor.codes, size * len(factor.names)
            if size > 1_000_000:
                distinct, combination = np.unique(combination, return_inverse=True)
                size = len(distinct)
        example = np.zeros(size, np.int64)
        example[combination] = np.arange(len(self.mass))
        return combination, np.bincount(combination, self.mass, size), example

    def collapsed(self) -> Self:
        """Keeps a row for each combination of levels, with the same means and the same shares."""
        factors = [column for column in self.variables.values() if isinstance(column, Levels)]
        combination, mass, example = self.combinations(factors)
        used = mass > 0

        def of_cells(column: Numbers | Levels) -> Numbers | Levels:
            if isinstance(column, Levels):
                return column.take(example[used])
            return Numbers(np.bincount(combination, self.mass * column.values, len(mass))[used] / mass[used])

        return replace(self, variables={n: of_cells(c) for n, c in self.variables.items()}, mass=mass[used])

    def joined(self, other: Self) -> Self:
        def both(one: Numbers | Levels, two: Numbers | Levels) -> Numbers | Levels:
            if isinstance(one, Levels) and isinstance(two, Levels):
                return replace(one, codes=np.append(one.codes, two.codes))
            assert isinstance(one, Numbers) and isinstance(two, Numbers)
            return Numbers(np.append(one.values, two.values))

        variables = {name: both(column, other.variables[name]) for name, column in self.variables.items()}
        return replace(self, variables=variables, mass=np.append(self.mass, other.mass))


@dataclass(frozen=True)
class Completed:
    """The knots, centres and means that all completed datasets share, so that their fits are comparable."""

    gaps: Mapping[str, Mask]  # by column, which of the analysed rows were filled
    first: Variables  # the analysed rows of the first completed dataset
    population: WeightedRows  # all the completed datasets together

    def with_scores(self, name: str, scores: Numbers) -> Self:
        unused = Numbers(np.zeros(len(self.population.mass)))
        population = replace(self.population, variables={**self.population.variables, name: unused})
        return replace(self, first={**self.first, name: scores}, population=population)
