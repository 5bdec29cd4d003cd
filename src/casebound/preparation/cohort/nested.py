"""Draws a study's sets from its cohort, and gives the study their rows as if they were a file's."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from casebound.arrays import Ints
from casebound.config.cohort import AT_RISK, CASE, DAYS_IN, INDEX, SET, TIME, Cohort, unit_of
from casebound.config.options import Missing, Read
from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.errors import InputError
from casebound.extracts import arrow
from casebound.extracts.layout import matching
from casebound.extracts.read import Sources
from casebound.extracts.table import Column, Further, Identifiers, Kind, Levels, Numbers, Request, Table
from casebound.inference.draws import seed_for
from casebound.preparation.checks.categories import combinations
from casebound.preparation.cohort.doubts import Suspects, cohort_doubts
from casebound.preparation.cohort.follow_up import Followed, cohort_requests, follow_up
from casebound.preparation.cohort.sampler import Caliper, DrawnSets, draw_sets
from casebound.preparation.cohort.spells import Spells
from casebound.preparation.derive.conversion import as_requested
from casebound.preparation.derive.derivation import Derived, definitions, derive_columns
from casebound.preparation.derive.workspace import with_every_column
from casebound.preparation.joining.raw_rows import RawRows, read_rows
from casebound.results.notes import Note
from casebound.results.records import CohortCount, Definition

_MANY_ALONE = 0.1  # of the cases


@dataclass(frozen=True)
class DrawnCohort:
    """What the cohort stage hands over. Nothing in it depends on the study's model or its own columns."""

    spells: Spells  # without columns
    rows: Ints  # each spell's position in the file
    sets: DrawnSets
    in_files: tuple[str, ...]  # the names of the columns that were read or joined
    used: frozenset[str]  # those of them that following people up has read
    derived: Mapping[str, Column]  # for each spell
    supplied: Mapping[str, Column]  # for each sampled row
    dates_matched: tuple[str, ...]
    counts: tuple[CohortCount, ...]
    definitions: tuple[Definition, ...]
    notes: tuple[Note, ...]
    suspects: Suspects


class _CodesOfAnyFile(Missing):
    """Missing codes that may name columns of the study's other files. Reading the sample checks the names."""

    @property
    def coded_columns(self) -> tuple[str, ...]:
        return ()


@contextmanager
def _in_the_cohort() -> Iterator[None]:
    """Puts each problem's key under `cohort`, where the config has it."""
    try:
        yield
    except InputError as error:
        problems = (
            p if p.key[:1] == ("missing",) else replace(p, key=("cohort", *p.key)) for p in error.problems
        )
        raise type(error)(*problems) from error


@_in_the_cohort()
def cohort_of(project: Project, name: str, sources: Sources) -> DrawnCohort | None:
    """Draws the study's sets, if it has a cohort. An alternative draws by the name of its main analysis."""
    study = project.studies[name]
    if not study.cohort:
        return None
    seed = seed_for(project.seed, study.origin.study if study.origin else name, "cohort")
    return sources.once(
        "cohort", (seed, project.read_by("cohort", study)), lambda: _draw(study, seed, sources)
    )


def _read(study: Study, sources: Sources, everything: bool) -> tuple[RawRows, Derived]:
    """Reads the cohort's rows, and works out its derived columns and its criteria, as a study's would be."""
    cohort = study.cohort
    assert cohort
    keys = {"read": cohort.read, "join": cohort.join, "derive": cohort.derive, "include": cohort.include}
    as_study = study.model_copy(update=keys | {"missing": _CodesOfAnyFile(codes=study.missing.codes)})
    requests = cohort_requests(cohort)
    raw = read_rows(as_study, requests, sources, everything)
    return raw, derive_columns(as_study, raw.table, requests, sources)


def source_population(study: Study, sources: Sources) -> Table:
    """Returns every row of the cohort's file, with every column."""
    raw, derived = _read(study, sources, everything=True)
    return with_every_column(derived.rows, raw.names, [])


@_in_the_cohort()
def followed_rows(study: Study, sources: Sources) -> Table:
    """Returns the spells of those who enter, with every column, and their follow-up on the time scale."""
    assert study.cohort
    raw, derived = _read(study, sources, everything=True)
    followed = follow_up(study.cohort, derived.rows)
    spells, unit = followed.spells, _days_in_a_unit(study)
    dates = followed.entry_day is not None and not study.cohort.since
    added = {
        ("cohort_entry", Kind.ANY): Numbers(spells.entry / unit, dates),
        ("cohort_exit", Kind.ANY): Numbers(spells.exit / unit, dates),
        ("cohort_case", Kind.ANY): Numbers(spells.case.astype(float)),
        ("cohort_competing", Kind.ANY): Numbers(spells.competing.astype(float)),
    }
    table = with_every_column(derived.rows, raw.names, []).take(followed.rows)
    kept = {at: column for at, column in table.columns.items() if (at[0], Kind.ANY) not in added}
    return replace(table, columns={**kept, **added}).take(np.argsort(followed.rows))


def _days_in_a_unit(study: Study) -> float:
    return DAYS_IN[unit_of(study.time_unit)] if study.cohort and study.cohort.since else 1


def _draw(study: Study, seed: int, sources: Sources) -> DrawnCohort:
    cohort = study.cohort
    assert cohort
    # Without ids, only all of their columns can put people in an order that is not the file's.
    raw, derived = _read(study, sources, everything=not cohort.id and cohort.controls != "all")
    followed = follow_up(cohort, derived.rows)
    spells, table, unit = followed.spells, followed.spells.table, _days_in_a_unit(study)
    within = {name: table.numbers(name, Kind.AMOUNT) for name in cohort.calipers}
    sets = draw_sets(
        spells.entry,
        spells.exit,
        spells.cases,
        combinations((table.levels(name, Kind.TEXT).codes for name in cohort.exact), len(table)),
        [_caliper(within[name], width) for name, width in cohort.calipers.items()],
        None if cohort.controls == "all" else cohort.controls,
        Random(seed),
    )
    supplied = _supplied(cohort, followed, sets, unit)
    suspects, doubts = cohort_doubts(derived, followed, sets, sources)
    notes = [*raw.table.notes, *derived.rows.notes, *doubts]
    if replaced := [name for name in (*raw.names, *cohort.derive) if matching(list(supplied), name)]:
        notes.append(Note.of("columns_replaced", column=replaced))
    if (sets.sizes == 1).mean() > _MANY_ALONE:
        notes.append(Note.of("cases_without_controls"))
    bare = replace(table, columns={}, notes=(), further=Further())
    defined = definitions(raw, derived, "", slice(None))
    return DrawnCohort(
        spells=replace(spells, entry=spells.entry / unit, exit=spells.exit / unit, table=bare),
        rows=followed.rows,
        sets=sets,
        in_files=raw.names,
        used=frozenset(name for name, _ in raw.table.columns),
        derived={name: column.take(followed.rows) for name, column in derived.rows.derived.items()},
        supplied=supplied,
        dates_matched=tuple(name for name, column in within.items() if column.dates),
        counts=(*followed.steps, *_counts(cohort, followed, sets)),
        definitions=tuple(replace(each, key=("cohort", *each.key)) for each in defined),
        notes=tuple(notes),
        suspects=suspects,
    )


def _counts(cohort: Cohort, followed: Followed, sets: DrawnSets) -> Iterator[CohortCount]:
    spells = followed.spells
    time = float((spells.exit - spells.entry).sum())
    code, time = (
        ("person_time", time) if followed.entry_day is None else ("person_years", time / DAYS_IN["year"])
    )
    yield CohortCount(code, "", round(time, 0 if time >= 1000 else 2))
    if cohort.has_competing:
        yield CohortCount("competing", "", int(spells.competing.sum()))
    wanted = 1 if cohort.controls == "all" else cohort.controls
    yield CohortCount("too_few_controls", "", int((sets.sizes <= wanted).sum()))
    yield CohortCount("sampled_people", "", int(np.count_nonzero(np.bincount(spells.person[sets.members]))))


def _caliper(column: Numbers, width: float) -> Caliper:
    return Caliper(np.floor(column.values) if column.dates else column.values, width)


def _supplied(cohort: Cohort, followed: Followed, sets: DrawnSets, unit: float) -> dict[str, Column]:
    set_of, dates = sets.set_of, followed.entry_day is not None
    time = followed.spells.exit[sets.cases][set_of]
    columns: dict[str, Column] = {
        CASE: Numbers(sets.is_case.astype(float)),
        SET: Identifiers(
            set_of.astype(np.int32), arrow.strings([str(n + 1) for n in range(len(sets.sizes))])
        ),
        TIME: Numbers(time / unit, dates=dates and not cohort.since),
        AT_RISK: Numbers(sets.at_risk[set_of].astype(float)),
    }
    return columns | ({INDEX: Numbers(followed.origin[sets.members] + time, dates=True)} if dates else {})


class SampledRows:
    """The drawn rows, with the cohort's columns and those that sampling supplies.

    Once `table` has read them, `spells_of` has those same columns of the cohort for everyone in it.
    """

    def __init__(self, study: Study, drawn: DrawnCohort, sources: Sources) -> None:
        self._study, self._drawn, self._sources = study, drawn, sources
        self._spells = drawn.spells

    @property
    def header(self) -> list[str]:
        supplied, of_cohort = list(self._drawn.supplied), (*self._drawn.in_files, *self._drawn.derived)
        return [*(name for name in of_cohort if not matching(supplied, name)), *supplied]

    def table(self, requests: Sequence[Request], read: Read, missing: Missing) -> Table:
        drawn, header = self._drawn, self.header
        named = {r: header[found[0]] if (found := matching(header, r.name)) else r.name for r in requests}
        supplied = {r: drawn.supplied[name] for r, name in named.items() if name in drawn.supplied}
        derived = {r: drawn.derived[n] for r, n in named.items() if n in drawn.derived and r not in supplied}
        everyone = self._from_files([r for r in requests if r not in supplied and r not in derived], missing)
        everyone = replace(everyone, columns={**everyone.columns, **_typed(derived)})
        self._spells = replace(drawn.spells, table=everyone)
        sample = everyone.take(drawn.sets.members)
        return replace(sample, columns={**sample.columns, **_typed(supplied)})

    def spells_of(self, group: str) -> Spells:
        """Returns the follow-up of one group of `for_each`, or of everyone."""
        if not (name := self._study.for_each):
            return self._spells
        groups = self._spells.table.levels(name, Kind.GROUP)
        return self._spells.take(np.flatnonzero(groups.codes == groups.names.index(group)))

    def _from_files(self, requests: Sequence[Request], missing: Missing) -> Table:
        cohort, drawn = self._study.cohort, self._drawn
        assert cohort
        if not requests:
            return drawn.spells.table
        keys = {"read": cohort.read, "join": cohort.join, "derive": {}, "include": {}, "missing": missing}
        # The key of one of the study's joins would be taken for that of one of the cohort's.
        requests = [replace(r, key=("cohort",)) if r.key[0] == "join" else r for r in requests]
        table = read_rows(self._study.model_copy(update=keys), requests, self._sources).table.take(drawn.rows)
        columns = {at: c.observed() if isinstance(c, Levels) else c for at, c in table.columns.items()}
        notes = [
            n for n in table.notes if n.code != "codes_unused" or dict(n.names)["column"] not in drawn.used
        ]
        return replace(table, columns=columns, notes=notes, further=Further())


def _typed(columns: Mapping[Request, Column]) -> dict[tuple[str, Kind], Column]:
    return {
        (request.name, request.kind): as_requested(column, request) for request, column in columns.items()
    }
