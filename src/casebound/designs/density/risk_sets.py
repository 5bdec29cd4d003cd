"""A density study's sets in time, and how large the risk sets behind them are assumed to be."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.designs import DensityStudy
from casebound.config.values import SetColumn, SetColumns, Value
from casebound.errors import InputError, Key, Problem
from casebound.estimands.assumed import Declared
from casebound.extracts.table import Kind, Levels
from casebound.inference.sandwich import Sandwich
from casebound.models.baseline import Baseline
from casebound.preparation.dataset import Sets
from casebound.preparation.sample import Sample
from casebound.results.notes import Note

LOW, HIGH = 0, 1
"""The two ends of the cumulative rate. Its low end goes with small fractions, and so with large risk sets."""


@dataclass(frozen=True)
class RiskSets:
    """Arrays with an entry for each set, whether or not it still has a case."""

    sets: Sets
    members: Floats  # those with complete values
    cases: Floats
    time: Floats  # all 0 in a study without `time`
    dates: bool
    strata: Levels | None  # with a code for each set; −1 where no analysed row is in its stratum

    @classmethod
    def of(cls, study: DensityStudy, sample: Sample) -> Self:
        assert sample.sets is not None
        shared, strata = sample.sets.shared, sample.strata
        dates = bool(study.time and sample.table.numbers(study.time, Kind.TIME).dates)
        time = shared[study.time, Kind.TIME] if study.time else np.zeros(len(sample.set_cases))
        if study.strata and strata and (every := sample.whole.strata):
            renumbered = np.array([strata.names.index(n) if n in strata.names else -1 for n in every.names])
            strata = replace(strata, codes=renumbered[shared[study.strata, Kind.LEVEL].astype(int)])
        # A period's last day counts to its end.
        return cls(
            sample.sets,
            sample.set_members,
            sample.set_cases,
            np.floor(time) if dates else time,
            dates,
            strata,
        )

    def column(self, name: str) -> Floats:
        """One that an assumption names."""
        return self.sets.shared[name, Kind.NUMBER]

    @property
    def stratum_of(self) -> Ints:
        return self.strata.codes if self.strata else np.zeros(len(self.time), int)

    def within(self, start: float, end: float) -> Mask:
        return (self.time > start) & (self.time <= end)


@dataclass(frozen=True)
class FittedSets:
    """What a density study keeps of its data."""

    risk_sets: RiskSets
    baseline: Baseline
    sandwich: Sandwich | None = None  # its clusters are by set


class Sampling:
    """N, the number at risk behind each of some sets of one stratum, for an assumed value."""

    def __init__(self, risk_sets: RiskSets, declared: Declared, stratum: str, chosen: Ints) -> None:
        self.by_size = declared.parameter.name == "at_risk"
        self.drawn = risk_sets.sets.drawn[chosen]
        names = _column_names(declared.values[stratum])
        self.unit = [risk_sets.column(name)[chosen] for name in names] or [np.ones(1)] * 2
        self.per_set_range = len(set(names)) > 1

    def side(self, end: int) -> int:
        """Which end of the assumed value gives this end of the cumulative rate."""
        return 1 - end if self.by_size else end

    def at_risk(self, end: int, assumed: float) -> Floats:
        value = self.unit[self.side(end)] * np.float64(assumed)
        with np.errstate(divide="ignore"):
            return np.maximum(value if self.by_size else self.drawn / value, self.drawn)


def _column_names(value: Value) -> tuple[str, ...]:
    if isinstance(value, SetColumn):
        return value.column, value.column
    return value.columns if isinstance(value, SetColumns) else ()


def check_sizes(risk_sets: RiskSets, declared: Declared, key: Key) -> None:
    """Refuses values that the sets contradict. A range is only raised to a set's size."""
    sets, by_size = risk_sets.sets, declared.parameter.name == "at_risk"

    def refuse(wrong: Mask, what: str) -> None:
        if (wrong := wrong & here).any():
            raise InputError(Problem(f"in {sets.named(wrong)}, {what}", key))

    for code, value in enumerate(declared.values.values()):
        here = risk_sets.stratum_of == code
        names = _column_names(value)
        if names:
            low, high = (risk_sets.column(name) for name in names)
            for name in names:
                refuse(np.isnan(risk_sets.column(name)), f"no member has a value of '{name}'. Fill it in.")
            refuse(low > high, f"'{names[0]}' is above '{names[1]}'. Name the lower column first.")
            refuse(low <= 0, f"'{names[0]}' is not above 0.")
            if not by_size:
                refuse(high > 1, f"'{names[1]}' is above 1. Write a proportion: 0.05 for 5%.")
        if by_size and (names or isinstance(value, int | float)):
            what = f"'{names[1]}'" if names else f"the assumed {value:,g}"
            refuse(
                (high if names else value) < sets.drawn,
                f"the number at risk ({what}) is below the number of members. It counts the whole risk set "
                "in the population, the sampled cases and controls included.",
            )


def raised_sizes(risk_sets: RiskSets, declared: Declared, name: str) -> Iterator[Note]:
    """A warning where even the top of a range of sizes lies below a set's own size."""
    tops = np.array([value[1] if isinstance(value, tuple) else np.inf for value in declared.values.values()])
    if declared.parameter.name == "at_risk" and (tops[risk_sets.stratum_of] < risk_sets.sets.drawn).any():
        yield Note.of("sets_above_range", assumption=name)
