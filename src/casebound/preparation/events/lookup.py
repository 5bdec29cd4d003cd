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
from casebound.preparation.events.codes import CodeList, ScoreGroup, codes_in, plain_code
from casebound.preparation.events.completeness import Coverage
from casebound.preparation.events.reading import Found, no_dates, read_events
from casebound.preparation.events.windows import Supplies, Windows
from casebound.results.notes import Note
from casebound.results.records import CodeMatches

_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True)
class Searched:
    """The rows, windows and dates that a look-up searched, which the checks of a cohort examine."""

    windows: Windows
    rows: Mask  # those of the study that have a window
    span: Floats  # the first and the last day that the file covers


@dataclass(frozen=True)
class LookedUp:
    column: Numbers | Levels  # an entry for each row of the study
    matches: tuple[CodeMatches, ...] = ()
    notes: tuple[Note, ...] = ()
    searched: Searched | None = None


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
    dates, way = {column: np.floor(values) for column, values in dates.items()}, events.way
    with _under(("derive", name), "events"):
        lists, groups, notes = _code_lists(events, sources)
        # Look-ups that differ only in their window, or in what they make of the same values, share a reading.
        subject = events.model_dump_json(exclude={"days", "index", "give", "supply"})
        subject += repr((events.taken, events.score, way.takes, way.picks, way.adds_up))
        people = [(key.codes.tobytes(), key.names) for key in keys]
        question = (people, repr(missing.codes), missing.action == "refuse")
        found = sources.once(
            subject, question, lambda: read_events(events, lists, groups, keys, sources, missing)
        )
        found = _in_calendar_days(found, np.array([*dates.values()]), events)
    known = ~np.isnan(sum(dates.values())) & (found.row_person >= 0)
    index = dates[events.index][known] if events.index else np.zeros(known.sum())
    first, last = (
        index + ever if end == "ever" else dates[end][known] if isinstance(end, str) else index + end
        for end, ever in zip(events.days, (-np.inf, np.inf), strict=True)
    )
    within = Windows(found.person, found.dates.values, found.row_person[known], first, last)
    coverage = Coverage.of(found.days, found.daily, found.dates.values)
    notes += [
        *_doubts(name, events, found, index, within),
        *coverage.warnings(first, last, name, events.parts),
        *found.notes,
    ]
    taken: Floats | Supplies | Sequence[tuple[float, Ints]] = found.groups
    if found.values is not None:
        taken = values = values_of(found.values)
        if way.picks and (tied := way.compute(within, index, within.tied(values)) == 1).any():
            notes.append(
                Note.of(
                    "first_event_tied" if way.picks == "first" else "last_event_tied",
                    column=name,
                    other_column=events.taken,
                    rows=tied.sum(),
                )
            )
        if events.supply:
            taken = supplies = Supplies(within, values, events.supply)
            if rows := supplies.unknown.sum():
                notes.append(Note.of("supply_unknown", column=name, setting=events.taken, rows=rows))
    column = _column(way.compute(within, index, taken), known, found.values, way.gives)
    return LookedUp(
        column, found.matches, tuple(dict.fromkeys(notes)), Searched(within, known, coverage.span)
    )


@contextmanager
def _under(key: Key, file_key: str) -> Iterator[None]:
    """Puts problems under this entry of the config. The extracts' readers call any file `data`."""
    try:
        yield
    except InputError as error:
        keyed = ((p, (file_key,) if p.key in ((), ("data",)) else p.key) for p in error.problems)
        raise InputError(*(replace(problem, key=(*key, *rest)) for problem, rest in keyed)) from error


def _code_lists(
    events: Events, sources: Sources
) -> tuple[dict[str, CodeList], dict[str, list[ScoreGroup]], list[Note]]:
    lists, groups, notes = {}, {}, []
    for column, codes in events.codes.items():
        if isinstance(codes, CodeFile):
            with _under(("codes", column), "file"):
                codes, groups[column], file_notes = codes_in(codes, events.score, sources)
            notes += file_notes
        lists[column] = CodeList(codes, ("codes", column), events.exact)
    return lists, groups if events.score else {}, notes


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


def _column(given: Floats, known: Mask, taken: Numbers | Levels | None, gives: str) -> Numbers | Levels:
    values = np.full(len(known), np.nan)
    values[known] = given
    if gives != "value" or taken is None:
        return Numbers(values, dates=gives == "date")
    if isinstance(taken, Levels):
        return replace(taken, codes=np.nan_to_num(values, nan=-1).astype(np.int32)).observed()
    return Numbers(values, dates=taken.dates)


def _doubts(name: str, events: Events, found: Found, index: Floats, within: Windows) -> Iterator[Note]:
    # With several columns, a rare code need not stand in each.
    fold = str if events.exact else plain_code
    matched = {fold(match.code) for match in found.matches if match.events}
    if unmatched := dict.fromkeys(match.code for match in found.matches if fold(match.code) not in matched):
        yield Note.of("codes_match_nothing", column=name, file=events.parts, codes=unmatched)
    first, last = within.opens, within.closes
    if events.index and (last > index).any():
        yield Note.of("window_past_index", column=name)
    if (backwards := first > last + 1).sum() > len(index) / 2:
        yield Note.of("window_reversed", column=name, rows=backwards.sum())
    if events.supply and events.supply.grace and events.give != "episode_days":
        yield Note.of("grace_unused", column=name)
