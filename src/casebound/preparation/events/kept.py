"""The rows of an events table that passed the sieves, and the warnings about what they hold."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from casebound.arrays import Ints, Mask
from casebound.config.options import Missing
from casebound.errors import InputError, Problem, listing
from casebound.extracts.cells import Texts, some_cells
from casebound.extracts.columns import typed
from casebound.extracts.dates import by_the_local_clock
from casebound.extracts.missing_codes import codes_for
from casebound.extracts.part import FilePart, locate
from casebound.extracts.table import Column, Identifiers, Kind, Numbers, Request, Table, rows_at
from casebound.preparation.events.codes import CodedCells
from casebound.preparation.events.completeness import cancellations, repeated_in_parts, signed
from casebound.preparation.events.sieve import EventSieve
from casebound.preparation.linkage import shown, without_key
from casebound.preparation.where import RowFilter
from casebound.results.notes import Note

_EXPECTED = 25  # events of the study's people, which chance does not take from one part of a table


@dataclass(frozen=True)
class KeptRows:
    """The rows that passed the sieves. They run through the table's files, one file after another."""

    sieves: Sequence[EventSieve]
    files: Sequence[Mapping[str, FilePart]]  # the columns of each, by name
    taken: Sequence[Request]  # the columns behind what `give` takes

    def __getitem__(self, name: str) -> list[FilePart]:
        return [columns[name] for columns in self.files]

    @property
    def any_column(self) -> list[FilePart]:
        return self[self.sieves[0].events.date]

    @property
    def file_of(self) -> Ints:
        return np.repeat(np.arange(len(self.files)), [len(part.rows) for part in self.any_column])

    def by_file(self, rows: Mask) -> list[Mask]:
        return np.split(rows, np.cumsum([len(part.rows) for part in self.any_column[:-1]], dtype=int))

    def in_rows(self, name: str, rows: Mask) -> list[FilePart]:
        """Takes only these rows to type a column by: one test may have a number, another a word."""
        return [
            replace(
                part,
                cells=some_cells(part.cells, in_file),
                contents=replace(part.contents, rows=part.rows[in_file]),
            )
            for part, in_file in zip(self[name], self.by_file(rows), strict=True)
            if in_file.any()
        ]

    def table(self, requests: Sequence[Request], rows: Mask, missing: Missing) -> Table:
        """Types the columns of an expression in these rows. The others only show which values there are."""
        columns: dict[tuple[str, Kind], Column] = {}
        for request in requests:
            if request.kind is Kind.TIME:
                column = typed(request, list(map(by_the_local_clock, self[request.name])), missing)
            elif request.kind is Kind.TEXT or request.name == self.any_column[0].name:
                column = typed(request, self[request.name], missing)
            else:
                of_rows = typed(request, self.in_rows(request.name, rows), missing)
                column = rows_at(of_rows, np.where(rows, np.cumsum(rows) - 1, -1))
            columns[request.name, request.kind] = column
        files = {str(at): part.file for at, part in enumerate(self.any_column)}
        return Table(columns, files, self.file_of, np.concatenate([part.rows for part in self.any_column]))


def key_doubts(
    kept: KeptRows,
    study_keys: Sequence[Identifiers],
    keys: Sequence[Identifiers],
    row_person: Ints,
    person: Ints,
) -> Iterator[Note]:
    """Warns of, or refuses, keys that are spelt another way, whose events would pass for no event at all."""
    people, events = kept.sieves[0].people, kept.sieves[0].events
    overlap = reduce(add, (sieve.overlap for sieve in kept.sieves))
    cure = "Write the keys in the same way in both files."
    if not overlap.theirs:
        message = (
            f"no key of {listing(events.parts)} matches one of the study. It has keys such as {shown(keys)}, "
            f"and the study such as {shown(study_keys)}. {cure}"
        )
        raise InputError(Problem(message, ("by",)))
    doubted = [] if overlap.is_clear else [(events.parts, overlap)]
    for sieve in kept.sieves:
        if not sieve.overlap.theirs and sieve.overlap.events * overlap.theirs / overlap.events > _EXPECTED:
            doubted.append(((sieve.file,), sieve.overlap))
    for file, shared in doubted:
        yield Note.of(
            "events_of_few", file=file, column=events.by, found=shared.found.sum(), people=len(people)
        )
    if not (others := (person < 0) & ~without_key(keys)).any():
        return
    resembled = people.resembled(keys)
    if not (near := others & (resembled >= 0)).any():
        yield from people.in_another_form(keys, others, events.by, events.parts)
    elif row_person.max() + 1 > len(people):  # the study itself has such keys for different people
        yield Note.of("ids_kept_apart", column=events.by[0])
    else:
        row = int(np.argmax(near))
        message = (
            f"{locate(kept.any_column, near)}: keys hardly match, such as {shown(keys, row)} here against "
            f"{shown(study_keys, people.row_of(resembled[row]))} in the study. {cure} A spreadsheet drops "
            "leading zeros unless the column is text."
        )
        raise InputError(Problem(message, ("by",)))


def gap_notes(parts: Sequence[FilePart], rows: Mask, missing: Missing) -> Iterator[Note]:
    """Accounts for the events that would count, but for a gap in this column."""
    if not rows.any():
        return
    where, name = locate(parts, rows), parts[0].name
    if missing.action == "refuse":
        raise InputError(
            f"{where}: '{name}' is missing, and missing.action is refuse. Fill it in, or choose drop."
        )
    yield Note.of("events_left_out", column=name, file=[p.file for p in parts], where=where, rows=rows.sum())


def cancellation_notes(kept: KeptRows, rows: Mask, person: Ints, missing: Missing) -> Iterator[Note]:
    """Warns of negative quantities in a column that the config does not use."""
    events = kept.sieves[0].events
    used = {
        *events.by,
        *events.codes,
        events.date,
        *(r.name for r in (*kept.taken, *RowFilter(events.where).requests)),
    }
    for columns, in_file, people in zip(kept.files, kept.by_file(rows), kept.by_file(person), strict=True):
        for part in (part for name, part in columns.items() if name not in used and in_file.any()):
            part = replace(part, cells=some_cells(part.cells, in_file), notes=[]).tidy()
            quantity = signed(part.without_codes(codes_for(part.name, missing)).cells)
            if count := cancellations(part.name, quantity, people[in_file]):
                yield Note.of("negative_quantities", column=part.name, file=part.file, rows=count)


def overlap_notes(
    kept: KeptRows, rows: Mask, person: Ints, dates: Numbers, cells: Mapping[str, Sequence[CodedCells]]
) -> Iterator[Note]:
    """Warns of files that overlap, where an event that is in two of them would count twice."""
    if len(kept.files) > 1 and kept.sieves[0].events.way.adds_up and rows.any():
        codes = (Texts.stacked([each.texts for each in column]).codes for column in cells.values())
        file_of = kept.file_of[rows]
        repeated = repeated_in_parts(file_of, [column[rows] for column in (person, dates.values, *codes)])
        if repeated.any():
            files = [kept.sieves[at].file for at in np.unique(file_of[repeated])]
            yield Note.of("parts_overlap", file=files, rows=repeated.sum())
