"""Which estimates and coefficients are withheld: those that rest on few people, or would give them away."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, groupby

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.assumptions import declared_name
from casebound.config.formula_syntax import Mention
from casebound.estimands.cells import on_a_scale, rows_at
from casebound.estimands.profiles import anchor_values
from casebound.extracts.table import Levels, values_or_codes
from casebound.models.basis import Term
from casebound.models.model import Model
from casebound.preparation.sample import Sample
from casebound.quantities import OF_ALL_LEVELS, QUANTITIES, RATIOS
from casebound.release.census import (
    Census,
    Support,
    Where,
    columns_of,
    discordant_sets,
    fewest_unusual,
    people_in,
    recorded_rows,
)
from casebound.release.crude import is_crude
from casebound.release.differences import Nearness
from casebound.results.records import Part, Result

FEW = "rest on too few people"
WORKED_BACK = "would let a withheld one be worked back"
EXACT = "would give back the exact counts behind the rounded ones"
NEAR = "are of nearly the same people as another analysis or release"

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
    uncounted: Collection[tuple[str, str]] = ()  # each contrast and `by` whose table hides any count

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
        ratios = [
            r for r in findings.results if (r.contrast, r.quantity) == (part.name, findings.method.ratio)
        ]
        reasons = [self._of_its_table(part, row) for row in ratios]
        if any(row.is_in_a_band for row in ratios):  # every band enters the risks, which would give it back
            return next(filter(None, reasons), "")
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
        if self._tells_hidden_shares(part, row):
            return WORKED_BACK
        if row.quantity in ACROSS_SUBGROUPS and (reason := self._of_the_reference(part, where)):
            return reason
        if self._rests_on_few(part, row):
            return FEW
        return WORKED_BACK if where in self._over_withheld_periods or self._gives_away(part, row) else ""

    def _tells_hidden_shares(self, part: Part, row: Result) -> bool:
        """Beside the observed ratio, corrected ones give the exposed shares of the cases and the controls."""
        declared = self.census.assumptions.get(declared_name(row.assumption))
        hidden = any((part.contrast, by) in self.uncounted for by in ("", part.by))
        return bool(hidden and declared and declared.correcting)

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
        return self._few_in_the_base or declared_name(row.assumption) in self._thin_anchors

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
            values = (values_or_codes(c) for c in columns if not compared.on_a_scale)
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
        for where in (
            each
            for each in census.places
            if each.period and each.by is None and each.period not in census.bands
        ):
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


def released_terms(verdicts: Verdicts) -> dict[str, float]:
    """Names the main model's coefficients that may be shown, each with the fewest people behind it.

    The intercept is never among them, since its standard error gives its counts.
    """
    census, limit = verdicts.census, verdicts.limit
    if verdicts.near.wholly or not census.findings.coefficients:
        return {}
    sample, study = census.sample, census.study
    matrix = Model.of(study.formula, study.estimator, sample, census.design.regression).matrix
    fewest: dict[str, float] = {}
    columns = zip(matrix.terms, matrix.build(sample.variables).T, strict=True)
    for _, together in groupby(columns, lambda pair: pair[0].written):
        terms, values = zip(*together, strict=True)
        rows = np.flatnonzero(recorded_rows(sample, terms[0].variables))
        recorded, block = sample if len(rows) == len(sample) else sample.take(rows), np.array(values)[:, rows]
        # Those at a factor's reference level are in every one of its coefficients.
        shared = (
            _at(recorded, np.count_nonzero(block, axis=0) == 0) if np.isin(block, (0, 1)).all() else np.inf
        )
        fewest |= {
            t.name: min(shared, _varying(recorded, column)) for t, column in zip(terms, block, strict=True)
        }
    crossed = {term.variables for term in matrix.terms if len(term.variables) > 1}
    thin = {name for names in crossed if _smallest_cell(sample, names) < limit for name in names}
    hidden = set(_of_withheld(verdicts))

    def is_safe(term: Term) -> bool:
        mentions = [piece for piece in term.pieces if isinstance(piece, Mention)]
        gives_away = any(m in hidden or Mention(m.column) in hidden or m.column in thin for m in mentions)
        return bool(mentions) and not gives_away and fewest[term.name] >= limit

    return {term.name: fewest[term.name] for term in matrix.terms if is_safe(term)}


def _at(sample: Sample, rows: Mask) -> float:
    return min(*people_in(sample, rows), *discordant_sets(sample, rows), np.inf)


def _varying(sample: Sample, column: Floats) -> float:
    """The fewest cases or referents who lack their commonest value or, of two values, have either."""
    values, codes = np.unique(column, return_inverse=True)
    if len(values) <= 2:
        return min(_at(sample, codes == 0), _at(sample, codes != 0))
    return fewest_unusual(sample, codes)


def _smallest_cell(sample: Sample, names: frozenset[str]) -> float:
    columns = [sample.variables[name] for name in sorted(names) if not on_a_scale(sample.variables[name])]
    if len(columns) < 2:
        return np.inf
    values = np.column_stack([values_or_codes(c) for c in columns])
    cells, cell = np.unique(values, axis=0, return_inverse=True)
    if len(cells) < np.prod([len(np.unique(column)) for column in values.T]):
        return 0
    recorded = recorded_rows(sample, names)
    return min(min(people_in(sample, recorded & (cell.ravel() == each))) for each in range(len(cells)))


def _of_withheld(verdicts: Verdicts) -> Iterator[Mention]:
    """Names the levels, or whole columns, whose coefficients would give a withheld estimate."""
    census = verdicts.census
    for name in verdicts.parts:
        part = census.parts[name]
        variables = census.study.contrasts[part.contrast].reference
        if part.role == "level" and isinstance(census.sample.variables[next(iter(variables))], Levels):
            yield from (Mention(variable, str(part.level)) for variable in variables)
        elif part.role in ("contrast", "level"):
            yield from map(Mention, variables)
        elif part.by and any({part.by, *variables} <= columns_of(c) for c in census.findings.coefficients):
            yield from map(Mention, (part.by, *variables))
    for row in (row for row in census.findings.results if row.stratum and row.id in verdicts.reasons):
        if is_crude(row.quantity, census.findings):
            continue
        if census.where(row).by is None and row.contrast not in verdicts.parts:
            yield Mention(str(census.study.strata))
            if row.quantity == census.findings.method.ratio and not census.parts[row.contrast].by:
                yield from map(Mention, census.study.contrasts[census.parts[row.contrast].contrast].reference)
