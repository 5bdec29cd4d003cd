"""The model rows of profiles: a contrast's, an assumption's `at`, and those that are standardised over.

Numeric variables that a profile does not set are put at their means before any transform. Categorical ones
stay as observed, and the rows are averaged, so only each combination of their levels has to be built.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.assumptions import Assumption
from casebound.config.contrasts import Contrast
from casebound.errors import InputError, Key, Problem
from casebound.estimands.settings import Settings, Values, value_in
from casebound.extracts.table import Levels, Numbers
from casebound.inference.averages import AveragedRows
from casebound.models.estimators import Solution
from casebound.models.matrix import ModelMatrix
from casebound.models.model import Model
from casebound.preparation.completed import Variables, WeightedRows
from casebound.preparation.sample import Sample

Profiles = Mapping[str, Mapping[str, Floats]]
"""Stratum → a profile's name → its model row or, with bands of time, its row in each band."""


def profile_rows(model: Model, named: Mapping[str, Values], strata: str | None, key: Key) -> Profiles:
    """Builds the rows in the user's units. Each profile sets all numbers; `strata` is set in turn."""
    sample = model.sample
    places: dict[str, Values] = {stratum: {} for stratum in (sample.strata.names if sample.strata else [""])}
    if strata and strata in sample.variables:
        places = {s: {strata: value_in(sample.variables[strata], strata, s, ("strata",))} for s in places}
    wanted = [{**values, **place} for place in places.values() for values in named.values()]
    rows = mean_rows(model.matrix.constant, sample.population, wanted)
    if not np.isfinite(rows).all():
        raise InputError(Problem("a term of the model has no value in this profile.", key))
    by_stratum = zip(
        places, model.matrix.in_each_band(rows.reshape(len(places), len(named), -1)), strict=True
    )
    return {stratum: dict(zip(named, built, strict=True)) for stratum, built in by_stratum}


def contrast_rows(model: Model, name: str, settings: Settings, means: Values, strata: str | None) -> Profiles:
    named = {side: {**means, **values} for side, values in settings.sides.items()}
    return profile_rows(model, named, strata, ("contrasts", name))


def with_values(variables: Variables, values: Values) -> Variables:
    """Returns the same rows with some variables set."""

    def filled(column: Numbers | Levels, value: float) -> Numbers | Levels:
        if isinstance(column, Numbers):
            return Numbers(np.broadcast_to(float(value), column.values.shape))
        return Levels(np.broadcast_to(np.int32(value), column.codes.shape), column.names)

    return {
        name: filled(column, values[name]) if name in values else column for name, column in variables.items()
    }


def mean_rows(matrix: ModelMatrix, population: WeightedRows, profiles: Sequence[Values]) -> Floats:
    """Returns one row for each profile. Every profile must set every numeric variable."""
    variables = population.variables
    left = {name: c for name, c in variables.items() if not all(name in profile for profile in profiles)}
    _, mass, example = population.combinations([c for c in left.values() if isinstance(c, Levels)])
    rows, share = example[mass > 0], mass[mass > 0] / population.mass.sum()

    def stacked(name: str, column: Numbers | Levels, batch: Sequence[Values]) -> Numbers | Levels:
        if isinstance(column, Numbers):
            return Numbers(np.repeat([float(profile[name]) for profile in batch], len(rows)))
        parts = [np.full(len(rows), int(p[name])) if name in p else column.codes[rows] for p in batch]
        return Levels(np.concatenate(parts), column.names)

    means, step = [], max(1, 5_000_000 // (len(rows) * len(matrix.terms)))
    for start in range(0, len(profiles), step):
        batch = profiles[start : start + step]
        built = matrix.build({name: stacked(name, column, batch) for name, column in variables.items()})
        means.append(np.einsum("r,prc->pc", share, built.reshape(len(batch), len(rows), -1)))
    return np.concatenate(means)


def anchor_of(assumption: str) -> str:
    """Returns the profile's name in an estimand."""
    return f"at {assumption}"


def anchor_values(
    sample: Sample, name: str, at: Mapping[str, object], contrasts: Mapping[str, Contrast]
) -> Values:
    """Matches `at` to the data. It refuses a variable that the sets absorb, whose effect the fit lacks."""
    key = ("assumptions", name, "at")
    reason = "is the same within every set, so the study cannot tell how risk differs with it"
    for variable in filter(sample.absorbed, sample.variables):
        if variable in at:
            raise InputError(Problem(f"'{variable}' {reason}. Take it out of `at`.", (*key, variable)))
        for contrast, declared in contrasts.items():
            if variable in declared.hold or variable in declared.reference:
                cure = (
                    f"The contrast {contrast} sets it, so it needs a reference_risk of its own, without `at`."
                )
                raise InputError(Problem(f"'{variable}' {reason}. {cure}", key))
    return {v: value_in(sample.variables[v], v, value, (*key, v)) for v, value in at.items()}


def anchor_rows(
    model: Model, means: Values, assumptions: Mapping[str, Assumption], contrasts: Mapping[str, Contrast]
) -> Iterator[tuple[str, Floats]]:
    for name, assumption in assumptions.items():
        if assumption.at:
            named = {
                anchor_of(name): {**means, **anchor_values(model.sample, name, assumption.at, contrasts)}
            }
            yield from profile_rows(model, named, None, ("assumptions", name, "at"))[""].items()


def averaged_rows(
    model: Model, solution: Solution, name: str, settings: Settings, truly: Values | None = None
) -> AveragedRows:
    """Sets each row to the reference values, to the exposed values, and to the held values alone.

    A misreported variable is taken to be `truly` what that says, wherever those do not set it.
    """
    sample, likelihood = model.sample, solution.likelihood
    versions = [
        _change(model, name, {**(truly or {}), **settings.hold, **side}, every=bool(truly))
        for side in (settings.reference, settings.exposed, {})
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


def _change(model: Model, name: str, values: Values, every: bool) -> tuple[Floats, Ints]:
    """Returns how setting the values moves the matrix: in `every` column that it may, or those it does."""
    variables = model.sample.variables
    if not (columns := [i for i, term in enumerate(model.matrix.terms) if term.variables & values.keys()]):
        return np.zeros(
            (len(model.sample if model.regression.order is None else model.regression.order), 0)
        ), np.zeros(0, int)
    matrix = model.matrix.subset(lambda term: bool(term.variables & values.keys()))
    as_fitted = model.regression.order, model.regression.band_of
    change = matrix.build(with_values(variables, values), *as_fitted) - matrix.build(variables, *as_fitted)
    if not np.isfinite(change.sum()):
        message = "a term of the model has no value for some rows at this contrast's values."
        raise InputError(Problem(message, ("contrasts", name)))
    moved = change.any(axis=0) | every
    return change[:, moved], np.array(columns)[moved]
