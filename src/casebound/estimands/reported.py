"""What the rows report of a variable that a bias corrects, and how many of each group report it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.corrections import Correction
from casebound.errors import InputError, Key, Problem, SparseDataError
from casebound.estimands.settings import value_in
from casebound.extracts.table import values_or_codes
from casebound.inference.sandwich import Independent
from casebound.preparation.sample import Sample


@dataclass(frozen=True)
class ReportedExposure:
    """Who is recorded as exposed, by row and by cell. A cell is one subgroup's controls, or its cases."""

    values: tuple[float, float]  # of the variable: unexposed and exposed
    exposed: Mask  # by row
    cell: Ints  # by row: twice its subgroup, plus its outcome
    share: Floats  # who report being exposed, by subgroup and outcome
    error: Floats  # the standard error of that share

    @classmethod
    def of(cls, sample: Sample, correction: Correction, key: Key, subgroups: Sequence[Mask] = ()) -> Self:
        name, column = correction.column, sample.variables[correction.column]
        level, found = value_in(column, name, correction.level, key), values_or_codes(column)
        exposed = found == level
        if len(others := np.unique(found[~exposed])) + exposed.any() > 2:
            message = (
                f"'{name}' has {len(others) + exposed.any():,} values, and only a variable with two can be "
                "corrected. Derive one that says exposed or not, and use that in the model and the contrasts."
            )
            raise InputError(Problem(message, key))
        if not (exposed.any() and len(others)):
            who = "every" if exposed.any() else "no"
            raise SparseDataError(Problem(f"{who} analysed row has '{correction.level}' in '{name}'.", key))
        cell = sample.case.astype(int) + (2 * np.argmax(subgroups, axis=0) if subgroups else 0)
        mass = sample.mass if sample.compared is None else sample.mass * sample.compared
        cells = 2 * max(len(subgroups), 1)
        part = mass / np.maximum(np.bincount(cell, mass, cells), 1e-300)[cell]
        share, units = (
            np.bincount(cell, part * exposed, cells),
            sample.clusters or Independent.of(sample.people),
        )
        influence = units.totals(
            (cell[:, None] == np.arange(cells)) * (part * (exposed - share[cell]))[:, None]
        )
        error = np.maximum(np.linalg.norm(influence, axis=0), 1e-9)
        return cls((float(others[0]), level), exposed, cell, share.reshape(-1, 2), error.reshape(-1, 2))

    def by_row(self, of_cells: Floats) -> Floats:
        return of_cells.ravel()[self.cell]
