"""Codes for a missing value: those that missing.codes lists, and the values that look like one."""

import re
from collections.abc import Sequence

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.options import Missing
from casebound.extracts.dates import date_texts
from casebound.extracts.layout import matching
from casebound.extracts.part import FilePart, locate
from casebound.extracts.spelling import folded, number_text
from casebound.extracts.table import Levels, Numbers, as_number
from casebound.results.notes import Note

_ANSWERS = ("no", "none", "never", "false")
UNKNOWN = re.compile("know|missing|refus|not (stated|recorded|applicable|asked)", re.I)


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
    explained = {code for part in parts for code, label in part.labels.items() if UNKNOWN.search(label)}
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


_CODE = re.compile(r"-?(9*[789]|7{2,}|8{2,}|9{2,}6|9{2,}\.9+)|-1")
_HEAPED = (-999, -99, -9, -1, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9997, 9998, 9999)

# Where the calendars of databases, spreadsheets, SAS, Stata and Unix begin, and dates that stand for "never".
_PLACEHOLDERS = np.array(
    [
        *("1753-01-01", "1800-01-01", "1840-12-31", "1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01"),
        *("1904-01-01", "1960-01-01", "1969-12-31", "1970-01-01", "2099-01-01", "2099-12-31", "2100-01-01"),
    ],
    "datetime64[D]",
).astype(float)
_EARLIEST, _LATEST = np.array(["1700-01-01", "2250-01-01"], "datetime64[D]").astype(float)
_SAMPLED_ROWS = 50_000


def frequencies(values: Floats) -> tuple[Floats, Ints]:
    """Returns the distinct values and their counts, in a sample of the rows if there are very many."""
    sample = values
    if len(values) > 10 * _SAMPLED_ROWS:
        # Not every nth row, which in sets of n could be the cases alone.
        sample = values[np.random.default_rng(0).choice(len(values), _SAMPLED_ROWS, replace=False)]
    distinct, counts = np.unique(sample[~np.isnan(sample)], return_counts=True)
    return distinct, counts


def warn_of_codes(parts: Sequence[FilePart], values: Floats, measured: bool) -> None:
    """Warns of values such as 999. Gaps and heaps count only if the column was `measured` on each row."""
    found, rest = _outlying(values, measured)
    name, notes = parts[0].name, parts[0].notes
    if found:
        shown, rows, where = _held(parts, values, found)
        low, high = rest.min(), rest.max()
        notes.append(
            Note.of("outlying_code", column=name, values=shown, rows=rows, where=where, low=low, high=high)
        )
    if measured and (heaps := _heaps(rest)):
        shown, rows, where = _held(parts, values, heaps)
        notes.append(Note.of("heaped_code", column=name, values=shown, rows=rows, where=where))


def _held(parts: Sequence[FilePart], values: Floats, codes: list[float]) -> tuple[list[str], int, str]:
    """Returns the codes as text, the number of rows that hold them, and where those are."""
    rows = np.isin(values, codes)
    return [number_text(code) for code in sorted(codes)], int(rows.sum()), locate(parts, rows)


def _outlying(values: Floats, measured: bool) -> tuple[list[float], Floats]:
    """Splits off the codes at either end of the values. A column without one is only passed over twice."""
    found: list[float] = []
    rest = values
    for extreme in (np.fmax, np.fmin):
        peeled, inner = [], rest
        while len(inner) and _CODE.fullmatch(number_text(value := float(extreme.reduce(inner)))):
            peeled.append(value)
            inner = inner[(inner < value) | (inner > value)]
            if len(inner) and (
                _stands_apart(value, inner.min(), inner.max())
                or (measured and _follows_a_gap(peeled, rest, inner))
            ):
                found, rest, peeled = [*found, *peeled], inner, []
    return found, rest


def _stands_apart(value: float, low: float, high: float) -> bool:
    if low == high:
        return False
    if value < 0 <= low:  # but -1, 0, 1 is an ordinary scale
        return value != -1 or high > 2
    return (value > 0 and value - high > high - low) or (value < 0 and low - value > high - low)


def _follows_a_gap(codes: list[float], values: Floats, others: Floats) -> bool:
    """Tells whether more rows hold these largest values than the tail of the `others` could throw so far."""
    high = others.max()
    if (gap := codes[-1] - high) < 2 or codes[0] < 9:
        return False
    distinct, counts = frequencies(others)
    if len(distinct) < 3:
        return False
    rows, steps = int(np.isin(values, codes).sum()), np.diff(distinct)
    if codes[0] == 9:  # after a scale of whole steps, unless it fades out as counts do
        return 3 <= rows <= len(others) / 3 and rows + counts[-1] >= 25 and bool((steps == 1).all())
    share = gap / (high - others.min())
    if share < 0.1 or gap <= 3 * np.median(steps):
        return False
    together = min(counts.min(), 5)  # where sets are matched on age, one old case brings several rows
    tied = rows > together and rows / together * share >= (0.5 if codes[0] >= 98 else 2.5)
    abrupt = codes[0] >= 98 and (others > high - gap).sum() >= 200
    return bool(tied or abrupt)


def _heaps(values: Floats) -> list[float]:
    """Finds codes that are over three times as frequent as any neighbour, by more than chance."""
    distinct, counts = frequencies(values)
    suspect = np.isin(distinct, _HEAPED)
    suspect[-1:] |= distinct[-1:] == 9
    others, usual = distinct[~suspect], counts[~suspect]
    # Oxygen saturations of 97 to 99, and Apgar scores of 9, are most of their columns.
    if len(others) < 5 or counts[suspect].sum() > 0.4 * counts.sum():
        return []
    heaps = []
    for code, count in zip(distinct[suspect].tolist(), counts[suspect], strict=True):
        at = others.searchsorted(code)
        start, end = others.searchsorted([code - 3.5, code + 3.5])
        most = usual[max(0, min(at - 3, start)) : max(at + 3, end)].max()
        if count >= 3 * most + 4 * np.sqrt(most) + 3:
            heaps.append(code)
    return heaps


def warn_of_placeholders(parts: Sequence[FilePart], days: Floats) -> None:
    if not _is_placeholder(np.array([np.fmin.reduce(days), np.fmax.reduce(days)])).any():
        return
    suspect = _is_placeholder(days)
    if not len(others := days[~suspect & ~np.isnan(days)]):
        return
    first, last = others.min(), others.max()
    # Where only years are known, every date is a first of January, and gaps of years are usual.
    yearly = all(text.endswith("-01-01") for text in date_texts(others[:100]))
    reach = max(366, last - first) if yearly else 366
    if (rows := suspect & ((days < first - reach) | (days > last + reach))).any():
        name, where = parts[0].name, locate(parts, rows)
        start, end = date_texts(np.array([first, last]))
        shown = date_texts(np.unique(np.floor(days[rows]))[:8])
        note = Note.of("placeholder_date", column=name, where=where, values=shown, first=start, last=end)
        parts[0].notes.append(note)


def _is_placeholder(days: Floats) -> Mask:
    return np.isin(np.floor(days), _PLACEHOLDERS) | (days < _EARLIEST) | (days > _LATEST)
