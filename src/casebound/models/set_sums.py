"""Sums over the ways of choosing the cases from a set, for many sets of one shape at once.

With r_k = exp(eta_k), e_d is the sum of ∏ r_k over all choices of d members, and a choice has probability
∏ r_k / e_d. `eta` has a row for each member and a column for each set; `z` has such a matrix for each
column of the model.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from casebound.arrays import Floats
from casebound.inference.bounds import expit


def one_chosen(eta: Floats) -> tuple[Floats, Floats]:
    """log e_1, and each member's chance of being the one."""
    top = eta.max(axis=0)
    weight = np.exp(eta - top)
    total = weight.sum(axis=0)
    weight /= total
    return top + np.log(total), weight


def tilt(eta: Floats, cases: int, tolerance: float = 1e-10) -> Floats:
    """The α for which Σ expit(α + eta) equals the number of cases: Newton's method inside a bracket."""
    centre = np.log(cases / (len(eta) - cases))
    low, high, alpha = centre - eta.max(axis=0), centre - eta.min(axis=0), centre - eta.mean(axis=0)
    for _ in range(200):
        p = expit(alpha + eta)
        excess = p.sum(axis=0) - cases
        if not (unsolved := np.abs(excess) > tolerance).any():
            break
        low, high = np.where(excess < 0, alpha, low), np.where(excess > 0, alpha, high)
        step = alpha - excess / np.maximum((p * (1 - p)).sum(axis=0), 1e-300)
        alpha = np.where(unsolved, np.where((low < step) & (step < high), step, (low + high) / 2), alpha)
    return alpha


def frequencies(members: int, cases: int) -> int:
    """How many roots of unity `SeveralChosen` needs.

    More than the members is exact. Fewer confuse counts that far apart, which by Bernstein's inequality
    have a probability below e^−45. An odd number keeps −1, where a factor can vanish, out of the roots.
    """
    return min(members + 1, int(17 + sqrt(225 + 90 * min(cases, members - cases)))) | 1


@dataclass(frozen=True)
class TotalMoments:
    """The mean and covariance of the chosen members' total z, with a row for each set."""

    mean: Floats
    covariance: Floats


class SeveralChosen:
    """e_d and its derivatives, for sets with several cases and at least one control.

    Let each member be chosen independently with p_k = expit(α + eta_k). Then e_j is P(j are chosen), up to
    a known factor, and that is a coefficient of the polynomial ∏(1 − p_k + p_k·ω), read off at the roots of
    unity. This equals the usual recursion for e_d, but needs no loop over members. With α from `tilt`, d is
    the likeliest count, so nothing overflows or cancels.
    """

    def __init__(self, eta: Floats, cases: int) -> None:
        self.cases = cases
        self.alpha = tilt(eta, cases, 0.05)  # any α gives the same sums; it only has to be near
        self.logits = (self.alpha + eta).T
        count = frequencies(len(eta), cases)
        self.roots = np.exp(2j * np.pi * np.arange(count // 2 + 1) / count)
        self.chosen = expit(self.logits)[:, None, :] * self.roots[:, None]  # set, root, member
        self.factors = expit(-self.logits)[:, None, :] + self.chosen
        # The other half of the roots are the conjugates of these.
        self.polynomial = self.factors.prod(axis=2) * np.append(1, np.full(count // 2, 2)) / count

    def _weights(self, count: int) -> tuple[Floats, Floats]:
        """P(count are chosen), and each root's share of it."""
        terms = self.polynomial * self.roots**-count
        probability = np.maximum(terms.real.sum(axis=1), 1e-300)
        return probability, terms / probability[:, None]

    def log_sum(self, count: int) -> Floats:
        """log e_count, for a count near the number of cases."""
        return np.log(self._weights(count)[0]) - count * self.alpha + np.logaddexp(0, self.logits).sum(axis=1)

    def _deviations(self, z: Floats, count: int) -> tuple[Floats, Floats, Floats, Floats]:
        share, weight = self.chosen / self.factors, self._weights(count)[1]
        totals = share @ z
        mean = np.einsum("sr,src->sc", weight, totals).real
        return share, weight, mean, totals - mean[:, None, :]

    def moments(self, z: Floats, count: int) -> TotalMoments:
        z = z.transpose(2, 1, 0)
        share, weight, mean, deviation = self._deviations(z, count)
        within = np.einsum("sr,srk->sk", weight, share * (1 - share)).real
        between = ((deviation * weight[:, :, None]).transpose(0, 2, 1) @ deviation).real
        return TotalMoments(mean, between + (z * within[:, :, None]).transpose(0, 2, 1) @ z)

    def skew(self, z: Floats, metric: Floats) -> Floats:
        """The sum over sets of E[t·(tᵀ·metric·t)], where t is the cases' total z less its mean."""
        z = z.transpose(2, 1, 0)
        share, weight, _, deviation = self._deviations(z, self.cases)
        variance, leverage = share * (1 - share), np.einsum("skc,skc->sk", z @ metric, z)[:, None, :]
        turned = deviation @ metric
        length = (turned * deviation).sum(axis=2) + (variance * leverage).sum(axis=2)
        each = variance * (2 * turned @ z.transpose(0, 2, 1) + (1 - 2 * share) * leverage)
        return np.einsum("sr,src->c", weight, deviation * length[:, :, None] + each @ z).real
