"""Gives each row of a study a value from that person's events around its index date."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.options import Missing
from casebound.config.preparing import CodeFile, Events
from casebound.errors import InputError, Key, Problem, listing
from casebound.extracts.read import Sources
from casebound.extracts.table import Identifiers, Levels, Numbers, values_of
from casebound.preparation.events.codes import CodeList, codes_in, plain_code
from casebound.preparation.events.completeness import Coverage
from casebound.preparation.events.reading import Found, no_dates, read_events
from casebound.results.notes import Note
from casebound.results.records import CodeMatches


@dataclass(frozen=True)
class Windows:
    """Row i has the events `order[start[i]:stop[i]]`, from its earliest to its latest."""

    moments: Floats  # the date and time of each event, in days
    order: Ints  # by person, then by date and time, then as in the file
    start: Ints
    stop: Ints
    at_once: Mask  # along `order`: the event has the same person and moment as the one before

    @property
    def counts(self) -> Ints:
        return self.stop - self.start

    def first(self, values: Floats) -> Floats:
        """Returns the value of each row's earliest event, or NaN if it has none."""
        return np.append(values[self.order], np.nan)[np.where(self.counts > 0, self.start, -1)]

    def last(self, values: Floats) -> Floats:
        """Returns the value of each row's latest event, or NaN if it has none."""
        return np.append(values[self.order], np.nan)[np.where(self.counts > 0, self.stop - 1, -1)]

    def sums(self, values: Floats) -> Floats:
        """Sums each window by itself, since differences of a running total would lose digits."""
        rows = np.flatnonzero(self.counts)
        rows = rows[np.argsort(self.start[rows])]  # reduceat also adds what lies between two windows
        edges = np.column_stack([self.start[rows], self.stop[rows]]).ravel()
        sums = np.zeros(len(self.start))
        sums[rows] = np.add.reduceat(np.append(values[self.order], 0), edges)[::2]
        return sums

    def last_is_tied(self, values: Floats) -> Mask:
        """Marks the rows whose latest moment has several events that differ in their values."""
        ordered_values = np.nan_to_num(values[self.order], nan=np.inf)
        moment = np.cumsum(~self.at_once)
        disputed = np.isin(moment, moment[self.at_once & (ordered_values != np.roll(ordered_values, 1))])
        return np.append(disputed, False)[np.where(self.counts > 0, self.stop - 1, -1)]


def windows(person: Ints, moment: Floats, row_person: Ints, first: Floats, last: Floats) -> Windows:
    """Finds each row's events from its `first` to its `last` day, which may be infinite but not missing."""
    day = np.floor(moment)
    before, after = day.min(initial=0) - 1, day.max(initial=0) + 1

    def place(people: Ints, days: Floats) -> Ints:
        """Places people's days on one line, where each person has a stretch with room for every day."""
        along = np.clip(days, before, after) - before
        return people.astype(np.int64) * int(after - before + 1) + along.astype(np.int64)

    places = place(person, day)
    order = np.lexsort((moment - day, places))
    places, ordered = places[order], moment[order]
    at_once = np.zeros(len(order), bool)
    at_once[1:] = (places[1:] == places[:-1]) & (ordered[1:] == ordered[:-1])
    start = np.searchsorted(places, place(row_person, first), "left")
    stop = np.searchsorted(places, place(row_person, last), "right")
    return Windows(moment, order, start, np.maximum(start, stop), at_once)


_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True)
class LookedUp:
    column: Numbers | Levels  # an entry for each row of the study
    matches: tuple[CodeMatches, ...] = ()
    notes: tuple[Note, ...] = ()


def look_up(
    name: str,
    events: Events,
    keys: Sequence[Identifiers],
    dates: Mapping[str, Floats],
    sources: Sources,
    missing: Missing,
) -> LookedUp:
    """Derives a column. `keys` has one for each of `events.by`, and `dates` its `date_columns`, in days.

    `missing` is the study's, so its codes may name the columns of other files. A problem's key starts
    with ("derive", name).
    """
    dates = {column: np.floor(values) for column, values in dates.items()}
    with _under(("derive", name), "events"):
        lists, notes = _code_lists(events, sources)
        # The window has no say in what is read, so studies that differ only in it share the reading too.
        subject = events.model_dump_json(exclude={"days", "index"})
        people = [(key.codes.tobytes(), key.names) for key in keys]
        question = (people, repr(missing.codes), missing.action == "refuse")
        found = sources.once(subject, question, lambda: read_events(events, lists, keys, sources, missing))
        found = _in_calendar_days(found, np.array([*dates.values()]), events)
    known = ~np.isnan(sum(dates.values())) & (found.row_person >= 0)
    index = dates[events.index][known] if events.index else np.zeros(known.sum())
    first, last = (
        index + ever if end == "ever" else dates[end][known] if isinstance(end, str) else index + end
        for end, ever in zip(events.days, (-np.inf, np.inf), strict=True)
    )
    within = windows(found.person, found.dates.values, found.row_person[known], first, last)
    values = None if found.values is None else values_of(found.values)
    notes += [*_doubts(name, events, found, first, last), *found.notes]
    if events.index and (last > index).any():
        notes.append(Note.of("window_past_index", column=name))
    if events.way.takes_last and values is not None and (tied := within.last_is_tied(values)).any():
        notes.append(Note.of("last_event_tied", column=name, other_column=events.column, rows=tied.sum()))
    column = _column(events.way.compute(within, index, values), known, found, events.way.is_date)
    return LookedUp(column, found.matches, tuple(dict.fromkeys(notes)))


@contextmanager
def _under(key: Key, file_key: str) -> Iterator[None]:
    """Puts problems under this entry of the config. The extracts' readers call any file `data`."""
    try:
        yield
    except InputError as error:
        keyed = ((p, (file_key,) if p.key in ((), ("data",)) else p.key) for p in error.problems)
        raise InputError(*(replace(problem, key=(*key, *rest)) for problem, rest in keyed)) from error


def _code_lists(events: Events, sources: Sources) -> tuple[dict[str, CodeList], list[Note]]:
    lists, notes = {}, []
    for column, declared in events.codes.items():
        with _under(("codes", column), "file"):
            codes, file_notes = (
                codes_in(declared, sources) if isinstance(declared, CodeFile) else (declared, [])
            )
        lists[column] = CodeList(codes, ("codes", column), events.exact)
        notes += file_notes
    return lists, notes


def _in_calendar_days(found: Found, index: Floats, events: Events) -> Found:
    """Turns Excel's day numbers into dates, but only if the index fits: SAS and Stata count from 1960."""
    if found.dates.dates:
        return found
    days = found.days - _SERIAL_OF_1970
    if not (found.dates.serials and ((index >= days[0]) & (index <= days[-1])).any()):
        raise InputError(Problem(_why_no_dates(events, float(np.median(found.days))), ("date",)))
    converted = Note.of("serials_as_dates", column=events.date, file=events.parts)
    notes = [converted if note.code == "serial_dates" else note for note in found.notes]
    dates = Numbers(found.dates.values - _SERIAL_OF_1970, dates=True)
    return replace(found, dates=dates, days=days, notes=notes)


def _why_no_dates(events: Events, number: float) -> str:
    """Explains numbers in place of dates. The file does not say from which day its program counted."""
    holds = f"'{events.date}' of {listing(events.parts)} holds numbers, not dates, such as {number:.0f}."
    for unit, in_a_day in (("days", 1), ("seconds", 86_400), ("milliseconds", 86_400_000)):
        if 3_000 < (days := int(number // in_a_day)) < 30_000:
            since_1960, since_1970 = (np.datetime64(f"{year}-01-01") + days for year in (1960, 1970))
            return (
                f"{holds} In {unit} since 1960, as SAS and Stata count, that is {since_1960}; since 1970, "
                f"as R does, {since_1970}. Give the column a date format there, and export it again."
            )
    return no_dates(events)


def _column(given: Floats, known: Mask, found: Found, is_date: bool) -> Numbers | Levels:
    values = np.full(len(known), np.nan)
    values[known] = given
    if isinstance(found.values, Levels):
        return replace(found.values, codes=np.nan_to_num(values, nan=-1).astype(np.int32)).observed()
    return Numbers(values, dates=is_date or (found.values is not None and found.values.dates))


def _doubts(name: str, events: Events, found: Found, first: Floats, last: Floats) -> Iterator[Note]:
    # With several columns, a rare code need not stand in each.
    fold = str if events.exact else plain_code
    matched = {fold(match.code) for match in found.matches if match.events}
    if unmatched := dict.fromkeys(match.code for match in found.matches if fold(match.code) not in matched):
        yield Note.of("codes_match_nothing", column=name, file=events.parts, codes=unmatched)
    coverage = Coverage.of(found.days, found.daily, found.dates.values)
    yield from coverage.warnings(first, last, name, events.parts)
