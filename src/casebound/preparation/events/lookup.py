"""A value for each row of a study, from that person's events around its index date."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.options import Missing
from casebound.config.preparing import CodeFile, Events, LastOf, SumOf
from casebound.errors import InputError, Key, Problem
from casebound.extracts.sources import Sources
from casebound.extracts.table import Identifiers, Levels, Numbers, values_of
from casebound.preparation.events.codes import CodeList, codes_in, plain_code
from casebound.preparation.events.reading import Found, read_events
from casebound.preparation.events.windows import Windows, windows
from casebound.results.notes import Note
from casebound.results.records import CodeMatches

_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True)
class LookedUp:
    column: Numbers | Levels  # an entry for each row of the study
    matches: tuple[CodeMatches, ...] = ()
    notes: tuple[Note, ...] = ()


def look_up(
    name: str, events: Events, keys: Sequence[Identifiers], index: Floats, sources: Sources, missing: Missing
) -> LookedUp:
    """`keys` has a column for each of `events.by`. `index` is in days since 1970-01-01, and NaN if missing.

    `missing` is the study's own, so its codes may name the columns of other files. A problem's key starts
    with ("derive", name).
    """
    index = np.floor(index)
    with _under(("derive", name), "events"):
        lists, notes = _code_lists(events, sources)
        # The window has no say in what is read, so studies that differ only in it share the reading too.
        subject = events.model_dump_json(exclude={"days", "index"})
        people = [(key.codes.tobytes(), key.names) for key in keys]
        question = (people, repr(missing.codes), missing.action == "refuse")
        found = sources.once(subject, question, lambda: read_events(events, lists, keys, sources, missing))
        found = _in_calendar_days(found, index, events)
    known = ~np.isnan(index) & (found.row_person >= 0)
    first, last = (
        index[known] + (ever if end == "ever" else end)
        for end, ever in zip(events.days, (-np.inf, np.inf), strict=True)
    )
    within = windows(found.person, found.dates.values, found.row_person[known], first, last)
    matches = tuple(
        CodeMatches(column, code, int(count))
        for column, own in lists.items()
        for code, count in zip(own.codes, found.counts[column], strict=True)
    )
    notes += [*found.notes, *_doubts(name, events, found, matches, first, last)]
    if isinstance(events.give, LastOf) and (tied := within.last_is_tied(_as_floats(found))).any():
        notes.append(Note.of("last_event_tied", column=name, other_column=events.give.last, rows=tied.sum()))
    column = _column(_given(events, found, within, index[known]), known, found)
    return LookedUp(column, matches, tuple(dict.fromkeys(notes)))


@contextmanager
def _under(key: Key, file_key: str) -> Iterator[None]:
    """Puts problems under this entry of the config. The extracts' readers call any file `data`."""
    try:
        yield
    except InputError as error:
        own = ((p, (file_key,) if p.key in ((), ("data",)) else p.key) for p in error.problems)
        raise InputError(*(replace(problem, key=(*key, *rest)) for problem, rest in own)) from error


def _code_lists(events: Events, sources: Sources) -> tuple[dict[str, CodeList], list[Note]]:
    lists, notes = {}, []
    for column, declared in events.codes.items():
        with _under(("codes", column), "file"):
            codes, own = codes_in(declared, sources) if isinstance(declared, CodeFile) else (declared, [])
        lists[column] = CodeList(codes, ("codes", column))
        notes += own
    return lists, notes


def _in_calendar_days(found: Found, index: Floats, events: Events) -> Found:
    """Stata and SAS count days from 1960, so a spreadsheet's count is believed only if the index fits it."""
    if found.dates.dates:
        return found
    covered = found.covered - _SERIAL_OF_1970
    if not ((index >= covered[0]) & (index <= covered[-1])).any():
        message = f"'{events.date}' of {events.events} holds numbers, not dates. Write them as in 2019-01-31."
        raise InputError(Problem(message, ("date",)))
    converted = Note.of("serials_as_dates", column=events.date, file=events.events)
    notes = [converted if note.code == "serial_dates" else note for note in found.notes]
    dates = Numbers(found.dates.values - _SERIAL_OF_1970, dates=True)
    return replace(found, dates=dates, covered=covered, notes=notes)


def _given(events: Events, found: Found, within: Windows, index: Floats) -> Floats:
    match events.give:
        case "any":
            return (within.counts > 0).astype(float)
        case "count":
            return within.counts.astype(float)
        case "days_since_last":
            return index - np.floor(within.last(found.dates.values))
        case SumOf():
            return within.sums(_as_floats(found))
    return within.last(_as_floats(found))


def _as_floats(found: Found) -> Floats:
    """The column under `give`, with a level's position for the level."""
    assert found.values is not None
    return values_of(found.values)


def _column(given: Floats, known: Mask, found: Found) -> Numbers | Levels:
    values = np.full(len(known), np.nan)
    values[known] = given
    if isinstance(found.values, Levels):
        return replace(found.values, codes=np.nan_to_num(values, nan=-1).astype(np.int32)).observed()
    return Numbers(values, dates=found.values is not None and found.values.dates)


def _doubts(
    name: str, events: Events, found: Found, matches: Sequence[CodeMatches], first: Floats, last: Floats
) -> Iterator[Note]:
    # With several columns, a rare code need not stand in each.
    matched = {plain_code(match.code) for match in matches if match.events}
    if unmatched := dict.fromkeys(match.code for match in matches if plain_code(match.code) not in matched):
        yield Note.of("codes_match_nothing", column=name, file=events.events, codes=unmatched)
    if events.days[1] == "ever" or events.days[1] > 0:
        yield Note.of("window_past_index", column=name)
    # A file's first event comes a little after its start, and the more so the fewer its events are.
    covered = found.covered
    slack = min(31, 7 * np.median(np.diff(covered))) if len(covered) > 1 else 0
    ends = np.array([first, last])
    outside = np.isfinite(ends) & ((ends < covered[0] - slack) | (ends > covered[-1] + slack))
    if rows := outside.any(axis=0).sum():
        span = covered[[0, -1]].astype("datetime64[D]").astype(str)
        yield Note.of("window_not_covered", column=name, file=events.events, rows=rows, span=span)
