"""The formulas of a density study's risks when people also die of other causes.

Sets are in order of time. h is what each adds to a profile's cumulative rate, as in `cumulative.py`, and M is
the cumulative rate of other deaths from the period's start to the set's time.
"""

import numpy as np

from casebound.arrays import Floats
from casebound.config.rate_tables import AgeRates
from casebound.inference.bounds import risk


def other_deaths(mortality: AgeRates, start: float, times: Floats) -> Floats:
    """M: the sum over the bands of the rate times the part of the band between `start` and each time."""
    if len(mortality.rates) == 1:  # which holds at all times, even those before 0
        return mortality.rates[0] * (times - start)
    edges = np.clip(mortality.edges, start, times.max(initial=start))
    widths = np.diff(edges)  # a band of no width may lack its rate
    by_edge = np.cumsum([0, *np.where(widths > 0, widths * mortality.rates, 0)])
    return np.interp(times, edges, by_edge)


def risk_with_deaths(h: Floats, alive: Floats) -> Floats:
    """Σ exp(−M − the earlier h)·(1 − exp(−h)), by draw. `h` is by set and draw, and `alive` is exp(−M)."""
    return alive @ (np.exp(h - h.cumsum(axis=0)) * risk(h))
