"""Risks and rates along an exposure, for the dose-response figure."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.estimands.estimand import Estimands
from casebound.estimands.question import Cell, band_of
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits
from casebound.quantities import RATES, RISKS
from casebound.results.curves import DoseCurve
from casebound.results.place import Level
from casebound.stages.questions import risk_questions

Point = tuple[float, Mapping[str, Limits], Mapping[str, Limits]]  # the dose, its bounds and its intervals


def dose_curves(
    study: Study,
    assumptions: Mapping[str, Assumption],
    estimands: Estimands,
    draws_for: Callable[[str, str], Draws],
) -> Iterator[DoseCurve]:
    """`draws_for` gives a contrast and an assumption the same draws each time, so that a band is smooth."""
    doses = {each.contrast: (each, each.dose) for each in estimands if each.dose is not None}
    curves: dict[tuple[str, str, Cell], list[Point]] = defaultdict(list)
    for question in (
        risk_questions(study, tuple(each for each, _ in doses.values()), assumptions) if doses else ()
    ):
        estimand, x = doses[question.contrast]
        bounds, intervals = (
            question.reported(draws) for draws in (AT_FIT, draws_for(estimand.declared, question.assumption))
        )
        for cell in bounds:
            curves[estimand.declared, question.assumption, cell].append((x, bounds[cell], intervals[cell]))
    for (contrast, assumption, cell), points in curves.items():
        xs, at_fit, drawn = zip(*points, strict=True)
        bands = {
            quantity: band_of((at[quantity] for at in at_fit), (at[quantity] for at in drawn))
            for quantity in (RISKS.exposed, RATES.exposed)
            if quantity in at_fit[0]
        }
        if bands:
            stratum = Level.of(study.strata_under(assumptions.get(assumption)), cell.stratum)
            yield DoseCurve(contrast, assumption, stratum, cell.period, xs, bands)
