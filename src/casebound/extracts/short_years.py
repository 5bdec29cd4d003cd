"""Whether a year of two digits stands first or last, as in 19-01-15."""

import re

import numpy as np

from casebound.errors import InputError
from casebound.extracts.part import FilePart

_SHORT_DATE = re.compile(r"(\d\d?)([-/.] ?)(\d\d?)[-/.] ?(\d\d)(?!\d)")
_LONG_DATE = re.compile(r"\d\d?[-/.] ?\d\d?[-/.] ?\d{4}")


def year_stands_first(part: FilePart, written: list[str]) -> list[bool]:
    """For each distinct value. A few impossible dates settle nothing, since they may be slips."""
    found = [_SHORT_DATE.match(text) for text in written]
    short = [match for match in found if match]
    never = [False] * len(written)
    if not short or any(map(_LONG_DATE.match, written)):
        return never
    first, second, third = np.array([match.group(1, 3, 4) for match in short], int).T
    not_first = np.array([len(match[1]) == 1 for match in short]) | (second > 12) | (third > 31) | (third < 1)
    not_last = (first > 31) | (first < 1)
    if not_last.mean() > 0.25 and not not_first.any():
        return [bool(match) for match in found]
    # Days fill the month, and vary more than years do.
    like_days = first.max() >= 28 and len(set(first)) > max(9, len(set(third)))
    if not_first.mean() > 0.25 or like_days:
        return never
    mark, rest = short[0][2], form_of(short[0].string[short[0].end() :])
    year_first, year_last = (mark.join(order) + rest for order in (("%y", "%m", "%d"), ("%d", "%m", "%y")))
    raise InputError(
        f"{part.holding(np.array([bool(match) for match in found]))}, where the year could stand first or "
        f'last. Say which with read.date_format: read: {{date_format: "{year_first}"}} for year, month, day, '
        f'or "{year_last}" for day, month, year.'
    )


def form_of(text: str, *date_fields: str) -> str:
    """As a date_format: its numbers stand for these fields in turn, and then for those of a clock."""
    fields = iter([*date_fields, "%H", "%M", "%S", "%f"])
    return re.sub(r"\d+", lambda digits: next(fields, digits[0]), text)
