"""Reads a study's rows, turns a wide file long, and adds the columns of the joined files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from casebound.arrays import Mask
from casebound.config.preparing import Events
from casebound.config.studies import Study
from casebound.errors import InputError, raise_any
from casebound.extracts.layout import matching
from casebound.extracts.sources import Sources
from casebound.extracts.table import Kind, Levels, Request, Table, rows_at
from casebound.preparation.derive.needs import input_requests
from casebound.preparation.joining.headers import Headers, codes_in, under
from casebound.preparation.joining.partners import partners
from casebound.preparation.joining.wide import Members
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


def read_rows(
    study: Study, requests: Sequence[Request], sources: Sources, everything: bool = False
) -> RawRows:
    """Reads the requested columns that are not derived, and those that the derived ones are made from."""
    if not (study.wide or study.join or study.derive or study.include or everything):
        return RawRows(sources.table(study.files, requests, study.read, study.missing))
    keys = [
        Request(n, Kind.IDENTIFIER, ("join", i, "by")) for i, join in enumerate(study.join) for n in join.by
    ]
    inputs = [r for r in (*keys, *input_requests(study, requests)[0]) if r.name not in study.derive]
    direct = [r for r in requests if r.name not in study.derive]
    used = list(dict.fromkeys(request.name for request in (*inputs, *direct)))
    members, headers = _headers(study, used, sources)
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


def _headers(study: Study, used: list[str], sources: Sources) -> tuple[Members | None, Headers]:
    patterns = ("{}", *study.wide.patterns) if study.wide else ("{}",)
    expected = [pattern.replace("{}", name) for pattern in patterns for name in used]
    main = {key: sources.open(file, study.read, expected) for key, file in study.files.items()}
    joined = []
    for position, join in enumerate(study.join):
        with under(("join", position)):
            joined.append(sources.open(join.data, join.read, used).header)
    if study.wide:
        members = Members(study.wide, main["data"], study.files["data"])
        return members, Headers(study, {"data": members.header}, joined)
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
    study: Study, requests: list[Request], sources: Sources, headers: Headers, members: Members | None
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
    for events in study.derive.values():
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
