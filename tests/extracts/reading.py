"""Short ways to read a small file in a test."""

from dataclasses import replace

import numpy as np
import pytest

from casebound.config.options import Missing, Read
from casebound.errors import InputError
from casebound.extracts.read import Sources, read_files
from casebound.extracts.table import Identifiers, Kind, Numbers, Request, Table
from casebound.report.notes import kind_of, worded

NUMBER, TIME, LEVEL, GROUP, IDENTIFIER, VARIABLE, *_ = Kind


def read_frame(frame, wanted, missing):
    return Sources(frames={"the data frame": frame}).table(
        {"data": "the data frame"}, wanted, Read(), missing
    )


def requests(kinds):
    return [Request(name, kind, ("model",)) for name, kind in kinds.items()]


def read_path(path, read=None, codes=(), **kinds):
    options = Read(**read or {}), Missing(codes=codes)
    return read_files(path.parent, {"data": path.name}, requests(kinds), *options)


def read_text(folder, content, read=None, codes=(), **kinds):
    """`content` is saved as study.csv. Each further keyword names a column and its kind."""
    (folder / "study.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_path(folder / "study.csv", read, codes, **kinds)


def read_column(folder, cells, kind=VARIABLE, separator=";", **options):
    """A column named x, beside one that keeps its rows from being empty."""
    lines = [f'{row}{separator}"{cell}"\n' for row, cell in enumerate(cells)]
    return read_text(folder, f"row{separator}x\n" + "".join(lines), x=kind, **options)


def cells_of(table: Table, name="x"):
    """The column as plain values, None where missing."""
    (column,) = (column for key, column in table.columns.items() if key[0] == name)
    if isinstance(column, Numbers):
        return [None if np.isnan(value) else value for value in column.values.tolist()]
    names = column.names.to_pylist() if isinstance(column, Identifiers) else column.names
    return [names[code] if code >= 0 else None for code in column.codes]


def said(table, kind="reading"):
    return " ".join(worded(note) for note in table.notes if kind_of(note) == kind)


def discreetly(note):
    return worded(replace(note, found=None))


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)
