"""Goes through an events file once, and keeps the few rows that can bear on the study.

Those are the rows with a listed code and, once they grow many, only the study's people's. The first row with
each date is kept too, so that the whole file settles how its dates are written and which it covers. So is the
first with each value that `where` compares with a text, so that a misspelt one can be told from a rare one.
"""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from casebound.arrays import Ints, Mask
from casebound.config.options import Missing
from casebound.config.preparing import Events
from casebound.extracts import arrow
from casebound.extracts.cells import Cells, Contents, Piece, Stored, Texts, piece_of, some_rows, stacked
from casebound.extracts.columns import typed
from casebound.extracts.layout import matching
from casebound.extracts.missing_codes import codes_for
from casebound.extracts.part import FilePart
from casebound.extracts.table import Identifiers, Kind, Request
from casebound.preparation.events.codes import CodedCells, CodeList, ValueCounts
from casebound.preparation.linkage import People, without_key

_FEW = 0.05  # of the study's people, and of the file's events
_HELD_ROWS = 2_000_000  # looking people up costs much the same for few rows as for many
_CLOCK = r"[ T:,]+[0-9][0-9]?:[0-9][0-9].*"


@dataclass
class SharedPeople:
    """Whether the study and the file are about the same people, whatever the codes."""

    found: Mask  # among the study's people
    events: int = 0
    theirs: int = 0

    def add(self, resembled: Ints) -> None:
        self.found[resembled[resembled >= 0]] = True
        self.events += len(resembled)
        self.theirs += int((resembled >= 0).sum())

    def __add__(self, other: "SharedPeople") -> "SharedPeople":
        return SharedPeople(self.found | other.found, self.events + other.events, self.theirs + other.theirs)

    @property
    def is_clear(self) -> bool:
        return self.theirs > _FEW * self.events or int(np.count_nonzero(self.found)) > _FEW * len(self.found)


class Witnesses:
    """The first row with each value of a column, and how many rows of the file have that value."""

    def __init__(self) -> None:
        self._values = arrow.strings([])
        self.rows, self.counts = np.zeros((2, 0), np.int64)

    def add(self, texts: Texts, rows: Ints) -> Mask:
        """Takes in a piece whose rows have these numbers, and marks those that have a new value."""
        first, counts = np.zeros(len(rows), bool), texts.counts()
        known = arrow.floats(pc.index_in(texts.values, self._values))
        new = np.isnan(known)
        np.add.at(self.counts, known[~new].astype(np.int64), counts[~new])
        if new.any():
            places = np.flatnonzero(texts.rows_with(new))
            places = places[np.unique(texts.codes[places], return_index=True)[1]]
            first[places] = True
            self._values = pa.concat_arrays([self._values, arrow.only(texts.values, new)])
            self.rows, self.counts = np.append(self.rows, rows[places]), np.append(self.counts, counts[new])
        return first


@dataclass
class EventSieve:
    events: Events
    file: str
    header: Sequence[str]
    lists: Mapping[str, CodeList]  # by column
    compared: Sequence[str]  # the columns that `where` compares with a text
    people: People
    missing: Missing
    # What the last pass found in the whole file.
    tallies: dict[str, ValueCounts] = field(init=False)  # by column
    overlap: SharedPeople = field(init=False)
    witnesses: dict[str, Witnesses] = field(init=False)  # by column

    def __call__(self, pieces: Iterable[Piece]) -> Contents:
        self.tallies = {name: ValueCounts() for name in self.lists}
        self.overlap = SharedPeople(np.zeros(len(self.people), bool))
        self.witnesses = {name: Witnesses() for name in (self.events.date, *self.compared)}
        kept: list[Contents] = []
        held: list[tuple[Contents, Mask]] = []
        with ThreadPoolExecutor(1) as pool:
            for piece in pieces:
                witnessing = pool.submit(self._first_of_their_value, piece)  # on another core
                if not self.overlap.is_clear:
                    self.overlap.add(self.people.resembled(self._keys(piece)))
                coded, witnesses = self._coded(piece), witnessing.result()
                witnesses[:1] |= not (kept or held)  # so that a file with rows never seems to have none
                rows = coded | witnesses
                held.append((some_rows(piece, rows), witnesses[rows]))
                if sum(len(contents.rows) for contents, _ in held) > _HELD_ROWS:
                    kept.append(self._of_the_study(held))
                    held = []
        if held and len(self.events.parts) > 1:  # few rows of each part may still be many in all
            return stacked([*kept, self._of_the_study(held)])
        return stacked([*kept, *(contents for contents, _ in held)])

    def coded_cells(self, part: FilePart) -> CodedCells:
        part = part.tidy().without_missing_numbers().without_codes(codes_for(part.name, self.missing))
        return CodedCells.of(part, self.events.split)

    def _coded(self, piece: Piece) -> Mask:
        """Marks the rows that may have a listed code in any of the columns, and tallies every value."""
        coded = np.full(len(piece.frame.rows), not self.lists)
        for name, codes in self.lists.items():
            cells = self.coded_cells(self._part(piece, name))
            self.tallies[name].add(cells, matched := cells.matched(codes))
            coded |= cells.rows_with(matched)
        return coded

    def _keys(self, piece: Piece) -> list[Identifiers]:
        return keys_in({name: [self._part(piece, name)] for name in self.events.by}, self.missing)

    def _part(self, piece: Piece, name: str) -> FilePart:
        at = matching(self.header, name)[0]
        return FilePart(self.file, name, piece.cells(at, None), piece.frame, at, self.events.read, [])

    def _first_of_their_value(self, piece: Piece) -> Mask:
        first = np.zeros(len(piece.frame.rows), bool)
        for name, witnesses in self.witnesses.items():
            cells = self._part(piece, name).cells
            texts = _days_as_written(cells) if name == self.events.date else cells.as_texts()
            first |= witnesses.add(texts, piece.frame.rows)
        return first

    def _of_the_study(self, held: Sequence[tuple[Contents, Mask]]) -> Contents:
        piece = piece_of(stacked([contents for contents, _ in held]))
        keys, witnesses = self._keys(piece), np.concatenate([rows for _, rows in held])
        return some_rows(piece, self.people.may_own(keys) | without_key(keys) | witnesses)


def keys_in(columns: Mapping[str, Sequence[FilePart]], missing: Missing) -> list[Identifiers]:
    keys = (typed(Request(name, Kind.IDENTIFIER, ()), parts, missing) for name, parts in columns.items())
    return [key for key in keys if isinstance(key, Identifiers)]


def _days_as_written(cells: Cells) -> Texts:
    if isinstance(cells, Stored):
        return replace(cells, values=np.floor(cells.values)).as_texts()
    return without_clock(cells, _CLOCK)


def without_clock(texts: Texts, clock: str) -> Texts:
    """Removes the time of day. Nearly every moment is another value, but days are few."""
    if not arrow.matches(texts.values, ":").any():
        return texts
    return Texts.stacked([Texts.of(texts.codes, pc.replace_substring_regex(texts.values, clock, ""))])
