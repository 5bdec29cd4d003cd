"""A study's rows while its columns are being derived."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.studies import Study
from casebound.errors import InputError, Key, Problem
from casebound.extracts.table import (
    Column,
    Identifiers,
    Kind,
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
        """With just these columns."""
        columns = {(request.name, request.kind): self.column(request) for request in requests}
        return replace(self.table, columns=columns, criteria=self.criteria)

    def included(self) -> Mask:
        """The rows that meet the criteria and, in a study of sets, have a case who does."""
        meets = meets_criteria(self.as_table([]))
        if not (self.criteria and self.study.traits.has_sets):
            return meets
        _, set_of, is_case = self._sets()
        return meets & (np.bincount(set_of + 1, is_case & meets)[set_of + 1] > 0)

    def of_case(self, column: Column, name: str, key: Key) -> Column:
        """Each row gets the value of its set's case. Of several cases, those with a value must agree."""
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
        """By row: the id of its set, a number for that set or -1, and whether it is a case."""
        table = self.as_table(set_requests(self.study))
        ids = set_ids(self.study, table)
        return ids, self._within_groups(ids.codes), case_status(self.study.outcome, table).case == 1

    def _within_groups(self, set_of: Ints) -> Ints:
        """Sets may be numbered anew in each group of `for_each`, unless the groups follow from the sets."""
        if not (name := self.study.for_each) or not self.has(name):
            return set_of
        groups = self.as_table([Request(name, Kind.GROUP, ("for_each",))]).levels(name, Kind.GROUP)
        pairs = set_of.astype(np.int64) * (len(groups.names) + 1) + groups.codes + 1
        return np.where(set_of < 0, -1, np.unique(pairs, return_inverse=True)[1])
