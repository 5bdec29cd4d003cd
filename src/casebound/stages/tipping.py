"""For which assumed values a quantity, and its whole interval, passes a threshold."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import sqrt
from typing import Literal

from casebound.config.studies import Study
from casebound.errors import InputError, Problem, listing
from casebound.estimands.question import Cell, Question
from casebound.inference.draws import AT_FIT, Draws
from casebound.quantities import QUANTITIES
from casebound.results.curves import TippingPoint
from casebound.results.records import Part
from casebound.stages.curves import Axis, Probe

_HALVINGS = 14


def tipping_points(
    study: Study, parts: Sequence[Part], axes: Sequence[Axis], draws: Callable[[Question], Draws]
) -> Iterator[TippingPoint]:
    """A contrast's thresholds hold for each of its levels and subgroups that has the quantity."""
    declared = {part.name: part.contrast for part in parts}
    for name, contrast in sorted(study.contrasts.items()):
        own = [a for a in axes if contrast.thresholds and declared[a.question.contrast] == name and a.grid()]
        given = dict.fromkeys(q for a in own for cell in a.probe(AT_FIT)(a.grid()[0]).values() for q in cell)
        for quantity in (each for each in contrast.thresholds if given and each not in given):
            message = f"this contrast has no {quantity}. It has {listing(given, 20)}."
            raise InputError(Problem(message, ("contrasts", name, "thresholds", quantity)))
        for axis in own:
            yield from _along(axis, contrast.thresholds, draws(axis.question))


def _along(axis: Axis, thresholds: Mapping[str, float], draws: Draws) -> Iterator[TippingPoint]:
    contrast, grid = axis.question.contrast, axis.grid()
    bounds, intervals = axis.probe(AT_FIT, grid), axis.probe(draws, grid)
    for quantity, threshold in thresholds.items():
        cells = [cell for cell, quantities in bounds(grid[0]).items() if quantity in quantities]
        direction = _direction(quantity, threshold)
        for cell in cells:
            value_passes, interval_passes = (
                _stretches(_passing(probe, cell, quantity, threshold, direction), grid)
                for probe in (bounds, intervals)
            )
            yield TippingPoint(
                contrast,
                quantity,
                threshold,
                direction,
                axis.declared.parameter.name,
                axis.declared.relative,
                tuple(question.assumption for question in axis.questions),
                *axis.question.scope(cell),
                (grid[0], grid[-1]),
                value_passes,
                interval_passes,
            )


def _direction(quantity: str, threshold: float) -> Literal["above", "below"]:
    """To pass a threshold is to lie beyond it, seen from no effect."""
    no_effect = QUANTITIES[quantity].null or 0
    return "above" if threshold >= no_effect else "below"


def _passing(
    probe: Probe, cell: Cell, quantity: str, threshold: float, direction: str
) -> Callable[[float], bool]:
    def passes(x: float) -> bool:
        ends = probe(x)[cell][quantity]
        return ends.lower > threshold if direction == "above" else ends.upper < threshold

    return passes


def _stretches(passes: Callable[[float], bool], grid: Sequence[float]) -> tuple[tuple[float, float], ...]:
    """The runs of the grid that pass, with each inner edge found by bisection."""
    states = [passes(x) for x in grid]
    edges = [grid[0]] if states[0] else []
    for i in range(len(grid) - 1):
        if states[i] != states[i + 1]:
            low, high = grid[i], grid[i + 1]
            for _ in range(_HALVINGS):
                middle = sqrt(low * high)
                low, high = (middle, high) if passes(middle) == states[i] else (low, middle)
            edges.append(low if states[i] else high)
    edges += [grid[-1]] if states[-1] else []
    return tuple(zip(edges[::2], edges[1::2], strict=True))
