"""The formulas that turn a density study's sampled risk sets into cumulative rates.

A set has n members, d of them cases, drawn from N at risk. Each member has r = exp((x − x0)·b), and e_d is
the sum of the products of every d of those. `ratio` is 1 for the reference profile and e^δ for the exposed.
`models/baseline.py` computes g faster, for many sets and without overflow, and is tested against `set_share`.
"""

from collections.abc import Sequence

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.inference.bounds import risk


def set_share(r: Floats, d: int) -> float:
    """g = e_{d−1}/e_d, from the r of one set's members. For one case it is 1/Σr."""
    e = np.poly(-r)  # Π(z + r) = Σ e_k·z^(n − k)
    return float(e[d - 1] / e[d])


def set_term(n: Floats, d: Floats, at_risk: Floats, g: Floats) -> Floats:
    """f = (n − d + 1)/(N − d + 1)·g, by set, where g = e_{d−1}/e_d.

    For one case that is (n/N)/Σr, the term of King and Zeng, Stat Med 2002;21:1409-27.
    """
    other_cases = d - 1
    return (n - other_cases) / (at_risk - other_cases) * g


def included_at_risk(at_risk: Floats, d: Floats, included_cases: Floats, q: Floats) -> Floats:
    """Under `include`, N becomes the included cases + (N − d)·q, from N and d as the set was drawn.

    q is the included share of the controls that were drawn for the remaining sets of the stratum and period.
    """
    return included_cases + (at_risk - d) * q


def share_variance(q: Floats, m: Floats) -> Floats:
    """The variance of ln q from m controls is (1 − q)/(q·m). It is added to s²."""
    return (1 - q) / (q * m)


def added_rate(f: Floats, ratio: Floats | float, tied: Mask | bool) -> Floats:
    """h is what a set adds to a profile's cumulative rate.

    For one case h = f·ratio. For several, f is an odds, and h = ln(1 + f·ratio).
    """
    h = f * ratio
    return np.log1p(h, out=h, where=tied)


def cumulative_rate(single: Floats, tied: Floats, ratio: Floats | float, copies: Floats | int = 1) -> Floats:
    """H = Σ h over a period's sets, by draw.

    `single` is the f of the sets of one case and `tied` that of the others, both by set and draw. Each of
    the tied counts `copies` times.
    """
    of_single = added_rate(single, ratio, tied=False)
    of_tied = added_rate(tied, ratio, tied=True)
    return of_single.sum(axis=0) + (copies * of_tied).sum(axis=0)


def absent_case_factor(all_cases: float, analysed: float, cases_sampled: Floats) -> Floats:
    """H is multiplied by (all cases / analysed cases) / the share of cases that the extract holds."""
    return all_cases / analysed / cases_sampled


def term_variance(p: Floats, d: int) -> Floats:
    """v = 1/Σp(1 − p) − 1/(n − d) is the variance of a tied set's f over its square. For one case v = 1.

    `p` is by member and set: p = expit(α + ln r), where α makes Σp = d.
    """
    return 1 / (p * (1 - p)).sum(axis=0) - 1 / (len(p) - d)


def baseline_error(
    sum_f: float, sum_f2v: float, all_cases: float, analysed: float, of_share: float = 0
) -> float:
    """s is the baseline's sampling error, relative to H. Each draw multiplies every f by exp(s·Z).

        s² = Σf²v / (Σf)² − (1/analysed cases − 1/all cases) + `of_share`

    The first term is after Langholz and Borgan, Biometrics 1997;53:767-74. The last is 0 without
    `include`, and a case that `include` removes is not among all cases.
    """
    return float(np.sqrt(max(0, sum_f2v / sum_f**2 - (1 / analysed - 1 / all_cases)) + of_share))


def other_deaths(edges: Sequence[float], rates: Sequence[float], start: float, times: Floats) -> Floats:
    """M = ∫μ, the cumulative rate of other deaths from `start` to each time, where μ is constant in bands."""
    if len(rates) == 1:  # which holds at all times, even those before 0
        return rates[0] * (times - start)
    reached = np.clip(edges, start, times.max(initial=start))
    widths = np.diff(reached)  # a band of no width may lack its rate
    return np.interp(times, reached, np.cumsum([0, *np.where(widths > 0, widths * rates, 0)]))


def risk_with_deaths(h: Floats, alive: Floats) -> Floats:
    """risk = Σ exp(−M − the earlier h)·(1 − exp(−h)), over the sets in order of time.

    `h` is by set and draw, and `alive` is exp(−M) at each set's time.
    """
    return alive @ (np.exp(h - h.cumsum(axis=0)) * risk(h))
