"""The bounds and intervals of a contrast under `others: standardize`. `averages.py` has the formulas."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from casebound.arrays import Floats
from casebound.inference.averaged_rows import AveragedRows
from casebound.inference.averages import FromScale, RowsAtFit, Variation, base_series_average, on_scales
from casebound.inference.bounds import Span, logit
from casebound.inference.causal_wald import causal_between, causal_in_draws
from casebound.inference.draws import Draws
from casebound.inference.intervals import Limits, normal_quantile
from casebound.inference.over_tau import OverTau
from casebound.inference.rubin import combined


def over_base_series(
    population: AveragedRows,
    b: Floats,
    covariance: Floats,
    in_base: Floats,
    draws: Draws,
    spread_of_b: Floats | None,
) -> Mapping[str, Span | Limits]:
    if not population.has_each_subgroup(in_base * population.people):
        return {}
    rows = RowsAtFit(population, b)
    if spread_of_b is None:
        variation = Variation.with_free_totals(covariance, rows)
    else:
        variation = Variation.known(covariance, spread_of_b)
    values, errors = on_scales(base_series_average(rows, variation, in_base))
    return Outermost(rows.from_scale, np.zeros(1), values[:, None], errors[:, None], draws)


def over_cases_and_controls(
    population: AveragedRows, b: Floats, covariance: Floats, spread_of_b: Floats | None
) -> "list[StratumAverage]":
    strata = [RowsAtFit(rows, b) for rows in population.by_stratum()]
    if spread_of_b is None:
        variation = Variation.with_fixed_totals(covariance, strata)
    else:
        variation = Variation.known(covariance, spread_of_b)
    return [StratumAverage(OverTau(rows, variation)) for rows in strata]


class StratumAverage:
    """The average over one stratum of a classic study, under any assumption about τ."""

    def __init__(self, over_tau: OverTau) -> None:
        self.over_tau = over_tau

    def evaluate(self, tau: Span, draws: Draws, noise: Floats) -> Mapping[str, Span | Limits]:
        """`noise` is standard normal, and is used where τ is drawn from a prior."""
        rows = self.over_tau.rows
        if not rows.x.has_each_subgroup(rows.people):
            return {}
        low, high = tau.map(logit)
        if len(low) == 1:
            grid = self.over_tau.grid(low[0], high[0])
            return Outermost(rows.from_scale, grid, *self.over_tau.at(grid), draws)
        values, errors = self.over_tau.at(low)
        lower = values + noise * errors  # scale, draw
        causal = causal_in_draws(self.over_tau, Span(low, high), noise, draws.bias) if draws.bias else {}
        if not (ranged := low < high).any():
            return _reported(rows.from_scale, lower, lower, is_point=True) | causal
        upper = lower.copy()
        # A range with doubt about it: every draw that is not a single τ is that same range.
        values, errors = self.over_tau.between(low[ranged][0], high[ranged][0])
        steps = np.linspace(noise.min(), noise.max(), 41)
        moved = values[:, None, :] + steps[:, None] * errors[:, None, :]  # scale, step of the noise, τ
        for ends, extremes in ((lower, moved.min(axis=2)), (upper, moved.max(axis=2))):
            ends[:, ranged] = [np.interp(noise[ranged], steps, scale) for scale in extremes]
        return _reported(rows.from_scale, lower, upper) | causal


class Outermost(dict[str, Span | Limits]):
    """The bounds over τ or, when simulating, the outermost Wald limits. The arrays are by scale and τ."""

    def __init__(
        self, from_scale: FromScale, grid: Floats, values: Floats, errors: Floats, draws: Draws
    ) -> None:
        self.from_scale, self.grid, self.arrays = from_scale, grid, np.array([values, errors])
        z = normal_quantile(draws.level) if draws.rng else 0
        margin = z * errors if z else 0
        spans = _reported(
            from_scale, (values - margin).min(axis=1)[:, None], (values + margin).max(axis=1)[:, None]
        )
        if draws.bias:
            spans |= causal_between(values, errors, draws.bias, -np.full(1, z), np.full(1, z))
        for quantity, span in spans.items():
            self[quantity] = Limits(float(span.lower[0]), float(span.upper[0]), "influence") if z else span

    @classmethod
    def pooled(cls, each: "Sequence[Outermost]", degrees: float, draws: Draws) -> "Outermost":
        """By Rubin's rules at each τ, since the outermost limit need not lie where the bound does."""
        scales, grid = min((own.from_scale for own in each), key=len), each[0].grid
        values, errors = np.stack([own._on(grid)[:, : len(scales)] for own in each], axis=1)
        found = combined(values, errors**2, degrees)
        widened = found.margin(draws.level) / normal_quantile(draws.level) if draws.rng else errors[0]
        return cls(scales, grid, found.estimate, widened, draws)

    def _on(self, grid: Floats) -> Floats:
        """Where a range reaches a τ of 0 or 1, each fit has a grid of its own between the same ends."""
        if np.array_equal(grid, self.grid):
            return self.arrays
        inner = np.apply_along_axis(
            partial(np.interp, grid[1:-1], self.grid[1:-1]), 2, self.arrays[..., 1:-1]
        )
        return np.concatenate([self.arrays[..., :1], inner, self.arrays[..., -1:]], axis=2)


def _reported(from_scale: FromScale, lower: Floats, upper: Floats, is_point: bool = False) -> dict[str, Span]:
    with np.errstate(over="ignore"):
        return {
            quantity: Span(low, low if is_point else high).map(back)
            for (quantity, back), low, high in zip(from_scale.items(), lower, upper, strict=True)
        }
