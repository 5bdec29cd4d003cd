"""The pseudolikelihood of a case-cohort study. Prentice, Biometrika 1986;73:1-11."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.inference.subcohort import CaseTimes
from casebound.models.basis import Basis, Term, weighted_squares, whitening
from casebound.models.newton import Point


class Prentice:
    """Σ (x_j·b − ln Σ r) over the cases, where the inner sum is over the members at risk and the tied cases.

    That is Breslow's rule for ties. It is no true likelihood, so only a sandwich gives its variance.
    With several `bands` of time, the rows list everybody once for each, and each is at risk only in its own.
    """

    def __init__(self, rows: Floats, terms: Sequence[Term], members: CaseTimes, bands: int = 1) -> None:
        # A case joins the risk set of its own time as a case, so as a member it leaves just before.
        stop, size = members.stop.copy(), len(terms)
        stop[members.cases] = np.maximum(stop[members.cases] - 1, 0)
        self.times, self.terms = replace(members, stop=stop), terms
        self.bands, self.tied = bands, np.bincount(members.time_of)
        compared = members.stop > 0
        compared[members.cases] = True
        centred = np.concatenate([*map(_centred, np.split(rows, bands), np.split(compared, bands))])
        constant = "{} is the same in everybody at risk, so it has no effect to estimate. Remove it."
        gram = centred.T @ centred / compared.sum()
        self.basis = Basis(np.zeros(size), *whitening(gram, np.abs(rows[members.cases[0]]), terms, constant))
        self.rows, self._z = rows @ self.basis.transform, np.asfortranarray(centred @ self.basis.transform)
        self.reach, self.start = np.abs(self._z).max(axis=0), np.zeros(size)
        self.intercepts = np.zeros((size, 0))

    def _in_sets(self, values: Floats) -> Floats:
        """Sums the rows' values over each time's risk set."""
        return self.times.at_risk(values) + self.times.of_cases(values)

    def _over_sets(self, values: Floats) -> Floats:
        """Sums the times' values over the risk sets that hold each row."""
        sums = self.times.while_at_risk(values)
        sums[self.times.cases] += values[self.times.time_of]
        return sums

    def _moments(self, b: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns each row's r, up to a common factor, and each risk set's Σr and its mean x."""
        eta = self._z @ b
        r = np.exp(eta - eta.max())
        total = self._in_sets(r)
        return r, total, np.column_stack([self._in_sets(r * column) / total for column in self._z.T])

    def at(self, b: Floats) -> Point:
        cases, tied = self.times.cases, self.tied
        with np.errstate(all="ignore"):  # a step that is far too long has no value, and is shortened
            r, total, mean = self._moments(b)
            return Point(
                float(np.log(r[cases]).sum() - tied @ np.log(total)) if total.min() > 0 else -np.inf,
                self._z[cases].sum(axis=0) - tied @ mean,
                self.basis.no_information() + self._information(tied * 1.0, r, total, mean),
            )

    def _information(self, cases: Floats, r: Floats, total: Floats, mean: Floats) -> Floats:
        """Sums the covariance of x in each time's risk set, times its `cases`."""
        return weighted_squares(self._z, r * self._over_sets(cases / total)) - weighted_squares(mean, cases)

    def scores(self, b: Floats) -> Floats:
        return self._scores(np.ones(len(self.tied)), *self._moments(b))

    def weighted(self, b: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Returns the scores and the information, with each case's term times the weight of its row."""
        of_times, moments = self.times.of_cases(weight) / self.tied, self._moments(b)
        return self._scores(of_times, *moments), self._information(self.tied * of_times, *moments)

    def _scores(self, weight: Floats, r: Floats, total: Floats, mean: Floats) -> Floats:
        """A person's score is x − x̄ if they are a case, less Σ (x − x̄)·r/Σr over their risk sets."""
        step, cases, time_of = weight * self.tied / total, self.times.cases, self.times.time_of
        expected = np.column_stack([self._over_sets(step * column) for column in mean.T])
        scores = r[:, None] * (expected - self._z * self._over_sets(step)[:, None])
        scores[cases] += (self._z[cases] - mean[time_of]) * weight[time_of, None]
        return scores.reshape(self.bands, -1, scores.shape[1]).sum(axis=0)

    def jeffreys_score(self, b: Floats, covariance: Floats) -> Floats:
        raise AssertionError("a study with a sandwich variance takes no `estimator`")


def _centred(rows: Floats, compared: Mask) -> Floats:
    """Centres one band's rows, or the running totals of bands far apart in r would cancel."""
    rows = rows - rows[compared.argmax()]  # first, so that a constant column becomes exactly 0
    return (rows - compared @ rows / max(compared.sum(), 1)) * compared[:, None]
