"""Derives a study's columns in their order, and works out its criteria."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.derivation_order import from_quantiles
from casebound.config.preparing import Cut, Events, Measurement, Recode, When
from casebound.config.studies import Study
from casebound.errors import InputError, Key
from casebound.extracts.sources import Sources
from casebound.extracts.table import Column, Identifiers, Kind, Levels, Numbers, Request, Table
from casebound.preparation.dataset import Dataset
from casebound.preparation.derive.cuts import banded, categories_of, quantile_points
from casebound.preparation.derive.evaluation import dates_in, evaluate, holds
from casebound.preparation.derive.forms import first_that_holds, measured, recoded
from casebound.preparation.derive.needs import input_requests
from casebound.preparation.derive.workspace import Workspace
from casebound.preparation.events.lookup import look_up
from casebound.preparation.groups import rows_by_group
from casebound.results.records import CodeMatches

_POSITION = ("", Kind.NUMBER)  # no column has an empty name


@dataclass
class Derived:
    """The derived columns, and what deriving them found. Without `for_each` the only group is ""."""

    rows: Workspace
    cut_points: dict[tuple[str, str], tuple[float, ...]] = field(default_factory=dict)  # by column and group
    matches: dict[str, tuple[CodeMatches, ...]] = field(default_factory=dict)
    failures: dict[str, InputError] = field(default_factory=dict)  # the groups that have no quantiles


def derive_columns(
    study: Study,
    table: Table,
    requests: Sequence[Request],
    sources: Sources,
    dataset_of: Callable[[Table], Dataset],
) -> Derived:
    """Derives every column and criterion. `dataset_of` is the design's, and tells who the included referents
    are."""
    found = Derived(rows := Workspace(study, table))
    late = from_quantiles(study.derive)
    _, dates = input_requests(study, requests)

    def add(names: Sequence[str], referents: Mapping[str, tuple[Ints, Floats]]) -> None:
        for name in names:
            wanted = Kind.TIME if name in dates else Kind.ANY
            rows.derived[name] = _column(name, wanted, found, sources, referents)

    add([name for name in study.derive if name not in late], {})
    open_rows = np.ones(len(table), bool)
    for name, text in study.include.items():
        rows.criteria[name] = holds(text, rows, ("include", name), open_rows)
        open_rows = open_rows & (rows.criteria[name] == 1)
    if late:
        add(late, _referents(found, requests, dataset_of))
    return found


def _column(
    name: str, wanted: Kind, found: Derived, sources: Sources, referents: Mapping[str, tuple[Ints, Floats]]
) -> Column:
    rows, key = found.rows, ("derive", name)
    match derivation := rows.study.derive[name]:
        case Cut():
            return _cut(name, derivation, found, referents)
        case Recode():
            return recoded(derivation, rows, key)
        case When():
            return first_that_holds(derivation, rows, key)
        case Measurement():
            return measured(derivation, rows)
        case Events():
            keys = [cast(Identifiers, rows.column(Request(by, Kind.IDENTIFIER, key))) for by in derivation.by]
            index = _numbers(rows, derivation.index, Kind.TIME, (*key, "index"))
            days = dates_in(index, f"'{derivation.index}'", (*key, "index"))
            looked_up = look_up(name, derivation, keys, days, sources, rows.study.missing)
            rows.notes.extend(looked_up.notes)
            found.matches[name] = looked_up.matches
            return looked_up.column
    return evaluate(derivation, rows, key, wanted)


def _cut(name: str, cut: Cut, found: Derived, referents: Mapping[str, tuple[Ints, Floats]]) -> Levels:
    study, key = found.rows.study, ("derive", name)
    values = _numbers(found.rows, cut.cut, Kind.NUMBER, (*key, "cut")).values
    if cut.at:
        return banded(cut, values, np.array(cut.at))
    codes = np.full(len(values), -1, np.int32)
    for group, (rows, weights) in referents.items():
        try:
            points = quantile_points(cut, values[rows], weights, study, key)
        except InputError as error:
            _set_aside(found, group, error)
            continue
        codes[rows] = categories_of(values[rows], points)
        found.cut_points[name, group] = tuple(points.tolist())
    return Levels(codes, cut.names, ordered=True)


def _referents(
    found: Derived, requests: Sequence[Request], dataset_of: Callable[[Table], Dataset]
) -> dict[str, tuple[Ints, Floats]]:
    """Returns each group's rows, and the included referents, or the included person-time, that each stands
    for."""
    rows = found.rows
    blank = {r.name: Numbers(np.ones(len(rows.table))) for r in requests if not rows.has(r.name)}
    table = replace(rows, derived={**rows.derived, **blank}).as_table(requests)
    referents = {}
    for group, members in rows_by_group(rows.study, table).items():
        part, positions = table.take(members), Numbers(np.arange(len(members), dtype=float))
        try:
            dataset = dataset_of(replace(part, columns={**part.columns, _POSITION: positions}))
        except InputError as error:
            _set_aside(found, group, error)
            continue
        weights = dataset.represented * (dataset.case == 0 if dataset.time is None else dataset.time)
        at = dataset.table.numbers(*_POSITION).values.astype(np.int64)
        referents[group] = members, np.bincount(at, weights, len(members))
    return referents


def _set_aside(found: Derived, group: str, error: InputError) -> None:
    """Records one group's failure, so that the others go on. Without groups it raises the error."""
    if not group:
        raise error
    found.failures.setdefault(group, error)


def _numbers(rows: Workspace, name: str, kind: Kind, key: Key) -> Numbers:
    return cast(Numbers, rows.column(Request(name, kind, key)))
