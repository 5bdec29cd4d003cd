"""Puts each question to every imputation's fit, and answers it as one. Later stages cannot tell."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any

import numpy as np

from casebound.config.assumptions import Assumption
from casebound.estimands.assumed import Assumed
from casebound.estimands.estimand import Estimand, Estimands, Siblings
from casebound.estimands.question import Answer, Cell, Evaluate, EvaluateEach, Question
from casebound.inference.average_bounds import WaldGrid
from casebound.inference.bounds import Span
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits
from casebound.inference.rubin import from_limits, mean_bound, mean_bounds, mixed_draws, scale_of
from casebound.inference.shapes import Quantities
from casebound.results.curves import Band, Timeline
from casebound.results.place import Level

Ask = Callable[[Estimands, Mapping[str, Assumption]], Iterable[Question]]
_Found = Mapping[Cell, Quantities | WaldGrid]

_AT_ONCE = 25  # assumed values, whose draws are all in memory
_FEWEST_FOR_A_BAND = 200  # draws from each fit, since each fit's own limits are combined


def pooled(ask: Ask, estimands: Estimands, assumptions: Mapping[str, Assumption]) -> Iterator[Question]:
    """Yields the questions that `ask` puts, pooled if values were imputed, with the first fit's notes."""
    by_name, asked = {each.contrast: each for each in estimands}, list[tuple[str, str]]()
    for question in ask(estimands, assumptions):
        estimand, name = by_name.get(question.contrast), question.assumption
        if not (estimand and estimand.siblings):
            yield question
            continue
        declared = {name: assumptions[name]} if name in assumptions else {}
        fits = _ImputedQuestion(
            ask, estimand, estimand.siblings, name, declared, asked.count((question.contrast, name))
        )
        asked.append((question.contrast, name))
        yield replace(
            _PooledQuestion(**vars(question), fits=fits),
            timelines=fits.timelines if question.timelines else None,
            set_rates=fits.set_rates if question.set_rates else None,
        )


@dataclass(frozen=True, kw_only=True)
class _PooledQuestion(Question):
    fits: "_ImputedQuestion"

    def evaluator(self, draws: Draws) -> EvaluateEach:
        return _PooledAnswers(self.fits, self.bound, draws)


@dataclass(frozen=True)
class _ImputedQuestion:
    """One question, in each imputation. Only those whose rows are in memory anyway are remembered."""

    ask: Ask
    estimand: Estimand[object]
    siblings: Siblings
    name: str  # of the assumption
    assumptions: Mapping[str, Assumption]
    position: int  # among the questions of this estimand under that assumption
    _known: dict[int, Question] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.siblings.shelf)

    def in_memory(self, fit: int) -> bool:
        return fit < len(self.siblings.shelf.held)

    def question(self, fit: int) -> Question:
        if fit in self._known:
            return self._known[fit]
        sibling = replace(
            self.siblings.shelf[fit][self.estimand.contrast],
            beside=self.estimand.beside,
            without_baseline=self.estimand.without_baseline,
        )
        question = [q for q in self.ask((sibling,), self.assumptions) if q.assumption == self.name][
            self.position
        ]
        return self._known.setdefault(fit, question) if self.in_memory(fit) else question

    def timelines(self, draws: Draws, assumed: Assumed) -> Iterator[Timeline]:
        shares = SharedDraws.of(draws, len(self), _FEWEST_FOR_A_BAND)
        by_stratum: dict[Level, list[Timeline]] = {}
        for fit in range(len(self)):
            of_fit = self.question(fit).timelines
            for line in of_fit(shares.draws(fit), shares.assumed(assumed, fit)) if of_fit else ():
                by_stratum.setdefault(line.stratum, []).append(line)
        for lines in (each for each in by_stratum.values() if len(each) == len(self)):
            bands = pooled_bands([line.bands for line in lines], draws.confidence, self.siblings.degrees)
            yield replace(lines[0], bands=bands)

    def set_rates(self) -> Mapping[str, Any]:
        """Returns what each set adds, as its mean over the imputations."""
        totals: dict[str, Any] = {}
        for tabulate in filter(None, (self.question(fit).set_rates for fit in range(len(self)))):
            for name, column in tabulate().items():
                is_rate = name.startswith("rate_")
                totals[name] = totals.get(name, 0) + column / len(self) if is_rate else column
        return totals


@dataclass(frozen=True)
class SharedDraws:
    """The draws, shared out among the fits. A fit's share is the same each time it is asked for."""

    whole: Draws
    size: int
    seeds: Sequence[int]

    @classmethod
    def of(cls, draws: Draws, fits: int, fewest: int = 2) -> "SharedDraws":
        seeds = draws.rng.integers(2**63, size=fits).tolist() if draws.rng else []
        return cls(draws, max(ceil(draws.size / fits), fewest), seeds)

    def draws(self, fit: int) -> Draws:
        if not self.seeds:
            return self.whole
        return replace(self.whole, rng=np.random.default_rng(self.seeds[fit]), size=self.size)

    def assumed(self, assumed: Assumed, fit: int) -> Assumed:
        share = np.arange(fit * self.size, (fit + 1) * self.size)
        return {
            stratum: span.map(lambda end: end.take(share, mode="wrap") if len(end) > 1 else end)
            for stratum, span in assumed.items()
        }


def middle(assumed: Assumed) -> Assumed:
    """Puts a prior's draws at their median."""
    return {
        s: span.map(lambda end: np.median(end, keepdims=True) if len(end) > 1 else end)
        for s, span in assumed.items()
    }


class _PooledAnswers:
    """Each fit's answers are bounded first, and then pooled. Wald limits are pooled first."""

    def __init__(self, fits: _ImputedQuestion, bound: Callable[[Answer], Quantities], draws: Draws) -> None:
        self.fits, self.bound, self.draws, self.shares = fits, bound, draws, SharedDraws.of(draws, len(fits))
        self._known: dict[int, tuple[Evaluate, Evaluate]] = {}

    def __call__(self, values: Sequence[Assumed]) -> Iterator[dict[Cell, Quantities]]:
        for start in range(0, len(values), _AT_ONCE):
            yield from self._together(values[start : start + _AT_ONCE])

    def _together(self, values: Sequence[Assumed]) -> list[dict[Cell, Quantities]]:
        middles = [*map(middle, values)]
        drawn: list[list[_Found]] = [[] for _ in values]
        bounded: list[list[_Found]] = [[] for _ in values]
        for fit in range(len(self.fits)):
            evaluate, at_fit = self._evaluators(fit)
            for i, assumed in enumerate(values):
                answers = evaluate(self.shares.assumed(assumed, fit)).items()
                drawn[i].append(
                    {c: a.shape if isinstance(a.shape, WaldGrid) else self.bound(a) for c, a in answers}
                )
                if self.draws.rng:
                    bounded[i].append({cell: self.bound(a) for cell, a in at_fit(middles[i]).items()})
        return list(map(self._answers, drawn, bounded))

    def _evaluators(self, fit: int) -> tuple[Evaluate, Evaluate]:
        if fit in self._known:
            return self._known[fit]
        question = self.fits.question(fit)
        evaluate = question.under(self.shares.draws(fit))
        both = evaluate, question.under(AT_FIT) if self.draws.rng else evaluate
        return self._known.setdefault(fit, both) if self.fits.in_memory(fit) else both

    def _answers(self, drawn: Sequence[_Found], bounded: Sequence[_Found]) -> dict[Cell, Quantities]:
        return {
            cell: self._quantities([each[cell] for each in drawn], [each[cell] for each in bounded])
            for cell in drawn[0]
            if all(each.get(cell) for each in drawn)
        }

    def _quantities(self, drawn: Sequence[Any], bounded: Sequence[Any]) -> Quantities:
        if isinstance(drawn[0], WaldGrid):
            return self.bound(Answer(WaldGrid.pooled(drawn, self.fits.siblings.degrees)))
        found = {}
        for name in (name for name in drawn[0] if all(name in each for each in drawn)):
            spans, bounds = ([_span(each[name]) for each in fits] for fits in (drawn, bounded))
            found[name] = (
                mixed_draws(name, spans, bounds, self.shares.size) if bounds else mean_bounds(name, spans)
            )
        return found


def _span(value: Span | Limits) -> Span:
    assert isinstance(value, Span), "only an average has limits by formula"
    return value


def pooled_bands(each: Sequence[Mapping[str, Band]], confidence: float, degrees: float) -> dict[str, Band]:
    """Applies Rubin's rules at each position, and for each end of the bounds."""

    def pooled_band(quantity: str) -> Band:
        bands, ends = [fit[quantity] for fit in each], []
        for side, pairs in (
            (-1, [(b.lower, b.ci_lower) for b in bands]),
            (1, [(b.upper, b.ci_upper) for b in bands]),
        ):
            bounds, limits = np.array(pairs).swapaxes(0, 1)
            found = from_limits(quantity, bounds, limits, confidence, degrees)
            with np.errstate(over="ignore"):
                limit = scale_of(quantity).back(found.estimate + side * found.margin(confidence))
            ends.append((tuple(mean_bound(quantity, bounds).tolist()), tuple(limit.tolist())))
        (lower, ci_lower), (upper, ci_upper) = ends
        return Band(lower, upper, ci_lower, ci_upper)

    return {quantity: pooled_band(quantity) for quantity in each[0]}
