"""An assumption's tables, laid over the cases of each level of `by`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.assumptions import Assumption
from casebound.config.rate_tables import AgeRates, RateTable
from casebound.errors import InputError, Key, Problem, SparseDataError
from casebound.estimands.incidence.ages import CaseAges
from casebound.estimands.table_rows import Spans, rates_of_level, require_covered

POOL_SIZE = 20  # cases
_NOBODY_DIES = AgeRates((0, np.inf), (0,))


@dataclass(frozen=True)
class Schedule:
    """The rates of one level, and the pools of its cases."""

    incidence: AgeRates
    mortality: AgeRates
    cases: Ints  # those within the table's ages
    pool_of_case: Ints
    pool_of_band: Ints

    def pools_between(self, start: float, end: float) -> range:
        edges = self.incidence.edges
        first, last = band_at(edges, start), np.searchsorted(edges, end) - 1
        return range(self.pool_of_band[first], self.pool_of_band[last] + 1)

    def merged(self, pool: int) -> "Schedule":
        """Joins a pool to the next, or the last to the one before it."""
        first = min(pool, self.pool_of_band[-1] - 1)
        of_case, of_band = (each - (each > first) for each in (self.pool_of_case, self.pool_of_band))
        return replace(self, pool_of_case=of_case, pool_of_band=of_band)

    def pieces(self, ages: Sequence[float]) -> tuple[Floats, Floats, Floats, Ints]:
        """Cuts the time from the first of the ages to the last at each of them, and at both tables' edges.

        It returns the cuts, and each piece's incidence, mortality and pool.
        """
        cuts = np.unique([*ages, *self.incidence.edges, *self.mortality.edges])
        cuts = cuts[(cuts >= ages[0]) & (cuts <= ages[-1])]
        band, other = (band_at(table.edges, cuts[:-1]) for table in (self.incidence, self.mortality))
        rates, deaths = np.take(self.incidence.rates, band), np.take(self.mortality.rates, other)
        return cuts, rates, deaths, self.pool_of_band[band]


def band_at(edges: Sequence[float], ages: Floats | float) -> Ints:
    return np.asarray(np.searchsorted(edges, ages, side="right") - 1)


def pools(cases: Floats) -> Ints:
    """Joins neighbouring bands into pools of enough cases. Any remainder joins the last pool."""
    found, pool, held = [], 0, 0.0
    for count in cases:
        found.append(pool)
        held += count
        if held >= POOL_SIZE:
            pool, held = pool + 1, 0.0
    return np.minimum(found, max(pool - 1, 0))


def schedules(name: str, assumption: Assumption, ages: CaseAges, spans: Spans) -> dict[str, Schedule]:
    """Gives each level of `by` that a case has its schedule, unless a table does not suit the study."""
    incidence, mortality = assumption.registry, assumption.stated_mortality
    assert incidence is not None
    found = {}
    for level, members in _levels(ages, incidence.by):
        rates = _rates(incidence, ages, level, spans, ("assumptions", name, "incidence"))
        deaths = mortality and _rates(mortality, ages, level, spans, ("assumptions", name, "mortality"))
        years = ages.years[members]
        cases = members[(years >= rates.edges[0]) & (years < rates.edges[-1])]
        if not len(cases):
            message = (
                f"no analysed case{f' with {incidence.by} = {level}' if level else ''} has an age within "
                f"those of the assumption {name}. Is '{ages.column}' in years, and not in days or months?"
            )
            raise SparseDataError(Problem(message, ("age",)))
        band_of = band_at(rates.edges, ages.years[cases])
        pool_of = pools(np.bincount(band_of, ages.people[cases], len(rates.rates)))
        found[level] = Schedule(rates, deaths or _NOBODY_DIES, cases, pool_of[band_of], pool_of)
        for span in (span for span, ends in spans.items() if not found[level].pieces(ends)[1].any()):
            message = f"the incidence in {name} is 0 throughout this span, so there is no risk to compare."
            raise InputError(Problem(message, ("age_spans", span)))
    if not found:
        message = f"no analysed case has a value of '{incidence.by}'. Fill it in, or remove `by`."
        raise SparseDataError(Problem(message, ("assumptions", name, "incidence", "by")))
    return found


def _levels(ages: CaseAges, by: str | None) -> Iterator[tuple[str, Ints]]:
    if by is None:
        yield "", np.arange(len(ages.years))
    else:
        yield from (
            (name, np.flatnonzero(ages.by[by].codes == i)) for i, name in enumerate(ages.by[by].names)
        )


def _rates(table: RateTable, ages: CaseAges, level: str, spans: Spans, key: Key) -> AgeRates:
    by = table.by
    subject = f"{ages.first_rows[by, level]}: a case has '{level}' in '{by}', which" if by else ""
    rates = rates_of_level(table, ages.by[by] if by else None, level, subject, key)
    require_covered(table, rates, spans, "age_spans")
    return rates
