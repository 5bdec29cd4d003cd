"""Finds each row's partner in a joined file."""

import numpy as np

from casebound.arrays import Ints, Mask
from casebound.errors import InputError, Key, Problem, listing
from casebound.extracts.table import Table
from casebound.preparation.linkage import People, numbered_together, shown, with_a_date, without_key
from casebound.results.notes import Note

_HARDLY = 0.05  # of the keys of the smaller file


def partners(study: Table, joined: Table, by: tuple[str, ...], key: Key) -> tuple[Ints, list[Note]]:
    """Returns the row of `joined` for each row of the study, or -1. A row without a key has no partner."""
    ours, theirs = ([table.identifiers(name) for name in by] for table in (study, joined))
    of_row, of_joined = numbered_together(ours, theirs)
    of_partner = np.where(of_joined <= of_row.max(), of_joined, -1)
    keyed = ~without_key(theirs)
    if (repeated := _repeated(of_joined)).any():
        message = (
            f"{joined.locate(repeated)}: the same {listing(by)} stands in several rows, such as "
            f"{shown(theirs, int(np.argmax(repeated)))}. A joined file has at most one row for each. If it "
            "has many rows a person, choose one with `where`, or take it with `events` under `derive`."
        )
        raise InputError(Problem(message, (*key, "by")))
    matched = np.flatnonzero(of_partner >= 0)
    partner_of = np.full(of_row.max() + 2, -1)  # the last is for the rows without a key
    partner_of[of_partner[matched]] = matched
    found = partner_of[of_row]
    notes = []
    if len(alone := np.flatnonzero((found < 0) & (of_row >= 0))):
        # 007 and 7 can be two people, if each has a partner. Two spellings of a date are always one day.
        spare = np.flatnonzero(keyed & ((of_partner < 0) | with_a_date(theirs)))
        notes = _near_misses(study, joined, by, key, alone, spare)
    if len(matched) <= _HARDLY * min(of_row.max() + 1, keyed.sum()):
        message = (
            f"the keys hardly match: {len(matched):,} rows of {joined.name} have a partner in {study.name}. "
            f"The one has {listing(by)} such as {shown(theirs)}, and the other such as {shown(ours)}. Check "
            "that `by` names the right column, and that both files write it in one way."
        )
        raise InputError(Problem(message, (*key, "by")))
    return found, notes


def _near_misses(
    study: Table, joined: Table, by: tuple[str, ...], key: Key, alone: Ints, spare: Ints
) -> list[Note]:
    """Refuses keys that differ only in spelling, between the study's `alone` rows and the `spare` ones."""
    if not len(spare):
        return []
    ours = [study.identifiers(name).take(alone) for name in by]
    theirs = [joined.identifiers(name).take(spare) for name in by]
    unmatched = People(ours)
    alike = unmatched.resembled(theirs)
    if len(near := np.flatnonzero(alike >= 0)):
        message = (
            f"{joined.locate(spare[near])}: {listing(by)} is written differently in {study.name}, such as "
            f"{shown(theirs, int(near[0]))} against {shown(ours, unmatched.row_of(alike[near[0]]))}, so "
            "these rows would find no partner. Export both files with the key as text, written in one way."
        )
        raise InputError(Problem(message, (*key, "by")))
    return list(unmatched.in_another_form(theirs, np.ones(len(spare), bool), by, (joined.name,)))


def _repeated(numbers: Ints) -> Mask:
    return (np.bincount(numbers + 1)[numbers + 1] > 1) & (numbers >= 0)
