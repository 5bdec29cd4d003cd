"""The events of a study's people that have a listed code, typed as an extract's columns are."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.options import Missing
from casebound.config.preparing import Events, LastOf, SumOf
from casebound.errors import InputError, Problem
from casebound.extracts.cells import Texts
from casebound.extracts.columns import typed
from casebound.extracts.dates import by_the_local_clock, is_date
from casebound.extracts.part import FilePart
from casebound.extracts.pieces import some_cells
from casebound.extracts.read import read_sifted
from casebound.extracts.sources import Sources
from casebound.extracts.table import Identifiers, Kind, Levels, Numbers, Request
from casebound.preparation.events.codes import CodeList
from casebound.preparation.events.sieve import EventSieve, without_clock
from casebound.preparation.linkage import People, shown, without_key
from casebound.results.notes import Note

_PLAIN_CLOCK = r"[ T]([01]?[0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\.[0-9]+)?)?$"  # which cannot change the day


@dataclass(frozen=True)
class Found:
    row_person: Ints  # for each row of the study; -1 without a key
    person: Ints  # for each event
    dates: Numbers
    values: Numbers | Levels | None  # of the column under `give`
    covered: Floats  # every day that the whole file has, in order
    counts: Mapping[str, Ints]  # by column, how many of the whole file's events each code matched
    notes: Sequence[Note]


def read_events(
    events: Events,
    lists: Mapping[str, CodeList],
    study_keys: Sequence[Identifiers],
    sources: Sources,
    missing: Missing,
) -> Found:
    dated, valued = Request(events.date, Kind.TIME, ("date",)), _value_request(events)
    requests = [
        *(Request(name, Kind.IDENTIFIER, ("by",)) for name in events.by),
        *(Request(name, Kind.GROUP, ("codes", name)) for name in lists),
        *filter(None, [dated, valued]),
    ]
    with ThreadPoolExecutor(1) as pool:
        people = pool.submit(People, study_keys)  # while the file's lines are counted
        source = sources.open(events.events, events.read, list(dict.fromkeys(r.name for r in requests)))
    sieve = EventSieve(events, source.header, lists, people.result(), missing)
    parts = read_sifted(source, events.events, requests, events.read, sieve)
    part = parts[events.date]

    keys = sieve.keys(parts)
    coded, _ = sieve.coded(parts, len(part.rows))
    row_person, person = sieve.people.numbered(keys)
    _check_keys(sieve, study_keys, keys, row_person, person, part)
    dates = cast(Numbers, typed(dated, [_without_needless_clock(by_the_local_clock(part), events)], missing))
    if dates.missing.all() or not (dates.dates or dates.serials):
        message = f"'{events.date}' of {events.events} holds no dates. Write them as in 2019-01-31."
        raise InputError(Problem(message, ("date",)))

    for name, key in zip(events.by, keys, strict=True):
        _account_for(parts[name], coded & key.missing & ~(dates.missing & (not lists)), missing)
    for name, codes in lists.items():
        if codes.missed:
            parts[name].note("codes_in_one_cell", values=[codes.missed])
    theirs = coded & (person >= 0)
    _account_for(part, theirs & dates.missing, missing)
    rows = theirs & ~dates.missing
    values = _values(valued, parts[valued.name], rows, missing) if valued else None
    covered = np.unique(np.floor(dates.values[~dates.missing]))
    taken = dates.take(np.flatnonzero(rows))
    return Found(row_person, person[rows], taken, values, covered, sieve.counts, _for_the_file(part.notes))


def _value_request(events: Events) -> Request | None:
    if isinstance(events.give, SumOf):
        return Request(events.give.sum, Kind.NUMBER, ("give",))
    return Request(events.give.last, Kind.VARIABLE, ("give",)) if isinstance(events.give, LastOf) else None


def _without_needless_clock(part: FilePart, events: Events) -> FilePart:
    """Only `last` asks which of a day's events came later, and millions of moments are slow to read."""
    needed = isinstance(events.give, LastOf) or ":" in (events.read.date_format or "")
    if needed or not isinstance(part.cells, Texts):
        return part
    return replace(part, cells=without_clock(part.cells, _PLAIN_CLOCK))


def _values(request: Request, part: FilePart, rows: Mask, missing: Missing) -> Numbers | Levels:
    """Other events have no say: one column may hold a number for one test, and a word for another."""
    if not rows.any():
        return Numbers(np.zeros(0))
    contents = replace(part.contents, rows=part.rows[rows])
    part = replace(part, cells=some_cells(part.cells, rows), contents=contents)
    first = part.cells.values[:20].to_pylist() if isinstance(part.cells, Texts) else []
    if request.kind is Kind.VARIABLE and any(map(is_date, first)):
        request, part = replace(request, kind=Kind.TIME), by_the_local_clock(part)
    return cast(Numbers | Levels, typed(request, [part], missing))


def _check_keys(
    sieve: EventSieve,
    study_keys: Sequence[Identifiers],
    keys: Sequence[Identifiers],
    row_person: Ints,
    person: Ints,
    part: FilePart,
) -> None:
    """An event whose key is spelt another way would pass for no event at all."""
    people, overlap, by = sieve.people, sieve.overlap, sieve.events.by
    cure = "Write the keys in the same way in both files."
    if not overlap.theirs:
        message = (
            f"no key of {part.file} matches one of the study. It has keys such as {shown(keys)}, and the "
            f"study such as {shown(study_keys)}. {cure}"
        )
        raise InputError(Problem(message, ("by",)))
    if not overlap.is_clear:
        found = overlap.found.sum()
        part.notes.append(
            Note.of("events_of_few", file=part.file, column=by, found=found, people=len(people))
        )
    if not (others := (person < 0) & ~without_key(keys)).any():
        return
    resembled = people.resembled(keys)
    if not (near := others & (resembled >= 0)).any():
        return
    if row_person.max() + 1 > len(people):  # the study itself has such keys for different people
        part.notes.append(Note.of("ids_kept_apart", column=by[0]))
        return
    row = int(np.argmax(near))
    message = (
        f"{part.locate(near)}: keys hardly match, such as {shown(keys, row)} here against "
        f"{shown(study_keys, people.row_of(resembled[row]))} in the study. {cure} A spreadsheet drops "
        "leading zeros unless the column is text."
    )
    raise InputError(Problem(message, ("by",)))


def _account_for(part: FilePart, rows: Mask, missing: Missing) -> None:
    """Events that would count, but for a gap in this column."""
    if not rows.any():
        return
    if missing.action == "refuse":
        raise InputError(
            f"{part.locate(rows)}: '{part.name}' is missing, and missing.action is refuse. Fill it in, or "
            "choose drop."
        )
    part.note("events_left_out", where=part.locate(rows), rows=rows.sum())


def _for_the_file(notes: Sequence[Note]) -> list[Note]:
    """Without a count that only the kept rows went into."""
    return [replace(note, found=None) if note.code == "codes_applied" else note for note in notes]
