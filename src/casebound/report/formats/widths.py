"""The widths of a table's columns, for the formats that cannot work them out."""

from collections.abc import Iterator
from typing import NamedTuple

from casebound.report.document import ReportTable, plain

UNBROKEN = 19  # characters; a longer entry in a column of numbers holds words, and may wrap
_PADDING = 3


class Need(NamedTuple):
    """The characters that a column takes."""

    words: int  # to break no word
    numbers: int  # to wrap no number either
    ample: int


def needs(table: ReportTable) -> Iterator[Need]:
    body = [row for row in table.rows if len(row) > 1]
    for column, heading in enumerate(table.header):
        lines = [plain(line) for row in body for line in (row[column].line, row[column].below)]
        bold = (len(word) + 1 for word in plain(heading.line).split())
        word = min(max([*bold, *map(len, " ".join([heading.text, *lines]).split())], default=0), 16)
        numbers = (len(text) for text in lines if column in table.numeric and len(text) <= UNBROKEN)
        line = min(max(map(len, [*lines, plain(heading.line)[:24]])), 48)
        yield Need(word + _PADDING, max([word, *numbers]) + _PADDING, max(word, line) + _PADDING)


def least_width(table: ReportTable) -> int:
    return sum(need.numbers for need in needs(table))


def column_shares(table: ReportTable, characters: int, crowded: bool = False) -> list[float]:
    """Shares out a line of so many characters. In a crowded table numbers wrap, since words cannot."""
    spans = [(need.words, need.numbers) if crowded else (need.numbers, need.ample) for need in needs(table)]
    spare = max(0, characters - sum(least for least, _ in spans))
    granted = min(1, spare / (sum(most - least for least, most in spans) or 1))
    widths = [least + granted * (most - least) for least, most in spans]
    return [width / sum(widths) for width in widths]
