"""The curves and tipping points of a release. None is drawn through an estimate that is withheld."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any, TypeVar

from casebound.extracts.table import Numbers
from casebound.quantities import QUANTITIES
from casebound.release.people import people_in
from casebound.release.rounding import coarse, coarse_bands, only
from casebound.release.withholding import ACROSS_SUBGROUPS, OF_ALL_LEVELS, Verdicts
from casebound.results.curves import Curve, DoseCurve, StrengthCurve, TippingPoint
from casebound.results.records import Findings

Along = TypeVar("Along", Curve, StrengthCurve)
Stretches = tuple[tuple[float, float], ...]


def curves_of(safe: Findings, verdicts: Verdicts) -> dict[str, tuple[Any, ...]]:
    """By the field of the findings that holds them."""
    gone = {(r.contrast, r.stratum, r.period, r.quantity) for r in safe.results if r.id in verdicts.reasons}
    # A curve has quantities that no row has, so those that need a level stand or fall together.
    apart = {OF_ALL_LEVELS, *ACROSS_SUBGROUPS}
    closed = {row[:3] for row in gone if QUANTITIES[row[3]].needs_assumption and row[3] not in apart}
    places = {(r.contrast, r.stratum, r.period) for r in safe.results if r.id not in verdicts.reasons}

    def is_shown(record: Curve | StrengthCurve | TippingPoint, quantity: str) -> bool:
        place = (record.contrast, record.stratum, record.period)
        return place in places and place not in closed and (*place, quantity) not in gone

    def along(curves: Sequence[Along], listed: str) -> Iterator[Along]:
        for curve in curves:
            if bands := {name: band for name, band in curve.bands.items() if is_shown(curve, name)}:
                yield only(curve, f"contrast stratum period x declared {listed}", bands=coarse_bands(bands))

    return {
        "curves": tuple(along(safe.curves, "parameter relative")),
        "strength_curves": tuple(
            replace(curve, x=tuple(map(coarse, curve.x)), declared=coarse(curve.declared))
            for curve in along(safe.strength_curves, "assumption")
        ),
        "tipping_points": tuple(_tipping(p) for p in safe.tipping_points if is_shown(p, p.quantity)),
        "dose_curves": tuple(_doses(safe, verdicts)),
    }


def _tipping(point: TippingPoint) -> TippingPoint:
    def inward(stretches: Stretches) -> Stretches:
        """So that every value named does pass. The ends of the search come from the config."""
        rounded = (
            tuple(
                x if x in point.searched else coarse(x, way)
                for x, way in zip(ends, (ROUND_CEILING, ROUND_FLOOR), strict=True)
            )
            for ends in stretches
        )
        return tuple((low, high) for low, high in rounded if low <= high)

    return only(
        point,
        "contrast quantity threshold direction parameter relative assumptions stratum period searched",
        value_passes=inward(point.value_passes),
        interval_passes=inward(point.interval_passes),
    )


def _doses(safe: Findings, verdicts: Verdicts) -> Iterator[DoseCurve]:
    """Each ends where there are still enough cases and referents beyond it."""
    census = verdicts.census
    withheld = (
        row for row in safe.results if row.id in verdicts.reasons and not census.parts[row.contrast].by
    )
    gone = {
        (census.parts[r.contrast].contrast, r.assumption, r.stratum, r.period, r.quantity) for r in withheld
    }
    for curve in safe.dose_curves:
        place = (curve.contrast, curve.assumption, curve.stratum, curve.period)
        if curve.contrast in verdicts.parts or any((*place, quantity) in gone for quantity in curve.bands):
            continue
        [variable] = census.study.contrasts[curve.contrast].reference
        column = census.sample.variables[variable]
        assert isinstance(column, Numbers)
        beyond = (
            (*people_in(census.sample, column.values <= x), *people_in(census.sample, column.values >= x))
            for x in curve.x
        )
        inside = [i for i, people in enumerate(beyond) if min(people) >= verdicts.limit]
        if len(inside) > 1:
            x = tuple(curve.x[i] for i in inside)
            yield only(
                curve, "contrast assumption stratum period", x=x, bands=coarse_bands(curve.bands, inside)
            )
