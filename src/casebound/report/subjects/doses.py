"""Dose curves: the ratio and the risk along an exposure that is a number, above where its values lie."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from itertools import pairwise

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES
from casebound.report.document import capitalised, passage, with_commas
from casebound.report.estimates import Units, has_interval
from casebound.report.figures import key
from casebound.report.figures.drawing import Drawing, axis_unit, horizons, interval_name, pages
from casebound.report.figures.forest import BOUNDS, INTERVAL, POINT, ends
from casebound.report.figures.panel import BAND, Panel
from casebound.report.figures.scales import Scale, scale_for
from casebound.report.figures.sheet import (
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
from casebound.report.parts import exposure_name, parts_of
from casebound.report.phrases import other_variables
from casebound.report.subject import Chapter, Subject
from casebound.report.subjects.risks import RiskColumn, assumed_for, risk_columns
from casebound.report.view import View
from casebound.results.curves import Band, Histogram
from casebound.results.place import Scope
from casebound.results.records import Result

_REFERENCE = Pen(4, GREY, width=0.6)
_SHARES = {"cases": Pen(5, VERMILION, width=0.9), "referents": Pen(2, fill="#c9ced4")}
_PANELS = 6  # on one page
_HEIGHT, _STRIP = 130.0, 22.0


@dataclass(frozen=True)
class _Plot:
    title: str
    quantity: str
    units: Units
    x: tuple[float, ...]
    band: Band
    listed: Mapping[float, Result]  # the results at the values that the config lists

    @property
    def is_range(self) -> bool:
        return any(low < high for low, high in zip(self.band.lower, self.band.upper, strict=True))


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    if not (view := chapter.only_view):
        return
    for contrast in dict.fromkeys(curve.contrast for curve in view.findings.dose_curves):
        levels = [part for part in parts_of(view, contrast, "level") if part.estimable]
        risks = [each for each in risk_columns(view, levels) if each.assumption not in view.corrected][:1]
        plots = list(_plots(view, contrast, risks))
        histogram = next((each for each in view.findings.histograms if each.contrast == contrast), None)
        ratio, method = QUANTITIES[view.ratio].phrase, view.method
        absolute = f" and the {risks[0].kind}" if risks else ""
        subject = f"{ratio}{absolute} along {exposure_name(view, contrast)}"
        others = other_variables(view, levels[0].name, [risks[0].assumption]) if risks else ""
        caption = passage(
            f"The {subject}. The {ratio} is against {_reference(view, contrast):g}.",
            f"The {risks[0].kind}s are {others}." if others else "",
            horizons(view, (Scope(period=column.period) for column in risks if column.kind == "risk")),
            "Two lines enclose the bounds, which are all that the assumption allows."
            * any(p.is_range for p in plots),
            f"The pale band is the pointwise {_interval(view, plots)}. The marks are the values in the "
            "table.",
            f"Below each panel is how the {method.cases} and the {method.referents} are spread."
            * bool(histogram),
            "That is of the recorded values alone." * bool(histogram and view.findings.imputation),
            "The curves stay within the central 98% of the values.",
            *map(assumed_for, risks),
        )
        for number, part, page in pages(plots, _PANELS):
            draw = partial(_draw, view, contrast, page, histogram)
            alt = f"Line charts of the {subject}.{part}"
            yield Drawing(view.findings.study, contrast, ("dose", *number), caption + part, alt, draw, "main")


def _reference(view: View, contrast: str) -> float:
    return float(parts_of(view, contrast, "exposure")[0].level or 0)


def _plots(view: View, contrast: str, risks: Sequence[RiskColumn]) -> Iterator[_Plot]:
    """Curves that span all strata stand for those of each."""
    ratio = view.ratio
    doses = {part.name: float(part.level or 0) for part in parts_of(view, contrast, "level")}
    bands = dict.fromkeys(curve.period for curve in view.findings.dose_curves if curve.assumption == DESIGN)
    wanted = [
        (DESIGN, band, ratio, with_commas(QUANTITIES[ratio].label, view.band(band)), view.units_for())
        for band in bands
    ]
    wanted += [(c.assumption, c.period, c.measure.exposed, capitalised(c.kind), c.units) for c in risks]
    for assumption, period, quantity, title, units in wanted:
        having = (c for c in view.findings.dose_curves if c.contrast == contrast and quantity in c.bands)
        curves = [curve for curve in having if (curve.assumption, curve.period) == (assumption, period)]
        for curve in [each for each in curves if not each.stratum] or curves:
            scope = Scope(curve.stratum, period)
            rows = (
                r
                for r in view.findings.results
                if (r.assumption, r.scope, r.quantity) == (assumption, scope, quantity)
            )
            listed = {doses[row.contrast]: row for row in rows if row.contrast in doses}
            name = with_commas(title, view.stratum(curve.stratum))
            yield _Plot(name, quantity, units, curve.x, curve.bands[quantity], listed)


def _interval(view: View, plots: Sequence[_Plot]) -> str:
    return interval_name(view, (plot.is_range for plot in plots))


def _draw(view: View, contrast: str, plots: Sequence[_Plot], histogram: Histogram | None) -> Sheet:
    sheet, reference = Sheet(), _reference(view, contrast)
    xs = [reference, *(x for plot in plots for x in (*plot.x, *plot.listed))]
    margin = 0.02 * (max(xs) - min(xs))
    across, pitch = Scale(min(xs) - margin, max(xs) + margin), (WIDTH - 2 * MARGIN) / min(len(plots), 2)
    for first in range(0, len(plots), 2):
        top = sheet.height
        for i, plot in enumerate(plots[first : first + 2]):
            left = MARGIN + i * pitch
            panel = _add_plot(view, sheet, (left, top, left + pitch - 14, top + _HEIGHT + 24), across, plot)
            panel.vertical(_REFERENCE, reference)
            if histogram:
                _add_histogram(panel, histogram)
        sheet.height = top + _HEIGHT + 46 + (_STRIP if histogram else 0)
    sheet.axis_title(capitalised(exposure_name(view, contrast)))
    key.add_key(sheet, _key(view, sheet, plots))
    return sheet


def _add_plot(view: View, sheet: Sheet, room: Box, across: Scale, plot: _Plot) -> Panel:
    values = [v for each in (*astuple(plot.band), *map(ends, plot.listed.values())) for v in each]
    up = scale_for(plot.quantity, values, plot.units.of(plot.quantity))
    left, top, right, bottom = room
    top = sheet.write(HEADING.lines(plot.title, right - left, 1), left, top, HEADING)
    top = sheet.write([axis_unit(view, plot.quantity, plot.units, up.log)], left, top, SMALL)
    panel = Panel.within(sheet, (left, top + 6, right, bottom), across, up)
    if (null := QUANTITIES[plot.quantity].null) is not None:
        panel.horizontal(NO_EFFECT, null)
    panel.band(BAND, plot.x, plot.band)
    for x, result in plot.listed.items():
        if has_interval(result):
            sheet.draw(INTERVAL, (panel.at(x, result.ci_lower), panel.at(x, result.ci_upper)), panel.box)
        (middle, low), (_, high) = panel.at(x, result.bound_lower), panel.at(x, result.bound_upper)
        if result.bound_lower < result.bound_upper:
            sheet.box(BOUNDS, middle - 1.8, high - 0.5, middle + 1.8, low + 0.5)
        elif up.holds(result.bound_lower):
            sheet.marker(POINT, middle, low, 2.1)
    return panel


def _add_histogram(panel: Panel, histogram: Histogram) -> None:
    """The cases and the referents each fill the same area, so that their shapes can be compared."""
    floor, widths = panel.box[3] + 14 + _STRIP, [high - low for low, high in pairwise(histogram.edges)]
    heights = {}
    for field in _SHARES:
        counts = getattr(histogram, field)
        heights[field] = [n / (sum(counts) or 1) / width for n, width in zip(counts, widths, strict=True)]
    tallest = max((height for each in heights.values() for height in each), default=0) or 1
    xs = [panel.at(edge, panel.y.low)[0] for edge in histogram.edges]
    for field, pen in _SHARES.items():
        steps = [
            (x, floor - _STRIP * h / tallest)
            for h, bar in zip(heights[field], pairwise(xs), strict=True)
            for x in bar
        ]
        panel.sheet.draw(pen, ((xs[0], floor), *steps, (xs[-1], floor)))


def _key(view: View, sheet: Sheet, plots: Sequence[_Plot]) -> dict[str, key.Symbol]:
    method = view.method
    entries: list[tuple[Pen, str, key.Symbol]] = [
        (BAND.edge, "Estimate", key.line(BAND.edge)),
        (BAND.bounds, "Bounds", key.patch(BAND.bounds)),
        (BAND.interval, f"Pointwise {_interval(view, plots)}", key.patch(BAND.interval)),
        (POINT, "Listed value", key.marker(POINT, 2.1)),
        (_REFERENCE, "Reference value", lambda s, x, y: s.draw(_REFERENCE, ((x, y - 5), (x, y + 5)))),
        (_SHARES["cases"], capitalised(method.cases), key.line(_SHARES["cases"])),
        (_SHARES["referents"], capitalised(method.referents), key.patch(_SHARES["referents"])),
    ]
    return key.of_those_drawn(sheet, entries)


SUBJECT = Subject(drawings=_drawings)
