"""Finds which of missing.codes apply to a column, and warns if they took real values from it."""

import re
from collections.abc import Sequence

import numpy as np

from casebound.arrays import Floats
from casebound.config.options import Missing
from casebound.extracts.layout import matching
from casebound.extracts.part import FilePart
from casebound.extracts.sentinels import frequencies
from casebound.extracts.spelling import folded
from casebound.extracts.table import Levels, Numbers, as_number
from casebound.results.notes import Note

_ANSWERS = ("no", "none", "never", "false")
_UNKNOWN = re.compile("know|missing|refus|not (stated|recorded|applicable|asked)", re.I)


def codes_for(name: str, missing: Missing) -> tuple[object, ...]:
    if not isinstance(missing.codes, dict):
        return missing.codes
    lists = list(missing.codes.values())
    return tuple(code for position in matching(list(missing.codes), name) for code in lists[position])


def without_id_codes(part: FilePart, codes: tuple[object, ...], missing: Missing) -> FilePart:
    """Applies missing.codes to ids. Set 99 is real, whatever 99 means in other columns, so it is spared."""
    if isinstance(missing.codes, dict):
        return part.without_codes(codes)
    spared = tuple(code for code in codes if (as_number(code) or 0) > 0)
    if spared:
        part.note("codes_spare_ids")
    return part.without_codes(tuple(code for code in codes if code not in spared))


def warn_of_real_values(parts: Sequence[FilePart], column: Numbers | Levels) -> None:
    """Warns if codes for every column removed values that look real, as they may suit only one column."""
    explained = {code for part in parts for code, label in part.labels.items() if _UNKNOWN.search(label)}
    if not (erased := [text for text in column.erased if text not in explained]):
        return
    if isinstance(column, Numbers):
        kept, _ = frequencies(column.values)
    else:
        numbers = map(as_number, (*column.names, *column.aliases))
        kept = np.unique([number for number in numbers if number is not None])
    if real := [text for text in erased if _looks_real(text, kept, column)]:
        parts[0].notes.append(Note.of("code_looks_real", column=parts[0].name, values=real))


def _looks_real(text: str, kept: Floats, column: Numbers | Levels) -> bool:
    """Tells whether a removed value lies among or just beyond the kept numbers, or is a usual answer."""
    names = column.names if isinstance(column, Levels) else ()
    if (code := as_number(text)) is None:
        return (bool(names) and folded(text) in _ANSWERS) or (text == "-" and "+" in names)
    if not len(kept):
        return code == 0 and any(name[0].isdigit() for name in names)  # beside bands such as 1-9
    if code < 0 <= kept[0]:
        return False
    reach = (kept[-1] - kept[0]) / 20
    if abs(code) < 10:  # it may be the next step of a short scale
        reach = max(reach, np.median(np.diff(kept)) if len(kept) > 1 else 1)
    return bool(kept[0] - reach <= code <= kept[-1] + reach)
