"""The causal bounds along the strength of an unmeasured factor, for a figure."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from math import isfinite

import numpy as np

from casebound.config.assumptions import Assumption
from casebound.config.confounding import bias_factor
from casebound.estimands.question import Cell, Question, band_of
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits, e_value
from casebound.quantities import CAUSAL
from casebound.results.curves import StrengthCurve
from casebound.stages.bounds import reported

_POINTS = 16
_SHORTEST, _LONGEST = 3, 100  # of the axis, unless the declared strength lies farther out


def strength_curves(
    assumptions: Mapping[str, Assumption], questions: Iterable[Question], draws: Callable[[Question], Draws]
) -> Iterator[StrengthCurve]:
    """`draws` gives a question the same draws each time, so that a band is smooth."""
    for question in questions:
        if not (
            confounding := question.assumption in assumptions and assumptions[question.assumption].confounding
        ):
            continue
        declared = e_value(confounding.bias)  # two strengths of this size have the same B
        ratios = [own[CAUSAL.ratio] for own in _at(question, AT_FIT, 1).values()]
        grid = _grid(declared, ratios) if ratios else []
        bounds = [_at(question, AT_FIT, x) for x in grid]
        intervals = [_at(question, draws(question), x) for x in grid]
        for cell, quantities in bounds[0].items() if grid else ():
            bands = {
                name: band_of((at[cell][name] for at in bounds), (at[cell][name] for at in intervals))
                for name in quantities
            }
            scope = question.scope(cell)
            yield StrengthCurve(question.contrast, question.assumption, *scope, tuple(grid), bands, declared)


def _at(question: Question, draws: Draws, strength: float) -> dict[Cell, dict[str, Limits]]:
    evaluate = question.under(replace(draws, bias=bias_factor(strength, strength)))
    found = reported(
        question, evaluate(question.declared.draw(draws) if question.declared else {}), draws.level
    )
    return {
        cell: {name: own[name] for name in CAUSAL if name in own}
        for cell, own in found.items()
        if CAUSAL.ratio in own
    }


def _grid(declared: float, ratios: Iterable[Limits]) -> list[float]:
    """It reaches past the declared strength, and past that at which the bounds take in no effect."""
    nearest = [e_value(float(np.clip(1, ratio.lower, ratio.upper))) for ratio in ratios]
    reach = np.clip(1.25 * max(filter(isfinite, nearest), default=1), _SHORTEST, _LONGEST)
    points = np.geomspace(1, max(reach, 1.25 * declared), _POINTS)
    return sorted({declared, *(float(f"{x:.3g}") for x in points)})
