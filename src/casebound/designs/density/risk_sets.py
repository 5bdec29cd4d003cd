"""A density study's sets in time: their periods, the risk sets behind them, and what `include` keeps."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.studies import Study
from casebound.config.values import SetColumn, SetColumns, Value
from casebound.errors import InputError, Key, Problem, SparseDataError
from casebound.estimands.assumed import Declared
from casebound.extracts.table import Kind, Levels
from casebound.inference.cumulative_rates import share_variance
from casebound.inference.sandwich import Sandwich
from casebound.models.baseline import Baseline
from casebound.models.corrected import CorrectedFit
from casebound.preparation.dataset import Sets
from casebound.preparation.sample import Sample, check_kind_of_periods
from casebound.results.notes import Note
from casebound.results.place import Level
from casebound.times import Periods, span_of, written_time

LOW, HIGH = 0, 1
"""The two ends of the cumulative rate. Its low end goes with small fractions, and so with large risk sets."""

_SERIALS = (
    " They look like a spreadsheet's serial numbers for dates: format the column as dates there, and save "
    "the file again."
)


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
    def of(cls, study: Study, sample: Sample) -> Self:
        assert sample.sets is not None
        shared, strata = sample.sets.shared, sample.strata
        dates = bool(study.time and sample.table.numbers(study.time, Kind.TIME).dates)
        time = shared[study.time, Kind.TIME] if study.time else np.zeros(len(sample.set_cases))
        if study.strata and strata and (every := sample.whole.strata):
            of_sets = replace(every, codes=shared[study.strata, Kind.LEVEL].astype(int))
            strata = of_sets.renumbered(strata.names)
        time = np.floor(time) if dates else time  # a period's last day counts to its end
        return cls(sample.sets, sample.set_members, sample.set_cases, time, dates, strata)

    def column(self, name: str) -> Floats:
        """Returns each set's value of a column that an assumption names."""
        return self.sets.shared[name, Kind.NUMBER]

    @property
    def stratum_of(self) -> Ints:
        return self.strata.codes if self.strata else np.zeros(len(self.time), int)

    def within(self, start: float, end: float) -> Mask:
        return (self.time > start) & (self.time <= end)


@dataclass(frozen=True)
class CorrectedShares:
    """What takes the place of the `Baseline`'s shares, where the members' exposures may be misreported."""

    g: Floats  # by set; a few may be negative
    slopes: Floats  # the gradient of each one's log, by set and column
    fit: CorrectedFit


@dataclass(frozen=True)
class FittedSets:
    """What a density study keeps of its data."""

    risk_sets: RiskSets
    baseline: Baseline
    sandwich: Sandwich | None = None  # its clusters are by set
    corrected: CorrectedShares | None = None


class Sampling:
    """N, the number at risk behind each of some sets of one stratum, for an assumed value."""

    def __init__(self, risk_sets: RiskSets, declared: Declared, stratum: str, chosen: Ints) -> None:
        self.by_size = declared.parameter.name == "at_risk"
        self.drawn = risk_sets.sets.drawn[chosen]
        names = _column_names(declared.values[stratum])
        self.unit = [risk_sets.column(name)[chosen] for name in names] or [np.ones(1)] * 2
        self.per_set_range = len(set(names)) > 1

    def side(self, end: int) -> int:
        """Says which end of the assumed value gives this end of the cumulative rate."""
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
    """Warns where even the top of a range of sizes lies below a set's own size."""
    tops = np.array([value[1] if isinstance(value, tuple) else np.inf for value in declared.values.values()])
    if declared.parameter.name == "at_risk" and (tops[risk_sets.stratum_of] < risk_sets.sets.drawn).any():
        yield Note.of("sets_above_range", assumption=name)


def check_periods(study: Study, risk_sets: RiskSets, serials: bool) -> Iterator[Note]:
    check_kind_of_periods(study, str(study.time), risk_sets.dates, _SERIALS if serials else "")
    windows = study.period_ends
    for name, window in windows.items():
        has_case = risk_sets.within(*window) & (risk_sets.cases > 0)
        if not has_case.any():
            message = (
                f"the period '{name}' has no events. It holds the sets after its start, up to and "
                f"including its end; check them against the units of '{study.time}'."
            )
            raise SparseDataError(Problem(message, ("periods", name)))
        if name:
            yield from _at_its_ends(risk_sets, name, *window)
        if strata := risk_sets.strata:
            seen = np.bincount(strata.codes[has_case], minlength=len(strata.names))
            if empty := [stratum for stratum, sets in zip(strata.names, seen, strict=True) if not sets]:
                levels = [Level.of(study.strata, stratum) for stratum in empty]
                yield Note.of("stratum_without_a_case", stratum=levels, period=name)
    yield from _in_no_period(risk_sets, windows, bool(study.cohort))


def _at_its_ends(risk_sets: RiskSets, name: str, start: float, end: float) -> Iterator[Note]:
    first, last = risk_sets.time.min(), risk_sets.time.max()
    if first == start:
        yield Note.of("sets_at_start_of_period", period=name)
    # At the pace of the sets so far, the time that is left would have held several more.
    left, so_far = end - last, len(np.unique(risk_sets.time[risk_sets.within(start, end)]))
    if left > 0.2 * (end - start) and left * so_far > 6 * (last - max(start, first)):
        yield Note.of("period_past_last_set", period=name, time=written_time(last, risk_sets.dates))


def _in_no_period(risk_sets: RiskSets, windows: Periods, drawn_here: bool) -> Iterator[Note]:
    """Notes the sets in no period. Follow-up often goes on after the last; elsewhere a time may be wrong."""
    time = risk_sets.time
    start, end = span_of(windows)
    outside = ~np.any([risk_sets.within(*window) for window in windows.values()], axis=0)
    if start == time.min():
        outside &= time != start  # which has a warning of its own
    if not outside.any():
        return
    widest_gap = np.diff(np.unique(np.append(time[outside], end))).max()
    goes_on = not risk_sets.dates and time[outside].min() > end and widest_gap <= end - start
    extremes = (time[outside].min(), time[outside].max())
    ends = dict.fromkeys(
        written_time(float(f"{t:.6g}" if drawn_here else t), risk_sets.dates) for t in extremes
    )
    yield Note.of(
        "sets_after_periods" if goes_on or drawn_here else "sets_in_no_period", sets=outside.sum(), times=ends
    )


@dataclass(frozen=True)
class IncludedShares:
    """Sets of one stratum and period form a group, which has one estimate of the share."""

    group_of: Ints  # by set; −1 for one that has no analysed case
    q: Floats  # by group
    m: Floats  # the controls drawn, by group

    @classmethod
    def of(cls, risk_sets: RiskSets, periods: Iterable[tuple[float, float]]) -> Self | None:
        """Estimates the shares, or returns None for a study without `include`.

        A set in several periods goes with the longest, and one in none takes the share of its whole stratum.
        """
        sets = risk_sets.sets
        if sets.controls_included is None:
            return None
        remaining = (sets.cases_left > 0) & (risk_sets.stratum_of >= 0)
        stratum_of, strata = risk_sets.stratum_of, risk_sets.stratum_of.max() + 1
        longest_last = sorted(periods, key=lambda period: period[1] - period[0])
        group_of, kept, drawn = np.full(len(remaining), -1), [], []
        for number, period in enumerate([(-np.inf, np.inf), *longest_last]):
            inside = remaining & risk_sets.within(*period)
            group_of[inside] = number * strata + stratum_of[inside]
            kept.append(np.bincount(stratum_of[inside], sets.controls_included[inside], strata))
            drawn.append(np.bincount(stratum_of[inside], (sets.drawn - sets.cases_drawn)[inside], strata))
        group_of[risk_sets.cases == 0] = -1
        included, m = np.concatenate(kept), np.concatenate(drawn)
        if (unknown := (group_of >= 0) & (included[group_of] == 0)).any():
            message = (
                f"no control is included in {sets.named(unknown)}, or in any other set of the same stratum "
                "and period, so the number of included people at risk cannot be estimated. Use longer "
                "periods, fewer strata or wider criteria."
            )
            raise SparseDataError(Problem(message, ("include",)))
        return cls(group_of, included / np.maximum(m, 1), m)

    def variance(self, sets: Ints, f: Floats) -> float:
        """Returns what not knowing q adds to s² for the sum of these sets' f."""
        part_of_sum = np.bincount(self.group_of[sets], f, len(self.q)) / f.sum()
        used = part_of_sum > 0
        return float(part_of_sum[used] ** 2 @ share_variance(self.q[used], self.m[used]))
