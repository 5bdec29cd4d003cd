"""Density (risk-set) sampling: the fit gives a rate ratio, and the risk sets' sizes give the baseline.

King and Zeng, Stat Med 2002;21:1409-27. `cumulative_rates.py` has the formulas.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product, starmap

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import CASES_SAMPLED, Assumption
from casebound.config.designs import DensityStudy
from casebound.designs.density.answers import BandedWindow, Window, cumulative_rates
from casebound.designs.density.from_cohort import check_cohort, cohort_questions, observed_risks
from casebound.designs.density.over_time import set_rates, timelines
from casebound.designs.density.risk_sets import (
    LOW,
    CorrectedShares,
    FittedSets,
    IncludedShares,
    RiskSets,
    check_periods,
    check_sizes,
    raised_sizes,
)
from casebound.designs.density.windows import CumulativeRates
from casebound.designs.density.with_deaths import OtherDeaths, RisksWithDeaths
from casebound.designs.interface import DataDesign
from casebound.estimands.assumed import Assumed, Declared, declare
from casebound.estimands.estimand import Estimand
from casebound.estimands.question import Answer, Answers, Cell, Evaluate, Question
from casebound.estimands.table_rows import rows_used
from casebound.extracts.table import Kind, Request, Table
from casebound.inference.bounds import Span
from casebound.inference.cumulative_rates import added_rate
from casebound.inference.draws import Draws
from casebound.models import regressions
from casebound.models.baseline import Baseline
from casebound.models.corrected import CorrectedFit
from casebound.models.estimators import Solution
from casebound.models.regressions import Regression
from casebound.preparation.checks.extract import repeated_ids, sets_have_one_case, sets_match_on_time_alone
from casebound.preparation.dataset import Dataset
from casebound.preparation.requests import set_requests
from casebound.preparation.sample import Sample, timed
from casebound.preparation.sets import dataset_in_sets
from casebound.results import formulas
from casebound.results.notes import Note
from casebound.results.records import CohortRisk, Method
from casebound.times import Periods

_LANGHOLZ_BORGAN = (
    "Langholz B, Borgan Ø. Estimation of absolute risk from nested case-control data. "
    "Biometrics 1997;53:767-74."
)

_NESTED = {
    False: "This is a case-control study nested in a cohort. We estimated the rate ratio by "
    "conditional logistic regression.",
    True: "This is a cohort study, analysed by its whole risk sets. We estimated the rate ratio by "
    "conditional logistic regression, which is then Cox regression with Breslow's method for ties.",
}

_FEW_AT_RISK = 10
_HARMLESS_SHIFT = 0.25  # in standard errors; it costs a 95% interval less than one point of its coverage


class Density(DataDesign[DensityStudy, FittedSets]):
    @property
    def method(self) -> Method:
        return Method(
            design="density (risk-set) case-control study",
            cases="cases",
            referents="controls",
            model="conditional logistic regression",
            ratio=self.study.traits.ratio,
            paragraph=_NESTED[self.study.cohort.controls == "all"]
            if self.study.cohort
            else (
                "Controls were sampled from those at risk when each case arose. We estimated the rate ratio "
                "by conditional logistic regression, with the exact likelihood for tied cases."
            ),
            to_absolute=(
                "We summed the sets' contributions, each scaled by its sampling fraction, into cumulative "
                "rates. Where the fractions were ranges, we report the least and the greatest value of each "
                "quantity over them."
            ),
            references=(formulas.KING_ZENG, _LANGHOLZ_BORGAN),
            formulas=formulas.exponential_formulas(
                "H / the period's length",
                "Σ f over the period's sets, times all cases / analysed cases; f = (n/N) / Σ exp((x − x0)·b) "
                "for a set of one case, and a set of d cases adds "
                "ln(1 + (n − d + 1)/(N − d + 1)·e_{d−1}/e_d)"
                + "; each row x is that of the set's band of time"
                * bool(self.study.ratio_changes),
            ),
        )

    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        return [*set_requests(self.study), *self._shared(assumption_columns)]

    def _shared(self, assumption_columns: Sequence[Request]) -> list[Request]:
        columns = (("time", self.study.time, Kind.TIME), ("strata", self.study.strata, Kind.LEVEL))
        return [*(Request(name, kind, (key,)) for key, name, kind in columns if name), *assumption_columns]

    def doubts(self, table: Table) -> Iterator[Note]:
        yield from sets_have_one_case(self.study, table, ties_are_usual=True)
        yield from sets_match_on_time_alone(self.study, table, self.study.time)

    def dataset(self, table: Table, assumption_columns: Sequence[Request]) -> Dataset:
        dataset = dataset_in_sets(self.study, table, self._shared(assumption_columns))
        return dataset.noting(repeated_ids(self.study, dataset, may_recur=True))

    def examined(self, sample: Sample) -> Sample:
        study, risk_sets = self.study, RiskSets.of(self.study, sample)
        serials = bool(study.time and sample.table.numbers(study.time, Kind.TIME).serials)
        if study.time:
            sample = timed(study, sample, risk_sets.time[sample.set_of], risk_sets.dates)
        return sample.noting([*check_periods(study, risk_sets, serials), *self._notes(risk_sets)])

    def _notes(self, risk_sets: RiskSets) -> Iterator[Note]:
        yield Note.of("constant_rate_ratio")
        if not (self.study.strata or self.study.cohort):
            yield Note.of("matched_on_time_alone")
        if (risk_sets.cases < risk_sets.sets.cases_left).any():
            yield Note.of("cumulative_rates_scaled")
        if (risk_sets.cases > 1).any():
            yield Note.of("tied_cases")

    def check(self, sample: Sample, name: str, assumption: Assumption) -> None:
        risk_sets = RiskSets.of(self.study, sample)
        _declared(risk_sets, name, assumption)
        if assumption.stated_mortality:
            OtherDeaths.of(self.study, risk_sets, name, assumption.stated_mortality)
        for period in self.study.period_ends.values():
            IncludedShares.of(risk_sets, [period])

    def check_incidence(self, sample: Sample, name: str, assumption: Assumption) -> list[Note]:
        if assumption.of_cohort:
            return check_cohort(self.study, name, assumption, sample)
        return super().check_incidence(sample, name, assumption)

    def regression(self, sample: Sample) -> Regression:
        risk_sets = RiskSets.of(self.study, sample)
        return regressions.conditional_logit(sample, (risk_sets.time, risk_sets.stratum_of))

    def detail(self, sample: Sample, solution: Solution) -> FittedSets:
        risk_sets = RiskSets.of(self.study, sample)
        sandwich = solution.sandwich and solution.sandwich.take(sample.a_member_of_each_set)
        return FittedSets(risk_sets, Baseline.of(solution, len(risk_sets.time)), sandwich)

    def spans_of_time(self, sample: Sample) -> tuple[Floats, Floats]:
        time = RiskSets.of(self.study, sample).time[sample.set_of]
        return time, time

    def corrected_detail(self, detail: FittedSets, fit: CorrectedFit) -> FittedSets:
        shares = CorrectedShares(*fit.set_shares(len(detail.risk_sets.time)), fit)
        sandwich = detail.sandwich and replace(detail.sandwich, influence=fit.sandwich.influence)
        return replace(detail, sandwich=sandwich, corrected=shares)

    def questions(
        self, estimands: Sequence[Estimand[FittedSets]], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        of_clusters = [
            Note.of("at_risk_in_all_clusters", column=self.study.cluster),
            Note.of("clusters_of_one_size"),
        ]
        for (name, assumption), estimand in product(assumptions.items(), estimands):
            risk_sets = estimand.fit.detail.risk_sets
            declared, cases_sampled = _declared(risk_sets, name, assumption)
            over = partial(_rates_over, estimand, declared, cases_sampled)
            rates = over(periods := self.study.period_ends)
            # Each period has its own included share, so a set that is in two needs a term for each.
            apart = [over(dict([period])) for period in periods.items()] if rates.included else [rates]
            few = (note for each in apart for note in few_at_risk(each, name))
            question = Question(
                estimand.contrast,
                partial(self._evaluator, apart),
                declared,
                name,
                separate_axis=cases_sampled is not None,
                notes=(*raised_sizes(risk_sets, declared, name), *few, *coarse_ties(rates, name)),
                timelines=partial(timelines, rates, name, self.study.strata) if self.study.time else None,
                set_rates=partial(set_rates, rates, bool(self.study.time)),
            )
            if estimand.beside and estimand.bands and not rates.is_point:
                question = replace(
                    question, notes=(*question.notes, Note.of("no_interaction_in_bands", assumption=name))
                )
            if self.study.cluster:
                question = replace(question, notes=(*question.notes, *of_clusters))
            yield self._with_deaths(question, rates, apart, assumption) if assumption.mortality else question

    def incidence_questions(
        self, estimands: Sequence[Estimand[FittedSets]], name: str, assumption: Assumption
    ) -> Iterable[Question]:
        if assumption.of_cohort:
            return cohort_questions(self.study, estimands, name, assumption)
        return super().incidence_questions(estimands, name, assumption)

    def cohort_risks(self, estimands: Sequence[Estimand[FittedSets]]) -> Iterable[CohortRisk]:
        return observed_risks(self.study, estimands)

    def _with_deaths(
        self,
        question: Question,
        rates: CumulativeRates,
        apart: Sequence[CumulativeRates],
        assumption: Assumption,
    ) -> Question:
        """Returns the question with the same rates, and with risks that allow for other deaths."""
        name, mortality, periods = question.assumption, assumption.stated_mortality, self.study.period_ends
        assert mortality is not None
        deaths = OtherDeaths.of(self.study, rates.risk_sets, name, mortality)
        notes = list(deaths.notes(self.study, rates.risk_sets.dates, name, mortality))
        if rates.estimand.beside and not (rates.is_point and len(deaths.exposed) == 1):
            notes.append(Note.of("no_interaction_with_deaths", assumption=name))
        return replace(
            question,
            under=partial(self._evaluator, apart, risks=[RisksWithDeaths(each, deaths) for each in apart]),
            separate_axis=True,
            notes=(*question.notes, *notes),
            timelines=partial(timelines, rates, name, self.study.strata, deaths=deaths),
            table_rows=tuple(
                rows
                for stratum, table in deaths.rates.items()
                for rows in rows_used(name, assumption, "mortality", stratum, table, periods)
            ),
        )

    def _evaluator(
        self, rates: Sequence[CumulativeRates], draws: Draws, risks: Sequence[RisksWithDeaths] = ()
    ) -> Evaluate:
        drawn, strata = [each.under(draws) for each in rates], rates[0].estimand.strata
        with_deaths = [each.under(draws) for each in risks]
        lengths = {name: end - start for name, (start, end) in self.study.period_ends.items()}

        def evaluate(assumed: Assumed) -> Answers:
            windows = (window for windows in drawn for window in windows(assumed))
            found = {
                Cell(w.stratum, w.name): (Answer(others=cumulative_rates(w)) if risks else w.answer()).adding(
                    _rates(w, lengths[w.name])
                )
                for w in windows
            }
            for window in (window for windows in with_deaths for window in windows(assumed)):
                cell = Cell(window.stratum, window.name)
                found[cell] = window.answer().adding(found[cell].others)
            return {cell: found[cell] for cell in starmap(Cell, product(strata, lengths)) if cell in found}

        return evaluate


def _rates_over(
    estimand: Estimand[FittedSets], declared: Declared, cases_sampled: Declared | None, periods: Periods
) -> CumulativeRates:
    included = IncludedShares.of(estimand.fit.detail.risk_sets, periods.values())
    return CumulativeRates(estimand, declared, cases_sampled, periods, included=included)


def _declared(risk_sets: RiskSets, name: str, assumption: Assumption) -> tuple[Declared, Declared | None]:
    declared = declare(name, assumption, risk_sets.strata)
    check_sizes(risk_sets, declared, ("assumptions", name, assumption.declares))
    if assumption.cases_sampled is None:
        return declared, None
    return declared, declare(name, assumption, risk_sets.strata, CASES_SAMPLED.name)


def _rates(window: Window | BandedWindow, length: float) -> dict[str, Span]:
    if not np.isfinite(length):
        return {}
    reference, exposed = window.ends
    return {
        "rate_reference": reference.scaled(1 / length),
        "rate_exposed": exposed.scaled(1 / length),
        "rate_difference": window.difference.scaled(1 / length),
    }


def few_at_risk(rates: CumulativeRates, assumption: str) -> Iterator[Note]:
    """Warns where a cumulative rate leans on risk sets that are tiny even at their largest."""
    for terms in rates.terms:
        if not (tiny := terms.at_risk(LOW, terms.assumed_at(LOW)) < _FEW_AT_RISK).any():
            continue
        added, when = terms.ends[LOW], rates.risk_sets.time[terms.chosen]
        for period, pieces in rates.windows.items():
            inside = (when > rates.edges[pieces.start]) & (when <= rates.edges[pieces.stop])
            if added[inside & tiny].sum() > 0.1 * added[inside].sum():
                yield Note.of("few_at_risk", limit=_FEW_AT_RISK, period=period, assumption=assumption)


def coarse_ties(rates: CumulativeRates, assumption: str) -> Iterator[Note]:
    """For tied cases the model's ratio is one of odds. Warns where that is clearly not the rates' ratio."""
    for terms, (band, change) in ((each, pair) for each in rates.terms for pair in enumerate(each.steps[0])):
        f, tied = terms.ends[LOW][terms.band_of == band], terms.d[terms.band_of == band] > 1
        if not (tied.any() and f.any()):
            continue
        delta, variance = change @ rates.fit.b, change @ rates.fit.covariance @ change
        reference, exposed = (added_rate(f, ratio, tied).sum() for ratio in (1, np.exp(delta)))
        if abs(delta - np.log(exposed / reference)) > _HARMLESS_SHIFT * np.sqrt(variance):
            yield Note.of("coarse_ties", contrast=rates.estimand.declared, assumption=assumption)
