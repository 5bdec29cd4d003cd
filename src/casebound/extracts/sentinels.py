"""Warnings about numbers that look like codes for a missing value."""

import re

import numpy as np

from casebound.arrays import Floats
from casebound.errors import listing
from casebound.extracts.spelling import number_text
from casebound.records import Note

_CODE = re.compile(r"-?(9*[789]|7{2,}|8{2,}|9{2,}6|9{2,}\.9+)|-1")


def sentinel_notes(name: str, values: Floats) -> list[Note]:
    """Only the extremes are examined, so a column without such a code costs two passes."""
    found: list[float] = []
    rest = values
    for extreme in (np.fmax, np.fmin):
        peeled, inner = [], rest
        while len(inner) and _CODE.fullmatch(number_text(value := float(extreme.reduce(inner)))):
            peeled.append(value)
            inner = inner[(inner < value) | (inner > value)]
            if len(inner) and _stands_apart(value, inner.min(), inner.max()):
                found, rest, peeled = [*found, *peeled], inner, []
    if not found:
        return []
    rows = int(np.isin(values, found).sum())
    cure = "If that is a code for unknown, list it under missing.codes; it was analysed as a real value."
    return [
        Note(
            f"'{name}' holds {listing(map(number_text, sorted(found)))} in {rows:,} row{'s' * (rows > 1)}, "
            f"far from its other values ({rest.min():g} to {rest.max():g}). {cure}",
            "warning",
            f"'{name}' holds a value such as 999 or -9, far from its other values. {cure}",
        )
    ]


def _stands_apart(value: float, low: float, high: float) -> bool:
    if low == high:
        return False
    if value < 0 <= low:  # but -1, 0, 1 is an ordinary scale
        return value != -1 or high > 2
    return (value > 0 and value - high > high - low) or (value < 0 and low - value > high - low)
