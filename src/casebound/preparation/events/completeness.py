"""Whether the events are all there, and each of them real: gaps in time, cancellations and repeats."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.errors import InputError
from casebound.extracts.cells import Cells, Source, Stored, first_rows
from casebound.extracts.dates import date_texts
from casebound.extracts.layout import matching
from casebound.extracts.table import as_number
from casebound.results.notes import Note

_FEWEST_DAYS = 20  # with events. A file with fewer is judged by its first and last alone
_THIN = 0.2  # of the events of the months around
_AROUND = 6  # months
_EXPECTED = 25  # events, which chance does not take from a file
_STRAY = 0.05  # of the days with events. Fewer beyond a gap are placeholders and slips, not the file's start
_QUANTITY = re.compile(r"(?i)quant|qty|amount|pack|tablets|ddd|antal|anzahl|menge|suppl|^(n|apk|units)$")
_FIRST_ROWS = 20_000


@dataclass(frozen=True)
class Coverage:
    """The days that a file covers. They are judged by its events in each month, not by its extremes."""

    span: Floats  # the first and the last
    gaps: Sequence[tuple[float, float]]  # the first and last day of each stretch within it that lacks events
    silences: Sequence[tuple[float, float]]  # likewise, where it has events but none of them counts
    slack: float  # a file's first event comes a little after its start, the more so the fewer its events are

    @classmethod
    def of(cls, days: Floats, events: Floats, counted: Floats) -> Self:
        """Judges the coverage from the ascending `days`, and the number of `events` on each.

        `counted` has the date of each event that the study uses.
        """
        slack = min(31, 7 * np.median(np.diff(days))) if len(days) > 1 else 0
        months = _months(days) - _months(days[0])
        start, stop, gaps = 0, len(days), []
        for run in _lacking(np.bincount(months, events)) if len(days) >= _FEWEST_DAYS else ():
            before, after = months.searchsorted(run).tolist()
            if before <= _STRAY * len(days):
                start = after
            elif after >= (1 - _STRAY) * len(days):
                stop = min(stop, before)
            else:
                gaps.append((days[before - 1] + 1, days[after] - 1))
        covered = slice(start, max(start + 1, stop))
        return cls(days[covered][[0, -1]], gaps, list(_silences(days[covered], counted)), slack)

    def warnings(self, first: Floats, last: Floats, column: str, file: tuple[str, ...]) -> Iterator[Note]:
        """Warns of windows, `first` to `last`, that the file does not cover. An open end need not be."""
        ends = np.array([first, last])
        outside = np.isfinite(ends) & (
            (ends < self.span[0] - self.slack) | (ends > self.span[1] + self.slack)
        )
        if rows := outside.any(axis=0).sum():
            yield Note.of(
                "window_not_covered", column=column, file=file, rows=rows, span=date_texts(self.span)
            )
        touched = {gap: (first <= gap[1]) & (last >= gap[0]) for gap in self.gaps}
        if gaps := _named(touched):
            rows = np.any(list(touched.values()), axis=0).sum()
            yield Note.of("window_in_a_gap", column=column, file=file, rows=rows, gaps=gaps)
        touched = {gap: np.logical_or(*((ends >= gap[0]) & (ends <= gap[1]))) for gap in self.silences}
        if gaps := _named(touched):
            yield Note.of("window_without_matches", column=column, file=file, gaps=gaps)


def _silences(days: Floats, counted: Floats) -> Iterator[tuple[float, float]]:
    """Yields the runs of months in which the matching events stop dead, as when keys or codes change."""
    counted = np.floor(counted[(counted >= days[0]) & (counted < days[-1] + 1)])
    if len(np.unique(counted)) < _FEWEST_DAYS:
        return
    months = _months(days) - _months(days[0])
    events = np.bincount(_months(counted) - _months(days[0]), minlength=months[-1] + 1)
    for start, stop in _lacking(events):
        first, after = months.searchsorted([start, stop]).tolist()
        if (
            stop - start >= _AROUND
            and not events[start + 1 : stop - 1].any()
            and after - first >= _FEWEST_DAYS
        ):
            yield days[first], days[after - 1]


def _months(days: Floats) -> Ints:
    return days.astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _named(touched: Mapping[tuple[float, float], Mask]) -> list[str]:
    return [" to ".join(date_texts(np.array(gap))) for gap, rows in touched.items() if rows.any()]


def _lacking(events: Floats) -> list[tuple[int, int]]:
    """Returns the runs of months that have far fewer events than those around, unless it is seasonal."""
    ranked = np.sort(events)
    typical = ranked[np.cumsum(ranked).searchsorted(ranked.sum() / 2)]  # the month of the median event
    thin, lacking = events < _THIN * typical, np.zeros(len(events), bool)
    first, last = np.flatnonzero(~thin)[[0, -1]]
    years = [thin[first:last][(month - first) % 12 :: 12] for month in range(12)]
    out_of_season = np.array([len(of_month) > 1 and of_month.all() for of_month in years])
    # A file that grows slowly is thin at first without lacking anything, so empty months are tried apart.
    for start, stop in (*_runs(thin), *_runs(events == 0)):
        sides = [events[max(0, start - _AROUND) : start], events[stop : stop + _AROUND]]
        around, inside = min(side.mean() for side in sides if len(side)), events[start:stop]
        edges = [
            edge for edge, side in zip((inside[:_AROUND], inside[-_AROUND:]), sides, strict=True) if len(side)
        ]
        is_abrupt = min(edge.mean() for edge in edges) < _THIN * around
        is_season = len(inside) < 12 and out_of_season[np.arange(start, stop) % 12].any()
        lacking[start:stop] |= is_abrupt and around * len(inside) >= _EXPECTED and not is_season
    return _runs(lacking)


def _runs(mask: Mask) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def possible_quantities(source: Source, used: Sequence[str]) -> list[str]:
    """Returns the other columns of numbers that are named like a quantity, or have some negative ones."""
    header, taken = source.header, {at for name in used for at in matching(source.header, name)}
    spare = [at for at, name in enumerate(header) if name and at not in taken and header.count(name) == 1]
    found = []
    with suppress(InputError):  # a column that the study does not use must not stop it
        for at, cells in first_rows(source, spare, _FIRST_ROWS).items() if spare else ():
            numbers = signed(cells)
            negative, positive = (numbers < 0).sum(), (numbers > 0).sum()
            if positive > negative and (negative or _QUANTITY.search(header[at])):
                found.append(header[at])
    return found


def signed(cells: Cells) -> Floats:
    """Returns each row's number, or NaN. Accounts write a negative one as 28- or (28)."""
    if isinstance(cells, Stored):
        return cells.values
    texts = (re.sub(r"^\((.*)\)$|^(.*)-$|^−(.*)", r"-\1\2\3", text) for text in cells.values.to_pylist())
    return np.array([*(as_number(text.replace(",", ".")) for text in texts), None], float)[cells.codes]


def cancellations(column: str, quantity: Floats, person: Ints) -> int:
    """Counts the negative quantities, if the column's name or their positive twins show them to cancel."""
    if not (negative := quantity < 0).any():
        return 0
    pairs = person + 1j * np.abs(quantity)
    twinned = np.isin(pairs[negative], pairs[quantity > 0]).mean()
    is_rare = negative.sum() < (quantity > 0).sum()
    return int(negative.sum()) if _QUANTITY.search(column) or (is_rare and twinned > 0.9) else 0


def repeated_in_parts(part: Ints, columns: Sequence[Floats]) -> Mask:
    """Marks the events that an earlier file has too, if they are too many of their own file to be chance."""
    _, first, same = np.unique(np.column_stack(columns), axis=0, return_index=True, return_inverse=True)
    repeated = part != part[first][same.ravel()]
    counts = np.bincount(part, repeated)
    return np.asarray(repeated & (counts > np.maximum(4, 0.02 * np.bincount(part)))[part])
