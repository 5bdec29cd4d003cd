"""The conditional logit, with the exact likelihood for sets of several cases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.models.basis import Basis, Term, whitening
from casebound.models.newton import Point
from casebound.models.set_sums import SeveralChosen, frequencies, one_chosen

_ROWS_IN_A_BLOCK = 10_000


@dataclass(frozen=True)
class Block:
    """Sets of one shape. Its rows hold every set's first member, then every second one, with cases first."""

    start: int
    members: int
    cases: int
    sets: Ints

    def of(self, rows: Floats) -> Floats:
        """A view of a column-major model matrix, by column, member and set."""
        stop = self.start + self.members * len(self.sets)
        return rows.T[:, self.start : stop].reshape(-1, self.members, len(self.sets))


@dataclass(frozen=True)
class Layout:
    """The order in which the model matrix must list the rows, so that blocks are slices of it."""

    order: Ints
    blocks: tuple[Block, ...]


def lay_out(set_of: Ints, case: Floats, rank: Sequence[Floats] = ()) -> Layout:
    """Groups the sets that have a case into blocks of one shape, sorted by `rank` as np.lexsort sorts."""
    members, cases = np.bincount(set_of), np.bincount(set_of, case).astype(int)
    by_set = np.argsort(set_of * 2 + (case == 0), kind="stable")
    first = np.cumsum(members) - members
    shape = members * (cases.max() + 1) + cases
    sets = np.lexsort([*(key[: len(shape)] for key in rank), shape])
    sets = sets[cases[sets] > 0]
    order, blocks, start = [], [], 0
    for low, high in pairwise([0, *(np.flatnonzero(np.diff(shape[sets])) + 1), len(sets)]):
        n, d = int(members[sets[low]]), int(cases[sets[low]])
        step = max(1, _ROWS_IN_A_BLOCK // n if d == 1 else 10 * _ROWS_IN_A_BLOCK // (n * frequencies(n, d)))
        for at in range(low, high, step):
            some = sets[at : min(at + step, high)]
            order.append(by_set[(first[some] + np.arange(n)[:, None]).ravel()])
            blocks.append(Block(start, n, d, some))
            start += n * len(some)
    return Layout(np.concatenate(order), tuple(blocks))


def linear_predictor(z: Floats, b: Floats) -> Floats:
    """Multiplies a block's view by b, which gives η by member and set."""
    return (b @ z.reshape(len(b), -1)).reshape(z.shape[1:])


class ConditionalLogit:
    """Takes over `rows`, in the layout's order, and rewrites them in its own basis.

    A set's first row keeps its place. Every other row becomes its difference from that one, which is all
    that the likelihood depends on, and stays small however large the covariates are.
    """

    def __init__(self, rows: Floats, terms: Sequence[Term], blocks: Sequence[Block]) -> None:
        self.rows, self.terms, self.blocks = np.asfortranarray(rows), terms, blocks
        size = len(terms)
        gram, self.informative = np.zeros((size, size)), 0
        for block in blocks:
            z = block.of(self.rows)
            z[:, 1:] -= z[:, :1]
            if block.cases < block.members:
                differences = z[:, 1:].reshape(size, -1)
                gram += differences @ differences.T
                if block.cases > 1:  # about the set's mean, so that it is no matter which case comes first
                    totals = z[:, 1:].sum(axis=1)
                    gram -= totals @ totals.T / block.members
                self.informative += int(z[:, 1:].any(axis=(0, 1)).sum())
        constant = (
            "{} is constant within every set, so the sets say nothing about it. If they were matched on it, "
            "take it out of the model; it may stay in interactions."
        )
        self.basis = Basis(
            np.zeros(size), *whitening(gram / len(rows), np.abs(self.rows[0]), terms, constant)
        )
        self.reach, self.start = np.zeros(size), np.zeros(size)
        self.intercepts = np.zeros((size, 0))  # conditioning has removed them
        for block in blocks:
            z = block.of(self.rows)
            z[:] = (self.basis.transform.T @ z.reshape(size, -1)).reshape(z.shape)
            self.reach = np.maximum(self.reach, np.abs(z[:, 1:]).max(axis=(1, 2), initial=0))

    def _differences(self) -> Iterator[tuple[Block, Floats]]:
        """The blocks that have controls, each without its first row, whose difference is 0."""
        return ((block, block.of(self.rows)[:, 1:]) for block in self.blocks if block.cases < block.members)

    def at(self, b: Floats) -> Point:
        size = len(b)
        value, score, information = 0.0, np.zeros(size), self.basis.no_information()
        for block, z in self._differences():
            eta = with_first_row(linear_predictor(z, b))
            if block.cases == 1:
                log_sum, chance = one_chosen(eta)
                weighted = z * chance[1:]
                mean = weighted.sum(axis=1)
                value -= log_sum.sum()
                score -= mean.sum(axis=1)
                information += weighted.reshape(size, -1) @ z.reshape(size, -1).T - mean @ mean.T
            else:
                sums = SeveralChosen(eta, block.cases)
                moments = sums.moments(with_first_row(z), block.cases)
                value += eta[: block.cases].sum() - sums.log_sum(block.cases).sum()
                score += z[:, : block.cases - 1].sum(axis=(1, 2)) - moments.mean.sum(axis=0)
                information += moments.covariance.sum(axis=0)
        return Point(value, score, information)

    def scores(self, b: Floats) -> Floats:
        """Each set's score, in the row of its number. The rows end at the last set that has a case."""
        scores = np.zeros((1 + max(block.sets.max() for block in self.blocks), len(b)))
        for block, differences in self._differences():
            z = with_first_row(differences)
            eta = linear_predictor(z, b)
            if block.cases == 1:
                expected = (z * one_chosen(eta)[1]).sum(axis=1).T
            else:
                expected = SeveralChosen(eta, block.cases).moments(z, block.cases).mean
            scores[block.sets] = z[:, : block.cases].sum(axis=1).T - expected
        return scores

    def weighted(self, b: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Each set's score times its weight, and the sum of the sets' information times their weights."""
        size = len(b)
        scores, information = np.zeros((len(weight), size)), np.zeros((size, size))
        for block, z in self._differences():
            eta, w = with_first_row(linear_predictor(z, b)), weight[block.sets]
            if block.cases == 1:
                expected = z * one_chosen(eta)[1][1:]
                mean = expected.sum(axis=1)
                information += (expected * w).reshape(size, -1) @ z.reshape(size, -1).T - (mean * w) @ mean.T
            else:
                moments = SeveralChosen(eta, block.cases).moments(with_first_row(z), block.cases)
                mean = moments.mean.T
                information += np.tensordot(w, moments.covariance, 1)
            scores[block.sets] = ((z[:, : block.cases - 1].sum(axis=1) - mean) * w).T
        return scores, information

    def further_slope(self, b: Floats, x: Floats) -> tuple[Floats, Floats]:
        """Each set's score and information for one more column x, in the layout's order, at a slope of 0."""
        score, information = np.zeros((2, 1 + max(block.sets.max() for block in self.blocks)))
        for block, differences in self._differences():
            eta, z = with_first_row(linear_predictor(differences, b)), block.of(x[:, None])
            if block.cases == 1:
                chance = one_chosen(eta)[1]
                mean = (z[0] * chance).sum(axis=0)
                variance = ((z[0] - mean) ** 2 * chance).sum(axis=0)
            else:
                moments = SeveralChosen(eta, block.cases).moments(z, block.cases)
                mean, variance = moments.mean[:, 0], moments.covariance[:, 0, 0]
            score[block.sets], information[block.sets] = z[0, : block.cases].sum(axis=0) - mean, variance
        return score, information

    def jeffreys_score(self, b: Floats, covariance: Floats) -> Floats:
        score = np.zeros(len(b))
        for block, differences in self._differences():
            z = with_first_row(differences)
            eta = linear_predictor(z, b)
            if block.cases == 1:
                chance = one_chosen(eta)[1]
                deviation = (z - (z * chance).sum(axis=1, keepdims=True)).reshape(len(b), -1)
                score += deviation @ (chance.ravel() * (covariance @ deviation * deviation).sum(axis=0))
            else:
                score += SeveralChosen(eta, block.cases).skew(z, covariance)
        return score / 2


def with_first_row(differences: Floats) -> Floats:
    """Puts the first member's zeros back, along the axis of members."""
    *outer, members, sets = differences.shape
    whole = np.zeros((*outer, members + 1, sets))
    whole[..., 1:, :] = differences
    return whole
