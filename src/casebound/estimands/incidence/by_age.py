"""The profiles' rates by age, and their risks for a figure by age and a table of ten-year risks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from casebound.arrays import Floats
from casebound.config.studies import Study
from casebound.estimands.assumed import Assumed
from casebound.estimands.estimand import EXPOSED, EXPOSURE_ALONE, REFERENCE
from casebound.estimands.incidence.means import Pooled, log_means
from casebound.estimands.incidence.profiles import CaseProfiles
from casebound.estimands.incidence.tables import Schedule
from casebound.estimands.question import Answer, Cell, Evaluate, band_of
from casebound.inference.bounds import Span
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits, limits_of
from casebound.inference.shapes import LifeCourse
from casebound.quantities import in_both_profiles
from casebound.results.curves import Timeline
from casebound.results.place import Level
from casebound.results.records import TenYears

Courses = Callable[[Sequence[float]], list[LifeCourse]]
"""Each profile's course from the first of some ages to the last, cut at those between."""

_RISKS = in_both_profiles("risk")
_STEPS = 30


@dataclass(frozen=True)
class ProfileRates:
    """Profiles whose rates are drawn together."""

    profiles: CaseProfiles
    schedules: Mapping[str, Schedule]  # by profile, with the reference first and the exposed second
    reach: tuple[float, float]  # the ages within which risks are wanted
    exposed_deaths: tuple[float, float]

    @cached_property
    def _normal(self) -> tuple[Floats, Floats]:
        wanted = []
        for profile, schedule in self.schedules.items():
            pools, pool_of = schedule.pools_between(*self.reach), schedule.pool_of_case
            used = (pool_of >= pools.start) & (pool_of < pools.stop)
            wanted.append(Pooled(profile, schedule.cases[used], pool_of[used] - pools.start))
        return log_means(self.profiles, wanted)

    def under(self, draws: Draws) -> Courses:
        pools = [schedule.pools_between(*self.reach) for schedule in self.schedules.values()]
        means = np.split(np.exp(draws.normal(*self._normal)), np.cumsum([len(each) for each in pools])[:-1])

        def courses(ages: Sequence[float]) -> list[LifeCourse]:
            found = []
            for (profile, schedule), used, mean in zip(self.schedules.items(), pools, means, strict=True):
                cuts, rates, deaths, pool_of = schedule.pieces(ages)
                factors = self.exposed_deaths if profile in (EXPOSED, EXPOSURE_ALONE) else (1, 1)
                of_profile = rates[:, None] * mean[pool_of - used.start]
                found.append(LifeCourse(np.diff(cuts), of_profile, deaths, factors))
            return found

        return courses


def ten_year_spans(study: Study) -> tuple[TenYears, ...]:
    """Lists the decades from each round age within the spans. Groups and alternatives have none."""
    if study.for_each or study.origin or not study.age_spans:
        return ()
    ages = np.ravel(list(study.age_spans.values()))
    starts = range(10 * int(np.ceil(ages.min() / 10)), int(ages.max()) - 9, 10)
    return tuple(TenYears(f"age={start}-{start + 10}", start, start + 10) for start in starts)


def ten_year_risks(
    rates: Mapping[str, ProfileRates], decades: tuple[TenYears, ...], scale: Span, draws: Draws
) -> Evaluate:
    drawn = {level: of_level.under(draws) for level, of_level in rates.items()}
    values = {
        Cell(level, decade.period): Answer(
            others={
                quantity: course.whole_risk(scale)
                for quantity, course in zip(_RISKS, courses((decade.start, decade.end)), strict=True)
            }
        )
        for level, courses in drawn.items()
        for decade in decades
    }
    return lambda _: values


def timelines(
    contrast: str,
    assumption: str,
    by: str | None,
    rates: Mapping[str, ProfileRates],
    draws: Draws,
    scale: Assumed,
) -> Iterator[Timeline]:
    for level, of_level in rates.items():
        ages = (
            of_level.schedules[REFERENCE]
            .pieces(np.linspace(*of_level.reach, _STEPS + 1).tolist())[0]
            .tolist()
        )
        at_fit, drawn = (of_level.under(source)(ages) for source in (AT_FIT, draws))
        bands = {}
        for quantity, *courses in zip(_RISKS, at_fit, drawn, strict=True):
            bounds, intervals = (
                [
                    limits_of(Span(*ends), draws.confidence)
                    for ends in zip(*course.so_far(scale[""]), strict=True)
                ]
                for course in courses
            )
            bands[quantity] = band_of([Limits(0.0, 0.0), *bounds], [Limits(0.0, 0.0), *intervals])
        yield Timeline(contrast, assumption, Level.of(by, level), tuple(ages), False, bands, ages=True)
