"""One question's answer at each corner: the corner's own, that of its priors' draws, or one near the edge."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from math import inf, isnan, nan
from typing import NamedTuple, Self

import numpy as np

from casebound.arrays import Floats
from casebound.biases.interface import Values
from casebound.biases.misclassification import ENOUGH_ROOM, LEAST_ROOM
from casebound.biases.refits import PRIOR_DRAWS, Corner, Refits, key_of
from casebound.estimands.assumed import Assumed
from casebound.estimands.pooled_questions import SharedDraws, middle
from casebound.estimands.question import Answer, Cell, Evaluate, Question, Reported
from casebound.inference.bounds import Span
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits, limits_of, normal_quantile
from casebound.inference.rubin import scale_of
from casebound.inference.shapes import Quantities
from casebound.quantities import QUANTITIES

Bound = Callable[[Answer], Quantities]
Found = Mapping[Cell, Quantities]

_FITS_OF_A_FIGURE = 80  # of the priors' draws
_OF_TWO_SUBGROUPS = ("interaction_contrast", "reri")


@dataclass(frozen=True)
class CorrectedQuestion:
    """One question about one estimand, at any values of an assumption's corrections."""

    refits: Refits
    ask: Callable[[Values], Question]
    direction: int  # as in `Correctable`
    assumed: tuple[str, ...] = ()  # the quantities that the assumption gives, and no fit moves
    _asked: dict[bytes, Question] = field(default_factory=dict)

    def at(self, values: Values) -> Question:
        if (key := key_of(values)) not in self._asked:
            self._asked[key] = self.ask(values)
        return self._asked[key]

    def forget(self, key: bytes) -> None:
        self._asked.pop(key, None)

    def direction_of(self, quantity: str) -> int:
        """Says whether a quantity rises (1) or falls (−1) with the exposure's log ratio, or may do either."""
        if quantity in _OF_TWO_SUBGROUPS:
            return 0
        return -self.direction if QUANTITIES[quantity].profile == "reference" else self.direction


class End(NamedTuple):
    """The lower (−1) or the upper (1) end of a quantity's `Limits`."""

    value: float
    error: float = nan
    method: str = ""

    @classmethod
    def of(cls, limits: Limits, side: int) -> Self:
        if side < 0:
            return cls(limits.lower, limits.lower_error, limits.method)
        return cls(limits.upper, limits.upper_error, limits.method)


class CornerAnswers:
    """The corners' answers at one assumed value. Each is found when first needed, from the same draws."""

    def __init__(self, question: CorrectedQuestion, bound: Bound, draws: Draws, priors: bool = True) -> None:
        """Without `priors`, a prior stands at its median in the limits too."""
        self.question, self.bound, self.draws = question, bound, draws
        self.seed = int(draws.rng.integers(2**63)) if draws.rng else 0
        fits = (_FITS_OF_A_FIGURE if draws.for_a_figure else PRIOR_DRAWS) if priors and draws.rng else 0
        self._prior_draws = cache(partial(question.refits.drawn, most=fits))
        self._evaluators: dict[tuple[bytes, int | None], Evaluate] = {}
        self._values_given = -1
        self.given({})

    def given(self, assumed: Assumed) -> Self:
        self.assumed, self._values_given = assumed, self._values_given + 1
        self._known: dict[object, Reported] = {}
        self._sources: dict[tuple[Corner, int], list[Reported]] = {}
        return self

    def outermost(self, corners: Sequence[Corner]) -> Reported:
        def limits(cell: Cell, name: str) -> Limits:
            low, high = (self.end(corners, cell, name, side) for side in (-1, 1))
            method = low.method or high.method or cells[cell][name].method
            return Limits(low.value, high.value, method, low.error, high.error)

        cells = self._answering(corners[0], 0)[-1]
        return {cell: {name: limits(cell, name) for name in found} for cell, found in cells.items()}

    def end(self, corners: Sequence[Corner], cell: Cell, name: str, side: int) -> End:
        """Gives the outermost of the corners' ends. It is open where one of them lets the ratio run off."""
        direction, domain = side * self.question.direction_of(name), QUANTITIES[name].domain
        room = min(each.room_toward(direction) for each in corners)
        if name not in self.question.assumed and (room < LEAST_ROOM if self.draws.rng else room <= 0):
            return End(domain[side > 0])
        ends = [End.of(found[cell][name], side) for c in corners for found in self._answering(c, direction)]
        if any(isnan(each.value) for each in ends):
            return End(domain[side > 0])
        value, error, _ = max(ends, key=lambda each: side * each.value)
        return End(min(max(value, domain[0]), domain[1]), error, max(each.method for each in ends))

    def _answering(self, corner: Corner, direction: int) -> list[Reported]:
        """Lists the answers whose outermost is a corner's end, on the side of that direction of the ratio."""
        if (corner, direction) in self._sources:
            return self._sources[corner, direction]
        ahead, behind = corner.room_toward(direction), corner.room_toward(-direction)
        is_leaving, sources = behind < ENOUGH_ROOM or not corner.solvable, list[Reported]()
        if is_leaving or not self.draws.rng:
            sources += map(self.at_fit, corner.fits)
        if is_leaving and self.draws.rng:
            sources += map(self._drawn, corner.moved)
        if drawn := self._prior_draws(corner.point):
            runs_away = tuple(bool(direction) and each.room_toward(-direction) < LEAST_ROOM for each in drawn)
            fits = [
                (each.moved if away else each.fits)[0] for each, away in zip(drawn, runs_away, strict=True)
            ]
            sources.append(self._limits((corner, runs_away), partial(self._mixed, fits)))
        elif (
            corner.solvable
            and self.draws.rng
            and (not is_leaving or (ahead < ENOUGH_ROOM and behind >= LEAST_ROOM))
        ):
            sources.append(self._drawn(corner.solvable))
        return self._sources.setdefault((corner, direction), sources)

    def at_fit(self, values: Values) -> Reported:
        return self._limits(key_of(values), lambda: self._found(values, middle(self.assumed)))

    def _drawn(self, values: Values) -> Reported:
        return self._limits(
            (key_of(values), 0), lambda: self._found(values, self.assumed, 0, self.draws.size)
        )

    def _mixed(self, fits: Sequence[Values]) -> Found:
        """Shares the draws among the fits at the priors' draws."""
        shares = SharedDraws(self.draws, -(-self.draws.size // len(fits)), ())
        noise = np.random.default_rng(self.seed).standard_normal((len(fits), shares.size))
        noise /= normal_quantile(self.draws.confidence)
        drawn: dict[Cell, dict[str, Floats]] = defaultdict(
            lambda: defaultdict(lambda: np.empty((2, *noise.shape)))
        )
        for fit, values in enumerate(fits):
            found = self._found(values, shares.assumed(self.assumed, fit), fit + 1, shares.size)
            for cell, name, span in ((key, *each) for key in found for each in found[key].items()):
                if isinstance(span, Limits):
                    span = _as_draws(name, self.at_fit(values)[cell][name], span, noise[fit])
                drawn[cell][name][0, fit], drawn[cell][name][1, fit] = span
            if self._values_given <= 1 and not self.draws.for_a_figure:  # so it may never be asked again
                self.forget(values, fit + 1)
        return {cell: {name: Span(*x.reshape(2, -1)) for name, x in drawn[cell].items()} for cell in drawn}

    def forget(self, values: Values, stream: int | None = None) -> None:
        """Lets go of one fit's question, which may hold arrays as long as the sample."""
        self.question.forget(key := key_of(values))
        for each in (None, stream):
            self._evaluators.pop((key, each), None)

    def _found(self, values: Values, assumed: Assumed, stream: int | None = None, size: int = 1) -> Found:
        """Answers at the fit or, given the number of a `stream` of draws, from so many of them."""
        if (key := (key_of(values), stream)) not in self._evaluators:
            draws = AT_FIT
            if stream is not None:
                draws = replace(self.draws, rng=np.random.default_rng([self.seed, stream]), size=size)
            self._evaluators[key] = self.question.at(values).under(draws)
        return {cell: self.bound(answer) for cell, answer in self._evaluators[key](assumed).items()}

    def _limits(self, key: object, find: Callable[[], Found]) -> Reported:
        if key not in self._known:
            with np.errstate(all="ignore"):
                self._known[key] = {cell: _ends(each, self.draws.confidence) for cell, each in find().items()}
        return self._known[key]


def _ends(found: Quantities, confidence: float) -> dict[str, Limits]:
    """Gives a cell's limits. All are NaN if signed shares have made one of its risks or rates negative."""
    limits = {name: limits_of(_without_gaps(value), confidence) for name, value in found.items()}
    if all(each.lower >= 0 for name, each in limits.items() if QUANTITIES[name].profile):
        return limits
    return dict.fromkeys(limits, Limits(nan, nan))


def _without_gaps(value: Span | Limits) -> Span | Limits:
    """Near the edge a draw can overflow. It then counts as lying beyond all others, on both sides."""
    if isinstance(value, Limits) or not np.isnan(value.lower.min() + value.upper.min()):
        return value
    lower, upper = value
    return Span(np.where(np.isnan(lower), -inf, lower), np.where(np.isnan(upper), inf, upper))


def _as_draws(name: str, bounds: Limits, limits: Limits, noise: Floats) -> Span:
    """Turns limits by formula into draws. `noise` is normal, and reaches 1 where the limits lie."""
    to, back = scale_of(name)
    centres, ends = to(np.array([[bounds.lower, bounds.upper], [limits.lower, limits.upper]]))
    lower, upper = back(centres[:, None] + np.nan_to_num(np.abs(ends - centres))[:, None] * noise)
    return Span(lower, upper)
