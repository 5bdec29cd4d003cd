"""Events with known person-time: a Poisson model whose rate is exp(x·b)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import hypot, inf

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import Assumption
from casebound.config.designs import PersonTimeStudy
from casebound.designs.interface import DataDesign
from casebound.errors import InputError, Problem, SparseDataError
from casebound.estimands.assumed import point
from casebound.estimands.cells import cases_and_referents
from casebound.estimands.classical import by_exposure, exposure, rate_ratio_estimates
from casebound.estimands.estimand import Estimand, FitSummary
from casebound.estimands.levels import compared
from casebound.estimands.question import Answer, Cell, Estimate, Evaluate, Question
from casebound.estimands.risks import FollowUp, draw_strata, follow_up_of, rates_and_risks
from casebound.extracts.table import Kind, Request, Table
from casebound.inference.bounds import risk
from casebound.inference.draws import Draws
from casebound.inference.intervals import Limits
from casebound.models import regressions
from casebound.models.estimators import Solution
from casebound.models.regressions import Regression
from casebound.preparation.checks.totals import check_totals
from casebound.preparation.dataset import Dataset, dataset_of, included, meets_criteria, whole_numbers
from casebound.preparation.outcome import Status
from casebound.preparation.sample import Sample
from casebound.quantities import RATES, RISKS, Measure, in_both_profiles
from casebound.results import formulas
from casebound.results.notes import Note
from casebound.results.records import Method, Tally


@dataclass(frozen=True)
class TwoRows:
    """Events and person-time, the reference's first."""

    events: Floats
    time: Floats


class PersonTime(DataDesign[PersonTimeStudy, FollowUp | TwoRows]):
    @property
    def method(self) -> Method:
        only_a_share = " only as a share of the total, which gives a ratio but no rate" * self.study.relative
        return Method(
            design="person-time study",
            cases="events",
            referents="person-time",
            model="Poisson regression",
            ratio=self.study.traits.ratio,
            paragraph=(
                f"The person-time behind each count of events was known{only_a_share}. We fitted a Poisson "
                "regression with the logarithm of the person-time as an offset."
            ),
            references=(formulas.MIETTINEN_1976,),
            formulas={
                **formulas.exponential_formulas("exp(x0·b)", "Σ follow_up × rate_reference"),
                "rate_ratio_mh": "Σ(a·T0/T) / Σ(b·T1/T), over the strata",
                "rate_ratio_test_based": "the Mantel-Haenszel ratio, with limits ratio^(1 ± z/χ)",
            },
            referents_are_time=True,
        )

    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        columns = {"events": self.study.events, "person_time": self.study.person_time}
        return [Request(column, Kind.NUMBER, (key,)) for key, column in columns.items()]

    def doubts(self, table: Table) -> Iterable[Note]:
        study = self.study
        return () if study.count else check_totals(table, study.events, study.person_time, study.for_each)

    def dataset(self, table: Table, assumption_columns: Sequence[Request]) -> Dataset:
        study, time = self.study, table.numbers(self.study.person_time).values
        if (empty := (time <= 0) & meets_criteria(table)).any():
            raise InputError(
                f"{table.locate(empty)}: the person-time '{study.person_time}' is {time[empty][0]:g}, but "
                "must be above 0. Correct it, or remove the row."
            )
        dataset = included(dataset_of(study, table, Status(whole_numbers(table, study.events)), time))
        return dataset.without_missing(
            study, [(study.person_time, dataset.table.numbers(study.person_time).missing)]
        )

    def examined(self, sample: Sample) -> Sample:
        study = self.study
        follow_up_of(study, sample.strata)
        sample = sample.noting((), [Tally("total_time", float(cases_and_referents(sample)[1].sum()))])
        if study.strata and study.strata not in sample.variables:
            return sample.noting([Note.of("strata_not_in_model", column=study.strata)])
        return sample

    def regression(self, sample: Sample) -> Regression:
        return regressions.poisson(sample)

    def detail(self, sample: Sample, solution: Solution) -> FollowUp:
        return follow_up_of(self.study, sample.strata)

    def classical(self, sample: Sample, contrast: str, exposed: Floats, confidence: float) -> list[Estimate]:
        return rate_ratio_estimates(sample, contrast, exposed, confidence)

    def without_model(
        self, sample: Sample, confidence: float
    ) -> list[tuple[Estimand[FollowUp | TwoRows], Estimate]]:
        """Answers a table of two rows, one of them without events, which has no finite fit."""
        if len(sample.variables) > 1 or sample.strata or self.study.estimator == "firth":
            return []
        tables = {}
        for name, contrast in self.study.contrasts.items():
            exposed = exposure(sample, compared(name, contrast, sample)[0].settings)
            if contrast.has_levels or contrast.by or exposed is None or np.isnan(exposed).any():
                return []
            events, time = (
                np.ravel(by_exposure(sample, None, exposed, np.asarray(v)))[::-1]
                for v in (sample.case, sample.time)
            )
            if events.all():
                return []
            if self.study.cluster:
                message = (
                    "one level has no events, and the exact interval for that takes the events to be "
                    "independent, so it cannot go with `cluster`. Remove `cluster`, or merge levels."
                )
                raise SparseDataError(Problem(message, ("cluster",)))
            tables[name] = TwoRows(events, time)
        return [
            (
                Estimand(name, name, FitSummary(np.zeros(0), np.zeros((0, 0)), table), {}),
                _exact_ratio(name, table, confidence),
            )
            for name, table in tables.items()
        ]

    def questions(
        self, estimands: Sequence[Estimand[FollowUp | TwoRows]], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        for estimand in () if self.study.relative else estimands:
            if isinstance(detail := estimand.fit.detail, TwoRows):
                yield Question(estimand.contrast, partial(_exact_rates, detail, self.study.follow_up))
            else:
                yield Question(estimand.contrast, partial(_evaluator, estimand, detail))


def _evaluator(estimand: Estimand[object], follow_up: FollowUp, draws: Draws) -> Evaluate:
    drawn = draw_strata(estimand, draws)
    rates = {stratum: point(np.exp(rows[0])) for stratum, rows in drawn.items()}
    steps = {stratum: rows[1:] for stratum, rows in drawn.items()}
    # The RERI of the rate ratios has that row, and is exact for rates.
    answers = {
        cell: Answer(answer.shape, {name: value for name, value in answer.others.items() if name != "reri"})
        for cell, answer in rates_and_risks(rates, steps, follow_up).items()
    }
    return lambda _: answers


def _exact_ratio(contrast: str, table: TwoRows, confidence: float) -> Estimate:
    """Bounds the ratio where one row has no events. Given their total, a row's events are binomial."""
    odds = np.expm1(-np.log((1 - confidence) / 2) / table.events.sum())
    scale = table.time[0] / table.time[1]
    note = "one row has no events, so the interval is conditional on their total"
    if table.events[1] == 0:
        return Estimate(contrast, "rate_ratio", 0.0, Limits(0.0, odds * scale, "exact"), note=note)
    return Estimate(contrast, "rate_ratio", inf, Limits(scale / odds, inf, "exact"), note=note)


def _exact_rates(table: TwoRows, follow_up: FollowUp, draws: Draws) -> Evaluate:
    """Gives each row its exact Poisson limits, and the difference those combined in quadrature."""
    from scipy.special import gammaincinv

    rate, tail = table.events / table.time, (1 - draws.confidence) / 2
    lower = np.where(table.events > 0, gammaincinv(np.maximum(table.events, 1), tail), 0) / table.time
    upper = gammaincinv(table.events + 1, 1 - tail) / table.time
    rates = np.array([lower, rate, upper] if draws.rng else [rate] * 3)
    values = _exact_limits(RATES, rates)
    if isinstance(follow_up, int | float):
        for name, (low, _, high) in zip(
            in_both_profiles("cumulative_rate"), (rates * follow_up).T.tolist(), strict=True
        ):
            values[name] = Limits(low, high, "exact")
        values |= _exact_limits(RISKS, risk(rates * follow_up))
    return lambda _: {Cell(): Answer(others=values)}


def _exact_limits(measure: Measure, ends: Floats) -> dict[str, Limits]:
    """`ends` holds the lower limits, the estimates and the upper limits, each with the reference's first."""
    (low0, low1), (mid0, mid1), (high0, high1) = ends.tolist()
    below, above = hypot(mid1 - low1, high0 - mid0), hypot(high1 - mid1, mid0 - low0)
    return {
        measure.reference: Limits(low0, high0, "exact"),
        measure.exposed: Limits(low1, high1, "exact"),
        measure.difference: Limits(mid1 - mid0 - below, mid1 - mid0 + above, "combined_exact"),
    }


DESIGN_CLASS = PersonTime
