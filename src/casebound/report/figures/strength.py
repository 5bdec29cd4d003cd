"""The causal bounds against the strength of an unmeasured factor."""

from collections.abc import Iterator, Sequence
from functools import partial

from casebound.quantities import QUANTITIES
from casebound.report.content.digits import brief
from casebound.report.content.document import capitalised, passage
from casebound.report.content.view import View
from casebound.report.content.words import competing_risks
from casebound.report.content.words.clauses import clause_of
from casebound.report.figures import key
from casebound.report.figures.captions import axis_unit, horizons, interval_name, listed
from casebound.report.figures.drawing import Drawing, pages
from casebound.report.figures.panel import BAND, Panel
from casebound.report.figures.scales import Scale, scale_for
from casebound.report.figures.sheet import BODY, INK, MARGIN, VERMILION, WIDTH, Pen, Sheet
from casebound.results.curves import StrengthCurve
from casebound.results.place import Scope

_DECLARED = Pen(7, VERMILION, width=0.9, dashes=(5, 2))
_NULL = Pen(7, INK, width=0.7, dashes=(1, 2))  # above the bands, which would hide it
_ROWS = 4  # of panels on one page


def drawings(view: View) -> Iterator[Drawing]:
    """One for each contrast and assumption, with a row of panels for each level, stratum and period."""
    together: dict[tuple[str, str], list[StrengthCurve]] = {}
    for curve in view.findings.strength_curves:
        together.setdefault((view.parts[curve.contrast].contrast, curve.assumption), []).append(curve)
    for (contrast, assumption), curves in together.items():
        for number, part, page in pages(curves, _ROWS):
            yield Drawing(
                view.findings.study,
                contrast,
                ("confounding", assumption, *number),
                _caption(view, page) + part,
                f"Charts of the {listed(page[0].bands)} against the strength of an unmeasured factor.{part}",
                partial(_draw, view, page),
                "confounding",
            )


def _caption(view: View, curves: Sequence[StrengthCurve]) -> str:
    name = curves[0].assumption
    declared = view.project.assumptions[name]
    assert declared.confounding is not None
    return passage(
        "The causal effect in the exposed, if no unmeasured factor is stronger than each value along the axis"
        + (f", and {clause_of(view, name)}." if declared.declares != "confounding" else "."),
        horizons(view, (Scope(curve.stratum, curve.period) for curve in curves)),
        competing_risks.for_a_caption(view, [name]),
        f"The dark band gives the bounds, and the pale band their pointwise {interval_name(view, [True])}.",
        "Where a band takes in the dotted line, such a factor could explain the association away.",
        f"The upright line is at {brief(curves[0].declared)}, which gives the same bounds as the assumption "
        f"that {declared.confounding.describe()}.",
        "Each row of panels has its own scales." * (len(curves) > 1),
    )


def _draw(view: View, curves: Sequence[StrengthCurve]) -> Sheet:
    sheet = Sheet()
    for curve in curves:
        scope, units = Scope(curve.stratum, curve.period), view.units(curve.contrast)
        where = f", {view.scope_name(scope)}" * any(scope)
        sheet.heading(capitalised(view.comparison(curve.contrast)) + where)
        pitch, top = (WIDTH - 2 * MARGIN) / len(curve.bands), sheet.height
        bottom = top + (150 if len(curves) == 1 else 96)
        for i, (quantity, band) in enumerate(curve.bands.items()):
            y = scale_for(quantity, (*band.ci_lower, *band.ci_upper), units.of(quantity))
            left, title = MARGIN + i * pitch, QUANTITIES[quantity].label
            below = sheet.write([f"{title} ({axis_unit(view, quantity, units, y.log)})"], left, top, BODY)
            room = (left, below + 6, left + pitch - 12, bottom)
            panel = Panel.within(sheet, room, Scale(1, curve.x[-1], log=True), y)
            panel.level(_NULL, QUANTITIES[quantity].null or 0)
            panel.band(BAND, curve.x, band)
            panel.upright(_DECLARED, curve.declared)
        sheet.height = bottom + 20
    sheet.axis_title("Strength of the unmeasured factor with both the exposure and the outcome, log scale")
    entries = {
        "Bounds": key.patch(BAND.bounds),
        f"Pointwise {interval_name(view, [True])}": key.patch(BAND.interval),
        "No effect": key.line(_NULL),
        "As declared": key.line(_DECLARED),
    }
    key.add_key(sheet, entries)
    return sheet
