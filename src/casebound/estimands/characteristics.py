"""Who is in the study: the analysed rows, and the table of characteristics of all who were included."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import ceil, floor, sqrt
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.studies import Study
from casebound.errors import InputError, Problem
from casebound.estimands.cells import cases_and_referents, on_a_scale, total_in
from casebound.estimands.levels import natural_order
from casebound.extracts.spelling import number_text
from casebound.extracts.table import Levels, Numbers, Request
from casebound.preparation.dataset import Dataset
from casebound.preparation.requests import described_requests
from casebound.preparation.sample import Sample
from casebound.preparation.weighting import type_7_quantiles, with_a_mean_of_one
from casebound.results.records import Characteristic, Findings, Imbalance, LevelCounts, Moments

_MOST_LEVELS = 60  # more are free text or ids, and would put each person on a line

_QUARTILES = (0.25, 0.5, 0.75)
_SAMPLE = 20_000  # values, whose quartiles are nearly always within 1.5% of the true ranks
_BLOCK = 2**15  # rows whose deviations stay in the processor's cache


def with_sample(findings: Findings, sample: Sample, strata: str | None) -> Findings:
    """Adds the flow, the counts and the description of the analysed rows."""
    description = tuple(_description(sample, strata))
    findings = replace(findings, flow=sample.flow, tallies=sample.tallies, description=description)
    return _with_few_valued(findings, _few_valued(sample.variables))


class Described(NamedTuple):
    characteristics: tuple[Characteristic | Imbalance, ...]
    few_valued: list[str]

    def added_to(self, findings: Findings) -> Findings:
        return replace(_with_few_valued(findings, self.few_valued), characteristics=self.characteristics)


def described(study: Study, dataset: Dataset) -> Described:
    """Describes the values as they were recorded, whatever is later dropped or imputed."""
    columns = {r.name: _in_order(study, r.name, _column(dataset, r)) for r in described_requests(study)}
    return Described(tuple(characteristics(dataset, columns)) if columns else (), _few_valued(columns))


def _few_valued(columns: Mapping[str, Numbers | Levels]) -> list[str]:
    return [name for name, c in columns.items() if isinstance(c, Numbers) and not on_a_scale(c)]


def _with_few_valued(findings: Findings, names: list[str]) -> Findings:
    return replace(findings, few_valued=tuple(dict.fromkeys([*findings.few_valued, *names])))


def _column(dataset: Dataset, request: Request) -> Numbers | Levels:
    column, name = dataset.table.columns[request.name, request.kind], request.name
    assert isinstance(column, Numbers | Levels)
    if request.key == ("describe",):
        if isinstance(column, Numbers) and column.dates:
            message = (
                f"'{name}' holds dates. Describe a number that is derived from it, such as year({name})."
            )
            raise InputError(Problem(message, request.key))
        if isinstance(column, Levels) and len(column.observed().names) > _MOST_LEVELS:
            message = (
                f"'{name}' has more than {_MOST_LEVELS} levels. Group them with `derive`, or take it out."
            )
            raise InputError(Problem(message, request.key))
    return column


def _in_order(study: Study, name: str, column: Numbers | Levels) -> Numbers | Levels:
    """Orders levels as the main table does: by a trend's scores, naturally, or the reference first."""
    if isinstance(column, Numbers):
        return column
    contrasts = study.contrasts.values()
    trends = (c.trend for c in contrasts if name in c.reference and isinstance(c.trend, dict))
    first: list[object] = [level for trend in trends for level in sorted(trend, key=trend.__getitem__)]
    first += natural_order(column)
    first += [side[name] for c in contrasts for side in (c.reference, c.by) if name in side]
    found = (code for code in map(column.find, first) if code is not None)
    order = list(dict.fromkeys([*found, *range(len(column.names))]))
    return column if order == sorted(order) else column.renumbered(tuple(column.names[i] for i in order))


def _description(sample: Sample, strata: str | None) -> Iterator[LevelCounts | Moments]:
    everyone = cases_and_referents(sample)
    columns = {**sample.variables, **({strata: sample.strata} if strata and sample.strata else {})}
    for name, column in columns.items():
        groups = [group * sample.recorded([name]) for group in everyone] if sample.completed else everyone
        if isinstance(column, Levels):
            counts = [np.bincount(column.codes, group, len(column.names)).tolist() for group in groups]
            yield from (LevelCounts(name, *row) for row in zip(column.names, *counts, strict=True))
        elif _is_binary(column.values[:100]) and _is_binary(column.values):
            for value in (0, 1):
                rows = column.values == value
                yield LevelCounts(name, str(value), *(total_in(rows, group) for group in groups))
        else:
            yield Moments(name, *(_mean_and_deviation(column.values, group) for group in groups))


def _is_binary(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _mean_and_deviation(values: Floats, people: Floats) -> tuple[float, float]:
    (mean, variance), total = mean_and_variance(values, people), people.sum()
    return mean, float(np.sqrt(variance * total / (total - 1))) if total > 1 else float("nan")


@dataclass(frozen=True)
class _Side:
    """The cases, or the referents. A weight of None is 1 for every row, which is much the quickest."""

    rows: Ints
    weights: Floats | None  # people, events or person-time
    balancing: Floats | None = None  # what stands for `weights` in a standardised difference
    is_time: bool = False
    is_weighted: bool = False  # `weights` are sampling weights with a mean of 1, so a row is one person

    @property
    def total(self) -> float:
        return float(len(self.rows) if self.weights is None or self.is_weighted else self.weights.sum())

    def keeping(self, kept: Mask) -> "_Side":
        weights, balancing = (None if w is None else w[kept] for w in (self.weights, self.balancing))
        weights = with_a_mean_of_one(weights) if weights is not None and self.is_weighted else weights
        return replace(self, rows=self.rows[kept], weights=weights, balancing=balancing)


def characteristics(
    dataset: Dataset, columns: Mapping[str, Numbers | Levels]
) -> Iterator[Characteristic | Imbalance]:
    cases, referents = _sides(dataset)
    room = np.empty(len(dataset))  # for each column's values in turn, since fresh memory is slow
    yield Characteristic("", "total", "", cases.total, referents.total)
    for name, column in columns.items():
        if isinstance(column := _as_described(column), Levels):
            yield from _of_levels(name, column, cases, referents)
        else:
            yield from _of_numbers(name, column.values, room, cases, referents)


def _sides(dataset: Dataset) -> tuple[_Side, _Side]:
    """Splits the rows into the cases and the referents. A row without an outcome is on neither side."""

    def side(chosen: Mask, amounts: Floats | None = None) -> _Side:
        rows = np.flatnonzero(chosen)
        if dataset.weights is not None:
            return _Side(rows, with_a_mean_of_one(dataset.weights[rows]), is_weighted=True)
        weights = dataset.people[rows] if amounts is None else dataset.people[rows] * amounts[rows]
        return _Side(rows, None if (weights == 1).all() else weights)

    if dataset.time is not None:
        followed = side(~np.isnan(dataset.case) & (dataset.time > 0), dataset.time)
        return side(dataset.case > 0, dataset.case), replace(followed, is_time=True)
    cases, referents = side(dataset.case == 1), side(dataset.case == 0)
    if dataset.set_of is None or dataset.sets is None:
        return cases, referents
    sets, size = dataset.set_of[referents.rows], len(dataset.sets.drawn)
    controls = np.bincount(sets, referents.weights, size)
    ratios = np.bincount(dataset.set_of[cases.rows], cases.weights, size) / np.maximum(controls, 1)
    if len(sets) == 0 or np.ptp(ratios[controls > 0]) == 0:
        return cases, referents
    return cases, replace(referents, balancing=ratios[sets] * dataset.people[referents.rows])


def _as_described(column: Numbers | Levels) -> Numbers | Levels:
    """Turns a number with only two values, such as 0 and 1, into levels, so that they are counted."""
    if isinstance(column, Levels):
        return column.observed()
    values, head = column.values, column.values[:100]
    if len(np.unique(head[~np.isnan(head)])) > 2 or (missing := column.missing).all():
        return column
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    if not ((values == least) | (values == most) | missing).all():
        return column
    codes = (values > least).astype(np.int8) - missing
    return Levels(codes, tuple(map(number_text, dict.fromkeys((least, most)))))


def _of_levels(name: str, column: Levels, *sides: _Side) -> Iterator[Characteristic | Imbalance]:
    counts, balanced = [], []
    for side in sides:
        codes, size = column.codes[side.rows] + 1, len(column.names) + 1  # the missing come first
        counts.append(np.bincount(codes, None if side.is_weighted else side.weights, size))
        balancing = side.weights if side.is_weighted else side.balancing
        balanced.append(counts[-1] if balancing is None else np.bincount(codes, balancing, size))
    missing, *levels = np.transpose(counts).astype(float).tolist()
    yield from (Characteristic(name, "level", n, *row) for n, row in zip(column.names, levels, strict=True))
    for code, level in enumerate(column.names if sides[0].is_weighted else (), 1):
        cases, referents = (
            float(100 * totals[code] / totals[1:].sum()) if totals[1:].any() else None for totals in balanced
        )
        yield Characteristic(name, "percentage", level, cases, referents)
    yield Characteristic(name, "missing", "", *missing)
    if (difference := difference_of_shares(balanced[0][1:], balanced[1][1:])) is not None:
        yield Imbalance(name, difference)


def difference_of_shares(cases: Floats, referents: Floats) -> float | None:
    """Yang and Dalton (2012): √(dᵀ S⁻¹ d), where d is the difference of the levels' shares and S the mean of
    their two multinomial covariances. With two levels it is the usual one, signed for the second level."""
    if not (cases * referents).any():  # with no level in common, it is infinite
        return None
    seen = cases + referents > 0
    p, q = cases / cases.sum(), referents / referents.sum()
    covariance = (np.diag(p + q) - np.outer(p, p) - np.outer(q, q)) / 2
    free = np.flatnonzero(seen)[1:]
    d = (p - q)[free]
    distance = sqrt(max(0, d @ np.linalg.solve(covariance[np.ix_(free, free)], d)))
    return -distance if len(p) == 2 and p[1] < q[1] else distance


def _of_numbers(
    name: str, column: Floats, room: Floats, *sides: _Side
) -> Iterator[Characteristic | Imbalance]:
    summaries: list[list[float | None]] = []
    balanced, missing = [], []
    for side in sides:
        values, gaps = column.take(side.rows, out=room[: len(side.rows)], mode="clip"), 0.0
        if np.isnan(values.sum()):
            lacking = np.isnan(values)
            gaps, side, values = side.keeping(lacking).total, side.keeping(~lacking), values[~lacking]
        missing.append(gaps)
        mean, deviation = moments = _moments(values, side.weights, side)
        balanced.append(moments if side.balancing is None else _moments(values, side.balancing, side))
        summaries.append([mean, deviation, *_quartiles(values, side)])
    statistics = ("mean", "sd", "lower_quartile", "median", "upper_quartile")
    for statistic, cases, referents in zip(statistics, *summaries, strict=True):
        yield Characteristic(name, statistic, "", cases, referents)
    yield Characteristic(name, "missing", "", *missing)
    (first, spread), (second, other_spread) = balanced
    if first is None or second is None or spread is None or other_spread is None:
        return
    if pooled := sqrt((spread**2 + other_spread**2) / 2):
        yield Imbalance(name, (first - second) / pooled)


def _moments(values: Floats, weights: Floats | None, side: _Side) -> tuple[float | None, float | None]:
    """Returns the mean and the standard deviation. Person-time has no n, so it gets no n / (n − 1)."""
    if not len(values) or (weights is not None and not weights.any()):
        return None, None
    mean, variance = mean_and_variance(values, weights)
    if side.is_time:
        return mean, sqrt(variance)
    return mean, sqrt(variance * side.total / (side.total - 1)) if side.total > 1 else None


def mean_and_variance(values: Floats, weights: Floats | None) -> tuple[float, float]:
    """Returns the mean, and the variance over the total weight, not one less."""
    total = len(values) if weights is None else weights.sum()
    mean, squares = float((values.sum() if weights is None else weights @ values) / total), 0.0
    for start in range(0, len(values), _BLOCK):
        deviations = values[start : start + _BLOCK] - mean
        weighted = deviations if weights is None else weights[start : start + _BLOCK] * deviations
        squares += float(np.dot(deviations, weighted))
    return mean, float(squares / total)


def _quartiles(values: Floats, side: _Side) -> list[float] | list[None]:
    """Returns R's default quartiles (type 7) of people, and type 1 of person-time."""
    if not len(values):
        return [None] * len(_QUARTILES)
    if side.weights is None and not side.is_time:
        return [_quantile(values, share) for share in _QUARTILES]
    order = np.argsort(values)
    ordered = values[order]
    reached = np.cumsum(np.ones(len(values)) if side.weights is None else side.weights[order])
    if side.is_time:
        return ordered[reached.searchsorted(np.multiply(_QUARTILES, reached[-1] * (1 - 1e-12)))].tolist()
    return type_7_quantiles(ordered, reached, groups=4).tolist()


def _quantile(values: Floats, share: float) -> float:
    """Equals np.quantile, but partitions only the values near the quantile, which a thin sample finds."""
    rank = share * (len(values) - 1)
    least, most = np.quantile(values[:: len(values) // _SAMPLE + 1], [share - 0.015, share + 0.015])
    below = values < least
    near, place = values[(values <= most) ^ below], rank - int(np.count_nonzero(below))
    if not 0 <= place <= len(near) - 1:
        near, place = values, rank
    first, second = np.partition(near, [floor(place), ceil(place)])[[floor(place), ceil(place)]]
    return float(first + place % 1 * (second - first))
