"""Rounds estimates to three significant digits, and copies records with only what a release may hold."""

import re
from decimal import ROUND_HALF_UP
from math import isfinite
from typing import TypeVar

from casebound.report.digits import significant
from casebound.results.sharing import for_release

T = TypeVar("T")

DIGITS = 3


def coarse(number: float, rounding: str = ROUND_HALF_UP) -> float:
    return float(significant(number, DIGITS, rounding)) if isfinite(number) else number


def released(record: T) -> T:
    """Every record passes through here last, so that it keeps only the fields that say they may leave."""
    return for_release(record, _coarse_value)


def _coarse_value(value: object) -> object:
    """Rounds a number, or the decimals in a row's note, such as a test's statistic."""
    if isinstance(value, str):
        return re.sub(r"(?<![\w.])\d+\.\d+(?![\w.])", lambda found: f"{coarse(float(found[0])):g}", value)
    return coarse(value) if isinstance(value, float) else value
