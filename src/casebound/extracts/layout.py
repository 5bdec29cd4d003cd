"""Finds the table among the rows of a text file or a sheet, and a study's columns in its header."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, chain, repeat, zip_longest
from statistics import median_high

from casebound import limits
from casebound.errors import InputError, Problem
from casebound.extracts.spelling import header_key, tidied
from casebound.results.notes import Note

TOP_ROWS = 200  # how many rows are examined before the rest is read

Row = Sequence[str]

_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|totaal|totalt|totale|i alt|合计|合計|итого):?", re.I)
_FIGURES = re.compile(r"[-+]?[0-9][0-9.,' ]*")


def matching(header: Row, name: str) -> list[int]:
    """Returns the positions of the columns that a name can mean. The closest spelling wins."""
    for key in (str, str.casefold, header_key, _loose_key):
        wanted = key(name)
        if found := [position for position, written in enumerate(header) if key(written) == wanted]:
            return found
    return []


def _loose_key(name: str) -> str:
    """Makes AgeGroup and age.group match age_group, but keeps q1_1 apart from q11."""
    return re.sub(r"(?<![0-9])[-_.]|[-_.](?![0-9])", "", header_key(name))


def names_found(row: Row, names: Sequence[str]) -> int:
    keys = {_loose_key(cell) for cell in row if cell}
    return sum(_loose_key(name) in keys for name in names)


def check_width(file: str, columns: int) -> None:
    if columns > limits.COLUMNS:
        raise InputError(
            f"{file} has more than {limits.COLUMNS:,} columns, which is the limit. Export only those needed."
        )


def find_header(
    file: str, rows: Sequence[Row], names: Sequence[str], declared: int | None
) -> tuple[int, Row]:
    """Finds the header among a file's first rows, and returns the position of its last row and its names."""
    position = _header_row(file, rows, names, declared)
    # In a header of two rows, a name that was merged over both stands only in the upper one.
    headers = [(position, rows[position])]
    for lower in (position, position + 1):
        if 0 < lower < len(rows) and _is_lower_half(rows[lower - 1], rows[lower]):
            pairs = zip_longest(rows[lower - 1], rows[lower], fillvalue="")
            headers.append((lower, [below or above for above, below in pairs]))
    position, header = max(headers, key=lambda header: names_found(header[1], names))
    return position, with_twins_told_apart(header, rows[position - 1] if position else [])


def with_twins_told_apart(header: Row, above: Row) -> Row:
    """Puts a spanning name before each name that repeats, so that Rate under Female is "Female Rate"."""
    spanning = chain(
        accumulate(above, lambda last, name: name or last), repeat(next(filter(None, reversed(above)), ""))
    )
    counts = Counter(filter(None, header))
    told = [
        f"{top} {name}".strip() if counts[name] > 1 else name
        for name, top in zip(header, spanning, strict=False)
    ]
    return told if len(set(told) - {""}) == counts.total() else header


def _is_lower_half(upper: Row, lower: Row) -> bool:
    """Tells whether `lower` fills the gaps that names spanning several columns leave in `upper`."""
    fills = any(below and not above for above, below in zip_longest(upper, lower))
    return fills and not any(map(_FIGURES.fullmatch, lower))


def _header_row(file: str, rows: Sequence[Row], names: Sequence[str], declared: int | None) -> int:
    if not any(map(any, rows)):
        raise InputError(f"{file} is empty.")
    if declared:
        if declared > len(rows) or not any(rows[declared - 1]):
            raise InputError(Problem(f"row {declared} of {file} is empty.", ("read", "header_row")))
        return declared - 1
    position = likely_header(rows, names)
    width = sum(map(bool, rows[position]))
    for number, row in enumerate(rows[:position], 1):
        if sum(map(bool, row)) >= max(width, 3) and any(map(_FIGURES.fullmatch, row)):
            raise InputError(
                f"{file}, row {number}: this looks like data, but the column names are below it, in row "
                f"{position + 1}. Move them to the top, or skip what is above them with "
                f"read: {{header_row: {position + 1}}}."
            )
    return position


def likely_header(rows: Sequence[Row], names: Sequence[str]) -> int:
    """Picks the first row that is nearly as full as most, unless another has more of the wanted columns."""
    # R and pandas leave the name of the first column empty.
    filled = [sum(map(bool, row[1:])) + 1 if any(row) else 0 for row in rows]
    usual = median_high([count for count in filled if count] or [0])
    full = (
        i for i, count in enumerate(filled) if count and count >= 0.75 * usual and not _is_comment(rows[i])
    )
    first = next(full, 0)
    if not rows or names_found(rows[first], names) == len(names):
        return first
    found = [names_found(row, names) for row in rows]
    return found.index(max(found)) if max(found) > max(found[first], min(1, len(names) - 1)) else first


def _is_comment(row: Row) -> bool:
    return row[0].startswith("#") and not any(row[1:])


def is_total(row: Row) -> bool:
    return bool(_TOTAL.fullmatch(next(filter(None, row), "")))


def layout_notes(file: str, above: Sequence[Row], empty_rows: int) -> list[Note]:
    notes = []
    if any(map(any, above)):
        notes.append(Note.of("header_further_down", file=file, row=len(above) + 1))
    if empty_rows:
        notes.append(Note.of("empty_rows", file=file, rows=empty_rows))
    return notes


def refuse_totals(file: str, number: int, last: Row, first_rows: Sequence[Row]) -> None:
    """Refuses a last row of totals, which would be read as one more person with extreme values."""
    cells = [(position, text) for position, cell in enumerate(last) if (text := tidied(cell))]
    if not cells or not _TOTAL.fullmatch(cells[0][1]) or not all(_FIGURES.fullmatch(c) for _, c in cells[1:]):
        return
    position, word = cells[0]
    if sum(word in row[position : position + 1] for row in first_rows) <= 1:  # not a category, then
        raise InputError(f"{file}, row {number}: this is a row of totals ('{word}'), not data. Remove it.")
