"""The one rule for what may be shared: a field or a note says so itself, and is withheld if it does not.

A field says so in its type, as in `cases: Safe[int | None]`, and a note in its wording, with `.safe()`.
Before you mark a field, make sure that it tells nothing about one person, or that results/disclosure/ and
release/ hide or round whatever would. A field that is withheld has its default, or None.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from enum import Enum, auto
from functools import cache
from typing import Annotated, Any, TypeVar, cast

import numpy as np

from casebound.config.formula_syntax import Mention
from casebound.errors import Problem

T = TypeVar("T")
Rounding = Callable[[Any], Any]


class Sharing(Enum):
    """How far a field of a record, or a note, may go under disclosure control."""

    WITHHELD = auto()  # it says nothing of itself, so it may tell of a person
    IN_REPORTS = auto()  # it is for the analyst's reports/, and not for a release
    ROUNDED = auto()  # it is an estimate, of which a release has only the first digits
    SAFE = auto()  # it tells of no person, so a release has it too


InReports = Annotated[T, Sharing.IN_REPORTS]
Rounded = Annotated[T, Sharing.ROUNDED]
Safe = Annotated[T, Sharing.SAFE]


def for_reports(value: T) -> T:
    """A copy in which every record, however deep it lies, has only the fields that reports/ may hold."""
    return cast(T, _copy(value, {Sharing.IN_REPORTS: None, Sharing.ROUNDED: None, Sharing.SAFE: None}))


def for_release(value: T, rounding: Rounding) -> T:
    """The same for a release. `rounding` is applied to each number or text in a `Rounded` field."""
    return cast(T, _copy(value, {Sharing.ROUNDED: rounding, Sharing.SAFE: None}))


def _copy(value: Any, kept: Mapping[Sharing, Rounding | None], rounding: Rounding | None = None) -> Any:
    if value is None or isinstance(value, str | int | float | np.number | np.bool_):
        return rounding(value) if rounding else value
    if isinstance(value, tuple):
        return tuple(_copy(each, kept, rounding) for each in value)
    if isinstance(value, Mapping):
        return {key: _copy(each, kept, rounding) for key, each in value.items()}
    # These two records belong to layers that cannot import this one.
    if isinstance(value, Mention):
        return Mention(value.column, value.level)
    if isinstance(value, Problem):
        return Problem(value.message, value.key)
    record: type = type(value)
    copied = {}
    for field, sharing in _marks(record):
        if sharing in kept:
            copied[field.name] = _copy(getattr(value, field.name), kept, kept[sharing])
        elif field.default is MISSING and field.default_factory is MISSING:
            copied[field.name] = None
    return record(**copied)


@cache
def _marks(record: type) -> list[tuple[Field[Any], Sharing]]:
    """Each field of a kind of record, with what it says of itself."""
    every = fields(record) if is_dataclass(record) else ()
    marks = [(field, getattr(field.type, "__metadata__", [Sharing.WITHHELD])[-1]) for field in every]
    if all(sharing == Sharing.WITHHELD for _, sharing in marks):
        raise TypeError(f"{record.__name__} is in a field that is shared, but marks no field of its own.")
    return marks
