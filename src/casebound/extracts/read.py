"""Reads the requested columns of a study's files, or of data frames, into one table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from casebound.config.options import Missing, Read
from casebound.errors import InputError, Problem, raise_any, suggestion
from casebound.extracts.table import Column, Identifiers, Kind, Levels, Numbers, Request, Table, as_number


def read_files(
    folder: Path, files: Mapping[str, str], requests: Sequence[Request], read: Read, missing: Missing
) -> Table:
    """`files` maps each key under `data` to a path relative to `folder`."""
    frames = {}
    for key, file in files.items():
        if not (folder / file).is_file():
            raise InputError(Problem(f"there is no file {file}.", ("data",)))
        frames[key] = pd.read_csv(folder / file, dtype=str, keep_default_na=False, na_values=["", "NA"])
    return _table(frames, files, requests, missing, first_row=2)


def read_frames(frames: Mapping[str, Any], requests: Sequence[Request], missing: Missing) -> Table:
    """The same for pandas data frames. Their rows are numbered from 1."""
    names = {key: "the data frame" if key == "data" else f"the {key} frame" for key in frames}
    return _table(frames, names, requests, missing, first_row=1)


def column_names(folder: Path, file: str, read: Read) -> list[str]:
    """The file's header."""
    return list(read_text_table(folder, file, read).column_names)


def read_text_table(folder: Path, file: str, read: Read) -> pa.Table:
    """Every column as tidied text, null where missing. Its rows are those of `read_files`."""
    if not (folder / file).is_file():
        raise InputError(Problem(f"there is no file {file}.", ("data",)))
    frame = pd.read_csv(folder / file, dtype=str, keep_default_na=False, na_values=["", "NA"])
    return pa.table({name: pa.array(frame[name], pa.string()) for name in frame.columns})


def _table(
    frames: Mapping[str, Any],
    files: Mapping[str, str],
    requests: Sequence[Request],
    missing: Missing,
    first_row: int,
) -> Table:
    raise_any(
        [
            Problem(f"{files[key]} has no column '{r.name}'. {suggestion(r.name, frame.columns)}", r.key)
            for r in requests
            for key, frame in frames.items()
            if r.name not in frame.columns and (r.files is None or key in r.files)
        ]
    )
    columns = {}
    for r in requests:
        parts = [
            frame[r.name] if r.files is None or key in r.files else pd.Series([None] * len(frame))
            for key, frame in frames.items()
        ]
        series = pd.concat(parts, ignore_index=True)
        if codes := missing.codes_for(r.name):
            series = series.mask(series.isin([*codes, *map(str, codes)]))
        columns[r.name, r.kind] = _column(series, r.kind)
    sizes = [len(frame) for frame in frames.values()]
    rows = np.concatenate([np.arange(size) + first_row for size in sizes])
    return Table(columns, files, np.repeat(np.arange(len(sizes)), sizes), rows)


def _column(series: Any, kind: Kind) -> Column:
    codes, values = pd.factorize(series)
    names = [str(value) for value in values]
    if kind is Kind.IDENTIFIER:
        return Identifiers(codes, pa.array(names))
    numbers = [as_number(value) for value in values]
    if kind in (Kind.NUMBER, Kind.TIME) or (kind is Kind.VARIABLE and None not in numbers):
        if None in numbers:
            raise InputError(
                f"'{series.name}' should hold numbers, but holds '{names[numbers.index(None)]}'."
            )
        return Numbers(np.array([*numbers, np.nan])[codes])
    order = sorted(range(len(names)), key=lambda i: (numbers[i] is None, numbers[i] or 0, names[i]))
    return Levels(np.append(np.argsort(order), -1)[codes], tuple(names[i] for i in order))
