"""The baseline's own error where the sets lie in clusters.

A cluster whose rate is high has many sets, so their number varies more than a count of independent cases.
Let t be a cluster's share of a window's Σ f. Its influence on ln H is t less its share of the population,
which the extract does not give. So the G* clusters of the population are taken to be of one size:

    s² = (Σ t² − 1/G*)·G/(G − 1)        over the G clusters that have a case in the window

That errs wide where their sizes differ, and it is never taken below the s² of independent sets.
"""

from dataclasses import dataclass

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.inference.sandwich import Sandwich


@dataclass(frozen=True)
class BaselineNoise:
    """Each draw multiplies every f of a window by exp(slope·(its b − the fitted b) + error·Z)."""

    error: float
    slope: Floats | None = None  # with clusters: one that has a strong effect also has many cases

    def factor(self, z: Floats, shifts: Floats) -> Floats:
        return np.exp(self.error * z + (0 if self.slope is None else self.slope @ shifts))


def in_clusters(
    error: float, sandwich: Sandwich, sets: Ints, f: Floats, v: Floats, d: Floats
) -> BaselineNoise:
    """`error` is s for independent sets. The sandwich's clusters are by set, and f, v and d by `sets`."""
    clusters, cluster_of = np.unique(sandwich.clusters.codes[sets], return_inverse=True)
    if (seen := len(clusters)) == 1:
        return BaselineNoise(error)
    t, even = np.bincount(cluster_of, f) / f.sum(), share_of_one_cluster(np.bincount(cluster_of, d))
    excess = (t @ t - even) * seen / (seen - 1) - f**2 @ v / f.sum() ** 2
    between = (t - even) @ sandwich.influence[clusters] * sandwich.clusters.lift
    slope = np.linalg.lstsq(sandwich.covariance, between, rcond=1e-10)[0]
    return BaselineNoise(float(np.sqrt(max(0, error**2 + max(0, excess) - slope @ between))), slope)


def share_of_one_cluster(cases: Floats) -> float:
    """1/G*, from the cases of each cluster that has any. Many with one case point to many with none.

    Chao and Bunge's estimate of the number of classes, which holds where the clusters' rates follow a gamma
    distribution. The share of all clusters that have several cases is 1 − (those with one)·Σd²/(Σd)².
    """
    one = int(np.count_nonzero(cases == 1))
    several = max(0, 1 - one * float(cases @ cases / cases.sum() ** 2))
    return min(several / max(len(cases) - one, 1), 1 / len(cases))
