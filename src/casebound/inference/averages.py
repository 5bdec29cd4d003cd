"""Risks averaged over a population, and their variances. `prior_correction.py` has the plain forms.

An average is θ = Σ w_i·p_i, where p_i is row i's own risk and w_i its weight. There are three, one for each
*version* of the rows: at the reference values, at the exposed values, and as observed. Row i's influence is

    φ_i = a_i + (∂θ/∂b)ᵀ·V·s_i

where a_i is its direct part and s_i = x_i·(y_i − fitted_i) its score. The covariance of the three is Σ φφᵀ.
Every sum counts a row once for each of its `people`. docs/methods.md has the same under "Standardising".

A subgroup's average gives weight to its own rows alone. Two subgroups that are compared have six averages.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.inference.bounds import expit
from casebound.inference.sandwich import Sandwich


@dataclass(frozen=True)
class AveragedRows:
    """The sample's rows in three versions: at the reference values, at the exposed values, and as observed.

    A contrast alters few columns, so x in version v is kept as `rows + changes[v] @ loadings[v]`.
    """

    rows: Floats  # row, column: as they were fitted
    changes: tuple[Floats, ...]  # version, row, altered column
    loadings: tuple[Floats, ...]  # version, altered column, column
    case: Floats
    people: Floats  # how many each row stands for, or its weight with a mean of 1
    strata: Ints  # a code for each row, or a single 0
    within: Mask | None = None  # the rows of a subgroup, if the risks are averaged over those alone
    against: Mask | None = None  # the rows of the reference subgroup, if the two are to be compared
    sandwich: Sandwich | None = None  # with weights or clusters

    @property
    def subgroups(self) -> list[Mask]:
        return [members for members in (self.within, self.against) if members is not None]

    def has_each_subgroup(self, weight: Floats) -> bool:
        return all(weight[members].any() for members in self.subgroups)

    def only(self, members: Ints) -> "AveragedRows":
        within, against = (None if each is None else each[members] for each in (self.within, self.against))
        return AveragedRows(
            self.rows[members],
            tuple(change[members] for change in self.changes),
            self.loadings,
            self.case[members],
            self.people[members],
            self.strata[members] if len(self.strata) > 1 else self.strata,
            within,
            against,
            self.sandwich and self.sandwich.take(members),
        )

    def by_stratum(self) -> list["AveragedRows"]:
        count = int(self.strata.max()) + 1
        return [self.only(np.flatnonzero(self.strata == s)) for s in range(count)] if count > 1 else [self]

    def times(self, b: Floats) -> Floats:
        """Returns x·b, by version and row."""
        fitted = self.rows @ b
        versions = zip(self.changes, self.loadings, strict=True)
        return np.array([fitted + change @ (loading @ b) for change, loading in versions])

    def total(self, factors: Floats) -> Floats:
        """Returns Σ factor·x over the rows, by version and column. `factors` is by version and row."""
        versions = zip(factors, self.changes, self.loadings, strict=True)
        return factors @ self.rows + [(factor @ change) @ loading for factor, change, loading in versions]


@dataclass(frozen=True)
class Chance:
    """A probability with its complement, so that neither loses digits."""

    p: Floats
    q: Floats  # 1 − p

    @classmethod
    def expit(cls, logit: Floats) -> "Chance":
        odds = np.exp(np.minimum(logit, 700))
        q = 1 / (1 + odds)
        return cls(odds * q, q)

    def mean(self, weight: Floats) -> "Chance":
        """Returns Σ weight·p along the last axis, for weights that sum to 1."""
        return Chance(self.p @ weight, self.q @ weight)

    def logit(self) -> Floats:
        return np.log(self.p / self.q)

    def up_to_a_constant(self, near_one: bool) -> Floats:
        """Returns p, or p − 1 if that has more digits. It serves where only differences of p matter."""
        return -self.q if near_one else self.p

    def less_first(self) -> Floats:
        """Returns p − p[0]."""
        p = self.up_to_a_constant(self.p[0] > 0.5)
        return p - p[0]

    def log_over_first(self) -> Floats:
        """Returns ln(p / p[0])."""
        return np.log1p(self.less_first() / self.p[0])


REFERENCE, EXPOSED, OBSERVED = range(3)

Scale = tuple[float, list[float]]  # a value, and its derivatives in the averages
FromScale = dict[str, Callable[[Floats], Floats]]

FROM_SCALE: FromScale = {
    "risk_reference": expit,
    "risk_exposed": expit,
    "risk_ratio": np.exp,
    "risk_difference": np.positive,
    "population_attributable_fraction": lambda value: -np.expm1(-value),
}
"""The quantities in the order of `on_scales`, each with the way back from its scale."""

INTERACTION_FROM_SCALE: FromScale = FROM_SCALE | {"interaction_contrast": np.positive}
"""The same where a subgroup is compared with the reference subgroup."""


class RowsAtFit:
    """The rows to average over, at the fitted coefficients b."""

    def __init__(self, x: AveragedRows, b: Floats) -> None:
        self.x, self.case, self.people = x, x.case, x.people
        self.n1, self.n0 = x.people @ x.case, x.people @ (1 - x.case)
        self.eta = x.times(b)  # version, row
        self.from_scale = FROM_SCALE if x.against is None else INTERACTION_FROM_SCALE
        self.residual = x.case - expit(x.rows @ b)

    def scores(self) -> Floats:
        """Returns each row's score s, by column and row."""
        return self.x.rows.T * self.residual

    def centred(self, values: Floats) -> Floats:
        """Less the mean of the cases, or of the controls, as the row is one or the other."""
        groups = np.array([self.case, 1 - self.case])  # group, row
        means = values @ (groups * self.people).T / (groups @ self.people)
        return values - means @ groups

    def squares(self, values: Floats) -> Floats:
        """Returns Σ u·uᵀ over the rows, where `values` has a row's u in each column."""
        return (values * self.people) @ values.T


@dataclass(frozen=True)
class Variation:
    """How b varies from sample to sample."""

    covariance: Floats  # V, the inverse of the information
    score_squares: Floats  # Σ ssᵀ over all the fitted rows, whether or not they are averaged over

    @classmethod
    def of(
        cls,
        covariance: Floats,
        strata: Sequence[RowsAtFit],
        spread: Floats | None = None,
        fixed_totals: bool = True,
    ) -> "Variation":
        """Where the design fixed each stratum's n1 and n0, the scores are centred within them.

        Under separation the residuals vanish. Σ ssᵀ then comes from V·(Σ ssᵀ)·V = the known `spread` of b.
        """
        if spread is not None:
            information = np.linalg.inv(covariance)
            return cls(covariance, information @ spread @ information)
        squares = [s.squares(s.centred(s.scores()) if fixed_totals else s.scores()) for s in strata]
        return cls(covariance, np.sum(squares, axis=0))


@dataclass(frozen=True)
class Average:
    theta: Chance  # by version; the reference subgroup's three follow, where there is one
    covariance: Floats  # version, version


class Terms(NamedTuple):
    """The averages over one group of rows, and the parts of each row's influence on them."""

    theta: Chance  # by version
    direct: Floats  # a, by version and row
    gradient: Floats  # ∂θ/∂b, by version and column


def classic_average(rows: RowsAtFit, variation: Variation, logit_tau: float) -> Average:
    """Averages over a stratum of a classic study, in whose population a share τ are cases.

        p_i = expit(x_i·b + logit τ − ln(n1/n0))      the prior correction
        w_i = τ/n1 for a case, and (1 − τ)/n0 for a control
        a_i = w_i·p_i, centred within the cases and within the controls

    The correction and the weights are those of King and Zeng, Political Analysis 2001;9:137-63.
    """
    tau, rest = expit(np.array([logit_tau, -logit_tau]))
    risk = Chance.expit(rows.eta + (logit_tau - np.log(rows.n1 / rows.n0)))  # version, row
    w = np.where(rows.case == 1, tau / rows.n1, rest / rows.n0)
    p = risk.up_to_a_constant(near_one=logit_tau >= 0)

    def terms(weight: Floats, deviation: Floats) -> Terms:
        gradient = rows.x.total(risk.p * risk.q * (weight * rows.people))
        return Terms(risk.mean(weight * rows.people), rows.centred(weight * deviation), gradient)

    weights = [subgroup_weights(w, members, rows.people) for members in rows.x.subgroups]
    of_subgroups = [terms(weight, p - (p @ (weight * rows.people))[:, None]) for weight in weights]
    return _joint(rows, variation, of_subgroups or [terms(w, p)])


def subgroup_weights(w: Floats, members: Mask, people: Floats) -> Floats:
    """Returns m_i·w_i / Σ m·w, where m_i is 1 in the subgroup and 0 outside it.

    The subgroup's share of the population, Σ m·w, is itself estimated. So a_i has p_i − θ in place of p_i.
    """
    return members * w / (people @ (members * w))


def base_series_average(rows: RowsAtFit, variation: Variation, in_base: Floats) -> Average:
    """Averages over a case-base study's base series, which holds k of the diseased, a share π.

    p_i = expit(x_i·b + ln π)                         Chui and Lee, PLoS ONE 2013;8:e83275
    w_i = 1/(the size of the base series) for its members, and 0 for the others
    a_i = w_i·(p_i − θ) + (∂θ/∂ln π)·y_i·(in_base_i − π)/k
    """
    k = rows.people @ (rows.case * in_base)
    pi = k / rows.n1
    p = expit(rows.eta + np.log(pi))  # version, row
    w = in_base / (rows.people @ in_base)

    def terms(weight: Floats) -> Terms:
        theta = p @ (weight * rows.people)
        slope = p * (1 - p) * weight * rows.people  # ∂θ/∂η_i
        through_pi = slope.sum(axis=1, keepdims=True) * rows.case * (in_base - pi) / k
        direct = weight * (p - theta[:, None]) + through_pi
        return Terms(Chance(theta, 1 - theta), direct, rows.x.total(slope))

    weights = [subgroup_weights(w, members, rows.people) for members in rows.x.subgroups]
    return _joint(rows, variation, [terms(weight) for weight in weights or [w]])


def _joint(rows: RowsAtFit, variation: Variation, groups: Sequence[Terms]) -> Average:
    parts = [(group.theta.p, group.theta.q, group.direct, group.gradient) for group in groups]
    p, q, direct, gradient = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Average(Chance(p, q), influence_covariance(rows, variation, direct, gradient))


def influence_covariance(rows: RowsAtFit, variation: Variation, direct: Floats, gradient: Floats) -> Floats:
    """Returns Σ φφᵀ for φ_i = a_i + G·s_i, where G = (∂θ/∂b)ᵀ·V. Multiplied out, that is

        Σ aaᵀ + C + Cᵀ + G·(Σ ssᵀ)·Gᵀ        with C = (Σ asᵀ)·Gᵀ

    Rows outside the average have a = 0, and enter the last term alone. Where a is centred, C is the same
    whether or not s is. `direct` is a, by version and row, and `gradient` is ∂θ/∂b, by version and column.

    With weights or clusters, each φ is multiplied by its weight, and they are summed within clusters first.
    """
    if sandwich := rows.x.sandwich:
        return sandwich.covariance_of((direct * rows.people).T, gradient)
    g = gradient @ variation.covariance
    cross = (direct * (rows.people * rows.residual)) @ rows.x.rows @ g.T
    return rows.squares(direct) + cross + cross.T + g @ variation.score_squares @ g.T


def on_scales(average: Average) -> tuple[Floats, Floats]:
    """Puts each quantity on a scale where it is nearly normal, with its error by the delta method."""
    theta = average.theta
    scales = _one_group(theta) if len(theta.p) == 3 else _two_subgroups(theta)
    values, slopes = (np.array(part) for part in zip(*scales, strict=True))
    variances = np.einsum("qv,vw,qw->q", slopes, average.covariance, slopes)
    return values, np.sqrt(variances.clip(0))


def _one_group(theta: Chance) -> list[Scale]:
    (p0, p1, p), (q0, q1, _) = theta.p, theta.q
    return [
        (theta.logit()[REFERENCE], [1 / (p0 * q0), 0, 0]),  # logit p0
        (theta.logit()[EXPOSED], [0, 1 / (p1 * q1), 0]),  # logit p1
        (theta.log_over_first()[EXPOSED], [-1 / p0, 1 / p1, 0]),  # ln RR = ln(p1/p0)
        (theta.less_first()[EXPOSED], [-1, 1, 0]),  # RD = p1 − p0
        (theta.log_over_first()[OBSERVED], [-1 / p0, 0, 1 / p]),  # −ln(1 − PAF) = ln(p/p0)
    ]


def _two_subgroups(theta: Chance) -> list[Scale]:
    """Gives the subgroup's quantities, and the interaction contrast: its RD less the reference's."""
    first = [(value, [*slopes, 0, 0, 0]) for value, slopes in _one_group(Chance(theta.p[:3], theta.q[:3]))]
    p01, p11, _, p00, p10, _ = theta.up_to_a_constant(near_one=theta.p[0] > 0.5)
    return [*first, ((p11 - p01) - (p10 - p00), [-1, 1, 0, 1, -1, 0])]
