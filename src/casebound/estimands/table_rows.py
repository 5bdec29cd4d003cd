"""Which rows of a table of rates a level of `by` and a span of ages take."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import inf

from casebound.config.assumptions import Assumption
from casebound.config.rate_tables import AgeRates, RateTable
from casebound.errors import InputError, Key, Problem, listing
from casebound.extracts.spelling import sex_in
from casebound.extracts.table import Levels
from casebound.results.records import TableRows

Spans = Mapping[str, tuple[float, float]]


def rates_of_level(table: RateTable, levels: Levels | None, level: str, subject: str, key: Key) -> AgeRates:
    """Finds the rates for one of the extract's `levels`. `subject` names that level in an error."""
    if not (table.by and levels):
        return table.by_level[""]
    entries = [each for each in table.by_level if levels.find(each) == levels.names.index(level)]
    if not entries and (sex := _sexes(levels.names).get(level)):
        entries = [each for each, found in _sexes(list(table.by_level)).items() if found == sex]
    if len(entries) != 1:
        message = (
            f"{subject} matches {'several levels' if entries else 'no level'} of '{table.by}' in "
            f"{table.table}. That has {listing(table.by_level)}. Spell the levels alike in both files, as "
            "`recode` under `derive` can, or add its rates."
        )
        raise InputError(Problem(message, (*key, "by")))
    return table.by_level[entries[0]]


def _sexes(names: Sequence[str]) -> dict[str, str | None]:
    """Says which sex each one-word level is. M is male only beside a female, since it may be for mujer."""
    sexes = {name: sex_in(name) for name in names if name.isalpha()}
    return {name: sex for name, sex in sexes.items() if len(name) > 1 or "female" in sexes.values()}


def require_covered(table: RateTable, rates: AgeRates, spans: Spans, key: str) -> None:
    """Refuses spans that need a rate which the table lacks. `key` is the study's key that declares them.

    The ages between two spans count too, since the figure by age runs through them.
    """
    youngest = min((start for start, _ in spans.values()), default=0)
    for (low, high), reason in zip(pairwise(rates.edges), rates.reasons, strict=False):
        for span in (span for span, (_, end) in spans.items() if reason and low < end and high > youngest):
            message = (
                f"{reason} Or keep `{key}` clear of the ages from {low:g}{f' to {high:g}' * (high < inf)}."
            )
            raise InputError(Problem(message, (key, span)))
    for span, (start, end) in spans.items():
        if start < rates.edges[0] or end > rates.edges[-1]:
            row, edge = (0, "starts at") if start < rates.edges[0] else (-1, "ends before")
            message = (
                f"{table.table}, row {rates.rows[row]}: the table {edge} age {rates.edges[row]:g}, so it "
                f"does not cover {start:g} to {end:g}. Shorten the span, or add the bands."
            )
            if list(rates.edges) in [list(range(1, top)) for top in (19, 20, 21)]:
                message += " If the numbers stand for five-year bands, as in CI5, write 0-4 for 1, and so on."
            raise InputError(Problem(message, (key, span)))


def rows_used(
    name: str, assumption: Assumption, key: str, stratum: str, rates: AgeRates, spans: Spans
) -> Iterator[TableRows]:
    """Gives the rows that each span takes of the assumption's table under `key`. A single rate has none."""
    table = assumption.rate_tables.get(key)
    if table and table.table:
        for span, (start, end) in spans.items():
            bands = zip(rates.rows, pairwise(rates.edges), strict=True)
            rows = sorted({row for row, (low, high) in bands if low < end and high > start})
            yield TableRows(name, key, table.table, rates.column, stratum, span, tuple(rows))
