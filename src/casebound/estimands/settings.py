"""Matches the values in a contrast to the analysed data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from casebound.errors import InputError, Key, Problem, SparseDataError, suggestion
from casebound.estimands.estimand import EXPOSED, REFERENCE
from casebound.extracts.table import Levels, Numbers, as_number, erasure
from casebound.preparation.completed import Variables
from casebound.results.notes import Note
from casebound.results.records import Setting

Values = Mapping[str, float]
"""Variable → a number, or the code of a level."""

FEW_VALUES = 8  # a column with no more different numbers than this may well hold codes


@dataclass(frozen=True)
class Settings:
    """The variables that a contrast sets in each profile, and those that it holds in both."""

    reference: Values
    exposed: Values
    hold: Values

    @property
    def sides(self) -> dict[str, Values]:
        """Returns all that each of the two profiles sets."""
        return {REFERENCE: {**self.hold, **self.reference}, EXPOSED: {**self.hold, **self.exposed}}


def value_in(column: Numbers | Levels, variable: str, value: object, key: Key) -> float:
    if isinstance(column, Numbers):
        if (number := as_number(value)) is None:
            raise InputError(Problem(f"'{variable}' holds numbers, so it cannot be set to '{value}'.", key))
        if (cause := erasure(column, value)) and column.values.min() == column.values.max():
            raise SparseDataError(Problem(f"no analysed row has '{value}' in '{variable}'. {cause}", key))
        return number
    if (code := column.find(value)) is None:
        cure = erasure(column, value) or suggestion(str(value), column.names)
        raise SparseDataError(Problem(f"no analysed row has '{value}' in '{variable}'. {cure}", key))
    return code


def shown(column: Numbers | Levels, value: float) -> str | float:
    return column.names[int(value)] if isinstance(column, Levels) else value


def extrapolations(name: str, settings: Settings, variables: Variables) -> Iterator[Note]:
    every = [*settings.reference.items(), *settings.exposed.items(), *settings.hold.items()]
    for variable, value in dict.fromkeys(every):
        if isinstance(column := variables[variable], Numbers):
            low, high = column.values.min(), column.values.max()
            if not low <= value <= high:
                yield Note.of(
                    "extrapolation", contrast=name, column=variable, setting=value, low=low, high=high
                )


def describe(
    settings: Settings, variables: Variables, means: Values, strata: str | None, standardized: bool
) -> tuple[Setting, ...]:
    def at(variable: str, values: Values) -> str | float:
        return shown(variables[variable], values[variable])

    def setting(name: str) -> Setting:
        if name in settings.reference:
            return Setting(name, "contrasted", at(name, settings.reference), at(name, settings.exposed))
        if name in settings.hold:
            return Setting(name, "held", at(name, settings.hold), at(name, settings.hold))
        if name == strata:
            return Setting(name, "stratum")
        if standardized:
            return Setting(name, "observed")
        return Setting(name, "mean", means[name], means[name]) if name in means else Setting(name, "averaged")

    return tuple(map(setting, variables))
