"""Variances from the influence φ of independent clusters. docs/methods.md has the formulas.

Binder, Int Stat Rev 1983;51:279-92.
"""

from dataclasses import dataclass, replace
from math import sqrt
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints


@dataclass(frozen=True)
class Clusters:
    """Which cluster each row, or each set, is in. With weights alone, every row is a cluster."""

    codes: Ints
    size: int  # the codes lie below it; some may have no row
    count: int  # G: those that have an analysed row
    lifted: bool = True  # false for the people of a Cox model, whose sandwich has no such factor

    def take(self, rows: Ints) -> Self:
        """Keeps some rows of the same study, so G stays as it is."""
        return replace(self, codes=self.codes[rows])

    @property
    def lift(self) -> float:
        """It is √(G/(G − 1)), since the clusters lie closer to their own mean than to the true one."""
        return sqrt(self.count / (self.count - 1)) if self.lifted else 1

    def totals(self, values: Floats) -> Floats:
        """Sums each column within clusters, times `lift`, so that the sums' squares add up to a variance."""
        return np.array([np.bincount(self.codes, column, self.size) for column in values.T]).T * self.lift


@dataclass(frozen=True, kw_only=True)
class Independent(Clusters):
    """Rows or sets that are each a unit. A counted row is several like units, whose squares add up."""

    root_copies: Floats  # by unit

    @classmethod
    def of(cls, copies: Floats) -> Self:
        return cls(
            np.arange(len(copies)), len(copies), len(copies), lifted=False, root_copies=np.sqrt(copies)
        )

    def totals(self, values: Floats) -> Floats:
        is_by_unit = np.array_equal(self.codes, np.arange(self.size))
        totals = values if is_by_unit else super().totals(values)
        return totals / self.root_copies[:, None]


@dataclass(frozen=True)
class Sandwich:
    clusters: Clusters  # of the sample's rows
    influence: Floats  # on b, by cluster and column: I⁻¹ times the `totals` of the scores

    @property
    def covariance(self) -> Floats:
        """V = I⁻¹·(Σ φφᵀ)·I⁻¹·G/(G − 1)."""
        return self.influence.T @ self.influence

    def take(self, rows: Ints) -> Self:
        return replace(self, clusters=self.clusters.take(rows))

    def covariance_of(self, direct: Floats, gradient: Floats) -> Floats:
        """Returns the covariance of quantities that move with b, and with each row directly.

        `direct` is by row and quantity, and `gradient` by quantity and column.
        """
        influence = self.clusters.totals(direct) + self.influence @ gradient.T
        return influence.T @ influence


def centred(values: Floats, group: Ints, mass: Floats) -> Floats:
    """Takes the weighted mean of its group off each row of `values`."""
    totals = np.array([np.bincount(group, mass * column) for column in values.T])
    sizes = np.bincount(group, mass)
    return values - (totals / np.where(sizes > 0, sizes, 1)).T[group]


def effective_size(weights: Floats) -> float:
    """Returns (Σw)²/Σw². As many rows of equal weight would give a mean as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))
