"""Gives a derived column the type that a request asks for."""

import numpy as np

from casebound import limits
from casebound.arrays import Floats
from casebound.errors import InputError, Problem, listing
from casebound.extracts import arrow
from casebound.extracts.cells import Stored
from casebound.extracts.dates import date_texts
from casebound.extracts.spelling import natural_order, number_text
from casebound.extracts.table import Column, Identifiers, Kind, Levels, Numbers, Request, as_number


def as_requested(column: Column, request: Request) -> Column:
    kind = request.kind
    if kind is Kind.ANY:
        return column
    if kind is Kind.IDENTIFIER:
        return _identifiers(column)
    if kind in (Kind.LEVEL, Kind.GROUP, Kind.TEXT) or (kind is Kind.VARIABLE and isinstance(column, Levels)):
        return _levels(column, request)
    numbers = column if isinstance(column, Numbers) else _numbers(_levels(column, request), request)
    if numbers.dates and kind in (Kind.NUMBER, Kind.VARIABLE):
        message = (
            f"'{request.name}' holds dates, but a number is needed. Derive one with years, days or year."
        )
        raise InputError(Problem(message, request.key))
    return numbers


def to_twelve_digits(values: Floats) -> Floats:
    """Rounds 24.999999999999996, which arithmetic made of 25, to 25. No digit before the point is lost."""
    with np.errstate(all="ignore"):
        scale = 10 ** np.clip(11 - np.floor(np.log10(np.abs(values))), 0, 300)
        return np.round(values * scale) / scale


def _identifiers(column: Column) -> Identifiers:
    if isinstance(column, Identifiers):
        return column
    levels = _number_levels(column) if isinstance(column, Numbers) else column
    return Identifiers(levels.codes, arrow.strings(levels.names))


def _levels(column: Column, request: Request) -> Levels:
    if isinstance(column, Levels):
        return column.observed() if request.kind is Kind.GROUP else column
    levels = _number_levels(column) if isinstance(column, Numbers) else _text_levels(column)
    if request.kind is Kind.LEVEL and len(levels.names) > limits.FACTOR_LEVELS:
        message = (
            f"'{request.name}' has more than {limits.FACTOR_LEVELS:,} different values, which is the limit "
            "for categories. Combine them with `cut` or `recode`."
        )
        raise InputError(Problem(message, request.key))
    return levels


def _number_levels(column: Numbers) -> Levels:
    texts = Stored((np.floor if column.dates else to_twelve_digits)(column.values) + 0.0).as_texts()
    names = date_texts(texts.numbers) if column.dates else map(number_text, texts.numbers.tolist())
    return Levels(texts.codes, tuple(names), erased=column.erased)


def _text_levels(column: Identifiers) -> Levels:
    written = column.names.to_pylist()
    position = {name: i for i, name in enumerate(sorted(set(written), key=natural_order))}
    codes = np.array([*(position[name] for name in written), -1], np.int32)[column.codes]
    return Levels(codes, tuple(position)).observed()


def _numbers(column: Levels, request: Request) -> Numbers:
    numbers = [as_number(name) for name in column.names]
    if words := [repr(name) for name, number in zip(column.names, numbers, strict=True) if number is None]:
        message = f"'{request.name}' holds text ({listing(words, 5)}), but a number or a date is needed here."
        raise InputError(Problem(message, request.key))
    return Numbers(np.array([*numbers, np.nan])[column.codes])
