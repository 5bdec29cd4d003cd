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

    def take(self, rows: Ints) -> Self:
        """Some rows of the same study, so G stays."""
        return replace(self, codes=self.codes[rows])

    @property
    def lift(self) -> float:
        """√(G/(G − 1)), since the clusters lie closer to their own mean than to the true one."""
        return sqrt(self.count / (self.count - 1))

    def totals(self, values: Floats) -> Floats:
        """From values by row and column, each cluster's sum times `lift`. So their squares are a variance."""
        return np.array([np.bincount(self.codes, column, self.size) for column in values.T]).T * self.lift


@dataclass(frozen=True)
class Sandwich:
    clusters: Clusters  # of the sample's rows
    influence: Floats  # on b, by cluster and column: I⁻¹ times the `totals` of the scores

    @property
    def covariance(self) -> Floats:
        """I⁻¹·(Σ φφᵀ)·I⁻¹·G/(G − 1)."""
        return self.influence.T @ self.influence

    def take(self, rows: Ints) -> Self:
        return replace(self, clusters=self.clusters.take(rows))

    def covariance_of(self, direct: Floats, gradient: Floats) -> Floats:
        """Of quantities that move with b, and with each row directly.

        `direct` is by row and quantity, and `gradient` by quantity and column.
        """
        influence = self.clusters.totals(direct) + self.influence @ gradient.T
        return influence.T @ influence


def centred(values: Floats, group: Ints, mass: Floats) -> Floats:
    """By row and column, less the weighted mean of the row's group."""
    totals, sizes = (
        np.array([np.bincount(group, mass * column) for column in values.T]),
        np.bincount(group, mass),
    )
    return values - (totals / np.where(sizes > 0, sizes, 1)).T[group]


def effective_size(weights: Floats) -> float:
    """(Σw)²/Σw²: as many rows of equal weight would give a mean as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))
