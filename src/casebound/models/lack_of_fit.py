"""Score tests of what a fitted model leaves out. Each also says how large the departure is.

In a registry the slightest departure is significant, so a warning needs both.
"""

from dataclasses import dataclass

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.models.conditional import ConditionalLogit
from casebound.models.estimators import Solution
from casebound.models.glm import Glm
from casebound.models.model import Model

_LEAST_INFORMATION = 1  # in a stratum; with less, its score is far from normal
_ENOUGH_DEGREES = 10  # to estimate a dispersion from


@dataclass(frozen=True)
class Departure:
    size: float
    chi_squared: float
    degrees: float

    @property
    def p(self) -> float:
        from scipy.special import chdtrc

        return float(chdtrc(self.degrees, max(self.chi_squared, 0))) if self.degrees else 1


_NONE = Departure(0, 0, 0)


def dispersion(model: Model, solution: Solution) -> Departure:
    """How many times the Poisson variance the counts have.

    With leverage h, (y − μ)² − y + hμ has mean 0 and variance about 2μ²(1 − h) for a Poisson count, and mean
    (φ − 1)μ(1 − h) if the variance is φμ. Dividing by μ gives Pearson's statistic in effect. Dividing by
    μ + 1 instead keeps a row that expects almost nothing from deciding the matter.
    """
    sample, likelihood = model.sample, solution.likelihood
    if sample.time is None or sample.case.max() <= 1 or not isinstance(likelihood, Glm):
        return _NONE
    residual, mean = likelihood.residuals(solution.b)
    leverage = mean * np.einsum("ij,ij->i", likelihood.rows @ solution.inverse_information, likelihood.rows)
    weight = sample.people / (mean + 1)
    free = weight * mean * (1 - leverage)
    if free.sum() < 1e-6:  # the model fits every row exactly
        return _NONE
    size = 1 + weight @ (residual**2 - sample.case + leverage * mean) / free.sum()
    degrees = free.sum() ** 2 / (free @ (mean / (mean + 1)))
    return Departure(float(size), float(size * degrees), float(degrees))


def heterogeneity(model: Model, solution: Solution, strata: Ints, x: Floats, counts: Departure) -> Departure:
    """The standard deviation, between strata, of the log ratio for a unit of x, beyond what the model has.

    One Newton step from the fit moves each stratum's log ratio by score/information. Cochran's Q compares
    those steps, and DerSimonian and Laird's moment estimate gives their spread. `counts` is the `dispersion`.
    """
    score, information, variance = _by_stratum(model, solution, strata, x)
    if (used := information >= _LEAST_INFORMATION).sum() < 2:
        return _NONE
    step, weight = score[used] / information[used], information[used] ** 2 / variance[used]
    q, degrees = weight @ (step - np.average(step, weights=weight)) ** 2, len(step) - 1
    if counts.degrees >= degrees + _ENOUGH_DEGREES:  # allow for the dispersion that the strata do not explain
        weight = weight / (within := max(1, (counts.chi_squared - q) / (counts.degrees - degrees)))
        q /= within
    spread = max(q - degrees, 0) / (weight.sum() - weight @ weight / weight.sum())
    return Departure(float(np.sqrt(spread)), float(q), degrees)


def _by_stratum(model: Model, solution: Solution, strata: Ints, x: Floats) -> tuple[Floats, Floats, Floats]:
    """The score for a further slope in x, its information, and its variance under any weights or clusters."""
    sample, likelihood, clusters = model.sample, solution.likelihood, model.sample.clusters
    size = int(strata.max()) + 1
    if isinstance(likelihood, ConditionalLogit):
        score, information = likelihood.further_slope(solution.b, x[model.regression.order])
        rows = sample.a_member_of_each_set[: len(score)]
        strata, clusters = strata[rows], clusters and clusters.take(rows)
    else:
        assert isinstance(likelihood, Glm)
        residual, weight = (sample.mass * each for each in likelihood.residuals(solution.b))
        x = x - (np.bincount(strata, weight * x) / np.bincount(strata, weight).clip(1e-300))[strata]
        score, information = residual * x, weight * x**2
    variance = information = np.bincount(strata, information, size)
    if clusters:
        cells, cell_of = np.unique(clusters.codes.astype(np.int64) * size + strata, return_inverse=True)
        variance = np.maximum(variance, np.bincount(cells % size, np.bincount(cell_of, score) ** 2, size))
    return np.bincount(strata, score, size), information, variance
