"""Warns of rates that no population has, and of a column that seems to hold something other than rates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from math import exp, isnan

from casebound.config.assumptions import Assumption
from casebound.config.rate_tables import RateTable
from casebound.extracts.table import place
from casebound.preparation.rate_tables.cells import RateCell, RateCells
from casebound.results.notes import Note

_RAREST = 5e-7  # a year, at a disease's peak: 0.05 per 100,000
_PEAK = 6  # times the rates on both sides. A slipped decimal point gives more, though rates rise with age
_STEADY = 2e-3  # a year. A lower rate may rest on a few cases, and jump by chance
_COUNTS = re.compile(r"(?i)n|(new )?cases|counts?|deaths|number( of .*)?|n?[dlet]x|population")
_RATES = re.compile(r"(?i)\brate|^n?mx$|^population$|person.years")
_PER = re.compile(r"(?i)per[ _]?(10*(?:[ ,._]000)*)(?![0-9]| ?[km]\b| ?mil|[\^e])")


def rate_table_notes(assumptions: Mapping[str, Assumption]) -> Iterator[Note]:
    for name, assumption in assumptions.items():
        for declared in assumption.rate_tables.values():
            yield from declared.notes
            if declared.table or assumption.registry:  # otherwise the unit of time is the study's own
                yield from _absurd_rates(declared, name)


def _absurd_rates(declared: RateTable, assumption: str) -> Iterator[Note]:
    key, per, deaths = declared.key, declared.per, declared.key == "mortality"
    bands = [
        (start, rate, row)
        for rates in declared.by_level.values()
        for start, rate, row in zip(rates.edges, rates.rates, rates.rows or [0], strict=False)
        if not isnan(rate)
    ]
    # Among the few who are over 95, a national life table does have death rates above 1.
    if high := sorted({row for start, rate, row in bands if rate > (10 if deaths and start >= 95 else 1)}):
        where = place(declared.table, high) if declared.table else None
        yield Note.of("rate_above_one", assumption=assumption, key=key, setting=per, where=where)
    elif deaths and any(rate > 0.5 for start, rate, _ in bands if 0 < start < 50):
        yield Note.of("most_die_young", assumption=assumption, setting=per)
    older = [each for each in bands if each[0] >= 40 and deaths] or bands
    low = [rate < (_fewest_deaths(start) if deaths else _RAREST) for start, rate, _ in older if rate]
    if low and (2 * sum(low) > len(low) if deaths else all(low)):
        highest = 100_000 * max(rate for _, rate, _ in bands)
        yield Note.of("rates_too_low", assumption=assumption, key=key, setting=per, highest=highest)


def _fewest_deaths(age: float) -> float:
    """Returns a tenth of a very low death rate: one of 1 in 1,000 at age 50 that doubles every 7 years."""
    return max(1e-5, 1e-4 * exp((min(age, 90) - 50) / 10))


def doubts_of_column(declared: RateTable, found: RateCells, cells: Sequence[RateCell]) -> Iterator[Note]:
    """Warns if a column seems not to hold the declared rates. `cells` are one level's, in order of age."""
    file, column = declared.table, cells[0].column
    values = [cell.value for cell in cells if not isnan(cell.value)]
    if (stated := _PER.search(column)) and float(re.sub(r"\D", "", stated[1])) != declared.per:
        yield Note.of("per_unlike_column", file=file, column=column, setting=declared.per)
    is_named_so = _COUNTS.fullmatch(column) and any(map(_RATES.search, found.other_columns))
    is_across = cells[-1].column != column
    if (is_named_so or is_across) and all(float(value).is_integer() for value in values):
        yield Note.of("counts_as_rates", file=file)
    for before, cell, after in zip(cells, cells[1:], cells[2:], strict=False):
        stands_out = all(0 < _PEAK * each.value < cell.value for each in (before, after))
        if stands_out and _STEADY < cell.value / declared.per < 1:  # a higher one is judged by its size
            yield Note.of("rate_stands_out", file=file, where=place(str(file), [cell.row]), limit=_PEAK)
    ends_in_one = len(values) > 5 and values[-1] == declared.per > max(values[:-1])
    if declared.key == "mortality" and ends_in_one and not re.search(r"(?i)mx|rate", column):
        yield Note.of("may_be_probabilities", file=file, column=column)
