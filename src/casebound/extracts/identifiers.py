"""Set and subject ids. They are text, and no note quotes one."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from casebound.arrays import Ints, Mask
from casebound.errors import InputError
from casebound.extracts import arrow
from casebound.extracts.cells import EXACT_INTEGERS, Stored, Texts
from casebound.extracts.part import FilePart
from casebound.extracts.table import Identifiers
from casebound.results.notes import Note

_ROUNDED = (
    r"^[0-9]([.,][0-9]{1,13})?E\+(1[1-9]|[2-9][0-9])$"  # how Excel saves a long number
    r"|^[0-9][.,][0-9]+[eE]\+(1[5-9]|[2-9][0-9])$|^(9[0-9]{15}|[1-9][0-9]{16,})[.,]0+$"  # R and pandas
)
_SHORTENED = r"^[0-9][.,][0-9]{1,5}[eE]\+(0[6-9]|1[0-9])$"
_PLAIN = r"^(0|[1-9][0-9]*)$"


def identifiers(parts: Sequence[FilePart]) -> Identifiers:
    coded = [_coded(part) for part in parts]
    codes, names, distinct = coded[0]
    if len(parts) == 1 and distinct:
        return Identifiers(codes, names)
    texts = Texts.stacked([Texts.of(part_codes, values) for part_codes, values, _ in coded])
    _warn_of_lookalikes(parts[0], texts.values)
    return Identifiers(texts.codes, texts.values)


def _coded(part: FilePart) -> tuple[Ints, arrow.Strings, bool]:
    """Returns codes by first appearance, their texts, and whether those are surely plain and distinct."""
    cells = part.cells
    _refuse_short_storage(part)
    if isinstance(cells, Stored):
        return _from_numbers(cells)
    if arrow.matches(cells.values, _PLAIN).all():
        # A spreadsheet can hold 7 as a number in one row and as text in the next.
        return cells.codes, cells.values, not part.respelt and bool(np.isnan(cells.numbers).all())
    if (rounded := _rounded(cells.values)).any():
        raise InputError(
            f"{part.holding(rounded)}: a spreadsheet has rounded these ids, or they passed through a float, "
            "so different ones may have become one. Export the column again, as text."
        )
    if arrow.matches(cells.values, r"^[0-9]+[.,]0$").all():
        part.note("ids_with_a_point")
        return cells.codes, pc.utf8_slice_codeunits(cells.values, 0, -2), False
    return cells.codes, cells.values, False


def _refuse_short_storage(part: FilePart) -> None:
    cells, limit = part.cells, part.contents.exact_below.get(part.position)
    if isinstance(cells, Stored):
        lost = np.abs(cells.values) >= (limit := limit or EXACT_INTEGERS)
    elif limit:
        lost = cells.rows_with(np.abs(cells.numbers) >= limit)
    else:
        return
    if lost.any():
        raise InputError(
            f"{part.locate(lost)}: '{part.name}' is too long for the precision of the float that stores it, "
            f"which is exact only below {limit:,}. The last digits may be rounded, so different ids may have "
            "become one. Make the column again from its source, as text."
        )


def _rounded(values: arrow.Strings) -> Mask:
    """Marks rounded ids. R writes 1.2e+07 exactly, so a short exponent counts only if most ids have one."""
    shortened = arrow.matches(values, _SHORTENED)
    return arrow.matches(values, _ROUNDED) | (shortened & (shortened.sum() > len(values) / 2))


def _from_numbers(cells: Stored) -> tuple[Ints, arrow.Strings, bool]:
    codes, distinct = arrow.factorized(arrow.nullable(cells.values + 0.0))  # adding 0 turns -0.0 into 0.0
    numbers = arrow.floats(distinct)
    if (np.floor(numbers) == numbers).all():
        return codes, distinct.cast(pa.int64()).cast(pa.large_string()), True
    texts = Stored(numbers).as_texts()
    return codes, arrow.expanded(texts.values, texts.codes), True


def _warn_of_lookalikes(part: FilePart, names: arrow.Strings) -> None:
    alike = pc.utf8_ltrim(pc.utf8_lower(names), "0")
    if not alike.equals(names) and len(pc.unique(alike)) < len(names):
        part.notes.append(Note.of("ids_kept_apart", column=part.name))
