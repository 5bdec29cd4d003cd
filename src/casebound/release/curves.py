"""The curves and tipping points of a release. None is drawn through an estimate that is withheld."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import TypeVar

from casebound.extracts.table import Numbers
from casebound.quantities import QUANTITIES
from casebound.release.people import people_in
from casebound.release.rounding import coarse
from casebound.release.withholding import ACROSS_SUBGROUPS, OF_ALL_LEVELS, Verdicts
from casebound.results.curves import Curve, DoseCurve, StrengthCurve, TippingPoint, bands_at
from casebound.results.records import Findings

Along = TypeVar("Along", Curve, StrengthCurve)
Stretches = tuple[tuple[float, float], ...]


def with_curves_shown(safe: Findings, verdicts: Verdicts) -> Findings:
    """Keeps the curves and tipping points that pass through no withheld estimate."""
    gone = {(r.contrast, r.stratum, r.period, r.quantity) for r in safe.results if r.id in verdicts.reasons}
    # A curve has quantities that no row has, so those that need a level stand or fall together.
    apart = {OF_ALL_LEVELS, *ACROSS_SUBGROUPS}
    closed = {row[:3] for row in gone if QUANTITIES[row[3]].needs_assumption and row[3] not in apart}
    places = {(r.contrast, r.stratum, r.period) for r in safe.results if r.id not in verdicts.reasons}

    def is_shown(record: Curve | StrengthCurve | TippingPoint, quantity: str) -> bool:
        place = (record.contrast, record.stratum, record.period)
        return place in places and place not in closed and (*place, quantity) not in gone

    def along(curves: Sequence[Along]) -> Iterator[Along]:
        for curve in curves:
            if bands := {name: band for name, band in curve.bands.items() if is_shown(curve, name)}:
                yield replace(curve, bands=bands)

    return replace(
        safe,
        curves=tuple(along(safe.curves)),
        strength_curves=tuple(along(safe.strength_curves)),
        tipping_points=tuple(_tipping(p) for p in safe.tipping_points if is_shown(p, p.quantity)),
        dose_curves=tuple(_doses(safe, verdicts)),
    )


def _tipping(point: TippingPoint) -> TippingPoint:
    def inward(stretches: Stretches) -> Stretches:
        """Rounds inward, so that every value named does pass. The search's ends come from the config."""
        rounded = (
            tuple(
                x if x in point.searched else coarse(x, way)
                for x, way in zip(ends, (ROUND_CEILING, ROUND_FLOOR), strict=True)
            )
            for ends in stretches
        )
        return tuple((low, high) for low, high in rounded if low <= high)

    return replace(
        point, value_passes=inward(point.value_passes), interval_passes=inward(point.interval_passes)
    )


def _doses(safe: Findings, verdicts: Verdicts) -> Iterator[DoseCurve]:
    """Cuts each dose curve where enough cases and referents still lie beyond it."""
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
            yield replace(curve, x=tuple(curve.x[i] for i in inside), bands=bands_at(curve.bands, inside))
