"""Finds the results whose people are, but for a few, a sum or a difference of those that are already shown.

Subgroups, contrasts that hold a level, groups, alternatives and studies of one file are all sets of rows. If
some of them nearly partition another, a subtraction tells of the few who are left, so the last one yields.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from casebound.arrays import Floats, Ints, Mask
from casebound.preparation.sample import Sample
from casebound.release.census import Census, Where, discordant_cases, heads, row_numbers
from casebound.release.differences import Nearness


@dataclass(frozen=True)
class _Piece:
    """An analysis, or one of its parts. Each count is a set of its sample's rows."""

    census: Census
    part: str  # empty for the whole analysis
    sample: Sample
    members: Mask
    cells: Sequence[Mask] = ()  # those of its table, if the release shows or nearly gives their counts
    discordant: Sequence[Mask] = ()  # the cases of its discordant sets, if its ratio nearly gives those

    @property
    def masks(self) -> tuple[Mask, ...]:
        return self.members, *self.cells, *self.discordant

    def counts(self, side: int) -> Iterator[tuple[Ints, Floats]]:
        """For each mask, numbers its rows of cases (side 0) or of referents (side 1), and gives their people.

        Discordant sets are numbered apart, since they can be subtracted only from other discordant sets.
        """
        numbers, people = row_numbers(self.sample), (*heads(self.sample), np.zeros(len(self.sample)))[side]
        for position, mask in enumerate(self.masks):
            rows = mask & (people > 0)
            yield 2 * numbers[rows] + (position > len(self.cells)), people[rows]


class _Rest(NamedTuple):
    people: float  # who are left when the nearest sum or difference is taken away
    terms: Ints  # the counts that make up that sum or difference


class _Shown:
    """The counts of cases, or of referents, that a reader has so far, out of all that a release could show.

    Each count is a vector over the rows. Least squares on their inner products finds the combination that
    comes nearest to a new one, and its coefficients are rounded, since a reader adds and subtracts.
    """

    def __init__(self, counts: Sequence[tuple[Ints, Floats]]) -> None:
        """Each count is given as its rows' numbers, and the people in each."""
        rows, people = (np.concatenate(each) for each in zip(*counts, strict=True))
        count_of = np.repeat(np.arange(len(counts)), [len(numbers) for numbers, _ in counts])
        vectors = sparse.csr_array((people, (count_of, rows)), (len(counts), rows.max(initial=0) + 1)).sqrt()
        self._common: Floats = (vectors @ vectors.T).toarray()  # the people whom two counts share
        self._inverse = np.zeros_like(self._common)  # of `_common`, among the independent counts shown
        self._added = np.zeros(len(counts), bool)

    def _nearest(self, count: int) -> tuple[Ints, Floats]:
        sharing = np.flatnonzero(self._common[count] * self._added)
        coefficients = self._common[count, sharing] @ self._inverse[sharing]
        terms = np.flatnonzero(np.abs(coefficients) > 1e-9)
        return terms, coefficients[terms]

    def rest(self, count: int) -> _Rest:
        terms, coefficients = self._nearest(count)
        signs, rows = np.append(coefficients.round(), -1), np.append(terms, count)
        return _Rest(round(signs @ self._common[np.ix_(rows, rows)] @ signs, 3), terms[signs[:-1] != 0])

    def twins(self, count: int, limit: int) -> Ints:
        """The counts shown that differ from it by fewer than `limit` people."""
        sizes = self._common.diagonal()
        return np.flatnonzero(self._added & (sizes + sizes[count] - 2 * self._common[count] < limit - 1e-3))

    def add(self, count: int) -> None:
        terms, coefficients = self._nearest(count)
        self._added[count] = True
        if (new := self._common[count, count] - coefficients @ self._common[count, terms]) > 1e-3:
            rows, step = np.append(terms, count), np.append(coefficients, -1)
            self._inverse[np.ix_(rows, rows)] += np.outer(step, step) / new


def near_partitions(
    censuses: Sequence[Census],
    near: Mapping[str, Nearness],
    sheltering: Mapping[str, Collection[str]],
    limit: int,
) -> Iterator[tuple[str, Nearness]]:
    """The analyses that yield, by name. `near` says what is withheld of each already, and `sheltering`
    which of its parts have a hidden count."""
    by_files: dict[frozenset[str], list[Census]] = {}
    for census in (each for each in censuses if not near[each.findings.name].wholly):
        by_files.setdefault(frozenset(census.study.files.values()), []).append(census)
    for together in by_files.values():
        apart = len({census.study.for_each for census in together}) == 1  # groups that share nobody
        by_group: dict[str, list[_Piece]] = {}
        for census in together:
            more = _pieces(census, sheltering[census.findings.name], limit)
            by_group.setdefault(census.findings.group if apart else "", []).extend(more)
        for pieces in filter(None, by_group.values()):
            yield from _yielding(sorted(pieces, key=_precedence), limit)


def _precedence(piece: _Piece) -> tuple[bool, bool, bool, float]:
    """Alternatives yield to main analyses, parts to wholes, and small pieces to large ones."""
    people = float(heads(piece.sample)[0] @ piece.members)
    return piece.census.study.origin is not None, not piece.members.all(), bool(piece.part), -people


def _pieces(census: Census, sheltering: Collection[str], limit: int) -> Iterator[_Piece]:
    """Lists an analysis and its parts, but for those of few people, which are withheld anyway."""
    if min(census.totals) >= limit:
        yield _Piece(census, "", census.sample, np.ones(len(census.sample), bool))
    for name, compared in census.comparisons.items():
        if name in census.parts and census.support(Where(name)).smallest >= limit:
            sample, members, plain = compared.sample, compared.members, census.is_plain(census.parts[name])
            tabled = not compared.on_a_scale and (plain or (members.all() and not census.study.origin))
            cells = [side & members for side in compared.sides] if tabled and name not in sheltering else []
            discordant = [rows for side in cells for rows in discordant_cases(sample, side)] if plain else []
            yield _Piece(census, name, sample, members, cells, discordant)


def _yielding(pieces: Sequence[_Piece], limit: int) -> Iterator[tuple[str, Nearness]]:
    analysis_of = np.array([piece.census.findings.name for piece in pieces for _ in piece.masks])
    sides = [_Shown([count for piece in pieces for count in piece.counts(side)]) for side in (0, 1)]
    gone, start = set(), 0
    for piece in pieces:
        total, *cells = range(start, start := start + len(piece.masks))
        name, place = piece.census.findings.name, frozenset([Where(piece.part)])
        if name in gone:
            continue
        rests = [side.rest(total).people for side in sides]
        few = [side for side, rest in zip(sides, rests, strict=True) if 0 < rest < limit]
        # Where two analyses differ by a few cases, many referents hide them in an adjusted estimate.
        hidden = max(rests) >= limit and all((analysis_of[s.twins(total, limit)] != name).any() for s in few)
        in_cells = [r for cell in cells for side in sides if 0 < (r := side.rest(cell)).people < limit]
        if few and not hidden:
            gone |= set() if piece.part else {name}
            yield name, Nearness(partitioning=place) if piece.part else Nearness(wholly=True)
            continue
        if piece.part and (few or in_cells) and piece.census.is_plain(piece.census.parts[piece.part]):
            yield name, Nearness(in_a_cell=place)
            continue
        if not piece.census.findings.group and any(
            len({*analysis_of[r.terms]} - {name}) > 1 for r in in_cells
        ):
            yield name, Nearness(in_total=True)  # its own counts by level would complete the subtraction
            cells = []
        for side in sides:
            for count in (total, *cells):
                side.add(count)
