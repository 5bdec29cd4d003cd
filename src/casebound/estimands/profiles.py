"""The model rows of profiles.

Numeric variables that a profile does not set are put at their means before any transform. Categorical ones
stay as observed, and the rows are averaged, so only each combination of their levels has to be built.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from casebound.arrays import Floats
from casebound.errors import InputError, Key, Problem
from casebound.estimands.settings import Settings, Values, value_in
from casebound.extracts.table import Levels, Numbers
from casebound.models.matrix import ModelMatrix
from casebound.models.model import Model
from casebound.preparation.completed import Variables, WeightedRows

Profiles = Mapping[str, Mapping[str, Floats]]
"""Stratum → a profile's name → its model row."""


def profile_rows(model: Model, named: Mapping[str, Values], strata: str | None, key: Key) -> Profiles:
    """In the user's units. Each profile sets at least the numbers; `strata` sets that column in turn."""
    sample = model.sample
    places: dict[str, Values] = {stratum: {} for stratum in (sample.strata.names if sample.strata else [""])}
    if strata and strata in sample.variables:
        places = {s: {strata: value_in(sample.variables[strata], strata, s, ("strata",))} for s in places}
    wanted = [{**values, **place} for place in places.values() for values in named.values()]
    rows = mean_rows(model.matrix, sample.population, wanted)
    if not np.isfinite(rows).all():
        raise InputError(Problem("a term of the model has no value in this profile.", key))
    by_stratum = zip(places, rows.reshape(len(places), len(named), -1), strict=True)
    return {stratum: dict(zip(named, own, strict=True)) for stratum, own in by_stratum}


def contrast_rows(model: Model, name: str, settings: Settings, means: Values, strata: str | None) -> Profiles:
    named = {side: {**means, **values} for side, values in settings.sides.items()}
    return profile_rows(model, named, strata, ("contrasts", name))


def with_values(variables: Variables, values: Values) -> Variables:
    """The same rows with some variables set."""

    def filled(column: Numbers | Levels, value: float) -> Numbers | Levels:
        if isinstance(column, Numbers):
            return Numbers(np.broadcast_to(float(value), column.values.shape))
        return Levels(np.broadcast_to(np.int32(value), column.codes.shape), column.names)

    return {
        name: filled(column, values[name]) if name in values else column for name, column in variables.items()
    }


def mean_rows(matrix: ModelMatrix, population: WeightedRows, profiles: Sequence[Values]) -> Floats:
    """One row for each profile. Every profile must set every numeric variable."""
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
