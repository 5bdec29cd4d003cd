"""A classic study's average at thousands of values of τ, from `classic_average` at a few dozen."""

from functools import cached_property

import numpy as np

from casebound.arrays import Floats
from casebound.inference.averages import RowsAtFit, Variation, classic_average, on_scales
from casebound.inference.bounds import expit
from casebound.inference.interpolation import Panels

_STEP = 0.005  # in logit τ, of the grid on which a range is searched


class OverTau:
    """Gives what `on_scales` does, with a further axis for t = logit τ. A single t is not interpolated.

    As τ nears 0 or 1, the logits of the risks move as t does, differences of risks vanish as τ·(1 − τ), and
    the log ratios as 1 − τ. What is left without these is smooth and levels off, so that is interpolated.
    """

    def __init__(self, rows: RowsAtFit, variation: Variation) -> None:
        self.rows, self.variation = rows, variation
        self._logits = np.isin(list(rows.from_scale), ["risk_reference", "risk_exposed"])
        self._known: dict[float, Floats] = {}
        self._panels = Panels()

    @cached_property
    def _far(self) -> float:
        """A t beyond which the smooth parts no longer change."""
        return 20 + min(40, float(np.abs(self.rows.eta - np.log(self.rows.n1 / self.rows.n0)).max()))

    def _smooth(self, t: float) -> Floats:
        if t not in self._known:
            values, errors = on_scales(classic_average(self.rows, self.variation, t))
            values[self._logits] -= t
            self._known[t] = (np.array([values, errors]) / self._vanishing(np.array(t))).ravel()
        return self._known[t]

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """Values and standard errors, each by scale and t."""
        near = np.clip(t, -self._far, self._far)
        smooth = self._smooth(float(near[0])) if len(t) == 1 else self._panels.at(self._smooth, near)
        values, errors = smooth.reshape(2, -1, len(t)) * self._vanishing(t)
        values[self._logits] += t
        return values, errors

    def grid(self, low: float, high: float) -> Floats:
        """A fine one that rises from one end of a range of t to the other."""
        if low == high:
            return np.array([low])
        return np.concatenate([[low], np.arange(max(low, -self._far), min(high, self._far), _STEP), [high]])

    def between(self, low: float, high: float) -> tuple[Floats, Floats]:
        return self.at(self.grid(low, high))

    def _vanishing(self, t: Floats) -> Floats:
        """The factor of each scale that goes to 0."""
        tau, rest, one = expit(t), expit(-t), np.ones_like(t)
        factors = {
            "risk_reference": one,
            "risk_exposed": one,
            "risk_ratio": rest,
            "risk_difference": tau * rest,
            "population_attributable_fraction": rest,
            "interaction_contrast": tau * rest,
        }
        return np.array([factors[quantity] for quantity in self.rows.from_scale])
