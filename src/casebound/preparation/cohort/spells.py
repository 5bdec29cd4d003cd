"""A cohort's follow-up, which is all that its own rates and risks need."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.extracts.table import Table


@dataclass(frozen=True)
class Spells:
    """Arrays with an entry for each spell of follow-up. It is at risk at t if entry < t ≤ exit.

    Times are on the scale of the study's `time` and `periods`. Nobody has two spells at risk at once.
    """

    entry: Floats
    exit: Floats
    case: Mask  # it ends as a case
    competing: Mask  # it ends in a competing death
    person: Ints  # numbered in an order that does not depend on the order of the rows
    table: Table  # those of the cohort's columns that the study reads, with the same codes as in its rows

    def __len__(self) -> int:
        return len(self.exit)

    @property
    def cases(self) -> Ints:
        """Returns the spells that end as a case, in the order of their sets: by time, and then by person."""
        cases = np.flatnonzero(self.case)
        return cases[np.argsort(self.exit[cases], kind="stable")]

    def people_of(self, sampled: Table) -> Ints:
        """Returns the person of each sampled row."""
        by_row = np.zeros(self.table.row_of.max() + 1, int)
        by_row[self.table.row_of] = self.person
        return by_row[sampled.row_of]

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            entry=self.entry[rows],
            exit=self.exit[rows],
            case=self.case[rows],
            competing=self.competing[rows],
            person=self.person[rows],
            table=self.table.take(rows),
        )
