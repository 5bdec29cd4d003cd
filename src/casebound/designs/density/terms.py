"""Each set's term f, from a fit and an assumption, its pools and its sampling error.

`inference/cumulative_rates.py` has the formulas and names the symbols.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.designs.density.risk_sets import HIGH, LOW, FittedSets, IncludedShares, Sampling
from casebound.estimands.assumed import Declared
from casebound.estimands.estimand import Estimand
from casebound.inference.bounds import Span
from casebound.inference.cumulative_rates import included_at_risk, set_term
from casebound.inference.draws import square_root
from casebound.inference.interpolation import nearly_a_power
from casebound.inference.sandwich import Sandwich


class SetTerms:
    """The symbols of f for some sets of one stratum, at the fitted b and in the order of `chosen`."""

    def __init__(
        self,
        estimand: Estimand[FittedSets],
        declared: Declared,
        stratum: str,
        chosen: Ints,
        included: IncludedShares | None,
    ) -> None:
        fit, risk_sets = estimand.fit, estimand.fit.detail.risk_sets
        self.stratum, self.chosen = stratum, chosen
        rows = estimand.rows(stratum)
        rows = rows.reshape(len(rows), -1, len(fit.b))  # by profile, band of time and column
        self.reference, self.steps = rows[0], rows[1:]  # x0; x1 − x0 and any further steps
        self.band_of, self.b = estimand.bands.of(risk_sets.time[chosen]), fit.b
        self.sampling = Sampling(risk_sets, declared, stratum, chosen)
        self.assumed = declared.draw()[stratum]  # with a prior at its median
        self.n, self.d = risk_sets.members[chosen], risk_sets.cases[chosen]
        predictor, corrected = (self.reference @ fit.b)[self.band_of], fit.detail.corrected
        self.g = (
            corrected.g[chosen] * np.exp(predictor)
            if corrected
            else np.exp(fit.detail.baseline.log_share[chosen] + predictor)
        )
        self.sets, self.included = risk_sets.sets, included

    @property
    def ratios(self) -> Floats:
        """Returns e^δ and the ratios of any further profiles, by profile and set."""
        return np.exp(self.steps @ self.b)[:, self.band_of]

    def at_risk(self, end: int, assumed: float) -> Floats:
        """Returns N, the number at risk, among the included people."""
        as_drawn = self.sampling.at_risk(end, assumed)
        if self.included is None:
            return as_drawn
        d, cases = self.sets.cases_drawn[self.chosen], self.sets.cases_left[self.chosen]
        return included_at_risk(as_drawn, d, cases, self.included.q[self.included.group_of[self.chosen]])

    def assumed_at(self, end: int) -> float:
        """Returns the assumed value that gives this end of the cumulative rate."""
        return float(self.assumed[self.sampling.side(end)][0])

    def f(self, end: int, assumed: float) -> Floats:
        return set_term(self.n, self.d, self.at_risk(end, assumed), self.g)

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """Returns f at the low end of the cumulative rate, and at the high end."""
        high = self.f(HIGH, self.assumed_at(HIGH))
        is_point = len(self.assumed.ends) == 1 and not self.sampling.per_set_range
        return high if is_point else self.f(LOW, self.assumed_at(LOW)), high


class Pools:
    """One stratum's pools of sets, which keep time and memory from growing as sets × draws.

    Time is cut into pieces at every edge of a window. In each piece the sets of one case form one pool, which
    loses nothing, since they add in proportion to f. These pools come first. Each set of several cases is a
    pool by itself, unless a piece may have only so many. Then sets of similar f share a pool, and count as m
    equal sets, where m = (Σf)²/Σf² makes the pool's Σ ln(1 + f) right to second order in f.
    """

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
        """Returns the pools of tied sets in a run of pieces."""
        piece_of = self.piece_of_pool[self.pieces :]
        return self.pieces + np.flatnonzero((piece_of >= pieces.start) & (piece_of < pieces.stop))

    def sum_f(self, end: int, assumed: Span) -> Floats:
        """Returns Σ f at the fitted b, by pool and assumed value. A prior's draws are interpolated."""
        values = assumed[self.terms.sampling.side(end)]

        def at(value: float) -> Floats:
            return self._sums(self.terms.f(end, value))

        if len(values) == 1:
            return at(float(values[0]))[:, None]
        kinks = np.unique(self.terms.sampling.drawn)[:100]  # below these, a size is raised to the set's
        return nearly_a_power(at, values, kinks)


def _starts(piece_of: Ints, most_in_a_piece: int | None) -> Ints:
    """Marks the sets that start a pool. The sets are in order of piece, and then of f."""
    rank = np.arange(len(piece_of)) - np.searchsorted(piece_of, piece_of)
    if most_in_a_piece is not None:
        sets_in_piece = np.bincount(piece_of)[piece_of]
        rank = rank * np.minimum(most_in_a_piece, sets_in_piece) // sets_in_piece
    return (np.diff(rank, prepend=-1) != 0) | (np.diff(piece_of, prepend=-1) != 0)


@dataclass(frozen=True)
class BaselineNoise:
    """Each draw multiplies every f of a window by exp(slope·(its b − the fitted b) + error·Z)."""

    error: float
    slope: Floats | None = None  # with clusters: one that has a strong effect also has many cases

    def factor(self, z: Floats, shifts: Floats) -> Floats:
        return np.exp(self.error * z + (0 if self.slope is None else self.slope @ shifts))


@dataclass(frozen=True)
class NoiseOfEach:
    """Where the ratio changes, each profile's H leans on other sets, and so has a factor of its own.

    Their logs have the covariance Σ w·wᵀ, where w holds a set's share of each H, corrected as s² is.
    """

    root: Floats  # of that covariance
    slopes: Floats  # as in `BaselineNoise`, by profile

    @classmethod
    def of(cls, noise: Callable[[Floats], BaselineNoise], terms: Floats, columns: int) -> Self:
        """`terms` is by profile and set. A covariance follows from the s² of two profiles' mean shares."""
        shares = terms / terms.sum(axis=1, keepdims=True)
        alone = list(map(noise, shares))
        covariance = np.diag([each.error**2 for each in alone])
        for i, j in combinations(range(len(shares)), 2):
            of_mean = noise(shares[i] + shares[j]).error ** 2
            covariance[i, j] = covariance[j, i] = 2 * of_mean - (covariance[i, i] + covariance[j, j]) / 2
        slopes = [np.zeros(columns) if each.slope is None else each.slope for each in alone]
        return cls(square_root(covariance), np.array(slopes))

    def logs(self, z: Floats, shifts: Floats) -> Floats:
        return self.root @ z + self.slopes @ shifts


def in_clusters(
    error: float, sandwich: Sandwich, sets: Ints, f: Floats, v: Floats, d: Floats
) -> BaselineNoise:
    """Returns the baseline's sampling error where the sets lie in clusters.

    A cluster whose rate is high has many sets, so their number varies more than a count of independent cases.
    Let t be a cluster's share of a window's Σ f. Its influence on ln H is t less its share of the population,
    which the extract does not give. So the G* clusters of the population are taken to be of one size:

        s² = (Σ t² − 1/G*)·G/(G − 1)        over the G clusters that have a case in the window

    That errs wide where their sizes differ. It is never taken below `error`, the s of independent sets.
    The sandwich's clusters are by set, and f, v and d by `sets`.
    """
    clusters, cluster_of = np.unique(sandwich.clusters.codes[sets], return_inverse=True)
    if (seen := len(clusters)) == 1:
        return BaselineNoise(error)
    t, even = np.bincount(cluster_of, f) / f.sum(), share_of_one_cluster(np.bincount(cluster_of, d))
    excess = (t @ t - even) * seen / (seen - 1) - f**2 @ v / f.sum() ** 2
    between = (t - even) @ sandwich.influence[clusters] * sandwich.clusters.lift
    slope = np.linalg.lstsq(sandwich.covariance, between, rcond=1e-10)[0]
    return BaselineNoise(float(np.sqrt(max(0, error**2 + max(0, excess) - slope @ between))), slope)


def of_corrected_sets(error: float, influence: Floats, covariance: Floats, f: Floats) -> BaselineNoise:
    """A set's influence on ln H is f/Σf. Its reports enter both that and its `influence` on b."""
    between = f @ influence / f.sum()
    slope = np.linalg.lstsq(covariance, between, rcond=1e-10)[0]
    return BaselineNoise(float(np.sqrt(max(0, error**2 - slope @ between))), slope)


def share_of_one_cluster(cases: Floats) -> float:
    """Estimates 1/G* from each cluster's cases. Many clusters with one case point to many with none.

    Chao and Bunge's estimate of the number of classes, which holds where the clusters' rates follow a gamma
    distribution. The share of all clusters that have several cases is 1 − (those with one)·Σd²/(Σd)².
    """
    one = int(np.count_nonzero(cases == 1))
    several = max(0, 1 - one * float(cases @ cases / cases.sum() ** 2))
    return min(several / max(len(cases) - one, 1), 1 / len(cases))
