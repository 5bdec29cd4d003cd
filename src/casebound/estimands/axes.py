"""Each quantity along the axis of an assumed value: its curve, and where it passes a threshold."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, floor, log10, sqrt

import numpy as np

from casebound.errors import InputError, Problem, listing
from casebound.estimands.assumed import Assumed, Declared, point
from casebound.estimands.question import Cell, Question, Reported, bands_of
from casebound.inference.draws import AT_FIT, Draws
from casebound.quantities import QUANTITIES
from casebound.results.curves import Curve, TippingPoint
from casebound.results.records import Part

_MANTISSAS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_MULTIPLES = [hundredths / 100 for hundredths in (10, 15, 20, 25, 33, *range(40, 111, 10), 125, 150, 175)]
_MULTIPLES += [2, 2.5, 3, 4, 5, 7, 10]

Probe = Callable[[float], Reported]

_HALVINGS = 14


@dataclass(frozen=True)
class Axis:
    """The assumptions of one contrast that differ only in where they put the same parameter."""

    questions: tuple[Question, ...]

    @property
    def question(self) -> Question:
        return self.questions[0]

    @property
    def declared(self) -> Declared:
        assert self.question.declared is not None
        return self.question.declared

    def probe(self, draws: Draws, ahead: Sequence[float] = ()) -> Probe:
        """Returns a function that gives every quantity's ends at a position, always from the same draws.

        The positions `ahead` are worked out together, at once.
        """
        evaluate, centre = self.question.evaluator(draws), self.declared.draw()

        def assumed(x: float) -> Assumed:
            return {s: span.scaled(x) if self.declared.relative else point(x) for s, span in centre.items()}

        def ends(xs: Sequence[float]) -> list[Reported]:
            return [self.question.ends(found, draws.confidence) for found in evaluate([*map(assumed, xs)])]

        known = dict(zip(ahead, ends(ahead), strict=True))
        return lambda x: known[x] if x in known else known.setdefault(x, ends([x])[0])

    def declared_ends(self, stratum: str) -> dict[str, tuple[float, float]]:
        if self.declared.relative:
            return {self.question.assumption: (1.0, 1.0)}
        ends = {}
        for question in self.questions:
            assert question.declared is not None
            place = stratum if stratum in question.declared.values else next(iter(question.declared.values))
            if question.declared.values[place] not in ("unknown", "rare"):
                span = question.declared.draw()[place]
                ends[question.assumption] = (float(span.lower[0]), float(span.upper[0]))
        return ends

    def grid(self) -> list[float]:
        """Returns round numbers that reach well beyond the declared values, and those values themselves."""
        if self.declared.relative:
            return list(_MULTIPLES)
        ends = {
            end
            for stratum in self.declared.values
            for pair in self.declared_ends(stratum).values()
            for end in pair
        }
        parameter = self.declared.parameter
        if parameter.top == 1:
            common = [step / 40 for step in range(4, 40)] + [0.99, 0.999] + [1.0] * parameter.reaches_top
            return sorted({*_round_numbers(min(ends | {0.01}) / 10, 0.1), *common, *ends})
        return (
            sorted({*_round_numbers(max(min(ends) / 10, self.declared.least), max(ends) * 10), *ends})
            if ends
            else []
        )

    def curves(self, draws: Draws) -> Iterator[Curve]:
        if not (grid := self.grid()):
            return
        bounds, intervals = (list(map(self.probe(source, grid), grid)) for source in (AT_FIT, draws))
        for cell, quantities in bounds[0].items():
            names = (name for name in quantities if not QUANTITIES[name].of_a_bias)
            bands = bands_of(names, [at[cell] for at in bounds], [at[cell] for at in intervals])
            parameter, relative = self.declared.parameter.name, self.declared.relative
            declared = self.declared_ends(cell.stratum)
            scope = self.question.scope(cell)
            yield Curve(self.question.contrast, parameter, relative, *scope, tuple(grid), declared, bands)


def _round_numbers(low: float, high: float) -> list[float]:
    decades = range(floor(log10(low)), ceil(log10(high)) + 1)
    step = 1 if len(decades) <= 9 else len(_MANTISSAS) // 2
    numbers = np.array(
        [float(f"{mantissa}e{decade}") for decade in decades for mantissa in _MANTISSAS[::step]]
    )
    return numbers[(numbers >= low * 0.999) & (numbers <= high * 1.001)].tolist()


def axes(questions: Iterable[Question]) -> list[Axis]:
    grouped: dict[tuple[str, ...], list[Question]] = {}
    for question in sorted(questions, key=lambda question: (question.contrast, question.assumption)):
        if declared := question.declared:
            apart = question.assumption if declared.relative or question.separate_axis else ""
            grouped.setdefault((question.contrast, declared.parameter.name, apart), []).append(question)
    return [Axis(tuple(members)) for members in grouped.values()]


def tipping_points(
    parts: Sequence[Part], axes: Sequence[Axis], draws: Callable[[Question], Draws]
) -> Iterator[TippingPoint]:
    """A contrast's thresholds hold for each of its levels and subgroups that has the quantity."""
    declared, by_contrast = {part.name: part.contrast for part in parts}, defaultdict(list)
    for axis in (each for each in axes if each.question.thresholds and each.grid()):
        by_contrast[declared[axis.question.contrast]].append(axis)
    for name, along in sorted(by_contrast.items()):
        given = dict.fromkeys(
            q for a in along for cell in a.probe(AT_FIT)(a.grid()[0]).values() for q in cell
        )
        for quantity in (each for each in along[0].question.thresholds if given and each not in given):
            message = f"this contrast has no {quantity}. It has {listing(given, 20)}."
            raise InputError(Problem(message, ("contrasts", name, "thresholds", quantity)))
        for axis in along:
            yield from _along(axis, draws(axis.question))


def _along(axis: Axis, draws: Draws) -> Iterator[TippingPoint]:
    contrast, grid = axis.question.contrast, axis.grid()
    bounds, intervals = axis.probe(AT_FIT, grid), axis.probe(draws, grid)
    for quantity, threshold in axis.question.thresholds.items():
        cells = [cell for cell, quantities in bounds(grid[0]).items() if quantity in quantities]
        # To pass a threshold is to lie beyond it, seen from no effect.
        above = threshold >= (QUANTITIES[quantity].null or 0)
        for cell in cells:
            value_passes, interval_passes = (
                _stretches(partial(_passes, probe, cell, quantity, threshold, above), grid)
                for probe in (bounds, intervals)
            )
            yield TippingPoint(
                contrast,
                quantity,
                threshold,
                "above" if above else "below",
                axis.declared.parameter.name,
                axis.declared.relative,
                tuple(question.assumption for question in axis.questions),
                *axis.question.scope(cell),
                (grid[0], grid[-1]),
                value_passes,
                interval_passes,
            )


def _passes(probe: Probe, cell: Cell, quantity: str, threshold: float, above: bool, x: float) -> bool:
    ends = probe(x)[cell][quantity]
    return ends.lower > threshold if above else ends.upper < threshold


def _stretches(passes: Callable[[float], bool], grid: Sequence[float]) -> tuple[tuple[float, float], ...]:
    """Returns the runs of the grid that pass, with each inner edge found by bisection."""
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
