"""Which estimates are withheld: those that rest on few people, and those that would give them away."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from casebound.estimands.cells import on_a_scale, rows_at
from casebound.estimands.profiles import anchor_values
from casebound.extracts.table import Levels
from casebound.quantities import QUANTITIES, RATIOS
from casebound.release.census import Census, Support, Where, columns_of
from casebound.release.crude import is_crude
from casebound.release.differences import Nearness
from casebound.release.people import people_in
from casebound.results.records import Part, Result

FEW = "rest on too few people"
WORKED_BACK = "would let a withheld one be worked back"
EXACT = "would give back the exact counts behind the rounded ones"
NEAR = "are of nearly the same people as another analysis or release"

OF_ALL_LEVELS = "population_attributable_fraction"
ACROSS_SUBGROUPS = {
    *(name for ratios in RATIOS.values() for name in (ratios.joint, ratios.modifier)),
    *("ratio_of_ratios", "reri", "interaction_contrast"),
}


@dataclass(frozen=True)
class Verdicts:
    census: Census
    limit: int
    near: Nearness
    exact: Collection[str] = ()  # the ids of crude results that the rounded counts cannot replace
    sheltering: Collection[str] = ()  # the parts with a count that is hidden for the sake of a small one

    @cached_property
    def reasons(self) -> dict[str, str]:
        """Why each withheld result is, by its id."""
        found = {row.id: self._reason(row) for row in self.census.findings.results}
        return {id: reason for id, reason in found.items() if reason}

    @cached_property
    def parts(self) -> dict[str, str]:
        """Why each part of which nothing is shown is withheld, whether or not it could be estimated."""
        census = self.census
        found = {name: self._in_place(Where(name)) for name in census.parts if name in census.comparisons}
        for part in (p for p in census.parts.values() if p.name in found and not found[p.name]):
            found[part.name] = self._without_a_ratio(part)
        for whole in (part for part in census.parts.values() if part.name not in found):
            found[whole.name] = next(filter(None, (found.get(p.name) for p in census.family(whole))), "")
        return {name: reason for name, reason in found.items() if reason}

    def _without_a_ratio(self, part: Part) -> str:
        """Nothing is shown of a part unless the model's own ratio is, in some stratum at least."""
        if self.census.is_plain(part) and Where(part.name) in self.near.in_a_cell:
            return NEAR
        if self.census.is_plain(part) and part.name in self.sheltering:
            return WORKED_BACK
        if Where(part.name) in self.near.partitioning and (part.by or self._varies_with_held(part)):
            return WORKED_BACK
        findings = self.census.findings
        ratios = (
            r for r in findings.results if (r.contrast, r.quantity) == (part.name, findings.method.ratio)
        )
        reasons = [self._of_its_table(part, row) for row in ratios]
        return reasons[0] if reasons and all(reasons) else ""

    def _varies_with_held(self, part: Part) -> bool:
        """Whether the ratio depends on the held level. If not, it is everybody's, and tells nothing new."""
        settings = self.census.comparisons[part.name].settings
        terms = map(columns_of, self.census.findings.coefficients)
        return any(term & settings.reference.keys() and term & settings.hold.keys() for term in terms)

    def _of_its_table(self, part: Part, row: Result) -> str:
        where = self.census.where(row)
        near = where in self.near.in_a_cell and self.census.is_plain(part)
        return self._in_place(where) or (NEAR if near else EXACT if row.id in self.exact else "")

    def _in_place(self, where: Where) -> str:
        if self.census.support(where).smallest < self.limit:
            return FEW
        return NEAR if self.near.wholly or where in self.near.everywhere else ""

    def _reason(self, row: Result) -> str:
        census, part = self.census, self.census.parts[row.contrast]
        where = census.where(row)
        if part.name in self.parts or part.name not in census.comparisons:
            return self.parts.get(part.name, EXACT if row.id in self.exact else "")
        if reason := self._of_its_table(part, row):
            return reason
        if row.quantity in ACROSS_SUBGROUPS and (reason := self._of_the_reference(part, where)):
            return reason
        if self._rests_on_few(part, row):
            return FEW
        return WORKED_BACK if where in self._over_withheld_periods or self._gives_away(part, row) else ""

    def _of_the_reference(self, part: Part, where: Where) -> str:
        first = next(p for p in self._siblings(part) if p.is_reference_subgroup)
        by_place = part.by in (where.by, self.census.study.strata) and where.stratum
        place = where._replace(part=first.name, stratum=first.subgroup if by_place else where.stratum)
        return self.parts.get(first.name) or self._in_place(place)

    def _siblings(self, part: Part) -> list[Part]:
        return [p for p in self.census.family(part) if (p.role, p.level) == (part.role, part.level)]

    def _rests_on_few(self, part: Part, row: Result) -> bool:
        """Whether a result that needs more than its two levels rests on few people elsewhere."""
        if row.quantity == OF_ALL_LEVELS and self._thin_exposures[part.name]:
            return True
        if QUANTITIES[row.quantity].is_model_ratio:
            return False
        return self._few_in_the_base or row.assumption in self._thin_anchors

    @cached_property
    def _few_in_the_base(self) -> bool:
        """Whether few cases are in, or outside, the base series. Their share fixes the risks."""
        counts = [t.value or 0 for t in self.census.findings.tallies if t.code == "cases_in_base"]
        return any(n < self.limit or 0 < self.census.totals[0] - n < self.limit for n in counts)

    @cached_property
    def _thin_anchors(self) -> set[str]:
        """The assumptions whose `at` names a level of few people."""
        sample, contrasts = self.census.sample, self.census.study.contrasts
        return {
            name
            for name, assumption in self.census.assumptions.items()
            if assumption.at
            for variable, value in anchor_values(sample, name, assumption.at, contrasts).items()
            if not on_a_scale(sample.variables[variable])
            and min(people_in(sample, rows_at(sample, {variable: value}) & sample.recorded([variable])))
            < self.limit
        }

    @cached_property
    def _thin_exposures(self) -> dict[str, bool]:
        """Whether any level of each part's exposure has few people, be it compared or not."""
        found = {}
        for name, compared in self.census.comparisons.items():
            columns = (compared.sample.variables[variable] for variable in compared.settings.reference)
            values = (
                c.codes if isinstance(c, Levels) else c.values for c in columns if not compared.on_a_scale
            )
            counted = compared.members & compared.sample.recorded(compared.settings.reference)
            found[name] = any(
                min(people_in(compared.sample, counted & (each == level))) < self.limit
                for each in values
                for level in np.unique(each)
            )
        return found

    def _gives_away(self, part: Part, row: Result) -> bool:
        """Whether the result, beside the others, would tell of a few people. Crude ones tell nothing new."""
        findings = self.census.findings
        if row.quantity == findings.method.ratio or is_crude(row.quantity, findings):
            return False
        if Where(part.name) in self.near.partitioning:
            return True
        return not row.stratum and self.census.where(row) in self._over_withheld_strata

    def _few(self, counts: Iterable[float]) -> bool:
        return any(0 < count < self.limit for count in counts)

    @cached_property
    def _over_withheld_strata(self) -> set[Where]:
        """The results across strata from which those shown could be taken, to leave few people."""
        withheld: dict[Where, list[Support]] = defaultdict(list)
        for where in (each for each in self.census.places if each.stratum and self._in_place(each)):
            withheld[where._replace(stratum="")].append(self.census.support(where))
        return {where for where, supports in withheld.items() if _pooled(supports).min() < self.limit}

    @cached_property
    def _over_withheld_periods(self) -> set[Where]:
        """Finds the periods to withhold: rates add up, so two periods give the time that only one holds."""
        census, found = self.census, set()
        together: dict[Where, list[Where]] = defaultdict(list)
        for where in (each for each in census.places if each.period and each.by is None):
            together[where._replace(period="")].append(where)
        for whole, periods in together.items():
            rows = {where: census.rows_of(where) for where in periods}
            shown = [where for where in periods if not self._in_place(where)]
            for first, second in combinations(shown, 2):
                if first not in found and self._few(
                    census.among(whole.part, rows[first] ^ rows[second]).totals[:1]
                ):
                    found.add(second)
            for where in shown:
                inner = [rows[w] for w in shown if w != where and not (rows[w] & ~rows[where]).any()]
                rest = rows[where] & ~np.logical_or.reduce([*inner, np.zeros_like(rows[where])])
                of_withheld = any((rows[w] & rest).any() for w in periods if w not in shown)
                if inner and of_withheld and census.among(whole.part, rest).smallest < self.limit:
                    found.add(where)
        return found


def _pooled(supports: Sequence[Support]) -> np.ndarray:
    return np.asarray(np.sum([each.cells for each in supports], axis=0))
