"""Disclosure control of the counts that overlap those of the main analysis, but may differ by a few people.

They are the table of characteristics and the totals of alternatives. Hiding every count that could be
subtracted from another would hide them all, so they are rounded to a step too wide to show a small count.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from math import ceil, floor, log10

from casebound.config.options import Disclosure
from casebound.config.project import Project
from casebound.results.counts import is_summary
from casebound.results.disclosure import discreet_findings, shown, uncounted
from casebound.results.records import Characteristic, Findings, FlowStep, Imbalance, LevelCounts, Moments

_SIDES = ("cases", "referents")


def wide_step(rules: Disclosure) -> int:
    return rules.round_to * ceil(rules.suppress_below / rules.round_to)


def _widely(count: float | None, rules: Disclosure) -> int | None:
    """From the count as it would be shown, since two roundings of the true one would narrow it down."""
    rounded = shown(count, rules)
    return None if rounded is None else round(rounded / wide_step(rules)) * wide_step(rules)


def discreet_together(
    findings: Sequence[Findings], project: Project, rules: Disclosure
) -> Iterator[Findings]:
    by_name = {(each.study, each.group): each for each in findings}
    for each in findings:
        safe = discreet_findings(each, rules)
        if origin := project.studies[each.study].origin:
            main = by_name.get((origin.study, each.group))
            safe = replace(safe, definitions=uncounted(safe.definitions))
            yield replace(safe, flow=(_total(each, main, rules),), tallies=(), description=(), cells=())
        else:
            rows = tuple(_characteristics(each, safe, rules))
            if any(
                isinstance(r, Characteristic) and (r.cases is None) != (r.referents is None) for r in rows
            ):
                safe = replace(safe, definitions=uncounted(safe.definitions))
            yield replace(safe, characteristics=rows)


def _total(alternative: Findings, main: Findings | None, rules: Disclosure) -> FlowStep:
    """A number that is the main analysis's is shown as it is there, without the people whom that hides."""
    own = alternative.flow[-1]
    true, safe = (main.flow[-1], discreet_findings(main, rules).flow[-1]) if main else (None, None)

    def count(field: str) -> int | None:
        same = true is not None and getattr(own, field) == getattr(true, field)
        return getattr(safe, field) if same else _widely(getattr(own, field), rules)

    return replace(own, rows=None, cases=count("cases"), referents=count("referents"))


def _characteristics(
    true: Findings, safe: Findings, rules: Disclosure
) -> Iterator[Characteristic | Imbalance]:
    rows = [row for row in true.characteristics if isinstance(row, Characteristic)]
    if not rows:
        return
    if true.method.referents_are_time:
        cases = _side(rows, "cases", true, safe, rules)
        whole = not _could_be_subtracted(rows, "cases", true, safe, rules)
        referents = {row: _of_time(row, rows, whole) if cases[row] is not None else None for row in rows}
    else:
        cases, referents = (_side(rows, side, true, safe, rules) for side in _SIDES)
    partly_hidden = {
        row.variable
        for row in rows
        if row.statistic in ("level", "mean") and None in (cases[row], referents[row])
    }
    for row in true.characteristics:
        if isinstance(row, Characteristic):
            yield replace(row, cases=cases[row], referents=referents[row])
        else:
            yield replace(row, value=None if row.variable in partly_hidden else round(row.value or 0, 2))


def _side(
    rows: Sequence[Characteristic], side: str, true: Findings, safe: Findings, rules: Disclosure
) -> dict[Characteristic, float | None]:
    value = {(row.variable, row.statistic): getattr(row, side) for row in rows}
    rounded = _widely if _could_be_subtracted(rows, side, true, safe, rules) else shown
    hidden = {level for level, count in _levels(safe, side).items() if count is None}
    has_mean = {row.variable for row in safe.description if isinstance(row, Moments)}

    def of(row: Characteristic) -> float | None:
        if row.statistic == "total":
            return _as_in_the_flow(getattr(row, side), side, true, safe)
        if not is_summary(row):
            return None if (row.variable, row.level) in hidden else rounded(getattr(row, side), rules)
        people = value["", "total"] - value[row.variable, "missing"]
        if row.statistic in ("mean", "sd"):  # beside the analysed rows' mean, it would give the others'
            others = people - getattr(true.flow[-1], side) if row.variable in has_mean else 0
            enough = people >= rules.suppress_below and not 0 < others < rules.suppress_below
        else:  # a quartile is somebody's value, so each quarter must be a crowd
            enough = people >= 4 * rules.suppress_below
        return _blurred(getattr(row, side), value[row.variable, "sd"], 3) if enough else None

    found = {row: of(row) for row in rows if row.statistic != "percentage"}
    return found | dict(_percentages(rows, side, found, partial(rounded, rules=rules)))


def _percentages(
    rows: Sequence[Characteristic],
    side: str,
    safe: Mapping[Characteristic, float | None],
    rounded: Callable[[float], int | None],
) -> Iterator[tuple[Characteristic, float | None]]:
    """With like weights, a percentage would give away a count. So it is turned into one, and rounded."""
    for variable in {row.variable for row in rows if row.statistic == "percentage"}:
        levels, shares = (
            [row for row in rows if (row.variable, row.statistic) == (variable, statistic)]
            for statistic in ("level", "percentage")
        )
        people = sum(getattr(row, side) for row in levels)
        counts = [rounded(round((getattr(row, side) or 0) / 100 * people)) or 0 for row in shares]
        whole = all(counts) and all(safe[row] for row in levels)
        yield from (
            (row, 100 * n / sum(counts) if whole else None) for row, n in zip(shares, counts, strict=True)
        )


def _as_in_the_flow(included: float, side: str, true: Findings, safe: Findings) -> int | None:
    """The sum of what the flow shows of the analysed and the incomplete, which tells nothing new."""
    reached = list(accumulate(getattr(step, side) for step in reversed(true.flow)))
    steps = safe.flow[-1 - reached.index(included) :] if included in reached else ()
    return sum(getattr(step, side) or 0 for step in steps) or None


def _could_be_subtracted(
    rows: Sequence[Characteristic], side: str, true: Findings, safe: Findings, rules: Disclosure
) -> bool:
    """Whether a count here, in the flow or in the description is hidden, or two of them differ by a few."""
    analysed = _levels(true, side)
    levels = {(row.variable, row.level): getattr(row, side) for row in rows if row.statistic == "level"}
    parts = [getattr(row, side) for row in rows if row.statistic == "missing"]
    parts += [getattr(step, field) for step in true.flow for field in (side, "unclassified")]
    parts += [count - (analysed.get(level) or 0) for level, count in levels.items()]
    counts = [*levels.values(), *filter(None, parts)]
    hidden = None in (*_levels(safe, side).values(), *(getattr(cell, side) for cell in safe.cells))
    return hidden or any(shown(count, rules) is None for count in counts)


def _levels(findings: Findings, side: str) -> dict[tuple[str, str], float | None]:
    return {
        (r.variable, r.level): getattr(r, side) for r in findings.description if isinstance(r, LevelCounts)
    }


def _of_time(row: Characteristic, rows: Sequence[Characteristic], whole: bool) -> float | None:
    if not is_summary(row):
        return row.referents if whole else _blurred(row.referents, row.referents, 2)
    deviation = next(r.referents for r in rows if (r.variable, r.statistic) == (row.variable, "sd"))
    return _blurred(row.referents, deviation, 3)


def _blurred(value: float | None, scale: float | None, digits: int) -> float | None:
    """To the last of so many digits of the scale. Without one, everybody has the same value."""
    return round(value, digits - 1 - floor(log10(scale))) if value is not None and scale else None
