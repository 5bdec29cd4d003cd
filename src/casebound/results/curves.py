"""The records that run along an axis: of an assumed value, of time, or of an exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Literal

from casebound.results.place import Level
from casebound.results.sharing import Rounded, Safe


@dataclass(frozen=True)
class Band:
    """A quantity along an axis: its bounds and its pointwise interval at each position."""

    lower: Rounded[tuple[float, ...]]
    upper: Rounded[tuple[float, ...]]
    ci_lower: Rounded[tuple[float, ...]]
    ci_upper: Rounded[tuple[float, ...]]


def bands_at(bands: Mapping[str, Band], positions: Sequence[int]) -> dict[str, Band]:
    """Returns each quantity's band, at only some positions of its axis."""
    return {
        quantity: Band(*(tuple(ends[i] for i in positions) for ends in astuple(band)))
        for quantity, band in bands.items()
    }


@dataclass(frozen=True)
class Curve:
    """Each quantity if the assumed value were known to be `x`, for a rising grid of x.

    With `relative`, x multiplies the declared values, which differ between sets or strata. `declared` maps
    each assumption on this axis to its ends, which are on the grid; `unknown` and `rare` have no entry.
    """

    contrast: Safe[str]
    parameter: Safe[str]
    relative: Safe[bool]
    stratum: Safe[Level]
    period: Safe[str]
    x: Safe[tuple[float, ...]]
    declared: Safe[Mapping[str, tuple[float, float]]]
    bands: Safe[Mapping[str, Band]]


@dataclass(frozen=True)
class Timeline:
    """Cumulative `risk_reference` and `risk_exposed` from the first risk set up to each time.

    With `ages`, it comes from `incidence`: it starts at 0 at the first of the times, and has no steps.
    """

    contrast: Safe[str]
    assumption: Safe[str]
    stratum: Safe[Level]
    times: Safe[tuple[float, ...]]
    dates: Safe[bool]  # times are days since 1970-01-01
    bands: Safe[Mapping[str, Band]]
    ages: Safe[bool] = False  # times are ages in years
    at_risk: tuple[tuple[float, float, float], ...] = ()  # of some sets: the time, the fewest and the most


@dataclass(frozen=True)
class DoseCurve:
    """Quantities along the exposure, each against the contrast's reference. The ratio is under `design`."""

    contrast: Safe[str]
    assumption: Safe[str]
    stratum: Safe[Level]
    period: Safe[str]
    x: Safe[tuple[float, ...]]  # round numbers, within the central 98% of the values
    bands: Safe[Mapping[str, Band]]


@dataclass(frozen=True)
class StrengthCurve:
    """The causal quantities if an unmeasured factor's two strengths were both at most `x`, from 1 upwards."""

    contrast: Safe[str]
    assumption: Safe[str]
    stratum: Safe[Level]
    period: Safe[str]
    x: Rounded[tuple[float, ...]]
    bands: Safe[Mapping[str, Band]]
    declared: Rounded[float]  # the x that gives the same bounds as the assumption's `confounding`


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

    contrast: Safe[str]
    quantity: Safe[str]
    threshold: Safe[float]
    direction: Safe[Literal["above", "below"]]
    parameter: Safe[str]
    relative: Safe[bool]
    assumptions: Safe[tuple[str, ...]]
    stratum: Safe[Level]
    period: Safe[str]
    searched: Safe[tuple[float, float]]
    value_passes: Safe[tuple[tuple[float, float], ...]]
    interval_passes: Safe[tuple[tuple[float, float], ...]]
