"""The shapes of standardised risks over τ, and their limits. `averages.py` computes each average."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.inference.averages import (
    AveragedRows,
    FromScale,
    RowsAtFit,
    Variation,
    base_series_average,
    classic_average,
    on_scales,
)
from casebound.inference.bounds import Span, expit, logit
from casebound.inference.draws import Draws
from casebound.inference.interpolation import Panels
from casebound.inference.intervals import Limits, normal_quantile
from casebound.inference.rubin import combined, departures
from casebound.inference.shapes import Quantities, RiskShape

_STEP = 0.005  # in logit τ, of the grid on which a range is searched
_DIFFERENCE = 3  # the place of the risk difference among the scales of `on_scales`


def moved(values: Floats, errors: Floats, z: Floats | float) -> Floats:
    """Returns each scale's limit at z standard errors, which is Wald's except for the risk difference."""
    limits = values + z * errors
    if len(values) > _DIFFERENCE:
        limits[_DIFFERENCE] = difference_limit(values, errors, z)
    return limits


def difference_limit(values: Floats, errors: Floats, z: Floats | float, k: float = 1) -> Floats:
    """Returns a limit of d = p1 − k·p0 from those of the two risks, (l0, u0) and (l1, u1), at z errors.

        d − R(p1 − l1, k·(u0 − p0))  if z is negative,  and otherwise  d + R(u1 − p1, k·(p0 − l0))

    R(a, b) = √(a² + b² − 2ρab), where ρ is the risks' correlation. k·u0 is a risk, so it stops at 1.
    """
    p0, q0 = expit(values[0]), expit(-values[0])
    a = _change_in_risk(values[1], z * errors[1])
    b = np.minimum(k * _change_in_risk(values[0], -z * errors[0]), np.maximum(q0 - (k - 1) * p0, 0))
    spread = np.sqrt((a**2 + b**2 + 2 * _correlation(values, errors) * a * b).clip(0))  # a·b is negative
    return values[_DIFFERENCE] - (k - 1) * p0 + np.sign(z) * spread


def _change_in_risk(log_odds: Floats, step: Floats) -> Floats:
    """Returns expit(log_odds + step) − expit(log_odds), with all its digits even where both are near 1."""
    higher, lower = log_odds + np.maximum(step, 0), log_odds + np.minimum(step, 0)
    return -np.sign(step) * expit(higher) * expit(-lower) * np.expm1(-np.abs(step))


def _errors_of_risks(values: Floats, errors: Floats) -> Floats:
    return errors[:2] * expit(values[:2]) * expit(-values[:2])


def _correlation(values: Floats, errors: Floats) -> Floats:
    """Solves Var(p1 − p0) = s0² + s1² − 2ρ·s0·s1 for ρ, which is the same on the logit scale."""
    s0, s1 = _errors_of_risks(values, errors)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num((s0**2 + s1**2 - errors[_DIFFERENCE] ** 2) / (2 * s0 * s1)).clip(-1, 1)


def _pooled_correlation(values: Floats, errors: Floats) -> Floats:
    """Applies Rubin's rules to the covariance of the two logits. The arrays are by fit, scale and τ."""
    m, logits = len(values), departures(values[:, :2])
    within = _correlation(values.swapaxes(0, 1), errors.swapaxes(0, 1)) * errors[:, 0] * errors[:, 1]
    covariance = within.mean(axis=0) + (1 + 1 / m) * logits.prod(axis=1).sum(axis=0) / (m - 1)
    variances = (errors[:, :2] ** 2).mean(axis=0) + (1 + 1 / m) * (logits**2).sum(axis=0) / (m - 1)
    return covariance / np.sqrt(variances.prod(axis=0)).clip(1e-300)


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
        """Returns a t beyond which the smooth parts no longer change."""
        return 20 + min(40, float(np.abs(self.rows.eta - np.log(self.rows.n1 / self.rows.n0)).max()))

    def _smooth(self, t: float) -> Floats:
        if t not in self._known:
            values, errors = on_scales(classic_average(self.rows, self.variation, t))
            values[self._logits] -= t
            self._known[t] = (np.array([values, errors]) / self._vanishing(np.array(t))).ravel()
        return self._known[t]

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """Returns values and standard errors, each by scale and t."""
        near = np.clip(t, -self._far, self._far)
        smooth = self._smooth(float(near[0])) if len(t) == 1 else self._panels.at(self._smooth, near)
        values, errors = smooth.reshape(2, -1, len(t)) * self._vanishing(t)
        values[self._logits] += t
        return values, errors

    def grid(self, low: float, high: float) -> Floats:
        """Returns a fine grid that rises from one end of a range of t to the other."""
        if low == high:
            return np.array([low])
        return np.concatenate([[low], np.arange(max(low, -self._far), min(high, self._far), _STEP), [high]])

    def between(self, low: float, high: float) -> tuple[Floats, Floats]:
        return self.at(self.grid(low, high))

    def _vanishing(self, t: Floats) -> Floats:
        """Returns the factor of each scale that goes to 0."""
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


@dataclass(frozen=True)
class WaldGrid(RiskShape):
    """Estimates and their standard errors, on scales where they are nearly normal, along a grid of τ.

    Its bounds are the outermost estimates or, for an interval, the outermost limits.
    """

    from_scale: FromScale
    grid: Floats
    values: Floats  # by scale and τ
    errors: Floats
    draws: Draws
    method: str = "influence"

    @property
    def z(self) -> float:
        """Says how many standard errors the limits lie from the estimates."""
        return normal_quantile(self.draws.confidence) if self.draws.rng else 0

    def bounds(self) -> Quantities:
        lower, upper = (moved(self.values, self.errors, z) if z else self.values for z in (-self.z, self.z))
        return self.as_limits(_back(self.from_scale, lower.min(axis=1)[:, None], upper.max(axis=1)[:, None]))

    def as_limits(self, spans: Mapping[str, Span]) -> Quantities:
        if not self.z:
            return spans
        return {
            name: Limits(float(low[0]), float(high[0]), self.method) for name, (low, high) in spans.items()
        }

    @classmethod
    def pooled(cls, each: "Sequence[WaldGrid]", degrees: float) -> "WaldGrid":
        """Applies Rubin's rules at each τ, since the outermost limit need not lie where the bound does."""
        first, scales = each[0], min((fit.from_scale for fit in each), key=len)
        values, errors = np.stack([fit._on(first.grid)[:, : len(scales)] for fit in each], axis=1)
        found = combined(values, errors**2, degrees)
        widened = found.margin(first.draws.confidence) / first.z if first.z else errors[0]
        if len(scales) > _DIFFERENCE:  # its error serves only to tell the correlation of the risks
            (s0, s1), rho = _errors_of_risks(found.estimate, widened), _pooled_correlation(values, errors)
            widened[_DIFFERENCE] = np.sqrt((s0**2 + s1**2 - 2 * rho * s0 * s1).clip(0))
        return replace(first, from_scale=scales, values=found.estimate, errors=widened)

    def _on(self, grid: Floats) -> Floats:
        """Where a range reaches a τ of 0 or 1, each fit has a grid of its own between the same ends."""
        arrays = np.array([self.values, self.errors])
        if np.array_equal(grid, self.grid):
            return arrays
        inner = np.apply_along_axis(partial(np.interp, grid[1:-1], self.grid[1:-1]), 2, arrays[..., 1:-1])
        return np.concatenate([arrays[..., :1], inner, arrays[..., -1:]], axis=2)


@dataclass(frozen=True)
class WaldDraws(RiskShape):
    """Each draw takes τ from a prior, and moves the estimates by `noise` standard errors.

    Under a range with doubt about it, every draw that is not a single τ is that same range.
    """

    from_scale: FromScale
    values: Floats  # by scale and draw
    errors: Floats
    noise: Floats
    ranged: Mask  # the draws that are the range
    over_range: tuple[Floats, Floats] | None  # the values and errors along it, by scale and τ

    @property
    def steps(self) -> Floats:
        """Returns the values of the noise at which the range is searched."""
        return np.linspace(self.noise.min(), self.noise.max(), 41)

    def with_range(self, drawn: Floats, at_steps: Floats) -> Floats:
        """Returns `drawn`, with the draws that are the range interpolated between the `steps`."""
        return np.where(self.ranged, np.interp(self.noise, self.steps, at_steps), drawn)

    def bounds(self) -> Quantities:
        drawn = moved(self.values, self.errors, self.noise)
        if self.over_range is None:
            return _back(self.from_scale, drawn, drawn)
        values, errors = self.over_range
        limits = moved(values[:, None, :], errors[:, None, :], self.steps[:, None])  # scale, step, τ
        ends = (np.array([*map(self.with_range, drawn, end)]) for end in (limits.min(2), limits.max(2)))
        return _back(self.from_scale, *ends)


def _back(from_scale: FromScale, lower: Floats, upper: Floats) -> dict[str, Span]:
    with np.errstate(over="ignore"):
        return {
            quantity: Span(low, low if upper is lower else high).map(back)
            for (quantity, back), low, high in zip(from_scale.items(), lower, upper, strict=True)
        }


def over_base_series(
    population: AveragedRows,
    b: Floats,
    covariance: Floats,
    in_base: Floats,
    draws: Draws,
    spread_of_b: Floats | None,
) -> WaldGrid | None:
    """Returns None if the base series has nobody of a subgroup."""
    if not population.has_each_subgroup(in_base * population.people):
        return None
    rows = RowsAtFit(population, b)
    variation = Variation.of(covariance, [rows], spread_of_b, fixed_totals=False)
    values, errors = on_scales(base_series_average(rows, variation, in_base))
    return WaldGrid(rows.from_scale, np.zeros(1), values[:, None], errors[:, None], draws)


def over_cases_and_controls(
    population: AveragedRows, b: Floats, covariance: Floats, spread_of_b: Floats | None
) -> list[OverTau]:
    """Returns each stratum's average, as a function of τ."""
    strata = [RowsAtFit(rows, b) for rows in population.by_stratum()]
    variation = Variation.of(covariance, strata, spread_of_b)
    return [OverTau(rows, variation) for rows in strata]


def under_tau(average: OverTau, tau: Span, draws: Draws, noise: Floats) -> WaldGrid | WaldDraws | None:
    """Returns the shape under an assumed τ. The standard normal `noise` serves where τ has a prior."""
    rows = average.rows
    if not rows.x.has_each_subgroup(rows.people):
        return None
    low, high = tau.map(logit)
    if len(low) == 1:
        grid = average.grid(low[0], high[0])
        return WaldGrid(rows.from_scale, grid, *average.at(grid), draws)
    at_draws, ranged = average.at(low), low < high
    over_range = average.between(low[ranged][0], high[ranged][0]) if ranged.any() else None
    return WaldDraws(rows.from_scale, *at_draws, noise, ranged, over_range)
