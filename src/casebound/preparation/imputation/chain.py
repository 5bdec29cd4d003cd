"""Runs the chained equations, once for each imputation, and sets the imputed values beside the observed."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import chain
from math import sqrt

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.extracts.spelling import number_text
from casebound.extracts.table import Levels, values_of
from casebound.preparation.imputation.columns import sources_of
from casebound.preparation.imputation.model import ImputationModel, with_values
from casebound.preparation.imputation.predictors import Coding, Company, never_imputed, product
from casebound.preparation.imputation.regressions import LevelModel, matching
from casebound.results.imputation import Group, Imputation, ImputedColumn, ObservedAndImputed
from casebound.times import in_days

CYCLES = 10

_MOST_TURNS = 6  # in a larger company, one member hardly moves the mean of the others


class Chains:
    """The state of the chained equations. All imputations share it, but each starts afresh."""

    def __init__(self, model: ImputationModel) -> None:
        self.model, curved = model, model.study.formula.numeric
        self.values = {name: values_of(column).copy() for name, column in model.columns.items()}
        self.gaps = {name: np.flatnonzero(model.columns[name].missing) for name in model.incomplete}
        self.codings = {name: Coding.of(column, name in curved) for name, column in model.columns.items()}
        self.companies = [Company(codes) for codes in model.companies.values()]
        self.outcome = model.case[None] - model.case.mean()
        self.fixed = np.vstack([np.ones((1, len(model.case))), self.outcome, *self._context()])
        self.bands = dict(self._bands())
        # A column that the members of a company share is drawn once for them all.
        self.spokesmen = {name: self._spokesmen(name) for name in model.columns}
        self.observed = {name: self._observed(name) for name in model.drawn}
        self.turns = {name: self._turns(name) for name in model.drawn}
        self.coded: dict[str, Floats] = {}
        self.of_others: dict[str, list[Floats]] = {}
        for name in model.columns.keys() - self.gaps.keys():
            self._encode(name)

    @property
    def cycles(self) -> int:
        """Returns the number of cycles. A single column that nothing imputed predicts needs only one."""
        return 1 if len(self.model.drawn) == 1 and not self.companies else CYCLES

    def method_of(self, name: str) -> str:
        if name not in self.model.drawn:
            return "recomputed"
        levels = self.codings[name].levels
        return "matching" if levels is None else "logit" if len(levels) < 2 else "multinomial"

    def imputed(self, rng: np.random.Generator, cycles: int) -> dict[str, Floats]:
        """Draws one imputation, and returns the values for the gaps of each incomplete column.

        A column predicts no other until it has been drawn once. Two that nearly determine each other, and are
        missing together, would otherwise hold each other at their random start.
        """
        drawn = self.model.drawn
        for name in drawn:
            start = rng.choice(self.values[name][self.observed[name]], len(self.gaps[name]))
            self._fill(name, self.gaps[name], start)
        self._recompute(set(drawn))
        waiting, models = set(drawn), {name: self._level_model(name) for name in drawn}
        for name in list(drawn) * cycles:
            waiting.discard(name)
            self._draw(name, waiting, models[name], rng)
            self._recompute({name})
        return {name: self.values[name][gaps] for name, gaps in self.gaps.items()}

    def _context(self) -> Iterator[Floats]:
        for (role, _), column in self.model.context.items():
            yield (coded := never_imputed(column, bends=role in ("time", "age")))
            if role == "weights":  # the cases' and the referents' are on scales of their own
                yield coded * self.outcome
        yield from (company.means_of_others(self.outcome) for company in self.companies)

    def _bands(self) -> Iterator[tuple[str, Floats]]:
        """Yields each variable of `ratio_changes`, with an indicator of lying after each of its times."""
        model, time = self.model, str(self.model.study.time)
        for variable, cuts in model.study.ratio_changes.items():
            times = values_of(model.context.get(("time", time)) or model.columns[time])
            times = np.floor(times) if isinstance(cuts[0], date) else times
            after = times > np.array([[in_days(cut)] for cut in cuts])
            yield variable, after - after.mean(axis=1, keepdims=True)

    def _spokesmen(self, name: str) -> Ints | None:
        found = (company.spokesmen(self.values[name]) for company in reversed(self.companies))
        return next((rows for rows in found if rows is not None), None)

    def _observed(self, name: str) -> Ints:
        """Returns the rows that the column's regression is fitted to."""
        rows, spokesmen = np.flatnonzero(~self.model.columns[name].missing), self.spokesmen[name]
        return rows if spokesmen is None else np.unique(spokesmen[rows])

    def _turns(self, name: str) -> list[Ints]:
        """Splits the gaps into turns. Members of a company drawn at once would cease to be alike."""
        gaps = self.gaps[name]
        if not self.companies or self.spokesmen[name] is not None:
            return [gaps]
        turn = self.companies[-1].turns(gaps, self.companies[0]) % _MOST_TURNS
        return [gaps[turn == each] for each in range(turn.max() + 1)]

    def _level_model(self, name: str) -> LevelModel | None:
        observed = self.values[name][self.observed[name]]
        return None if self.method_of(name) == "matching" else LevelModel(observed)

    def _draw(
        self, name: str, waiting: set[str], levels: LevelModel | None, rng: np.random.Generator
    ) -> None:
        observed, others = self.observed[name], list(self._predictors(name, waiting))
        x = _at([*others, *self.of_others[name]], observed)
        choose = levels.drawn(x, rng) if levels else matching(x, self.values[name][observed], rng)
        for rows in self.turns[name]:
            self._fill(name, rows, choose(_at([*others, *self.of_others[name]], rows)))

    def _predictors(self, name: str, waiting: set[str]) -> Iterator[Floats]:
        """Yields a column's predictors. Those derived from it are left out: they would echo its last draw."""
        study, products, unusable = self.model.study, self.model.products, {name, *waiting}
        others = [each for each in self.model.columns if not unusable & {each, *sources_of(study, each)}]
        yield self.fixed
        yield from (block for each in others for block in (self.coded[each], *self.of_others[each]))
        for term in filter(
            None, dict.fromkeys(tuple(each for each in others if each in p) for p in products)
        ):
            together = product(self.codings[each].straight(self.coded[each]) for each in term)
            yield from [together] if len(term) > 1 else []
            yield together * self.outcome
        for variable, bands in self.bands.items():  # the model has the product of the two
            with_it = [self.codings[variable].straight(self.coded[variable])] if variable in others else []
            yield from (together := product([bands, *with_it]), together * self.outcome)

    def _fill(self, name: str, rows: Ints, new: Floats) -> None:
        values = self.values[name]
        values[rows] = new
        if (spokesmen := self.spokesmen[name]) is not None and name in self.model.drawn:
            values[rows] = values[spokesmen[rows]]
        self._encode(name)

    def _encode(self, name: str) -> None:
        self.coded[name] = coded = self.codings[name](self.values[name])
        varying = self.companies if self.spokesmen[name] is None else []
        self.of_others[name] = [company.means_of_others(coded) for company in varying]

    def _recompute(self, changed: set[str]) -> None:
        for each in self.model.recomputed:
            if changed & each.inputs:
                inputs = {
                    name: with_values(self.model.columns[name], self.values[name][each.gaps])
                    for name in each.inputs & self.model.columns.keys()
                }
                self._fill(each.name, each.gaps, each.values(inputs))
                changed.add(each.name)


def _at(blocks: Sequence[Floats], rows: Ints) -> Floats:
    """Gathers the predictors of some rows, copied only once."""
    x = np.empty((sum(map(len, blocks)), len(rows)))
    for predictor, target in zip(chain.from_iterable(blocks), x, strict=True):
        predictor.take(rows, out=target, mode="clip")
    return x


_GROUPS: dict[Group, int] = {"cases": 1, "referents": 0}


class Summary:
    """Running totals of the imputed values, so that no imputation has to be kept."""

    def __init__(self, chains: Chains) -> None:
        self.chains, self.model, self.count = chains, chains.model, 0
        self.observed = {n: chains.values[n][~self.model.columns[n].missing] for n in self.model.incomplete}
        self.distinct = {name: np.unique(values) for name, values in self.observed.items()}
        self.totals: dict[tuple[str, Group], Floats] = {}

    def add(self, imputed: Mapping[str, Floats]) -> None:
        self.count += 1
        for name, values in imputed.items():
            for group, outcome in _GROUPS.items():
                in_group = values[self.model.case[self.chains.gaps[name]] == outcome]
                self.totals[name, group] = self.totals.get((name, group), 0) + self._sums(name, in_group)

    def record(self, seed: int) -> Imputation:
        model = self.model
        return Imputation(
            self.count,
            self.chains.cycles,
            seed,
            tuple(map(self._column, sorted(model.incomplete))),
            tuple(model.columns),
            tuple(model.context),
            tuple(tuple(sorted(product)) for product in model.products),
            tuple(model.companies),
        )

    def _levels(self, name: str) -> list[str]:
        """Names the column's levels. A number with more than two values has none."""
        if isinstance(column := self.model.columns[name], Levels):
            return list(column.names)
        return list(map(number_text, self.distinct[name].tolist())) if len(self.distinct[name]) <= 2 else []

    def _sums(self, name: str, values: Floats) -> Floats:
        """Counts the values, and then each level or else two moments about the lowest value."""
        if self._levels(name):
            return np.array([len(values), *((values == level).sum() for level in self.distinct[name])], float)
        above = values - self.distinct[name][0]
        return np.array([len(values), above.sum(), above @ above])

    def _statistics(self, name: str, sums: Floats) -> list[float | None]:
        n, *rest = sums.tolist()
        if not n:
            return [None] * len(rest)
        if self._levels(name):
            return [each / n for each in rest]
        mean = rest[0] / n
        sd = sqrt(max(rest[1] - n * mean**2, 0) / (n - 1)) if n > 1 else None
        return [mean + float(self.distinct[name][0]), sd]

    def _column(self, name: str) -> ImputedColumn:
        cases, referents = (int(self.totals[name, group][0]) // self.count for group in _GROUPS)
        return ImputedColumn(name, self.chains.method_of(name), cases, referents, tuple(self._compared(name)))

    def _compared(self, name: str) -> Iterator[ObservedAndImputed]:
        case, levels = self.model.case[~self.model.columns[name].missing], self._levels(name)
        for group, outcome in _GROUPS.items():
            sums = self._sums(name, self.observed[name][case == outcome]), self.totals[name, group]
            for i, pair in enumerate(zip(*(self._statistics(name, each) for each in sums), strict=True)):
                if levels:
                    yield ObservedAndImputed(group, "share", levels[i], *pair)
                else:
                    yield ObservedAndImputed(group, "sd" if i else "mean", "", *pair)
