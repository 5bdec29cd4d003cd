"""Means, quartiles, cut points and person-time, as a release shows them."""

from collections.abc import Iterator
from math import floor, isfinite, log10

import numpy as np

from casebound.extracts.table import Numbers
from casebound.release.people import fewest_unusual
from casebound.release.rounding import DIGITS, coarse, only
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


def coarse_time(count: float | None, safe: Findings) -> float | None:
    """Person-time to its last digit is one person's follow-up away from another total."""
    return coarse(count) if count is not None and safe.method.referents_are_time else count


def coarse_definition(found: Definition) -> Definition:
    """A quantile is somebody's value, so it stays only if three digits still tell the groups apart."""
    points = tuple(map(coarse, found.cut_points))
    room = np.diff(found.cut_points).min(initial=np.inf) / 4
    apart = all(abs(a - b) <= room for a, b in zip(points, found.cut_points, strict=True))
    return only(
        found,
        "name key missing rounded columns",
        matches=tuple(only(match, "column code events") for match in found.matches),
        cut_points=points if apart else (),
    )


def _varies(variable: str, verdicts: Verdicts) -> bool:
    """A mean of values that are the same in all but a few people gives the values of those few."""
    sample = verdicts.census.sample
    columns = (column for (name, _), column in sample.table.columns.items() if name == variable)
    if (column := next((each for each in columns if isinstance(each, Numbers)), None)) is None:
        return True
    known = ~column.missing & sample.recorded([variable])
    codes = np.unique(column.values[known], return_inverse=True)[1]
    return not verdicts.near.hides_counts and fewest_unusual(sample, codes, known) >= verdicts.limit


def _summary(value: float | None, deviation: float | None) -> float | None:
    """None where three digits would mislead, as 2020 would for a mean year of 2015."""
    if not value or not isfinite(value) or not deviation:
        return value and coarse(value)
    return coarse(value) if 10.0 ** (floor(log10(abs(value))) + 1 - DIGITS) <= deviation / 2 else None


def coarse_description(safe: Findings, verdicts: Verdicts) -> Iterator[LevelCounts | Moments]:
    for row in safe.description:
        if isinstance(row, LevelCounts):
            yield only(row, "variable level cases", referents=coarse_time(row.referents, safe))
        elif _varies(row.variable, verdicts):
            sides = {
                s: (_summary(*getattr(row, s)), coarse(getattr(row, s)[1])) for s in ("cases", "referents")
            }
            if all(mean is not None for mean, _ in sides.values()):
                yield only(row, "variable", **sides)


def coarse_characteristic(
    row: Characteristic | Imbalance, safe: Findings, verdicts: Verdicts
) -> Characteristic | Imbalance:
    if isinstance(row, Imbalance):
        known = row.value is not None and _varies(row.variable, verdicts)
        return only(row, "variable", value=coarse(row.value or 0) if known else None)
    if not is_summary(row):
        return only(row, "variable statistic level cases", referents=coarse_time(row.referents, safe))
    own = (r for r in safe.characteristics if isinstance(r, Characteristic) and r.variable == row.variable)
    spread = next((each for each in own if each.statistic == "sd"), None)
    values = {
        side: _summary(getattr(row, side), getattr(spread, side, None))
        if _varies(row.variable, verdicts)
        else None
        for side in ("cases", "referents")
    }
    return only(row, "variable statistic level", **values)


def coarse_setting(setting: Setting, verdicts: Verdicts) -> Setting:
    if setting.how != "mean":
        return only(setting, "variable how reference exposed")
    column = verdicts.census.sample.variables[setting.variable]
    if not (
        isinstance(setting.reference, float)
        and isinstance(column, Numbers)
        and _varies(setting.variable, verdicts)
    ):
        return only(setting, "variable how")
    mean = _summary(setting.reference, float(column.values.std()))
    return only(setting, "variable how", reference=mean, exposed=mean)
