"""Fills the gaps of a derived column from the imputed values of those that it is derived from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.derivation_order import columns_in
from casebound.config.preparing import Cut, Recode, When
from casebound.config.studies import Study
from casebound.errors import InputError, Problem, SparseDataError
from casebound.extracts.table import Column, Kind, Levels, Numbers, Request, Table, values_of
from casebound.preparation.derive.conversion import as_requested
from casebound.preparation.derive.evaluation import evaluate
from casebound.preparation.derive.forms import banded, first_that_holds, recoded
from casebound.preparation.derive.workspace import Workspace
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
        return np.array([known.index(name) for name in found.names], float)[found.codes]
