"""The corners of an assumption's corrections, and the fits that answer for each.

A *point* is one number for each declared parameter. A *corner* is a point at the ends of the ranges, with any
prior at its median, or one that a search has added.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice, product
from math import inf

import numpy as np

from casebound.arrays import Floats
from casebound.biases import BIASES
from casebound.biases.interface import Values
from casebound.biases.misclassification import (
    ACCURACIES,
    ENOUGH_ROOM,
    errors_with_room,
    room_by_direction,
    rooms,
    toward_perfect,
)
from casebound.config.assumptions import Assumption
from casebound.config.corrections import GROUPS, BiasParameter
from casebound.config.values import Beta, Survey, Uniform, Value
from casebound.errors import Problem, SparseDataError
from casebound.estimands.assumed import at_the_fit
from casebound.estimands.correctable import Refittable
from casebound.estimands.reported import ReportedExposure
from casebound.models.corrected import CorrectedFit, Root, Split

Point = tuple[float, ...]

PRIOR_DRAWS = 400
_REMEMBERED = 64  # of the latest roots, the nearest of which starts the next fit


def corner_points(parameters: Sequence[BiasParameter]) -> list[Point]:
    return list(product(*(dict.fromkeys(at_the_fit(each.value)) for each in parameters)))


def values_at(parameters: Sequence[BiasParameter], point: Point, reports: ReportedExposure) -> Values:
    values = {name: np.ones_like(reports.share) for name in (*ACCURACIES, *(p.name for p in parameters))}
    for (name, group, _), number in zip(parameters, point, strict=True):
        values[name][:, GROUPS.index(group) if group else slice(None)] = number
    return values


def with_value(point: Point, position: int, number: float) -> Point:
    return (*point[:position], float(number), *point[position + 1 :])


def key_of(values: Values) -> bytes:
    return np.array(list(values.values())).tobytes()


def _quantiles(prior: Value, shares: Floats) -> Floats:
    from scipy.special import betaincinv

    match prior:
        case Uniform(uniform=(low, high)):
            return low + shares * (high - low)
        case Survey(cases=cases, population=people):
            return np.asarray(betaincinv(cases + 0.5, people - cases + 0.5, shares))
    assert isinstance(prior, Beta)
    return np.asarray(betaincinv(*prior.beta, shares))


class Refits:
    """One model under one assumption's corrections, as one of its subgroups sees it."""

    def __init__(self, assumption: Assumption, refittable: Refittable, subgroup: int) -> None:
        self.refittable, self.reports, self.subgroup = refittable, refittable.reports, subgroup
        self.parameters = assumption.bias_parameters
        self.biases = [BIASES[key] for key in assumption.correcting]
        self.roots = refittable.roots.setdefault(assumption.corrections, {})
        self.points = corner_points(self.parameters)
        self.ranges = {
            i: ends for i, p in enumerate(self.parameters) if len(set(ends := at_the_fit(p.value))) > 1
        }
        self._corners: dict[Point, Corner] = {}

    def corner(self, point: Point) -> "Corner":
        if point not in self._corners:
            self._corners[point] = Corner(self, point, values_at(self.parameters, point, self.reports))
        return self._corners[point]

    def split(self, values: Values) -> Split:
        split = Split(self.reports.exposed.astype(float))
        for bias in self.biases:
            split = bias.corrected(split, values, self.reports)
        return split

    def root(self, values: Values) -> Root | None:
        """Returns None where a group's corrected totals are not positive, or no true root is found."""
        if rooms(values, self.reports).min() <= 0:
            return None
        if (key := key_of(values)) not in self.roots:
            model, split, near = self.refittable.model, self.split(values), self._nearest(key)
            self.roots[key] = (near and model.solve(split, near.fitted)) or model.solve(split, model.observed)
        return self.roots[key]

    def _nearest(self, key: bytes) -> Root | None:
        latest = [each for each in islice(reversed(self.roots), _REMEMBERED) if self.roots[each]]
        if not latest:
            return None
        steps = np.log(np.frombuffer(b"".join(latest)).reshape(len(latest), -1) / np.frombuffer(key))
        return self.roots[latest[np.linalg.norm(steps, axis=1).argmin()]]

    def fit(self, values: Values) -> CorrectedFit:
        root = self.root(values)
        assert root is not None
        return CorrectedFit(self.refittable.model, lambda: self.split(values), root)

    @cached_property
    def _prior_draws(self) -> dict[int, Floats]:
        """Takes each prior at evenly spaced quantiles, and pairs them in the same shuffled way every time."""
        rng = np.random.default_rng(0)
        return {
            i: _quantiles(each.value, (rng.permutation(PRIOR_DRAWS) + 0.5) / PRIOR_DRAWS)
            for i, each in enumerate(self.parameters)
            if each.is_prior
        }

    def drawn(self, point: Point, most: int = PRIOR_DRAWS) -> "list[Corner]":
        """Returns the draws of the priors at a corner, less those that the data refute."""
        draws = self._prior_draws
        points = (
            tuple(draws[i][n] if i in draws else number for i, number in enumerate(point))
            for n in range(min(most, PRIOR_DRAWS) if draws else 0)
        )
        return [each for each in map(self.corner, points) if each.solvable]


class Corner:
    """One point, with the values to fit for it. Where the data nearly refute it, smaller errors stand in."""

    def __init__(self, refits: Refits, point: Point, values: Values) -> None:
        self.refits, self.point, self.values = refits, point, values
        self.rooms = rooms(values, refits.reports)  # by accuracy, subgroup and outcome

    @cached_property
    def solvable(self) -> Values | None:
        """Returns its values if the corrected fit has a root there, or None if the data refute them.

        Another subgroup that stops the fit has its errors made smaller, so that this one is still answered.
        """
        refits = self.refits
        if refits.root(self.values):
            return self.values
        kept = errors_with_room(self.values, refits.reports)
        kept[:, refits.subgroup] = 1
        values = toward_perfect(self.values, kept)
        return values if refits.root(values) else None

    @property
    def fits(self) -> list[Values]:
        """Lists the values that give its bounds."""
        return [self.solvable] if self.solvable else self.moved

    @cached_property
    def moved(self) -> list[Values]:
        """Moves toward perfect classification, once with both accuracies and once with only those at fault.

        Where the cases and the controls differ in the other one, the first alone could overstate the ratio.
        """
        kept = errors_with_room(self.values, self.refits.reports)
        found = (next(self._with_a_root(each)) for each in (kept.min(axis=0), kept))
        return list({key_of(values): values for values in found}.values())

    def _with_a_root(self, kept: Floats | float) -> Iterator[Values]:
        moved = (toward_perfect(self.values, kept * part) for part in (1, 1 / 2, 1 / 4, 1 / 8, 0))
        yield from filter(self.refits.root, moved)
        message = "the fit cannot be corrected for selection. Simplify the model, or merge sparse levels."
        raise SparseDataError(Problem(message, ("model",)))

    @cached_property
    def room(self) -> dict[int, float]:
        """Gives the room before the log ratio runs up (1), and down (−1). There is none without a root."""
        room = room_by_direction(self.rooms[:, self.refits.subgroup])
        if min(room.values()) <= 0 or self.solvable:
            return room
        if min(room.values()) < ENOUGH_ROOM:
            return {side: 0 if each < ENOUGH_ROOM else each for side, each in room.items()}
        # The groups' totals have room, but some of the sets or cells have none.
        moved, perfect = (
            self.refits.fit(each).root.b for each in (self.moved[0], next(self._with_a_root(0)))
        )
        drift = self.refits.refittable.model.exposure @ (moved - perfect)
        return {side: 0 if side * drift >= 0 else inf for side in room}

    def room_toward(self, side: int) -> float:
        """Gives the `room` on one side. Side 0, of a quantity that may run either way, has the least."""
        return self.room[side] if side else min(*self.room.values(), self.rooms.min())
