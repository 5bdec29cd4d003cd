"""Turns the cells of a published table into rates per person-year, in bands of age that follow each other.

A band may lack its rate. It then keeps the reason, which becomes an error only if a risk needs that band.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf, isnan, log1p, nan
from typing import NamedTuple

from casebound.config.rate_tables import AgeRates, RateTable
from casebound.errors import InputError, Key, Problem, raise_any
from casebound.extracts.age_bands import band, is_band, is_no_band
from casebound.extracts.table import TableReader, place
from casebound.preparation.rate_tables.cells import (
    RateCell,
    RateCells,
    count_columns,
    quotient_advice,
    read_cells,
    telling_apart,
)
from casebound.preparation.rate_tables.doubts import doubts_of_column
from casebound.results.notes import Note

_MOST_PROBLEMS = 5
_PROBABILITY = re.compile(
    r"(?i)(?<![a-z])n?q[ _(]?x(?![a-z])|^probdeath$|^(?!.*(surv|[uüo]e?[bv]erle))"
    r".*(probabili[td]|(?<![a-z])prob(?![a-z])|wahrscheinlich|sa[nd]+synl|quotient de mortal)"
)


class _Band(NamedTuple):
    start: float
    end: float
    cell: RateCell


def with_rates_read(declared: RateTable, key: Key, read: TableReader) -> RateTable:
    if not declared.table:
        return declared
    try:
        found = read_cells(declared, key, read)
        levels, left_out = _bands_by_level(declared, found)
        notes, rates, sums = list(found.notes), {}, set[int]()
        for level, written in sorted(levels.items()):
            bands = _as_meant(sorted(written))
            finest = _finest(declared, found, bands)
            sums |= {each.cell.row for each in bands} - {each.cell.row for each in finest}
            probabilities = _are_probabilities(declared, found, finest)
            rates[level] = _age_rates(declared, found, finest, bands, probabilities)
            if probabilities:
                notes.append(_conversion_note(declared, finest))
            else:
                notes += doubts_of_column(declared, found, [each.cell for each in finest])
    except InputError as error:
        raise InputError(*(_at_its_key(problem, key) for problem in error.problems)) from None
    if left_out:
        notes.append(Note.of("rows_of_no_band", file=declared.table, where=place(declared.table, left_out)))
    if sums:
        notes.append(
            Note.of("rows_of_wide_bands", file=declared.table, where=place(declared.table, sorted(sums)))
        )
    return declared.having_read(rates, list(dict.fromkeys(notes)))


def _at_its_key(problem: Problem, key: Key) -> Problem:
    """Points a reader's problem at the table's entry. The readers name keys as a study has them, or none."""
    if problem.key[: len(key)] == key:
        return problem
    return Problem(problem.message, (*key, *(problem.key if problem.key[:1] == ("read",) else ["table"])))


def _bands_by_level(declared: RateTable, found: RateCells) -> tuple[dict[str, list[_Band]], list[int]]:
    """Returns the bands of each level of `by`, and the numbers of the rows that are no band."""
    levels, left_out, problems = defaultdict(list), [], []
    for cell in found.cells:
        lacks = declared.ages if not cell.ages else declared.by if not cell.level else None
        is_heading = isnan(cell.value) and not is_band(cell.ages) and not re.match("[0-9]", cell.ages)
        if is_no_band(cell.ages) or is_heading or (lacks and _is_total(found, cell)):
            left_out.append(cell.row)
            continue
        try:
            if lacks:
                raise ValueError(f"'{lacks}' is missing. Fill it in, or remove the row if no risk needs it.")
            if cell.value < 0:
                raise ValueError(
                    f"a rate cannot be negative, but '{cell.column}' is {cell.value:g}. Correct it."
                )
            levels[cell.level].append(_Band(*band(cell.ages), cell))
        except ValueError as error:
            problems.append(Problem(f"{place(str(declared.table), [cell.row])}: {error}"))
    raise_any(list(dict.fromkeys(problems))[:_MOST_PROBLEMS])
    if not levels:
        raise InputError(f"'{declared.ages}' of {declared.table} holds no band of age, such as 50-54.")
    return levels, list(dict.fromkeys(left_out))


def _is_total(found: RateCells, cell: RateCell) -> bool:
    """Looks for a word such as "Total" in any column of the row: CDC WONDER has it under Notes."""
    return any(is_no_band(found.text(name, cell)) for name in found.texts.names)


def _as_meant(bands: Sequence[_Band]) -> list[_Band]:
    """Reads two styles that only the whole table shows: in 0-, 5-, 10- and in 0-5, 5-10, 10-15, a band ends
    where the next one starts."""
    starts = {each.start for each in bands}
    ranges = [each for each in bands if re.search("[0-9] ?([-–]|to) ?[0-9]", each.cell.ages)]
    inner = [each for each in ranges if each.start < max(starts)]
    share_ends = len(inner) > 1 and all(each.start < each.end - 1 in starts for each in inner)

    def end(band: _Band) -> float:
        if band.cell.ages.endswith(("-", "–")):
            return min((start for start in starts if start > band.start), default=inf)
        return band.end - 1 if share_ends and band in ranges else band.end

    return sorted(each._replace(end=end(each)) for each in bands)


def _finest(declared: RateTable, found: RateCells, bands: Sequence[_Band]) -> list[_Band]:
    """Leaves out each band that contains another, as 15-49 does, and refuses any other overlap."""
    for earlier, later in pairwise(bands):
        if earlier[:2] == later[:2]:
            twins = [each.cell for each in bands if each[:2] == earlier[:2]]
            cure = telling_apart(found, twins, declared)
            raise InputError(f"{_both(declared, earlier, later)} overlap, since they are the same. {cure}")
    finest = [a for a in bands if not any(a.start <= b.start and b.end <= a.end for b in bands if b is not a)]
    for earlier, later in pairwise(finest):
        if earlier.end > later.start:
            raise InputError(_overlap(declared, earlier, later))
    if bands[0].start < finest[0].start:
        raise InputError(_overlap(declared, bands[0], finest[0]))
    return finest


def _both(declared: RateTable, first: _Band, second: _Band) -> str:
    where = place(str(declared.table), sorted({first.cell.row, second.cell.row}))
    return f"{where}: the bands '{first.cell.ages}' and '{second.cell.ages}'"


def _overlap(declared: RateTable, first: _Band, second: _Band) -> str:
    return (
        f"{_both(declared, first, second)} overlap. A band includes its last year, so 50-54 is followed by "
        "55-59. Correct them, or leave one out with `where`."
    )


def _are_probabilities(declared: RateTable, found: RateCells, bands: Sequence[_Band]) -> bool:
    """Tells whether a life table holds probabilities, by the column's name or an indicator column."""
    ends = bands[0].cell, bands[-1].cell
    if declared.key != "mortality":
        return False
    indicators = ({found.text(name, cell) for cell in ends} for name in found.other_columns)
    names = [ends[0].column, *(texts.pop() for texts in indicators if len(texts) == 1)]
    return names[0].lower() in ("q", "nq") or any(map(_PROBABILITY.search, names))


def _conversion_note(declared: RateTable, bands: Sequence[_Band]) -> Note:
    """Notes the conversion to rates, and warns if a wide band's probability might be a yearly one."""
    last = bands[-1].cell
    yearly = all(each.end - each.start in (1, inf) for each in bands)
    sure = yearly or last.value == declared.per or re.search("(?i)[n0-9]q", last.column)
    return Note.of(
        "probabilities" if sure else "probabilities_of_bands", file=declared.table, column=last.column
    )


def _age_rates(
    declared: RateTable,
    found: RateCells,
    finest: Sequence[_Band],
    every: Sequence[_Band],
    probabilities: bool,
) -> AgeRates:
    def pieces() -> Iterator[tuple[float, float, int, str]]:
        for earlier, each in zip([None, *finest], finest, strict=False):
            if earlier and earlier.end < each.start:
                yield earlier.end, nan, each.cell.row, _gap(declared, earlier, each, every)
            rate, reason = _rate(declared, found, each, probabilities)
            yield each.start, rate, each.cell.row, reason

    starts, rates, rows, reasons = zip(*pieces(), strict=True)
    columns = " to ".join(dict.fromkeys((finest[0].cell.column, finest[-1].cell.column)))
    return AgeRates((*starts, finest[-1].end), rates, rows, columns, reasons)


def _rate(declared: RateTable, found: RateCells, band: _Band, probability: bool) -> tuple[float, str]:
    """Returns the rate per person-year, or NaN and the reason why there is none."""
    cell, value = band.cell, band.cell.value / declared.per
    holds = f"{place(str(declared.table), [cell.row])}: '{cell.column}'"
    if isnan(value):
        text = found.text(cell.column, cell)
        return nan, f"{holds} {f'holds {text[:40]!r}' if text else 'is missing'}. {_filling(found, cell)}"
    if not probability:
        return value, ""
    if value > 1:
        raise InputError(
            f"{holds} is a probability of dying, but {cell.value:g} per {declared.per:g} is above 1. Correct "
            "`per`: a life table's probabilities are per 1, 1000 or 100000."
        )
    if value == 1 or band.end == inf:
        return nan, f"{holds} is a probability, which gives no rate for the last band. Use the column mx."
    return -log1p(-value) / (band.end - band.start), ""


def _filling(found: RateCells, cell: RateCell) -> str:
    """Advises how to fill a gap. A publisher may withhold a rate from few cases, and still give the cases."""
    columns = count_columns(found.texts.names)
    if all(name and found.text(name, cell)[:1].isdigit() for name in columns):
        return quotient_advice(*columns)
    return "Write the rate there (0 if nobody was counted), or export more years or wider bands."


def _gap(declared: RateTable, earlier: _Band, later: _Band, every: Sequence[_Band]) -> str:
    for wide in every:
        if wide.start <= earlier.end < wide.end:
            return _overlap(declared, wide, earlier if wide.start < earlier.end else later)
    cure = "Add the row that is missing, or correct the bands."
    if earlier.end - earlier.start == 1:
        cure += " A lone number is one year: if it starts a wider band, write the band out, as in 50-54."
    ages = f"from age {earlier.end:g} up to {later.start:g}"
    return f"{_both(declared, earlier, later)} leave a gap, {ages}. {cure}"
