"""The refusals, warnings and notes of `incidence` that need no fitted model."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.estimands.incidence.ages import CaseAges, Fixed, fixed_by, refusal
from casebound.estimands.incidence.by_age import ten_year_spans
from casebound.estimands.incidence.profiles import CaseProfiles
from casebound.estimands.incidence.tables import Schedule, band_at, schedules
from casebound.estimands.table_rows import Spans
from casebound.preparation.sample import Sample
from casebound.results.notes import Note
from casebound.results.place import Level
from casebound.results.records import Findings

ENOUGH_CASES = 200
# The risk at the mean rate is near the mean of the risks up to the first of these risks, or up to the second
# where the other variables' log rate has a standard deviation above 1.
_APPROXIMATE, _APPROXIMATE_IF_VARIED = 0.2, 0.1
_OLDEST = 125
_OPEN_BAND = 10  # years that count as a band, where the table's last has no end

_OF_OTHER_BASELINES = (
    "at_sample_means",
    "matched_on_time_alone",
    "matched_unnamed",
    "cumulative_rates_scaled",
    "person_time_scaled",
)
"""These notes concern a design's own way to a baseline, which `incidence` does not take."""


def check_incidence(study: Study, name: str, assumption: Assumption, sample: Sample) -> list[Note]:
    ages = CaseAges.of(study, {name: assumption}, sample)
    assert ages is not None
    require_settable(study, assumption, {each: fixed_by(sample, ages, each) for each in sample.variables})
    by = study.strata_under(assumption)
    return list(doubts(name, by, ages, schedules(name, assumption, ages, study.age_spans), study.age_spans))


def require_settable(study: Study, assumption: Assumption, fixed: Mapping[str, Fixed | None]) -> None:
    by = study.strata_under(assumption)
    for name, contrast in study.contrasts.items():
        for part in ("reference", "hold"):
            for variable in getattr(contrast, part):
                if reason := "by" if variable == by else fixed[variable]:
                    raise refusal(name, part, variable, reason, "a contrast under `incidence`")


def doubts(
    name: str, by: str | None, ages: CaseAges, levels: Mapping[str, Schedule], spans: Spans
) -> Iterator[Note]:
    known = np.isfinite(ages.years)
    typical = np.quantile(ages.years[known], 0.5, weights=ages.people[known], method="inverted_cdf")
    if ages.years[known].max() > _OLDEST or typical > 3 * max(end for _, end in spans.values()):
        yield Note.of("ages_not_in_years", column=ages.column, highest=ages.years[known].max())
    counts = {level: ages.people[schedule.cases].sum() for level, schedule in levels.items()}
    if left_out := int(ages.people.sum() - sum(counts.values())):
        many = left_out > 0.1 * ages.people.sum()
        yield Note.of(
            "many_cases_in_no_band" if many else "cases_in_no_band", assumption=name, cases=left_out
        )
    if few := [level for level, count in counts.items() if count < ENOUGH_CASES]:
        yield Note.of("few_cases_for_incidence", limit=ENOUGH_CASES, stratum=_of(by, few))
    for span, ends in spans.items():
        if far := [
            level for level, table in levels.items() if _beyond(table, ages.years[table.cases], *ends)
        ]:
            yield Note.of("span_beyond_cases", period=span, stratum=_of(by, far))


def averaging_notes(
    contrast: str, profiles: CaseProfiles, highest_risk: float, but: str | None = None
) -> Iterator[Note]:
    """Says that rates are averaged over other variables, `but` a table's `by`, and warns where that errs."""
    yield Note.of("others_as_in_the_cases")
    averaged = [parts for variables, parts in profiles.terms.others.items() if not variables <= {but}]
    limit = _APPROXIMATE_IF_VARIED if np.std(sum(averaged)) > 1 else _APPROXIMATE
    if highest_risk > limit:
        yield Note.of("averaged_risk_approximate", contrast=contrast, limit=limit)


def _of(by: str | None, levels: list[str]) -> list[Level]:
    return [Level(by, level) for level in levels] if by else []


def _beyond(schedule: Schedule, years: Floats, start: float, end: float) -> bool:
    """Is true if the span reaches past the band next to that of the youngest case, or of the oldest."""
    *edges, top = schedule.incidence.edges
    edges += [top] if np.isfinite(top) else np.arange(edges[-1], end, _OPEN_BAND)[1:].tolist()
    youngest, oldest = band_at(edges, np.array([years.min(), years.max()]))
    return bool(band_at(edges, start) < youngest - 1 or np.searchsorted(edges, end) - 1 > oldest + 1)


def with_incidence(study: Study, assumptions: Mapping[str, Assumption], findings: Findings) -> Findings:
    names = [name for name, assumption in assumptions.items() if assumption.incidence]
    if not names:
        return findings
    unused: tuple[str, ...] = _OF_OTHER_BASELINES if len(names) == len(assumptions) else ()
    if all(assumption.of_cohort for assumption in assumptions.values()):
        unused = (*unused, "period_past_last_set")  # the cohort shows where follow-up ended
    notes = [note for note in findings.notes if note.code not in unused]
    if of_tables := [name for name in names if assumptions[name].registry]:
        notes.append(Note.of("cases_represent_their_age", assumption=of_tables))
    if findings.method.ratio == "odds_ratio":
        notes.append(Note.of("odds_ratio_as_rate_ratio", assumption=names))
    return replace(findings, notes=tuple(dict.fromkeys(notes)), ten_years=ten_year_spans(study))
