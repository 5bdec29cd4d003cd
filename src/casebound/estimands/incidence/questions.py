"""Estimands under an assumption that declares `incidence`. It is the same in every design."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from casebound.config.assumptions import SCALE, Assumption
from casebound.config.studies import Study
from casebound.estimands.assumed import Assumed, Declared
from casebound.estimands.estimand import EXPOSED, EXPOSURE_ALONE, NEITHER, REFERENCE, Estimand
from casebound.estimands.incidence.by_age import ProfileRates, ten_year_risks, ten_year_spans, timelines
from casebound.estimands.incidence.doubts import averaging_notes, doubts, require_settable
from casebound.estimands.incidence.profiles import CaseProfiles
from casebound.estimands.incidence.tables import Schedule, schedules
from casebound.estimands.question import Answer, Answers, Cell, Evaluate, Question
from casebound.estimands.table_rows import Spans, rows_used
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.shapes import ScaledCourses
from casebound.results.notes import Note
from casebound.results.records import TableRows


def incidence_questions(
    study: Study, estimands: Sequence[Estimand[object]], name: str, assumption: Assumption
) -> Iterator[Question]:
    assert assumption.registry is not None
    spans, by = study.age_spans, assumption.registry.by
    declared = Declared(SCALE, {"": assumption.registry.scale}, shared=True)
    reach = (min(start for start, _ in spans.values()), max(end for _, end in spans.values()))
    factors = np.ravel(assumption.mortality.exposed if assumption.mortality else 1)
    laid_over: dict[int, dict[str, Schedule]] = {}  # by fit: a subgroup's may have fewer cases
    for estimand in estimands:
        profiles = estimand.cases
        assert profiles is not None and profiles.ages is not None
        if id(estimand.fit) not in laid_over:
            require_settable(study, assumption, profiles.fixed)
            laid_over[id(estimand.fit)] = schedules(name, assumption, profiles.ages, spans)
        levels = laid_over[id(estimand.fit)]
        notes = list(doubts(name, by, profiles.ages, levels, spans)) if estimand is estimands[0] else []
        rates = {
            level: ProfileRates(profiles, tables, reach, (factors[0], factors[-1]))
            for level, tables in _schedules_of_profiles(profiles, levels, by)
        }
        notes += _notes(estimand, name, rates, declared, spans, by)
        plain = estimand.contrast == estimand.declared
        yield Question(
            estimand.contrast,
            partial(_evaluator, rates, spans),
            declared if rates else None,
            name,
            separate_axis=True,
            notes=tuple(notes),
            table_rows=tuple(_table_rows(study, estimand.contrast, name, assumption, rates)),
            timelines=partial(timelines, estimand.contrast, name, by, rates) if plain else None,
        )
        if plain and (decades := ten_year_spans(study)):
            # Nothing is `declared`, so that these have no curves and no tipping points.
            under = partial(ten_year_risks, rates, decades, declared.draw()[""])
            yield Question(estimand.contrast, under, assumption=name)


def _schedules_of_profiles(
    profiles: CaseProfiles, levels: Mapping[str, Schedule], by: str | None
) -> Iterator[tuple[str, dict[str, Schedule]]]:
    """Yields each level in which the estimand has risks, with the table and cases of each profile.

    Where the subgroups are the table's levels, each keeps its own. Other subgroups are set in every case,
    which needs the model to have their effect.
    """
    if profiles.subgroup_of == by:
        assert profiles.ages is not None and by is not None
        column = profiles.ages.by[by]
        present, other = (
            [column.names[code] for code in column.codes[each][:1]] for each in profiles.members
        )
        pairs = [(level, other[0] if other else None) for level in present]
    elif profiles.subgroup_of and profiles.fixed[profiles.subgroup_of]:
        pairs = []
    else:
        pairs = [(level, level) for level in levels]

    def known(sides: Sequence[str], level: str | None) -> dict[str, Schedule]:
        if level is None or sides[0] not in profiles.rows:
            return {}
        determined = all(profiles.determined(side, levels[level].cases) for side in sides)
        return (
            dict.fromkeys(sides, _with_positive_means(profiles, sides, levels[level])) if determined else {}
        )

    for level, beside in pairs:
        if compared := known((REFERENCE, EXPOSED), level):
            yield level, compared | known((NEITHER, EXPOSURE_ALONE), beside)


def _with_positive_means(profiles: CaseProfiles, sides: Sequence[str], schedule: Schedule) -> Schedule:
    """Under signed shares, a pool's mean of u may not be positive. It is then merged with its neighbour."""
    parts = (
        (part for side in sides for part in profiles.u(side, schedule.cases)[:2]) if profiles.split else ()
    )
    terms = [part * profiles.units.mass[schedule.cases] for part in parts]
    while terms and schedule.pool_of_band[-1]:
        least = np.min([np.bincount(schedule.pool_of_case, each) for each in terms], axis=0)
        if least.min() > 0:
            break
        schedule = schedule.merged(int(np.argmax(least <= 0)))
    return schedule


def _table_rows(
    study: Study, contrast: str, name: str, assumption: Assumption, rates: Mapping[str, ProfileRates]
) -> Iterator[TableRows]:
    spans = study.age_spans | {each.period: (each.start, each.end) for each in ten_year_spans(study)}
    for (level, of_level), key in product(rates.items(), assumption.rate_tables):
        first, beside = of_level.schedules[REFERENCE], of_level.schedules.get(NEITHER)
        yield from rows_used(name, assumption, key, level, getattr(first, key), spans)
        if beside and getattr(beside, key) != getattr(first, key):
            used = rows_used(name, assumption, key, level, getattr(beside, key), study.age_spans)
            yield from (replace(each, interaction_of=contrast) for each in used)


def _evaluator(rates: Mapping[str, ProfileRates], spans: Spans, draws: Draws) -> Evaluate:
    drawn = {level: each.under(draws) for level, each in rates.items()}
    courses = {Cell(level, span): each(ends) for level, each in drawn.items() for span, ends in spans.items()}

    def evaluate(scale: Assumed) -> Answers:
        return {cell: Answer(ScaledCourses(each, scale[""])) for cell, each in courses.items()}

    return evaluate


def _notes(
    estimand: Estimand[object],
    name: str,
    rates: Mapping[str, ProfileRates],
    declared: Declared,
    spans: Spans,
    by: str | None,
) -> Iterator[Note]:
    profiles, contrast = estimand.cases, estimand.declared
    assert profiles is not None
    if not rates and profiles.subgroup_of not in ("", by) and profiles.fixed[profiles.subgroup_of]:
        column = profiles.subgroup_of
        if profiles.fixed[column] == "age":
            yield Note.of("subgroups_follow_age", contrast=contrast, column=column, assumption=name)
        else:
            yield Note.of("subgroups_need_their_rates", contrast=contrast, column=column, assumption=name)
    elif not rates:
        yield Note.of("no_level_under_incidence", contrast=contrast, assumption=name)
    if profiles.units.stratum_of is not None and "age" not in profiles.fixed.values():
        yield Note.of("model_without_age")
    others = [v for v, why in profiles.fixed.items() if v not in {*profiles.moved, by} and why != "age"]
    if others and estimand.dose is None:
        scale, at_fit = declared.draw()[""], [each.under(AT_FIT) for each in rates.values()]
        courses = (course for each in at_fit for ends in spans.values() for course in each(ends)[:2])
        highest = max((course.whole_risk(scale).upper.max() for course in courses), default=0)
        yield from averaging_notes(contrast, profiles, highest, but=by)
