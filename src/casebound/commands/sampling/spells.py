"""A cohort file in which a person has several rows, one for each spell of follow-up."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from casebound.arrays import Floats, Ints, Mask
from casebound.commands.sampling.order import NO_ID, Order
from casebound.config.options import Missing
from casebound.errors import InputError, listing
from casebound.extracts import arrow
from casebound.extracts.layout import matching
from casebound.extracts.read import read_files
from casebound.extracts.table import Kind, Request, Table, values_or_codes

_PERSON = re.compile(
    r"(?i)[._]?(id|(person|patient|subject|subj|participant|individual|pat)[_. ]?(id|no|nr|number)?"
    r"|pid|eid|usubjid|seqn|pnr|lopnr|cpr)"
)
_ENOUGH = 10  # coincidences, to take a column for the id although its name does not say so
_MOST_SPELLS = 1000  # of the average person


@dataclass(frozen=True)
class RowsByPerson:
    """Says which person each row belongs to, and in which order their rows come."""

    person_of: Ints  # from 0, for each row
    in_turn: Ints  # the rows, person by person, and each person's in the order of time or else of the file

    @property
    def follows(self) -> Mask:
        """Marks each row of `in_turn`, after the first, that is the same person's as the row before."""
        return np.diff(self.person_of[self.in_turn]) == 0

    @property
    def first(self) -> Ints:
        return self.in_turn[np.append(True, ~self.follows)]

    @property
    def last(self) -> Ints:
        return self.in_turn[np.append(~self.follows, True)]


def find_spells(
    order: Order, table: Table, text: pa.Table, case: Mask
) -> tuple[RowsByPerson | None, list[str]]:
    """Returns the spells, unless each row is a person, and what the user should know of them.

    Without --id, a column is taken for the id if the rows that share a value could be one person's in turn.
    """
    if order.id == NO_ID:
        return None, []
    times = _times(order)
    if order.id:
        spells = _spells(table.identifiers(order.id).codes, times)
        if order.uses_times and times and (overlap := _gaps(spells, times) < 0).any():
            where = table.locate(np.sort(spells.in_turn[1:][spells.follows][overlap]))
            cure = "Correct the times." if order.entry else "Give --entry, where each spell begins."
            raise InputError(f"{where}: a spell overlaps another of the same '{order.id}'. {cure}")
        return spells if spells.follows.any() else None, []
    said = []
    for name, codes in _repeating(text):
        named = bool(_PERSON.fullmatch(name))
        if codes.min() < 0:
            alike = False
        elif times and order.entry:
            gaps = _gaps(_spells(codes, times), times)
            abut = int((gaps <= 1).sum())  # with dates, a spell may start on the day after the last one ends
            alike = bool((gaps >= 0).all()) and (named or _ENOUGH <= abut > len(gaps) / 2)
        else:
            alike = not order.uses_times and _fall_ill_once(codes, case, named)
        if alike:
            return _spells(codes, times), [
                f"Warning: rows that share '{name}' were taken for spells of one person. Say so with --id, "
                f"or give --id {NO_ID} if each row is a person."
            ]
        if named:
            flags = "--id and --entry" if order.uses_times and not order.entry else "--id"
            said.append(
                f"Warning: '{name}' repeats, but each row was counted as a person. If the rows are spells, "
                f"give {flags}, or the risks will be wrong."
            )
    return None, said


def _repeating(text: pa.Table) -> list[tuple[str, Ints]]:
    """Returns the codes of the columns that could identify people: those named so, then the most varied."""
    found = []
    for name, column in zip(text.column_names, text.columns, strict=True):
        codes, distinct = arrow.factorized(column)
        if max(2, len(codes) / _MOST_SPELLS) < len(distinct) < (codes >= 0).sum():
            found.append((name, codes))
    return sorted(found, key=lambda each: (not _PERSON.fullmatch(each[0]), -each[1].max()))


def _fall_ill_once(codes: Ints, case: Mask, named: bool) -> bool:
    """Tells whether no value has two cases, where chance would give many. A named id needs less proof."""
    rows, cases = np.bincount(codes), np.bincount(codes, case)
    if named:
        return bool(((cases <= 1) | (cases == rows)).all())  # a case may be marked in every spell
    by_chance = (rows - 1) @ cases * case.mean()  # further cases, among the rows that share a case's value
    return bool(cases.min() == 0 and cases.max() == 1 and by_chance >= _ENOUGH)


def _times(order: Order) -> tuple[Floats, Floats] | None:
    """Reads each row's entry and exit. If it cannot, it returns None: some designs can do without."""
    requests = [Request(name, Kind.TIME, ()) for name in (order.entry, order.exit) if name]
    with suppress(InputError):
        if order.exit:
            table = read_files(Path(), {"data": str(order.cohort)}, requests, order.read, Missing())
            end = table.numbers(order.exit, Kind.TIME).values
            return table.numbers(order.entry, Kind.TIME).values if order.entry else end - np.inf, end
    return None


def _spells(codes: Ints, times: tuple[Floats, Floats] | None) -> RowsByPerson:
    return RowsByPerson(codes, np.lexsort([*reversed(times or ()), codes]))


def _gaps(spells: RowsByPerson, times: tuple[Floats, Floats]) -> Floats:
    """Returns the time from the end of each spell to the start of the same person's next."""
    start, end = (each[spells.in_turn] for each in times)
    return (start[1:] - end[:-1])[spells.follows]


def as_people(
    order: Order, table: Table, text: pa.Table, case: Mask, spells: RowsByPerson
) -> tuple[Table, pa.Table, list[str]]:
    """Keeps each person's first row, with the outcome of the row that made them a case, or else the last."""
    ending = spells.last
    ending[spells.person_of[case]] = np.flatnonzero(case)
    changing = []
    for request in order.requests:
        values = values_or_codes(table.columns[request.name, request.kind])
        if request.name != order.outcome and not np.array_equal(
            values, values[spells.first][spells.person_of], equal_nan=True
        ):
            changing.append(f"'{request.name}'")
    people, outcome = table.take(spells.first), table.levels(order.outcome).take(ending)
    people = replace(people, columns={**people.columns, (order.outcome, Kind.LEVEL): outcome})
    (position,) = matching(text.column_names, order.outcome)
    text = text.take(spells.first).set_column(position, text.field(position), text[position].take(ending))
    warning = (
        f"Warning: {listing(dict.fromkeys(changing))} can change between a person's spells, and the sample "
        "has the values of the first. To use each spell's own, give --design density."
    )
    return people, text, [warning] if changing else []


def cases_before_the_end(spells: RowsByPerson, case: Mask) -> list[str]:
    """Warns if risk sets would keep people at risk after they became cases."""
    early = case.copy()
    early[spells.last] = False
    if not (people := len(np.unique(spells.person_of[early]))):
        return []
    return [
        f"Warning: {people:,} of the cases have a spell after the one that makes them a case. They stay at "
        "risk, and each marked row counts as an event. For first events, mark only the spell that ends in "
        "one, and remove those after it."
    ]
