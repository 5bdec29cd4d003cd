"""Disclosure control for the counts of a contrast's levels and subgroups, and for its dose curves."""

from collections.abc import Sequence
from dataclasses import replace

from casebound.results.counts import is_summary
from casebound.results.curves import DoseCurve, bands_at
from casebound.results.disclosure.head_counts import ANALYSED, FLOW, HeadCounts
from casebound.results.disclosure.suppression import limit_of, shown
from casebound.results.place import level_text
from casebound.results.records import CellCounts, Characteristic, Findings

_TAIL = 0.01  # the share of the people who lie beyond each end of a dose curve


def discreet_cells(counts: HeadCounts) -> tuple[CellCounts, ...]:
    tables: dict[tuple[str, str], list[CellCounts]] = {}
    for cell in counts.findings.cells:
        tables.setdefault((cell.contrast, cell.by), []).append(cell)
    safe: dict[CellCounts, CellCounts] = {}
    for cells in tables.values():
        table = _table(counts, cells)
        for i, cell in enumerate(cells):
            cases = table["cases"][i]
            time = None if cases is None else cell.referents  # a rate would turn it back into the events
            safe[cell] = replace(
                cell, cases=cases, referents=table["referents"][i] if "referents" in table else time
            )
    return tuple(safe[cell] for cell in counts.findings.cells)


def _table(counts: HeadCounts, cells: Sequence[CellCounts]) -> dict[str, list[int | None]]:
    """A level that the description has is shown as it is there. Any other table is shown whole or not at all,
    and only if it holds everybody, since whoever it left out could be found from its margins."""
    places, by = [_place(counts.findings, cell) for cell in cells], cells[0].by
    if not by and all(len(place) == 1 and ("cases", *place[0]) in counts.true for place in places):
        return {side: [counts.at((side, *place[0])) for place in places] for side in counts.known}
    variables = {by, *(variable for place in places for variable, _ in place)} - {""}
    telling = _tells_of_the_incomplete(counts, cells, variables - {*counts.variables})
    true = {side: [getattr(cell, side) for cell in cells] for side in counts.known}
    left_out = {side: counts.true[side, FLOW, ANALYSED] - sum(of_side) for side, of_side in true.items()}
    screened = bool(counts.findings.screened)  # so a crowd may lack a value of this one column
    whole = {
        side: not telling
        and counts.is_known(side)
        and (not left_out[side] or (screened and shown(left_out[side], counts.rules)))
        and all(shown(count, counts.rules) for count in of_side)
        and not any(place[0] == side and place[1] in variables for place in counts.hidden)
        for side, of_side in true.items()
    }
    if by and counts.is_matched_on(by, {side: _by_subgroup(cells, side) for side in true}):
        whole = dict.fromkeys(whole, all(whole.values()))  # a subgroup's referents would give its cases
    return {side: [shown(n, counts.rules) if whole[side] else None for n in true[side]] for side in true}


def _tells_of_the_incomplete(counts: HeadCounts, cells: Sequence[CellCounts], variables: set[str]) -> bool:
    """The table of characteristics has the incomplete rows too, and is held only against the description.
    Less these cells, it would give those rows by the levels of any other variable that it describes."""
    findings, by, limit = counts.findings, cells[0].by, limit_of(counts.rules)
    rows = [r for r in findings.characteristics if isinstance(r, Characteristic) and r.variable in variables]
    if not rows or all(step.code != "missing" for step in findings.flow):
        return False
    if any(row.variable != by or is_summary(row) for row in rows) or any(p[1] == FLOW for p in counts.hidden):
        return True
    incomplete = (
        getattr(row, side) - sum(getattr(cell, side) for cell in cells if cell.subgroup == row.level)
        for row in rows
        for side in counts.known
    )
    return any(0 < people < limit for people in incomplete)


def _by_subgroup(cells: Sequence[CellCounts], side: str) -> list[float]:
    subgroups = dict.fromkeys(cell.subgroup for cell in cells)
    return [sum(getattr(cell, side) for cell in cells if cell.subgroup == name) for name in subgroups]


def _place(findings: Findings, cell: CellCounts) -> list[tuple[str, str]]:
    """The contrasted variables, each with the cell's level as the description writes it."""
    names = (
        p.name for p in findings.parts if p.contrast == cell.contrast and p.role in ("contrast", "level")
    )
    profile = next((findings.profiles[name] for name in names if name in findings.profiles), ())
    values = [
        (s.variable, getattr(s, cell.side) if cell.level is None else cell.level)
        for s in profile
        if s.how == "contrasted"
    ]
    return [(variable, level_text(value)) for variable, value in values]


def discreet_doses(findings: Findings, people: float, fewest: int) -> tuple[DoseCurve, ...]:
    """A curve follows from the coefficients, but its ends tell of the most extreme people. Where those are
    few, it is cut to the values that the config names."""
    if people * _TAIL >= fewest:
        return findings.dose_curves
    return tuple(cut for curve in findings.dose_curves if (cut := _within_listed(findings, curve)).x)


def _within_listed(findings: Findings, curve: DoseCurve) -> DoseCurve:
    named = [float(p.level) for p in findings.parts if p.contrast == curve.contrast and p.level is not None]
    inside = [i for i, x in enumerate(curve.x) if min(named) <= x <= max(named)]
    return replace(curve, x=tuple(curve.x[i] for i in inside), bands=bands_at(curve.bands, inside))
