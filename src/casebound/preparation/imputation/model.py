"""A study's imputation model: which columns are drawn, which are recomputed, and what predicts them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from casebound import limits
from casebound.arrays import Floats, Ints
from casebound.config.derivation_order import columns_in, uses_of_case
from casebound.config.preparing import Cut, Recode, When
from casebound.config.studies import Study
from casebound.errors import InputError, Problem, SparseDataError
from casebound.extracts.table import Column, Kind, Levels, Numbers, Request, Table, erasure, values_of
from casebound.preparation.dataset import Dataset
from casebound.preparation.derive.conversion import as_requested
from casebound.preparation.derive.evaluation import evaluate
from casebound.preparation.derive.forms import banded, first_that_holds, recoded
from casebound.preparation.derive.workspace import Workspace
from casebound.preparation.imputation.columns import (
    modelled_requests,
    shared_requests,
    sources_of,
    step_requests,
    steps_between,
)
from casebound.preparation.imputation.predictors import Variable


def with_values(column: Variable, values: Floats) -> Variable:
    if isinstance(column, Numbers):
        return replace(column, values=values)
    return replace(column, codes=np.nan_to_num(values, nan=-1).astype(np.int32))


@dataclass(frozen=True)
class Recomputed:
    """One derived column. Its observed values stay, so `is_missing(x)` keeps its meaning."""

    study: Study
    name: str
    column: Variable
    gaps: Ints
    table: Table  # the rows of the gaps
    steps: Sequence[str]  # the derived columns that lead to it, itself last
    cut_points: Mapping[str, Sequence[float]]  # of the columns that are cut at quantiles

    @property
    def inputs(self) -> set[str]:
        taken = {name for step in self.steps for name in columns_in(self.study.derive[step])}
        return taken - set(self.steps)

    def values(self, inputs: Mapping[str, Variable]) -> Floats:
        """Derives the column again from the filled columns, at the rows of its gaps."""
        rows = Workspace(self.study, self.table, dict(inputs))
        for step in self.steps:
            rows.derived[step] = self._derived(step, rows)
        kind = Kind.NUMBER if isinstance(self.column, Numbers) else Kind.LEVEL
        found = as_requested(rows.derived[self.name], Request(self.name, kind, ("derive", self.name)))
        assert isinstance(found, Numbers | Levels)
        if found.missing.any():
            message = (
                f"{self.table.locate(found.missing)}: '{self.name}' has no value even once its columns are "
                "imputed. Give every row one, as `else` does in a `when`."
            )
            raise InputError(Problem(message, ("derive", self.name)))
        return self._as_observed(found) if isinstance(found, Levels) else values_of(found)

    def _derived(self, step: str, rows: Workspace) -> Column:
        key = ("derive", step)
        match derivation := self.study.derive[step]:
            case Cut():
                numbers = rows.column(Request(derivation.cut, Kind.NUMBER, key))
                assert isinstance(numbers, Numbers)
                return banded(derivation, numbers.values, np.array(derivation.at or self.cut_points[step]))
            case Recode():
                return recoded(derivation, rows, key)
            case When():
                return first_that_holds(derivation, rows, key)
        assert isinstance(derivation, str)
        return evaluate(derivation, rows, key)

    def _as_observed(self, found: Levels) -> Floats:
        """Returns the codes, but refuses a level of imputed rows alone, which some fits would lack."""
        assert isinstance(self.column, Levels)
        found, known = found.observed(), self.column.names
        for name in (name for name in found.names if name not in known):
            message = f"the level '{name}' of '{self.name}' occurs only in imputed rows. Merge it."
            raise SparseDataError(Problem(message, ("derive", self.name)))
        return values_of(found.renumbered(known))


_ANALYSED = (Kind.VARIABLE, Kind.NUMBER, Kind.LEVEL)


@dataclass(frozen=True)
class ImputationModel:
    """Its rows stand in an order that their values decide, so that the file's order changes no draw."""

    study: Study
    order: Ints  # each row's position in the dataset
    case: Floats
    columns: Mapping[str, Variable]  # with their gaps
    drawn: Sequence[str]  # the one with the fewest gaps first
    recomputed: Sequence[Recomputed]
    context: Mapping[tuple[str, str], Variable]  # by role and name: predictors that are never imputed
    companies: Mapping[str, Ints]  # each row's set, and its cluster
    products: Sequence[frozenset[str]]

    @classmethod
    def of(
        cls,
        study: Study,
        whole: Dataset,
        rows: Ints,
        products: Collection[frozenset[str]],
        ages: Sequence[Request],
        cut_points: Mapping[str, Sequence[float]],
    ) -> Self:
        """Builds the model for the `rows` that will be analysed. Each is one person."""
        dataset = whole.take(rows)
        columns = {r.name: _variable(dataset, r) for r in sorted(modelled_requests(study), key=str)}
        for request in (each for each in shared_requests(study) if _can_be_imputed(dataset, each)):
            if not _has_too_many_levels(column := _variable(dataset, request)):
                columns.setdefault(request.name, column)
        incomplete = [name for name, column in columns.items() if column.missing.any()]
        following = [name for name in incomplete if sources_of(study, name) & set(incomplete)]
        steps = steps_between(study, incomplete, following)
        for request in step_requests(study, steps):
            if request.name not in {*columns, *steps} and _has_gaps(dataset, request):
                columns[request.name] = _input(dataset, request)
                incomplete.append(request.name)
        drawn = sorted(set(incomplete) - set(following), key=lambda name: (columns[name].missing.sum(), name))
        for name in drawn:
            _require_observed(name, columns[name], dataset.case)
        context = {key: column for key, column in _context(study, dataset, ages) if key[1] not in columns}
        companies = {"set": dataset.set_of, "cluster": dataset.cluster_of if study.cluster else None}
        groups = {role: codes for role, codes in companies.items() if codes is not None}
        order = _by_values([*map(values_of, (*columns.values(), *context.values())), dataset.case], groups)
        columns = {name: column.take(order) for name, column in columns.items()}

        def recomputed(name: str) -> Recomputed:
            gaps, chain = np.flatnonzero(columns[name].missing), steps_between(study, incomplete, [name])
            chain = [step for step in chain if step == name or step not in columns]
            for step in (step for step in chain if uses_of_case(study.derive[step])):
                message = "`of_case` of an imputed column cannot be worked out again. Use only one of them."
                raise InputError(Problem(message, ("derive", step)))
            return Recomputed(
                study, name, columns[name], gaps, dataset.table.take(order[gaps]), chain, cut_points
            )

        return cls(
            study,
            rows[order],
            dataset.case[order],
            columns,
            drawn,
            [recomputed(name) for name in steps if name in following],
            {key: column.take(order) for key, column in context.items()},
            {role: codes[order] for role, codes in groups.items()},
            sorted(products, key=sorted),
        )

    @property
    def incomplete(self) -> list[str]:
        return [*self.drawn, *(each.name for each in self.recomputed)]

    def completed(self, dataset: Dataset, imputed: Mapping[str, Floats]) -> Dataset:
        """Fills the dataset's gaps from `imputed`, which has the values for each incomplete column."""
        columns = dict(dataset.table.columns)
        for name, kind in (key for key in dataset.table.columns if key[0] in imputed and key[1] in _ANALYSED):
            column, values = self.columns[name], np.full(len(dataset), np.nan)
            values[self.order] = values_of(column)
            values[self.order[column.missing]] = imputed[name]
            columns[name, kind] = as_requested(with_values(column, values), Request(name, kind, ("model",)))
        return replace(dataset, table=replace(dataset.table, columns=columns))


def _variable(dataset: Dataset, request: Request) -> Variable:
    column = dataset.table.columns[request.name, request.kind]
    assert isinstance(column, Numbers | Levels)
    return column.observed() if isinstance(column, Levels) else column


def _has_gaps(dataset: Dataset, request: Request) -> bool:
    return bool(dataset.table.columns[request.name, request.kind].missing.any())


def _can_be_imputed(dataset: Dataset, request: Request) -> bool:
    """Tells whether the column has gaps, and is neither a date nor an id."""
    column = dataset.table.columns[request.name, request.kind]
    is_variable = isinstance(column, Levels) or (isinstance(column, Numbers) and not column.dates)
    return is_variable and _has_gaps(dataset, request)


def _input(dataset: Dataset, request: Request) -> Variable:
    """Returns a column that is imputed only because another is recomputed from it."""
    if not _can_be_imputed(dataset, request):
        message = (
            f"this column is derived from an imputed one, and from '{request.name}', which has gaps too. A "
            "date or an id cannot be imputed. Leave those rows out under `include`."
        )
        raise InputError(Problem(message, request.key[:2]))
    return _variable(dataset, request)


def _has_too_many_levels(column: Variable) -> bool:
    return isinstance(column, Levels) and len(column.names) > limits.IMPUTED_LEVELS


def _require_observed(name: str, column: Variable, case: Floats) -> None:
    """Refuses a column without values in both groups, since nothing tells how it goes with the outcome."""
    for group, members in (("row", case >= 0), ("case", case == 1), ("referent", case == 0)):
        if column.missing[members].all():
            cure = erasure(column) or "Check the file, or leave the column out."
            message = f"no {group} has an observed value of '{name}', so it cannot be imputed. {cure}"
            raise SparseDataError(Problem(message, ("missing",)))
    if _has_too_many_levels(column):
        message = (
            f"'{name}' has more than {limits.IMPUTED_LEVELS} levels, which is too many to impute. Group them "
            "under `derive`, and name only the new column."
        )
        raise InputError(Problem(message, ("missing",)))


def _context(
    study: Study, dataset: Dataset, ages: Sequence[Request]
) -> Iterator[tuple[tuple[str, str], Variable]]:
    if dataset.strata:
        yield ("strata", str(study.strata)), dataset.strata
    if dataset.weights is not None:
        yield ("weights", str(study.weights)), Numbers(dataset.weights)
    for (name, kind), values in sorted(dataset.sets.shared.items(), key=str) if dataset.sets else ():
        if kind is Kind.TIME:
            yield ("time", name), Numbers(values[dataset.set_of])
        elif kind is Kind.NUMBER:  # the size of the risk set, or the share of it that was drawn
            yield ("size", name), Numbers(np.log(np.where(values > 0, values, np.nan))[dataset.set_of])
    for request in (each for each in ages if each.name != study.strata):
        yield ("age", request.name), _variable(dataset, request)


def _by_values(columns: Sequence[Floats], groups: Mapping[str, Ints]) -> Ints:
    """Orders the rows by their values, and rows that are alike by what their sets or clusters hold."""
    keys = np.nan_to_num(columns, nan=np.inf, posinf=np.inf)
    order = np.lexsort(keys)
    rank = np.empty(len(order))
    rank[order] = np.cumsum(np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)))
    held = [np.bincount(codes, rank**power % 2**20)[codes] for codes in groups.values() for power in (1, 2)]
    return np.lexsort([*groups.values(), *held, rank]) if groups else order
