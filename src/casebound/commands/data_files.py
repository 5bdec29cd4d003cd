"""The formats of `casebound data`. Each writer returns a line on whatever its format made it change."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from casebound.errors import InputError, listing
from casebound.extracts import arrow
from casebound.extracts.spelling import number_text
from casebound.extracts.table import Column, Identifiers, Levels, Table, as_number
from casebound.report.formats.spreadsheets import inert

_DAY = 86_400_000  # milliseconds
_STATA_VERSION = 14  # which writes format 118; the default writes 119, which only Stata/MP opens
_STATA_NAME, _STATA_LABEL = 32, 80
_STATA_RESERVED = re.compile(
    r"_(all|b|coef|cons|n|N|pi|pred|rc|se|skip)|byte|double|float|if|in|int|long|str(L|\d.*)|using|with|\d.*"
)


def _arrays(table: Table) -> dict[str, Any]:
    return {name: _array(column) for (name, _), column in table.columns.items()}


def _array(column: Column) -> Any:
    if isinstance(column, Identifiers):
        return arrow.expanded(column.names, column.codes).cast(pa.string())
    if isinstance(column, Levels):
        codes = pa.array(column.codes.astype(np.int32), mask=column.missing)
        numbers = [as_number(name) for name in column.names]
        # As a category, the level 0 would be stored as 1 in R or Stata, and 1 as 2.
        if tuple(number_text(n) for n in numbers if n is not None) == column.names:
            return pa.array(numbers, pa.float64()).take(codes)
        return pa.DictionaryArray.from_arrays(codes, pa.array(column.names, pa.string()), ordered=True)
    if not column.dates:
        return arrow.nullable(column.values)
    moments = arrow.nullable(np.round(column.values * _DAY)).cast(pa.int64()).cast(pa.timestamp("ms"))
    return moments if (column.values % 1 > 0).any() else moments.cast(pa.date32())


def _parquet(table: Table, path: Path) -> list[str]:
    from pyarrow.parquet import write_table

    write_table(pa.table(_arrays(table)), path)
    return []


def _csv(table: Table, path: Path) -> list[str]:
    from pyarrow.csv import write_csv

    names, arrays, changed = [], [], []
    for name, array in _arrays(table).items():
        plain = safe = array.cast(pa.string()) if pa.types.is_dictionary(array.type) else array
        if pa.types.is_string(plain.type):
            codes, texts = arrow.factorized(plain.cast(pa.large_string()))
            texts = arrow.rewritten(texts, ~arrow.matches(texts, "^[0-9A-Za-z]"), inert)
            safe = arrow.expanded(texts, codes).cast(pa.string())
        names.append(inert(name))
        arrays.append(safe)
        changed += [name] if names[-1] != name or not safe.equals(plain) else []
    write_csv(pa.Table.from_arrays(arrays, names), path)
    said = (
        f"In {listing(map(repr, changed))}, text that a spreadsheet would run as a formula now starts with "
        "an apostrophe. Parquet and Stata files keep it as it is."
    )
    return [said] if changed else []


def _stata(table: Table, path: Path) -> list[str]:
    import pandas as pd
    import pyreadstat

    arrays = _arrays(table)
    names, columns, levels = _stata_names(arrays), {}, {}
    for name, array in arrays.items():
        values = array
        if pa.types.is_dictionary(array.type):
            levels[names[name]] = dict(enumerate(array.dictionary.to_pylist(), 1))
            values = pc.add(array.indices, 1).cast(pa.float64())
        columns[names[name]] = values.to_pandas()
    labels = [(table.labels.get(name) or name)[:_STATA_LABEL] for name in arrays]
    try:
        pyreadstat.write_dta(
            pd.DataFrame(columns),
            str(path),
            version=_STATA_VERSION,
            column_labels=labels,
            variable_value_labels=levels,
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(
            f"These rows cannot be written for Stata ({error}). Write a .parquet file."
        ) from None
    renamed = [f"'{name}' is {new}" for name, new in names.items() if new != name]
    return [f"Stata does not allow some names, so {listing(renamed, 30)}."] if renamed else []


def _stata_names(names: Iterable[str]) -> dict[str, str]:
    """Gives each column a name that Stata allows. One that it allows already is kept."""
    wanted = {name: "".join(c if c.isalpha() or c.isdecimal() else "_" for c in name) for name in names}
    wanted = {
        name: (f"v_{n}" if _STATA_RESERVED.fullmatch(n) else n)[:_STATA_NAME] for name, n in wanted.items()
    }
    taken = {name for name, new in wanted.items() if new == name}
    for name, stem in wanted.items():
        number = 1
        while name != stem and wanted[name] in taken:
            number += 1
            wanted[name] = f"{stem[: _STATA_NAME - 6]}_{number}"
        taken.add(wanted[name])
    return wanted


WRITERS: dict[str, Callable[[Table, Path], list[str]]] = {".csv": _csv, ".parquet": _parquet, ".dta": _stata}
