"""Disclosure control between analyses of the same people: alternatives, and the groups of `for_each`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product, takewhile

from casebound.config.options import Disclosure
from casebound.config.project import Project
from casebound.results.disclosure.analysis import discreet_findings, without_overlapping_counts
from casebound.results.disclosure.cohort import uncounted
from casebound.results.disclosure.head_counts import ANALYSED, FLOW, LACKING, Context, CountKey, HeadCounts
from casebound.results.disclosure.suppression import limit_of, shown
from casebound.results.records import Characteristic, Findings, FlowStep


def discreet_together(
    findings: Sequence[Findings], project: Project, rules: Disclosure
) -> Iterator[Findings]:
    counted = [each for each in findings if each.flow]
    studies: dict[str, dict[str, HeadCounts]] = {}
    for each in counted:
        context = Context(project.studies[each.study].strata, len(counted) == 1)
        studies.setdefault(each.study, {})[each.group] = HeadCounts.of(each, rules, context)
    for name, groups in studies.items():
        for whole in _wholes(name, studies, project):
            groups |= _sheltered(groups, whole, project.studies[name].for_each or "")
    for each in findings:
        if not each.flow:  # a scenario, which counts nobody
            yield replace(each, tallies=(), description=(), profiles={})
            continue
        counts = studies[each.study][each.group]
        safe = discreet_findings(counts)
        if each.cohort and _near_an_earlier_cohort(each, counted, limit_of(rules)):
            safe = replace(safe, cohort=uncounted(safe.cohort))
        if origin := project.studies[each.study].origin:
            related = (
                groups[each.group]
                for name, groups in studies.items()
                if each.group in groups and name in project.alternatives_of(origin.study)
            )
            total = _total(counts, studies.get(origin.study, {}).get(each.group), list(related))
            safe = replace(without_overlapping_counts(safe), flow=(total,), description=(), cells=())
        yield safe


def _near_an_earlier_cohort(findings: Findings, every: Sequence[Findings], limit: int) -> bool:
    """Whether an earlier study draws on the same file, and one of its counts of people differs by a few."""
    earlier = takewhile(lambda other: other is not findings, every)
    theirs = (other.cohort for other in earlier if other.cohort[:1] == findings.cohort[:1])
    return any(
        one.code == other.code != "sampled_people" and 0 < abs((one.value or 0) - (other.value or 0)) < limit
        for cohort in theirs
        for one, other in product(findings.cohort, cohort)
    )


def _total(counts: HeadCounts, main: HeadCounts | None, alternatives: Sequence[HeadCounts]) -> FlowStep:
    """An alternative's cases and referents. A number that is the main analysis's is shown as it is there."""
    limit, analyses = limit_of(counts.rules), [*filter(None, [main]), *alternatives]

    def differs(side: str) -> bool:
        return not main or main.true[side, FLOW, ANALYSED] != counts.true[side, FLOW, ANALYSED]

    def at_risk(side: str) -> bool:
        place = side, FLOW, ANALYSED
        hidden = {variable for at, variable, _ in main.hidden if at == side} if main else set()
        # It may keep those whom a hidden step drops, or leave out just a hidden level.
        restricted = main and hidden and _criteria(counts) != _criteria(main)
        near = any(0 < abs(other.true[place] - counts.true[place]) < limit for other in analyses)
        near = near or bool(main and _tells_of_gaps(main, side, counts.true[place]))
        return differs(side) and bool(FLOW in hidden or restricted or near or place in counts.hidden)

    def count(side: str) -> int | None:
        if main and not differs(side):
            return main.total(side)
        sides = counts.known if counts.ratio else [side]
        return None if any(map(at_risk, sides)) else shown(counts.true[side, FLOW, ANALYSED], counts.rules)

    referents = count("referents") if "referents" in counts.known else 0
    return replace(counts.findings.flow[-1], rows=None, cases=count("cases"), referents=referents)


def _tells_of_gaps(main: HeadCounts, side: str, analysed: float) -> bool:
    """Whether an alternative's total, beside the counts of imputed values, gives the few who lack only one
    value, or several."""
    dropped = main.true[side, FLOW, ANALYSED] - analysed
    gaps = {name: n for name in main.imputed if (n := main.lacking(side, name))}
    if any((side, name, LACKING) in main.hidden for name in gaps):
        return True
    sums = {0.0}
    for n in gaps.values():
        sums |= {total + n for total in sums if total < dropped}
    return any(0 < abs(dropped - total) < limit_of(main.rules) for total in sums)


def _criteria(counts: HeadCounts) -> list[FlowStep]:
    return [step for step in counts.findings.flow if step.code == "excluded"]


def _wholes(name: str, studies: dict[str, dict[str, HeadCounts]], project: Project) -> list[HeadCounts]:
    """The studies without groups that read the same data as this one with groups."""
    if "" in studies[name] or project.studies[name].origin:
        return []
    data = {other: study.data for other, study in project.studies.items() if not study.origin}
    return [groups[""] for other, groups in studies.items() if "" in groups and data.get(other) == data[name]]


def _sheltered(groups: dict[str, HeadCounts], whole: HeadCounts, column: str) -> dict[str, HeadCounts]:
    """Hides in a second group what one group hides, since the whole less the others would give it."""
    also: dict[str, set[CountKey]] = {name: set(group.context.also) for name, group in groups.items()}
    tables: dict[tuple[str, str], set[CountKey]] = {}
    for place in whole.true:
        rest = whole.true[place] - sum(group.true.get(place, 0) for group in groups.values())
        if 0 < rest < limit_of(whole.rules) or any(place in group.hidden for group in groups.values()):
            tables.setdefault(place[:2], set()).add(place)
    for places in tables.values():
        showing = [name for name, group in groups.items() if all(map(group.at, places))]
        for name in showing[:1] or groups:
            also[name] |= places
    for side, name in _hidden_levels(whole, column):  # which are the groups' totals
        also.get(name, set()).add((side, FLOW, ANALYSED))
    return {
        name: HeadCounts.of(group.findings, group.rules, replace(group.context, also=also[name]))
        for name, group in groups.items()
    }


def _hidden_levels(whole: HeadCounts, column: str) -> set[tuple[str, str]]:
    rows = (r for r in discreet_findings(whole).characteristics if isinstance(r, Characteristic))
    described = {
        (side, r.variable, r.level) for r in rows for side in whole.known if getattr(r, side) is None
    }
    return {(side, level) for side, variable, level in described | whole.hidden if variable == column}
