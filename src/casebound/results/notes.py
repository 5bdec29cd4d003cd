"""A remark for the reader, as a code with its values. report/subjects has the words, and the recipe."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from casebound.results.place import Level
from casebound.results.sharing import Safe

Plain = str | int | float | Level
Value = Plain | tuple[Plain, ...]

NAMES = frozenset(
    {
        *("column", "other_column", "contrast", "other_contrast", "assumption", "period", "term"),
        "file",
        "part",  # of a file: a sheet, or a member of an archive
        *("encoding", "separator", "program"),  # how a file was saved
        "key",  # of the config, such as tau
        "setting",  # a value as the config gives it
        "limit",  # a constant of casebound's own
    }
)
"""These keywords hold what the config declares, or a file's layout. Any other is treated as data."""


@dataclass(frozen=True)
class Note:
    code: Safe[str]
    names: Safe[tuple[tuple[str, Value], ...]] = ()
    found: tuple[tuple[str, Value], ...] | None = None  # in the data; None where that is withheld

    @classmethod
    def of(cls, code: str, /, **values: object) -> Self:
        """A value is text, a number, or several of them. None stands for one that does not apply."""
        given = [(key, _plain(value)) for key, value in values.items() if value is not None]
        return cls(
            code,
            tuple(pair for pair in given if pair[0] in NAMES),
            tuple(pair for pair in given if pair[0] not in NAMES),
        )


def _plain(value: object) -> Value:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(map(_single, value))
    return _single(value)


def _single(value: object) -> Plain:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, Plain):
        raise TypeError(f"A note holds text and numbers, not {type(value).__name__}.")
    return value
