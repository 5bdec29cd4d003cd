"""What a cohort's own rates add to the project of a risk-set sample: tables, and assumptions that use them.

| The times are | The sets are | The config takes |
| ------------- | ------------ | ---------------- |
| ages          | matched      | `incidence`, for one overall risk, and a table of `mortality` |
| ages          | not matched  | `at_risk`, and a table of `mortality` |
| any other     | either       | `at_risk`, and one rate of `mortality` for each stratum |
"""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import ceil, floor, inf, log10
from typing import Any, Self

import numpy as np
import pandas as pd

from casebound.arrays import Floats, Ints, Mask
from casebound.inference.at_risk import AtRisk
from casebound.inference.cohort_risks import aalen_johansen
from casebound.times import as_date

_FEWEST_DEATHS = 10  # in each of two groups, for a ratio of their rates
_ROUNDS = 50


@dataclass(frozen=True)
class FollowUp:
    """Each person is at risk after their entry, up to and including their exit."""

    entry: Floats
    exit: Floats
    case: Mask
    died: Mask  # of another cause
    stratum_of: Ints

    def pooled(self) -> Self:
        return replace(self, stratum_of=np.zeros_like(self.stratum_of))

    def within(self, stratum: int) -> Self:
        members = self.stratum_of == stratum
        return replace(self, **{name: values[members] for name, values in vars(self).items()})

    def events(self, who: Mask, edges: Floats) -> Floats:
        """Counts the exits of `who` by band of time and stratum."""
        return self._summed(who, (self.exit > edges[:-1, None]) & (self.exit <= edges[1:, None]))

    def person_time(self, edges: Floats, who: Mask | bool = True) -> Floats:
        start, end = edges[:-1, None], edges[1:, None]
        return self._summed(who, np.clip(self.exit, start, end) - np.clip(self.entry, start, end))

    def _summed(self, who: Mask | bool, by_band: Floats | Mask) -> Floats:
        return np.array([np.bincount(self.stratum_of, each * who) for each in by_band])

    def ratio_of_deaths(self, exposed: Mask, edges: Floats) -> float | None:
        """Estimates the exposed's rate ratio for other deaths, by a Poisson model with a rate a cell."""
        deaths, observed = self.events(self.died, edges), self.events(self.died & exposed, edges).sum()
        theirs, others = self.person_time(edges, exposed), self.person_time(edges, ~exposed)
        if min(observed, deaths.sum() - observed) < _FEWEST_DEATHS or not (deaths * theirs * others).any():
            return None
        ratio = 1.0
        for _ in range(_ROUNDS):
            ratio = observed / (rates(deaths, others + ratio * theirs) * theirs).sum()
        return float(f"{ratio:.3g}")

    def risk(self, start: float, end: float, constant_rate: float | None = None) -> float:
        """Returns the Aalen-Johansen risk of becoming a case, with other deaths at any `constant_rate`."""
        followed, at_risk = self.exit > self.entry, AtRisk.of(self.entry, self.exit)
        cases, deaths = (np.sort(self.exit[who & followed]) for who in (self.case, self.died))
        if constant_rate is None:
            return aalen_johansen(at_risk, cases, deaths, start, end)
        return aalen_johansen(at_risk, cases, np.zeros(0), start, end, constant_rate)


def rates(events: Floats, person_time: Floats) -> Floats:
    """Divides events by person-time, and gives 0 where nobody was followed."""
    return np.divide(events, person_time, out=np.zeros(events.shape), where=person_time > 0)


INCIDENCE, MORTALITY = "data/raw/incidence.csv", "data/raw/mortality.csv"
_PER = 100_000
_BAND = 5  # years
_OLDEST, _ADULT = 125, 15
_FEW_LEFT = 0.1  # of the most who were ever at risk
_LEAST_YEARS = 20  # of person-time, for a last, open band
_FAR = 0.05
_SPAN = "follow_up"


@dataclass(frozen=True)
class Additions:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    study: dict[str, Any] = field(default_factory=dict)
    mortality: dict[str, Any] | None = None
    incidence: dict[str, Any] | None = None
    said: tuple[str, ...] = ()
    caveat: str = ""  # for the assumption's source, so that the report has it too


def are_ages(entry: Floats, exit_: Floats, column: str) -> bool:
    """Tells whether the exit's column is named for an age, or most people first enter at an adult's age."""
    named = re.search(r"(?<![a-z])age|(?<=[a-z])Age", column) or column.upper().startswith("AGE")
    possible = entry.min() >= 0 and exit_.max() <= _OLDEST
    return bool(possible and (named or np.median(entry) >= _ADULT))


def by_age(people: FollowUp, exposed: Mask | None, matched: bool, time: str) -> Additions:
    start, end = max(ceil(people.exit[people.case].min()) - 1, 0), _end(people)
    edges = np.arange(people.entry.min() // _BAND * _BAND, end + _BAND, _BAND)
    if people.person_time(np.array([edges[-1], inf])).sum() >= _LEAST_YEARS:
        edges = np.append(edges, inf)
    ages = [f"{low:g}+" if high == inf else f"{low:g}-{high - 1:g}" for low, high in pairwise(edges)]
    ratio = None if exposed is None else people.ratio_of_deaths(exposed, edges)
    everyone, columns = people.pooled(), {"ages": "ages", "rate": "rate", "per": _PER}
    cases = _table(everyone.events(people.case, edges), everyone.person_time(edges))
    found = Additions(
        {INCIDENCE: pd.DataFrame({"ages": ages, **cases})}, said=("The times are taken for ages.",)
    )
    if people.died.any():
        deaths, mortality = _deaths(everyone, edges, exposed, ratio)
        found = Additions(
            found.tables | {MORTALITY: pd.DataFrame({"ages": ages, **deaths})},
            {"periods": {_SPAN: [start, end]}, "time_unit": "year", "labels": {time: "Age"}},
            {"table": MORTALITY, "ages": "ages", **mortality},
            said=(*found.said, _on_the_exposed(ratio), _whole_risk(people, start, end)),
        )
    if matched:
        study = {"age": time, "age_spans": {_SPAN: [start, end]}}
        return replace(found, study=study, incidence={"table": INCIDENCE, **columns})
    return found


def by_time(
    people: FollowUp, exposed: Mask | None, dates: bool, strata: tuple[str, ...], stratum: str
) -> Additions:
    """Gives other deaths one rate for the whole period, since the times are not ages."""
    times = people.exit[people.case]
    start = min(floor(people.entry.min()), ceil(times.min()) - 1)
    end = ceil(times.max()) if dates else _end(people)
    edges = np.array([start, end], float)
    ratio = None if exposed is None else people.ratio_of_deaths(exposed, edges)
    deaths, mortality = _deaths(people, edges, exposed, ratio)
    period = [as_date(each) if dates else each for each in (start, end)]
    study = {"periods": {_SPAN: period}}
    said = [_on_the_exposed(ratio), _whole_risk(people, start, end)]
    if caveat := _unsteady(people, edges):
        said.append(f"Warning: {caveat} For a table of rates, give ages in years as --entry and --exit.")
    if not strata:
        mortality["rate"] = deaths[mortality["rate"]][0]
        return Additions({}, study, mortality, said=tuple(said), caveat=caveat)
    said.append(
        "Each stratum's one rate holds at all times, so they need not be ages, whatever the run warns."
    )
    table = pd.DataFrame({stratum: strata, "ages": "0+", **deaths})
    mortality = {"table": MORTALITY, "ages": "ages", **mortality, "by": stratum}
    return Additions({MORTALITY: table}, study, mortality, said=tuple(said), caveat=caveat)


def _end(people: FollowUp) -> float:
    """Returns a round time at or just after the last case who arose while many were still at risk."""
    times = np.sort(people.exit[people.case])
    at_risk = AtRisk.of(people.entry, people.exit)(times)
    last = times[at_risk >= _FEW_LEFT * at_risk.max()][-1]
    digits = 1 - floor(log10(last - min(people.entry.min(), last) or 1))
    end = round(ceil(last * 10**digits) / 10**digits, max(digits, 0))
    return int(end) if end % 1 == 0 else end


def _table(events: Floats, person_time: Floats) -> dict[str, list[float]]:
    return {
        "events": events.ravel().astype(int).tolist(),
        "person_time": _rounded(person_time),
        "rate": _rounded(_PER * rates(events, person_time)),
    }


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.6g}") for value in values.ravel()]


def _deaths(
    people: FollowUp, edges: Floats, exposed: Mask | None, ratio: float | None
) -> tuple[dict[str, list[float]], dict[str, Any]]:
    """Returns the columns of the table, and the keys of `mortality` that say how to use them."""
    deaths, time = people.events(people.died, edges), people.person_time(edges)
    if exposed is None or ratio is None:
        return _table(deaths, time), {"rate": "rate", "per": _PER}
    reference = _rounded(_PER * rates(deaths, time + (ratio - 1) * people.person_time(edges, exposed)))
    keys = {"rate": "rate_reference", "per": _PER, "exposed": ratio}
    return _table(deaths, time) | {"rate_reference": reference}, keys


def _on_the_exposed(ratio: float | None) -> str:
    if ratio is None:
        return (
            "Both profiles get the cohort's rate of other deaths. If theirs differ, set `mortality.exposed`."
        )
    return (
        f"The exposed die of other causes at {ratio:g} times the rate of the rest, as `mortality.exposed` "
        "says."
    )


def _whole_risk(people: FollowUp, start: float, end: float) -> str:
    return (
        f"Over the config's period, the whole cohort's Aalen-Johansen risk is {people.risk(start, end):.3g}."
    )


def _unsteady(people: FollowUp, edges: Floats) -> str:
    """Says how far one death rate a stratum distorts the cohort's risk, or returns "" if hardly at all."""
    constant = rates(people.events(people.died, edges), people.person_time(edges))[0]
    risks = np.zeros(2)
    for stratum in np.unique(people.stratum_of[people.case]):
        members = people.within(stratum)
        risks += [
            len(members.exit) * members.risk(edges[0], edges[1], rate) for rate in (constant[stratum], None)
        ]
    if abs(error := risks[0] / risks[1] - 1) <= _FAR:
        return ""
    return (
        "Other deaths get one rate, though theirs changes with time. That makes the cohort's risk "
        f"{abs(error):.0%} too {'high' if error > 0 else 'low'}."
    )
