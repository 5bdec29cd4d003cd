"""Reads a study's rows, turns a wide file long, and adds the columns of the joined files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from casebound.arrays import Ints, Mask
from casebound.config.options import Missing, Read
from casebound.config.preparing import Events
from casebound.config.studies import Study
from casebound.errors import InputError, Key, Problem, listing, raise_any
from casebound.extracts.layout import matching
from casebound.extracts.read import Sources
from casebound.extracts.table import Kind, Levels, Request, Table, rows_at
from casebound.preparation.derive.needs import input_requests
from casebound.preparation.joining.headers import Headers, codes_in, under
from casebound.preparation.joining.wide import Members
from casebound.preparation.linkage import People, numbered_together, shown, with_a_date, without_key
from casebound.preparation.where import RowFilter
from casebound.results.notes import Note


@dataclass(frozen=True)
class Added:
    columns: tuple[str, ...]
    alone: Mask  # the study's rows that have no partner


@dataclass(frozen=True)
class RawRows:
    table: Table
    joins: tuple[Added, ...] = ()
    names: tuple[str, ...] = ()  # of all the files' columns, in their order and as the study spells them


class MadeRows(Protocol):
    """Rows that are made from a file's, and stand in for them: a wide file's members, or a cohort's sets."""

    @property
    def header(self) -> list[str]: ...

    def table(self, requests: Sequence[Request], read: Read, missing: Missing) -> Table: ...


def read_rows(
    study: Study,
    requests: Sequence[Request],
    sources: Sources,
    everything: bool = False,
    made: MadeRows | None = None,
) -> RawRows:
    """Reads the requested columns that are not derived, and those that the derived ones are made from."""
    if not (made or study.cohort or study.wide or study.join or study.derive or study.include or everything):
        return RawRows(sources.table(study.files, requests, study.read, study.missing))
    keys = [
        Request(n, Kind.IDENTIFIER, ("join", i, "by")) for i, join in enumerate(study.join) for n in join.by
    ]
    inputs = [r for r in (*keys, *input_requests(study, requests)[0]) if r.name not in study.derive]
    direct = [r for r in requests if r.name not in study.derive]
    used = list(dict.fromkeys(request.name for request in (*inputs, *direct)))
    members, headers = _headers(study, used, sources, made)
    raise_any(list(dict.fromkeys(headers.problems([*inputs, *direct]))))
    names = [_as_used(name, used, headers.names) for name in headers.names]
    as_written = {r.name for r in (*inputs, *direct) if r.kind not in (Kind.LIMIT, Kind.BELOW)}
    others = [Request(name, Kind.ANY, ("data",)) for name in names if everything and name not in as_written]
    wanted = [*(_where_held(request, headers) for request in (*inputs, *others)), *direct]
    unjoined = [request for request in wanted if headers.join_with(request.name) is None]
    table = _main_rows(study, unjoined, sources, headers, members)
    # The checks may look at every column that the study does not use as it stands.
    table = replace(table, further=table.further.besides([request.name for request in direct]))
    joins = []
    for position in range(len(study.join)):
        supplied = [replace(r, files=None) for r in wanted if headers.join_with(r.name) == position]
        with under(("join", position)):
            table, joined = _join(study, position, table, supplied, sources, headers)
        joins.append(joined)
    unused = {request.name for request in others} - set(used)
    notes = [note for note in table.notes if dict(note.names).get("column") not in unused]
    notes = [note for note in notes if not (everything and note.code == "limit_among_numbers")]  # no model
    return RawRows(replace(table, notes=tuple(dict.fromkeys(notes))), tuple(joins), tuple(names))


def available_columns(study: Study, used: list[str], sources: Sources) -> list[str]:
    """Names the columns of the study's files, and the derived ones. Those `used` help to find the header."""
    return [*_headers(study, used, sources, None)[1].names, *study.derive]


def _headers(
    study: Study, used: list[str], sources: Sources, made: MadeRows | None
) -> tuple[MadeRows | None, Headers]:
    patterns = ("{}", *study.wide.patterns) if study.wide else ("{}",)
    expected = [pattern.replace("{}", name) for pattern in patterns for name in used]
    main = {key: sources.open(file, study.read, expected) for key, file in study.files.items() if not made}
    joined = []
    for position, join in enumerate(study.join):
        with under(("join", position)):
            joined.append(sources.open(join.data, join.read, used).header)
    if study.wide:
        made = Members(study.wide, main["data"], study.files["data"])
    if made:
        return made, Headers(study, {"data": made.header}, joined)
    return None, Headers(study, {key: source.header for key, source in main.items()}, joined)


def _as_used(name: str, used: Sequence[str], names: Sequence[str]) -> str:
    return next(
        (spelling for spelling in used if [names[i] for i in matching(names, spelling)] == [name]), name
    )


def _where_held(request: Request, headers: Headers) -> Request:
    """Limits a request to the files that hold its column, as controls may lack a diagnosis to derive from."""
    holders = headers.holders(request.name)
    in_some = 0 < len(holders) < len(headers.main) and request.key[0] != "join" and request.key[-1] != "by"
    return replace(request, files=holders) if in_some else request


def _main_rows(
    study: Study, requests: list[Request], sources: Sources, headers: Headers, members: MadeRows | None
) -> Table:
    header = [name for each in headers.main.values() for name in each]
    missing = codes_in(study.missing, header, also=_coded_in_no_further_file(study, sources, headers))
    if members:
        return members.table(requests, study.read, missing)
    table = sources.table(study.files, requests, study.read, missing)
    partly = (r for r in requests if r.files and r.is_input)
    notes = [
        Note.of("in_one_file", column=r.name, file=study.files[key]) for r in partly for key in r.files or ()
    ]
    return replace(table, notes=(*table.notes, *notes))


def _coded_in_no_further_file(study: Study, sources: Sources, headers: Headers) -> list[str]:
    """Returns the columns under missing.codes that no further file has, for the study's reader to check."""
    named = study.missing.coded_columns
    left = [name for name in named if not headers.holders(name) and headers.join_with(name) is None]
    for events in (*study.derive.values(), *(study.cohort.derive.values() if study.cohort else ())):
        if left and isinstance(events, Events):
            try:
                header = sources.open(events.parts[0], events.read, [*events.by, events.date]).header
            except InputError:
                return []  # looking up the events says what is wrong with the file
            left = [column for column in left if not matching(header, column)]
    return left


def _join(
    study: Study, position: int, table: Table, requests: list[Request], sources: Sources, headers: Headers
) -> tuple[Table, Added]:
    join, key = study.join[position], ("join", position)
    keys = [Request(name, Kind.IDENTIFIER, (*key, "by")) for name in join.by]
    missing = codes_in(study.missing, headers.joined[position])
    where = RowFilter(join.where, (*key, "where"))
    requested = [*keys, *requests, *where.requests]
    further = where.applied(sources.table({"data": join.data}, requested, join.read, missing))
    rows, doubts = partners(table, further, join.by, key)
    added = {(r.name, r.kind): rows_at(further.columns[r.name, r.kind], rows) for r in requests}
    added = {at: column.observed() if isinstance(column, Levels) else column for at, column in added.items()}
    columns, labels = {**table.columns, **added}, {**further.labels, **table.labels}
    table = replace(table, columns=columns, labels=labels, notes=(*table.notes, *further.notes, *doubts))
    return table, Added(tuple(dict.fromkeys(request.name for request in requests)), rows < 0)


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
