"""Converts between Arrow and numpy. Arrow would import pandas to do so, which is slower than most files."""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from casebound.arrays import Floats, Ints, Mask

Strings = Any  # a pyarrow array of large_string, without nulls

_SHORT = 40  # up to here Python is done before Arrow has set up a call


def strings(texts: Sequence[str]) -> Strings:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.fromiter(accumulate(map(len, encoded), initial=0), np.int64, len(encoded) + 1)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)


def _bits(array: Any, buffer: int) -> Mask:
    if not len(array):
        return np.zeros(0, bool)
    bits = np.unpackbits(np.frombuffer(array.buffers()[buffer], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(bool)


def _flags(mask: Mask) -> Any:
    packed = pa.py_buffer(np.packbits(mask, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, packed])


def _copied(chunks: Sequence[Any], stored: type, null: float) -> Floats:
    values: Floats = np.empty(sum(map(len, chunks)), stored)
    start = 0
    for chunk in chunks:
        if len(chunk):
            part = values[start : start + len(chunk)]
            part[:] = np.frombuffer(chunk.buffers()[1], stored, len(chunk), chunk.offset * values.itemsize)
            if chunk.null_count:
                part[~_bits(chunk, 0)] = null
            start += len(chunk)
    return values


def floats(column: Any) -> Floats:
    """Returns the column as floats, with NaN where it is null."""
    if column.type != pa.float64():
        column = pc.cast(column, pa.float64(), safe=False)
    return _copied(getattr(column, "chunks", [column]), np.float64, np.nan)


def nullable(values: Floats) -> Any:
    """Returns the floats as an Arrow array, with null where they are NaN."""
    buffers = [_flags(~np.isnan(values)).buffers()[1], pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.float64(), len(values), buffers)


def decoded(column: Any) -> Any:
    """Casts the values to the plainest type that holds them, since Arrow computes on few of the others."""
    kind, chunks = column.type, getattr(column, "chunks", [column])
    if pa.types.is_dictionary(kind):
        taken = [decoded(chunk.dictionary).take(chunk.indices) for chunk in chunks]
        return pa.chunked_array(taken, taken[0].type if taken else pa.null())
    if pa.types.is_run_end_encoded(kind):
        return decoded(pc.run_end_decode(column))
    if isinstance(kind, pa.BaseExtensionType):
        stored = pa.chunked_array([chunk.storage for chunk in chunks], kind.storage_type)
        if kind.extension_name == "arrow.uuid":
            codes, distinct = factorized(stored)
            return expanded(strings([str(UUID(bytes=each)) for each in distinct.to_pylist()]), codes)
        return stored.cast(pa.bool_()) if kind.extension_name == "arrow.bool8" else decoded(stored)
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return column.cast(pa.decimal128(kind.precision, kind.scale))
    if pa.types.is_string_view(kind):
        return column.cast(pa.large_string())
    return column.cast(pa.large_binary()) if pa.types.is_binary_view(kind) else column


def factorized(column: Any) -> tuple[Ints, Any]:
    """Returns each row's code, -1 where it is null, and the distinct values in order of first appearance."""
    encoded = pc.dictionary_encode(column)
    chunks = getattr(encoded, "chunks", [encoded])
    if not chunks:
        return np.zeros(0, np.int32), pa.nulls(0, column.type)
    return _copied([chunk.indices for chunk in chunks], np.int32, -1), chunks[-1].dictionary


def matches(values: Strings, pattern: str) -> Mask:
    """Marks the values that contain the pattern, which must mean the same to Python and to RE2."""
    if len(values) <= _SHORT:
        search = re.compile(pattern).search
        return np.array([search(text) is not None for text in values.to_pylist()], bool)
    return _bits(pc.match_substring_regex(values, pattern), 1)


def many_digits(values: Strings) -> bool:
    """Tells whether there are many values, all of them digits. This is far quicker than any pattern."""
    return len(values) > _SHORT and bool(_bits(pc.ascii_is_decimal(values), 1).all())


def among(values: Strings, texts: Sequence[str]) -> Mask:
    if len(values) <= _SHORT:
        return np.array([text in texts for text in values.to_pylist()], bool)
    return within(values, strings(texts))


def within(values: Strings, others: Strings) -> Mask:
    return _bits(pc.is_in(values, others), 1)


def only(values: Strings, mask: Mask) -> Strings:
    return values if mask.all() else values.filter(_flags(mask))


def rewritten(values: Strings, mask: Mask, change: Callable[[str], str]) -> Strings:
    """Changes the marked values. Only they pass through Python, since a column can hold millions."""
    if not mask.any():
        return values
    changed = strings([change(text) for text in only(values, mask).to_pylist()])
    return pc.replace_with_mask(values, _flags(mask), changed)


def expanded(values: Strings, codes: Ints) -> Any:
    """Returns the value of each row, null where the code is -1."""
    buffers = [_flags(codes >= 0).buffers()[1], pa.py_buffer(np.maximum(codes, 0).astype(np.int32))]
    return values.take(pa.Array.from_buffers(pa.int32(), len(codes), buffers))
