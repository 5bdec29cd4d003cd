"""A density study's periods, held against the times of its sets."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from casebound.config.designs import DensityStudy
from casebound.designs.density.risk_sets import RiskSets
from casebound.designs.density.windows import Windows
from casebound.errors import InputError, Problem, SparseDataError
from casebound.results.notes import Note
from casebound.results.place import Level

_EPOCH = date(1970, 1, 1)
_SERIALS = (
    " They look like a spreadsheet's serial numbers for dates: format the column as dates there, and save "
    "the file again."
)


def windows_of(study: DensityStudy) -> Windows:
    periods = {name: (_in_days(start), _in_days(end)) for name, (start, end) in study.periods.items()}
    return periods or {"": (-np.inf, np.inf)}


def _in_days(moment: float | date) -> float:
    return (moment - _EPOCH).days if isinstance(moment, date) else moment


def _written(time: float, dates: bool) -> str:
    return str(_EPOCH + timedelta(time)) if dates else f"{time:.12g}"


def check_periods(study: DensityStudy, risk_sets: RiskSets, serials: bool) -> Iterator[Note]:
    for name, (start, _) in study.periods.items():
        if isinstance(start, date) != risk_sets.dates:
            kind = "dates, such as 2020-12-31" if risk_sets.dates else "numbers"
            cure = _SERIALS if serials else ""
            raise InputError(
                Problem(f"'{study.time}' holds {kind}, so the period must too.{cure}", ("periods", name))
            )
    windows = windows_of(study)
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
    yield from _in_no_period(risk_sets, windows)


def _at_its_ends(risk_sets: RiskSets, name: str, start: float, end: float) -> Iterator[Note]:
    first, last = risk_sets.time.min(), risk_sets.time.max()
    if first == start:
        yield Note.of("sets_at_start_of_period", period=name)
    # At the pace of the sets so far, the time that is left would have held several more.
    left, so_far = end - last, len(np.unique(risk_sets.time[risk_sets.within(start, end)]))
    if left > 0.2 * (end - start) and left * so_far > 6 * (last - max(start, first)):
        yield Note.of("period_past_last_set", period=name, time=_written(last, risk_sets.dates))


def _in_no_period(risk_sets: RiskSets, windows: Windows) -> Iterator[Note]:
    """Follow-up often goes on after the last period. Anywhere else, a set may well have a wrong time."""
    time = risk_sets.time
    start, end = min(w[0] for w in windows.values()), max(w[1] for w in windows.values())
    outside = ~np.any([risk_sets.within(*window) for window in windows.values()], axis=0)
    if start == time.min():
        outside &= time != start  # which has a warning of its own
    if not outside.any():
        return
    widest_gap = np.diff(np.unique(np.append(time[outside], end))).max()
    goes_on = not risk_sets.dates and time[outside].min() > end and widest_gap <= end - start
    ends = dict.fromkeys(
        _written(float(t), risk_sets.dates) for t in (time[outside].min(), time[outside].max())
    )
    yield Note.of("sets_after_periods" if goes_on else "sets_in_no_period", sets=outside.sum(), times=ends)
