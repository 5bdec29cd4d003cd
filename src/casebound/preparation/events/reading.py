"""The events of a study's people that have a listed code, typed as an extract's columns are."""

import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import cast

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.expression import parse_expression
from casebound.config.options import Missing
from casebound.config.preparing import Events, is_pattern
from casebound.errors import InputError, Problem, listing
from casebound.extracts.cells import Texts
from casebound.extracts.columns import typed
from casebound.extracts.dates import by_the_local_clock, is_date
from casebound.extracts.layout import matching
from casebound.extracts.part import FilePart
from casebound.extracts.read import Sources, read_sifted
from casebound.extracts.table import Identifiers, Kind, Levels, Numbers, Request, values_or_codes
from casebound.preparation.derive.conversion import as_requested
from casebound.preparation.derive.evaluation import evaluate
from casebound.preparation.derive.needs import requests_in
from casebound.preparation.events.codes import CodedCells, CodeList, ScoreGroup
from casebound.preparation.events.completeness import possible_quantities
from casebound.preparation.events.kept import (
    KeptRows,
    cancellation_notes,
    gap_notes,
    key_doubts,
    overlap_notes,
)
from casebound.preparation.events.near_misses import CodeReview, widening_columns
from casebound.preparation.events.sieve import EventSieve, keys_in, without_clock
from casebound.preparation.linkage import People, without_key
from casebound.preparation.where import FileRows, RowFilter
from casebound.results.notes import Note
from casebound.results.records import CodeMatches

_PLAIN_CLOCK = r"[ T]([01]?[0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\.[0-9]+)?)?$"  # which cannot change the day
_KINDS = {
    "numbers": Kind.NUMBER,
    "supply": Kind.NUMBER,
    "amounts": Kind.AMOUNT,
    "anything": Kind.VARIABLE,
    "categories": Kind.ANY,
}


@dataclass(frozen=True)
class Found:
    row_person: Ints  # for each row of the study; -1 without a key
    person: Ints  # for each event
    dates: Numbers
    values: Numbers | Levels | None  # of the column or expression that `give` takes
    groups: Sequence[tuple[float, Ints]]  # of a score: each one's weight, and its events
    days: Floats  # every day that the whole file has, in order
    daily: Floats  # how many events the whole file has on each of them
    matches: tuple[CodeMatches, ...]
    notes: Sequence[Note]


def read_events(
    events: Events,
    lists: Mapping[str, CodeList],
    groups: Mapping[str, Sequence[ScoreGroup]],
    study_keys: Sequence[Identifiers],
    sources: Sources,
    missing: Missing,
) -> Found:
    where = RowFilter(events.where)
    kept = _sifted(events, lists, where, study_keys, sources, missing)
    keys = keys_in({name: kept[name] for name in events.by}, missing)
    row_person, person = kept.sieves[0].people.numbered(keys)
    notes = list(key_doubts(kept, study_keys, keys, row_person, person))
    dated = [_without_needless_clock(by_the_local_clock(part), events) for part in kept[events.date]]
    dates = cast(Numbers, typed(Request(events.date, Kind.TIME, ("date",)), dated, missing))
    if dates.missing.all():
        raise InputError(Problem(no_dates(events), ("date",)))

    reviews, cells, coded = {}, {}, np.full(len(person), not lists)
    for name, codes in lists.items():
        tally = reduce(add, (sieve.tallies[name] for sieve in kept.sieves))
        reviews[name] = CodeReview(name, codes := codes.settled(tally.events), tally)
        cells[name] = [sieve.coded_cells(part) for sieve, part in zip(kept.sieves, kept[name], strict=True)]
        coded |= np.concatenate([each.rows_with(each.matched(codes)) for each in cells[name]])
    unowned = without_key(keys) & ~(dates.missing & (not lists))
    wanted = coded & ((person >= 0) | unowned)
    wanted = _meeting(where, kept, wanted, missing, notes) if where.text and wanted.any() else wanted
    for name, key in zip(events.by, keys, strict=True):
        notes += gap_notes(kept[name], wanted & key.missing, missing)
    notes += gap_notes(dated, wanted & (person >= 0) & dates.missing, missing)
    rows = wanted & (person >= 0) & ~dates.missing

    for name, review in reviews.items():
        counted = (
            each.values_in(in_file) for each, in_file in zip(cells[name], kept.by_file(rows), strict=True)
        )
        notes += review.warnings(events.parts, set().union(*counted))
    notes += [*widening_columns(reviews, events.parts), *cancellation_notes(kept, rows, person, missing)]
    notes += overlap_notes(kept, rows, person, dates, cells)
    values = _values(events, kept, rows, missing) if events.taken else None
    members = _members(groups, cells, reviews, rows)
    # How often a missing code was applied is known only for the rows that were kept.
    read = [replace(n, found=None) if n.code == "codes_applied" else n for part in dated for n in part.notes]
    matches = tuple(match for review in reviews.values() for match in review.matches())
    taken = dates.take(np.flatnonzero(rows))
    return Found(
        row_person, person[rows], taken, values, members, *_daily(kept, dates), matches, [*read, *notes]
    )


def no_dates(events: Events) -> str:
    return f"'{events.date}' of {listing(events.parts)} holds no dates. Write them as in 2019-01-31."


def _sifted(
    events: Events,
    lists: Mapping[str, CodeList],
    where: RowFilter,
    study_keys: Sequence[Identifiers],
    sources: Sources,
    missing: Missing,
) -> KeptRows:
    requests = [
        *(Request(name, Kind.IDENTIFIER, ("by",)) for name in events.by),
        *(Request(name, Kind.GROUP, ("codes", name)) for name in lists),
        Request(events.date, Kind.TIME, ("date",)),
        *where.requests,
    ]
    for file in (file for file in events.parts if is_pattern(file) and not sources.has(file)):
        raise InputError(
            f"no file matches {file}. Paths start at the project folder, as in data/raw/rx_*.csv."
        )
    taken = _taken_requests(events, [request.name for request in requests], sources)
    requests += taken
    names = list(dict.fromkeys(request.name for request in requests))
    compared = [request.name for request in requests if request.kind is Kind.TEXT]
    sieves, files = [], []
    with ThreadPoolExecutor(1) as pool:
        people = pool.submit(People, study_keys)  # while the file's lines are counted
        for file in events.parts:
            source = sources.open(file, events.read, names)
            spare = [Request(name, Kind.ANY, ()) for name in possible_quantities(source, names)]
            sieves.append(EventSieve(events, file, source.header, lists, compared, people.result(), missing))
            files.append(read_sifted(source, file, [*requests, *spare], events.read, sieves[-1]))
    return KeptRows(sieves, files, taken)


def _taken_requests(events: Events, others: Sequence[str], sources: Sources) -> list[Request]:
    """Lists the columns behind what `give` takes. A column's name needs no backticks, whatever is in it."""
    if not (text := events.taken):
        return []
    whole, kind = _taken_as(events)
    is_a_name = re.fullmatch(r"[^\W\d][\w ]*", text) and not re.search(r"\b(and|or|not) ", text)
    if is_a_name or matching(sources.open(events.parts[0], events.read, [*others, text]).header, text):
        return [whole]
    try:
        return list(requests_in(parse_expression(text), kind, whole.key))
    except ValueError as error:
        message = f"'{text}' is no column of {events.parts[0]}, and {error}"
        raise InputError(Problem(message, whole.key)) from None


def _taken_as(events: Events) -> tuple[Request, Kind]:
    """Returns the request for what `give` takes if that is a column, and its kind if it is an expression."""
    assert events.taken and events.way.takes
    kind = _KINDS[events.way.takes]
    if kind is Kind.ANY and events.taken in events.codes:  # as a code, 250.0 is not 250.00
        kind = Kind.GROUP
    request = Request(events.taken, kind, ("supply", "days") if events.supply else ("give",))
    return request, Kind.AMOUNT if kind in (Kind.NUMBER, Kind.AMOUNT) else Kind.ANY


def _without_needless_clock(part: FilePart, events: Events) -> FilePart:
    """Drops the time of day unless it is needed, since millions of moments are slow to read."""
    needed = events.way.picks or ":" in (events.read.date_format or "")
    if needed or not isinstance(part.cells, Texts):
        return part
    return replace(part, cells=without_clock(part.cells, _PLAIN_CLOCK))


def _daily(kept: KeptRows, dates: Numbers) -> tuple[Floats, Floats]:
    """Returns the days that the whole file has, and how many events it has on each."""
    counts = []
    for sieve, part in zip(kept.sieves, kept.any_column, strict=True):
        witnesses = sieve.witnesses[part.name]
        counts.append(np.bincount(part.rows.searchsorted(witnesses.rows), witnesses.counts, len(part.rows)))
    events = np.concatenate(counts)
    known = ~dates.missing & (events > 0)
    days, day_of = np.unique(np.floor(dates.values[known]), return_inverse=True)
    return days, np.bincount(day_of, events[known])


def _meeting(where: RowFilter, kept: KeptRows, rows: Mask, missing: Missing, notes: list[Note]) -> Mask:
    """Marks those of the rows that meet the condition."""
    table = kept.table(where.requests, rows, missing)
    files, meets = table.files, where.holds(table, rows)
    where.refuse_absent_values(listing(files.values()))
    file, text, total = tuple(files.values()), where.text, where.rows
    if where.kept:
        left, unknown = total - where.kept, where.undecided or None
        notes.append(
            Note.of("events_not_meeting", file=file, setting=text, rows=left, total=total, undecided=unknown)
        )
    else:
        notes.append(Note.of("no_event_meets", file=file, setting=text, total=total))
    return meets


def _values(events: Events, kept: KeptRows, rows: Mask, missing: Missing) -> Numbers | Levels:
    """Returns what `give` takes from each of these events."""
    if not rows.any():
        return Numbers(np.zeros(0))
    whole, kind = _taken_as(events)
    if list(kept.taken) == [whole]:
        parts = kept.in_rows(whole.name, rows)
        first = parts[0].cells.values[:20].to_pylist() if isinstance(parts[0].cells, Texts) else []
        if whole.kind not in (Kind.NUMBER, Kind.GROUP) and any(map(is_date, first)):
            whole, parts = replace(whole, kind=Kind.TIME), list(map(by_the_local_clock, parts))
        column = typed(whole, parts, missing)
    else:
        table = FileRows(kept.table(kept.taken, rows, missing))
        column = evaluate(whole.name, table, whole.key, kind, rows).take(np.flatnonzero(rows))
        column = as_requested(column, whole) if kind is Kind.AMOUNT else column
    if events.way.takes == "categories":
        values, by_day = values_or_codes(column), isinstance(column, Numbers) and column.dates
        return Numbers(np.where(column.missing, np.nan, np.floor(values) if by_day else values))
    return cast(
        Numbers | Levels,
        as_requested(column, replace(whole, kind=Kind.TEXT)) if isinstance(column, Identifiers) else column,
    )


def _members(
    groups: Mapping[str, Sequence[ScoreGroup]],
    cells: Mapping[str, Sequence[CodedCells]],
    reviews: Mapping[str, CodeReview],
    rows: Mask,
) -> list[tuple[float, Ints]]:
    """Returns the weight of each group of a score, and which of these events it has in any column."""
    found: dict[str, tuple[float, Ints]] = {}
    for column, listed in groups.items():
        by_file = (each.rows_in(listed, reviews[column].codes) for each in cells[column])
        for group, *marks in zip(listed, *by_file, strict=True):
            weight, earlier = found.get(group.name, (group.weight, np.zeros(0, np.int64)))
            if weight != group.weight:
                raise InputError(
                    Problem(f"the code files give '{group.name}' different weights.", ("codes",))
                )
            found[group.name] = weight, np.append(earlier, np.flatnonzero(np.concatenate(marks)[rows]))
    return list(found.values())
