"""Rows that are text about a table, not data: labels under its column names, and footnotes under its rows.

No wording is expected of them. A row is one only if its cells are unlike those of their columns.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

from casebound.extracts.layout import Row, is_total
from casebound.extracts.spelling import MISSING, MISSING_NUMBER, tidied
from casebound.extracts.table import place
from casebound.results.notes import Note

Numbered = tuple[int, Row]

_LABEL_ROWS = 5
_SIGNS = ("-", "–", "%", "‰", "°", "$", "€", "£")  # among units
_FAR = 20  # empty rows, below which a lone cell belongs to no table
_FIGURE = re.compile(r"[-+−<>]?[.,]?[0-9][-+0-9.,:/' eETZ]*")
_WORDY = re.compile(r"[^\W\d_]|[-=_*`]{3}")
_MARKED = re.compile(r"^[#*†‡§©(\[]|^[^:]*[^\W\d]:( |$)")  # as in "* Estimated" and "Source: registry"


def _shape(cell: str) -> str:
    """Reduces a cell to the pattern that a column's values share: S001 and S17 are both A9."""
    marks = ("9" if c.isdigit() else "A" if c.isupper() else "a" if c.isalpha() else c for c in cell[:80])
    return re.sub(r"(.)\1+", r"\1", "".join(marks))


def _is_prose(cell: str) -> bool:
    return cell.count(" ") > 1 or bool(_MARKED.search(cell))


def _is_missing(cell: str) -> bool:
    return cell in MISSING or bool(re.match(MISSING_NUMBER, cell))


@dataclass(frozen=True)
class _Column:
    values: set[str]

    @cached_property
    def shapes(self) -> set[str]:
        return set(map(_shape, self.values))

    @cached_property
    def holds_figures(self) -> bool:
        return sum(bool(_FIGURE.fullmatch(value)) for value in self.values) > len(self.values) / 2

    @property
    def holds_words(self) -> bool:
        """Tells whether it holds categories, names or remarks, which need not resemble each other."""
        return sum("9" not in _shape(value) for value in self.values) >= len(self.values) / 4

    def fits(self, cell: str) -> bool:
        if cell in self.values or ((self.holds_figures or not self.values) and _FIGURE.fullmatch(cell)):
            return True
        return "9" in (shape := _shape(cell)) and shape in self.shapes

    def is_foreign(self, cell: str) -> bool:
        """Tells whether the cell is text that resembles no value here, even if it was cut short."""
        if not _WORDY.search(cell) or _FIGURE.fullmatch(cell) or _is_missing(cell):
            return False
        shape = _shape(cell)
        return not any(known.startswith(shape) for known in self.shapes)


def _cells(row: Row, body: Sequence[Row]) -> list[tuple[str, _Column]]:
    """Pairs each filled cell with what its column holds in the other rows."""
    return [
        (cell, _Column({other[p] for other in body if p < len(other) and not _is_missing(other[p])}))
        for p, cell in enumerate(row)
        if cell
    ]


def label_rows(header: Row, rows: Sequence[Row], lists_codes: bool = False) -> int:
    """Counts the tidied rows under the header that hold labels, questions or units."""
    if lists_codes:
        return 0
    top = list(takewhile(lambda row: not any(map(_FIGURE.fullmatch, row)), rows[:_LABEL_ROWS]))
    body, count = rows[len(top) :], 0
    for number, row in enumerate(top if len(header) > 1 and any(map(any, body)) else (), 1):
        if not (cells := _cells(row, body)):
            continue
        if any(column.fits(cell) for cell, column in cells):
            break
        foreign = [column for cell, column in cells if cell in _SIGNS or column.is_foreign(cell)]
        over_figures = any(column.holds_figures for column in foreign)
        # A label may resemble a category, but only in a row that labels most columns.
        if len(foreign) < len(cells) and not (over_figures and len(cells) > 0.7 * sum(map(bool, header))):
            break
        if len(cells) == 1 and not over_figures:
            break
        count = number
    return count


def footnotes(
    header: Row, first: Sequence[Row], last: Sequence[Numbered], ended: bool, lists_codes: bool = False
) -> list[Numbered]:
    """Returns the footnotes among the `last` filled rows. Unless `ended`, the very last may be cut short."""
    rows: list[Numbered] = [(number, [tidied(cell) for cell in row]) for number, row in last]
    width, start = sum(map(bool, header)), len(rows)
    if lists_codes:
        return list(takewhile(lambda each: _is_no_code(each[1], width), reversed(rows[1:])))[::-1]
    starts = Counter(row[0] for _, row in rows if row)
    while start > 1 and _may_be_footnote(width, rows[start - 1][1], starts):
        start -= 1
    tail = [row for _, row in rows[start:]]
    known = [row for row in first if any(row) and row not in tail]
    # The lines of one footnote must not vouch for each other.
    doubtful = [row for row in tail if sum(map(bool, row)) < width or _MARKED.search(row[0])]
    spacing = min((b - a for (a, _), (b, _) in pairwise(rows[:start])), default=1)
    found = len(rows)
    for at in reversed(range(start, len(rows))):
        number, row = rows[at]
        body = [*known, *(other for _, other in rows[:at] if other not in doubtful)]
        gap = max(0, number - rows[at - 1][0] - spacing)
        if _is_footnote(header, row, body, gap, whole=ended or at < len(rows) - 1):
            found = at
        elif sum(map(bool, row)) > 1 or width < 2:
            break
    return rows[found:]


def _is_no_code(row: Row, width: int) -> bool:
    """Spots a code list's footnote: a lone remark such as "Source: WHO", or a sentence that ends its line."""
    text, *others = [cell for cell in row if cell] or [""]
    is_remark = (" " in text and bool(_MARKED.search(text))) or not any(map(str.isalnum, text))
    return not others and (is_remark or (_is_prose(text) and len(row) < width))


def _may_be_footnote(width: int, row: Row, starts: Counter[str]) -> bool:
    filled = [cell for cell in row if cell]
    if not filled or is_total(row):
        return False
    if len(filled) == width > 1 and (starts[row[0]] > 1 or any(map(_FIGURE.fullmatch, filled))):
        return False  # a whole row, with a number or with a start that others share
    return _is_prose(filled[0]) or len(row) < width or len(filled) <= max(1, width / 2)


def _is_footnote(header: Row, row: Row, body: Sequence[Row], gap: int, whole: bool) -> bool:
    """Judges one row against the `body` of the table. `gap` counts the empty rows above it."""
    (text, column), *others = _cells(row, body)
    named = [position for position, name in enumerate(header) if name]
    prose, ragged = _is_prose(text), len(row) not in map(len, body)
    if not any(row[: named[-1] + 1]):
        return True
    if len(named) < 2:
        return bool(gap and _MARKED.search(text) and column.is_foreign(text))
    if gap >= _FAR and not others:
        return True
    if not column.is_foreign(text):
        lone_word = whole and not others and re.fullmatch(r"\D{3,}", text) and not _is_missing(text)
        known = any(value.casefold().startswith(text.casefold()) for value in column.values)
        return bool(lone_word and not known and (gap or not column.holds_words))
    if column.holds_words and others and not ragged and not _MARKED.search(text):
        return False
    fitting = sum(its_column.fits(cell) for cell, its_column in others)
    if gap or (ragged and prose):
        return fitting <= (len(named) - 1) / 2
    in_margin = any(row[: named[0] + 1]) and (ragged or not column.holds_words)
    return not fitting and (prose or (whole and in_margin))


def label_notes(file: str, header_at: int, labels: Sequence[Row]) -> list[Note]:
    rows = [(number, row) for number, row in enumerate(labels, header_at + 2) if any(row)]
    return [Note.of("label_rows", file=file, where=_place(file, rows), starts=_starts(rows))] if rows else []


def footnote_notes(file: str, rows: Sequence[Numbered]) -> list[Note]:
    return [Note.of("footnotes", file=file, where=_place(file, rows), starts=_starts(rows))] if rows else []


def _place(file: str, rows: Sequence[Numbered]) -> str:
    return place(file, [number for number, _ in rows])


def _starts(rows: Sequence[Numbered]) -> list[str]:
    return [next(filter(None, row))[:40] for _, row in rows]
