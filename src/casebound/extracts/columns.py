"""Gives a column the type that its request asks for, judging all of a study's files together."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from casebound import limits
from casebound.arrays import Floats, Mask
from casebound.config.options import Missing
from casebound.errors import InputError, listing
from casebound.extracts import arrow
from casebound.extracts.cells import Stored
from casebound.extracts.dates import (
    by_the_local_clock,
    is_date,
    times,
    with_local_midnights,
    without_date_codes,
)
from casebound.extracts.identifiers import identifiers
from casebound.extracts.levels import groups, levels
from casebound.extracts.missing_codes import (
    codes_for,
    warn_of_codes,
    warn_of_placeholders,
    warn_of_real_values,
    without_id_codes,
)
from casebound.extracts.numbers import (
    LIMIT,
    at_the_limit,
    below_the_limit,
    numbers_of,
    published_numbers,
    with_numbers,
    with_truth_as_numbers,
    words_of,
)
from casebound.extracts.part import FilePart
from casebound.extracts.spelling import MISSING_NUMBER
from casebound.extracts.table import Column, Kind, Levels, Numbers, Request, as_number
from casebound.results.notes import Note

FEW = 12  # the most numbers that can stand beside words as the levels of a scale

_FIGURE = r"[0-9]+([.,][0-9]+)?"
_BAND = (
    rf"(?i)^({_FIGURE} ?(\+|(-|–|to) ?{_FIGURE}|(or|and) (more|over|above|older|less|fewer|under))"
    rf"|([<>]=?|[≤≥]|over|under|more than|less than) ?{_FIGURE})$"
)
_CLOCK = r"^(-?[0-9]+ days?,? \+?)?[0-9]+:[0-5][0-9](:[0-9.]+)?$"
_CODE = r"^(0[0-9]+|[0-9]{16,})$"
_WITH_UNIT = r"^([$€£¥] ?-?[0-9][0-9., ]*|-?[0-9][0-9., ]*[A-Za-zµμ%°$€£][A-Za-zµμ/²0-9.]*)$"


def typed(request: Request, parts: Sequence[FilePart], missing: Missing) -> Column:
    kind, codes = request.kind, codes_for(request.name, missing)
    parts = [part.tidy() for part in parts]
    if kind is Kind.ANY:
        return _as_it_seems(request, parts, missing)
    if kind is Kind.AMOUNT:
        return typed(replace(request, kind=Kind.TIME if _are_dates(parts) else Kind.NUMBER), parts, missing)
    if kind is Kind.PUBLISHED:
        return Numbers(np.concatenate([published_numbers(part) for part in parts]))
    if kind is Kind.BELOW:
        return Numbers(below_the_limit(parts))
    if kind is Kind.LIMIT:
        parts = [with_numbers(at_the_limit(with_numbers(part).without_codes(codes))) for part in parts]
        return _numbers(request, [part.without_missing_numbers() for part in parts])
    if kind is Kind.IDENTIFIER:
        return identifiers([without_id_codes(p.without_missing_numbers(), codes, missing) for p in parts])
    if kind is Kind.GROUP:
        return groups([part.without_missing_numbers().without_codes(codes) for part in parts])
    parts = [with_numbers(part).without_codes(codes) for part in parts]
    if kind in (Kind.NUMBER, Kind.TIME) or not all(map(_is_wordy, parts)):
        parts = [part.without_missing_numbers() for part in parts]
    if kind is Kind.TIME:
        parts = [(by_the_local_clock if request.is_input else with_local_midnights)(part) for part in parts]
        parts = [without_date_codes(part, codes) for part in parts]
    is_factor = kind in (Kind.LEVEL, Kind.TEXT) or (
        kind is Kind.VARIABLE and _holds_categories(parts, request.key == ("describe",))
    )
    most = 10 * limits.GROUPS if kind is Kind.TEXT else limits.FACTOR_LEVELS
    column: Levels | Numbers = levels(parts, most) if is_factor else _numbers(request, parts)
    column = replace(column, erased=tuple(dict.fromkeys(text for part in parts for text in part.erased)))
    if not isinstance(missing.codes, dict) and not (isinstance(column, Numbers) and column.dates):
        warn_of_real_values(parts, column)
    return column


def _as_it_seems(request: Request, parts: Sequence[FilePart], missing: Missing) -> Column:
    """Types a column by its look. Codes such as 007, and whatever is no ordinary variable, stay text."""
    dates = _are_dates(parts)
    if dates or not any(arrow.matches(texts, _CODE).any() for texts in _texts_in(parts)):
        with suppress(InputError):
            return typed(replace(request, kind=Kind.TIME if dates else Kind.VARIABLE), parts, missing)
    return typed(replace(request, kind=Kind.IDENTIFIER), parts, missing)


def _are_dates(parts: Sequence[FilePart]) -> bool:
    first = [
        text for texts in _texts_in(parts) for text in texts[:50].to_pylist() if re.search("[0-9]", text)
    ]
    return sum(map(is_date, first)) > len(first) / 2


def _texts_in(parts: Sequence[FilePart]) -> list[arrow.Strings]:
    return [part.cells.values for part in parts if not isinstance(part.cells, Stored)]


def _numbers(request: Request, parts: Sequence[FilePart]) -> Numbers:
    if request.kind is Kind.TIME:
        column = times(parts)
    else:
        parts = [with_truth_as_numbers(part) for part in parts]
        column = Numbers(numbers_of(parts, _if_categories(request)))
    for part in parts:
        _warn_of_labels(part)
        if (unit := part.contents.units.get(part.position)) in ("secs", "mins", "hours"):
            part.note("lengths_in_short_units", setting=unit)
        elif unit:
            part.note("lengths_of_time", setting=unit)
    if column.dates:
        warn_of_placeholders(parts, column.values)
    elif request.key not in (("count",), ("weights",)):
        measured = request.is_input or request.key in (("model",), ("describe",))
        warn_of_codes(parts, column.values, measured)
    return column


def _if_categories(request: Request) -> str:
    """Gives the advice for a word among numbers, where the column need not hold numbers at all."""
    if request.kind is not Kind.VARIABLE or request.is_input:
        return ""
    if request.key == ("describe",):
        return " If it holds categories, recode it with `derive`."
    return f" If the column holds categories, write C({request.name}) in the model."


def _is_wordy(part: FilePart) -> bool:
    """Says whether a column holds words and no number. There, N/A may well be an answer."""
    words = words_of(part)
    return bool(words.any() and words.all() and not arrow.matches(part.texts.values, MISSING_NUMBER).all())


def _holds_categories(parts: Sequence[FilePart], described: bool) -> bool:
    if any(part.labels for part in parts) and _is_labelled(parts, described):
        return True
    worded = [(part, words) for part in parts if (words := words_of(part)).any()]
    if not worded:
        return False
    different_words = max(int(words.sum()) for _, words in worded)
    if different_words > FEW:
        _refuse_measurements(*max(worded, key=lambda pair: pair[1].sum()), described)
    if len(worded) == len(parts) and all(words.all() for _, words in worded):
        return True
    word_rows = sum(part.texts.counts()[words].sum() for part, words in worded)
    numbers, number_rows = _numbers_in(parts)
    pattern = "(?i)^(true|false)$" if np.isin(numbers, (0, 1)).all() else "^$"
    mostly_words = word_rows > number_rows and len(numbers) <= max(FEW, different_words)
    banded = len(numbers) <= FEW and all(
        (arrow.matches(part.texts.values, _BAND) | arrow.matches(part.texts.values, pattern))[words].all()
        for part, words in worded
    )
    return (mostly_words or banded) and not _is_measured_to_a_limit([part for part, _ in worded], numbers)


def _is_measured_to_a_limit(parts: Sequence[FilePart], numbers: Floats) -> bool:
    """Tells <1 among measurements from the end of a scale, as in 0, 1, 2, >2. In doubt it warns."""
    limited = [(part, mask) for part in parts if (mask := arrow.matches(part.texts.values, LIMIT)).any()]
    limits = {text for part, mask in limited for text in part.texts.listed(mask)}
    bands = {text for p in parts for text in p.texts.listed(arrow.matches(p.texts.values, _BAND))}
    if not limits or bands - limits or not len(numbers):
        return False
    ends = {f"{sign}{numbers[-1] + step:g}" for sign, step in ((">", 0), (">=", 1), ("≥", 1))}
    closed = {text for text in limits if text.replace(" ", "") in ends}
    is_scale = bool(closed) and (np.diff(numbers) == 1).all()
    if len(numbers) > 4 and not is_scale:
        return True
    if closed != limits:
        part, mask = limited[0]
        where, values = part.locate(part.texts.rows_with(mask)), part.quoted(mask)
        part.notes.append(Note.of("limit_among_numbers", column=part.name, where=where, values=values))
    return False


def _numbers_in(parts: Sequence[FilePart]) -> tuple[Floats, int]:
    """Returns the distinct numbers, and how many rows hold one."""
    numbers, rows = [], 0
    for cells in (part.cells for part in parts):
        found = cells.values if isinstance(cells, Stored) else cells.numbers
        known = ~np.isnan(found)
        numbers.append(found[known])
        rows += int((known if isinstance(cells, Stored) else cells.rows_with(known)).sum())
    return np.unique(np.concatenate(numbers)), rows


def _refuse_measurements(part: FilePart, words: Mask, described: bool) -> None:
    """Refuses dates, and numbers with a unit, which would become a factor with a level for each value."""
    if np.mean([is_date(text) for text in part.texts.listed(words, 50)]) > 0.5:
        cure = "A model cannot use dates. Add a column with the year, or with the time since a start"
        cure = f"Describe a number that is derived from it, such as year({part.name})" if described else cure
    elif arrow.matches(part.texts.values, _WITH_UNIT)[words].mean() > 0.9:
        cure = "Remove the unit from the cells"
    elif arrow.matches(part.texts.values, _CLOCK)[words].mean() > 0.9:
        cure = "Save these times of day, or lengths of time, as a number of hours or days"
    else:
        return
    recode = "recode it with `derive`" if described else f"write C({part.name})"
    raise InputError(f"{part.holding(words)}. {cure}, or {recode} if these are categories.")


def _is_labelled(parts: Sequence[FilePart], described: bool) -> bool:
    """Tells whether labels make it a factor. Labels on only a few values, such as 99 = refused, do not."""
    labelled = [number for p in parts for code in p.labels if (number := as_number(code)) is not None]
    numbers, _ = _numbers_in(parts)
    bare = numbers[~np.isin(numbers, labelled)]
    if 0 < len(bare) < len(numbers) / 2:
        name, file = parts[0].name, " and ".join(part.file for part in parts)
        cure = f"write C({name}) in the model for categories, or I({name}) for a number"
        raise InputError(
            f"'{name}' of {file} has value labels for most of its values, but none for "
            f"{listing(f'{number:g}' for number in bare)}. List those under missing.codes if they mean "
            f"unknown, or {'recode it with `derive`' if described else cure}."
        )
    return not len(bare)


def _warn_of_labels(part: FilePart) -> None:
    if not part.labels:
        return
    numbers, _ = _numbers_in([part])
    if used := [f"{code} = {label}" for code, label in part.labels.items() if as_number(code) in numbers]:
        part.note("labelled_numbers", values=used)
