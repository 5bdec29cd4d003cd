"""From a cohort's rows to its spells of follow-up, with an account of everyone who never enters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pyarrow.compute as pc

from casebound.arrays import Floats, Ints, Mask
from casebound.config.cohort import Cohort
from casebound.config.expression import parse_expression
from casebound.errors import InputError, Key, Problem, SparseDataError
from casebound.extracts import arrow
from casebound.extracts.table import Column, Kind, Levels, Numbers, Request, Table
from casebound.preparation.cohort.spells import Spells
from casebound.preparation.dataset import meets_criteria
from casebound.preparation.derive.conversion import to_twelve_digits
from casebound.preparation.derive.evaluation import holds, numbers_from
from casebound.preparation.derive.needs import requests_in
from casebound.preparation.derive.workspace import Workspace
from casebound.results.notes import Note
from casebound.results.records import CohortCount


def cohort_requests(cohort: Cohort) -> list[Request]:
    """Lists the columns that say who is followed, for how long, and whom they match."""
    expressions = ((cohort.times, Kind.TIME), (cohort.conditions, Kind.AMOUNT))
    return [
        *([Request(cohort.id, Kind.IDENTIFIER, ("id",))] if cohort.id else []),
        *(Request(name, Kind.TEXT, ("match", name)) for name in cohort.exact),
        *(Request(name, Kind.AMOUNT, ("match", name)) for name in cohort.calipers),
        *(
            request
            for stated, kind in expressions
            for key, text in stated.items()
            for request in requests_in(parse_expression(text), kind, key)
        ),
    ]


@dataclass(frozen=True)
class Followed:
    """Those who enter the cohort, in an order that does not depend on that of the file."""

    spells: Spells
    rows: Ints  # each spell's position among the rows that were read
    entry_day: Floats | None  # with dates: of every row that was read
    origin: Floats  # of each spell's time scale, as a day or else 0
    steps: tuple[CohortCount, ...]


def follow_up(cohort: Cohort, rows: Workspace) -> Followed:
    """Applies `include`, and works out each spell. Its times are not yet divided into years."""
    table = rows.as_table(cohort_requests(cohort))
    included = meets_criteria(table)
    times, dates = _times(cohort, rows, included)
    zero = np.zeros(len(table))
    entry, origin = times.get(("entry",), zero), times.get(("since",), zero)
    exit_, case, competing, became_case = _ending(cohort, rows, times, included)
    needed: dict[Key, Mask] = {("entry",): np.isnan(entry), ("since",): np.isnan(origin)}
    needed["ends" if cohort.ends else "exit",] = np.isnan(exit_)
    for key, gaps in needed.items():
        _refuse_gaps(table, gaps & included, key)
    if cohort.id:
        _refuse_gaps(table, table.identifiers(cohort.id).missing & included, ("id",))
    person = _people(cohort, table, rows.table)
    already = _earliest(became_case, person) <= entry
    left, steps = _account(table, person, {"already_a_case": already, "never_at_risk": exit_ <= entry})
    for request in (request for request in cohort_requests(cohort) if request.key[0] == "match"):
        _refuse_gaps(table, table.columns[request.name, request.kind].missing & left, request.key)
    kept = np.flatnonzero(left)
    kept = kept[np.lexsort([entry[kept], person[kept]])]
    spells = Spells(entry, exit_, case, competing, person, replace(table, criteria={})).take(kept)
    _refuse_overlaps(cohort, spells, origin[kept])
    if not spells.case.any():
        message = f"none of the {steps[-1].value:,} people who enter the cohort becomes a case while in it."
        raise SparseDataError(Problem(message, ("ends", "case") if cohort.ends else ("case",)))
    if cohort.exit and (again := len(np.unique(person[case & included & already & (exit_ > entry)]))):
        rows.notes.append(Note.of("case_in_several_spells", people=again))
    on_its_scale = replace(spells, entry=spells.entry - origin[kept], exit=spells.exit - origin[kept])
    return Followed(on_its_scale, kept, entry if dates else None, origin[kept], steps)


def _times(cohort: Cohort, rows: Workspace, included: Mask) -> tuple[dict[Key, Floats], bool]:
    """Works out every time that the cohort states, and tells whether they are dates, which count by day."""
    found = {key: numbers_from(text, rows, key, included, Kind.TIME) for key, text in cohort.times.items()}
    kinds = {column.dates: key for key, column in found.items() if not column.missing.all()}
    if len(kinds) > 1:
        numbers = found[kinds[False]]
        cure = "Give the column a date format in the spreadsheet." * numbers.serials or (
            'Make them all dates, as in date("2020-12-31") or started + 365, or all numbers.'
        )
        message = (
            f"{_counted(rows.table, ~numbers.missing)}: {cohort.times[kinds[False]]} is a number, but "
            f"{cohort.times[kinds[True]]} is a date. {cure}"
        )
        raise InputError(Problem(message, kinds[False]))
    if (dates := True in kinds) and not cohort.entry:
        raise InputError(
            Problem("the times are dates, so `entry` must say when follow-up starts.", ("entry",))
        )
    if cohort.since and False in kinds:
        message = "`since` is for dates. Subtract the origin from each number, as in exit: stop - start."
        raise InputError(Problem(message, ("since",)))
    tidy = np.floor if dates else to_twelve_digits
    return {key: tidy(column.values) for key, column in found.items()}, dates


def _ending(
    cohort: Cohort, rows: Workspace, times: Mapping[Key, Floats], included: Mask
) -> tuple[Floats, Mask, Mask, Floats]:
    """Returns each row's exit, whether that is as a case or by a competing death, and its time as a case."""
    nobody = np.full(len(included), np.nan)
    if cohort.ends:
        case, death, censored = (
            reduce(np.fmin, (t for key, t in times.items() if key[:2] == ("ends", way)), nobody)
            for way in ("case", "competing", "censored")
        )
        exit_ = np.fmin(case, np.fmin(death, censored))
        return exit_, case == exit_, (death == exit_) & (case != exit_), case
    status = {key: holds(text, rows, key, included) for key, text in cohort.conditions.items()}
    is_case = status["case",] == 1
    for key, values in status.items():
        _refuse_gaps(rows.table, np.isnan(values) & included & ~is_case, key)
    died = (status.get(("competing",), nobody) == 1) & ~is_case
    return times["exit",], is_case, died, np.where(is_case, times["exit",], np.nan)


def _people(cohort: Cohort, table: Table, read: Table) -> Ints:
    """Numbers the people in the order of their ids or, without ids, of all that the files say of them."""
    if cohort.id:
        ranks = _ranks(table.identifiers(cohort.id))
        return np.where(ranks < 0, ranks.max() + 1 + np.arange(len(ranks)), ranks)
    names = sorted(read.columns, key=lambda each: (each[0].casefold(), each[1].name))
    return np.argsort(np.lexsort([_ranks(read.columns[each]) for each in names]))


def _ranks(column: Column) -> Ints:
    if isinstance(column, Numbers):
        return np.unique(column.values, return_inverse=True)[1]
    names = arrow.strings(column.names) if isinstance(column, Levels) else column.names
    return np.append(arrow.floats(pc.rank(names, tiebreaker="dense")).astype(int) - 1, -1)[column.codes]


def _earliest(times: Floats, person: Ints) -> Floats:
    """Gives each row the earliest of its person's times."""
    earliest, known = np.full(person.max() + 1, np.inf), ~np.isnan(times)
    np.minimum.at(earliest, person[known], times[known])
    return earliest[person]


def _account(table: Table, person: Ints, never: Mapping[str, Mask]) -> tuple[Mask, tuple[CohortCount, ...]]:
    """Marks the rows that enter. A person leaves the flow at the step that takes their last row."""

    def reasons() -> Iterator[tuple[str, str, Mask]]:
        for name, values in table.criteria.items():
            yield "excluded", name, values == 0
            yield "criterion_missing", name, np.isnan(values)
        yield from ((code, "", rows) for code, rows in never.items())

    left = np.ones(len(table), bool)
    people = int(np.count_nonzero(np.bincount(person)))
    steps = [CohortCount("read", table.name, people)]
    for code, name, rows in reasons():
        if not (left & ~rows).any():
            why = "no one meets this criterion" if name else "everyone's follow-up ends on or before entry"
            message = f"{_counted(table, left)}: {why}, so the cohort is empty."
            raise SparseDataError(Problem(message, ("include", name) if name else ("entry",)))
        left &= ~rows
        before, people = people, int(np.count_nonzero(np.bincount(person[left])))
        if before > people or code == "excluded":
            steps.append(CohortCount(code, name, before - people))
    return left, (*steps, CohortCount("entered", "", people))


def _refuse_overlaps(cohort: Cohort, spells: Spells, origin: Floats) -> None:
    """Refuses spells that cannot be one person's in turn. They stand person by person, in order of entry."""
    same = spells.person[1:] == spells.person[:-1]
    by_scale = np.lexsort([spells.entry - origin, spells.person])
    entry, exit_ = (spells.entry - origin)[by_scale], (spells.exit - origin)[by_scale]
    entry_cure = "Correct the times, or remove a repeated row." if cohort.entry else "Add `entry`."
    faults = {
        f"a spell overlaps another of the same '{cohort.id}'. {entry_cure}": spells.entry[1:]
        < spells.exit[:-1],
        "a person's spells overlap on the time scale. Give `since` one date for each person.": (
            entry[1:] < exit_[:-1]
        ),
        "a spell follows a competing death. Mark only the spell that ends in it, and remove any later one.": (
            spells.competing[:-1]
        ),
    }
    for fault, follows in faults.items():
        if (wrong := np.append(False, follows & same)).any():
            raise InputError(Problem(f"{_counted(spells.table, wrong)}: {fault}", ("id",)))


_GAPS = {
    "ends": "none of these times is known, so follow-up has no end. Add the end of the study to `censored`, "
    'as in date("2020-12-31").',
    "match": "this is missing, so these people cannot be matched. Fill it in, or leave them out with a "
    "criterion under the cohort's `include`, as in not is_missing(x).",
}
_GAP = (
    "this is missing. Fill it in, or leave these people out with a criterion under the cohort's `include`, "
    "as in not is_missing(x)."
)


def _refuse_gaps(table: Table, gaps: Mask, key: Key) -> None:
    if gaps.any():
        raise InputError(Problem(f"{_counted(table, gaps)}: {_GAPS.get(str(key[0]), _GAP)}", key))


def _counted(table: Table, rows: Mask) -> str:
    in_order = np.flatnonzero(rows)[np.argsort(table.row_of[rows])]
    return f"in {len(in_order):,} row{'s' * (len(in_order) > 1)} ({table.locate(in_order)})"
