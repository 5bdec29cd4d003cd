"""The records that run along an axis: of an assumed value, of time, or of an exposure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from casebound.results.place import Level


@dataclass(frozen=True)
class Band:
    """A quantity along an axis: its bounds and its pointwise interval at each position."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    ci_lower: tuple[float, ...]
    ci_upper: tuple[float, ...]


@dataclass(frozen=True)
class Curve:
    """Each quantity if the assumed value were known to be `x`, for a rising grid of x.

    With `relative`, x multiplies the declared values, which differ between sets or strata. `declared` maps
    each assumption on this axis to its ends, which are on the grid; `unknown` and `rare` have no entry.
    """

    contrast: str
    parameter: str
    relative: bool
    stratum: Level
    period: str
    x: tuple[float, ...]
    declared: Mapping[str, tuple[float, float]]
    bands: Mapping[str, Band]


@dataclass(frozen=True)
class Timeline:
    """Cumulative `risk_reference` and `risk_exposed` from the first risk set up to each time.

    With `ages`, it comes from `incidence`: it starts at 0 at the first of the times, and has no steps.
    """

    contrast: str
    assumption: str
    stratum: Level
    times: tuple[float, ...]
    dates: bool  # times are days since 1970-01-01
    bands: Mapping[str, Band]
    ages: bool = False  # times are ages in years
    at_risk: tuple[tuple[float, float, float], ...] = ()  # of some sets: the time, the fewest and the most


@dataclass(frozen=True)
class DoseCurve:
    """Quantities along the exposure, each against the contrast's reference. The ratio is under `design`."""

    contrast: str
    assumption: str
    stratum: Level
    period: str
    x: tuple[float, ...]  # round numbers, within the central 98% of the values
    bands: Mapping[str, Band]


@dataclass(frozen=True)
class StrengthCurve:
    """The causal quantities if an unmeasured factor's two strengths were both at most `x`, from 1 upwards."""

    contrast: str
    assumption: str
    stratum: Level
    period: str
    x: tuple[float, ...]
    bands: Mapping[str, Band]
    declared: float  # the x that gives the same bounds as the assumption's `confounding`


@dataclass(frozen=True)
class Histogram:
    """Where the values of a dose curve's exposure lie: the people, or the events, between its points."""

    contrast: str
    edges: tuple[float, ...]
    cases: tuple[float, ...]
    referents: tuple[float, ...]


@dataclass(frozen=True)
class TippingPoint:
    """The stretches of a curve's axis where a quantity, and where its whole interval, passes a threshold."""

    contrast: str
    quantity: str
    threshold: float
    direction: Literal["above", "below"]
    parameter: str
    relative: bool
    assumptions: tuple[str, ...]
    stratum: Level
    period: str
    searched: tuple[float, float]
    value_passes: tuple[tuple[float, float], ...]
    interval_passes: tuple[tuple[float, float], ...]
