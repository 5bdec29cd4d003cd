"""One requested column of one file, and the first steps that every kind of column takes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow.compute as pc

from casebound.arrays import Ints, Mask
from casebound.config.options import Read
from casebound.errors import listing
from casebound.extracts import arrow
from casebound.extracts.cells import Cells, Contents, Stored, Texts
from casebound.extracts.spelling import MISSING, MISSING_NUMBER, folded, number_text, tidied
from casebound.extracts.table import as_number, place
from casebound.records import Note

_UNTIDY = r'[^ -~]|^ | $|  |^="'


@dataclass(frozen=True)
class Part:
    file: str
    name: str  # as the study writes it
    cells: Cells
    contents: Contents
    position: int
    read: Read
    notes: list[Note]  # shared by the whole table
    doubt: str | None = None  # why its text cannot safely be read as numbers
    respelt: bool = False  # tidying changed some values, so two may now be the same

    @property
    def texts(self) -> Texts:
        return self.cells.as_texts()

    @property
    def labels(self) -> dict[str, str]:
        return dict(self.contents.value_labels.get(self.position, {}))

    @property
    def rows(self) -> Ints:
        return self.contents.rows

    def locate(self, rows: Mask) -> str:
        return place(self.file, self.rows[rows])

    def holding(self, values: Mask) -> str:
        """The start of a message about some of the distinct values."""
        shown = listing((repr(text[:40]) for text in self.texts.listed(values, 5)), 5)
        more = " and others" if values.sum() > 5 else ""
        return f"{self.locate(self.texts.rows_with(values))}: '{self.name}' holds {shown}{more}"

    def note(self, text: str, discreet: str | None = None, *, warning: bool = False) -> None:
        start = f"In '{self.name}' of {self.file}, "
        self.notes.append(
            Note(start + text, "warning" if warning else "reading", discreet and start + discreet)
        )

    def tidy(self) -> Self:
        """Without stray spaces, and with the cells that are missing in any column marked so."""
        if isinstance(texts := self.cells, Stored) or arrow.many_digits(texts.values):
            return self
        values = arrow.rewritten(texts.values, arrow.matches(texts.values, _UNTIDY), tidied)
        part = self
        if values is not texts.values and not values.equals(texts.values):
            self.note("stray spaces or invisible characters were removed.")
            part = replace(self, cells=replace(texts, values=values), respelt=True)
        return part._without(arrow.among(values, MISSING))

    def without_missing_numbers(self) -> Self:
        cells = self.cells
        if isinstance(cells, Stored) or not np.isnan(cells.numbers).any() or arrow.many_digits(cells.values):
            return self
        return self._without(arrow.matches(cells.values, MISSING_NUMBER))

    def _without(self, values: Mask) -> Self:
        if not values.any():
            return self
        if spellings := sorted(set(self.texts.listed(values)) - {""}):
            self.note(f"{listing(map(repr, spellings))} was read as missing.")
        return replace(self, cells=self.texts.without(values))

    def without_codes(self, codes: tuple[object, ...]) -> Self:
        """Applies missing.codes, which may name a number, a word or a value label."""
        if not codes:
            return self
        words = {folded(code) for code in codes}
        labelled = [code for code, label in self.labels.items() if folded(label) in words]
        numbers = [n for code in (*codes, *labelled) if (n := as_number(code)) is not None]
        cells = self.cells
        if isinstance(cells, Stored):
            rows = np.isin(cells.values, numbers)
            cells = Stored(np.where(rows, np.nan, cells.values))
        else:
            spelt = [tidied(str(code)).lower() for code in (*codes, *labelled)]
            spelt += [number_text(number) for number in numbers]
            values = np.isin(cells.numbers, numbers) | arrow.among(pc.utf8_lower(cells.values), spelt)
            rows, cells = cells.rows_with(values), cells.without(values)
        if count := int(rows.sum()):
            said = "values listed under missing.codes were read as missing"
            self.note(f"{said} ({count:,} row{'s' * (count > 1)}).", f"{said}.")
        return replace(self, cells=cells)
