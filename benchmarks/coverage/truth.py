"""True values, from their definitions. Nothing here uses casebound."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

Key = tuple[str, str, str]  # contrast, quantity, stratum

OUTCOME = {"column": "case", "case": 1}
EXPOSURE = {"reference": {"x": 0}, "exposed": {"x": 1}}


@dataclass(frozen=True)
class World:
    """A population with known values, a way to sample it, and the study that analyses a sample."""

    study: Mapping[str, Any]
    draw: Callable[[np.random.Generator], pd.DataFrame]
    truth: Mapping[Key, float]
    assumptions: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    observed_is_biased: bool = False  # so only the rows of its assumptions aim at the truth


Worlds = Callable[[np.random.Generator], World]
"""Where the truth, or the assumption, differs between replicates."""


def of_risks(reference: float, exposed: float) -> dict[str, float]:
    difference = exposed - reference
    return {
        "risk_reference": reference,
        "risk_exposed": exposed,
        "risk_ratio": exposed / reference,
        "risk_difference": difference,
        "attributable_fraction_exposed": difference / exposed,
        "number_needed": 1 / abs(difference) if difference else np.inf,
    }


def of_rates(reference: float, exposed: float) -> dict[str, float]:
    return {"rate_reference": reference, "rate_exposed": exposed, "rate_difference": exposed - reference}


def of_cumulative_rates(reference: float, exposed: float) -> dict[str, float]:
    risks = of_risks(-np.expm1(-reference), -np.expm1(-exposed))
    return {"cumulative_rate_reference": reference, "cumulative_rate_exposed": exposed, **risks}


def keyed(values: Mapping[str, float], contrast: str = "profile", stratum: str = "") -> dict[Key, float]:
    return {(contrast, quantity, stratum): float(value) for quantity, value in values.items()}


def around(parameter: str, value: float | Mapping[str, float]) -> dict[str, dict[str, Any]]:
    """The true value as a point, at each edge of a range, and in the middle of one."""

    def scaled(low: float, high: float) -> Any:
        if isinstance(value, Mapping):
            return {"by_stratum": {stratum: [v * low, v * high] for stratum, v in value.items()}}
        return [value * low, value * high]

    factors = {"point": (1, 1), "low_edge": (1, 1.5), "high_edge": (1 / 1.5, 1), "middle": (0.8, 1.25)}
    return {name: {parameter: scaled(*ends)} for name, ends in factors.items()}


def with_gaps(frame: pd.DataFrame, share: float, rng: np.random.Generator) -> pd.DataFrame:
    """The exposure made missing completely at random, in rows or in counts."""
    if not share:
        return frame
    if "n" not in frame:
        return frame.assign(x=frame.x.mask(rng.random(len(frame)) < share))
    lost = rng.binomial(frame.n, share)
    return pd.concat([frame.assign(n=frame.n - lost), frame.assign(n=lost, x=np.nan)], ignore_index=True)
