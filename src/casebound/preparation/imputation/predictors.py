"""Turns columns into the predictors of the imputation model. Every array is by predictor and row."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.extracts.table import Levels, Numbers, values_of

Variable = Numbers | Levels


@dataclass(frozen=True)
class Coding:
    """How a column becomes predictors. It is learned from the observed values, and stays the same."""

    levels: Floats | None  # each has an indicator; None for a number
    knots: Floats  # where a number's line may bend
    centre: Floats
    width: float

    @classmethod
    def of(cls, column: Variable, bends: bool = False) -> Self:
        seen = values_of(column)[~column.missing]
        distinct = np.unique(seen)
        if isinstance(column, Levels) or len(distinct) <= 2:
            shares = np.bincount(np.searchsorted(distinct, seen))[1:] / len(seen)
            return cls(distinct[1:], np.zeros(0), shares, 1)
        quartiles = np.unique(np.quantile(seen, [0.25, 0.5, 0.75]))
        knots = quartiles[(quartiles > distinct[0]) & (quartiles < distinct[-1]) & bends]
        centre = np.array([seen.mean(), *(np.maximum(seen, knot).mean() for knot in knots)])
        return cls(None, knots, centre, 2 * float(seen.std()))

    def __call__(self, values: Floats) -> Floats:
        if self.levels is None:
            rows = np.maximum(values, np.append(-np.inf, self.knots)[:, None])
        else:
            rows = values == self.levels[:, None]
        return (rows - self.centre[:, None]) / self.width

    def straight(self, coded: Floats) -> Floats:
        """Drops the predictors that let a number's line bend."""
        return coded[:1] if self.levels is None else coded


def never_imputed(column: Variable, bends: bool = False) -> Floats:
    """Codes a column that only predicts. Its gaps stand at its centre, and have an indicator."""
    if (gaps := column.missing).all():
        return np.zeros((0, len(gaps)))
    coded = np.where(gaps, 0, Coding.of(column, bends)(values_of(column)))
    return np.vstack([coded, gaps - gaps.mean()]) if gaps.any() else coded


def product(parts: Iterable[Floats]) -> Floats:
    return reduce(lambda first, other: (first[:, None] * other).reshape(-1, other.shape[1]), parts)


class Company:
    """The sets, or the clusters. Their members are alike, so each tells something of the others."""

    def __init__(self, group_of: Ints) -> None:
        self.group_of = group_of
        self.others = np.maximum(np.bincount(group_of)[group_of] - 1, 1)

    def means_of_others(self, coded: Floats) -> Floats:
        """Averages over the other members, after Seaman and Keogh, Biometrics 2015;71:1150-9."""
        totals = [np.bincount(self.group_of, row)[self.group_of] for row in coded]
        return (np.reshape(totals, coded.shape) - coded) / self.others

    def turns(self, rows: Ints, inner: "Company") -> Ints:
        """Numbers these rows from 0 within each company, with those of an `inner` one next to each other."""
        groups = self.group_of[rows]
        order, turn = np.lexsort([inner.group_of[rows], groups]), np.empty(len(rows), int)
        turn[order] = np.arange(len(rows)) - np.searchsorted(groups[order], groups[order])
        return turn

    def spokesmen(self, values: Floats) -> Ints | None:
        """If all members share a column, as after matching on it, returns the row that speaks for each row.

        That is a member with a value if there is one. None unless the agreement is far beyond chance.
        """
        seen = np.flatnonzero(~np.isnan(values))
        speaker = np.zeros(self.group_of.max() + 1, int)
        speaker[self.group_of] = np.arange(len(values))
        speaker[self.group_of[seen]] = seen
        speaks_for = speaker[self.group_of]
        if (values[speaks_for[seen]] != values[seen]).any():
            return None
        shares = np.unique(values[seen], return_counts=True)[1] / len(seen)
        by_chance = float(shares @ shares) ** np.count_nonzero(speaks_for[seen] != seen)
        return speaks_for if by_chance < 1e-4 else None
