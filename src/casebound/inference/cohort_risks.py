"""The formulas that turn a cohort's own cases and deaths into a profile's risk.

Case j has the time t, and u = exp((x* − x)·b), where x* is its own row with the profile's values set. N(t)
counts the whole cohort at risk, whatever the sets were matched on. Arrays by case are in order of time.
"""

from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats
from casebound.inference.at_risk import AtRisk, within
from casebound.inference.bounds import risk
from casebound.inference.draws import Draws


def aalen_johansen(
    at_risk: AtRisk, cases: Floats, deaths: Floats, start: float, end: float, mortality: float = 0
) -> float:
    """The cohort's own risk is Σ S(t−)·d/N over the period, where S = Π(1 − (d + the other deaths)/N).

    `cases` and `deaths` are their sorted times. A constant `mortality` multiplies S by exp(−mortality·t).
    Aalen and Johansen, Scand J Stat 1978;5:141-50.
    """
    cases, deaths = (each[within(each, start, end)] for each in (cases, deaths))
    times, at, leaving = np.unique(np.append(cases, deaths), return_inverse=True, return_counts=True)
    n, d = at_risk(times), np.bincount(at[: len(cases)], minlength=len(times))
    reached = np.append(1, np.cumprod(1 - leaving / n))[:-1] * np.exp(-mortality * (times - start))
    return float(reached @ (d / n))


class Deaths(NamedTuple):
    """Other deaths, by case."""

    m: Floats  # M, their cumulative rate from the period's start to just before the case
    error: Floats  # the standard error of what M gained since the case before


def cohort_deaths(deaths: Floats, at_risk: Floats, cases: Floats) -> Deaths:
    """Each death adds 1/N to M, and 1/N² to its variance. A death at a case's time comes after the case.

    `deaths` and `cases` are the period's times, and `at_risk` is N at each death.
    """
    next_case = np.searchsorted(cases, deaths, "right")
    steps, variances = (np.bincount(next_case, at_risk**-power, len(cases) + 1)[:-1] for power in (1.0, 2.0))
    return Deaths(steps.cumsum(), np.sqrt(variances))


class Cases(NamedTuple):
    """A period's cases under one profile. One that was dropped for a missing value has 0 in all but N."""

    at_risk: Floats  # N
    known: Floats  # 1, or the weight that a bias gives it
    u: Floats  # times `known`
    gradient: Floats  # of that in b, by case and coefficient: u·(x* − x)


def case_rates(cases: Cases) -> Floats:
    """h = u/N is what a case adds to the cumulative rate. A dropped case takes ū, the others' mean u."""
    return (cases.u + (1 - cases.known) * cases.u.sum() / cases.known.sum()) / cases.at_risk


def risk_and_slopes(h: Floats, m: Floats) -> tuple[float, Floats, Floats]:
    """Returns P = Σ exp(−M − the earlier h)·(1 − exp(−h)), and by case ∂P/∂h and ∂P/∂M.

    The last is for a death between that case and the one before, which lowers all that is added from then on.
    """
    reached = np.exp(h - h.cumsum() - m)
    added = reached * risk(h)
    from_then_on = added[::-1].cumsum()[::-1]
    return float(from_then_on[0]), reached - from_then_on, -from_then_on


def influence(cases: Cases, slope: Floats) -> tuple[Floats, Floats]:
    """Returns each case's direct influence on P, and P's gradient in b. `slope` is ∂P/∂h.

        φ = (∂P/∂h)·h + (u − ū)·w  +  (Σ ((∂P/∂h)/N + w)·u·(x* − x))ᵀ · V · (the set's score)

    The n complete cases also act through ū, so w = Σ (∂P/∂h)/(N·n) over the dropped ones.
    """
    n = cases.known.sum()
    w = slope @ ((1 - cases.known) / cases.at_risk) / n
    direct = slope * case_rates(cases) + (cases.u - cases.known * cases.u.sum() / n) * w
    return direct, (slope / cases.at_risk + w) @ cases.gradient


def drawn_rates(h: Floats, covariance: Floats, draws: Draws) -> Floats:
    """Draws cumulative rates together, on the scale ln H. The covariance is that of the H themselves."""
    return np.exp(draws.normal(np.log(h), covariance / np.outer(h, h)))


def drawn_risks(p: Floats, covariance: Floats, draws: Draws) -> Floats:
    """Draws risks together, on the scale ln(−ln(1 − P)). The covariance is that of the P themselves."""
    p = np.minimum(p, 1 - 1e-15)
    return risk(drawn_rates(-np.log1p(-p), covariance / np.outer(1 - p, 1 - p), draws))
