"""Three significant digits, and copies of records that hold only the fields that are listed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from decimal import ROUND_HALF_UP
from math import isfinite
from typing import Any, TypeVar

from casebound.report.content.digits import significant
from casebound.results.curves import Band

T = TypeVar("T")

DIGITS = 3


def coarse(number: float, rounding: str = ROUND_HALF_UP) -> float:
    return float(significant(number, DIGITS, rounding)) if isfinite(number) else number


def coarse_in(words: str) -> str:
    """The decimals in a note, such as a test's statistic."""
    return re.sub(r"(?<![\w.])\d+\.\d+(?![\w.])", lambda found: f"{coarse(float(found[0])):g}", words)


def coarse_bands(bands: Mapping[str, Band], at: Sequence[int] | None = None) -> dict[str, Band]:
    """At all their positions, or at some."""
    return {
        quantity: Band(*(tuple(coarse(ends[i]) for i in at or range(len(ends))) for ends in astuple(band)))
        for quantity, band in bands.items()
    }


def only(record: T, listed: str, **others: Any) -> T:
    """A field that is neither listed nor given has its default."""
    return type(record)(**{name: getattr(record, name) for name in listed.split()}, **others)
