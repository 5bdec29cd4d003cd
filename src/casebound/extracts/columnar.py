"""Reads Parquet and Arrow (Feather) files."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from casebound.errors import InputError
from casebound.extracts.cells import (
    CALENDAR_SPANS,
    Contents,
    Piece,
    Sieve,
    Source,
    from_arrow_columns,
    piece_of,
)

_PIECE_ROWS = 500_000
_STREAM_START = b"\xff\xff\xff\xff"
_STREAM_END = _STREAM_START + bytes(4)


@contextmanager
def _explained(file: str, form: str) -> Iterator[None]:
    try:
        yield
    except pa.ArrowNotImplementedError as error:
        raise InputError(
            f"{file} uses a part of {form} that cannot be read ({error}). Save it again with plain columns "
            "of numbers, text and dates."
        ) from None
    except (pa.ArrowException, OSError, EOFError):
        raise InputError(
            f"{file} cannot be read as {form}. It may be cut short: copy or export it again."
        ) from None


def open_parquet(path: Path, file: str) -> Source:
    from pyarrow.parquet import ParquetFile

    # Spark's int96 timestamps would be read in nanoseconds, in which 9999-12-31 wraps round to 1816.
    opened = partial(ParquetFile, path, coerce_int96_timestamp_unit="us")
    with _explained(file, "Parquet"), opened() as parquet:
        schema, stored = parquet.schema_arrow, list(parquet.schema)
        in_utc = {column.path for column in stored if column.physical_type == "INT96"}
        intervals = {column.path for column in stored if str(column.logical_type) == "Interval"}
    header = schema.names
    spans = _periods(schema) | {p: CALENDAR_SPANS for p, name in enumerate(header) if name in intervals}

    def contents_of(wanted: Iterable[int], column_named: Callable[[str], Any], rows: int) -> Contents:
        def column(name: str) -> Any:
            return (
                column_named(name).cast(pa.timestamp("us", "UTC")) if name in in_utc else column_named(name)
            )

        contents = from_arrow_columns(((position, column(header[position])) for position in wanted), rows)
        return replace(contents, unusable={**contents.unusable, **spans})

    def load(wanted: Mapping[int, bool], most: int | None) -> Contents:
        with _explained(file, "Parquet"), opened() as parquet:
            rows = most or parquet.metadata.num_rows
            return contents_of(wanted, lambda name: _parquet_column(parquet, name, most), rows)

    def pieces(parquet: Any, wanted: Mapping[int, bool]) -> Iterator[Piece]:
        before = 0
        for batch in parquet.iter_batches(_PIECE_ROWS, columns=[header[position] for position in wanted]):
            contents = contents_of(wanted, batch.column, len(batch))
            yield piece_of(replace(contents, rows=contents.rows + before))
            before += len(batch)

    def sift(wanted: Mapping[int, bool], sieve: Sieve) -> Contents:
        with _explained(file, "Parquet"), opened(pre_buffer=False) as parquet:
            return sieve(pieces(parquet, wanted)) if parquet.metadata.num_rows else load(wanted, None)

    return Source(header, load, sift=sift)


def _periods(schema: Any) -> dict[int, str]:
    """Finds pandas' periods, which are stored as counts since 1970, so that 2019 would be 49."""
    names = (
        field.type.extension_name
        if isinstance(field.type, pa.BaseExtensionType)
        else (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
        for field in schema
    )
    return {position: CALENDAR_SPANS for position, name in enumerate(names) if name == "pandas.period"}


def _parquet_column(parquet: Any, name: str, most: int | None) -> Any:
    if not most:
        return parquet.read([name]).column(0)
    chunks: list[Any] = []
    batches = parquet.iter_batches(most, columns=[name])
    while sum(map(len, chunks)) < most:
        chunks.append(next(batches).column(0))
    return pa.chunked_array(chunks)[:most]


def open_arrow(path: Path, file: str) -> Source:
    with _explained(file, "Arrow"), pa.OSFile(str(path)) as stream:
        whole = _batches(stream, [])[0]

    def load(wanted: Mapping[int, bool], most: int | None) -> Contents:
        positions, taken, rows = sorted(wanted), [], 0
        with _explained(file, "Arrow"), pa.OSFile(str(path)) as stream:
            schema, batches = _batches(stream, positions)
            for batch in batches:
                batch.validate(full=True)  # unlike Parquet, nothing else would check these bytes
                taken.append(batch)
                rows += len(batch)
                if most and rows >= most:
                    break
            table = pa.Table.from_batches(taken, schema)[:most]
            contents = from_arrow_columns(zip(positions, table.columns, strict=False), len(table))
        return replace(contents, unusable={**contents.unusable, **_periods(whole)})

    return Source(whole.names, load)


def _batches(stream: Any, positions: list[int]) -> tuple[Any, Iterable[Any]]:
    """Returns the schema and the batches of these columns, or of all columns if none is given."""
    start, options = stream.read_at(4, 0), pa.ipc.IpcReadOptions(included_fields=positions)
    end = stream.read_at(8, max(0, stream.size() - 8))
    stream.seek(0)
    if start == _STREAM_START:
        if end != _STREAM_END:
            raise EOFError  # the reader would take a lost batch for the end
        reader = pa.ipc.open_stream(stream, options=options)
        return reader.schema, reader
    if start == b"FEA1":  # Feather's first version
        from pyarrow.feather import read_table

        table = read_table(stream, positions or None)
        return table.schema, table.to_batches()
    reader = pa.ipc.open_file(stream, options=options)
    return reader.schema, map(reader.get_batch, range(reader.num_record_batches))
