"""Categories of a number, at given cut points or at the referents' quantiles."""

from itertools import pairwise

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.preparing import Cut
from casebound.config.studies import Study
from casebound.errors import Key, Problem, SparseDataError, listing
from casebound.extracts.spelling import number_text
from casebound.extracts.table import Levels
from casebound.preparation.derive.conversion import to_twelve_digits
from casebound.preparation.quantiles import type_7_quantiles
from casebound.preparation.weighting import with_a_mean_of_one


def banded(cut: Cut, values: Floats, points: Floats) -> Levels:
    names = cut.names if cut.quantiles else cut.labels or _band_labels(points)
    return Levels(categories_of(values, points), names, ordered=True)


def categories_of(values: Floats, points: Floats) -> Ints:
    """A value equal to a cut point, to 12 digits, is in the upper category."""
    codes = np.searchsorted(to_twelve_digits(points), to_twelve_digits(values), side="right")
    return np.where(np.isnan(values), -1, codes).astype(np.int32)


def _band_labels(points: Floats) -> tuple[str, ...]:
    """Such as <25, 25-<30 and 30+."""
    ends = [number_text(float(f"{point:.12g}")) for point in points]
    return (f"<{ends[0]}", *(f"{low}-<{high}" for low, high in pairwise(ends)), f"{ends[-1]}+")


def quantile_points(cut: Cut, values: Floats, weights: Floats, study: Study, key: Key) -> Floats:
    """`weights` are the referents that each row stands for, or its sampling weight, or its person-time."""
    assert cut.quantiles
    rows = np.flatnonzero((weights > 0) & ~np.isnan(values))
    if not len(rows):
        message = f"no included referent has a value of '{cut.cut}', so it has no quantiles."
        raise SparseDataError(Problem(message, key))
    rows = rows[np.argsort(values[rows])]
    ordered, of_time = values[rows], bool(study.person_time)
    reached = np.cumsum(with_a_mean_of_one(weights[rows]) if study.weights else weights[rows])
    points = to_twelve_digits((_of_time if of_time else type_7_quantiles)(ordered, reached, cut.quantiles))
    lowest = to_twelve_digits(ordered[:1])
    if (np.diff(points, prepend=lowest) == 0).any():
        message = (
            f"the quantiles of '{cut.cut}' coincide, with each other or with its lowest value, because many "
            f"referents share a value: {listing(f'{point:g}' for point in points)}. A category would be "
            "empty. Ask for fewer, or give the cut points with `at`."
        )
        raise SparseDataError(Problem(message, (*key, "quantiles")))
    return points


def _of_time(ordered: Floats, reached: Floats, groups: int) -> Floats:
    """The lowest value that has at least each share of the person-time below it."""
    shares = np.arange(1, groups) / groups
    last_below = to_twelve_digits(reached / reached[-1]).searchsorted(to_twelve_digits(shares))
    return ordered[np.minimum(ordered.searchsorted(ordered[last_below], side="right"), len(ordered) - 1)]
