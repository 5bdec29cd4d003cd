"""Pools of risk sets, which keep time and memory from growing as sets × draws.

Time is cut into pieces at every edge of a window. In each piece the sets of one case form one pool, which
loses nothing, since they add in proportion to f. Each set of several cases is a pool of its own, unless a
piece may have only so many. Then sets of similar f share a pool, and count as m equal sets, where
m = (Σf)²/Σf² makes the pool's Σ ln(1 + f) right to second order in f.
"""

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.designs.density.risk_sets import HIGH
from casebound.designs.density.terms import SetTerms
from casebound.inference.bounds import Span
from casebound.inference.interpolation import nearly_a_power


class Pools:
    """One stratum's pools. The first are those of the sets of one case, a pool for each piece."""

    def __init__(self, terms: SetTerms, piece_of: Ints, pieces: int, most_in_a_piece: int | None) -> None:
        self.terms, self.pieces = terms, pieces
        low, high = terms.ends
        # `unknown` has a low end of 0, which weighs nothing.
        self.weights = low if low.all() else high, high
        tied = np.flatnonzero(terms.d > 1)
        tied = tied[np.lexsort([self.weights[HIGH][tied], piece_of[tied]])]
        starts = _starts(piece_of[tied], most_in_a_piece)
        self.pool_of = piece_of.copy()
        self.pool_of[tied] = pieces + np.cumsum(starts) - 1
        self.piece_of_pool = np.concatenate([np.arange(pieces), piece_of[tied][starts]])
        self.copies = [self._sums(f) ** 2 / np.maximum(self._sums(f**2), 1e-300) for f in self.weights]  # m

    def __len__(self) -> int:
        return len(self.piece_of_pool)

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self.pool_of, values, len(self))

    def tied_in(self, pieces: slice) -> Ints:
        """The pools of tied sets in a run of pieces."""
        piece_of = self.piece_of_pool[self.pieces :]
        return self.pieces + np.flatnonzero((piece_of >= pieces.start) & (piece_of < pieces.stop))

    def sum_f(self, end: int, assumed: Span) -> Floats:
        """Σ f at the fitted b, by pool and draw of the assumed value. A prior's draws are interpolated."""
        values = assumed[self.terms.sampling.side(end)]

        def at(value: float) -> Floats:
            return self._sums(self.terms.f(end, value))

        if len(values) == 1:
            return at(float(values[0]))[:, None]
        kinks = np.unique(self.terms.sampling.drawn)[:100]  # below these, a size is raised to the set's
        return nearly_a_power(at, values, kinks)


def _starts(piece_of: Ints, most_in_a_piece: int | None) -> Ints:
    """Whether each set starts a pool. The sets are in order of piece, and then of f."""
    rank = np.arange(len(piece_of)) - np.searchsorted(piece_of, piece_of)
    if most_in_a_piece is not None:
        sets_in_piece = np.bincount(piece_of)[piece_of]
        rank = rank * np.minimum(most_in_a_piece, sets_in_piece) // sets_in_piece
    return (np.diff(rank, prepend=-1) != 0) | (np.diff(piece_of, prepend=-1) != 0)
