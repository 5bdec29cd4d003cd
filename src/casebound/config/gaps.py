"""The places in a drafted config that only its user can fill in."""

from collections.abc import Iterator
from typing import Any

from casebound.errors import Key, Problem

GAP = "FILL_IN"

_WANTED = {
    "design": "the design, which says how the controls were chosen",
    "column": "the name of a column",
    "case": "the value that marks a case",
    "set": "the column that says which set a row belongs to",
    "model": "the exposure and the columns to adjust for, joined by +",
    "reference": "the exposure's column and its value in the unexposed",
    "exposed": "the exposure's column and its value in the exposed",
    "tau": "the share of the population who are cases, a range for it, or `unknown`",
    "source": "where the assumed value comes from",
}


def gaps_in(data: Any, at: Key = ()) -> Iterator[Problem]:
    """Yields one problem for each entry that still holds the mark, in its key or in its value."""
    if isinstance(data, list):
        for position, item in enumerate(data):
            yield from gaps_in(item, (*at, position))
    elif isinstance(data, dict):
        for key, value in data.items():
            yield from [_gap(at)] if key == GAP else gaps_in(value, (*at, key))
    elif isinstance(data, str) and GAP in data.split():
        yield _gap(at)


def _gap(at: Key) -> Problem:
    wanted = next((_WANTED[key] for key in reversed(at[-2:]) if key in _WANTED), "your own value")
    return Problem(f"replace {GAP} with {wanted}.", at)
