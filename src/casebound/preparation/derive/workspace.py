"""A study's rows while its columns are being derived."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.studies import Study
from casebound.errors import InputError, Key, Problem
from casebound.extracts.table import (
    Column,
    Identifiers,
    Kind,
    Levels,
    Request,
    Table,
    rows_at,
    values_or_codes,
)
from casebound.preparation.dataset import meets_criteria
from casebound.preparation.derive.conversion import as_requested
from casebound.preparation.outcome import case_status
from casebound.preparation.requests import set_requests
from casebound.preparation.sets import set_ids
from casebound.results.notes import Note


@dataclass
class Workspace:
    study: Study
    table: Table  # as it was read and joined
    derived: dict[str, Column] = field(default_factory=dict)
    criteria: dict[str, Floats] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def column(self, request: Request) -> Column:
        if request.name in self.derived:
            return as_requested(self.derived[request.name], request)
        return self.table.columns[request.name, request.kind]

    def has(self, name: str) -> bool:
        return name in self.derived or name not in self.study.derive

    def as_table(self, requests: Iterable[Request]) -> Table:
        """Returns the rows as a table that has just these columns."""
        columns = {(request.name, request.kind): self.column(request) for request in requests}
        return replace(self.table, columns=columns, criteria=self.criteria)

    def included(self) -> Mask:
        """Marks the rows that meet the criteria and, in a study of sets, have a case who does."""
        meets = meets_criteria(self.as_table([]))
        if not (self.criteria and self.study.traits.has_sets):
            return meets
        _, set_of, is_case = self._sets()
        return meets & (np.bincount(set_of + 1, is_case & meets)[set_of + 1] > 0)

    def of_case(self, column: Column, name: str, key: Key) -> Column:
        """Gives each row the value of its set's case. Of several cases, those with a value must agree."""
        table, (ids, set_of, is_case) = self.table, self._sets()
        cases = np.flatnonzero(is_case & (set_of >= 0) & ~column.missing)
        case_of = np.full(set_of.max() + 2, -1)  # the last is for the rows without a set
        case_of[set_of[cases]] = cases
        values = values_or_codes(column)
        if len(differing := cases[values[cases] != values[case_of[set_of[cases]]]]):
            message = (
                f"{table.locate(cases[np.isin(set_of[cases], set_of[differing])])}: the cases of set "
                f"{ids.listing(np.unique(ids.codes[differing]))} have different values of {name}, so "
                "`of_case` has no one value to give. Make them agree, or give each case a set of its own."
            )
            raise InputError(Problem(message, key))
        return rows_at(column, case_of[set_of])

    def _sets(self) -> tuple[Identifiers, Ints, Mask]:
        """Returns for each row the id of its set, a number for that set or -1, and whether it is a case."""
        table = self.as_table(set_requests(self.study))
        ids = set_ids(self.study, table)
        return ids, self._within_groups(ids.codes), case_status(self.study.outcome, table).case == 1

    def _within_groups(self, set_of: Ints) -> Ints:
        """Keeps apart the sets of different groups of `for_each`, unless that column is not yet derived."""
        if not (name := self.study.for_each) or not self.has(name):
            return set_of
        groups = self.as_table([Request(name, Kind.GROUP, ("for_each",))]).levels(name, Kind.GROUP)
        pairs = set_of.astype(np.int64) * (len(groups.names) + 1) + groups.codes + 1
        return np.where(set_of < 0, -1, np.unique(pairs, return_inverse=True)[1])


FROM_FILE = "from_file"

_FULLEST_FIRST = (Kind.IDENTIFIER, Kind.GROUP, Kind.TIME)
_ALTERED = (Kind.LIMIT, Kind.BELOW)


def with_every_column(rows: Workspace, names: Sequence[str], requests: Sequence[Request]) -> Table:
    """Returns every column once. One that was read in several ways comes in the way that loses least."""
    table = rows.table
    kinds: dict[str, list[Kind]] = {}
    for name, kind in (*((r.name, r.kind) for r in requests), *table.columns):
        if (name, kind) in table.columns and kind not in _ALTERED:
            kinds.setdefault(name, []).append(kind)
    columns: dict[tuple[str, Kind], Column] = {}
    if len(table.files) > 1 and FROM_FILE not in (*names, *rows.derived):
        columns[FROM_FILE, Kind.LEVEL] = Levels(table.file_of, tuple(table.files))
    for name in dict.fromkeys([*names, *kinds]):
        kind = next((kind for kind in _FULLEST_FIRST if kind in kinds[name]), kinds[name][0])
        columns[name, kind] = table.columns[name, kind]
    columns |= {(name, Kind.ANY): column for name, column in rows.derived.items()}
    return replace(table, columns=columns, notes=(*table.notes, *rows.notes))
