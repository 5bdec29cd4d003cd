"""The classic (cumulative) case-control design.

A logit fitted to the sample is right except for its intercept, which τ corrects:
η(τ) = x0·b − ln(n1/n0) + logit(τ). King and Zeng, Stat Med 2002;21:1409-27.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import Assumption
from casebound.config.designs import ClassicStudy
from casebound.designs.interface import DataDesign
from casebound.estimands.assumed import Assumed, Declared, declare
from casebound.estimands.estimand import Estimand, FitSummary
from casebound.estimands.question import Answer, Answers, Cell, Evaluate, Question
from casebound.estimands.risks import from_log_odds
from casebound.extracts.table import Request, Table
from casebound.inference.average_bounds import OverTau, over_cases_and_controls, under_tau
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.prior_correction import population_log_odds
from casebound.models import regressions
from casebound.models.corrected import CorrectedFit
from casebound.models.estimators import Solution
from casebound.models.regressions import Regression
from casebound.models.sampling_strata import SamplingStrata
from casebound.preparation.checks.extract import repeated_ids
from casebound.preparation.dataset import Dataset, dataset_of, included
from casebound.preparation.outcome import case_status
from casebound.preparation.requests import outcome_requests
from casebound.preparation.sample import Sample, require_both_in_each_stratum
from casebound.quantities import in_both_profiles
from casebound.results import formulas
from casebound.results.notes import Note
from casebound.results.records import Method


class Classic(DataDesign[ClassicStudy, SamplingStrata]):
    @property
    def method(self) -> Method:
        return Method(
            design="classic case-control study",
            cases="cases",
            referents="controls",
            model="logistic regression",
            ratio=self.study.traits.ratio,
            paragraph=(
                "Controls were sampled from those who were not cases. We fitted a logistic regression to the "
                "sample."
            ),
            to_absolute=(
                "We corrected the model's intercept for τ, the share of the population who are cases. Where "
                "τ was a range, we report the least and the greatest value of each quantity over it."
            ),
            references=(formulas.KING_ZENG, formulas.MANSKI),
            formulas=formulas.logistic_formulas(
                "x0·b − ln(n1/n0) + logit(τ)", "with weight τ/n1 for a case and (1 − τ)/n0 for a control"
            ),
        )

    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        return outcome_requests(self.study)

    def dataset(self, table: Table, assumption_columns: Sequence[Request]) -> Dataset:
        dataset = included(dataset_of(self.study, table, case_status(self.study.outcome, table)))
        return dataset.noting(repeated_ids(self.study, dataset))

    def examined(self, sample: Sample) -> Sample:
        require_both_in_each_stratum(sample, self.method.referents)
        return sample.noting([Note.of("closed_population")])

    def regression(self, sample: Sample) -> Regression:
        return regressions.logit(sample)

    def detail(self, sample: Sample, solution: Solution) -> SamplingStrata:
        return SamplingStrata.of(sample, solution, self.study.strata)

    def corrected_detail(self, detail: SamplingStrata, fit: CorrectedFit) -> SamplingStrata:
        return replace(detail, centred=True)

    def questions(
        self, estimands: Sequence[Estimand[SamplingStrata]], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        levels = defaultdict(list)
        for estimand in estimands:
            if not (estimand.is_subgroup or estimand.without_baseline or self.study.screen):
                levels[estimand.declared].append(estimand)
        for estimand in estimands if assumptions else ():
            together = levels.pop(estimand.declared, [])
            fit, under = estimand.fit, partial(_at_profiles, estimand)
            if estimand.averaged:
                spread = _calibrated(fit) if self.study.estimator == "firth" else None
                strata = over_cases_and_controls(estimand.averaged, fit.b, fit.covariance, spread)
                under = partial(_averaged, dict(zip(estimand.strata, strata, strict=True)))
            for name, assumption in assumptions.items():
                declared = declare(name, assumption, fit.detail.levels)
                notes = (*declared.notes(name), *(self._untypical(together, declared) if together else ()))
                yield Question(estimand.contrast, under, declared, name, notes=notes)

    def _untypical(self, levels: Sequence[Estimand[SamplingStrata]], tau: Declared) -> Iterator[Note]:
        """Warns of risks that all lie to one side of τ, as they can at the means of a case-rich sample."""
        name = levels[0].declared
        contrast, variables = self.study.contrasts[name], set(self.study.formula.variables)
        if levels[0].averaged or contrast.hold or variables <= {*contrast.reference, self.study.strata}:
            return
        assumed = tau.draw()
        answers = [_at_profiles(level, AT_FIT)(assumed) for level in levels]
        for stratum in levels[0].strata:
            risks = np.ravel(
                [each[Cell(stratum)].bounds()[risk] for each in answers for risk in in_both_profiles("risk")]
            )
            above = risks.min() > 1.1 * assumed[stratum].upper
            below = 1.1 * risks.max() < assumed[stratum].lower
            if above:
                yield Note.of("risks_above_stratum" if stratum else "risks_above_population", contrast=name)
            elif below:
                yield Note.of("risks_below_stratum" if stratum else "risks_below_population", contrast=name)


def _averaged(strata: Mapping[str, OverTau], draws: Draws) -> Evaluate:
    noise = draws.standard_normal()
    return lambda tau: {
        Cell(name): Answer(under_tau(stratum, tau[name], draws, noise)) for name, stratum in strata.items()
    }


def _calibrated(fit: FitSummary[SamplingStrata]) -> Floats:
    strata = fit.detail
    return strata.with_fixed_totals(fit.covariance, 1 / strata.cases + 1 / strata.referents)


def _at_profiles(estimand: Estimand[SamplingStrata], draws: Draws) -> Evaluate:
    totals = estimand.fit.detail
    covariance = _calibrated(estimand.fit) if draws.calibrated else None
    drawn = {stratum: estimand.draw(draws, estimand.rows(stratum), covariance) for stratum in estimand.strata}

    def evaluate(tau: Assumed) -> Answers:
        return {
            Cell(stratum): from_log_odds(
                tau[stratum].map(partial(population_log_odds, rows[0], n1, n0)), rows[1:]
            )
            for (stratum, rows), n1, n0 in zip(drawn.items(), totals.cases, totals.referents, strict=True)
        }

    return evaluate


DESIGN_CLASS = Classic
