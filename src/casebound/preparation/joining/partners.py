"""Finds each row's partner in a joined file."""

import numpy as np

from casebound.arrays import Ints, Mask
from casebound.errors import InputError, Key, Problem, listing
from casebound.extracts.table import Table
from casebound.preparation.linkage import People, numbered_together, shown, without_key

_HARDLY = 0.05  # of the keys of the smaller file


def partners(study: Table, joined: Table, by: tuple[str, ...], key: Key) -> Ints:
    """The row of `joined` for each row of the study, or -1. A row without a key is nobody's partner."""
    own, theirs = ([table.identifiers(name) for name in by] for table in (study, joined))
    of_row, of_joined = numbered_together(own, theirs)
    of_partner = np.where(of_joined <= of_row.max(), of_joined, -1)
    keyed = ~without_key(theirs)
    if (repeated := _repeated(of_joined)).any():
        message = (
            f"{joined.locate(repeated)}: the same {listing(by)} stands in several rows, such as "
            f"{shown(theirs, int(np.argmax(repeated)))}. A joined file has at most one row for each. If it "
            "has many rows a person, take it with `events` under `derive`."
        )
        raise InputError(Problem(message, (*key, "by")))
    matched = np.flatnonzero(of_partner >= 0)
    partner_of = np.full(of_row.max() + 2, -1)  # the last is for the rows without a key
    partner_of[of_partner[matched]] = matched
    found = partner_of[of_row]
    spare = np.flatnonzero(keyed & (of_partner < 0))
    if len(spare) and len(alone := np.flatnonzero((found < 0) & (of_row >= 0))):
        unmatched = People([column.take(alone) for column in own])
        alike = unmatched.resembled([column.take(spare) for column in theirs])
        if len(near := np.flatnonzero(alike >= 0)):
            row = int(alone[unmatched.row_of(int(alike[near[0]]))])
            message = (
                f"{joined.locate(spare[near])}: {listing(by)} is written differently in {study.name}, such "
                f"as {shown(theirs, int(spare[near[0]]))} against {shown(own, row)}, so these rows would "
                "find no partner. Export both files with the key as text, written in one way."
            )
            raise InputError(Problem(message, (*key, "by")))
    if len(matched) <= _HARDLY * min(of_row.max() + 1, keyed.sum()):
        message = (
            f"the keys hardly match: {len(matched):,} rows of {joined.name} have a partner in {study.name}. "
            f"The one has {listing(by)} such as {shown(theirs)}, and the other such as {shown(own)}. Check "
            "that `by` names the right column, and that both files write it in one way."
        )
        raise InputError(Problem(message, (*key, "by")))
    return found


def _repeated(numbers: Ints) -> Mask:
    return (np.bincount(numbers + 1)[numbers + 1] > 1) & (numbers >= 0)
