"""Goes through an events file once, and keeps the few rows that can bear on the study.

Those are the rows with a listed code and, once they grow many, only the study's people's. The first row with
each date is kept too, so that the whole file settles how its dates are written and which it covers.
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
from casebound.extracts.cells import Cells, Contents, Piece, Stored, Texts
from casebound.extracts.columns import typed
from casebound.extracts.layout import matching
from casebound.extracts.missing_codes import codes_for
from casebound.extracts.part import FilePart
from casebound.extracts.pieces import piece_of, some_rows, stacked
from casebound.extracts.table import Identifiers, Kind, Request
from casebound.preparation.events.codes import CodeList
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

    @property
    def is_clear(self) -> bool:
        return self.theirs > _FEW * self.events or int(np.count_nonzero(self.found)) > _FEW * len(self.found)


@dataclass
class EventSieve:
    events: Events
    header: Sequence[str]
    lists: Mapping[str, CodeList]  # by column
    people: People
    missing: Missing
    # What the last pass found in the whole file.
    counts: dict[str, Ints] = field(init=False)  # by column, for each of its codes
    overlap: SharedPeople = field(init=False)
    _dates: arrow.Strings = field(init=False)

    def __call__(self, pieces: Iterable[Piece]) -> Contents:
        self.counts = {name: np.zeros(len(own.codes), np.int64) for name, own in self.lists.items()}
        self.overlap, self._dates = SharedPeople(np.zeros(len(self.people), bool)), arrow.strings([])
        kept: list[Contents] = []
        held: list[tuple[Contents, Mask]] = []
        with ThreadPoolExecutor(1) as pool:
            for piece in pieces:
                dated = pool.submit(self._first_of_their_date, piece)  # beside the codes, on another core
                if not self.overlap.is_clear:
                    self.overlap.add(self.people.resembled(self.keys(self._parts(piece, self.events.by))))
                coded, counts = self.coded(self._parts(piece, self.lists), len(piece.frame.rows))
                for name in counts:
                    self.counts[name] += counts[name]
                witnesses = dated.result()
                rows = coded | witnesses
                held.append((some_rows(piece, rows), witnesses[rows]))
                if sum(len(own.rows) for own, _ in held) > _HELD_ROWS:
                    kept.append(self._of_the_study(held))
                    held = []
        return stacked([*kept, *(own for own, _ in held)])

    def coded(self, parts: Mapping[str, FilePart], rows: int) -> tuple[Mask, dict[str, Ints]]:
        """The rows with a listed code in any of the columns, and how many each code matches."""
        coded, counts = np.full(rows, not self.lists), {}
        for name, codes in self.lists.items():
            part = parts[name].tidy().without_missing_numbers().without_codes(codes_for(name, self.missing))
            matched, counts[name] = codes.match(part)
            coded |= matched
        return coded, counts

    def keys(self, parts: Mapping[str, FilePart]) -> list[Identifiers]:
        columns = (typed(Request(n, Kind.IDENTIFIER, ()), [parts[n]], self.missing) for n in self.events.by)
        return [column for column in columns if isinstance(column, Identifiers)]

    def _parts(self, piece: Piece, names: Iterable[str]) -> dict[str, FilePart]:
        positions = {name: matching(self.header, name)[0] for name in names}
        file, read = self.events.events, self.events.read
        return {
            n: FilePart(file, n, piece.cells(p, None), piece.frame, p, read, []) for n, p in positions.items()
        }

    def _first_of_their_date(self, piece: Piece) -> Mask:
        dates = _days_as_written(self._parts(piece, [self.events.date])[self.events.date].cells)
        first = np.zeros(len(dates.codes), bool)
        first[:1] = not len(self._dates)  # so that a file with rows never seems to have none
        if (new := ~arrow.within(dates.values, self._dates)).any():
            rows = np.flatnonzero(dates.rows_with(new))
            first[rows[np.unique(dates.codes[rows], return_index=True)[1]]] = True
            self._dates = pa.concat_arrays([self._dates, arrow.only(dates.values, new)])
        return first

    def _of_the_study(self, held: Sequence[tuple[Contents, Mask]]) -> Contents:
        piece = piece_of(stacked([own for own, _ in held]))
        keys = self.keys(self._parts(piece, self.events.by))
        witnesses = np.concatenate([rows for _, rows in held])
        return some_rows(piece, (self.people.resembled(keys) >= 0) | without_key(keys) | witnesses)


def _days_as_written(cells: Cells) -> Texts:
    if isinstance(cells, Stored):
        return replace(cells, values=np.floor(cells.values)).as_texts()
    return without_clock(cells, _CLOCK)


def without_clock(texts: Texts, clock: str) -> Texts:
    """Nearly every moment is another value, but days are few."""
    if not arrow.matches(texts.values, ":").any():
        return texts
    return Texts.stacked([Texts.of(texts.codes, pc.replace_substring_regex(texts.values, clock, ""))])
