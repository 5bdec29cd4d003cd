"""Disclosure control of the table of characteristics, whose people are the analysed and the incomplete."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from casebound.results.counts import is_summary
from casebound.results.disclosure.head_counts import LACKING, HeadCounts
from casebound.results.disclosure.suppression import decimals_for, limit_of, shown
from casebound.results.records import Characteristic, FlowStep, Imbalance, LevelCounts, Moments

Values = dict[Characteristic, float | None]


@dataclass(frozen=True)
class _Included:
    """The included cases, or referents, as the flow tells of them."""

    true: float
    known: float  # what a reader can take their number to be
    shown: int | None
    only_analysed: bool  # the flow shows no incomplete people
    none_hidden: bool  # it hides no incomplete people
    exact: bool  # nor the analysed


def discreet_characteristics(
    counts: HeadCounts, flow: Sequence[FlowStep], description: Sequence[LevelCounts | Moments]
) -> Iterator[Characteristic | Imbalance]:
    if not counts.findings.characteristics:
        return
    total, *rows = (row for row in counts.findings.characteristics if isinstance(row, Characteristic))
    included = _included(counts, total, flow)
    has_mean = {row.variable for row in description if isinstance(row, Moments)}
    safe: dict[str, Values] = {side: {} for side in included}
    for variable in dict.fromkeys(row.variable for row in rows):
        of_variable = [row for row in rows if row.variable == variable]
        for side, values in _counts(counts, of_variable, included).items():
            safe[side] |= values | _summaries(
                counts, of_variable, side, included[side].true, variable in has_mean
            )
            safe[side] |= _percentages(counts, of_variable, side, values)
    for side, values in safe.items():  # the parts of a total are rounded apart from it, and may pass it
        largest = max((n or 0 for row, n in values.items() if not is_summary(row)), default=0)
        values[total] = included[side].shown and max(included[side].shown or 0, largest)
    cases = safe["cases"]
    if "referents" not in safe:
        whole = not counts.hidden and all(cases[row] is not None for row in rows if not is_summary(row))
        safe["referents"] = {row: None if cases[row] is None else _of_time(row, rows, whole) for row in cases}
    partly_hidden = {
        row.variable
        for row in rows
        if row.statistic in ("level", "mean") and None in (cases[row], safe["referents"][row])
    }
    for row in counts.findings.characteristics:
        if isinstance(row, Characteristic):
            yield replace(row, cases=cases[row], referents=safe["referents"][row])
        else:
            yield replace(row, value=None if row.variable in partly_hidden else round(row.value or 0, 2))


def _included(counts: HeadCounts, total: Characteristic, flow: Sequence[FlowStep]) -> dict[str, _Included]:
    """Finds the included people in the flow's last steps. Their total only adds up what is shown there."""
    true, last = counts.findings.flow, len(flow) - 1

    def is_included(step: int) -> bool:
        """Rows of person-time may be dropped without an event, so a total that is reached does not tell."""
        reached = (
            sum(getattr(s, side) for s in true[step + 1 :]) >= getattr(total, side) for side in counts.known
        )
        empty = true[step].code == "missing" and not (true[step].cases or true[step].referents)
        return empty or not all(reached)

    incomplete = list(takewhile(is_included, range(last - 1, 0, -1)))

    def of(side: str) -> _Included:
        steps = [(getattr(true[i], side), getattr(flow[i], side)) for i in incomplete]
        analysed = getattr(flow[last], side)
        return _Included(
            true=getattr(total, side),
            known=counts.known[side] and counts.known[side] + sum(n for n, safe in steps if safe),
            shown=analysed and analysed + sum(safe or 0 for _, safe in steps),
            only_analysed=not any(safe for _, safe in steps),
            none_hidden=all(safe is not None for _, safe in steps),
            exact=counts.is_known(side) and all(safe is not None for _, safe in steps),
        )

    return {side: of(side) for side in counts.known}


def _counts(
    counts: HeadCounts, rows: Sequence[Characteristic], included: dict[str, _Included]
) -> dict[str, Values]:
    """Hides and rounds one variable's counts: those at each level, and of the people who lack it.

    The description has the analysed people at a model's levels, so what is new here is the incomplete ones.
    """
    *levels, missing = (row for row in rows if not is_summary(row))
    limit, variable = limit_of(counts.rules), missing.variable
    in_model = variable in counts.variables
    true, new, at_risk, known = {}, {}, {}, {}
    safe: dict[str, Values] = {}
    for side, people in included.items():
        places, gaps = [(side, variable, row.level) for row in levels], getattr(missing, side)
        true[side] = [getattr(row, side) for row in levels]
        new[side] = [n - counts.true.get(place, 0) for n, place in zip(true[side], places, strict=True)]
        at_risk[side] = [
            n < limit or 0 < more < limit or place in counts.hidden
            for n, more, place in zip(true[side], new[side], places, strict=True)
        ]
        # Many who lack it may be a step of the flow, so they cannot shelter a level. A few need shelter.
        # So may those whose value was imputed, who are counted apart.
        imputed, few_imputed = counts.lacking(side, variable), (side, variable, LACKING) in counts.hidden
        crowd = gaps >= limit and not (few_imputed or 0 < gaps - imputed < limit)
        told = gaps if crowd else imputed * (not few_imputed)
        known[side] = people.known - told - sum(true[side]) + sum(new[side])
        is_safe = crowd and people.exact and people.true - gaps >= limit and not 0 < sum(new[side]) < limit
        # That nobody lacks a value says nothing about anybody.
        nobody = people.none_hidden and not gaps
        safe[side] = {missing: 0 if nobody else shown(gaps, counts.rules) if is_safe else None}
    blurred = [side for side, people in included.items() if not people.exact]
    hidden = counts.hidden_in(new, at_risk, known, counts.is_matched_on(variable, true), blurred)

    def level(place: int, row: Characteristic, side: str) -> int | None:
        if in_model and (included[side].only_analysed or not (side in blurred or any(new[side]))):
            return counts.at((side, variable, row.level))
        return None if place in hidden[side] else shown(true[side][place], counts.rules)

    return {
        side: safe[side] | {row: level(i, row, side) for i, row in enumerate(levels)} for side in included
    }


def _summaries(
    counts: HeadCounts, rows: Sequence[Characteristic], side: str, included: float, also_analysed: bool
) -> Values:
    value, limit = {row.statistic: getattr(row, side) for row in rows}, limit_of(counts.rules)
    people = included - value["missing"]
    # Beside the analysed rows' mean, a mean would give that of the others.
    others = people - counts.recorded(side, rows[0].variable) if also_analysed else 0

    def of(row: Characteristic) -> float | None:
        if row.statistic in ("mean", "sd"):
            enough = people >= limit and not 0 < others < limit
        else:  # a quartile is somebody's value, so each quarter must be a crowd
            enough = people >= 4 * limit
        safe = enough and row.variable not in counts.findings.few_valued
        return _blurred(value[row.statistic], value["sd"], 3) if safe else None

    return {row: of(row) for row in rows if is_summary(row) and row.statistic != "percentage"}


def _percentages(counts: HeadCounts, rows: Sequence[Characteristic], side: str, safe: Values) -> Values:
    """Rounds a weighted percentage as a count, since with nearly equal weights it would give one away."""
    levels, shares = ([row for row in rows if row.statistic == kind] for kind in ("level", "percentage"))
    people = sum(getattr(row, side) for row in levels)
    rounded = [shown(round((getattr(row, side) or 0) / 100 * people), counts.rules) or 0 for row in shares]
    # Levels that leave out a few incomplete people could be taken from these.
    whole = all(rounded) and all(safe[row] for row in levels) and None not in safe.values()
    return {row: 100 * n / sum(rounded) if whole else None for row, n in zip(shares, rounded, strict=True)}


def _of_time(row: Characteristic, rows: Sequence[Characteristic], whole: bool) -> float | None:
    if not is_summary(row):
        return row.referents if whole else _blurred(row.referents, row.referents, 2)
    deviation = next(r.referents for r in rows if (r.variable, r.statistic) == (row.variable, "sd"))
    return _blurred(row.referents, deviation, 3)


def _blurred(value: float | None, scale: float | None, digits: int) -> float | None:
    """Rounds to so many digits of the scale. Without a scale everybody has one value, which is withheld."""
    return round(value, decimals_for(scale, digits)) if value is not None and scale else None
