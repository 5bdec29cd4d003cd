"""What the biases that correct the fit share: a refit at each corner, and the outermost of the answers.

A corner is one value for each parameter of an assumption's biases. The fit stage refits the model at each,
and keeps the estimands in `Estimand.corners`. The design then answers a corner as it would any other fit.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial, reduce
from itertools import product

import numpy as np

from casebound.biases import biases_of
from casebound.biases.interface import Correction
from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.estimands.estimand import Estimand, Estimands
from casebound.estimands.fitted import alike
from casebound.estimands.pooled_questions import Ask, pooled
from casebound.estimands.question import Answer, Cell, Evaluate, EvaluateEach, Question
from casebound.inference.average_bounds import WaldGrid
from casebound.inference.draws import Draws
from casebound.inference.intervals import Limits, limits_of
from casebound.inference.shapes import Quantities
from casebound.preparation.sample import Sample


def each_bias_alone(name: str, assumption: Assumption) -> dict[str, Assumption]:
    """Where an assumption corrects the fit, returns `name~none`, and `name~key` if it has several biases."""
    keys = list(assumption.biases) if assumption.corrections else []
    kept = keys * (len(keys) > 1) + ["none"] * (bool(keys) and not assumption.has_only_biases)
    return {
        f"{name}~{one}": assumption.model_copy(update={k: None for k in keys if k != one}) for one in kept
    }


def with_corners(
    study: Study,
    assumptions: Mapping[str, Assumption],
    sample: Sample,
    estimands: Sequence[Estimand[object]],
    refit: Callable[[Correction], Sequence[Estimand[object]]],
) -> list[Estimand[object]]:
    """Gives each estimand its counterpart at every corner. One that some corner lacks gets none."""
    biases, refitted = biases_of(study, assumptions), {}
    for name, assumption in assumptions.items():
        for form in (assumption, *each_bias_alone(name, assumption).values()):
            if form.corrections and form.corrections not in refitted:
                keys = [key for key in biases if key in form.biases and form.biases[key].corrects_the_fit]
                refitted[form.corrections] = [
                    {each.contrast: each for each in refit(partial(reduce, _corrected, corner))}
                    for corner in product(*(biases[key].corners(name, sample) for key in keys))
                ]

    def corners(contrast: str) -> Iterator[tuple[str, list[Estimand[object]]]]:
        for corrections, fits in refitted.items():
            if all(contrast in fit for fit in fits):
                yield corrections, [fit[contrast] for fit in fits]

    return [replace(each, corners=dict(corners(each.contrast))) for each in estimands]


def _corrected(sample: Sample, correction: Correction) -> Sample:
    return correction(sample)


def over_corners(ask: Ask, estimands: Estimands, name: str, assumption: Assumption) -> Iterator[Question]:
    """Puts the questions of `ask` to every corner of an assumption, and answers them as one."""
    key, for_design = assumption.corrections, {} if assumption.has_only_biases else {name: assumption}
    estimands = tuple(each for each in estimands if key in each.corners)
    count = len(estimands[0].corners[key]) if estimands else 0

    def ask_at(corner: int, fitted: Estimands, assumptions: Mapping[str, Assumption]) -> Iterable[Question]:
        return ask(tuple(each.corners[key][corner] for each in fitted), assumptions)

    asked: dict[str, list[list[Question]]] = defaultdict(lambda: [[] for _ in range(count)])
    for corner in range(count):
        for question in pooled(partial(ask_at, corner), estimands, for_design):
            asked[question.contrast][corner].append(question)
    for corners in (each for by_corner in asked.values() for each in zip(*by_corner, strict=False)):
        first = {each.name: getattr(corners[0], each.name) for each in fields(Question)}
        question = _OverCorners(**first, corners=corners)
        yield replace(question, assumption=name, separate_axis=True, timelines=None, set_rates=None)


@dataclass(frozen=True, kw_only=True)
class _OverCorners(Question):
    """Its bounds and limits are the outermost of each corner's own. All corners have the same draws."""

    corners: Sequence[Question]

    def evaluator(self, draws: Draws) -> EvaluateEach:
        seed = draws.rng and draws.rng.integers(2**63)
        evaluators = [
            replace(each, bound=self.bound).evaluator(
                replace(draws, rng=draws.rng and np.random.default_rng(seed))
            )
            for each in self.corners
        ]
        outermost = partial(_outermost, draws.confidence)
        return lambda values: map(outermost, zip(*(evaluate(values) for evaluate in evaluators), strict=True))


def _outermost(confidence: float, corners: Sequence[Mapping[Cell, Quantities]]) -> dict[Cell, Quantities]:
    def ends(cell: Cell, name: str) -> Limits:
        limits = [limits_of(corner[cell][name], confidence) for corner in corners]
        highest = max(limits, key=lambda each: each.upper)
        lowest = min(limits, key=lambda each: each.lower)
        return replace(lowest, upper=highest.upper, upper_error=highest.upper_error)

    return {
        cell: {name: ends(cell, name) for name in found if all(name in each[cell] for each in corners)}
        for cell, found in corners[0].items()
        if all(cell in each for each in corners)
    }


def about_the_ratio(study: Study, estimands: Estimands, _: Mapping[str, Assumption]) -> Iterator[Question]:
    """Asks for the model's own ratio, which a corrected assumption reports too, with Wald's limits."""

    def under(estimand: Estimand[object], draws: Draws) -> Evaluate:
        fit, answers = estimand.fit, {}
        changes = alike({s: estimand.rows(s)[1] for s in estimand.strata})
        for cell, change in (
            (Cell(s, band), row) for s in changes for band, row in estimand.bands.named(changes[s])
        ):
            value, error = np.reshape([change @ fit.b, np.sqrt(change @ fit.covariance @ change)], (2, 1, 1))
            answers[cell] = Answer(
                WaldGrid({study.traits.ratio: np.exp}, np.zeros(1), value, error, draws, "wald")
            )
        return lambda _: answers

    return (
        Question(each.contrast, partial(under, each), about_risks=False, strata=study.strata)
        for each in estimands
    )
