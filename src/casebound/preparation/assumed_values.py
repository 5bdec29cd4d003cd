"""Reads the tables that assumptions name, and gives each group of `for_each` its assumed values."""

from collections.abc import Mapping

import numpy as np

from casebound.config.assumptions import CASES_SAMPLED, PARAMETERS, Assumption
from casebound.config.options import Missing, Read
from casebound.config.values import ByGroup, GroupTable, Value
from casebound.errors import InputError, Key, Problem
from casebound.extracts.table import Kind, Request, TableReader
from casebound.preparation.rate_tables.reading import with_rates_read


def with_tables_read(assumptions: Mapping[str, Assumption], read: TableReader) -> dict[str, Assumption]:
    """Reads the assumptions' rate tables, and turns each value's `table` into `by_group`."""
    return {
        name: assumption.model_copy(
            update={
                key: _by_group(value, ("assumptions", name, key), read)
                for key, value in assumption.values.items()
                if isinstance(value, GroupTable)
            }
            | {
                key: with_rates_read(rates, ("assumptions", name, key), read)
                for key, rates in assumption.rate_tables.items()
            }
        )
        for name, assumption in assumptions.items()
    }


def _by_group(source: GroupTable, key: Key, read: TableReader) -> ByGroup:
    requests = [Request(column, Kind.NUMBER, (*key, "columns")) for column in source.columns]
    table = read(
        {"table": source.table},
        [Request(source.key, Kind.GROUP, (*key, "key")), *requests],
        Read(),
        Missing(),
    )
    groups, parameter = table.levels(source.key, Kind.GROUP), PARAMETERS.get(str(key[-1]), CASES_SAMPLED)
    values: dict[str, Value] = {}
    for row, ends in enumerate(zip(*(table.numbers(c).values.tolist() for c in source.columns), strict=True)):
        value = ends if len(ends) == 2 else ends[0]
        try:
            if groups.codes[row] < 0 or np.isnan(ends).any():
                raise ValueError("a value is missing. Fill it in, or remove the row.")
            if (group := groups.names[groups.codes[row]]) in values:
                raise ValueError(f"'{group}' has a row already.")
            parameter.check(value)
        except ValueError as error:
            raise InputError(f"{table.locate(np.array([row]))}: {error}") from None
        values[group] = value
    return ByGroup.model_construct(by_group=values)


def for_group(assumptions: Mapping[str, Assumption], group: str) -> dict[str, Assumption]:
    of_group = {}
    for name, assumption in assumptions.items():
        update = {}
        for key, value in assumption.values.items():
            if isinstance(value, ByGroup):
                if group not in value.by_group:
                    message = f"there is no value for the group '{group}'. Add one, spelt as in the extract."
                    raise InputError(Problem(message, ("assumptions", name, key)))
                update[key] = value.by_group[group]
        of_group[name] = assumption.model_copy(update=update) if update else assumption
    return of_group
