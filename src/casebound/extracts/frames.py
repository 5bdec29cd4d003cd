"""pandas data frames."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from casebound.extracts import arrow
from casebound.extracts.cells import (
    EXACT_IN_FLOAT,
    EXACT_INTEGERS,
    Cells,
    Contents,
    Source,
    Stored,
    Texts,
    by_codes,
    from_arrow,
    from_objects,
    from_single_precision,
)

_TRUTH = arrow.strings(["false", "true"])


def open_frame(frame: Any) -> Source:
    names = frame.columns.tolist()

    def load(wanted: Mapping[int, bool], most: int | None) -> Contents:
        rows = frame.iloc[:most] if most else frame
        columns = {position: _cells(rows[names[position]]) for position in wanted}
        sizes = {position: _float_bytes(rows[names[position]]) for position in wanted}
        exact = {position: EXACT_IN_FLOAT[min(size, 8)] for position, size in sizes.items() if size}
        return Contents(columns, np.arange(1, len(rows) + 1, dtype=np.int32), exact_below=exact)

    return Source([str(name) for name in names], load)


def _cells(series: Any) -> Cells:
    kind = series.dtype.kind if isinstance(series.dtype, np.dtype) else None
    if kind == "b":
        values = series.to_numpy()
        return Texts.of(values.astype(np.int32), _TRUTH).without(np.array([values.all(), not values.any()]))
    if kind in ("f", "i", "u"):
        values = series.to_numpy().astype(float)
        if kind == "f" and series.dtype.itemsize == 4:
            return from_single_precision(values)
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
    """The size of the shortest float that the column holds."""
    dtype = series.dtype
    if dtype.name == "category":
        return _float_bytes(dtype.categories)
    if dtype.name == "object":
        floats = (cell for cell in series.to_numpy() if isinstance(cell, float | np.floating))
        return min((getattr(cell, "itemsize", 8) for cell in floats if cell == cell), default=None)  # not NaN
    return getattr(dtype, "itemsize", None) if dtype.kind == "f" else None
