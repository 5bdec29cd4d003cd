"""Which questions are put to a study's estimands. The design says how an assumption answers them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial, reduce
from itertools import chain

import numpy as np

from casebound.biases import biases_of
from casebound.biases.corners import corrected_ratios, corrected_risks
from casebound.config.assumptions import DESIGN, Assumption, each_bias_alone
from casebound.config.studies import Study
from casebound.designs import design_of
from casebound.estimands.assumed import Assumed
from casebound.estimands.estimand import Estimand, Estimands
from casebound.estimands.fitted import alike
from casebound.estimands.pooled_questions import pooled
from casebound.estimands.question import Answer, Answers, Cell, Evaluate, Question
from casebound.estimands.risks import against_neither
from casebound.inference.draws import Draws
from casebound.inference.interaction import relative_excess


def questions_of(study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption]) -> list[Question]:
    """Returns the questions behind the results."""
    if study.traits.reads_data and not estimands:  # no model was fitted
        return []
    reported = tuple(each for each in estimands if each.dose is None)
    questions = [
        *pooled(partial(_about_excess, study), reported, {}),
        *_with_biases(study, reported, assumptions),
    ]
    for name, assumption in assumptions.items():
        for label, alone in each_bias_alone(name, assumption).items():
            asked = (each for each in _with_biases(study, reported, {name: alone}) if each.assumption == name)
            questions += (
                replace(q, assumption=label, notes=(), timelines=None, set_rates=None) for q in asked
            )
    return questions


def _with_biases(
    study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption]
) -> Iterator[Question]:
    """Where the design gives risks by itself, an assumption that only widens them has its bias's rows."""
    for name, assumption in assumptions.items():
        yield from corrected_ratios(study, estimands, name, assumption)
    biases = biases_of(study, assumptions).values()
    widening = [name for name, each in assumptions.items() if each.has_only_biases and not each.corrections]
    for question in risk_questions(study, estimands, assumptions):
        further = (replace(question, assumption=name, bound=lambda _: {}) for name in widening)
        for each in (question, *(further if question.assumption == DESIGN else ())):
            yield reduce(lambda narrower, bias: bias.widened(narrower), biases, each)


def risk_questions(
    study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption]
) -> Iterator[Question]:
    """Asks for risks and rates, from the corrected fits where an assumption has any."""
    ask = partial(_risk_questions, study)
    as_observed = {name: a for name, a in assumptions.items() if not (a.corrections or a.has_only_biases)}
    corrected = (
        corrected_risks(ask, estimands, name, a) for name, a in assumptions.items() if not a.has_only_biases
    )
    declared = (each for each in estimands if each.declared in study.contrasts)
    thresholds = {each.contrast: study.contrasts[each.declared].thresholds for each in declared}
    for question in chain(pooled(ask, estimands, as_observed), *corrected):
        strata = study.strata_under(assumptions.get(question.assumption))
        yield replace(question, strata=strata, thresholds=thresholds.get(question.contrast, {}))


def _about_excess(study: Study, estimands: Estimands, _: Mapping[str, Assumption]) -> Iterator[Question]:
    for each in filter(design_of(study).takes_excess_from_ratios, estimands):
        yield Question(each.contrast, partial(_relative_excess, each), strata=study.strata)


def _risk_questions(
    study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption]
) -> Iterator[Question]:
    yield from _by_design(study, estimands, {name: a for name, a in assumptions.items() if not a.incidence})
    for name, assumption in assumptions.items():
        if assumption.incidence:
            yield from design_of(study).incidence_questions(estimands, name, assumption)


def _by_design(
    study: Study, estimands: Estimands, assumptions: Mapping[str, Assumption]
) -> Iterator[Question]:
    """Asks the design. A level or subgroup gets no timeline or table of sets, which would bury the report."""
    by_name = {
        each.contrast: each
        for each in estimands
        if not each.strata or set(each.strata) - each.without_baseline
    }
    if estimands and not by_name:
        return
    for question in design_of(study).questions(tuple(by_name.values()), assumptions):
        estimand = by_name.get(question.contrast)
        if estimand and estimand.without_baseline:
            question = replace(question, under=partial(_only_where_known, estimand, question.under))
        if estimand and (estimand.without_baseline or estimand.contrast != estimand.declared):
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
            if c.stratum and c.stratum not in estimand.without_baseline
        }

    return known


def _relative_excess(estimand: Estimand[object], draws: Draws) -> Evaluate:
    steps = alike({stratum: estimand.rows(stratum)[1:] for stratum in estimand.strata})
    values = {
        Cell(stratum, band): Answer(
            others={"reri": relative_excess(against_neither(estimand.draw(draws, rows)))}
        )
        for stratum, by_band in steps.items()
        for band, rows in estimand.bands.named(by_band)
    }
    return lambda _: values
