"""The rows that `others: standardize` averages over, with a contrast's values set."""

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.errors import InputError, Problem
from casebound.estimands.profiles import with_values
from casebound.estimands.settings import Settings, Values
from casebound.inference.averaged_rows import AveragedRows
from casebound.models.estimators import Solution
from casebound.models.model import Model


def averaged_rows(model: Model, solution: Solution, name: str, settings: Settings) -> AveragedRows:
    """In three versions: at the reference values, at the exposed values, and with only `hold` set."""
    sample, likelihood = model.sample, solution.likelihood
    versions = [
        _change(model, name, {**settings.hold, **own}) for own in (settings.reference, settings.exposed, {})
    ]
    return AveragedRows(
        likelihood.rows,
        tuple(change for change, _ in versions),
        tuple(likelihood.basis.transform[columns] for _, columns in versions),
        sample.case,
        sample.mass,
        sample.strata.codes if sample.strata else np.zeros(1, int),
        sandwich=solution.sandwich,
    )


def _change(model: Model, name: str, values: Values) -> tuple[Floats, Ints]:
    """How setting the values moves the model matrix, in the columns that it does move."""
    variables = model.sample.variables
    if not (columns := [i for i, term in enumerate(model.matrix.terms) if term.variables & values.keys()]):
        return np.zeros((len(model.sample), 0)), np.zeros(0, int)
    matrix = model.matrix.subset(lambda term: bool(term.variables & values.keys()))
    change = matrix.build(with_values(variables, values)) - matrix.build(variables)
    if not np.isfinite(change.sum()):
        message = "a term of the model has no value for some rows at this contrast's values."
        raise InputError(Problem(message, ("contrasts", name)))
    moved = change.any(axis=0)
    return change[:, moved], np.array(columns)[moved]
