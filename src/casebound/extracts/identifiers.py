"""Set and subject ids. They are text, and no note quotes one."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from casebound.arrays import Ints
from casebound.errors import InputError
from casebound.extracts import arrow
from casebound.extracts.cells import EXACT_INTEGERS, Stored
from casebound.extracts.part import Part
from casebound.extracts.table import Identifiers
from casebound.records import Note

_ROUNDED = r"^[0-9]([.,][0-9]{1,13})?E\+(1[1-9]|[2-9][0-9])$"  # how Excel saves a long number
_PLAIN = r"^(0|[1-9][0-9]*)$"


def identifiers(parts: Sequence[Part]) -> Identifiers:
    coded = [_coded(part) for part in parts]
    if len(parts) == 1 and coded[0][2]:
        return Identifiers(coded[0][0], coded[0][1])
    merged, names = arrow.factorized(pa.concat_arrays([values for _, values, _ in coded]))
    edges = np.cumsum([len(values) for _, values, _ in coded])[:-1]
    pieces = zip(np.split(merged, edges), coded, strict=True)
    codes = np.concatenate([np.append(new, np.int32(-1))[own] for new, (own, _, _) in pieces])
    _warn_of_lookalikes(parts[0], names)
    return Identifiers(codes, names)


def _coded(part: Part) -> tuple[Ints, arrow.Strings, bool]:
    """Codes in order of first appearance, their text, and whether that is surely all plain and distinct."""
    cells = part.cells
    if isinstance(cells, Stored):
        if (lost := np.abs(cells.values) >= EXACT_INTEGERS).any():
            raise InputError(
                f"{part.locate(lost)}: '{part.name}' is stored as a number too long to keep its last digits, "
                "so different ids may have become one. Export the column as text."
            )
        return _from_numbers(cells)
    if arrow.matches(cells.values, _PLAIN).all():
        # A spreadsheet can hold 7 as a number in one row and as text in the next.
        return cells.codes, cells.values, not part.respelt and bool(np.isnan(cells.numbers).all())
    if (rounded := arrow.matches(cells.values, _ROUNDED)).any():
        raise InputError(
            f"{part.holding(rounded)}: a spreadsheet has rounded these ids, so different ones may have "
            "become one. Export the column again, as text."
        )
    if arrow.matches(cells.values, r"^[0-9]+[.,]0$").all():
        part.note("every id ended in .0, which was removed.")
        return cells.codes, pc.utf8_slice_codeunits(cells.values, 0, -2), False
    return cells.codes, cells.values, False


def _from_numbers(cells: Stored) -> tuple[Ints, arrow.Strings, bool]:
    codes, distinct = arrow.factorized(arrow.nullable(cells.values + 0.0))  # adding 0 turns -0.0 into 0.0
    numbers = arrow.floats(distinct)
    if (np.floor(numbers) == numbers).all():
        return codes, distinct.cast(pa.int64()).cast(pa.large_string()), True
    texts = Stored(numbers).as_texts()
    return codes, arrow.expanded(texts.values, texts.codes), True


def _warn_of_lookalikes(part: Part, names: arrow.Strings) -> None:
    alike = pc.utf8_ltrim(pc.utf8_lower(names), "0")
    if not alike.equals(names) and len(pc.unique(alike)) < len(names):
        part.notes.append(
            Note(
                f"Some ids in '{part.name}' differ only in case or in leading zeros. Ids are compared as "
                "text, so they were kept apart. If they mean the same, spell them alike.",
                "warning",
            )
        )
