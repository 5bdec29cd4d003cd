"""The bounds and intervals of a contrast under `others: standardize`. `averages.py` has the formulas."""

import numpy as np

from casebound.arrays import Floats
from casebound.inference.averaged_rows import AveragedRows
from casebound.inference.averages import FromScale, RowsAtFit, Variation, base_series_average, on_scales
from casebound.inference.bounds import Span, logit
from casebound.inference.causal_wald import causal_between, causal_in_draws
from casebound.inference.draws import Draws
from casebound.inference.intervals import Limits, normal_quantile
from casebound.inference.over_tau import OverTau


def over_base_series(
    population: AveragedRows,
    b: Floats,
    covariance: Floats,
    in_base: Floats,
    draws: Draws,
    spread_of_b: Floats | None,
) -> dict[str, Span] | dict[str, Limits]:
    if not population.has_each_subgroup(in_base * population.people):
        return {}
    rows = RowsAtFit(population, b)
    if spread_of_b is None:
        variation = Variation.with_free_totals(covariance, rows)
    else:
        variation = Variation.known(covariance, spread_of_b)
    values, errors = on_scales(base_series_average(rows, variation, in_base))
    return outermost(rows.from_scale, values[:, None], errors[:, None], draws)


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

    def evaluate(self, tau: Span, draws: Draws, noise: Floats) -> dict[str, Span] | dict[str, Limits]:
        """`noise` is standard normal, and is used where τ is drawn from a prior."""
        rows = self.over_tau.rows
        if not rows.x.has_each_subgroup(rows.people):
            return {}
        low, high = tau.map(logit)
        if len(low) == 1:
            return outermost(rows.from_scale, *self.over_tau.between(low[0], high[0]), draws)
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


def outermost(
    from_scale: FromScale, values: Floats, errors: Floats, draws: Draws
) -> dict[str, Span] | dict[str, Limits]:
    """The bounds over τ or, when simulating, the outermost Wald limits. The arrays are by scale and τ."""
    z = normal_quantile(draws.level) if draws.rng else 0
    margin = z * errors if z else 0
    lower, upper = (values - margin).min(axis=1, keepdims=True), (values + margin).max(axis=1, keepdims=True)
    spans = _reported(from_scale, lower, upper)
    if draws.bias:
        spans |= causal_between(values, errors, draws.bias, -np.full(1, z), np.full(1, z))
    if draws.rng is None:
        return spans
    return {q: Limits(float(span.lower[0]), float(span.upper[0]), "influence") for q, span in spans.items()}


def _reported(from_scale: FromScale, lower: Floats, upper: Floats, is_point: bool = False) -> dict[str, Span]:
    with np.errstate(over="ignore"):
        return {
            quantity: Span(low, low if is_point else high).map(back)
            for (quantity, back), low, high in zip(from_scale.items(), lower, upper, strict=True)
        }
