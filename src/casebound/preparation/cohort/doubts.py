"""The classic mistakes of a nested study, as far as the data show them."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.cohort import INDEX, TIME
from casebound.config.derivation_order import lineage, origins
from casebound.config.preparing import Events
from casebound.errors import InputError
from casebound.extracts.read import Sources
from casebound.extracts.table import Column, Identifiers, Kind, Levels, Numbers, values_of
from casebound.preparation.cohort.follow_up import Followed
from casebound.preparation.cohort.sampler import DrawnSets
from casebound.preparation.derive.derivation import Derived, derived_column
from casebound.preparation.derive.evaluation import holds
from casebound.preparation.derive.workspace import Workspace
from casebound.preparation.events.lookup import Searched
from casebound.results.notes import Note

_YEAR = 365
_EXPECTED = 10  # events, which chance does not take from the year before a date
_HARDLY = 0.1  # of the events expected
_MANY = 0.02  # of the windows
_BEYOND_CHANCE = 3  # standard errors
_UNEQUAL = 0.1  # of the mean length of history


@dataclass(frozen=True)
class Suspects:
    """What the cohort shows that is a mistake only if the study's own keys make it one."""

    unbalanced: Collection[str]  # matched within a caliper, but cases differ from their controls
    from_the_future: Collection[str] = ()  # derived columns that depend on what happens after entry
    starts: Mapping[str, Floats] = field(default_factory=dict)  # by spell: dates at which records may begin
    preceded: Collection[tuple[tuple[str, ...], str]] = ()  # files with events before one of those dates


def cohort_doubts(
    derived: Derived, followed: Followed, sets: DrawnSets, sources: Sources
) -> tuple[Suspects, list[Note]]:
    study, table, entry = derived.rows.study, followed.spells.table, followed.entry_day
    assert study.cohort
    within = {name: table.numbers(name, Kind.AMOUNT).values for name in study.cohort.calipers}
    unbalanced = [name for name, values in within.items() if _case_excess(values[sets.members], sets)]
    if entry is None:
        return Suspects(unbalanced), []
    notes, from_the_future = _looking_ahead(derived, entry, sources)
    starts = {
        name: column.values
        for (name, _), column in derived.rows.table.columns.items()
        if isinstance(column, Numbers) and column.dates and (column.values < entry + 1)[followed.rows].all()
    }
    entered, preceded = np.bincount(followed.rows, minlength=len(entry)) > 0, set()
    for name, events, searched in _look_ups(derived):
        precede = {column: _records_precede(searched, dates) for column, dates in starts.items()}
        preceded |= {(events.parts, column) for column in starts if precede[column]}
        begin = {column: dates for column, dates in starts.items() if precede[column] is False}
        notes += _history_doubts(name, events, searched, begin, entered, None)
    person = followed.spells.person
    first_spell = followed.rows[np.searchsorted(person, person)]
    of_spells = {name: dates[first_spell] for name, dates in starts.items()}
    return Suspects(unbalanced, from_the_future, of_spells, preceded), notes


def sample_doubts(suspects: Suspects, sets: DrawnSets, derived: Derived) -> Iterator[Note]:
    """Warns where the study's model, or a window of its look-ups, makes one of the `suspects` a fault."""
    study = derived.rows.study
    assert study.cohort
    derive = study.cohort.derive | study.derive
    modelled = {column for name in study.formula.variables for column in lineage(name, derive)}
    for name in (name for name, width in study.cohort.calipers.items() if width):
        if not (name in modelled or origins(name, derive) <= modelled):
            yield Note.of(
                "caliper_unadjusted" if name in suspects.unbalanced else "caliper_not_in_model", column=name
            )
    whole_history = [
        name for name, events, _ in _look_ups(derived) if events.days[1] == "ever" and not events.index
    ]
    ahead = {*suspects.from_the_future, *(n for n in whole_history if not _is_date(derived.rows.derived[n]))}
    for name in (*study.formula.variables, *study.cohort.match):
        if (behind := lineage(name, study.derive)) & ahead and not behind & {INDEX, TIME}:
            yield Note.of("variable_from_the_future", column=name)
    for name, events, searched in _look_ups(derived):
        starts = {
            c: d[sets.members]
            for c, d in suspects.starts.items()
            if (events.parts, c) not in suspects.preceded
        }
        begin = {
            column: dates for column, dates in starts.items() if _records_precede(searched, dates) is False
        }
        yield from _history_doubts(name, events, searched, begin, searched.rows, sets)


def _look_ups(derived: Derived) -> Iterator[tuple[str, Events, Searched]]:
    for name, events in derived.rows.study.derive.items():
        if isinstance(events, Events):
            yield name, events, derived.searched[name]


def _looking_ahead(derived: Derived, entry: Floats, sources: Sources) -> tuple[list[Note], list[str]]:
    """Warns of criteria that depend on what happens after entry, and lists the derived columns that do.

    Each is worked out again as if every later date never came, and as if it came on the next day. A
    different answer is one that could not have been given at entry.
    """
    rows, notes, columns = derived.rows, [], []
    with suppress(InputError):  # the dates that never were may make an expression undefined
        until_entry = dict(_looked_up_until(derived, entry, sources))
        futures = [_with_later_dates(rows, until_entry, entry, at, sources) for at in (np.nan, entry + 1)]
        for name, text in rows.study.include.items():
            others = np.all([values == 1 for each, values in rows.criteria.items() if each != name], axis=0)
            answers = (
                holds(text, future, ("include", name), np.zeros(len(entry), bool)) for future in futures
            )
            if differ := (
                np.any([each == 1 - rows.criteria[name] for each in answers], axis=0) & others
            ).sum():
                notes.append(Note.of("criterion_after_entry", column=name, rows=differ))
        columns = [
            n for n, known in rows.derived.items() if any(_differs(known, f.derived[n]) for f in futures)
        ]
    return notes, columns


def _looked_up_until(derived: Derived, entry: Floats, sources: Sources) -> Iterator[tuple[str, Column]]:
    """Looks up again, with its window closed at entry, each value of events that is not itself a date."""
    rows, end = derived.rows, " the window's end"  # no column's name starts with a space
    for name, events, searched in _look_ups(derived):
        closes = np.full(len(entry), np.nan)
        closes[searched.rows] = searched.windows.closes
        if (closes > entry).any() and not _is_date(rows.derived[name]):
            shorter = events.model_copy(update={"days": (events.days[0], end)})
            study = rows.study.model_copy(update={"derive": {name: shorter}})
            again = Workspace(
                study, rows.table, {**rows.derived, end: Numbers(np.minimum(closes, entry), True)}
            )
            yield name, derived_column(name, Kind.ANY, Derived(again), sources, {})


def _with_later_dates(
    rows: Workspace, looked_up: Mapping[str, Column], entry: Floats, at: Floats | float, sources: Sources
) -> Workspace:
    def moved(column: Column) -> Column:
        if not (isinstance(column, Numbers) and column.dates):
            return column
        return replace(column, values=np.where(column.values >= entry + 1, at, column.values))

    table = replace(rows.table, columns={key: moved(column) for key, column in rows.table.columns.items()})
    future = Derived(Workspace(rows.study, table))
    for name, column in rows.derived.items():
        if isinstance(rows.study.derive[name], Events):
            future.rows.derived[name] = moved(looked_up.get(name, column))
        else:
            kind = Kind.TIME if _is_date(column) else Kind.ANY
            future.rows.derived[name] = derived_column(name, kind, future, sources, {})
    return future.rows


def _is_date(column: Column) -> bool:
    return isinstance(column, Numbers) and column.dates


def _differs(one: Column, other: Column) -> bool:
    if isinstance(one, Identifiers) or isinstance(other, Identifiers) or _is_date(one):
        return False
    if isinstance(one, Levels) and isinstance(other, Levels):
        other = other.renumbered(one.names)
    return bool((np.abs(values_of(one) - values_of(other)) > 0).any())


def _records_precede(searched: Searched, dates: Floats) -> bool | None:
    """Tells whether people have events before a date of theirs. None means too few events to tell.

    The year before the date is held against the year after it, as far as the file covers them.
    """
    windows, (start, end) = searched.windows, searched.span
    date_of = np.full(windows.people, np.nan)
    np.fmin.at(date_of, windows.row_person, dates[searched.rows])
    date_of[(date_of < start) | (date_of > end)] = np.nan
    lag, dates = windows.days - date_of[windows.person], date_of[~np.isnan(date_of)]
    before, after = (((side * lag > 0) & (side * lag <= _YEAR)).sum() for side in (-1, 1))
    days_before, days_after = (np.minimum(days, _YEAR).sum() for days in (dates - start, end - dates))
    expected = after * days_before / max(days_after, 1)
    return bool(before > _HARDLY * expected) if expected >= _EXPECTED else None


def _history_doubts(
    name: str,
    events: Events,
    searched: Searched,
    begin: Mapping[str, Floats],
    counted: Mask,
    sets: DrawnSets | None,
) -> Iterator[Note]:
    """Warns of windows that open before a person's records `begin`, or hold more of a case's history."""
    opens, closes = np.full((2, len(counted)), np.nan)
    opens[searched.rows], closes[searched.rows] = searched.windows.opens, searched.windows.closes
    for column, dates in begin.items():
        if (early := (np.isfinite(opens) & (opens < dates) & counted).sum()) > _MANY * counted.sum():
            yield Note.of("window_before_records", column=name, other_column=column, rows=early)
    if sets and (events.days[0] == "ever" or isinstance(events.days[0], int)):
        first = np.fmax.reduce([np.maximum(opens, searched.span[0]), *begin.values()])
        days = np.maximum(np.minimum(closes, searched.span[1]) + 1 - first, 0)
        if abs(excess := _case_excess(days, sets)) > _UNEQUAL * np.nan_to_num(days).mean():
            yield Note.of("unequal_history", column=name, days=round(abs(excess)))


def _case_excess(values: Floats, sets: DrawnSets) -> float:
    """Returns the mean by which a case's value exceeds its controls', or 0 if chance could explain that."""
    is_case = sets.is_case
    controls = np.bincount(sets.set_of, np.where(is_case, 0, values)) / np.maximum(sets.sizes - 1, 1)
    excess = (values[is_case == 1] - controls)[sets.sizes > 1]
    if len(excess := excess[~np.isnan(excess)]) < _EXPECTED:
        return 0
    return (
        float(excess.mean()) if abs(excess.mean()) > _BEYOND_CHANCE * excess.std() / len(excess) ** 0.5 else 0
    )
