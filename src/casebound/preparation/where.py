"""Keeps the rows of a further file for which the condition under `where` holds.

    where = RowFilter(text, key)
    table = read(files, [*requests, *where.requests], ...)
    table = where.applied(table)

A file that is read in pieces calls `where.holds(piece)` for each of them, and then `where.finish(file)`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.expression import parse_expression
from casebound.errors import InputError, Key, Problem, raise_any
from casebound.extracts.table import Column, Kind, Request, Table
from casebound.preparation.derive import evaluation
from casebound.preparation.derive.comparison import among, truth
from casebound.preparation.derive.needs import requests_in
from casebound.results.notes import Note


@dataclass
class FileRows:
    """The rows of a further file, as an expression sees them."""

    table: Table
    notes: list[Note] = field(default_factory=list)

    def column(self, request: Request) -> Column:
        return self.table.columns[request.name, request.kind]

    def of_case(self, column: Column, name: str, key: Key) -> Column:
        raise InputError(Problem("`of_case` is for the study's own rows. Use it under `derive`.", key))


class RowFilter:
    """One condition on one table. Without a `text` it keeps every row, and has nothing to report."""

    def __init__(self, text: str | None, key: Key = ("where",)) -> None:
        """`key` is the config entry that errors point to. It must end in "where"."""
        self.text, self.key = text, key
        self.requests = list(requests_in(parse_expression(text), Kind.AMOUNT, key)) if text else []
        self.rows = self.kept = self.undecided = 0
        self._found: set[tuple[str, float | str]] = set()
        self._absent: dict[tuple[str, float | str], str] = {}

    def applied(self, table: Table) -> Table:
        """Returns the rows of a whole table that are kept, with a note that counts the others."""
        if not self.text:
            return table
        kept = np.flatnonzero(self.holds(table))
        return replace(table.take(kept), notes=(*table.notes, *self.finish(table.name)))

    def holds(self, piece: Table, rows: Mask | None = None) -> Mask:
        """Says which of the `rows`, or of all, are kept, and counts them. A missing condition is not met."""
        rows = np.ones(len(piece), bool) if rows is None else rows
        if not self.text:
            return rows
        values = evaluation.holds(self.text, FileRows(piece), self.key, rows, self._among)
        self.rows += int(rows.sum())
        self.kept += int((values[rows] == 1).sum())
        self.undecided += int(np.isnan(values[rows]).sum())
        return np.asarray(rows & (values == 1))

    def refuse_absent_values(self, file: str) -> None:
        never = (message for value, message in self._absent.items() if value not in self._found)
        raise_any([Problem(f"in {file}, {message}", self.key) for message in never])

    def finish(self, file: str) -> list[Note]:
        """Refuses a value that no piece had, or a condition that kept nothing. Returns the counts' note."""
        if not self.text:
            return []
        self.refuse_absent_values(file)
        if not self.kept:
            cause = "It is missing for all of them" if self.undecided == self.rows else "None meets it"
            raise InputError(Problem(f"this condition leaves no row of {file}. {cause}.", self.key))
        rows, total, undecided = self.rows - self.kept, self.rows, self.undecided or None
        return [
            Note.of(
                "where_left_out", file=file, setting=self.text, rows=rows, total=total, undecided=undecided
            )
        ]

    def _among(self, column: Column, name: str, listed: Sequence[float | str]) -> Floats:
        """Marks the rows with a listed value. `finish` judges one that is absent: a later piece may have
        it."""
        equal = np.zeros(len(column.missing), bool)
        for value in listed:
            try:
                equal |= among(column, name, [value]) == 1
                self._found.add((name, value))
            except ValueError as error:
                self._absent.setdefault((name, value), str(error))
        return truth(equal, column.missing)
