"""Reads the tables of `incidence` and `mortality`, as registries publish them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import isnan
from typing import NamedTuple

from casebound.config.assumptions import Assumption
from casebound.config.options import Missing, Read
from casebound.config.rate_tables import AgeRates, RateTable
from casebound.errors import InputError, Key, Problem, raise_any
from casebound.extracts.age_bands import band, is_no_band
from casebound.extracts.table import Kind, Levels, Request, Table, TableReader, place
from casebound.results.notes import Note

_MOST_PROBLEMS = 5


class _BandRow(NamedTuple):
    start: float
    end: float
    number: int  # in the file
    written: str
    rate: float


def with_rates_read(declared: RateTable, key: Key, read: TableReader) -> RateTable:
    if not (declared.table and declared.ages and isinstance(declared.rate, str)):
        return declared
    requests = [
        Request(declared.ages, Kind.GROUP, (*key, "ages")),
        Request(declared.rate, Kind.NUMBER, (*key, "rate")),
        *([Request(declared.by, Kind.LEVEL, (*key, "by"))] if declared.by else []),
    ]
    try:
        table = _read(declared.table, declared.read, requests, read)
        levels, left_out = _rows_by_level(declared, table)
        rates = {level: _in_order(declared, rows) for level, rows in sorted(levels.items())}
    except InputError as error:
        own = (p if p.key[: len(key)] == key else Problem(p.message, (*key, "table")) for p in error.problems)
        raise InputError(*own) from None
    notes = list(table.notes)
    if left_out:
        notes.append(Note.of("rows_of_no_band", file=declared.table, where=place(declared.table, left_out)))
    return declared.having_read(rates, notes)


def _read(file: str, options: Read, requests: Sequence[Request], read: TableReader) -> Table:
    """The readers offer cures that are meant for an extract."""
    try:
        return read({"table": file}, requests, options, Missing())
    except InputError as error:
        cure = (
            " For a table of rates, write `read` beside `table`, or mend the file itself: `missing` does "
            "not apply."
        )
        raise InputError(*(p if p.key else Problem(p.message + cure) for p in error.problems)) from None


def _texts(column: Levels) -> list[str]:
    return [column.names[code] if code >= 0 else "" for code in column.codes]


def _rows_by_level(declared: RateTable, table: Table) -> tuple[dict[str, list[_BandRow]], list[int]]:
    """The bands of each level of `by`, and the numbers of the rows that are no band."""
    ages, rates = _texts(table.levels(str(declared.ages), Kind.GROUP)), table.numbers(str(declared.rate))
    levels = _texts(table.levels(declared.by)) if declared.by else [""] * len(table)
    found, left_out, problems = defaultdict(list), [], []
    for number, written, rate, level in zip(
        table.row_of.tolist(), ages, rates.values.tolist(), levels, strict=True
    ):
        if is_no_band(written) or (not written and (isnan(rate) or is_no_band(level))):
            left_out.append(number)
            continue
        try:
            _check_cells(declared, written, rate, level)
            found[level].append(_BandRow(*band(written), number, written, rate / declared.per))
        except ValueError as error:
            problems.append(Problem(f"{place(table.name, [number])}: {error}"))
    raise_any(problems[:_MOST_PROBLEMS])
    if not found:
        raise InputError(f"'{declared.ages}' of {table.name} holds no band of age, such as 50-54.")
    return found, left_out


def _check_cells(declared: RateTable, written: str, rate: float, level: str) -> None:
    for column, is_empty in (
        (declared.ages, not written),
        (declared.rate, isnan(rate)),
        (declared.by, declared.by and not level),
    ):
        if is_empty:
            raise ValueError(f"'{column}' is missing. Fill it in, or remove the row if no risk needs it.")
    if rate < 0:
        raise ValueError(f"a rate cannot be negative, but '{declared.rate}' is {rate:g}. Correct it.")


def _in_order(declared: RateTable, rows: Sequence[_BandRow]) -> AgeRates:
    rows = sorted(rows)
    for earlier, later in pairwise(rows):
        if earlier.end != later.start:
            where = place(str(declared.table), sorted([earlier.number, later.number]))
            raise InputError(f"{where}: {_misfit(earlier, later, bool(declared.by))}")
    edges = (*(row.start for row in rows), rows[-1].end)
    return AgeRates(edges, tuple(row.rate for row in rows), tuple(row.number for row in rows))


def _misfit(earlier: _BandRow, later: _BandRow, has_levels: bool) -> str:
    both = f"the bands '{earlier.written}' and '{later.written}'"
    if earlier.end < later.start:
        return (
            f"{both} leave a gap, from age {earlier.end:g} up to {later.start:g}. Add the row that is "
            "missing, or correct the bands."
        )
    if (earlier.start, earlier.end) == (later.start, later.end):
        cure = "" if has_levels else " If the rows are for different people, name that column under `by`."
        return f"{both} overlap, since they are the same. Keep one row for each, such as one year's.{cure}"
    return (
        f"{both} overlap. A band includes its last year, so 50-54 is followed by 55-59. Correct them, or "
        "remove a row that sums up others."
    )


def rate_table_notes(assumptions: Mapping[str, Assumption]) -> Iterator[Note]:
    for name, assumption in assumptions.items():
        for key, declared in assumption.rate_tables.items():
            yield from declared.notes
            if declared.table or assumption.incidence:  # otherwise the unit of time is the study's own
                yield from _too_high(declared, name, key)


def _too_high(declared: RateTable, assumption: str, key: str) -> Iterator[Note]:
    every = declared.by_level.values()
    if any(rate > 1 for rates in every for rate in rates.rates):
        rows = [row for own in every for row, rate in zip(own.rows, own.rates, strict=False) if rate > 1]
        where = place(declared.table, sorted(rows)) if declared.table else None
        yield Note.of("rate_above_one", assumption=assumption, key=key, setting=declared.per, where=where)
