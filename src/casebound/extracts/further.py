"""The columns that a study did not ask for. Checks may look at them, and nothing is read until one does."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from casebound.errors import InputError
from casebound.extracts import arrow
from casebound.extracts.cells import Cells, Source, Stored, Texts
from casebound.extracts.layout import matching
from casebound.extracts.spelling import MISSING, header_key
from casebound.extracts.table import Further, Identifiers

_HEAD_ROWS = 20_000
_HEAD_CELLS = 2_000_000
_UNREADABLE = (InputError, pa.ArrowException, ValueError, TypeError, OverflowError, OSError)


@dataclass(frozen=True)
class Opened:
    """One of a study's files, after its requested columns were read."""

    source: Source
    rows: int
    requested: frozenset[int]

    @cached_property
    def spare(self) -> dict[str, int]:
        """Finds the unrequested columns' positions, by name and by any `header_key` that is unique."""
        names = [(position, name) for position, name in enumerate(self.source.header) if name]
        places: dict[str, int] = {}
        for spelling in (header_key, str):
            found: dict[str, list[int]] = {}
            for position, name in names:
                found.setdefault(spelling(name), []).append(position)
            places |= {name: positions[0] for name, positions in found.items() if len(positions) == 1}
        return {name: position for name, position in places.items() if position not in self.requested}

    def position(self, name: str) -> int | None:
        return self.spare.get(name if name in self.source.header else header_key(name))

    def read(self, names: Sequence[str], rows: int) -> dict[str, Cells]:
        """Reads the first rows of those columns that can be read."""
        positions = {name: position for name in names if (position := self.position(name)) is not None}
        with suppress(*_UNREADABLE):
            most = rows if rows < self.rows else None
            contents = self.source.load(dict.fromkeys(positions.values(), False), most)
            if len(contents.rows) == rows:
                return {name: contents.columns[position] for name, position in positions.items()}
        if len(names) < 2:
            return {}
        return self.read(names[::2], rows) | self.read(names[1::2], rows)


class FurtherInFiles(Further):
    """The unrequested columns that every file has, as the first file spells them."""

    def __init__(self, files: Sequence[Opened]) -> None:
        header = files[0].source.header
        self.names = tuple(name for name in header if all(f.position(name) is not None for f in files))
        self._files = files
        self._rows = sum(file.rows for file in files)
        self._whole: dict[str, Identifiers] = {}

    def head(self) -> Mapping[str, Identifiers]:
        return self._head

    def whole(self, name: str) -> Identifiers:
        if name not in self._whole:
            found = self._head if self._head_rows == self._rows else self._read([name], self._rows)
            self._whole[name] = found.get(name) or Identifiers(
                np.full(self._rows, -1, np.int32), arrow.strings([])
            )
        return self._whole[name]

    def besides(self, names: Sequence[str]) -> Further:
        def positions(file: Opened) -> frozenset[int]:
            return frozenset(position for name in names for position in matching(file.source.header, name))

        return FurtherInFiles([replace(file, requested=positions(file)) for file in self._files])

    @property
    def _head_rows(self) -> int:
        return min(self._rows, _HEAD_ROWS, _HEAD_CELLS // max(1, len(self.names)))

    @cached_property
    def _head(self) -> dict[str, Identifiers]:
        return self._read(self.names, self._head_rows) if self.names else {}

    def _read(self, names: Sequence[str], rows: int) -> dict[str, Identifiers]:
        pieces = []
        for file in self._files:
            if share := min(rows, file.rows):
                pieces.append(file.read(names, share))
                rows -= share
        readable = (name for name in names if all(name in piece for piece in pieces))
        return {name: _joined([_as_texts(piece[name]) for piece in pieces]) for name in readable}


def _as_texts(cells: Cells) -> Texts:
    if not isinstance(cells, Stored):
        return cells
    codes, distinct = arrow.factorized(arrow.nullable(cells.values + 0.0))
    with suppress(pa.ArrowInvalid):  # unless they are all whole numbers
        distinct = distinct.cast(pa.int64())
    return Texts.of(codes, distinct.cast(pa.large_string()))


def _joined(pieces: Sequence[Texts]) -> Identifiers:
    texts = Texts.stacked([replace(piece, values=pc.utf8_trim_whitespace(piece.values)) for piece in pieces])
    known = texts.without(arrow.among(texts.values, MISSING))
    return Identifiers(known.codes, known.values)
