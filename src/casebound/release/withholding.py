"""Which estimates are withheld: those that rest on few people, and those that would give them away."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from casebound.estimands.anchors import anchor_values
from casebound.estimands.cells import on_a_scale, rows_at
from casebound.extracts.table import Levels
from casebound.quantities import QUANTITIES, RATIOS
from casebound.release.census import Census, Support, Where
from casebound.release.differences import Nearness
from casebound.release.people import people_in
from casebound.results.records import Part, Result

FEW = "rest on too few people"
WORKED_BACK = "would let a withheld one be worked back"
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
    sheltering: Collection[str] = ()  # the parts with a count that is hidden for the sake of a small one

    @cached_property
    def reasons(self) -> dict[str, str]:
        """Why each withheld result is, by its id."""
        found = {row.id: self._reason(row) for row in self.census.findings.results}
        return {id: reason for id, reason in found.items() if reason}

    @cached_property
    def parts(self) -> dict[str, str]:
        """The same for the parts of which nothing is shown, whether or not they could be estimated."""
        census = self.census
        found = {name: self._in_place(Where(name)) for name in census.parts if name in census.comparisons}
        for part in (p for p in census.parts.values() if p.name in found and not found[p.name]):
            found[part.name] = self._without_a_ratio(part)
        found |= dict.fromkeys(self._complements(found), WORKED_BACK)
        for whole in (part for part in census.parts.values() if part.name not in found):
            found[whole.name] = next(filter(None, (found.get(p.name) for p in census.family(whole))), "")
        return {name: reason for name, reason in found.items() if reason}

    def _without_a_ratio(self, part: Part) -> str:
        """Nothing is shown of a part unless the model's own ratio is, in some stratum at least."""
        if self._solvable(part) and Where(part.name) in self.near.in_a_cell:
            return NEAR
        if self._solvable(part) and part.name in self.sheltering:
            return WORKED_BACK
        findings = self.census.findings
        own = (r for r in findings.results if (r.contrast, r.quantity) == (part.name, findings.method.ratio))
        reasons = [self._of_its_table(part, self.census.where(row)) for row in own]
        return reasons[0] if reasons and all(reasons) else ""

    def _of_its_table(self, part: Part, where: Where) -> str:
        return self._in_place(where) or NEAR * (self._solvable(part) and where in self.near.in_a_cell)

    def _in_place(self, where: Where) -> str:
        if self.census.support(where).smallest < self.limit:
            return FEW
        return NEAR if self.near.wholly or where in self.near.everywhere else ""

    def _reason(self, row: Result) -> str:
        census, part = self.census, self.census.parts[row.contrast]
        where = census.where(row)
        if part.name in self.parts or part.name not in census.comparisons:
            return self.parts.get(part.name, "")
        if reason := self._of_its_table(part, where):
            return reason
        if row.quantity in ACROSS_SUBGROUPS and (reason := self._of_the_reference(part, where)):
            return reason
        if self._rests_on_few(part, row):
            return FEW
        if where in self.near.in_a_cell and self._is_crude(row):
            return NEAR
        return WORKED_BACK if where in self._over_withheld_periods or self._gives_away(part, row) else ""

    def _is_crude(self, row: Result) -> bool:
        return QUANTITIES[row.quantity].is_model_ratio and row.quantity != self.census.findings.method.ratio

    def _solvable(self, part: Part) -> bool:
        """Without other variables, a ratio and its limits are three equations in the table's four counts."""
        study = self.census.study
        own = {*study.contrasts[part.contrast].reference, part.by, study.strata}
        return self.census.sample.variables.keys() <= own

    def _of_the_reference(self, part: Part, where: Where) -> str:
        first = next(p for p in self._siblings(part) if p.is_reference_subgroup)
        by_place = part.by in (where.by, self.census.study.strata) and where.stratum
        place = where._replace(part=first.name, stratum=first.subgroup if by_place else where.stratum)
        return self.parts.get(first.name) or self._in_place(place)

    def _siblings(self, part: Part) -> list[Part]:
        return [p for p in self.census.family(part) if (p.role, p.level) == (part.role, part.level)]

    def _rests_on_few(self, part: Part, row: Result) -> bool:
        """Those that need more than the two levels."""
        census = self.census
        if row.quantity == OF_ALL_LEVELS and self._thin_exposures[part.name]:
            return True
        if row.quantity == "odds_ratio_woolf" and census.sample.set_of is None and census.sample.strata:
            return any(self._in_place(Where(part.name, name)) for name in census.sample.strata.names)
        if QUANTITIES[row.quantity].is_model_ratio and row.quantity != "risk_ratio_crude":
            return False
        return self._few_in_the_base or row.assumption in self._thin_anchors

    @cached_property
    def _few_in_the_base(self) -> bool:
        """The level of a case-base study is the share of the cases who are in the base series."""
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
        """By part: whether any level of the exposure has few people, be it compared or not."""
        found = {}
        for name, own in self.census.comparisons.items():
            columns = (own.sample.variables[variable] for variable in own.settings.reference)
            values = (c.codes if isinstance(c, Levels) else c.values for c in columns if not own.on_a_scale)
            counted = own.members & own.sample.recorded(own.settings.reference)
            found[name] = any(
                min(people_in(own.sample, counted & (each == level))) < self.limit
                for each in values
                for level in np.unique(each)
            )
        return found

    def _gives_away(self, part: Part, row: Result) -> bool:
        census = self.census
        if row.quantity == census.findings.method.ratio:
            return False
        if not part.by and self._few(np.subtract(census.totals, census.support(Where(part.name)).totals)):
            return True  # it holds a level that all but a few people have
        if part.name in self.sheltering and self._is_crude(row):
            return True
        if self._thin_exposures[part.name] and self._has_the_totals(part, row):
            return True
        unadjusted = row.quantity == QUANTITIES[census.findings.method.ratio].unadjusted
        if unadjusted and part.name not in self._ratios_by_stratum:
            return False
        where = census.where(row)
        return not row.stratum and where in self._over_withheld_strata

    def _has_the_totals(self, part: Part, row: Result) -> bool:
        """Whether, with the other levels' tables, it gives the sample's totals, and so the level left."""
        census = self.census
        if self._is_crude(row):  # another exposure's table adds up to them
            exposures = {frozenset(contrast.reference) for contrast in census.study.contrasts.values()}
            return len(exposures) > 1
        # A risk from a share of cases holds the ratio of the two totals.
        return census.sample.set_of is None and census.sample.time is None and self._solvable(part)

    def _few(self, counts: Iterable[float]) -> bool:
        return any(0 < count < self.limit for count in counts)

    @cached_property
    def _ratios_by_stratum(self) -> set[str]:
        rows, ratio = self.census.findings.results, self.census.findings.method.ratio
        return {row.contrast for row in rows if row.quantity == ratio and row.stratum}

    @cached_property
    def _over_withheld_strata(self) -> set[Where]:
        """The results across strata from which those shown could be taken, to leave few people."""
        withheld: dict[Where, list[Support]] = defaultdict(list)
        for where in (each for each in self.census.places if each.stratum and self._in_place(each)):
            withheld[where._replace(stratum="")].append(self.census.support(where))
        return {where for where, own in withheld.items() if _pooled(own).min() < self.limit}

    @cached_property
    def _over_withheld_periods(self) -> set[Where]:
        """Cumulative rates add up, so two periods give that of the time which only one of them holds."""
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

    def _complements(self, withheld: dict[str, str]) -> Iterator[str]:
        """Subgroups go, smallest first, until the whole less those shown is too many people to tell apart."""
        census = self.census
        for first in (part for part in census.parts.values() if part.is_reference_subgroup):
            names = [part.name for part in self._siblings(first)]
            shown = sorted(
                (n for n in names if not withheld[n]), key=lambda n: census.support(Where(n)).totals
            )
            whole = census.support(Where(replace(first, by="", subgroup="").name))
            while shown:
                own = [census.support(Where(name)) for name in shown]
                rest = np.subtract(whole.totals, np.sum([each.totals for each in own], axis=0))
                if self._solvable(first):
                    rest = np.append(rest, whole.cells - _pooled(own))
                if not (rest.min() < self.limit if len(shown) < len(names) else self._few(rest)):
                    break
                yield shown.pop(0)


def _pooled(supports: Sequence[Support]) -> np.ndarray:
    return np.asarray(np.sum([each.cells for each in supports], axis=0))
