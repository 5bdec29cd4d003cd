"""Risks and rates under `incidence: cohort`. `inference/cohort_risks.py` has the formulas."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil, floor, log10

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.designs.density.with_deaths import OtherDeaths
from casebound.errors import Problem, SparseDataError
from casebound.estimands.assumed import Assumed
from casebound.estimands.estimand import EXPOSED, EXPOSURE_ALONE, NEITHER, REFERENCE, Estimand
from casebound.estimands.incidence.ages import fixed_by
from casebound.estimands.incidence.doubts import averaging_notes, require_settable
from casebound.estimands.incidence.profiles import CaseProfiles, CohortEvents
from casebound.estimands.question import Answer, Cell, Evaluate, Question
from casebound.estimands.table_rows import require_covered, rows_used
from casebound.estimands.timelines import risk_limits, risks_so_far, some_times
from casebound.inference.at_risk import within
from casebound.inference.bounds import hull
from casebound.inference.cohort_risks import (
    Cases,
    Deaths,
    aalen_johansen,
    case_rates,
    cohort_deaths,
    drawn_rates,
    drawn_risks,
    influence,
    risk_and_slopes,
)
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.shapes import RiskPoints
from casebound.preparation.sample import Sample
from casebound.results.curves import Timeline
from casebound.results.notes import Note
from casebound.results.place import EVERYBODY
from casebound.results.records import CohortRisk
from casebound.times import Period, Periods, span_of, written_time

_FEW_AT_RISK = 50


@dataclass(frozen=True)
class Influenced:
    """A profile's risk or cumulative rate over a period, with the influences on it."""

    value: float
    sets: Ints  # of the period's cases
    direct: Floats  # of each of those cases
    gradient: Floats  # in b
    deaths: Floats | float = 0  # of those since the case before, together


@dataclass(frozen=True)
class CohortRisks:
    """The profiles of one estimand, over any period."""

    profiles: CaseProfiles
    events: Mapping[str, CohortEvents]  # whose cases, deaths and N each profile takes
    assumption: Assumption

    def answer(self, period: Period, draws: Draws) -> Answer | None:
        """Returns None for a period that has no complete case, or a stretch with nobody at risk."""
        if not (self._knows(REFERENCE, period) and self._knows(EXPOSED, period)):
            return None
        beside = self._knows(NEITHER, period) and self._knows(EXPOSURE_ALONE, period)
        mortality = self.assumption.mortality
        factors = np.unique(mortality.exposed if mortality else 1).tolist()
        pairs = [(REFERENCE, EXPOSED), (NEITHER, EXPOSURE_ALONE)][: 1 + beside]
        found = [
            self._risk(profile, period, factor)
            for unexposed, exposed in pairs
            for profile, factor in [(unexposed, 1), *((exposed, each) for each in factors)]
        ]
        risks = np.split(drawn_risks(*self._normal(found), draws), len(pairs))
        rates = [self._cumulative_rate(profile, period) for profile in pairs[0]]
        reference, exposed = drawn_rates(*self._normal(rates), draws) / (period[1] - period[0])
        others = {
            "rate_reference": hull(reference),
            "rate_exposed": hull(exposed),
            "rate_difference": hull(exposed - reference),
        }
        if beside:
            (p01, *p11), (p00, *p10) = risks
            contrasts = np.subtract(p11, p10) - p01 + p00
            others |= {"interaction_contrast": hull(*contrasts), "reri": hull(*contrasts / p00)}
        return Answer(RiskPoints(risks[0][0], hull(*risks[0][1:])), others)

    def _knows(self, profile: str, period: Period) -> bool:
        if profile not in self.events or not self.events[profile].at_risk.covers(*period):
            return False
        return bool(self._within(profile, period)[0].known.any())

    @cached_property
    def _cases(self) -> dict[str, Cases]:
        return {profile: self.profiles.of_cohort(profile, events) for profile, events in self.events.items()}

    def _within(self, profile: str, period: Period) -> tuple[Cases, slice]:
        inside = within(self.events[profile].cases, *period)
        return Cases(*(each[inside] for each in self._cases[profile])), inside

    def _cumulative_rate(self, profile: str, period: Period) -> Influenced:
        cases, inside = self._within(profile, period)
        h = case_rates(cases)
        return Influenced(h.sum(), self.events[profile].sets[inside], *influence(cases, np.ones_like(h)))

    def _risk(self, profile: str, period: Period, factor: float) -> Influenced:
        cases, inside = self._within(profile, period)
        events = self.events[profile]
        deaths = self._deaths(events, period, events.cases[inside])
        value, in_h, in_m = risk_and_slopes(case_rates(cases), factor * deaths.m)
        return Influenced(value, events.sets[inside], *influence(cases, in_h), factor * in_m * deaths.error)

    def _deaths(self, events: CohortEvents, period: Period, times: Floats) -> Deaths:
        if stated := self.assumption.stated_mortality:
            return Deaths(OtherDeaths.for_all(stated).since("", period[0], times), np.zeros(1))
        inside = within(events.deaths, *period) if self.assumption.mortality else slice(0)
        return cohort_deaths(events.deaths[inside], events.at_risk(events.deaths[inside]), times)

    def _normal(self, found: Sequence[Influenced]) -> tuple[Floats, Floats]:
        """Returns the values, and their covariance Σφφᵀ over the sets and the deaths."""
        terms = self.profiles.terms
        sets = max(len(terms.influence), *(each.sets.max() + 1 for each in found))
        direct, deaths = np.zeros((2, len(found), sets))
        for row, each in enumerate(found):
            direct[row, each.sets], deaths[row, each.sets] = each.direct, each.deaths
        gradients = np.array([each.gradient for each in found])
        between = direct[:, : len(terms.influence)] @ terms.influence @ gradients.T
        covariance = direct @ direct.T + between + between.T + gradients @ terms.spread @ gradients.T
        return np.array([each.value for each in found]), covariance + deaths @ deaths.T


def cohort_questions(
    study: Study, estimands: Sequence[Estimand[object]], name: str, assumption: Assumption
) -> Iterator[Question]:
    periods, stated = study.period_ends, assumption.stated_mortality
    used = rows_used(name, assumption, "mortality", "", stated.by_level[""], periods) if stated else ()
    table_rows = tuple(used)
    for estimand in estimands:
        profiles = estimand.cases
        assert profiles is not None and profiles.cohort is not None
        require_settable(study, assumption, profiles.fixed)
        risks = CohortRisks(profiles, dict(_events_of_profiles(profiles)), assumption)
        # A point of a dose curve, or a corner of a bias, has the notes of its contrast as observed.
        notes = [] if estimand.dose is not None or profiles.split else _notes(study, estimand, name, risks)
        yield Question(
            estimand.contrast,
            partial(_evaluator, risks, periods),
            assumption=name,
            notes=tuple(notes),
            table_rows=table_rows,
            timelines=partial(_timelines, study, estimand.contrast, name, risks)
            if estimand.contrast == estimand.declared
            else None,
        )


def _events_of_profiles(profiles: CaseProfiles) -> Iterator[tuple[str, CohortEvents]]:
    """Pairs each profile with its events: its subgroup's if the cohort has that column, or everyone's."""
    assert profiles.cohort is not None
    if profiles.subgroup_of and not profiles.subgroup_events and profiles.fixed[profiles.subgroup_of]:
        return
    pairs = [(REFERENCE, EXPOSED), (NEITHER, EXPOSURE_ALONE)]
    for pair, events in zip(pairs, profiles.subgroup_events or [profiles.cohort] * 2, strict=True):
        rows = np.flatnonzero(np.isin(profiles.units.unit_of, events.sets))
        if all(profile in profiles.rows and profiles.determined(profile, rows) for profile in pair):
            yield from ((profile, events) for profile in pair)


def _evaluator(risks: CohortRisks, periods: Periods, draws: Draws) -> Evaluate:
    answers = {Cell("", name): risks.answer(period, draws) for name, period in periods.items()}
    return lambda _: {cell: answer for cell, answer in answers.items() if answer}


def _timelines(
    study: Study, contrast: str, name: str, risks: CohortRisks, draws: Draws, _: Assumed
) -> Iterator[Timeline]:
    """Yields the risks from the first period's start, unless nobody is at risk between two periods."""
    start, end = map(float, span_of(study.period_ends))
    events = risks.events.get(REFERENCE)
    if not (events and draws.rng and events.at_risk.covers(start, end)):
        return
    cases = events.cases[within(events.cases, start, end)]
    times, bands = risks_so_far(
        lambda time, source: risks.answer((start, time), source),
        np.union1d(cases[some_times(cases)], end),
        replace(draws, rng=np.random.default_rng(draws.rng.integers(2**63))),
    )
    if times:
        marks = _round_times(start, end)
        counts = events.at_risk(np.maximum(marks, np.nextafter(start, end))).tolist()
        at_risk = tuple(zip(marks.tolist(), counts, counts, strict=True))
        yield Timeline(contrast, name, EVERYBODY, times, study.periods_are_dates, bands, at_risk=at_risk)


def observed_risks(study: Study, estimands: Sequence[Estimand[object]]) -> Iterator[CohortRisk]:
    """Yields the risk that the cohort itself had over each period, and that of each subgroup it knows."""
    profiles = (each.cases for each in estimands if each.cases)
    parts = {
        events.subgroup: events
        for each in profiles
        for events in (each.cohort, *each.subgroup_events)
        if events
    }
    for name, period in study.period_ends.items():
        for subgroup, events in parts.items():
            if events.at_risk.covers(*period):
                yield CohortRisk(
                    name, subgroup, aalen_johansen(events.at_risk, events.cases, events.deaths, *period)
                )


def check_cohort(study: Study, name: str, assumption: Assumption, sample: Sample) -> list[Note]:
    """Makes the checks that need no fit, and returns their warnings."""
    require_settable(study, assumption, {each: fixed_by(sample, None, each) for each in sample.variables})
    assert sample.cohort is not None
    return list(_doubts(study, name, assumption, CohortEvents.of(sample.cohort)))


def _doubts(study: Study, name: str, assumption: Assumption, cohort: CohortEvents) -> Iterator[Note]:
    for period, ends in study.period_ends.items():
        if not cohort.at_risk.covers(*ends):
            followed = _clear_stretch(cohort, ends) or cohort.at_risk.longest_stretch(*ends, 1)
            cure = (
                f"Write {_as_a_period(study, *followed)}, or a part of it." if followed else "Check its ends."
            )
            message = (
                f"for some of this period nobody in the cohort is at risk, so its risk is unknown. {cure}"
            )
            raise SparseDataError(Problem(message, ("periods", period)))
    yield from _few_at_risk(study, cohort)
    yield Note.of("censoring_tells_nothing")
    if stated := assumption.stated_mortality:
        if stated.table:
            require_covered(stated, stated.by_level[""], study.period_ends, "periods")
        yield from OtherDeaths.for_all(stated).notes(study, study.periods_are_dates, name, stated)
    elif assumption.mortality and not len(cohort.deaths):
        yield Note.of("cohort_without_deaths", assumption=name)
    if assumption.mortality and assumption.mortality.exposed == 1:
        yield Note.of("one_mortality", assumption=name)


def _clear_stretch(events: CohortEvents, period: Period) -> Period | None:
    return events.at_risk.longest_stretch(*period, events.at_risk.enough(*period, _FEW_AT_RISK))


def _few_at_risk(study: Study, events: CohortEvents) -> Iterator[Note]:
    for name, period in study.period_ends.items():
        if (stretch := _clear_stretch(events, period)) != period:
            yield Note.of(
                "few_in_the_subgroup" if events.subgroup else "few_in_the_cohort",
                period=name,
                limit=_FEW_AT_RISK,
                column=events.subgroup.column or None,
                subgroup=events.subgroup or None,
                better=stretch and _as_a_period(study, *stretch),
            )


def _round_times(start: float, end: float) -> Floats:
    """Lists 10 to 100 round times from `start` to `end`."""
    digits = 1 - floor(log10(end - start))
    first, last = np.round(np.array([start, end]) * 10.0**digits, 9)
    return np.round(np.arange(ceil(first), floor(last) + 1) / 10.0**digits, digits)


def _as_a_period(study: Study, start: float, end: float) -> str:
    """Writes a stretch as the config would, with numbers rounded inward."""
    ends = (start, end) if study.periods_are_dates else _round_times(start, end)[[0, -1]]
    return f"[{', '.join(written_time(each, study.periods_are_dates) for each in ends)}]"


def _notes(study: Study, estimand: Estimand[object], name: str, risks: CohortRisks) -> Iterator[Note]:
    profiles, periods = risks.profiles, study.period_ends
    assert profiles.cohort is not None and study.cohort is not None
    yield from _doubts(study, name, risks.assumption, profiles.cohort)
    answers = {period: risks.answer(ends, AT_FIT) for period, ends in periods.items()}
    if study.contrasts[estimand.declared].thresholds:
        yield Note.of("no_tipping_points", contrast=estimand.declared)
    if len(np.unique(profiles.units.unit_of)) < len(profiles.cohort.cases):
        yield Note.of("dropped_cases_take_the_mean", assumption=name)
    if profiles.subgroup_events:
        yield from _few_at_risk(study, profiles.subgroup_events[0])
    elif profiles.subgroup_of and profiles.fixed[profiles.subgroup_of]:
        yield Note.of(
            "subgroups_not_in_the_cohort",
            contrast=estimand.declared,
            column=profiles.subgroup_of,
            assumption=name,
        )
        return
    elif profiles.subgroup_of:
        yield Note.of("subgroups_with_everyones_rates", column=profiles.subgroup_of, assumption=name)
    if not risks.events:
        yield Note.of("no_level_under_incidence", contrast=estimand.declared, assumption=name)
    elif lost := [period for period, answer in answers.items() if not answer]:
        yield Note.of("no_risk_in_the_cohort", contrast=estimand.declared, period=lost, assumption=name)
    if {*profiles.fixed, *study.cohort.match} - profiles.moved:
        found = (risk_limits(answer, AT_FIT.confidence) for answer in answers.values() if answer)
        highest = max((risk.upper for both in found for risk in both.values()), default=0)
        yield from averaging_notes(estimand.declared, profiles, highest)
