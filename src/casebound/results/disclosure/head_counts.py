"""Which counts of the flow, and of the analysed people by level, are hidden under the design's own ratio."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from math import ceil
from typing import Self

from casebound.config.options import Disclosure
from casebound.results.attrition import sum_shown
from casebound.results.disclosure.suppression import hidden_places, limit_of, shown
from casebound.results.records import Findings, FlowStep, LevelCounts

PEOPLE = ("cases", "referents", "unclassified")

CountKey = tuple[str, str, str]
"""A side, with a variable and its level. For a step of the flow, FLOW and `step_name` stand for those two."""

FLOW = ""
ANALYSED = "analysed"
LACKING = ""
"""Stands for the level of the analysed people whose value was imputed."""

_FOLLOWS = {"case_excluded": ("excluded", "criterion_missing"), "case_dropped": ("missing",)}
"""The steps at which controls go because their case went, each with the steps at which it did."""
_CASELESS = (*_FOLLOWS, "set_without_case")


def step_name(step: FlowStep) -> str:
    return f"{step.code} {step.name}".strip()


def _ratio_of(findings: Findings) -> int | None:
    """The referents drawn for each case. Without sets, any whole ratio of the totals is taken for it."""
    steps = [step for step in findings.flow[:0:-1] if step.code != "set_without_case"]
    cases, referents = (list(accumulate(getattr(s, side) for s in steps)) for side in PEOPLE[:2])
    if any(tally.code == "sets" for tally in findings.tallies):
        return ceil(referents[-1] / cases[-1])
    return next((n // m for m, n in zip(cases[::-1], referents[::-1], strict=True) if n and n % m == 0), None)


@dataclass(frozen=True)
class Context:
    """What the rest of the project tells a reader about one analysis."""

    strata: str | None = None  # the variable within which referents were drawn
    alone: bool = False  # it is the project's only analysis
    also: Collection[CountKey] = ()  # to be hidden for the sake of another analysis


@dataclass(frozen=True)
class HeadCounts:
    """The true counts of an analysis, and which of them are hidden."""

    findings: Findings
    rules: Disclosure
    context: Context
    ratio: int | None
    true: Mapping[CountKey, float]
    hidden: set[CountKey]
    known: dict[str, float]  # by side, what a reader can take the analysed total to be

    @classmethod
    def of(cls, findings: Findings, rules: Disclosure, context: Context) -> Self:
        sides = PEOPLE[: 1 if findings.method.referents_are_time else 2]
        levels = (row for row in findings.description if isinstance(row, LevelCounts))
        true = {(side, r.variable, r.level): getattr(r, side) for r in levels for side in sides}
        for step in findings.flow[1:]:
            for side in (side for side in sides if not is_nobody(step, side)):
                place = side, FLOW, step_name(step)
                true[place] = min(true.get(place, getattr(step, side)), getattr(step, side))
        for column in findings.imputation.columns if findings.imputation else ():
            true |= {(side, column.variable, LACKING): n for side in sides if (n := getattr(column, side))}
        hidden = {place for place, n in true.items() if n < limit_of(rules) or place in context.also}
        totals = {side: true[side, FLOW, ANALYSED] for side in sides}
        counts = cls(findings, rules, context, _ratio_of(findings), true, hidden, totals)
        counts._protect_flow()
        counts._protect_gaps()
        counts._protect_levels()
        return counts

    def _protect_flow(self) -> None:
        """Hides the steps of the flow, and the totals, that the design's ratio would give away."""
        limit, dropped = limit_of(self.rules), self.findings.flow[1:-1]
        tallies = self.findings.tallies
        for side in (side for side in self.known if (side, FLOW, ANALYSED) in self.hidden):
            self.known.update(dict.fromkeys(self.known if self.ratio else [side], 0))
        if self.ratio:
            names = {name for _, variable, name in self.hidden if variable == FLOW}
            at_risk = {step for step in dropped if step_name(step) in names}
            if any(t.code == "sets_never_with_case" and not shown(t.value, self.rules) for t in tallies):
                at_risk |= {s for s in dropped if s.code == "set_without_case"}
            for code, causes in _FOLLOWS.items():
                codes = {step.code for step in at_risk}
                along = causes if code in codes else (code,) if codes & {*causes} else ()
                at_risk |= {s for s in dropped if s.code in along}
            self.hidden.update((side, FLOW, step_name(s)) for s in at_risk for side in self.known)
            # With 100 pairs and 97 controls analysed, no step needs to be shown for the 3 to be known.
            short = self.ratio * self.known["cases"] - self.known["referents"]
            if at_risk and 0 < short < limit:
                self.known["referents"] += short
            elif at_risk and 0 < -short < limit * self.ratio:
                self.known["cases"] += ceil(-short / self.ratio)
        self.hidden.update((side, FLOW, ANALYSED) for side in self.known if not self.is_known(side))

    def _protect_gaps(self) -> None:
        """Hides counts of imputed values. If whole sets lack a value, the referents give the cases."""
        for variable in self.imputed:
            places = {side: (side, variable, LACKING) for side in self.known if self.lacking(side, variable)}
            at_risk = [
                side
                for side, place in places.items()
                if not (
                    self.at(place)
                    and self.is_known(side)
                    and shown(self.recorded(side, variable), self.rules)
                )
            ]
            self.hidden.update(places[side] for side in (places if at_risk and self.ratio else at_risk))

    def _protect_levels(self) -> None:
        for variable, levels in self.variables.items():
            counts = {side: [self.true[side, variable, level] for level in levels] for side in self.known}
            at_risk = {side: [(side, variable, level) in self.hidden for level in levels] for side in counts}
            matched = self.is_matched_on(variable, counts)
            # Many imputed values are shown, so they cannot shelter a level. Hidden ones need shelter.
            known = {
                side: self.known[side]
                - self.lacking(side, variable) * bool(self.at((side, variable, LACKING)))
                for side in counts
            }
            for side, places in self.hidden_in(counts, at_risk, known, matched).items():
                if not (self.total_is_open and self.known[side]):
                    self.hidden.update((side, variable, levels[place]) for place in places)

    def hidden_in(
        self,
        counts: Mapping[str, Sequence[float]],
        at_risk: Mapping[str, Sequence[bool]],
        known: Mapping[str, float],
        matched: bool,
        blurred: Collection[str] = (),
    ) -> dict[str, set[int]]:
        """Chooses the positions to hide among a variable's levels, for the cases and for the referents."""
        limit = limit_of(self.rules)
        if not matched:
            return {
                side: hidden_places(counts[side], at_risk[side], known[side], limit, side in blurred)
                for side in counts
            }
        # A level's referents give its cases, and the two together give its share of a hidden loss.
        if blurred or any(known[side] != sum(counts[side]) for side in counts):
            return {side: set(range(len(counts[side]))) for side in counts}
        either = [any(both) for both in zip(*at_risk.values(), strict=True)]
        places = set().union(*(hidden_places(counts[side], either, known[side], limit) for side in counts))
        return dict.fromkeys(counts, places)

    def is_matched_on(self, variable: str, counts: Mapping[str, Sequence[float]]) -> bool:
        """Whether it is the strata, or no level has more referents than the design draws for its cases."""
        if "referents" not in counts:
            return False
        pairs = zip(counts["cases"], counts["referents"], strict=True)
        return variable == self.context.strata or bool(
            self.ratio and all(referents <= self.ratio * cases for cases, referents in pairs)
        )

    @cached_property
    def variables(self) -> dict[str, list[str]]:
        levels: dict[str, list[str]] = {}
        for row in self.findings.description:
            if isinstance(row, LevelCounts):
                levels.setdefault(row.variable, []).append(row.level)
        return levels

    def lacking(self, side: str, variable: str) -> float:
        return self.true.get((side, variable, LACKING), 0)

    def recorded(self, side: str, variable: str) -> float:
        return self.true[side, FLOW, ANALYSED] - self.lacking(side, variable)

    @property
    def imputed(self) -> list[str]:
        record = self.findings.imputation
        return [each.variable for each in record.columns] if record else []

    @property
    def total_is_open(self) -> bool:
        """Whether the total may leave a small count out, as it may if nothing but one table gives it."""
        described = {row.variable for row in (*self.findings.description, *self.findings.characteristics)}
        one_table = len(self.variables) == len(described - {""}) == 1
        given = self.ratio or self.context.strata or self.findings.imputation
        return one_table and self.context.alone and not given

    def is_known(self, side: str) -> bool:
        """Whether the analysed total may be known, and so is not hidden."""
        return self.known[side] == self.true[side, FLOW, ANALYSED]

    def at(self, place: CountKey) -> int | None:
        return None if place in self.hidden else shown(self.true.get(place), self.rules)

    def total(self, side: str) -> int | None:
        """The sum of a variable's rounded levels, if one shows them all, but never below a single level."""
        tables = {
            name: [self.at((side, name, level)) for level in levels]
            for name, levels in self.variables.items()
        }
        if (total := self.at((side, FLOW, ANALYSED))) is None:
            return None
        of_everybody = (table for name, table in tables.items() if not self.lacking(side, name))
        whole = next((table for table in of_everybody if self.total_is_open or None not in table), [total])
        largest = max((count or 0 for table in tables.values() for count in table), default=0)
        return max(sum_shown(whole) or 0, largest) or None


def is_nobody(step: FlowStep, side: str) -> bool:
    """Whether a count is 0 by construction, or at a step that drops nobody. It says nothing about anybody."""
    if side == "cases" and step.code in _CASELESS:
        return True
    timed = step.rows and not step.unclassified and step.code != "zero_count"  # person-time without events
    return not (step.cases or step.referents or timed)
