"""How an average holds its rows without three model matrices, and its risks without losing digits."""

from dataclasses import dataclass

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.inference.sandwich import Sandwich


@dataclass(frozen=True)
class AveragedRows:
    """The sample's rows in three versions: at the reference values, at the exposed values, and as observed.

    A contrast alters few columns, so x in version v is kept as `rows + changes[v] @ loadings[v]`.
    """

    rows: Floats  # row, column: as they were fitted
    changes: tuple[Floats, ...]  # version, row, altered column
    loadings: tuple[Floats, ...]  # version, altered column, column
    case: Floats
    people: Floats  # how many each row stands for, or its weight with a mean of 1
    strata: Ints  # a code for each row, or a single 0
    within: Mask | None = None  # the rows of a subgroup, if the risks are averaged over those alone
    against: Mask | None = None  # the rows of the reference subgroup, if the two are to be compared
    sandwich: Sandwich | None = None  # with weights or clusters

    @property
    def subgroups(self) -> list[Mask]:
        return [members for members in (self.within, self.against) if members is not None]

    def has_each_subgroup(self, weight: Floats) -> bool:
        return all(weight[members].any() for members in self.subgroups)

    def only(self, members: Ints) -> "AveragedRows":
        within, against = (None if each is None else each[members] for each in (self.within, self.against))
        return AveragedRows(
            self.rows[members],
            tuple(change[members] for change in self.changes),
            self.loadings,
            self.case[members],
            self.people[members],
            self.strata[members] if len(self.strata) > 1 else self.strata,
            within,
            against,
            self.sandwich and self.sandwich.take(members),
        )

    def by_stratum(self) -> list["AveragedRows"]:
        count = int(self.strata.max()) + 1
        return [self.only(np.flatnonzero(self.strata == s)) for s in range(count)] if count > 1 else [self]

    def times(self, b: Floats) -> Floats:
        """Returns x·b, by version and row."""
        fitted = self.rows @ b
        versions = zip(self.changes, self.loadings, strict=True)
        return np.array([fitted + change @ (loading @ b) for change, loading in versions])

    def total(self, factors: Floats) -> Floats:
        """Returns Σ factor·x over the rows, by version and column. `factors` is by version and row."""
        versions = zip(factors, self.changes, self.loadings, strict=True)
        return factors @ self.rows + [(factor @ change) @ loading for factor, change, loading in versions]


@dataclass(frozen=True)
class Chance:
    p: Floats
    q: Floats  # 1 − p

    @classmethod
    def expit(cls, logit: Floats) -> "Chance":
        odds = np.exp(np.minimum(logit, 700))
        q = 1 / (1 + odds)
        return cls(odds * q, q)

    def mean(self, weight: Floats) -> "Chance":
        """Returns Σ weight·p along the last axis, for weights that sum to 1."""
        return Chance(self.p @ weight, self.q @ weight)

    def logit(self) -> Floats:
        return np.log(self.p / self.q)

    def up_to_a_constant(self, near_one: bool) -> Floats:
        """Returns p, or p − 1 if that has more digits. It serves where only differences of p matter."""
        return -self.q if near_one else self.p

    def less_first(self) -> Floats:
        """Returns p − p[0]."""
        p = self.up_to_a_constant(self.p[0] > 0.5)
        return p - p[0]

    def log_over_first(self) -> Floats:
        """Returns ln(p / p[0])."""
        return np.log1p(self.less_first() / self.p[0])
