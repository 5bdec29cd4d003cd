"""An exposure as a whole: its tests, its trend, and the curves of its dose-response figure."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from math import ceil, floor, log10

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import DESIGN
from casebound.errors import SparseDataError
from casebound.estimands.cells import cases_and_referents, on_a_scale
from casebound.estimands.estimand import EXPOSED, REFERENCE, Estimands
from casebound.estimands.fitted import ContrastResults, FittedModel, alike, changes
from casebound.estimands.profiles import averaged_rows, contrast_rows
from casebound.estimands.question import Question, band_of, bands_of
from casebound.estimands.settings import Settings, shown
from casebound.extracts.table import Numbers, values_of, values_or_codes
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits
from casebound.models.basis import Term
from casebound.models.further import with_scores
from casebound.models.model import Model
from casebound.models.significance import LikelihoodRatioTest, WaldTest, likelihood_ratio
from casebound.quantities import RATES, RATIOS, RISKS
from casebound.results.curves import DoseCurve, Histogram
from casebound.results.notes import Note
from casebound.results.place import Level, Scope, level_text
from casebound.results.records import Part

_STEPS = 40
_STEPS_OF_A_LARGE_SAMPLE, _LARGE = 10, 200_000  # a point can cost a pass over the rows
Point = tuple[float, Mapping[str, Limits], Mapping[str, Limits]]  # the dose, its bounds and its intervals


def add_tests(found: ContrastResults, fitted: FittedModel, name: str, variable: str) -> None:
    def holds_it(term: Term) -> bool:
        return variable in term.variables

    found.add_p(name, "p_overall", fitted.test(holds_it))
    if (line := _line(fitted.model, variable)) is not None:
        found.add_p(name, "p_nonlinear", fitted.test(holds_it, line))


def _line(model: Model, variable: str) -> Floats | None:
    """Returns the coefficients that make the variable's terms a straight line, in each band of time."""
    column, terms = model.sample.variables[variable], model.matrix.constant.terms
    holding = [i for i, term in enumerate(terms) if variable in term.variables]
    if not isinstance(column, Numbers) or any(len(terms[i].variables) > 1 for i in holding):
        return None
    _, rows = np.unique(column.values, return_index=True)
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, 2000).astype(int))]
    x, columns = column.values[rows], model.matrix.constant.build(model.sample.variables, rows)[:, holding]
    x, columns = x - x.mean(), columns - columns.mean(axis=0)
    scale = np.linalg.norm(columns, axis=0)
    coefficients = np.linalg.lstsq(columns / scale, x)[0] / scale
    if np.linalg.norm(columns @ coefficients - x) > 1e-8 * np.linalg.norm(x):
        return None
    lines = model.matrix.in_each_band(coefficients @ np.eye(len(terms))[holding])
    return np.array([line for _, line in model.sample.bands.named(lines)])


def add_trend(
    found: ContrastResults, fitted: FittedModel, part: Part, settings: Settings, scores: Mapping[float, float]
) -> Part:
    """Returns the exposure's part with its scores and their model."""
    [(variable, origin)], main, name = settings.reference.items(), fitted.model, part.name
    column, levels = main.sample.variables[variable], sorted(scores)
    position = np.searchsorted(levels, values_or_codes(column))
    scored = Numbers(np.array([scores[level] for level in levels])[position])
    sample = main.sample.with_scores(variable, scored)
    formula = with_scores(fitted.formula, variable, ("contrasts", name, "trend"))
    in_order = sorted(scores.items(), key=lambda pair: pair[1])
    part = replace(
        part, model=formula.text, scores=tuple((level_text(shown(column, x)), s) for x, s in in_order)
    )
    try:
        model = Model.of(formula, main.estimator, sample, main.regression_of).sparing(
            main.spared - {variable}
        )
        trend = replace(fitted, model=model, solution=model.fit())
    except SparseDataError:
        found.notes.append(Note.of("no_trend", contrast=name))
        return part
    unit = Settings({variable: scores[origin]}, {variable: scores[origin] + 1}, settings.hold)
    each = changes(name, contrast_rows(model, name, unit, fitted.means, fitted.strata))
    for estimate in trend.ratios(name, RATIOS[fitted.quantity].trend, each):
        change = dict(sample.bands.named(each[estimate.stratum]))[estimate.period]
        found.estimates.append(estimate)
        found.add_p(name, "p_trend", _test_of_slope(trend, change), estimate.stratum, estimate.period)
    return replace(part, coefficients=trend.solution.coefficients())


def _test_of_slope(trend: FittedModel, change: Floats) -> WaldTest | LikelihoodRatioTest | None:
    """After Firth's penalty the interval is a profile's, and only the likelihood ratio agrees with that."""
    solution = trend.solution
    if solution.penalised_peak is None:
        return WaldTest.of(solution, change[None, :])
    across = np.linalg.svd(change[None, :])[2][1:]
    return likelihood_ratio(solution, lambda _: True, across)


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
    for stratum, by_band in alike(changes).items():
        for period, rows_along in sample.bands.named(by_band):
            if fitted.solution.determines(along := fitted.solution.in_basis(rows_along)):
                values, limits = zip(
                    *(fitted.solution.ratio(x, fitted.confidence) for x in along), strict=True
                )
                bands = {fitted.quantity: band_of((Limits(value, value) for value in values), limits)}
                level = Level.of(fitted.strata, stratum)
                found.dose_curves.append(DoseCurve(name, DESIGN, level, period, tuple(points), bands))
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
        if bands := bands_of((q for q in (RISKS.exposed, RATES.exposed) if q in at_fit[0]), at_fit, drawn):
            yield DoseCurve(contrast, assumption, *scope, xs, bands)
