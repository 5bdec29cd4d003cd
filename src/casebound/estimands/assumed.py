"""From a declared value to the numbers that the bounds, and each draw, use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import CASES_SAMPLED, PARAMETERS, Assumption, Parameter
from casebound.config.values import Beta, ByStratum, Hedged, SetColumn, SetColumns, Survey, Uniform, Value
from casebound.errors import InputError, Key, Problem, listing, suggestion
from casebound.extracts.table import Levels
from casebound.inference.bounds import Span
from casebound.inference.draws import AT_FIT, Draws
from casebound.results.notes import Note

Assumed = Mapping[str, Span]
"""The assumed value in each stratum. For values from a column it is a multiple of them, normally 1."""


@dataclass(frozen=True)
class Declared:
    """An assumed parameter, with a value for every stratum of one study."""

    parameter: Parameter
    values: Mapping[str, Value]
    shared: bool  # one value was given for all strata, so a prior is drawn once for them all
    relative: bool = False  # no single number can stand for it, so a curve varies a multiple of it
    least: float = 0  # the data rule out any value below it, so a curve starts there

    @property
    def rare(self) -> bool:
        return "rare" in self.values.values()

    def notes(self, name: str) -> tuple[Note, ...]:
        """Warns where a value that may be meant for the whole population goes to each stratum."""
        if not self.shared or len(self.values) == 1 or self.rare or "unknown" in self.values.values():
            return ()
        return (Note.of("one_value_for_each_stratum", assumption=name, key=self.parameter.name),)

    def draw(self, draws: Draws = AT_FIT) -> Assumed:
        if self.shared:
            return dict.fromkeys(self.values, _span(next(iter(self.values.values())), self.parameter, draws))
        return {stratum: _span(value, self.parameter, draws) for stratum, value in self.values.items()}


def declare(name: str, assumption: Assumption, levels: Levels | None, key: str | None = None) -> Declared:
    """Matches the assumption's parameter, or its `key`, to a study whose strata are `levels`."""
    key = key or assumption.declares
    value, parameter = assumption.values[key], PARAMETERS.get(key, CASES_SAMPLED)
    strata = levels.names if levels else ("",)
    if not isinstance(value, ByStratum):
        return Declared(
            parameter, dict.fromkeys(strata, value), True, isinstance(value, SetColumn | SetColumns)
        )
    assert levels is not None
    at = ("assumptions", name, key, "by_stratum")
    values = {
        stratum: value.by_stratum[entry] for stratum, entry in match_strata(levels, [*value.by_stratum], at)
    }
    return Declared(
        parameter, values, False, any(isinstance(v, SetColumn | SetColumns) for v in values.values())
    )


def match_strata(levels: Levels, entries: Sequence[str], key: Key) -> list[tuple[str, str]]:
    """Pairs each stratum with the config's entry for it. Entries for strata without rows are left over."""
    found = {entry: levels.find(entry) for entry in entries}
    pairs = sorted((code, entry) for entry, code in found.items() if code is not None)
    codes = [code for code, _ in pairs]
    if absent := [name for code, name in enumerate(levels.names) if code not in codes]:
        spare = [entry for entry, code in found.items() if code is None]
        cure = (
            f"'{spare[0]}' matches no stratum. {suggestion(spare[0], absent)}"
            if spare
            else "Add a value for it."
        )
        raise InputError(Problem(f"`{key[-1]}` lacks the stratum {listing(absent)}. {cure}", key))
    if twice := [levels.names[code] for code in dict.fromkeys(codes) if codes.count(code) > 1]:
        raise InputError(Problem(f"`{key[-1]}` has two entries for the stratum {listing(twice)}.", key))
    return [(levels.names[code], entry) for code, entry in pairs]


def point(value: float | Floats) -> Span:
    array = np.atleast_1d(np.asarray(value, float))
    return Span(array, array)


def at_the_fit(value: Value) -> tuple[float, float]:
    """Returns the two ends that the bounds use for a proportion or a ratio. A prior stands at its median."""
    lower, upper = _span(value, CASES_SAMPLED, AT_FIT)
    return float(lower[0]), float(upper[0])


def _between(low: float, high: float) -> Span:
    return point(low) if low == high else Span(np.array([float(low)]), np.array([float(high)]))


def _span(value: Value, parameter: Parameter, draws: Draws) -> Span:
    rng, size = draws.rng, draws.size
    match value:
        case "unknown":
            return _between(0, parameter.top)
        case "rare":
            return point(0)
        case (low, high):
            return _between(low, high)
        case SetColumn() | SetColumns():
            return point(1)
        case Beta(beta=(a, b)):
            return point(rng.beta(a, b, size) if rng else _beta_median(a, b))
        case Uniform(uniform=(low, high)):
            return point(rng.uniform(low, high, size) if rng else (low + high) / 2)
        case Survey(cases=cases, population=people):
            return point(rng.beta(cases + 0.5, people - cases + 0.5, size) if rng else cases / people)
        case Hedged():
            return _hedged(value, rng, size) if rng else _between(*value.range)
    assert isinstance(value, int | float)
    return point(value)


def _beta_median(a: float, b: float) -> float:
    from scipy.special import betaincinv

    return float(betaincinv(a, b, 0.5))


def _hedged(value: Hedged, rng: np.random.Generator, size: int) -> Span:
    """Draws the range's ends or, with probability `outside_mass`, one value from the rest of the support."""
    (low, high), (floor, ceiling) = value.range, value.support
    outside = rng.uniform(floor, ceiling - (high - low), size)
    outside = np.where(outside < low, outside, outside + high - low)
    wrong = rng.random(size) < value.outside_mass
    return Span(np.where(wrong, outside, low), np.where(wrong, outside, high))
