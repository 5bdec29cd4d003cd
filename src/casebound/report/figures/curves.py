"""Each quantity against the assumed value."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import isfinite

from casebound.config.assumptions import PARAMETERS, SCALE
from casebound.quantities import QUANTITIES, RATES, RISKS
from casebound.report.content.document import passage
from casebound.report.content.view import View
from casebound.report.content.vocabulary import AXES
from casebound.report.content.words import competing_risks
from casebound.report.figures import key
from casebound.report.figures.captions import axis_unit, horizons, interval_name, listed
from casebound.report.figures.drawing import Drawing, pages
from casebound.report.figures.panel import BAND, Panel
from casebound.report.figures.scales import Scale, scale_for, sharing_a_scale
from casebound.report.figures.sheet import (
    BODY,
    GREY,
    HEADING,
    MARGIN,
    NO_EFFECT,
    SMALL,
    VERMILION,
    WIDTH,
    Box,
    Pen,
    Sheet,
)
from casebound.results.curves import Curve, TippingPoint
from casebound.results.place import Scope

DECLARED = Pen(0, fill="#c9a227", opacity=0.16)
THRESHOLD = Pen(5, VERMILION, width=0.9, dashes=(5, 2))
TIPPING = Pen(8, VERMILION, "#ffffff", width=1)

_EDGES = ((), (3, 1.5), (0.8, 1.2), (5, 1.5, 1, 1.5), (7, 2))  # tell one declared range from another
_CELLS = 6  # strata and periods on one page
_BEYOND = 4  # a log axis reaches this many times beyond the declared values
_SMALL = 0.05  # shares below this would be lost on an axis from 0 to 1


def drawings(view: View, contrast: str) -> Iterator[Drawing]:
    axes: dict[tuple[str, ...], list[Curve]] = {}
    for curve in view.findings.curves:
        if curve.contrast == contrast:
            axes.setdefault((curve.parameter, *curve.declared), []).append(curve)
    for axis, curves in axes.items():
        shared = sum(other[0] == axis[0] for other in axes) > 1
        curves.sort(key=lambda curve: bool(curve.stratum))
        for number, part, page in pages(curves, _CELLS):
            quantities = [_quantities(view, curve, every=len(curves) == 1) for curve in page]
            shown = listed(dict.fromkeys(quantity for own in quantities for quantity in own))
            along = _axis_title(view, curves[0])
            along = along[0].lower() + along[1:]
            yield Drawing(
                view.findings.study,
                contrast,
                ("against", *(axis if shared else axis[:1]), *number),
                _caption(view, page, along) + part,
                f"Line charts of the {shown} against the {along}.{part}",
                partial(_draw, view, page, quantities),
            )


def _quantities(view: View, curve: Curve, every: bool) -> list[str]:
    """Where there are several strata or periods, only the main ones and any with a threshold."""
    main = RISKS if RISKS.reference in curve.bands else RATES
    further = [quantity for quantity in QUANTITIES if every]
    if every and (ratio := curve.bands.get("risk_ratio")) and min(ratio.lower) < 1 >= max(ratio.upper):
        further.remove("attributable_fraction_exposed")  # negative, so the tables do not show it either
    wanted = (*main, *view.contrasts[curve.contrast].thresholds, *further)
    return [quantity for quantity in dict.fromkeys(wanted) if quantity in curve.bands]


def _axis_title(view: View, curve: Curve) -> str:
    if not curve.relative:
        return AXES[curve.parameter]
    names = ", ".join(f"“{view.assumption_name(name)}”" for name in curve.declared)
    return f"{AXES[curve.parameter]}, as a multiple of the values in {names}"


def _caption(view: View, curves: Sequence[Curve], along: str) -> str:
    first = curves[0]
    return passage(
        f"How the results for {view.comparison(first.contrast)} depend on the {along}.",
        horizons(view, (Scope(c.stratum, c.period) for c in curves if "risk_reference" in c.bands)),
        competing_risks.for_a_caption(view, first.declared if "risk_reference" in first.bands else ()),
        "The line gives each quantity if that value were known, and the pale band its pointwise "
        f"{_interval(view, curves)}.",
        "Where a range remains, two lines enclose the bounds." * any(map(_is_range, curves)),
        "Upright lines and shading mark what was declared; the rest is exploration." * bool(first.declared),
        "A long-dashed line is a threshold, and a circle marks where the quantity passes it."
        * any(_tipping_points(view, curve) for curve in curves),
        "Each row of panels has its own scales." * (len(curves) > 1),
    )


def _is_range(curve: Curve) -> bool:
    return any(band.lower != band.upper for band in curve.bands.values())


def _interval(view: View, curves: Sequence[Curve]) -> str:
    return interval_name(view, map(_is_range, curves))


def _tipping_points(view: View, curve: Curve) -> list[TippingPoint]:
    own = (curve.contrast, curve.parameter, curve.relative, curve.stratum, curve.period)
    return [
        point
        for point in view.findings.tipping_points
        if (point.contrast, point.parameter, point.relative, point.stratum, point.period) == own
        and {*curve.declared} <= {*point.assumptions}
        and point.quantity in curve.bands
    ]


def _crossings(point: TippingPoint) -> list[float]:
    return [edge for stretch in point.value_passes for edge in stretch if edge not in point.searched]


def _across(curve: Curve, points: Sequence[TippingPoint]) -> Scale:
    declared = [end for ends in curve.declared.values() for end in ends]
    share = PARAMETERS.get(curve.parameter, SCALE).top == 1 and not curve.relative
    if share and min((high for _, high in curve.declared.values()), default=1) >= _SMALL:
        return Scale(0, 1)
    marked = [*declared, *(edge for point in points for edge in _crossings(point))]
    low, high = min(marked, default=0) / _BEYOND, max(marked, default=curve.x[-1]) * _BEYOND
    return Scale(max(low, curve.x[0]), min(high, curve.x[-1]), log=True)


def _up(curve: Curve, quantity: str, across: Scale, thresholds: Sequence[float], factor: int) -> Scale:
    bands = [curve.bands[name] for name in sharing_a_scale(quantity) if name in curve.bands]
    inside = [i for i, x in enumerate(curve.x) if across.holds(x)]
    bounds = [ends[i] for band in bands for ends in (band.lower, band.upper) for i in inside]
    limits = [ends[i] for band in bands for ends in (band.ci_lower, band.ci_upper) for i in inside]
    if quantity == "number_needed":
        # It runs off to infinity wherever the difference nears 0, but the declared stretch must show.
        marked = [i for i in inside if any(curve.x[i] in ends for ends in curve.declared.values())]
        declared = [bands[0].upper[i] for i in marked]
        reaches = [100 * min(bounds), *(2 * _BEYOND * value for value in declared)]
        reach = max(filter(isfinite, reaches), default=1)
        values = [value for value in (*bounds, *limits) if value <= reach]
        return scale_for(quantity, [*values, *thresholds], log=True)
    values = [value for value in (*bounds, *limits, *thresholds) if isfinite(value)]
    log = across.log and 0 < 10 * min(values, default=0) < max(values, default=0)
    return scale_for(quantity, values, factor, log)


def _draw(view: View, curves: Sequence[Curve], quantities: Sequence[Sequence[str]]) -> Sheet:
    sheet = Sheet()
    for curve, own in zip(curves, quantities, strict=True):
        across = 3 if len(own) in (5, 6, 9) else min(len(own), 4)
        pitch, height = (WIDTH - 2 * MARGIN) / across, 88 if len(curves) == 1 else 56
        if len(curves) > 1 or curve.stratum or curve.period:
            sheet.heading(view.scope_name(Scope(curve.stratum, curve.period)))
        type = HEADING if len(curves) == 1 else BODY
        for first in range(0, len(own), across):
            titles = {q: type.lines(QUANTITIES[q].label, pitch - 6) for q in own[first : first + across]}
            top = sheet.height + type.leading * max(map(len, titles.values()))
            for i, (quantity, lines) in enumerate(titles.items()):
                left = MARGIN + i * pitch
                sheet.write(lines, left, top - type.leading * len(lines), type)
                _add_panel(view, sheet, (left, top, left + pitch - 12, top + 14 + height), curve, quantity)
            sheet.height = top + 14 + height + 20
    title = _axis_title(view, curves[0])
    if any(_across(curve, _tipping_points(view, curve)).log for curve in curves):
        title += ", log scale"
    sheet.axis_title(title)
    key.add_key(sheet, _key(view, sheet, curves))
    return sheet


def _add_panel(view: View, sheet: Sheet, room: Box, curve: Curve, quantity: str) -> None:
    points = _tipping_points(view, curve)
    x, own = _across(curve, points), [point for point in points if point.quantity == quantity]
    units = view.units(curve.contrast)
    y = _up(curve, quantity, x, [point.threshold for point in own], units.of(quantity))
    unit = axis_unit(view, quantity, units, y.log)
    left, top, right, bottom = room
    top = max(sheet.write(SMALL.lines(unit, right - left + 10), left, top, SMALL), top + SMALL.leading)
    panel = Panel.within(sheet, (left, top + 6, right, bottom), x, y)
    for number, (low, high) in enumerate(curve.declared.values()):
        if low < high:
            sheet.box(DECLARED, *panel.at(max(low, x.low), y.high), *panel.at(min(high, x.high), y.low))
        for end in sorted({low, high}):
            panel.upright(_edge(number), end)
    if (null := QUANTITIES[quantity].null) is not None:
        panel.level(NO_EFFECT, null)
    panel.band(BAND, curve.x, curve.bands[quantity])
    for point in own:
        panel.level(THRESHOLD, point.threshold)
        for edge in _crossings(point) if y.holds(point.threshold) else ():
            sheet.marker(TIPPING, *panel.at(edge, point.threshold), 2.1)


def _edge(number: int) -> Pen:
    return Pen(4, GREY, width=0.6, dashes=_EDGES[number % len(_EDGES)])


def _declared_symbol(number: int, a_range: bool, sheet: Sheet, x: float, y: float) -> None:
    if a_range:
        sheet.box(DECLARED, x - 6, y - 5, x + 6, y + 5)
    for edge in (x - 6, x + 6) if a_range else (x,):
        sheet.draw(_edge(number), ((edge, y - 5), (edge, y + 5)))


def _key(view: View, sheet: Sheet, curves: Sequence[Curve]) -> dict[str, key.Symbol]:
    used = {shape.pen for shape in sheet.shapes}
    entries = {"If the value were known": key.line(BAND.edge)}
    if BAND.bounds in used:
        entries["Bounds"] = key.patch(BAND.bounds)
    entries[f"Pointwise {_interval(view, curves)}"] = key.patch(BAND.interval)
    for number, name in enumerate(curves[0].declared):
        a_range = any(len({*curve.declared[name]}) > 1 for curve in curves)
        entries[f"Declared: {view.assumption_name(name)}"] = partial(_declared_symbol, number, a_range)
    if THRESHOLD in used:
        entries["Threshold"] = key.line(THRESHOLD)
    if TIPPING in used:
        entries["Tipping point"] = key.marker(TIPPING, 2.1)
    return entries
