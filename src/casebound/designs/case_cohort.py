"""The case-cohort design: a random subcohort, followed over time, and all the cohort's cases.

The fit gives a rate ratio, and the cohort's size the baseline. `inference/subcohort.py` has the formulas.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import Assumption
from casebound.config.designs import CaseCohortStudy
from casebound.designs.interface import DataDesign
from casebound.errors import InputError, Problem
from casebound.estimands.assumed import Assumed, Declared, declare
from casebound.estimands.estimand import Estimand
from casebound.estimands.question import Answer, Cell, Evaluate, Question
from casebound.estimands.risks import from_cumulative_rate
from casebound.estimands.timelines import risks_so_far, some_times
from casebound.extracts.table import Kind, Request, Table
from casebound.inference.bounds import Span
from casebound.inference.draws import Draws, square_root
from casebound.inference.subcohort import CaseTimes, FittedSubcohort, LogBaseline, RisksAlongSizes, mean_risks
from casebound.models.estimators import Solution
from casebound.models.pseudolikelihood import Prentice
from casebound.models.regressions import Regression
from casebound.preparation.dataset import Dataset
from casebound.preparation.requests import outcome_requests
from casebound.preparation.sample import Sample, timed
from casebound.preparation.subcohort import (
    SubcohortFollowUp,
    dataset_with_subcohort,
    unlike_cases,
    unlike_its_share,
)
from casebound.results import formulas
from casebound.results.curves import Timeline
from casebound.results.notes import Note
from casebound.results.place import EVERYBODY
from casebound.results.records import Method, Tally
from casebound.times import Periods, span_of

_PRENTICE = (
    "Prentice RL. A case-cohort design for epidemiologic cohort studies and disease prevention trials. "
    "Biometrika 1986;73:1-11."
)
_STANDARDISED = ". Under `others: standardize`, each member's own risk is averaged over the subcohort"
_NOTICEABLE = 0.02  # a bias in H


class FittedFollowUp(NamedTuple):
    followed: SubcohortFollowUp
    fitted: FittedSubcohort


SubcohortEstimand = Estimand[FittedFollowUp]


class CaseCohort(DataDesign[CaseCohortStudy, FittedFollowUp]):
    @property
    def method(self) -> Method:
        return Method(
            design="case-cohort study",
            cases="cases",
            referents="non-cases",
            model="Cox regression",
            ratio=self.study.traits.ratio,
            paragraph=(
                "A subcohort was drawn from the cohort as a simple random sample, and all the other cases "
                "were added. We estimated the rate ratio (hazard ratio) by Prentice's pseudolikelihood, with "
                "Breslow's method for tied times and a robust (sandwich) variance."
            ),
            to_absolute=(
                "We summed the cases' contributions into cumulative rates, with the subcohort at risk scaled "
                "up to the size of the cohort. The intervals allow for the sampling of the subcohort."
            ),
            references=(_PRENTICE,),
            formulas=formulas.exponential_formulas(
                "H / the period's length",
                "(m/N)·Σ 1/S(t) over the period's cases, times all cases / analysed cases; S(t) sums "
                f"exp((x − x0)·b) over the subcohort at risk, which was m of N people{_STANDARDISED}",
            ),
        )

    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        study = self.study
        times = (("entry", study.entry), ("exit", study.exit))
        return [
            *outcome_requests(study),
            Request(study.in_base.column, Kind.LEVEL, ("in_base", "column")),
            *(Request(name, Kind.TIME, (key,)) for key, name in times if name),
        ]

    def dataset(self, table: Table, assumption_columns: Sequence[Request]) -> Dataset:
        return dataset_with_subcohort(self.study, table)

    def examined(self, sample: Sample) -> Sample:
        followed, member = SubcohortFollowUp.of(self.study, sample), sample.marks["in_base"]
        for name in self.study.periods:
            followed.check_period(name, *self.study.period_ends[name])
        notes = [Note.of("constant_rate_ratio"), *unlike_cases(self.study, sample)]
        if len(followed.dropped):
            notes.append(Note.of("cumulative_rates_scaled"))
        # m keeps every excluded member, but loses the included ones who lack a value.
        kept = sample.whole.marks["in_base"].sum()
        excess = (member.sum() + followed.excluded) / (member.sum() * followed.drawn.members / kept) - 1
        if excess > _NOTICEABLE:
            notes.append(Note.of("subcohort_thinned_twice", share=excess))
        tallies = [
            Tally("subcohort", int(member.sum())),
            Tally("cases_in_subcohort", int(member @ sample.case)),
        ]
        return timed(self.study, sample, sample.marks["exit"], followed.dates).noting(notes, tallies)

    def check(self, sample: Sample, name: str, assumption: Assumption) -> None:
        _cohort_size(SubcohortFollowUp.of(self.study, sample), name, assumption, self.study.period_ends)

    def regression(self, sample: Sample) -> Regression:
        members, bands = _members_at_risk(sample), len(sample.bands.cuts) + 1
        band_of, order = np.indices((bands, len(sample))).reshape(2, -1) if sample.bands else (None, None)
        return Regression(
            lambda rows, terms: Prentice(rows, terms, members, bands),
            intercept=False,
            order=order,
            band_of=band_of,
            weighted=lambda solution, weight: cast(Prentice, solution.likelihood).weighted(
                solution.b, weight
            ),
        )

    def detail(self, sample: Sample, solution: Solution) -> FittedFollowUp:
        assert solution.sandwich and sample.cluster_of is not None
        followed = SubcohortFollowUp.of(self.study, sample)
        fitted = FittedSubcohort.of(
            _members_at_risk(sample),
            sample.marks["in_base"] == 1,
            solution.likelihood.rows,
            solution.b,
            solution.sandwich.influence[sample.cluster_of],
            followed.excluded,
            followed.dropped,
        )
        return FittedFollowUp(followed, fitted)

    def spans_of_time(self, sample: Sample) -> tuple[Floats, Floats]:
        entry, exit = sample.marks["entry"], sample.marks["exit"]
        return np.where(sample.case == 1, exit, np.nextafter(entry, np.inf)), exit

    def questions(
        self, estimands: Sequence[SubcohortEstimand], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        periods = self.study.period_ends
        for (name, assumption), estimand in product(assumptions.items(), estimands):
            followed = estimand.fit.detail.followed
            declared = _cohort_size(followed, name, assumption, periods)
            smallest, largest = (float(end[0]) for end in declared.draw()[""])
            notes = [
                *unlike_its_share(followed.drawn, smallest, largest, name),
                *followed.few_at_risk(periods),
            ]
            under, over_time = partial(_risks, estimand, periods), partial(_timeline, estimand, periods, name)
            yield Question(estimand.contrast, under, declared, name, notes=tuple(notes), timelines=over_time)


DESIGN_CLASS = CaseCohort


def _cohort_size(
    followed: SubcohortFollowUp, name: str, assumption: Assumption, periods: Periods
) -> Declared:
    """Refuses a size that the extract contradicts, and a case whom no member can be compared with."""
    declared, people = declare(name, assumption, None), followed.drawn.people
    if (smallest := declared.draw()[""].lower[0]) < people:
        message = (
            f"the cohort cannot have {smallest:,.12g} people, since the extract has {people:,}. Give the "
            "size of the whole cohort from which the subcohort was drawn, before `include`."
        )
        raise InputError(Problem(message, ("assumptions", name, "cohort_size")))
    followed.check_cases(periods)
    return replace(declared, least=people)


def _members_at_risk(sample: Sample) -> CaseTimes:
    """Cuts everybody's follow-up into the bands of time. A case is one in the band of its exit."""
    entry, exit, edges = sample.marks["entry"], sample.marks["exit"], sample.bands.edges[:, None]
    case = sample.case * (exit > edges[:-1]) * (exit <= edges[1:])
    starts, ends = np.maximum(entry, edges[:-1]), np.minimum(exit, edges[1:])
    return CaseTimes.of(
        starts.ravel(), ends.ravel(), case.ravel(), np.tile(sample.marks["in_base"] == 1, len(case))
    )


def _risks(estimand: SubcohortEstimand, periods: Periods, draws: Draws) -> Evaluate:
    fitted, averaged = estimand.fit.detail.fitted, estimand.averaged
    if averaged and not averaged.has_each_subgroup(fitted.member):
        return lambda _: {}
    answer = _standardised if averaged else _at_profiles
    answers = {name: answer(estimand, fitted.baseline(*ends), draws) for name, ends in periods.items()}
    return lambda assumed: {Cell("", name): at(assumed[""]) for name, at in answers.items()}


def _at_profiles(
    estimand: SubcohortEstimand, baseline: LogBaseline, draws: Draws
) -> Callable[[Span], Answer]:
    """Draws the logs of all profiles' cumulative rates together. Each is Σ H·exp(x·b) over the bands."""
    steps = estimand.rows("").reshape(-1, len(baseline.log), len(estimand.fit.b))  # profile, band, column
    rows = np.concatenate([steps[:1], steps[:1] + steps[1:]])
    logs, shares = baseline.at(rows @ estimand.fit.b[:, None])
    influence = estimand.fit.detail.fitted.joint_influence(
        baseline, shares[..., 0], (shares * rows).sum(axis=1)
    )
    influence[1:] -= influence[0]
    drawn = draws.normal(np.append(logs[0], logs[1:] - logs[0]), influence @ influence.T)

    def under(size: Span) -> Answer:
        rates = [np.exp(drawn[0]) / end for end in size.ends]
        return from_cumulative_rate(Span(rates[-1], rates[0]), drawn[1:])

    return under


def _standardised(
    estimand: SubcohortEstimand, baseline: LogBaseline, draws: Draws
) -> Callable[[Span], Answer]:
    """Averages the risks over the members, and draws them together on the scale ln(−ln(1 − P))."""
    fitted, rows = estimand.fit.detail.fitted, estimand.averaged
    assert rows is not None
    groups = [fitted.member & each for each in rows.subgroups] or [fitted.member]
    log_rates, shares = baseline.at(rows.times(estimand.fit.b).reshape(3, len(baseline.log), -1))
    noise = draws.normal(np.zeros(2 * len(groups)), np.eye(2 * len(groups)))

    def at(size: float) -> Floats:
        means = [mean_risks(log_rates - np.log(size), group / group.sum()) for group in groups]
        slopes = [each.slope[:, None] * shares for each in means]  # by version, band and person
        parts = [
            (each.u, each.direct, slope.sum(axis=2), rows.total(slope.reshape(3, -1)))
            for each, slope in zip(means, slopes, strict=True)
        ]
        u, direct, slope, gradient = (
            np.concatenate([x[:2] for x in part]) for part in zip(*parts, strict=True)
        )
        influence = fitted.joint_influence(baseline, slope, gradient)
        influence[:, :-1] += direct
        return u[:, None] + square_root(influence @ influence.T) @ noise

    return lambda size: Answer(RisksAlongSizes.of(at, size.lower[0], size.upper[0]))


def _timeline(
    estimand: SubcohortEstimand, periods: Periods, assumption: str, draws: Draws, assumed: Assumed
) -> Iterator[Timeline]:
    """Gives the risks from the first period's start to the last one's end, while members are at risk."""
    followed = estimand.fit.detail.followed
    start, end = span_of(periods)
    times = followed.cases_within(start, end)
    if not followed.at_risk(times).all():
        return
    reached, bands = risks_so_far(
        lambda time, source: _risks(estimand, {"": (start, time)}, source)(assumed)[Cell()],
        times[some_times(times)],
        draws,
    )
    yield Timeline(estimand.contrast, assumption, EVERYBODY, reached, followed.dates, bands)
