"""What a forest plot holds: its rows, and a column with a scale for each quantity."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite

from casebound.quantities import QUANTITIES
from casebound.report.content.estimates import Units
from casebound.report.content.view import View
from casebound.report.figures.captions import axis_unit, interval_name
from casebound.report.figures.marks import ends
from casebound.report.figures.scales import Scale, scale_for, sharing_a_scale
from casebound.results.records import Result

_STRETCH = 3  # an open-ended row may stretch an axis this many times, and is cut beyond that
_UNEVEN = 25  # rows whose sizes differ more get a log axis


@dataclass(frozen=True)
class Row:
    heading: str  # shown once above the rows that share it
    label: str
    detail: str
    results: Mapping[str, Result]  # by the column's quantity
    quoted: Mapping[str, float] = field(default_factory=dict)  # values from elsewhere, likewise


@dataclass(frozen=True)
class Column:
    quantity: str
    title: str
    detail: str
    unit: str
    scale: Scale
    units: Units = field(default_factory=Units)


def columns_for(
    view: View, contrast: str, quantities: Sequence[str], rows: Sequence[Row], units: Units
) -> list[Column]:
    columns = []
    for quantity in quantities:
        shared = sharing_a_scale(quantity)
        results = [row.results[q] for row in rows for q in shared if q in row.results]
        quoted = [row.quoted[q] for row in rows for q in shared if q in row.quoted]
        values, log = _reach(quantity, results, quoted)
        scale = scale_for(quantity, values, units.of(quantity), log)
        detail = view.profile(contrast, side) if (side := QUANTITIES[quantity].profile) else ""
        unit = axis_unit(view, quantity, units, scale.log)
        columns.append(Column(quantity, QUANTITIES[quantity].label, detail, unit, scale, units))
    return columns


def _reach(quantity: str, results: Sequence[Result], quoted: Sequence[float]) -> tuple[list[float], bool]:
    """The values that an axis must hold, and whether they need a log scale.

    Bounds that reach 0 or infinity, as those under `unknown` do, must not squash the informative ones.
    """
    every = [*quoted, *(end for result in results for end in ends(result))]
    informative = [r for r in results if all(e and isfinite(e) for e in (r.bound_lower, r.bound_upper))]
    if QUANTITIES[quantity].kind == "ratio" or not informative:
        return every, False
    values = [*quoted, *(end for result in informative for end in ends(result))]
    sizes = [result.bound_upper for result in informative]
    if min(values) > 0 and max(sizes) > _UNEVEN * min(sizes):
        return values, True
    reach = _STRETCH * max(abs(value) for value in values if isfinite(value))
    return [*values, *(value for value in every if abs(value) <= reach)], False


def interval_of(view: View, rows: Iterable[Row]) -> str:
    return interval_name(view, (result.at_least for row in rows for result in row.results.values()))
