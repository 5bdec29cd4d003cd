"""A file that is read a piece at a time, so that only the rows that are wanted stay in memory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from casebound.arrays import Mask
from casebound.extracts.cells import Cells, Contents, Piece, Sieve, Source, Stored, Texts


def sifted(source: Source, sieve: Sieve) -> Source:
    """Returns the source with only the rows that pass. A format that cannot be streamed is one piece."""

    def load(wanted: Mapping[int, bool], most: int | None) -> Contents:
        if source.sift:
            return source.sift(wanted, sieve)
        whole = source.load(wanted, None)
        return replace(sieve([piece_of(whole)]), notes=whole.notes)

    return replace(source, load=load)


def first_rows(source: Source, positions: Sequence[int], most: int) -> Mapping[int, Cells]:
    """Returns up to so many rows of these columns, without going through a file that can be streamed."""

    def first_piece(pieces: Iterable[Piece]) -> Contents:
        piece = next(iter(pieces))
        return some_rows(piece, np.arange(len(piece.frame.rows)) < most)

    wanted = dict.fromkeys(positions, False)
    return (source.sift(wanted, first_piece) if source.sift else source.load(wanted, most)).columns


def piece_of(contents: Contents) -> Piece:
    def cells(position: int, rows: Mask | None) -> Cells:
        return contents.columns[position] if rows is None else some_cells(contents.columns[position], rows)

    return Piece(replace(contents, columns={}), list(contents.columns), cells)


def some_rows(piece: Piece, rows: Mask) -> Contents:
    columns = {position: piece.cells(position, rows) for position in piece.positions}
    return replace(piece.frame, columns=columns, rows=piece.frame.rows[rows])


def some_cells(cells: Cells, rows: Mask) -> Cells:
    if isinstance(cells, Stored):
        return Stored(cells.values[rows])
    texts = replace(cells, codes=cells.codes[rows])
    return texts.without(texts.counts() == 0)


def stacked(pieces: Sequence[Contents]) -> Contents:
    """Puts the rows of the pieces one after another."""
    if len(pieces) == 1:
        return pieces[0]
    columns = {p: _stacked([piece.columns[p] for piece in pieces]) for p in pieces[0].columns}
    return replace(pieces[0], columns=columns, rows=np.concatenate([piece.rows for piece in pieces]))


def _stacked(pieces: Sequence[Cells]) -> Cells:
    if all(isinstance(cells, Stored) for cells in pieces):
        return Stored(np.concatenate([cells.values for cells in pieces]))
    return Texts.stacked([cells.as_texts() for cells in pieces])
