"""Compares and merges the values of an expression, each only with its like. Raises ValueError otherwise."""

import operator
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from casebound.arrays import Floats, Mask
from casebound.errors import suggestion
from casebound.extracts import arrow
from casebound.extracts.spelling import folded, number_text
from casebound.extracts.table import Column, Identifiers, Levels, Numbers, as_number, erasure
from casebound.preparation.derive.conversion import to_twelve_digits

_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SIGNS |= {"==": operator.eq, "!=": operator.ne}


def truth(holds: Mask, missing: Mask) -> Floats:
    return np.where(missing, np.nan, holds)


def compared(sign: str, left: Column, right: Column) -> Floats:
    """Compares two columns: dates by their calendar day, and numbers to 12 digits."""
    missing = left.missing | right.missing
    if isinstance(left, Numbers) and isinstance(right, Numbers):
        exact = np.floor if are_dates([left, right]) else to_twelve_digits
        return truth(_SIGNS[sign](exact(left.values), exact(right.values)), missing)
    if isinstance(left, Numbers) or isinstance(right, Numbers):
        raise ValueError("text cannot be compared with a number or a date.")
    spellings, other = _spellings(left), _spellings(right)
    same = np.append(arrow.floats(pc.index_in(spellings, other)), np.nan)[left.codes]
    first = np.append(arrow.floats(pc.index_in(other, other)), np.nan)[right.codes]
    return truth(_SIGNS[sign](same, first), missing)


def among(column: Column, name: str, listed: Sequence[float | str]) -> Floats:
    """Returns 1 where the column has a listed value, else 0 or NaN. Messages call the column `name`."""
    if isinstance(column, Levels):
        present = column.observed()
        return truth(np.isin(present.codes, [_level(present, name, each) for each in listed]), column.missing)
    if isinstance(column, Identifiers) or column.dates or any(isinstance(each, str) for each in listed):
        raise ValueError(f"{name} cannot be compared with {listed[0]!r}, which is another kind of value.")
    wanted = to_twelve_digits(np.array(listed))
    return truth(np.isin(to_twelve_digits(column.values), wanted), column.missing)


def filled(column: Column, other: Column) -> Column:
    """Returns the first column, with the second's values where the first is missing."""
    if isinstance(column, Numbers) and isinstance(other, Numbers):
        return Numbers(np.where(column.missing, other.values, column.values), are_dates([column, other]))
    if other.missing.all() or column.missing.all():
        return other if column.missing.all() else column
    if not (isinstance(column, Levels) and isinstance(other, Levels)):
        raise ValueError("`if_missing` needs two numbers, two dates or two columns of categories.")
    found = [column.find(name) for name in other.names]
    new = [name for name, code in zip(other.names, found, strict=True) if code is None]
    names = (*column.names, *new)
    codes = [
        names.index(name) if code is None else code for name, code in zip(other.names, found, strict=True)
    ]
    merged = np.where(column.missing, np.array([*codes, -1], np.int32)[other.codes], column.codes)
    return replace(column, codes=merged, names=names, ordered=column.ordered and not new)


def are_dates(columns: Sequence[Numbers]) -> bool:
    """Tells whether the columns are dates, and refuses a mixture. An empty column can be either."""
    dates = any(column.dates for column in columns)
    if dates and any(not column.dates and not column.missing.all() for column in columns):
        raise ValueError('this sets a date beside a number. Write date("2020-12-31"), or use year or days.')
    return dates


def _level(column: Levels, name: str, value: float | str) -> int:
    written = value if isinstance(value, str) else number_text(value)
    is_code = written[:1] == "0" and written[1:2].isdigit()  # such as "007"
    if isinstance(value, str) and not is_code and _holds_numbers(column):
        raise ValueError(f"{name} holds numbers, but is compared with the text {value!r}. Write a number.")
    if (code := column.find(written)) is None:
        if isinstance(value, str):
            what = f"no row has {value!r} in {name}."
        else:
            what = f"{name} holds text, but is compared with the number {written}."
        raise ValueError(f"{what} {erasure(column, written) or suggestion(written, column.names)}")
    return code


def _holds_numbers(column: Levels) -> bool:
    return bool(column.names) and all(as_number(name) is not None for name in column.names)


def _spellings(column: Levels | Identifiers) -> arrow.Strings:
    names = column.names if isinstance(column, Levels) else column.names.to_pylist()
    return arrow.strings([folded(name) for name in names])
