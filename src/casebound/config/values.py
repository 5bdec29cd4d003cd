"""The forms that an assumed value can take."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from casebound.config.declaration import Declaration, Number, Positive, Text
from casebound.config.stages import Mark
from casebound.errors import InputError, Problem

_FRACTION = r"^\s*(\d+)\s*/\s*(\d+)\s*$"


class Beta(Declaration):
    """A beta prior."""

    beta: tuple[Positive, Positive]


class Uniform(Declaration):
    """A flat prior."""

    uniform: tuple[Number, Number]


class Survey(Declaration):
    """The cases counted in a sample of the population."""

    cases: Positive
    population: Positive

    @model_validator(mode="after")
    def _fewer_cases_than_people(self) -> Self:
        if self.cases >= self.population:
            raise ValueError("`cases` must be smaller than `population`. Are they swapped?")
        return self


class Hedged(Declaration):
    """A range that is wrong with probability `outside_mass`; the value is then elsewhere in `support`."""

    range: tuple[Number, Number]
    outside_mass: Annotated[Number, Field(ge=0, lt=1)]
    support: tuple[Number, Number]

    @model_validator(mode="after")
    def _support_surrounds_range(self) -> Self:
        if self.support[0] > self.range[0] or self.support[1] < self.range[1] or self.support == self.range:
            raise ValueError("`support` must contain `range` and reach beyond it on at least one side.")
        return self


class SetColumn(Declaration):
    """Each risk set's value, from a column of the extract."""

    column: Annotated[Text, Mark("prepare", "assumption")]


class SetColumns(Declaration):
    """Each risk set's lowest and highest value, from two columns of the extract."""

    columns: Annotated[tuple[Text, Text], Mark("prepare", "assumption")]


class ByStratum(Declaration):
    """A value for each stratum."""

    by_stratum: "dict[Text, Value]"

    @field_validator("by_stratum")
    @classmethod
    def _plain_values(cls, values: "dict[str, Value]") -> "dict[str, Value]":
        if any(isinstance(v, ByStratum | ByGroup | GroupTable) or v == "rare" for v in values.values()):
            raise ValueError("a stratum takes a number, a range, a prior or `unknown`.")
        return values


class ByGroup(Declaration):
    """A value for each group of a `for_each` study."""

    by_group: "dict[Text, Value]"

    @field_validator("by_group")
    @classmethod
    def _no_further_groups(cls, values: "dict[str, Value]") -> "dict[str, Value]":
        if any(isinstance(value, ByGroup | GroupTable) for value in values.values()):
            raise ValueError("a group's value cannot be split by group again.")
        return values


class GroupTable(Declaration):
    """A file with a row for each group: its name in `key`, and a value or a range in `columns`."""

    table: Text
    key: Text
    columns: Annotated[tuple[Text, ...], Field(min_length=1, max_length=2)]


_FORMS: tuple[type[Declaration], ...] = (
    Beta,
    Uniform,
    Survey,
    Hedged,
    SetColumn,
    SetColumns,
    ByStratum,
    ByGroup,
    GroupTable,
)
FORM_KEYS = tuple(dict.fromkeys(key for form in _FORMS for key in form.__annotations__))


def _form(value: Any) -> str | None:
    if isinstance(value, Declaration):
        return f"<{type(value).__name__}>"
    if isinstance(value, dict):
        form = max(_FORMS, key=lambda form: len(value.keys() & form.__annotations__.keys()))
        return f"<{form.__name__}>" if value.keys() & form.__annotations__.keys() else None
    if isinstance(value, list | tuple):
        return "<range>"
    if isinstance(value, str) and not any(character.isdigit() for character in value):
        return "<word>"
    return "<number>"


def _fractions_read(value: Any, info: ValidationInfo) -> Any:
    """`tau: 20/200` is short for a survey. Under other keys 1/50 is as likely meant to be exact."""
    match value:
        case {"by_stratum": dict(parts)} | {"by_group": dict(parts)}:
            key = "by_stratum" if "by_stratum" in value else "by_group"
            return {**value, key: {name: _fractions_read(part, info) for name, part in parts.items()}}
        case str() if counts := re.match(_FRACTION, value):
            cases, population = map(int, counts.groups())
            if info.field_name == "tau":
                return {"cases": cases, "population": population}
            if info.field_name in ("reference_risk", "overall_rate") and population:
                number = _digits(cases / population)
                message = (
                    f"write {value} as one number: {number}. If these are counts, whose uncertainty should "
                    f"widen the intervals, write {{cases: {cases}, population: {population}}}."
                )
                raise InputError(Problem(message, code="fraction_as_text", values=(value, number)))
    return value


Value = Annotated[
    Annotated[Number, WithJsonSchema({"type": ["number", "string"], "pattern": _FRACTION}), Tag("<number>")]
    | Annotated[tuple[Number, Number], Tag("<range>")]
    | Annotated[Literal["unknown", "rare"], Tag("<word>")]
    | Annotated[Beta, Tag("<Beta>")]
    | Annotated[Uniform, Tag("<Uniform>")]
    | Annotated[Survey, Tag("<Survey>")]
    | Annotated[Hedged, Tag("<Hedged>")]
    | Annotated[SetColumn, Tag("<SetColumn>")]
    | Annotated[SetColumns, Tag("<SetColumns>")]
    | Annotated[ByStratum, Tag("<ByStratum>")]
    | Annotated[ByGroup, Tag("<ByGroup>")]
    | Annotated[GroupTable, Tag("<GroupTable>")],
    Discriminator(_form, custom_error_type="value_form", custom_error_message="no form of value"),
    BeforeValidator(_fractions_read),
]


def lower_end_first(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"the range is reversed. Write the lower end first: [{ends[1]:g}, {ends[0]:g}].")
    return ends


def leaves(value: Value) -> list[Value]:
    """Returns the values inside `by_stratum` and `by_group`, or the value itself."""
    match value:
        case ByStratum(by_stratum=parts) | ByGroup(by_group=parts):
            return [leaf for part in parts.values() for leaf in leaves(part)]
    return [value]


def set_columns(value: Value) -> tuple[str, ...]:
    """Lists the columns of the extract that a value reads."""
    names: list[str] = []
    for leaf in leaves(value):
        if isinstance(leaf, SetColumn):
            names.append(leaf.column)
        elif isinstance(leaf, SetColumns):
            names.extend(leaf.columns)
    return tuple(names)


def _digits(number: float) -> str:
    if 0 < abs(number) < 1e-4:
        mantissa, exponent = f"{number:.9e}".split("e")
        return f"0.{'0' * (-int(exponent) - 1)}{mantissa.replace('.', '').rstrip('0')}"
    return f"{number:,.12g}"


def describe(value: Value, briefly: bool = False, column_name: Callable[[str], str] = str) -> str:
    """Gives the value in words that complete "τ is …" or, `briefly`, that stand in a cell of a table."""
    match value:
        case "unknown":
            return "unknown"
        case "rare":
            return "close to 0 (the rare-disease approximation)"
        case (low, high) if briefly:
            return f"{_digits(low)} to {_digits(high)}"
        case (low, high):
            return f"between {_digits(low)} and {_digits(high)}"
        case Beta(beta=(a, b)):
            return f"drawn from a Beta({a:g}, {b:g}) prior"
        case Uniform(uniform=ends):
            return f"drawn from a flat prior {describe(ends)}"
        case Survey(cases=cases, population=population):
            return f"estimated from {_digits(cases)} in {_digits(population)} people"
        case Hedged():
            chance = f"{100 * value.outside_mass:g}%"
            elsewhere = f"a {chance} chance of lying elsewhere {describe(value.support)}"
            return f"{describe(value.range, briefly)}, with {elsewhere}"
        case SetColumn(column=column):
            return f"given for each set in the column {column_name(column)}"
        case SetColumns(columns=(lowest, highest)):
            return f"between the columns {column_name(lowest)} and {column_name(highest)} for each set"
        case ByStratum(by_stratum=parts) | ByGroup(by_group=parts):
            return "; ".join(
                f"{describe(part, briefly, column_name)} for {name}" for name, part in parts.items()
            )
        case GroupTable(table=table):
            return f"given for each group in {table}"
    assert isinstance(value, int | float)
    return _digits(value)
