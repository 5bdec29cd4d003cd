"""The rows of each group of `for_each`."""

import numpy as np

from casebound import limits
from casebound.arrays import Ints
from casebound.config.studies import Study
from casebound.errors import InputError, Problem
from casebound.extracts.table import Kind, Table


def rows_by_group(study: Study, table: Table) -> dict[str, Ints]:
    """Returns the rows of each group of `for_each`. Without it there is one group, whose name is ""."""
    if not study.for_each:
        return {"": np.arange(len(table))}
    groups = table.levels(study.for_each, Kind.GROUP)
    if not 0 < len(groups.names) <= limits.GROUPS:
        message = (
            f"'{study.for_each}' has {len(groups.names):,} values; it needs from 1 to {limits.GROUPS:,}."
        )
        raise InputError(Problem(message, ("for_each",)))
    order = np.argsort(groups.codes, kind="stable")
    edges = np.searchsorted(groups.codes[order], np.arange(len(groups.names) + 1))
    return {group: order[edges[i] : edges[i + 1]] for i, group in enumerate(groups.names)}
