"""The forms of `derive` that need nothing but the row itself: `recode`, `when` and `number`."""

from math import sqrt

import numpy as np

from casebound.config.preparing import Measurement, Recode, When
from casebound.errors import InputError, Key, Problem, listing
from casebound.extracts.table import Kind, Levels, Numbers, Request
from casebound.preparation.derive.evaluation import holds
from casebound.preparation.derive.workspace import Workspace
from casebound.results.notes import Note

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
    """A missing condition ahead of the first true one gives missing."""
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
