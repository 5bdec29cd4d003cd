"""What the findings say of who is in the study: the analysed rows, and the characteristics of all."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats
from casebound.config.studies import Study
from casebound.errors import InputError, Problem
from casebound.estimands.cells import cases_and_referents, on_a_scale, total_in
from casebound.estimands.characteristics import characteristics, mean_and_variance
from casebound.estimands.levels import natural_order
from casebound.extracts.table import Levels, Numbers, Request
from casebound.preparation.dataset import Dataset
from casebound.preparation.requests import described_requests
from casebound.preparation.sample import Sample
from casebound.results.records import Characteristic, Findings, Imbalance, LevelCounts, Moments

_MOST_LEVELS = 60  # more are free text or ids, and would put each person on a line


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
    if order == sorted(order):
        return column
    renumbered = np.append(np.argsort(order), -1).astype(np.int32)
    return replace(column, codes=renumbered[column.codes], names=tuple(column.names[code] for code in order))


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
            yield Moments(name, *(_moments(column.values, group) for group in groups))


def _is_binary(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _moments(values: Floats, people: Floats) -> tuple[float, float]:
    (mean, variance), total = mean_and_variance(values, people), people.sum()
    return mean, float(np.sqrt(variance * total / (total - 1))) if total > 1 else float("nan")
