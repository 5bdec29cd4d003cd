"""Quantiles of rows that each stand for several people, or have a sampling weight."""

import numpy as np

from casebound.arrays import Floats


def type_7_quantiles(ordered: Floats, reached: Floats, groups: int) -> Floats:
    """Returns weighted quantiles by definition 7 of Hyndman and Fan, The American Statistician
    1996;50:361-365.

    `reached` is the running total of the weights along `ordered`. The points split it into equal `groups`.
    """
    position = (round(reached[-1]) - 1) * np.arange(1, groups) / groups
    below, above = (ordered[reached.searchsorted(end(position), side="right")] for end in (np.floor, np.ceil))
    return below + (position % 1) * (above - below)
