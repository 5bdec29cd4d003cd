"""What the page needs to trace each number that it shows. A line that many traces share is stored once."""

from collections.abc import Collection
from math import isnan
from typing import Any

from casebound.errors import Key
from casebound.quantities import QUANTITIES
from casebound.report.content.counts import count_text, counts_of
from casebound.report.content.estimates import Estimates, Units, has_interval, level, spanned
from casebound.report.content.trail import Sections, trail_of
from casebound.results.records import Result
from casebound.results.run import Run


def traces(run: Run, shown: Collection[str]) -> dict[str, Any]:
    """`numbers` maps an id to its name, its shared trace and its own sections; all text is in `lines`."""
    lines: dict[str, int] = {}
    shared: list[list[list[int]]] = []
    numbers: dict[str, Any] = {}

    def number(text: str) -> int:
        return lines.setdefault(text, len(lines))

    def packed(sections: Sections) -> list[list[int]]:
        return [[number(heading), *map(number, texts)] for heading, texts in sections]

    for findings in run.findings:
        trail = trail_of(run, findings)
        positions: dict[tuple[str, str, bool], int] = {}
        for result in findings.results:
            if result.id in shown:
                trend = bool(trail.model(result.contrast, result.quantity).get("scores"))
                if (key := (result.contrast, result.assumption, trend)) not in positions:
                    positions[key] = len(shared)
                    shared.append(packed(trail.sections(result.contrast, result.assumption, result.quantity)))
                formula = trail.formula(result.assumption, result.quantity)
                own = [("Value", _value(result)), *([("Formula", [formula])] if formula else [])]
                row = result.as_row()
                numbers[result.id] = [
                    number(QUANTITIES[result.quantity].label),
                    positions[key],
                    packed([*own, *trail.pooling(row), *trail.rate_tables(row)]),
                ]
        behind: dict[Key, int] = {}
        for count in counts_of(findings).values():
            if count.id in shown:
                if count.of not in behind:
                    behind[count.of] = len(shared)
                    shared.append(packed(trail.provenance(count.of)))
                value = "Hidden by disclosure control." if count.value is None else count_text(count)
                own = [("Value" if count.is_summary else "Count", [value])]
                numbers[count.id] = [number(count.label), behind[count.of], packed(own)]
    return {"lines": list(lines), "shared": shared, "numbers": numbers}


def _value(result: Result) -> list[str]:
    """On the scale of results.csv."""
    if isnan(result.estimate):
        said = [f"Bounds: {result.bound_lower:.6g} to {result.bound_upper:.6g}"]
    else:
        said = [f"Estimate: {result.estimate:.6g}"]
    if has_interval(result):
        error = "" if isnan(result.mc_se) else f"; Monte Carlo standard error {result.mc_se:.2g}"
        limits = spanned(Estimates({result.quantity: result}, Units()).ends(result.quantity, interval=True))
        said.append(f"{level(result)} interval: {limits} ({result.method}{error})")
    return [*said, f"Note: {result.note}"] if result.note else said
