"""The curves and tipping points of a release. None is drawn through an estimate that is withheld."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

from casebound.extracts.table import Numbers
from casebound.release.rounding import coarse, coarse_bands, only
from casebound.release.support import people_in
from casebound.release.withholding import Verdicts
from casebound.results.curves import Band, DoseCurve, TippingPoint
from casebound.results.records import Findings

Stretches = tuple[tuple[float, float], ...]


def curves_of(safe: Findings, verdicts: Verdicts) -> dict[str, tuple[Any, ...]]:
    """By the field of the findings that holds them."""
    rows = [(r.contrast, r.stratum, r.period, r.quantity, r.id in verdicts.reasons) for r in safe.results]
    gone = {row[:4] for row in rows if row[4]}
    places = {row[:3] for row in rows if not row[4]}

    def is_shown(record: Any, quantity: str) -> bool:
        place = (record.contrast, record.stratum, record.period)
        return place in places and (*place, quantity) not in gone

    def along(curves: Sequence[Any], listed: str) -> Iterator[Any]:
        for curve in curves:
            bands: Mapping[str, Band] = {q: band for q, band in curve.bands.items() if is_shown(curve, q)}
            if any(q.endswith("_ratio") for q in bands) and not any(
                (curve.contrast, curve.stratum, curve.period, q) in gone
                for q in ("risk_ratio", "rate_reference")
            ):
                yield only(curve, f"contrast stratum period x declared {listed}", bands=coarse_bands(bands))

    return {
        "curves": tuple(along(safe.curves, "parameter relative")),
        "strength_curves": tuple(along(safe.strength_curves, "assumption")),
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
    for curve in safe.dose_curves:
        own = (curve.contrast, curve.assumption, curve.stratum, curve.period)
        if (
            any(
                row.id in verdicts.reasons
                for row in safe.results
                if (census.parts[row.contrast].contrast, row.assumption, row.stratum, row.period) == own
                and row.quantity in curve.bands
                and not census.parts[row.contrast].by
            )
            or curve.contrast in verdicts.parts
        ):
            continue
        [variable] = census.study.contrasts[curve.contrast].reference
        column = census.sample.variables[variable]
        assert isinstance(column, Numbers)
        inside = [
            i
            for i, x in enumerate(curve.x)
            if min(
                n for side in (column.values <= x, column.values >= x) for n in people_in(census.sample, side)
            )
            >= verdicts.limit
        ]
        if len(inside) > 1:
            x = tuple(curve.x[i] for i in inside)
            yield only(
                curve, "contrast assumption stratum period", x=x, bands=coarse_bands(curve.bands, inside)
            )
