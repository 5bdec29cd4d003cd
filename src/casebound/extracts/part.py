"""One requested column of one file, and the first steps that every kind of column takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow.compute as pc

from casebound.arrays import Ints, Mask
from casebound.config.options import Read
from casebound.errors import listing
from casebound.extracts import arrow
from casebound.extracts.cells import Cells, Contents, Stored, Texts
from casebound.extracts.spelling import MISSING, MISSING_NUMBER, SHEET_ERROR, folded, number_text, tidied
from casebound.extracts.table import as_number, place
from casebound.results.notes import Note

_UNUSUAL = r'[^ -~]|^ | $|  |^="|^#|^Err:'


@dataclass(frozen=True)
class FilePart:
    file: str
    name: str  # as the study writes it
    cells: Cells
    contents: Contents
    position: int
    read: Read
    notes: list[Note]  # shared by the whole table
    doubt: str | None = None  # why its text cannot safely be read as numbers
    respelt: bool = False  # tidying changed some values, so two may now be the same
    erased: tuple[str, ...] = ()  # the values that missing.codes removed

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

    def quoted(self, values: Mask) -> str:
        """Quotes the first few of these distinct values."""
        shown = listing((repr(text[:40]) for text in self.texts.listed(values, 5)), 5)
        return shown + (" and others" if values.sum() > 5 else "")

    def holding(self, values: Mask) -> str:
        """Starts a message about some distinct values, as in "a.csv, row 4: 'age' holds 'n/k'"."""
        return f"{self.locate(self.texts.rows_with(values))}: '{self.name}' holds {self.quoted(values)}"

    def note(self, code: str, /, **found: object) -> None:
        """Adds a note that names this column and its file."""
        self.notes.append(Note.of(code, column=self.name, file=self.file, **found))

    def tidy(self) -> Self:
        """Removes stray spaces, and marks as missing the spellings that mean so in every column."""
        if isinstance(texts := self.cells, Stored) or arrow.many_digits(texts.values):
            return self
        unusual = arrow.matches(texts.values, _UNUSUAL)
        values = arrow.rewritten(texts.values, unusual, tidied)
        part = self
        if values is not texts.values and not values.equals(texts.values):
            self.note("stray_spaces")
            part = replace(self, cells=replace(texts, values=values), respelt=True)
        missing = arrow.among(values, MISSING)
        return part._without(missing | arrow.matches(values, SHEET_ERROR) if unusual.any() else missing)

    def without_missing_numbers(self) -> Self:
        cells = self.cells
        if isinstance(cells, Stored) or not np.isnan(cells.numbers).any() or arrow.many_digits(cells.values):
            return self
        return self._without(arrow.matches(cells.values, MISSING_NUMBER))

    def _without(self, values: Mask) -> Self:
        if not values.any():
            return self
        if spellings := sorted(set(self.texts.listed(values)) - {""}):
            self.note("read_as_missing", values=spellings)
        return replace(self, cells=self.texts.without(values))

    def without_codes(self, codes: tuple[object, ...]) -> Self:
        """Applies missing.codes, which may name a number, a word or a value label."""
        if not codes:
            return self
        words = {folded(code) for code in codes}
        labelled = [code for code, label in self.labels.items() if folded(label) in words]
        numbers = [n for code in (*codes, *labelled) if (n := as_number(code)) is not None]
        if isinstance(cells := self.cells, Stored):
            rows = np.isin(cells.values, numbers)
            erased = [number_text(number) for number in np.unique(cells.values[rows]).tolist()]
            return self._erasing(Stored(np.where(rows, np.nan, cells.values)), rows, erased)
        spelt = [tidied(str(code)).lower() for code in (*codes, *labelled)]
        spelt += [number_text(number) for number in numbers]
        return self.without_coded(
            np.isin(cells.numbers, numbers) | arrow.among(pc.utf8_lower(cells.values), spelt)
        )

    def without_coded(self, values: Mask) -> Self:
        """Makes these distinct values missing, and records that missing.codes lists them."""
        texts = self.texts
        return self._erasing(texts.without(values), texts.rows_with(values), texts.listed(values, 100))

    def _erasing(self, cells: Cells, rows: Mask, erased: list[str]) -> Self:
        if not (count := int(rows.sum())):
            return self
        self.note("codes_applied", rows=count)
        labels = [self.labels[text] for text in erased if text in self.labels]
        return replace(self, cells=cells, erased=(*self.erased, *erased, *labels))


def locate(parts: Sequence[FilePart], rows: Mask) -> str:
    """Says where the marked rows stand in their files. The mask covers one part after another."""
    masks = np.split(rows, np.cumsum([len(part.rows) for part in parts[:-1]], dtype=int))
    return "; ".join(part.locate(mask) for part, mask in zip(parts, masks, strict=True) if mask.any())
