"""Reads a column of times. Numbers stay as they are, and dates become days since 1970-01-01."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pyarrow.compute as pc

from casebound.arrays import Floats
from casebound.errors import InputError, Problem
from casebound.extracts import arrow
from casebound.extracts.cells import Stored, cell_text
from casebound.extracts.moments import DAY, moment, zone_of_midnights
from casebound.extracts.numbers import numbers_of, words_of
from casebound.extracts.part import FilePart
from casebound.extracts.table import Numbers

EPOCH = datetime(1970, 1, 1)
FIRST_SHORT_YEAR = 1940

_CENTURY = (FIRST_SHORT_YEAR, FIRST_SHORT_YEAR + 99)
_LAST_SERIAL = 2_958_465  # 9999-12-31
_LAST_MOMENT = datetime(9999, 12, 31, 23, 59, 59)  # any later, and a float rounds it to the year 10000
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    short: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for short in (name, name[:3], name[:4])
}
_CLOCK = re.compile(
    r"(?:,? |[T:])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$", re.I
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form, re.I)
    for form in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?|[a-z]{3,9})[-/.月] ?(?P<day>\d\d?)[.日]?",
        rf"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?{_YEAR}\.?",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{{3,9}})[.,]?[-/ ]?{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ]){_YEAR}",
    )
]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.I)
_OFFSET = r"(?i)([0-9]:[0-9][0-9](?::[0-9.,]+)?(?: ?[ap]m)?)( ?)[-+][0-9][0-9](?::?[0-9][0-9]){0,2}$"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?")
_SHORT_DATE = re.compile(r"(\d\d?)([-/.] ?)(\d\d?)[-/.] ?(\d\d)(?!\d)")
_LONG_DATE = re.compile(r"\d\d?[-/.] ?\d\d?[-/.] ?\d{4}")
_IN_UTC = r"(?i)^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9:.]+ ?(z|utc|gmt|\+00(:?00)?)$"
_SLACK = 2 * 3600  # seconds by which two programs may disagree on a zone's early history


def times(parts: Sequence[FilePart]) -> Numbers:
    days = [days_of(part) for part in parts]
    if all(part_days is None for part_days in days):
        numbers = numbers_of(parts)
        if serials := _are_serials(numbers):
            parts[0].note("serial_dates")
        return Numbers(numbers, serials=serials)
    values = []
    for part, part_days in zip(parts, days, strict=True):
        values.append(numbers_of([part]) if part_days is None else part_days)
        if part_days is None and not np.isnan(values[-1]).all():
            raise InputError(
                f"'{part.name}' holds numbers in {part.file}, but dates in the other file. Use one form."
            )
    return Numbers(np.concatenate(values), dates=True)


def _are_serials(numbers: Floats) -> bool:
    """Tells whether these look like Excel's days since 1900, as when a column loses its format."""
    if not np.fmax.reduce(numbers) > 20_000:
        return False
    real = (numbers > 2) & (numbers < _LAST_SERIAL)  # the others would be placeholders
    return bool(real.any() and not (real & ((numbers <= 20_000) | (numbers >= 55_000))).any())


def with_local_midnights(part: FilePart) -> FilePart:
    """Puts plain dates in place of times in UTC, if those are the midnights of some other zone."""
    if isinstance(texts := part.cells, Stored) or not (in_utc := arrow.matches(texts.values, _IN_UTC)).any():
        return part
    step = len(texts.values) // 200 + 1
    days = (_both_ways(text)[0] for text in texts.values[::step].to_pylist())
    if not (zone := zone_of_midnights([round(day * DAY) for day in days if not np.isnan(day)])):
        return part

    def local(text: str) -> str:
        if np.isnan(day := _both_ways(text)[0]) or isinstance(at := moment(round(day * DAY), zone), str):
            return text
        clock = (at.replace(tzinfo=None) - EPOCH).total_seconds()
        midnight = round(clock / DAY) * DAY
        return cell_text(moment(midnight if abs(clock - midnight) <= _SLACK else clock))

    part.note("local_midnights")
    values = arrow.rewritten(texts.values, in_utc, local)
    return replace(part, cells=replace(texts, values=values), respelt=True)


def by_the_local_clock(part: FilePart) -> FilePart:
    """Drops offsets from UTC, which would move midnight in Copenhagen to the day before."""
    part = with_local_midnights(part)
    if isinstance(texts := part.cells, Stored) or not arrow.matches(texts.values, _OFFSET).any():
        return part
    instead = r"\1\2+0000" if "%z" in (part.read.date_format or "") else r"\1"
    values = pc.replace_substring_regex(texts.values, _OFFSET, instead)
    return replace(part, cells=replace(texts, values=values), respelt=True)


def without_date_codes(part: FilePart, codes: tuple[object, ...]) -> FilePart:
    """A date under missing.codes matches that day however either is spelt, and at any time of day."""
    form = part.read.date_format
    coded = [day for code in codes if not np.isnan(day := _plain_day(str(code), form))]
    if not coded or not (words_of(part).any() or _has_eight_digit_dates(part)):
        return part
    years = "|".join(f"{(EPOCH + timedelta(day)).year:04}".lstrip("0")[-2:] for day in coded)
    values = part.texts.values
    matched = arrow.matches(values, years)  # only these are worth parsing
    matched[matched] = np.isin([_plain_day(text, form) for text in part.texts.listed(matched)], coded)
    return part.without_coded(matched)


def _plain_day(text: str, form: str | None) -> float:
    """Returns the day of a date that can be read in only one way, and otherwise NaN."""
    if form and not np.isnan(day := _formatted(text, form)):
        return float(np.floor(day))
    if re.fullmatch(r"[0-9]{8}|10101", text):
        return _formatted(text.zfill(8), "%Y%m%d")
    days = {day for day in _both_ways(text) if not np.isnan(day)}
    return float(np.floor(days.pop())) if len(days) == 1 else np.nan


def date_texts(days: Floats) -> list[str]:
    """Writes days since 1970 as in 2020-12-31."""
    return np.floor(days).astype(np.int64).astype("datetime64[D]").astype(str).tolist()


def is_date(text: str) -> bool:
    return not np.isnan(either_way(text))


def either_way(text: str) -> float:
    """Reads a date with the day first or, failing that, with the month first. Anything else gives NaN."""
    day_first, month_first = _both_ways(text)
    return month_first if np.isnan(day_first) else day_first


def days_of(part: FilePart) -> Floats | None:
    """Returns each row's date, or None if the column holds numbers."""
    words, form = words_of(part), part.read.date_format
    if not words.any() and not (form and _fits(part, form)):
        if not _has_eight_digit_dates(part):
            return None
        form = "%Y%m%d"
        part.note("eight_digit_dates")
    texts = part.texts
    if not form and words.sum() < len(words) / 2 and not any(map(is_date, texts.listed(words, 100))):
        return None
    written = texts.values.to_pylist()
    if form == "%Y%m%d":  # as a number, 00010101 loses its zeros; and strptime would take 202411 for a date
        written = [text.zfill(8) for text in written]
    days = _declared(part, written, form) if form else _detected(part, written)
    return np.append(days, np.nan)[texts.codes]


def _fits(part: FilePart, form: str) -> bool:
    """Tells whether some value has this form. One date_format serves all columns, those of numbers too."""
    return any(not np.isnan(_formatted(text, form)) for text in part.texts.values[:100].to_pylist())


def _has_eight_digit_dates(part: FilePart) -> bool:
    numbers = part.cells.values if isinstance(part.cells, Stored) else part.cells.numbers
    if not len(numbers) or not np.fmax.reduce(numbers) > 1850_00_00:
        return False
    plausible = numbers[(numbers > 1850_00_00) & (numbers < 2100_00_00)]  # the others may be placeholders
    months, days = plausible // 100 % 100, plausible % 100
    valid = ((months >= 1) & (months <= 12) & (days <= 31)).sum()
    return bool(valid > 0.9 * len(plausible) and valid >= np.isfinite(numbers).sum() / 2)


def _declared(part: FilePart, written: list[str], form: str) -> Floats:
    days = np.array([_formatted(text, form) for text in written])
    if (wrong := np.isnan(days)).any():
        cure = "Correct the one or the other, or list it under missing.codes"
        if "%" not in form:
            cure = 'Write the form as in "%d/%m/%Y"'
        message = f"{part.holding(wrong)}, which is not a date in the form {form}. {cure}."
        raise InputError(Problem(message, ("read", "date_format") if part.read.date_format else ()))
    if "%y" in form:
        part.note("short_years", limit=_CENTURY)
    return days


def _formatted(text: str, form: str) -> float:
    with suppress(ValueError, OverflowError, re.error):
        time = datetime.strptime(text, form)
        return _days(time.replace(year=_full_year(time.year % 100)) if "%y" in form else time)
    # A cell that the file stores as a date arrives in this form, whatever its neighbours look like.
    return _both_ways(text)[0] if _ISO.fullmatch(text) else np.nan


def _detected(part: FilePart, written: list[str]) -> Floats:
    if any(leading := _year_stands_first(part, written)):
        part.note("short_years_first", limit=_CENTURY)
        pairs = zip(written, leading, strict=True)
        written = [f"{_full_year(int(text[:2]))}{text[2:]}" if short else text for text, short in pairs]
    day_first, month_first = np.array([_both_ways(text) for text in written]).T
    if (wrong := np.isnan(day_first) & np.isnan(month_first)).any():
        raise InputError(
            f"{part.holding(wrong)} where a date is expected. Correct it, list it under missing.codes, or "
            'give the form of the dates, as in read: {date_format: "%d/%m/%Y"}.'
        )
    needs = {"day": np.isnan(month_first), "month": np.isnan(day_first)}
    first, other = sorted(needs, key=lambda order: -needs[order].sum())
    if needs[other].any():
        raise InputError(
            f"{part.holding(needs[other])} with the {other} first, but other dates have the {first} first. "
            "Write them all in one way."
        )
    if needs[first].any():
        part.note("day_first" if first == "day" else "month_first")
    elif (either := day_first != month_first).any():
        example = written[int(np.argmax(either))]
        form = _form_of(example, "%d", "%m", "%Y" if re.search(r"\d{4}", example) else "%y")
        raise InputError(
            f"{part.holding(either)}, and no date shows whether the day or the month comes first. Say which, "
            f'with read: {{date_format: "{form}"}} for the day, or with %d and %m swapped for the month.'
        )
    _note_assumptions(part, [text for text in written if not (len(text) == 10 and text[4] == "-")])
    return day_first if first == "day" else month_first


def _note_assumptions(part: FilePart, written: list[str]) -> None:
    if any(not re.search(r"\d{4}", text) for text in written):
        part.note("short_years_last", limit=_CENTURY)
    if any((clock := _CLOCK.search(text)) and clock[5] for text in written):
        part.note("time_zones")


def _days(time: datetime) -> float:
    """Counts days since 1970 in UTC. No offset carries a placeholder beyond the ends of the calendar."""
    since = time.replace(tzinfo=None) - EPOCH - (time.utcoffset() or timedelta())
    return max(datetime.min - EPOCH, min(since, _LAST_MOMENT - EPOCH)) / timedelta(days=1)


def _both_ways(text: str) -> tuple[float, float]:
    """Reads the date with the day first and with the month first. Each is NaN if there is no such date."""
    if _ISO.fullmatch(text):
        with suppress(ValueError, OverflowError):
            return (days := _days(datetime.fromisoformat(text))), days
    clock = _CLOCK.search(text)
    written = _WEEKDAY.sub("", text[: clock.start()] if clock else text)
    found = next((match for form in _FORMS if (match := form.fullmatch(written))), None)
    if not found:
        return np.nan, np.nan
    fields = found.groupdict()
    day, month = (fields["day"], fields["month"]) if "day" in fields else (fields["first"], fields["second"])
    usual = _moment(fields["year"], month, day, clock)
    return usual, usual if "day" in fields else _moment(fields["year"], day, month, clock)


def _full_year(short: int) -> int:
    return FIRST_SHORT_YEAR + (short - FIRST_SHORT_YEAR) % 100


def _moment(year: str, month: str, day: str, clock: re.Match[str] | None) -> float:
    full_year = int(year) if len(year) == 4 else _full_year(int(year))
    try:
        start = datetime(full_year, int(_MONTHS.get(month.lower(), month)), int(day))
        return _days(start + _time_of_day(*clock.groups("")) if clock else start)
    except (ValueError, OverflowError):
        return np.nan


def _time_of_day(hour: str, minute: str, second: str, half: str, zone: str) -> timedelta:
    if int(hour) > (12 if half else 24) or int(minute) > 59:
        raise ValueError
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    time = timedelta(hours=hours, minutes=int(minute), seconds=float(second.replace(",", ".") or 0))
    if zone[:1] in ("+", "-"):
        offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
        time += offset if zone[0] == "-" else -offset
    return time


def _year_stands_first(part: FilePart, written: list[str]) -> list[bool]:
    """Tells whether each value starts with a year of two digits, as 19-01-15 may.

    A few impossible dates settle nothing, since they may be slips.
    """
    found = [_SHORT_DATE.match(text) for text in written]
    short = [match for match in found if match]
    never = [False] * len(written)
    if not short or any(map(_LONG_DATE.match, written)):
        return never
    first, second, third = np.array([match.group(1, 3, 4) for match in short], int).T
    not_first = np.array([len(match[1]) == 1 for match in short]) | (second > 12) | (third > 31) | (third < 1)
    not_last = (first > 31) | (first < 1)
    if not_last.mean() > 0.25 and not not_first.any():
        return [bool(match) for match in found]
    # Days fill the month, and vary more than years do.
    like_days = first.max() >= 28 and len(set(first)) > max(9, len(set(third)))
    if not_first.mean() > 0.25 or like_days:
        return never
    mark, rest = short[0][2], _form_of(short[0].string[short[0].end() :])
    year_first, year_last = (mark.join(order) + rest for order in (("%y", "%m", "%d"), ("%d", "%m", "%y")))
    raise InputError(
        f"{part.holding(np.array([bool(match) for match in found]))}, where the year could stand first or "
        f'last. Say which with read.date_format: read: {{date_format: "{year_first}"}} for year, month, day, '
        f'or "{year_last}" for day, month, year.'
    )


def _form_of(text: str, *date_fields: str) -> str:
    """Turns an example into a date_format, whose numbers are these fields in turn and then a clock's."""
    fields = iter([*date_fields, "%H", "%M", "%S", "%f"])
    return re.sub(r"\d+", lambda digits: next(fields, digits[0]), text)
