"""Derives a study's columns in their order, works out its criteria, and sums them up for the dictionary."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.derivation_order import from_quantiles
from casebound.config.preparing import Cut, Events, Measurement, Recode, When
from casebound.config.studies import Study
from casebound.errors import InputError, Key
from casebound.extracts.read import Sources
from casebound.extracts.table import Column, Identifiers, Kind, Levels, Numbers, Request, Table
from casebound.preparation.dataset import Dataset, rows_by_group
from casebound.preparation.derive.evaluation import dates_in, evaluate, holds
from casebound.preparation.derive.forms import (
    banded,
    categories_of,
    first_that_holds,
    measured,
    quantile_points,
    recoded,
)
from casebound.preparation.derive.needs import input_requests
from casebound.preparation.derive.workspace import Workspace
from casebound.preparation.events.lookup import Searched, look_up
from casebound.preparation.joining.raw_rows import RawRows
from casebound.results.notes import Note
from casebound.results.records import CodeMatches, Definition

_POSITION = ("", Kind.NUMBER)  # no column has an empty name


@dataclass
class Derived:
    """The derived columns, and what deriving them found. Without `for_each` the only group is ""."""

    rows: Workspace
    cut_points: dict[tuple[str, str], tuple[float, ...]] = field(default_factory=dict)  # by column and group
    matches: dict[str, tuple[CodeMatches, ...]] = field(default_factory=dict)
    searched: dict[str, Searched] = field(default_factory=dict)  # kept only for the checks of a cohort
    failures: dict[str, InputError] = field(default_factory=dict)  # the groups that have no quantiles


def derive_columns(
    study: Study,
    table: Table,
    requests: Sequence[Request],
    sources: Sources,
    dataset_of: Callable[[Table], Dataset] | None = None,
) -> Derived:
    """Derives every column and criterion. The design's `dataset_of` tells who the included referents are."""
    found = Derived(rows := Workspace(study, table))
    late = from_quantiles(study.derive)
    _, dates = input_requests(study, requests)

    def add(names: Sequence[str], referents: Mapping[str, tuple[Ints, Floats]]) -> None:
        for name in names:
            wanted = Kind.TIME if name in dates else Kind.ANY
            rows.derived[name] = derived_column(name, wanted, found, sources, referents)

    add([name for name in study.derive if name not in late], {})
    open_rows = np.ones(len(table), bool)
    for name, text in study.include.items():
        rows.criteria[name] = holds(text, rows, ("include", name), open_rows)
        open_rows = open_rows & (rows.criteria[name] == 1)
    if late and dataset_of:
        add(late, _referents(found, requests, dataset_of))
    return found


def derived_column(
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
            is_modelled = (
                name in rows.study.formula.variables and not rows.study.cohort
            )  # it has its own check
            if is_modelled and not derivation.date_columns and derivation.way.picks != "first":
                rows.notes.append(Note.of("whole_history_in_model", column=name))
            keys = [cast(Identifiers, rows.column(Request(by, Kind.IDENTIFIER, key))) for by in derivation.by]
            dates = {
                column: dates_in(_numbers(rows, column, Kind.TIME, (*key, at)), f"'{column}'", (*key, at))
                for column, at in derivation.date_columns.items()
            }
            looked_up = look_up(name, derivation, keys, dates, sources, rows.study.missing)
            rows.notes.extend(looked_up.notes)
            found.matches[name] = looked_up.matches
            if rows.study.cohort and looked_up.searched:
                found.searched[name] = looked_up.searched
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
    """Returns each group's rows, and the included referents or person-time that each stands for."""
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


_LEVELS_LISTED = 100  # more would be a list of people


def definitions(raw: RawRows, derived: Derived, group: str, rows: Ints | slice) -> Iterator[Definition]:
    study = derived.rows.study
    for position, (join, joined) in enumerate(zip(study.join, raw.joins, strict=True)):
        alone = joined.alone[rows]
        yield Definition(join.data, ("join", position), len(alone), int(alone.sum()), columns=joined.columns)
    for name, derivation in study.derive.items():
        declared = derivation.at if isinstance(derivation, Cut) else None
        yield replace(
            _summary(name, derived.rows.derived[name].take(rows)),
            cut_points=declared or derived.cut_points.get((name, group), ()),
            matches=derived.matches.get(name, ()),
        )


def _summary(name: str, column: Column) -> Definition:
    missing = column.missing
    found = Definition(name, ("derive", name), len(missing), int(missing.sum()))
    if isinstance(column, Numbers) and not missing.all():
        values = column.values[~missing]
        if column.dates or not ((values == 0) | (values == 1)).all():
            return replace(found, range=(float(values.min()), float(values.max())), dates=column.dates)
        column = Levels(values.astype(np.int32), ("0", "1"))
    if isinstance(column, Numbers | Identifiers) or len(column.names) > _LEVELS_LISTED:
        return found
    return replace(found, levels=tuple(zip(column.names, column.counts().tolist(), strict=True)))
