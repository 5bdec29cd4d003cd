"""A base series: referents drawn from all the person-time, not matched on time.

The logit's ratio is a rate ratio, and rate = exp(x·b)·n0 / PT in each stratum. Miettinen, Am J Epidemiol
1976;103:226-35.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import Assumption
from casebound.config.designs import BaseSeriesStudy
from casebound.designs.interface import DataDesign
from casebound.estimands.assumed import Assumed, declare
from casebound.estimands.estimand import Estimand
from casebound.estimands.question import Answers, Evaluate, Question
from casebound.estimands.risks import FollowUp, draw_strata, follow_up_of, rates_and_risks
from casebound.extracts.table import Request, Table
from casebound.inference.bounds import Span
from casebound.inference.draws import Draws
from casebound.models import regressions
from casebound.models.corrected import CorrectedFit
from casebound.models.estimators import Solution
from casebound.models.regressions import Regression
from casebound.models.sampling_strata import SamplingStrata
from casebound.models.sandwich import with_counted_cases
from casebound.preparation.dataset import Dataset, dataset_of, included
from casebound.preparation.outcome import case_status
from casebound.preparation.requests import outcome_requests
from casebound.preparation.sample import Sample, require_both_in_each_stratum
from casebound.results import formulas
from casebound.results.notes import Note
from casebound.results.records import Method

_DRIFT = Note.of("drift_over_time")
_SCALED = Note.of("person_time_scaled")


@dataclass(frozen=True)
class SeriesTotals:
    sampled: SamplingStrata
    all_cases: Floats  # of each stratum, complete or not; with weights, their total
    counted: Floats | None  # with weights or clusters: the covariance of b with the error of `all_cases`
    seem_rescaled: bool  # the cases' weights, of which some are below 1 and the mean is near 1 or less


class BaseSeries(DataDesign[BaseSeriesStudy, SeriesTotals]):
    @property
    def method(self) -> Method:
        return Method(
            design="study with a base series",
            cases="cases",
            referents="referents",
            model="logistic regression",
            ratio=self.study.traits.ratio,
            paragraph=(
                "The referents were a sample of the population's person-time, so logistic regression "
                "estimates the rate ratio without assuming that the disease is rare."
            ),
            to_absolute=(
                "We scaled the fitted odds to rates with the assumed person-time or overall rate. Where that "
                "was a range, we report the least and the greatest value of each quantity over it."
            ),
            references=(formulas.MIETTINEN_1976, formulas.KING_ZENG),
            formulas=formulas.exponential_formulas(
                "exp(x0·b)·(n0/n1) × the overall rate, which is declared, or all cases / total person-time",
                "Σ follow_up × rate_reference",
            ),
        )

    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        return outcome_requests(self.study)

    def dataset(self, table: Table, assumption_columns: Sequence[Request]) -> Dataset:
        return included(dataset_of(self.study, table, case_status(self.study.outcome, table)))

    def examined(self, sample: Sample) -> Sample:
        require_both_in_each_stratum(sample, self.method.referents)
        follow_up_of(self.study, sample.strata)
        scaled = (_all_cases(sample, sample.whole.people) > sample.by_stratum(sample.case)).any()
        return sample.noting([_DRIFT, _SCALED] if scaled else [_DRIFT])

    def regression(self, sample: Sample) -> Regression:
        return regressions.logit(sample)

    def detail(self, sample: Sample, solution: Solution) -> SeriesTotals:
        strata = SamplingStrata.of(sample, solution, self.study.strata)
        counted = with_counted_cases(sample, solution) if solution.sandwich else None
        cases = sample.represented[sample.case == 1]
        rescaled = bool(cases.min() < 0.99 and cases.mean() < 1.1)
        return SeriesTotals(strata, _all_cases(sample, sample.whole.represented), counted, rescaled)

    def corrected_detail(self, detail: SeriesTotals, fit: CorrectedFit) -> SeriesTotals:
        return replace(detail, sampled=replace(detail.sampled, centred=True))

    def questions(
        self, estimands: Sequence[Estimand[SeriesTotals]], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        for (name, assumption), estimand in product(assumptions.items(), estimands):
            levels = estimand.fit.detail.sampled.levels
            follow_up, declared = follow_up_of(self.study, levels), declare(name, assumption, levels)
            declared = replace(declared, relative=isinstance(follow_up, Mapping) and not declared.shared)
            under = partial(_evaluator, estimand, assumption.overall_rate is not None, follow_up)
            notes = (*declared.notes(name), *self._on_the_weights(name, assumption, estimand.fit.detail))
            yield Question(estimand.contrast, under, declared, name, notes=notes)

    def _on_the_weights(self, name: str, assumption: Assumption, totals: SeriesTotals) -> Iterator[Note]:
        """Yields the notes on the weights' scale, which only `total_person_time` depends on."""
        if self.study.weights and assumption.overall_rate is None:
            if totals.seem_rescaled:
                yield Note.of("weights_seem_rescaled", column=self.study.weights, assumption=name)
            yield Note.of("cases_counted_by_weight", assumption=name)


def _all_cases(sample: Sample, amounts: Floats) -> Floats:
    """Counts each stratum's cases, complete or not. Those without one are shared out in proportion."""
    whole = sample.whole
    cases = (whole.case == 1) * amounts
    if not (whole.strata and sample.strata):
        return np.array([cases.sum()])
    unplaced, *placed = np.bincount(whole.strata.codes + 1, cases, len(whole.strata.names) + 1)
    analysed = np.array([placed[whole.strata.names.index(name)] for name in sample.strata.names])
    return analysed * (1 + unplaced / sum(placed))


def _evaluator(
    estimand: Estimand[SeriesTotals], from_rate: bool, follow_up: FollowUp, draws: Draws
) -> Evaluate:
    strata, all_cases = estimand.fit.detail.sampled, estimand.fit.detail.all_cases
    covariance, counted = estimand.fit.covariance, estimand.fit.detail.counted
    if counted is not None:
        covariance = covariance if from_rate else counted
    elif draws.calibrated:
        # n0 is fixed by the design. The baseline's error is that of all cases, or none given a rate.
        fixed = 1 / strata.referents + 1 / strata.cases - (0 if from_rate else 1 / all_cases)
        covariance = strata.with_fixed_totals(covariance, fixed)
    drawn = draw_strata(estimand, draws, covariance)
    factors = strata.referents / strata.cases * (1 if from_rate else all_cases)
    scale = dict(zip(estimand.strata, factors, strict=True))

    def evaluate(assumed: Assumed) -> Answers:
        with np.errstate(divide="ignore"):
            baseline = {
                s: v if from_rate else Span(*reversed(v)).map(np.reciprocal) for s, v in assumed.items()
            }
        rates = {
            stratum: baseline[stratum].scaled(np.exp(rows[0]) * scale[stratum])
            for stratum, rows in drawn.items()
        }
        steps = {stratum: rows[1:] for stratum, rows in drawn.items()}
        return rates_and_risks(rates, steps, follow_up)

    return evaluate


DESIGN_CLASS = BaseSeries
