"""Means, quartiles, cut points and person-time, as a release shows them."""

from collections.abc import Iterator
from dataclasses import replace
from math import floor, isfinite, log10

import numpy as np

from casebound.arrays import Mask
from casebound.extracts.table import Numbers
from casebound.preparation.dataset import Dataset
from casebound.release.people import fewest_unusual
from casebound.release.rounding import DIGITS, coarse
from casebound.release.withholding import Verdicts
from casebound.results.counts import is_summary
from casebound.results.records import (
    Characteristic,
    Definition,
    Findings,
    Imbalance,
    LevelCounts,
    Moments,
    Setting,
)

_OUTER_QUARTILES = ("lower_quartile", "upper_quartile")


def coarse_time(count: float | None, safe: Findings) -> float | None:
    """Rounds person-time, since two exact totals could differ by one person's follow-up."""
    return coarse(count) if count is not None and safe.method.referents_are_time else count


def coarse_definition(found: Definition) -> Definition:
    """A quantile is somebody's value, so it stays only if three digits still tell the groups apart."""
    points = tuple(map(coarse, found.cut_points))
    room = np.diff(found.cut_points).min(initial=np.inf) / 4
    apart = all(abs(a - b) <= room for a, b in zip(points, found.cut_points, strict=True))
    return found if apart else replace(found, cut_points=())


def _values(variable: str, dataset: Dataset) -> Numbers | None:
    columns = (column for (name, _), column in dataset.table.columns.items() if name == variable)
    return next((each for each in columns if isinstance(each, Numbers)), None)


def _varies(variable: str, verdicts: Verdicts) -> bool:
    """Whether enough people differ from the commonest value. If few do, a mean gives their values."""
    sample = verdicts.census.sample
    if (column := _values(variable, sample)) is None:
        return True
    known = ~column.missing & sample.recorded([variable])
    codes = np.unique(column.values[known], return_inverse=True)[1]
    return not verdicts.near.hides_counts and fewest_unusual(sample, codes, known) >= verdicts.limit


def _has_a_mean(variable: str, verdicts: Verdicts) -> bool:
    """Whether a mean may be shown. Incomplete rows count too, since they are described."""
    sample, dataset = verdicts.census.sample, verdicts.census.dataset
    analysed = (sample.analysed > 0) & sample.recorded([variable])
    dominated = _is_dominated(variable, sample, analysed) or _is_dominated(variable, dataset, True)
    return _varies(variable, verdicts) and not dominated


def _is_dominated(variable: str, dataset: Dataset, rows: Mask | bool) -> bool:
    """Whether one case or referent holds over half of their side's squared deviations, or two nine tenths.

    The mean and the standard deviation then give that person's value, and so does a standardised difference.
    """
    if (column := _values(variable, dataset)) is None:
        return False
    timed = dataset.time is not None
    for amounts in (dataset.case, 1 - dataset.case if dataset.time is None else dataset.time):
        side = rows & ~column.missing & (amounts > 0)
        if not side.any():
            continue
        values, weights = column.values[side], (dataset.represented * amounts)[side]
        people = (dataset.people * (amounts if timed and amounts is dataset.case else 1))[side]
        squares = weights * (values - np.average(values, weights=weights)) ** 2
        top = np.argsort(squares / people)[:-3:-1]
        first, *second = np.repeat((squares / people)[top], np.clip(people[top], 1, 2).astype(int))[:2]
        if first > squares.sum() / 2 or first + sum(second) > 0.9 * squares.sum():
            return True
    return False


def _summary(value: float | None, deviation: float | None) -> float | None:
    """Rounds a summary, or gives None where that would mislead, as 2020 would for a mean year of 2015."""
    if not value or not isfinite(value) or not deviation:
        return value and coarse(value)
    return coarse(value) if 10.0 ** (floor(log10(abs(value))) + 1 - DIGITS) <= deviation / 2 else None


def coarse_description(safe: Findings, verdicts: Verdicts) -> Iterator[LevelCounts | Moments]:
    for row in safe.description:
        if isinstance(row, LevelCounts):
            yield replace(row, referents=coarse_time(row.referents, safe))
        elif _has_a_mean(row.variable, verdicts) and None not in (
            _summary(*row.cases),
            _summary(*row.referents),
        ):
            yield row


def coarse_characteristic(
    row: Characteristic | Imbalance, safe: Findings, verdicts: Verdicts
) -> Characteristic | Imbalance:
    if isinstance(row, Imbalance):
        return row if _has_a_mean(row.variable, verdicts) else replace(row, value=None)
    if not is_summary(row):
        return replace(row, referents=coarse_time(row.referents, safe))
    rows = (r for r in safe.characteristics if isinstance(r, Characteristic) and r.variable == row.variable)
    statistics, has_a_mean = {each.statistic: each for each in rows}, _has_a_mean(row.variable, verdicts)

    def value(side: str) -> float | None:
        spread, low, high = (getattr(statistics.get(s), side, None) for s in ("sd", *_OUTER_QUARTILES))
        if has_a_mean:
            return _summary(getattr(row, side), spread)
        if row.statistic in ("mean", "sd") or not _varies(row.variable, verdicts):
            return None
        return _summary(getattr(row, side), spread if low is None or high is None else high - low)

    return replace(row, cases=value("cases"), referents=value("referents"))


def coarse_setting(setting: Setting, verdicts: Verdicts) -> Setting:
    if setting.how != "mean":
        return setting
    column = verdicts.census.sample.variables[setting.variable]
    if not (
        isinstance(setting.reference, float)
        and isinstance(column, Numbers)
        and _has_a_mean(setting.variable, verdicts)
    ):
        return replace(setting, reference=None, exposed=None)
    mean = _summary(setting.reference, float(column.values.std()))
    return replace(setting, reference=mean, exposed=mean)
