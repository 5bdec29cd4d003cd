"""Risks and bounds the slow way, against which the quick ways are checked."""

import numpy as np

from casebound.inference.bounds import Span


def span(low, high):
    return Span(np.array([low], float), np.array([high], float))


def walked(course, scales, factor):
    alive, risk = 1, 0
    for width, [rate], deaths in zip(course.widths, course.rates, course.deaths, strict=True):
        either = rate * scales + deaths * factor
        left = alive * np.exp(-either * width)
        alive, risk = left, risk + (alive - left) * rate * scales / either
    return risk


def searched(p0, p1, bias):
    """The least and the greatest ratio and difference, over these risks and both ends of the confounding."""
    without = np.array([p0 / bias, np.minimum(1, p0 * bias)])
    return [end for values in (p1 / without, p1 - without) for end in (values.min(), values.max())]
