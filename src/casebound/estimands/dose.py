"""Ratios, risks and rates along an exposure for the dose-response figure, and where the data lie."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from math import ceil, floor, log10

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import DESIGN
from casebound.estimands.cells import cases_and_referents, on_a_scale
from casebound.estimands.estimand import EXPOSED, REFERENCE, Estimands
from casebound.estimands.fitted import ContrastResults, FittedModel
from casebound.estimands.profiles import averaged_rows, contrast_rows
from casebound.estimands.question import Estimate, Question, band_of
from casebound.estimands.ratios import alike
from casebound.estimands.settings import Settings
from casebound.extracts.table import Numbers, values_of
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits
from casebound.quantities import RATES, RISKS
from casebound.results.curves import Band, DoseCurve, Histogram
from casebound.results.place import Level, Scope

_STEPS = 40
_STEPS_OF_A_LARGE_SAMPLE, _LARGE = 10, 200_000  # a point can cost a pass over the rows

Point = tuple[float, Mapping[str, Limits], Mapping[str, Limits]]  # the dose, its bounds and its intervals


def add_dose_curve(
    found: ContrastResults, fitted: FittedModel, name: str, settings: Settings, standardised: bool
) -> None:
    """Adds the ratio's curve, and an estimand for each point, from which the risks' curves come later."""
    [(variable, origin)], model = settings.reference.items(), fitted.model
    sample, column = model.sample, model.sample.variables[variable]
    if not isinstance(column, Numbers) or not on_a_scale(column, 2) or _has_levels(fitted, variable):
        return
    low, high = np.quantile(
        values_of(sample.learned_from[variable]), [0.01, 0.99], weights=sample.analysed, method="inverted_cdf"
    )
    if low == high:
        return
    grid = _round_grid(low, high, _STEPS if len(sample) < _LARGE else _STEPS_OF_A_LARGE_SAMPLE)
    # Without the last edge, or the last bar would hold both its ends, and stand out.
    below = (column.values < grid[-1]) & sample.recorded([variable])
    counts = (np.histogram(column.values, grid, weights=n * below)[0] for n in cases_and_referents(sample))
    found.histograms.append(Histogram(name, tuple(grid.tolist()), *(tuple(each.tolist()) for each in counts)))
    points = sorted({*grid.tolist(), *([origin] if low <= origin <= high else [])})
    profiles = {
        x: contrast_rows(model, name, replace(settings, exposed={variable: x}), fitted.means, fitted.strata)
        for x in points
    }
    changes = {
        s: np.array([at[s][EXPOSED] - at[s][REFERENCE] for at in profiles.values()])
        for s in profiles[points[0]]
    }
    for stratum, along in alike(changes).items():
        ratios = [e for change in along for e in fitted.ratios(name, fitted.quantity, {stratum: change})]
        if len(ratios) == len(points):
            found.dose_curves.append(
                DoseCurve(
                    name,
                    DESIGN,
                    Level.of(fitted.strata, stratum),
                    "",
                    tuple(points),
                    {fitted.quantity: _band(ratios)},
                )
            )
    for x, rows in profiles.items():
        at_dose = replace(settings, exposed={variable: x})
        averaged = averaged_rows(model, fitted.solution, name, at_dose) if standardised else None
        estimand, cases = fitted.estimand(f"{name}:{x!r}", name, rows), fitted.in_cases(name, at_dose.sides)
        found.estimands.append(replace(estimand, averaged=averaged, dose=x, cases=cases))


def _has_levels(fitted: FittedModel, variable: str) -> bool:
    """Is true for a number inside C(), which has no value between those that were seen."""
    return any(
        variable in term.variables and "C(" in term.written
        for term in fitted.model.matrix.terms
        if len(term.variables) == 1
    )


def _round_grid(low: float, high: float, most_steps: int) -> Floats:
    """Picks round numbers, so that no point is somebody's own value but by chance."""
    decade = floor(log10((high - low) / most_steps))
    step = next(s for m in (1, 2, 5, 10) if (high - low) / (s := m * 10.0**decade) <= most_steps)
    grid = np.round(np.arange(ceil(low / step - 1e-9), floor(high / step + 1e-9) + 1) * step, max(0, -decade))
    return grid[(grid >= low) & (grid <= high)]


def _band(ratios: list[Estimate]) -> Band:
    values = tuple(each.value for each in ratios)
    return Band(values, values, tuple(e.limits.lower for e in ratios), tuple(e.limits.upper for e in ratios))


def dose_curves(
    ask: Callable[[Estimands], Iterable[Question]],
    estimands: Estimands,
    draws_for: Callable[[str, str], Draws],
) -> Iterator[DoseCurve]:
    """`draws_for` gives a contrast and an assumption the same draws each time, so that a band is smooth."""
    doses = {each.contrast: (each, each.dose) for each in estimands if each.dose is not None}
    curves: dict[tuple[str, str, Scope], list[Point]] = defaultdict(list)
    for question in ask(tuple(each for each, _ in doses.values())) if doses else ():
        estimand, x = doses[question.contrast]
        key = estimand.declared, question.assumption
        bounds, intervals = question.reported(AT_FIT), question.reported(draws_for(*key))
        for cell in bounds:
            curves[*key, question.scope(cell)].append((x, bounds[cell], intervals[cell]))
    for (contrast, assumption, scope), points in curves.items():
        xs, at_fit, drawn = zip(*points, strict=True)
        bands = {
            quantity: band_of((at[quantity] for at in at_fit), (at[quantity] for at in drawn))
            for quantity in (RISKS.exposed, RATES.exposed)
            if quantity in at_fit[0]
        }
        if bands:
            yield DoseCurve(contrast, assumption, *scope, xs, bands)
