"""Rubin's rules for the estimates from m imputations. Arrays are by imputation along their first axis."""

from math import inf
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats


class Combined(NamedTuple):
    estimate: Floats
    variance: Floats
    degrees: Floats
    missing_information: Floats  # the fraction

    def margin(self, confidence: float) -> Floats:
        """Half the width of the interval, from Student's t."""
        from scipy.special import stdtrit

        return stdtrit(self.degrees, (1 + confidence) / 2) * np.sqrt(self.variance)

    @property
    def p(self) -> Floats:
        from scipy.special import stdtr

        return 2 * stdtr(self.degrees, -np.abs(self.estimate) / np.sqrt(self.variance))


def mean_of(values: Floats) -> Floats:
    """Exactly the value where all agree, even if it is infinite."""
    with np.errstate(invalid="ignore"):
        return np.where((values == values[0]).all(axis=0), values[0], values.mean(axis=0))


def departures(values: Floats) -> Floats:
    """From the mean. They are 0 where it is not finite."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(values - mean_of(values), nan=0, posinf=0, neginf=0)


def combined(estimates: Floats, variances: Floats, complete_degrees: float) -> Combined:
    """T = mean variance + (1 + 1/m)·B, where B is the variance between the estimates.

    The degrees of freedom are those of Barnard and Rubin, Biometrika 1999;86:948-55.
    """
    m = len(estimates)
    between = (1 + 1 / m) * (departures(estimates) ** 2).sum(axis=0) / (m - 1)
    total = variances.mean(axis=0) + between
    share = np.minimum(between / np.where(total > 0, total, inf), 1 - 1e-9)
    observed = complete_degrees * (complete_degrees + 1) / (complete_degrees + 3) * (1 - share)
    degrees = np.maximum(1 / (share**2 / (m - 1) + 1 / observed), 1)
    return Combined(mean_of(estimates), total, degrees, share + (1 - share) * 2 / (degrees + 3))


def joint_p(estimates: Floats, covariances: Floats, complete_degrees: float) -> float:
    """That k quantities are all 0, by the D1 statistic. A single one gets the t test of its interval.

    Li, Raghunathan and Rubin, J Am Stat Assoc 1991;86:1065-73. Their degrees of freedom assume a large
    sample, so they are held to those of the complete data.
    """
    from scipy.special import fdtrc

    m, k = estimates.shape
    if k == 1:
        return float(combined(estimates[:, 0], covariances[:, 0, 0], complete_degrees).p)
    scale = np.sqrt(np.diag(covariances.mean(axis=0)))
    estimates, within = estimates / scale, covariances.mean(axis=0) / np.outer(scale, scale)
    mean = estimates.mean(axis=0)
    r = max((1 + 1 / m) * np.trace(np.linalg.solve(within, np.cov(estimates.T))) / k, 1e-12)
    t = k * (m - 1)
    degrees = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2 if t > 4 else t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
    statistic = mean @ np.linalg.solve(within, mean) / (k * (1 + r))
    return float(fdtrc(k, min(degrees, complete_degrees), statistic))
