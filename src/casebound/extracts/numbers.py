"""Turns text into numbers, with either decimal mark and any grouping of thousands."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from casebound.arrays import Floats, Mask
from casebound.errors import InputError, Problem, raise_any
from casebound.extracts import arrow
from casebound.extracts.cells import Stored, Texts
from casebound.extracts.part import FilePart
from casebound.extracts.spelling import TRUTH

LIMIT = r"(?i)^(([<>]=?|[≤≥]) ?(-?[0-9]*[.,]?[0-9]+|[lu]?lo[dq]|m?dl)|bdl|blq|bql)$"
"""What a laboratory writes where a value is beyond what it can measure."""

_BELOW = r"^(<=?|≤) ?([.,]?[0-9])"
_FLAGGED = r"^[*†‡]?([0-9.,][0-9.,' ]*?) ?([*†‡§#~^]+|\([^()]*\)|\[[^\]]*\]|[bdeprsuE]{1,3})?$"
_GROUPING = {".": "[, '’]", ",": "[. '’]"}
_NAMES = {".": "points", ",": "commas"}
_WIDE = "[−–＋-９]"
_NARROW = str.maketrans("−–＋，－．０１２３４５６７８９", "--+,-.0123456789")
_SETTLE = 'Say which mark is the decimal one, with read: {decimal: "."} or read: {decimal: ","}.'


def _pattern(decimal: str) -> str:
    group, mark = _GROUPING[decimal], re.escape(decimal)
    indian = "|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+{indian})"
    return f"^[-+]?({whole}({mark}[0-9]*)?|{mark}[0-9]+)([eE][-+]?[0-9]+)?$"


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}


def decimal_shown(rows: Sequence[Sequence[str]], wanted: Mapping[int, bool]) -> str | None:
    """Returns the decimal mark that some numbers in these rows need, unless others need the other.

    Columns wanted as numbers are the evidence, if there are any: elsewhere 250.1 may be a diagnosis.
    """
    positions = [position for position, numeric in wanted.items() if numeric] or list(wanted)
    cells = {row[position] for row in rows for position in positions if position < len(row)}
    valid = ([mark for mark in ".," if re.match(_NUMBER[mark], cell)] for cell in cells)
    shown = {marks[0] for marks in valid if len(marks) == 1}
    return shown.pop() if len(shown) == 1 else None


def _parsed(values: arrow.Strings, decimal: str) -> Floats:
    numbers, valid = np.full(len(values), np.nan), arrow.matches(values, _NUMBER[decimal])
    if valid.any():
        digits = arrow.only(values, valid)
        if arrow.matches(digits, _GROUPING[decimal]).any():
            digits = pc.replace_substring_regex(digits, _GROUPING[decimal], "")
        numbers[valid] = arrow.floats(pc.replace_substring(digits, ",", ".") if decimal == "," else digits)
    return numbers


def with_numbers(part: FilePart) -> FilePart:
    """Parses each value that is a number, and records a doubt if the column can be read in two ways."""
    if isinstance(texts := part.cells, Stored):
        return part
    unknown = np.isnan(texts.numbers) & arrow.matches(texts.values, "[0-9０-９]")
    if not unknown.any():
        return part
    values = arrow.rewritten(texts.values, arrow.matches(texts.values, _WIDE), lambda t: t.translate(_NARROW))
    doubt = None
    if decimal := part.read.decimal:
        numbers = _parsed(values, decimal)
    elif not arrow.matches(values, "[.,]" if part.contents.points_group else r",|\..*\.").any():
        numbers = _parsed(values, ".")
    else:
        readings = {mark: np.where(unknown, _parsed(values, mark), np.nan) for mark in ".,"}
        mark, doubt = _decide(part, readings)
        numbers = np.where(np.isnan(readings[mark]), np.fmax(*readings.values()), readings[mark])
    return replace(part, cells=replace(texts, numbers=np.where(unknown, numbers, texts.numbers)), doubt=doubt)


def _decide(part: FilePart, readings: dict[str, Floats]) -> tuple[str, str | None]:
    point, comma = readings["."], readings[","]
    only = {".": ~np.isnan(point) & np.isnan(comma), ",": np.isnan(point) & ~np.isnan(comma)}
    mark, other = sorted(".,", key=lambda m: -only[m].sum())
    if only[other].any():
        said = f"but its other numbers have decimal {_NAMES[mark]}. Write them all in one way."
        return mark, f"{part.holding(only[other])}, {said}"
    either = (point < comma) | (point > comma)
    grouped = either & arrow.matches(part.texts.values, re.escape(other))
    if not either.any() or only[mark].sum() >= max(1, grouped.sum()):
        return mark, None
    # A lone 2,5 among many of 1.234 is more likely a slip than proof that the others are thousands.
    if not only[mark].any() and part.contents.decimal:
        return part.contents.decimal, None
    said = f"where the mark could start the decimals or group thousands. {_SETTLE}"
    return mark, f"{part.holding(either)}, {said}"


def at_the_limit(part: FilePart) -> FilePart:
    """Puts the limit in place of each value that is written as below it: 0.5 for <0.5."""
    if isinstance(texts := part.cells, Stored):
        return part
    values = pc.replace_substring_regex(texts.values, _BELOW, r"\2")
    return replace(part, cells=replace(texts, values=values))


def below_the_limit(parts: Sequence[FilePart]) -> Floats:
    """Returns 1 for each row that is written as below a limit, and 0 for the others."""
    texts = (part.texts for part in parts)
    below = [each.rows_with(arrow.matches(each.values, _BELOW)) for each in texts]
    return np.concatenate(below).astype(float)


def published_numbers(part: FilePart) -> Floats:
    """Reads figures as a statistical office prints them: `3.4 (Unreliable)` is 3.4, and a word is missing."""
    if isinstance(texts := part.cells, Texts):
        bare = replace(texts, values=pc.replace_substring_regex(texts.values, _FLAGGED, r"\1"))
        part = with_numbers(replace(part, cells=bare))
        part = replace(part, cells=part.texts.without(words_of(part)))
    return numbers_of([part])


def words_of(part: FilePart) -> Mask:
    """Says which distinct values are not numbers."""
    return np.zeros(0, bool) if isinstance(part.cells, Stored) else np.isnan(part.cells.numbers)


def with_truth_as_numbers(part: FilePart) -> FilePart:
    """Reads true and false as 1 and 0, in a column that holds nothing else."""
    if not words_of(part).any() or len(part.texts.values) > 20:
        return part
    texts = part.texts
    pairs = zip(texts.values.to_pylist(), texts.numbers, strict=True)
    numbers = np.array([TRUTH.get(text.lower(), number) for text, number in pairs])
    return replace(part, cells=replace(texts, numbers=numbers)) if np.isin(numbers, (0, 1)).all() else part


def numbers_of(parts: Sequence[FilePart], cure: str = "") -> Floats:
    """Returns each row's number, and refuses words. `cure` is further advice for that error."""
    problems: list[Problem] = []
    values = []
    for part in parts:
        try:
            values.append(_values(part, cure))
        except InputError as error:
            problems.extend(error.problems)
    raise_any(problems)
    return values[0] if len(values) == 1 else np.concatenate(values)


def _values(part: FilePart, cure: str) -> Floats:
    if (words := words_of(part)).any():
        if (limits := arrow.matches(part.texts.values, LIMIT)).any():
            raise InputError(
                f"{part.holding(limits)}, a limit where a number is expected. Put a number in its place, "
                "such as half of a detection limit; for a value like <0.5, `number` under `derive` does so. "
                f"Listing it under missing.codes would drop the most extreme values.{cure}"
            )
        raise InputError(
            f"{part.holding(words)} where a number is expected. Correct it, or list it under missing.codes "
            f"if it means unknown.{cure}"
        )
    if part.doubt:
        raise InputError(part.doubt)
    if isinstance(cells := part.cells, Stored):
        values = cells.values
    else:
        values = np.append(cells.numbers, np.nan)[cells.codes]
        _note_marks(part)
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"{part.locate(infinite)}: '{part.name}' is infinite. Correct it, or leave the cell empty if the "
            "value is unknown."
        )
    return values


def grouped_by_a_point(texts: Texts) -> Mask:
    """Says which distinct values are like 1.234, and were read as a thousand and more."""
    return (np.abs(texts.numbers) >= 1000) & arrow.matches(texts.values, r"^[-+]?[0-9]{1,3}\.[0-9]{3}$")


def _note_marks(part: FilePart) -> None:
    texts = part.texts
    marked = arrow.matches(texts.values, r"[, '’]|\..*\.") | grouped_by_a_point(texts)
    if marked.any():
        largest = int(np.argmax(np.where(marked, np.abs(texts.numbers), -1)))
        part.note("marked_numbers", written=texts.values[largest].as_py(), number=texts.numbers[largest])
