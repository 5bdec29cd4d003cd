"""Derives a column by `cut`, `recode`, `when` or `number`."""

from itertools import pairwise
from math import sqrt

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.preparing import Cut, Measurement, Recode, When
from casebound.config.studies import Study
from casebound.errors import InputError, Key, Problem, SparseDataError, listing
from casebound.extracts.spelling import number_text
from casebound.extracts.table import Kind, Levels, Numbers, Request
from casebound.preparation.derive.conversion import to_twelve_digits
from casebound.preparation.derive.evaluation import holds
from casebound.preparation.derive.workspace import Workspace
from casebound.preparation.weighting import type_7_quantiles, with_a_mean_of_one
from casebound.results.notes import Note


def banded(cut: Cut, values: Floats, points: Floats) -> Levels:
    names = cut.names if cut.quantiles else cut.labels or _band_labels(points)
    return Levels(categories_of(values, points), names, ordered=True)


def categories_of(values: Floats, points: Floats) -> Ints:
    """Numbers each value's category. One equal to a cut point, to 12 digits, is in the upper one."""
    codes = np.searchsorted(to_twelve_digits(points), to_twelve_digits(values), side="right")
    return np.where(np.isnan(values), -1, codes).astype(np.int32)


def _band_labels(points: Floats) -> tuple[str, ...]:
    """Labels the bands, as in <25, 25-<30 and 30+."""
    ends = [number_text(float(f"{point:.12g}")) for point in points]
    return (f"<{ends[0]}", *(f"{low}-<{high}" for low, high in pairwise(ends)), f"{ends[-1]}+")


def quantile_points(cut: Cut, values: Floats, weights: Floats, study: Study, key: Key) -> Floats:
    """Returns the cut points. `weights` are each row's referents, sampling weight or person-time."""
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
    """Returns the lowest value that has at least each share of the person-time below it."""
    shares = np.arange(1, groups) / groups
    last_below = to_twelve_digits(reached / reached[-1]).searchsorted(to_twelve_digits(shares))
    return ordered[np.minimum(ordered.searchsorted(ordered[last_below], side="right"), len(ordered) - 1)]


_SHARE_OF_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0, "root_two": 1 / sqrt(2)}


def recoded(recode: Recode, rows: Workspace, key: Key) -> Levels:
    table = rows.as_table([Request(recode.recode, Kind.TEXT, key)])
    old = table.levels(recode.recode, Kind.TEXT).observed()
    names, absent = tuple(recode.to), []
    new_of = np.full(len(old.names) + 1, -1, np.int32)  # the last is for the gaps
    for new, values in enumerate(recode.to.values()):
        for value in values:
            if (code := old.find(value)) is None:
                absent.append(str(value))
            elif new_of[code] not in (-1, new):
                message = (
                    f"'{value}' is listed under both '{names[new_of[code]]}' and '{names[new]}'. Keep one."
                )
                raise InputError(Problem(message, (*key, "to")))
            else:
                new_of[code] = new
    codes = new_of[old.codes]
    if (left_out := (codes < 0) & ~old.missing).any():
        found = listing(repr(old.names[code]) for code in np.unique(old.codes[left_out]))
        message = (
            f"{table.locate(left_out)}: '{recode.recode}' holds {found}, which `recode` leaves out. List it "
            "under `to`, or under missing.codes if it means unknown."
        )
        raise InputError(Problem(message, (*key, "to")))
    if absent:
        rows.notes.append(Note.of("recode_value_absent", column=recode.recode, values=absent))
    return Levels(codes, names)


def first_that_holds(when: When, rows: Workspace, key: Key) -> Levels:
    """Gives each row the first level whose condition holds, or a gap if an earlier one is missing."""
    names = tuple(dict.fromkeys([*when.when, *filter(None, [when.otherwise])]))
    codes, open_rows = np.full(len(rows.table), -1, np.int32), np.ones(len(rows.table), bool)
    for code, (level, text) in enumerate(when.when.items()):
        values = holds(text, rows, (*key, "when", level), open_rows)
        codes[open_rows & (values == 1)] = code
        open_rows = open_rows & (values == 0)
    if when.otherwise:
        codes[open_rows] = names.index(when.otherwise)
    elif open_rows.any():
        rows.notes.append(Note.of("no_condition_holds", column=key[1], rows=open_rows.sum()))
    return Levels(codes, names)


def measured(measurement: Measurement, rows: Workspace) -> Numbers:
    limit, below = (rows.table.numbers(measurement.number, kind) for kind in (Kind.LIMIT, Kind.BELOW))
    return Numbers(limit.values * np.where(below.values == 1, _SHARE_OF_LIMIT[measurement.below_limit], 1))
