"""The values behind the slider. They are rounded here, so that the page only has to pick among them."""

from collections.abc import Iterator

from casebound.quantities import QUANTITIES
from casebound.report.content.digits import Precision, brief, written
from casebound.report.content.document import Explorer, Gauge
from casebound.report.content.estimates import Estimates, style_of
from casebound.report.content.tables.headings import headline_quantities, quantity_heading
from casebound.report.content.view import View
from casebound.report.content.vocabulary import AXES
from casebound.results.curves import Curve
from casebound.results.place import Scope


def explorers(view: View, contrast: str) -> Iterator[Explorer]:
    """One for each axis. Its curves differ only in their stratum and period."""
    axes: dict[tuple[object, ...], list[Curve]] = {}
    for curve in sorted(view.findings.curves, key=lambda curve: bool(curve.stratum)):
        if curve.contrast == contrast:
            axes.setdefault((curve.parameter, curve.x, *curve.declared), []).append(curve)
    lead = view.lead(contrast)
    for curves in sorted(axes.values(), key=lambda curves: lead not in curves[0].declared):
        first = curves[0]
        assumption = next((name for name in view.study.assume if name in first.declared), "")
        axis = AXES[first.parameter]
        yield Explorer(
            f"{axis}, as a multiple of the declared values" if first.relative else axis,
            view.assumption_name(assumption),
            tuple(brief(x, 6) for x in first.x),
            tuple(_view(view, curve, assumption) for curve in curves),
        )


def _view(view: View, curve: Curve, assumption: str) -> tuple[str, tuple[int, int], tuple[Gauge, ...]]:
    scope = Scope(curve.stratum, curve.period)
    declared = view.at(curve.contrast, assumption, scope, view.units(curve.contrast))
    low, high = curve.declared.get(assumption, (curve.x[0], curve.x[-1]))
    quantities = headline_quantities(curve.bands)
    gauges = tuple(_gauge(view, curve, quantity, declared, low == high) for quantity in quantities)
    return view.scope_name(scope), (curve.x.index(low), curve.x.index(high)), gauges


def _gauge(view: View, curve: Curve, quantity: str, declared: Estimates, a_point: bool) -> Gauge:
    band, per = curve.bands[quantity], declared.units.of(quantity)
    row = declared.rows.get(quantity)
    bounds = (per * min(band.lower), per * max(band.upper))
    of_curve = Precision.of(style_of(quantity), bounds, bounds, view.run.digits)
    precision = declared.precision(quantity) if row else of_curve
    same = row is not None and (row.at_least or a_point)  # a prior is not the range that it spans
    return Gauge(
        quantity_heading(view, quantity, declared.units),
        declared.entry(quantity),
        (per * row.bound_lower, per * row.bound_upper) if row else None,
        (declared.text(quantity), declared.text(quantity, True)) if same else (),
        {end: tuple(written(precision.rounded(per * v)) for v in own) for end, own in vars(band).items()},
        QUANTITIES[quantity].kind == "ratio",
    )
