"""Hides and rounds the counts of a cohort, from the source population to the people who were sampled."""

from collections.abc import Sequence
from dataclasses import replace

from casebound.config.options import Disclosure
from casebound.results.attrition import sum_shown
from casebound.results.disclosure.suppression import limit_of, shown
from casebound.results.records import NEVER_ENTER, PERSON_TIME, CohortCount, Findings


def discreet_cohort(findings: Findings, rules: Disclosure, sets_are_shown: bool) -> tuple[CohortCount, ...]:
    """A count is hidden if it is small, or lies within a few of one that holds it or that it holds.

    The source population is the sum of what is shown, as in the flow, so that it gives no hidden step away.
    """
    if not findings.cohort:
        return ()
    true, sampled = {each.code: each.value or 0 for each in findings.cohort}, findings.flow[0]
    cases, entered = sampled.cases or 0, true["entered"]
    near: dict[str, list[float]] = {
        "entered": [cases],
        "competing": [entered - cases],
        "too_few_controls": [cases],
        "sampled_people": [entered, cases, sampled.rows or 0],
    }

    def value(count: CohortCount) -> float | None:
        exact = count.value or 0
        if findings.group or any(0 < abs(exact - n) < limit_of(rules) for n in near.get(count.code, ())):
            return None
        if count.code in PERSON_TIME:  # two exact totals could differ by one person's follow-up
            return float(f"{exact:.3g}")
        if count.code in ("too_few_controls", "sampled_people") and not sets_are_shown:
            return None
        return exact and shown(exact, rules)

    read, *rest = (replace(each, value=value(each)) for each in findings.cohort)
    parts = [
        each.value if each.value is None else int(each.value)
        for each in rest
        if each.code in (*NEVER_ENTER, "entered")
    ]
    return replace(read, value=None if parts[-1] is None else sum_shown(parts)), *rest


def uncounted(counts: Sequence[CohortCount]) -> tuple[CohortCount, ...]:
    return tuple(replace(each, value=None) for each in counts)
