"""Reads a pandas data frame as if it were a file."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from casebound.extracts import arrow
from casebound.extracts.cells import (
    CALENDAR_SPANS,
    EXACT_IN_FLOAT,
    EXACT_INTEGERS,
    SEVERAL_VALUES,
    Cells,
    Contents,
    Source,
    Stored,
    Texts,
    by_codes,
    from_arrow,
    from_objects,
    from_short_floats,
)

_TRUTH = arrow.strings(["false", "true"])


def open_frame(frame: Any) -> Source:
    names = frame.columns.tolist()

    def load(wanted: Mapping[int, bool], most: int | None) -> Contents:
        rows = frame.iloc[:most] if most else frame
        columns = {position: _as_durations(rows[names[position]]) for position in wanted}
        sizes = {position: _float_bytes(series) for position, series in columns.items()}
        return Contents(
            {position: _cells(series) for position, series in columns.items()},
            np.arange(1, len(rows) + 1, dtype=np.int32),
            exact_below={position: EXACT_IN_FLOAT[min(size, 8)] for position, size in sizes.items() if size},
            units={position: "days" for position, series in columns.items() if series.dtype.kind == "m"},
            unusable={position: held for position, series in columns.items() if (held := _unusable(series))},
        )

    return Source([str(name) for name in names], load)


def _first(series: Any) -> Any:
    """Returns the first cell that is not missing, in a column of Python's objects or of Arrow's."""
    return next(iter(series.dropna()), None) if series.dtype.kind == "O" and series.dtype != "str" else None


def _as_durations(series: Any) -> Any:
    return series.infer_objects() if isinstance(_first(series), timedelta) else series


def _unusable(series: Any) -> str:
    if series.dtype.name.startswith("period"):
        return CALENDAR_SPANS
    return SEVERAL_VALUES if isinstance(_first(series), list | dict | set | np.ndarray) else ""


def _cells(series: Any) -> Cells:
    kind = series.dtype.kind if isinstance(series.dtype, np.dtype) else None
    if kind == "b":
        values = series.to_numpy()
        return Texts.of(values.astype(np.int32), _TRUTH).without(np.array([values.all(), not values.any()]))
    if kind == "m":
        return Stored(series.to_numpy() / np.timedelta64(1, "D"))
    if kind in ("f", "i", "u"):
        values = series.to_numpy().astype(float)
        if kind == "f" and series.dtype.itemsize < 8:
            return from_short_floats(values, series.dtype.itemsize)
        if kind == "f" or np.abs(values).max(initial=0) < EXACT_INTEGERS:
            return Stored(values)
    if series.dtype.name == "category":
        codes, categories = series.array.codes, series.dtype.categories.tolist()
        used = [code for code in dict.fromkeys(codes.tolist()) if code >= 0]
        renumbered = np.full(len(categories) + 1, -1, np.int32)
        renumbered[used] = range(len(used))
        return by_codes(renumbered[codes], from_objects([categories[code] for code in used]))
    if kind is None and hasattr(series.array, "__arrow_array__"):
        return from_arrow(series.array.__arrow_array__())
    try:
        codes, distinct = series.array.factorize()
    except TypeError:  # cells that hold lists
        codes, distinct = series.astype(str).array.factorize()
    return by_codes(codes.astype(np.int32), from_objects(list(distinct)))


def _float_bytes(series: Any) -> int | None:
    """Returns the size of the shortest float that the column holds."""
    dtype = series.dtype
    if dtype.name == "category":
        return _float_bytes(dtype.categories)
    if dtype.name == "object":
        floats = (cell for cell in series.to_numpy() if isinstance(cell, float | np.floating))
        return min((getattr(cell, "itemsize", 8) for cell in floats if cell == cell), default=None)  # not NaN
    return getattr(dtype, "itemsize", None) if dtype.kind == "f" else None
