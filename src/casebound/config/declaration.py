"""The base of every config section, and the small types that sections share."""

import re
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from casebound import limits
from casebound.errors import InputError, Problem

_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


class Declaration(BaseModel):
    """Frozen, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def keys_taken(cls) -> list[str]:
        return list(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _remember_valid_keys(cls, data: Any, info: ValidationInfo) -> Any:
        """Pydantic names an unknown key but not its section, which the suggestion needs."""
        if isinstance(data, dict) and info.context is not None:
            for key in data.keys() - cls.model_fields.keys():
                info.context[key, repr(data[key])] = cls.keys_taken()
        return data


class DeclaredBias(Declaration):
    """The section of an assumption that says how strong one bias may be. `biases/` acts on it."""

    corrects_the_fit: ClassVar[bool] = False  # otherwise it widens the risks

    def describe(self) -> str:
        """Returns a clause that can follow "if"."""
        raise NotImplementedError


def _text(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


def _filled(text: str) -> str:
    if not text.strip():
        raise ValueError("this cannot be empty.")
    return text.strip()


def _safe_name(name: str) -> str:
    if (
        not re.fullmatch(r"\w([\w+. -]*[\w+-])?", name)
        or ".." in name
        or len(name) > limits.NAME_CHARACTERS
        or _WINDOWS_DEVICE.fullmatch(name)
    ):
        raise ValueError(
            f"'{name[: limits.NAME_CHARACTERS]}' cannot be a name, because names become ids and file names. "
            f"Use up to {limits.NAME_CHARACTERS} letters, digits and + - _ . and start with a letter or "
            "digit. Free text belongs in `title` or `labels`."
        )
    return name


def _written_as_a_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"a number is needed here, not {str(value).lower()}.")
    if isinstance(value, str) and re.fullmatch(r"[\d.]+\s*%", value):
        raise ValueError(f"write a proportion, not a percentage: 0.05 for 5%. Found {value}.")
    if isinstance(value, str) and re.fullmatch(r"\d+,[\d,]+", value):
        raise ValueError(f"write {value} with a decimal point and no separator, as in 0.05 or 12000.")
    if isinstance(value, str) and (ends := re.fullmatch(r"([\d.]+) *(?:-|–|to) *([\d.]+)", value)):
        message = f"write a range in square brackets: [{ends[1]}, {ends[2]}]."
        raise InputError(Problem(message, code="range_as_text", values=ends.groups()))
    if isinstance(value, str) and re.fullmatch(r"[\d., ]+/[\d., ]+", value):
        raise ValueError(
            f"write {value} as one number with a decimal point, as in 0.02 for 1/50. Only `tau` takes a "
            "fraction: cases/population, in whole numbers without separators, and not as the end of a range."
        )
    return value


def _level(value: Any) -> bool | int | float | str:
    value = value.item() if hasattr(value, "item") else value  # a numpy scalar, from `analyze`
    if not isinstance(value, bool | int | float | str):
        raise ValueError("one value of the column is needed here. Put a word such as null in quotes.")
    return value


Text = Annotated[str, BeforeValidator(_text), AfterValidator(_filled)]
Name = Annotated[Text, AfterValidator(_safe_name)]
Number = Annotated[float, BeforeValidator(_written_as_a_number)]
Whole = Annotated[int, BeforeValidator(_written_as_a_number)]
Positive = Annotated[Number, Field(gt=0)]
Level = Annotated[
    bool | int | float | str,
    PlainValidator(_level),
    WithJsonSchema({"type": ["string", "number", "boolean"]}),
]
