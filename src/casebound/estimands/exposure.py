"""An exposure as a whole: whether it matters, whether its effect is a line, and its trend."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from casebound.arrays import Floats
from casebound.errors import SparseDataError
from casebound.estimands.fitted import ContrastResults, FittedModel
from casebound.estimands.profiles import contrast_rows
from casebound.estimands.ratios import changes
from casebound.estimands.settings import Settings, shown
from casebound.extracts.table import Levels, Numbers
from casebound.models.basis import Term
from casebound.models.further import with_scores
from casebound.models.model import Model
from casebound.models.significance import LikelihoodRatioTest, WaldTest, likelihood_ratio
from casebound.quantities import RATIOS
from casebound.results.notes import Note
from casebound.results.place import level_text
from casebound.results.records import Part


def add_tests(found: ContrastResults, fitted: FittedModel, name: str, variable: str) -> None:
    def holds_it(term: Term) -> bool:
        return variable in term.variables

    found.add_p(name, "p_overall", fitted.test(holds_it))
    if (line := _line(fitted.model, variable)) is not None:
        found.add_p(name, "p_nonlinear", fitted.test(holds_it, line))


def _line(model: Model, variable: str) -> Floats | None:
    """Returns the coefficients that make the variable's terms a straight line, if there are any."""
    column, terms = model.sample.variables[variable], model.matrix.terms
    holding = [i for i, term in enumerate(terms) if variable in term.variables]
    if not isinstance(column, Numbers) or any(len(terms[i].variables) > 1 for i in holding):
        return None
    _, rows = np.unique(column.values, return_index=True)
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, 2000).astype(int))]
    x, columns = column.values[rows], model.matrix.build(model.sample.variables, rows)[:, holding]
    x, columns = x - x.mean(), columns - columns.mean(axis=0)
    scale = np.linalg.norm(columns, axis=0)
    coefficients = np.linalg.lstsq(columns / scale, x)[0] / scale
    if np.linalg.norm(columns @ coefficients - x) > 1e-8 * np.linalg.norm(x):
        return None
    return coefficients @ np.eye(len(terms))[holding]


def add_trend(
    found: ContrastResults, fitted: FittedModel, part: Part, settings: Settings, scores: Mapping[float, float]
) -> Part:
    """Returns the exposure's part with its scores and their model."""
    [(variable, origin)], main, name = settings.reference.items(), fitted.model, part.name
    column, levels = main.sample.variables[variable], sorted(scores)
    position = np.searchsorted(levels, column.codes if isinstance(column, Levels) else column.values)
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
        change = each[estimate.stratum]
        found.estimates.append(estimate)
        found.add_p(name, "p_trend", _test_of_slope(trend, change), estimate.stratum)
    return replace(part, coefficients=trend.solution.coefficients())


def _test_of_slope(trend: FittedModel, change: Floats) -> WaldTest | LikelihoodRatioTest | None:
    """After Firth's penalty the interval is a profile's, and only the likelihood ratio agrees with that."""
    solution = trend.solution
    if solution.penalised_peak is None:
        return WaldTest.of(solution, change[None, :])
    across = np.linalg.svd(change[None, :])[2][1:].T
    return likelihood_ratio(solution, lambda _: True, across)
