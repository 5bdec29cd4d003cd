"""Finds each rate in a published table, whether the ages run down or across, and says where it stands."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from casebound.arrays import Floats
from casebound.config.options import Missing
from casebound.config.rate_tables import RateTable
from casebound.errors import InputError, Key, Problem, listing
from casebound.extracts.age_bands import is_band, is_no_band
from casebound.extracts.layout import matching
from casebound.extracts.spelling import sex_in
from casebound.extracts.table import Further, Identifiers, Kind, Levels, Request, Table, TableReader
from casebound.results.notes import Note


class RateCell(NamedTuple):
    position: int  # among the table's rows, before `where`
    row: int  # as the file numbers it
    column: str
    level: str  # of `by`
    ages: str  # as written
    value: float  # NaN unless the cell holds a number


@dataclass(frozen=True)
class RateCells:
    """The rates in the rows that `where` keeps, with the text of the whole table to explain them."""

    cells: Sequence[RateCell]
    texts: Further
    columns: Sequence[str]  # those that hold the ages, the rates or the levels, as the file spells them
    notes: Sequence[Note]

    def text(self, column: str, cell: RateCell) -> str:
        """Returns what a column holds in the cell's row, or "" if the table has no such column."""
        if len(found := matching(self.texts.names, column)) != 1:
            return ""
        whole = self.texts.whole(self.texts.names[found[0]])
        return _text(whole, int(whole.codes[cell.position]))

    @property
    def other_columns(self) -> list[str]:
        return [name for name in self.texts.names if name not in self.columns]


def read_cells(declared: RateTable, key: Key, read: TableReader) -> RateCells:
    from casebound.preparation.where import RowFilter  # late, since the steps after a fit seldom need pyarrow

    where, file, ages = RowFilter(declared.where, (*key, "where")), str(declared.table), str(declared.ages)
    by = declared.by if len(declared.rate_columns) == 1 and "" in declared.rate_columns else None

    def requests(ages: Sequence[str], rates: Sequence[str]) -> list[Request]:
        return [
            *(Request(name, Kind.GROUP, (*key, "ages")) for name in ages),
            *(Request(name, Kind.PUBLISHED, (*key, "rate")) for name in rates),
            *([Request(by, Kind.LEVEL, (*key, "by"))] if by else []),
        ]

    def table_with(wanted: Sequence[Request]) -> Table:
        return read({"table": file}, [*wanted, *where.requests], declared.read, Missing())

    # The header shows the layout, so a first reading takes whichever of the named columns are there.
    named = list(declared.rate_columns.values())
    table = table_with([replace(request, optional=True) for request in requests([ages], named)])
    header = table.further.besides([]).names
    present = [name for name in named if matching(header, name)]
    bands = [name for name in header if is_band(name)]
    across = len(bands) > 2 and not present and len(named) == 1
    terms = {name: [name] if name in present else _quotient(name, header) for name in named}
    wanted = requests([], bands) if across else requests([ages], [c for each in terms.values() for c in each])
    if any((request.name, request.kind) not in table.columns for request in wanted):
        try:
            table = table_with(wanted)
        except InputError as error:
            raise InputError(*_with_advice(declared, key, header, error.problems)) from None

    kept, rows = np.flatnonzero(where.holds(table)).tolist(), table.row_of.tolist()
    notes = [*table.notes, *where.finish(file)]
    levels = _texts(table.levels(by)) if by else [""] * len(table)
    if across:
        notes.append(Note.of("ages_across", file=file))
        values = {name: table.numbers(name, Kind.PUBLISHED).values for name in bands}
        cells = [RateCell(i, rows[i], name, levels[i], name, values[name][i]) for i in kept for name in bands]
    else:
        written = _texts(table.levels(ages, Kind.GROUP))
        values = {name: _values(table, terms[name]) for name in named}
        cells = [
            RateCell(i, rows[i], name, level or levels[i], written[i], float(values[name][i]))
            for i in kept
            for level, name in declared.rate_columns.items()
        ]
    used = [header[position] for request in wanted for position in matching(header, request.name)]
    return RateCells(cells, table.further.besides([]), used, notes)


def _quotient(rate: str, header: Sequence[str]) -> list[str]:
    """Returns both columns of `Deaths / Population` if the table has them, and otherwise the name itself."""
    names = [name.strip(" `") for name in rate.split("/")]
    return names if len(names) == 2 and all(matching(header, name) for name in names) else [rate]


def _values(table: Table, columns: Sequence[str]) -> Floats:
    first, *divisor = (table.numbers(name, Kind.PUBLISHED).values for name in columns)
    return first / np.where(divisor[0] > 0, divisor[0], np.nan) if divisor else first


def _text(column: Identifiers, code: int) -> str:
    return str(column.names[code].as_py()) if code >= 0 else ""


def _texts(column: Levels) -> list[str]:
    return [column.names[code] if code >= 0 else "" for code in column.codes]


def _with_advice(
    declared: RateTable, key: Key, header: Sequence[str], problems: Sequence[Problem]
) -> Iterator[Problem]:
    """Adds what to write to each complaint that the table lacks a column."""
    advice = {"ages": _ages_advice(header), "by": _by_advice(declared, header)}
    if all(counts := count_columns(header)):
        advice["rate"] = quotient_advice(*counts)
    for problem in problems:
        words = advice.get(str(problem.key[-1]), "") if problem.key[:-1] == key else ""
        yield replace(problem, message=f"{problem.message} {words}".rstrip())


def _ages_advice(header: Sequence[str]) -> str:
    if any(",age," in name for name in header):
        return "Eurostat's TSV packs several columns into one: download the table as SDMX-CSV."
    if sum(map(is_band, header)) > 2:
        return "Its bands run across the top. To read them, let `rate` be a word that names no column."
    if named := [name for name in header if re.search(r"(?i)(?<![a-z])ages?(?![a-z])", name)]:
        return f"If '{named[0]}' holds the bands, write ages: {_in_yaml(named[0])}."
    return "A table needs one row for each band of age, or else bands such as 50-54 as its column names."


def _by_advice(declared: RateTable, header: Sequence[str]) -> str:
    sexes = {sex: [name for name in header if sex_in(name) == sex] for sex in ("female", "male")}
    if all(sexes.values()):
        columns = ", ".join(f"{sex}: {_in_yaml(_likely_rate(names))}" for sex, names in sexes.items())
        return (
            f"It has a column for each sex, side by side. Write rate: {{{columns}}}, with the levels of "
            f"'{declared.by}' as the extract spells them before the colons."
        )
    if matching(header, str(declared.rate)) or any(map(is_band, header)):
        return (
            f"If one of its columns holds the levels, name it {declared.by}. Or write its name under `by`, "
            f"and give the study derive: {{ITS NAME: {declared.by}}}."
        )
    return "If it has a column for each level, write rate: {LEVEL: COLUMN, LEVEL: COLUMN}."


def count_columns(header: Sequence[str]) -> list[str]:
    """Returns the column of events and that of person-years, with "" for one that is not there."""
    return [
        next((header[position] for name in names for position in matching(header, name)), "")
        for names in (("deaths", "count", "cases"), ("population", "person_years", "py"))
    ]


def quotient_advice(events: str, people: str) -> str:
    return f"To work the rates out from the counts, write rate: {events} / {people} and per: 1."


def _likely_rate(names: Sequence[str]) -> str:
    return next((name for name in names if re.search(r"(?i)rate|\bn?mx\b", name)), names[0])


def _in_yaml(text: str) -> str:
    return text if re.fullmatch(r"\w[\w ]*", text) else "'" + text.replace("'", "''") + "'"


def telling_apart(found: RateCells, twins: Sequence[RateCell], declared: RateTable) -> str:
    """Says which columns tell rows of the same age and level apart, and writes a `where` that keeps one.

    A column that describes rows, such as the year, has no more values than there are such rows.
    """
    everywhere, rows = (np.array([cell.position for cell in cells]) for cells in (found.cells, twins))
    choices = {}
    for name in found.other_columns:
        column = found.texts.whole(name)
        if 1 < len(codes := np.unique(column.codes[rows])) >= len(np.unique(column.codes[everywhere])) - 1:
            choices[name] = {_text(column, code): code for code in codes.tolist()}
    conditions, told = [f"({declared.where})"] if declared.where else [], []
    for name in sorted(choices, key=lambda name: _rank(list(choices[name]))):
        codes = found.texts.whole(name).codes[rows]
        if len(left := {text for text, code in choices[name].items() if code in codes}) > 1:
            value = max(sorted(left - {""}), key=lambda text: _likelihood(text, declared.key))
            rows = rows[codes == choices[name][value]]
            conditions.append(_equality(name, value))
            told.append(f"'{name}' ({listing(filter(None, choices[name]), 5)})")
    by = " If the rows are for different people, name that column under `by`." * (not declared.by)
    if not told:
        return f"Keep one row for each, or add a named column that tells them apart, for `where`.{by}"
    return (
        f"The rows differ in {', '.join(told)}, and there must be one row for each. Choose yours beside "
        f"`table`, as in where: {_in_yaml(' and '.join(conditions))}.{by}"
    )


def _rank(values: Sequence[str]) -> tuple[bool, bool]:
    """Puts columns of words before those of codes, and last those with gaps, which may be flags."""
    return "" in values and not any(map(is_no_band, values)), all(value.isdigit() for value in values)


def _likelihood(value: str, key: str) -> tuple[bool, bool, float]:
    """Ranks the values for an example: rates, of the right thing, for everybody, in the latest year."""
    subject = "incid" if key == "incidence" else "death|mortal"
    year = re.match(r"(19|20)[0-9]{2}\b", value)
    general = re.search(r"(?i)\brate|rate$|\bn?mx\b|total|both|^all\b|^t$| and ", value)
    return bool(re.search(subject, value, re.I)), bool(general), float(year[0]) if year else 0


def _equality(column: str, value: str) -> str:
    name = column if re.fullmatch(r"[^\W\d]\w*", column) else f"`{column}`"
    quote = "" if re.fullmatch(r"0|[1-9][0-9]*", value) else "'" if '"' in value else '"'
    return f"{name} == {quote}{value}{quote}"
