"""Each quantity against the assumed value: its tipping points, its curves, and the slider along them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import isfinite

from casebound.config.assumptions import PARAMETERS, SCALE
from casebound.quantities import CAUSAL, OF_ALL_LEVELS, QUANTITIES, RATES, RISKS
from casebound.report.digits import DOWN, UP, Precision, brief, significant, written
from casebound.report.document import (
    Block,
    Explorer,
    Gauge,
    Paragraph,
    ReportTable,
    capitalised,
    passage,
    row_of,
    section,
    with_commas,
)
from casebound.report.estimates import Estimates, style_of
from casebound.report.figures import key
from casebound.report.figures.drawing import Drawing, axis_unit, horizons, interval_name, listed, pages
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
from casebound.report.labels import AXES
from casebound.report.parts import by_contrast
from casebound.report.phrases import corrections_of, meaning_of, which_are_corrected, whose
from casebound.report.subject import Chapter, Subject, TerminalRow
from casebound.report.subjects import competing_risks
from casebound.report.table_parts import headline_quantities, quantity_heading
from casebound.report.view import View
from casebound.results.curves import Curve, TippingPoint
from casebound.results.place import Scope

_MOST_SENTENCES = 4


def tipping_blocks(views: Sequence[View], contrast: str) -> Iterator[Block]:
    """Gives each tipping point a sentence or, for many strata or groups, each threshold a table."""
    points = [(view, p) for view in views for p in view.findings.tipping_points if p.contrast == contrast]
    if len(points) <= _MOST_SENTENCES and not views[0].findings.group:
        yield from (Paragraph((tipping_sentence(view, point),)) for view, point in points)
        return
    questions: dict[tuple[str, str], list[tuple[View, TippingPoint]]] = {}
    for view, point in points:
        questions.setdefault((point.quantity, _varied(view, point)), []).append((view, point))
    for number, ((quantity, varied), answers) in enumerate(questions.items(), 1):
        name = _passing(quantity)
        yield ReportTable(
            views[0].table_name("tipping", contrast, str(number)),
            f"{name} {_threshold(*answers[0])}: for which values of {varied}",
            row_of("Where", "The estimate passes", "Its whole interval passes", "Searched"),
            tuple(
                row_of(_row_name(view, point), *_passes(point), _searched(point)) for view, point in answers
            ),
            range(1, 4),
            f"The comparison is {views[0].comparison(contrast)}.",
        )


def tipping_sentence(view: View, point: TippingPoint) -> str:
    name, where = _passing(point.quantity), view.where(Scope(point.stratum, point.period))
    value, interval = _passes(point)
    return (
        f"{name} {_threshold(view, point)}{f' ({where})' if where else ''}? "
        f"We tried values of {_varied(view, point)} from {_searched(point)}. "
        f"The estimate passes this threshold {value}. "
        f"Its whole {view.confidence} interval does so {interval}."
    )


def _passing(quantity: str) -> str:
    return QUANTITIES[quantity].label + " of the exposure as a whole" * (quantity == OF_ALL_LEVELS)


def _row_name(view: View, point: TippingPoint) -> str:
    return with_commas(view.group, view.where(Scope(point.stratum, point.period))) or "Overall"


def _threshold(view: View, point: TippingPoint) -> str:
    units = view.units(point.contrast)
    value = brief(point.threshold * units.of(point.quantity), 8)
    gap = "" if QUANTITIES[point.quantity].kind == "fraction" else " "
    said = f"{point.direction} {value}{gap}{view.unit(point.quantity, units)}".strip()
    confounding = view.project.assumptions[point.assumptions[0]].confounding
    corrections = corrections_of(view, point.assumptions[0])
    said = with_commas(said, corrections and f"if {corrections}")
    return f"{said}, if {confounding.describe()}" if confounding and point.quantity in CAUSAL else said


def _varied(view: View, point: TippingPoint) -> str:
    if point.relative:
        return f"a multiplier of what “{view.assumption_name(point.assumptions[0])}” declares"
    # An assumption with a further value of its own, such as cases_sampled, is searched apart.
    apart = len({p.assumptions for p in view.findings.tipping_points if not p.relative}) > 1
    names = ", ".join(f"“{view.assumption_name(name)}”" for name in point.assumptions)
    return meaning_of(view, point.assumptions[0], point.parameter) + (f" (as in {names})" if apart else "")


def _searched(point: TippingPoint) -> str:
    return " to ".join(map(brief, point.searched))


def _passes(point: TippingPoint) -> tuple[str, str]:
    """Says where the estimate passes, and where its interval does. A simulated edge has fewer digits."""
    return _stretches(point, point.value_passes, 3), _stretches(point, point.interval_passes, 2)


def _stretches(point: TippingPoint, stretches: tuple[tuple[float, float], ...], digits: int) -> str:
    """Words the stretches, rounded inward so that every value named does pass."""
    if stretches == (point.searched,):
        return "at every value"

    def stretch(low: float, high: float) -> str:
        fits = (n for n in range(digits, 9) if significant(low, n, UP) <= significant(high, n, DOWN))
        enough = next(fits, 9)
        if low == point.searched[0]:
            return f"up to {brief(high, enough, DOWN)}"
        start = f"from {brief(low, enough, UP)}"
        return f"{start} upward" if high == point.searched[1] else f"{start} to {brief(high, enough, DOWN)}"

    return " and ".join(stretch(*ends) for ends in stretches) or "at no value"


DECLARED = Pen(0, fill="#c9a227", opacity=0.16)
THRESHOLD = Pen(5, VERMILION, width=0.9, dashes=(5, 2))
TIPPING = Pen(8, VERMILION, "#ffffff", width=1)

_EDGES = ((), (3, 1.5), (0.8, 1.2), (5, 1.5, 1, 1.5), (7, 2))  # tell one declared range from another
_CELLS = 6  # strata and periods on one page
_BEYOND = 4  # a log axis reaches this many times beyond the declared values
_SMALL = 0.05  # shares below this would be lost on an axis from 0 to 1


def _curves_of(view: View, contrast: str) -> list[Curve]:
    """Lists the curves of a contrast of the config, by level, starting with those that span all strata."""
    compared = by_contrast(view)[contrast]
    curves = (curve for curve in view.findings.curves if curve.contrast in compared)
    return sorted(curves, key=lambda curve: (bool(curve.stratum), compared.index(curve.contrast)))


def _of_exposures(chapter: Chapter) -> Iterator[Drawing]:
    for name in by_contrast(view) if (view := chapter.only_view) else ():
        if name not in chapter.view.contrasts:
            yield from _drawings(chapter.view, name)


def _drawings(view: View, contrast: str) -> Iterator[Drawing]:
    axes: dict[tuple[str, ...], list[Curve]] = {}
    for curve in _curves_of(view, contrast):
        axes.setdefault((curve.parameter, *curve.declared), []).append(curve)
    plain = contrast in view.contrasts
    for axis, curves in axes.items():
        shared = sum(other[0] == axis[0] for other in axes) > 1
        if not plain:  # every level in every stratum would bury the report; the slider has them
            curves = [curve for curve in curves if curve.stratum == curves[0].stratum]
        for number, part, page in pages(curves, _CELLS):
            quantities = [_quantities(view, curve, every=plain and len(curves) == 1) for curve in page]
            shown = listed(dict.fromkeys(quantity for of_curve in quantities for quantity in of_curve))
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
    """Picks the quantities to draw: `every` one, or only the main ones and those with a threshold."""
    main = RISKS if RISKS.reference in curve.bands else RATES
    further = [quantity for quantity in QUANTITIES if every]
    if every and (ratio := curve.bands.get("risk_ratio")) and min(ratio.lower) < 1 >= max(ratio.upper):
        further.remove("attributable_fraction_exposed")  # negative, so the tables do not show it either
    wanted = (*main, *view.contrasts[curve.contrast].thresholds, *further)
    others = {OF_ALL_LEVELS} if _level(view, curve) else set()
    return [quantity for quantity in dict.fromkeys(wanted) if quantity in curve.bands.keys() - others]


def _level(view: View, curve: Curve) -> str:
    """Names the level that a curve is of, or gives "" for one of a plain contrast."""
    return view.profile(curve.contrast, "exposed") * (view.parts[curve.contrast].role == "level")


def _axis_title(view: View, curve: Curve) -> str:
    if not curve.relative:
        return AXES[curve.parameter]
    names = ", ".join(f"“{view.assumption_name(name)}”" for name in curve.declared)
    return f"{AXES[curve.parameter]}, as a multiple of the values in {names}"


def _caption(view: View, curves: Sequence[Curve], along: str) -> str:
    first = curves[0]
    compared = view.comparison(first.contrast)
    if _level(view, first):
        compared = f"each level against {view.profile(first.contrast, 'reference')}"
    return passage(
        f"How the results for {compared} depend on the {along}.",
        which_are_corrected(view, first.declared),
        whose(view, first.contrast, first.declared or view.assumptions(first.contrast)),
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
    wanted = (curve.contrast, curve.parameter, curve.relative, curve.stratum, curve.period)
    return [
        point
        for point in view.findings.tipping_points
        if (point.contrast, point.parameter, point.relative, point.stratum, point.period) == wanted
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
    for curve, shown in zip(curves, quantities, strict=True):
        across = 3 if len(shown) in (5, 6, 9) else min(len(shown), 4)
        pitch, height = (WIDTH - 2 * MARGIN) / across, 88 if len(curves) == 1 else 56
        if level := _level(view, curve):
            sheet.heading(with_commas(capitalised(level), view.where(Scope(curve.stratum, curve.period))))
        elif len(curves) > 1 or curve.stratum or curve.period:
            sheet.heading(view.scope_name(Scope(curve.stratum, curve.period)))
        type = HEADING if len(curves) == 1 else BODY
        for first in range(0, len(shown), across):
            titles = {q: type.lines(QUANTITIES[q].label, pitch - 6) for q in shown[first : first + across]}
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
    x, crossing = _across(curve, points), [point for point in points if point.quantity == quantity]
    units = view.units(curve.contrast)
    y = _up(curve, quantity, x, [point.threshold for point in crossing], units.of(quantity))
    unit = axis_unit(view, quantity, units, y.log)
    left, top, right, bottom = room
    top = max(sheet.write(SMALL.lines(unit, right - left + 10), left, top, SMALL), top + SMALL.leading)
    panel = Panel.within(sheet, (left, top + 6, right, bottom), x, y)
    for number, (low, high) in enumerate(curve.declared.values()):
        if low < high:
            sheet.box(DECLARED, *panel.at(max(low, x.low), y.high), *panel.at(min(high, x.high), y.low))
        for end in sorted({low, high}):
            panel.vertical(_edge(number), end)
    if (null := QUANTITIES[quantity].null) is not None:
        panel.horizontal(NO_EFFECT, null)
    panel.band(BAND, curve.x, curve.bands[quantity])
    for point in crossing:
        panel.horizontal(THRESHOLD, point.threshold)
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


def explorers(view: View, contrast: str) -> Iterator[Explorer]:
    """Yields a slider for each axis, which moves all the levels. The page only picks among its values."""
    axes: dict[tuple[object, ...], dict[Scope, list[Curve]]] = {}
    for curve in _curves_of(view, contrast):
        scopes = axes.setdefault((curve.parameter, curve.x, *curve.declared), {})
        scopes.setdefault(Scope(curve.stratum, curve.period), []).append(curve)
    lead = next(filter(None, map(view.lead, by_contrast(view)[contrast])), None)
    for _, scopes in sorted(axes.items(), key=lambda axis: lead not in axis[0][2:]):
        first = next(iter(scopes.values()))[0]
        assumption = next((name for name in view.study.assume if name in first.declared), "")
        axis = AXES[first.parameter]
        yield Explorer(
            f"{axis}, as a multiple of the declared values" if first.relative else axis,
            view.assumption_name(assumption),
            tuple(brief(x, 6) for x in first.x),
            tuple(_view(view, scope, curves, assumption) for scope, curves in scopes.items()),
            passage(whose(view, first.contrast, [assumption]), which_are_corrected(view, [assumption])),
        )


def _view(
    view: View, scope: Scope, curves: Sequence[Curve], assumption: str
) -> tuple[str, tuple[int, int], tuple[Gauge, ...]]:
    """The levels share their units, and their reference, which is shown once."""
    first, gauges = curves[0], []
    low, high = first.declared.get(assumption, (first.x[0], first.x[-1]))
    for curve in curves:
        declared = view.at(curve.contrast, assumption, scope, view.units(first.contrast))
        for quantity in headline_quantities(curve.bands):
            gauge, level = _gauge(view, curve, quantity, declared, low == high), _level(view, curve)
            if QUANTITIES[quantity].profile != "reference":
                gauges.append(replace(gauge, level=capitalised(level)))
            elif curve is first:
                gauges.append(
                    replace(gauge, level=level and capitalised(view.profile(curve.contrast, "reference")))
                )
    return view.scope_name(scope), (first.x.index(low), first.x.index(high)), tuple(gauges)


def _gauge(view: View, curve: Curve, quantity: str, declared: Estimates, a_point: bool) -> Gauge:
    band, per = curve.bands[quantity], declared.units.of(quantity)
    row = declared.rows.get(quantity)
    bounds = (per * min(band.lower), per * max(band.upper))
    of_curve = Precision.of(
        style_of(quantity), bounds, bounds, view.run.digits, declared.units.decimals(quantity)
    )
    precision = declared.precision(quantity) if row else of_curve
    same = row is not None and (row.at_least or a_point)  # a prior is not the range that it spans
    return Gauge(
        quantity_heading(view, quantity, declared.units),
        declared.entry(quantity),
        (per * row.bound_lower, per * row.bound_upper) if row else None,
        (declared.text(quantity), declared.text(quantity, True)) if same else (),
        {
            end: tuple(written(precision.rounded(per * v)) for v in values)
            for end, values in vars(band).items()
        },
        QUANTITIES[quantity].kind == "ratio",
    )


def _terminal(chapter: Chapter) -> Iterator[TerminalRow]:
    if (view := chapter.only_view) and len(view.project.main_studies) == 1:
        for point in view.findings.tipping_points[:_MOST_SENTENCES]:
            yield TerminalRow(f"  {tipping_sentence(view, point)}")


def _appendix(view: View, contrast: str) -> Iterator[Block]:
    yield from section("Tipping points", tipping_blocks([view], contrast))
    if view.parts[contrast].role == "contrast":
        yield from _sliders(view, contrast)


def _sliders(view: View, contrast: str) -> Iterator[Block]:
    sliders = list(explorers(view, contrast))
    yield from sliders[:1]
    yield from section("Explore the other assumptions", sliders[1:], folded=True, screen_only=True)


SUBJECT = Subject(
    terminal=_terminal,
    contrast_appendix=_appendix,
    exposure_appendix=_sliders,
    drawings=_of_exposures,
    contrast_drawings=_drawings,
)
