"""The formulas that turn a classic case-control study's logit into risks.

The sample has n1 cases and n0 controls, and a share τ of the population are cases. King and Zeng, Stat Med
2002;21:1409-27, and Political Analysis 2001;9:137-63. `averages.py` computes the two averages faster, for
many τ and with strata, subgroups and clusters, and is tested against the forms here.
"""

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import expit, logit


def population_log_odds(fitted: Floats, n1: float, n0: float, tau: Floats) -> Floats:
    """η = x·b − ln(n1/n0) + logit(τ), where `fitted` is x·b. Only the fit's intercept is wrong."""
    return logit(tau) + (fitted - np.log(n1 / n0))


def calibrated_covariance(covariance: Floats, u: Floats, variance: Floats) -> Floats:
    """V − Σ variance·u·uᵀ over the strata, where X·u is a stratum's indicator. `u` has a row for each.

    The design fixed n1 and n0, so a classic study takes the variance 1/n1 + 1/n0 off each intercept.
    """
    return covariance - (u.T * variance) @ u


def standardised_risk(x_set: Floats, b: Floats, case: Floats, tau: Floats) -> float:
    """θ = Σ w·p, with w = τ/n1 for a case and (1 − τ)/n0 for a control.

    `x_set` has each person's model row with the contrast's values set, and p is that row's risk.
    """
    w, p = _weights_and_risks(x_set, b, case, tau)
    return float(w @ p)


def standardised_influence(
    x_set: Floats, x: Floats, b: Floats, covariance: Floats, case: Floats, tau: Floats
) -> Floats:
    """φ = w·p + (∂θ/∂b)ᵀ·V·x·(y − fitted), centred within the cases and within the controls.

    `x` has the rows as they were fitted. The variance of θ is Σ φ².
    """
    w, p = _weights_and_risks(x_set, b, case, tau)
    gradient = (w * p * (1 - p)) @ x_set
    phi = w * p + (x @ covariance @ gradient) * (case - expit(x @ b))
    return phi - np.where(case == 1, phi[case == 1].mean(), phi[case == 0].mean())


def _weights_and_risks(x_set: Floats, b: Floats, case: Floats, tau: Floats) -> tuple[Floats, Floats]:
    n1, n0 = case.sum(), (1 - case).sum()
    return np.where(case == 1, tau / n1, (1 - tau) / n0), expit(population_log_odds(x_set @ b, n1, n0, tau))
