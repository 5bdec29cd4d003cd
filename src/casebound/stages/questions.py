"""Which questions are put to a study's estimands. The design says how an assumption answers them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.designs import design_of
from casebound.estimands.assumed import Assumed
from casebound.estimands.estimand import Estimand
from casebound.estimands.incidence.questions import incidence_questions
from casebound.estimands.question import Answers, Cell, Evaluate, Question
from casebound.estimands.ratios import alike
from casebound.estimands.steps import against_neither
from casebound.inference.draws import Draws
from casebound.inference.interaction import relative_excess
from casebound.stages.confounding import with_confounding
from casebound.stages.pooled_questions import pooled
from casebound.stages.work import Estimands


def questions_of(study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption]) -> list[Question]:
    """Those behind the results."""
    reported = tuple(each for each in estimands if each.dose is None)
    questions = [
        *pooled(partial(_about_excess, study), reported, {}),
        *with_confounding(study, assumptions, about_levels(study, reported, assumptions)),
    ]
    return [replace(each, strata=study.strata_under(assumptions.get(each.assumption))) for each in questions]


def about_levels(
    study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption]
) -> Iterator[Question]:
    return pooled(partial(_about_levels, study), estimands, assumptions)


def _about_excess(study: Study, estimands: Estimands, _: Mapping[str, Assumption]) -> Iterator[Question]:
    for each in filter(design_of(study).takes_excess_from_ratios, estimands):
        yield Question(each.contrast, partial(_relative_excess, each))


def _about_levels(
    study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption]
) -> Iterator[Question]:
    yield from _by_design(study, estimands, {name: a for name, a in assumptions.items() if not a.incidence})
    for name, assumption in assumptions.items():
        if assumption.incidence:
            yield from incidence_questions(study, estimands, name, assumption)


def _by_design(
    study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption]
) -> Iterator[Question]:
    """A level or a subgroup has no timeline and no table of sets: one of each would bury the report."""
    by_name = {
        each.contrast: each for each in estimands if not each.strata or set(each.strata) - each.without_level
    }
    if estimands and not by_name:
        return
    for question in design_of(study).questions(tuple(by_name.values()), assumptions):
        estimand = by_name.get(question.contrast)
        if estimand and estimand.without_level:
            question = replace(question, under=partial(_only_where_known, estimand, question.under))
        if estimand and (estimand.without_level or estimand.contrast != estimand.declared):
            question = replace(question, timelines=None, set_rates=None)
        yield question


def _only_where_known(
    estimand: Estimand[object], under: Callable[[Draws], Evaluate], draws: Draws
) -> Evaluate:
    with np.errstate(all="ignore"):
        evaluate = under(draws)

    def known(assumed: Assumed) -> Answers:
        with np.errstate(all="ignore"):
            answers = evaluate(assumed)
        return {
            c: values
            for c, values in answers.items()
            if c.stratum and c.stratum not in estimand.without_level
        }

    return known


def _relative_excess(estimand: Estimand[object], draws: Draws) -> Evaluate:
    steps = alike({stratum: estimand.rows(stratum)[1:] for stratum in estimand.strata})
    values = {
        Cell(stratum): {"reri": relative_excess(against_neither(estimand.draw(draws, rows)))}
        for stratum, rows in steps.items()
    }
    return lambda _: values
