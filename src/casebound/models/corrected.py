"""A model refitted to rows that each stand for two: one truly unexposed, and one truly exposed.

The two have signed shares, and the fit solves Σ share × score = 0. It keeps the basis of the observed fit, so
every profile's row serves for both. `split_sets.py` has the sums for sets.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.inference.bounds import expit
from casebound.inference.sandwich import Clusters, Independent, Sandwich, centred
from casebound.models.basis import row_chunks, weighted_squares
from casebound.models.conditional import ConditionalLogit
from casebound.models.estimators import Solution
from casebound.models.split_sets import SplitSets
from casebound.preparation.sample import Sample

_MOST_STEPS = 30
_FARTHEST = 12  # a log ratio that has moved so far from the observed one is running off


@dataclass(frozen=True)
class Split:
    """How the biases divide each row into a truly exposed and a truly unexposed part."""

    share: Floats  # of it that is truly exposed; the rest is truly unexposed
    weight: Floats | float = 1  # of its truly exposed part, in a total or an average over people
    offset: float = 0  # of the truly exposed, in the fit

    @property
    def weights(self) -> Floats:
        """Returns what the unexposed and the exposed part of each row count for in a total."""
        return np.array([1 - self.share, self.share * self.weight])


class SplitLikelihood(Protocol):
    def derivatives(self, b: Floats, share: Floats, offset: float) -> tuple[Floats, Floats]:
        """Returns the corrected score and information."""
        ...

    def scores(self, b: Floats, share: Floats, offset: float) -> Floats:
        """Returns the corrected score of one person of each row, or of each set."""
        ...


class SplitLogit:
    def __init__(self, rows: Floats, case: Floats, mass: Floats) -> None:
        """`rows` is by true value, row and column."""
        self.rows, self.case, self.mass = [np.asfortranarray(each) for each in rows], case, mass

    def derivatives(self, b: Floats, share: Floats, offset: float) -> tuple[Floats, Floats]:
        score, information = np.zeros(len(b)), np.zeros((len(b), len(b)))
        for true, weight in enumerate((self.mass * (1 - share), self.mass * share)):
            for chunk in row_chunks(*self.rows[true].shape):
                z = self.rows[true][chunk]
                p = 1 / (1 + np.exp(z @ -b - true * offset))
                score += (weight[chunk] * (self.case[chunk] - p)) @ z
                information += weighted_squares(z, weight[chunk] * p * (1 - p))
        return score, information

    def scores(self, b: Floats, share: Floats, offset: float) -> Floats:
        unexposed, exposed = self.rows
        scores = unexposed * ((1 - share) * (self.case - expit(unexposed @ b)))[:, None]
        scores += exposed * (share * (self.case - expit(exposed @ b + offset)))[:, None]
        return scores


class Root(NamedTuple):
    """A corrected fit, without anything that has an entry for each row."""

    fitted: Floats  # the solution of the score equations
    inverse_information: Floats
    b: Floats  # the same, less each stratum's log ratio of the weighted totals over the observed ones
    covariance: Floats


@dataclass(frozen=True)
class SplitModel:
    """A fitted model, with its rows at both true values of one variable."""

    likelihood: SplitLikelihood
    observed: Floats  # the b of the observed fit
    exposure: Floats  # the mean change in the model's row, from truly unexposed to truly exposed
    idle: Floats  # a 1 on the diagonal for each column that the data say nothing of
    intercepts: Floats  # as in `Likelihood`; there are none in sets
    group: Ints  # the `sampled_group` of each row
    mass: Floats
    units: Clusters  # of the rows, or of the sets

    @classmethod
    def of(cls, sample: Sample, solution: Solution, rows: Floats, order: Ints | None) -> Self | None:
        """`rows` is by true value, row and column, with the rows in the regression's `order`.

        Returns None where an observed estimate has run off to infinity, which no share can correct.
        """
        observed = solution.likelihood
        rows, idle = observed.basis.coordinates(rows), observed.basis.idle
        likelihood: SplitLikelihood
        units: Clusters
        if isinstance(observed, ConditionalLogit):
            assert order is not None
            likelihood = in_sets = SplitSets(rows, order, observed.blocks)
            units = Independent.of(np.ones(in_sets.count))
            if sample.clusters:
                units = sample.clusters.take(sample.a_member_of_each_set[: in_sets.count])
        else:
            likelihood = SplitLogit(rows, sample.case, sample.mass)
            units = sample.clusters or Independent.of(sample.people)
        is_idle = np.abs(rows[1][:, idle] - rows[0][:, idle]).max(initial=0) < 1e-6  # at both true values
        if solution.undetermined.shape[1] > idle.sum() or not is_idle:
            return None
        exposure, groups = (rows[1] - rows[0]).mean(axis=0), (sample.sampled_group, sample.mass)
        return cls(likelihood, solution.b, exposure, np.diag(idle * 1.0), observed.intercepts, *groups, units)

    def solve(self, split: Split, start: Floats) -> Root | None:
        """Solves by Newton's method. It returns None for a false root, which signed shares can have."""
        if (self._totals(split) < 0).any():
            return None
        b = start
        for _ in range(_MOST_STEPS):
            with np.errstate(all="ignore"):
                score, information = self.likelihood.derivatives(b, split.share, split.offset)
            information += self.idle
            if not _is_positive_definite(information):
                return None
            step = np.linalg.solve(information, score)
            length = max(float(np.linalg.norm(step)), abs(float(self.exposure @ step)))
            b = b + step / max(1, length)
            if length < 1e-5:
                return self._root(split, b, np.linalg.inv(information))
            if abs(self.exposure @ (b - self.observed) + split.offset) > _FARTHEST:
                return None
        return None

    def _root(self, split: Split, fitted: Floats, inverse_information: Floats) -> Root:
        covariance = self.sandwich(split, fitted, inverse_information).covariance
        if not self.intercepts.size:
            return Root(fitted, inverse_information, fitted, covariance)
        referents, cases = np.log(self.mean_weights(split)).reshape(-1, 2).T
        return Root(fitted, inverse_information, fitted - self.intercepts @ (cases - referents), covariance)

    def mean_weights(self, split: Split) -> Floats:
        """Returns the total weight of each sampled group, over its observed total."""
        return self._totals(split) / np.bincount(self.group, self.mass)

    def _totals(self, split: Split) -> Floats:
        return np.bincount(self.group, self.mass * split.weights.sum(axis=0))

    def sandwich(self, split: Split, fitted: Floats, inverse_information: Floats) -> Sandwich:
        """A unit's influence is I⁻¹ times its corrected score, less its influence on ln(n1/n0)."""
        influence = inverse_information @ self.likelihood.scores(fitted, split.share, split.offset).T
        if not self.intercepts.size:
            return Sandwich(self.units, self.units.totals(influence.T))
        weight = split.weights.sum(axis=0)
        signed_totals = self._totals(split) * np.tile([-1, 1], self.intercepts.shape[1])
        influence -= (self.intercepts.repeat(2, axis=1) / signed_totals).take(self.group, axis=1) * weight
        influence = centred(influence.T, self.group, self.mass) * self.mass[:, None]
        return Sandwich(self.units, self.units.totals(influence))


def _is_positive_definite(information: Floats) -> bool:
    sizes = np.linalg.eigvalsh(np.nan_to_num(information, nan=0, posinf=0, neginf=0))
    return bool(np.isfinite(information).all() and sizes[0] > 1e-12 * abs(sizes[-1]))


@dataclass(frozen=True)
class CorrectedFit:
    """A root with its rows, for the absolute risks and rates, which need each unit's influence."""

    model: SplitModel
    make_split: Callable[[], Split]
    root: Root

    @cached_property
    def split(self) -> Split:
        return self.make_split()

    @cached_property
    def sandwich(self) -> Sandwich:
        return self.model.sandwich(self.split, self.root.fitted, self.root.inverse_information)

    def set_shares(self, sets: int) -> tuple[Floats, Floats]:
        """Returns each set's share g of the baseline, which may be negative, and the gradient of its log."""
        assert isinstance(self.model.likelihood, SplitSets)
        return self.model.likelihood.baseline(self.root.b, self.split.share, sets)
