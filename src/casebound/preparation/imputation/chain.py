"""Runs the chained equations, once for each imputation."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.extracts.table import values_of
from casebound.preparation.imputation.columns import sources_of
from casebound.preparation.imputation.model import ImputationModel
from casebound.preparation.imputation.predictors import Coding, Company, never_imputed, product
from casebound.preparation.imputation.recomputing import with_values
from casebound.preparation.imputation.regressions import LevelModel, matched_donors

CYCLES = 10


class Chains:
    """What all imputations share. Each starts afresh from values that are drawn from the observed ones."""

    def __init__(self, model: ImputationModel) -> None:
        self.model, curved = model, model.study.formula.numeric
        self.values = {name: values_of(column).copy() for name, column in model.columns.items()}
        self.gaps = {name: np.flatnonzero(model.columns[name].missing) for name in model.incomplete}
        self.observed = {name: np.flatnonzero(~model.columns[name].missing) for name in model.drawn}
        self.codings = {name: Coding.of(column, name in curved) for name, column in model.columns.items()}
        self.companies = [Company(codes) for codes in model.companies.values()]
        self.outcome = model.case[None] - model.case.mean()
        self.fixed = np.vstack([np.ones((1, len(model.case))), self.outcome, *self._context()])
        # A column that the members of a company share is drawn once for them all.
        self.spokesmen = {name: self._spokesmen(name) for name in model.columns}
        self.coded: dict[str, Floats] = {}
        self.of_others: dict[str, list[Floats]] = {}
        for name in model.columns.keys() - self.gaps.keys():
            self._encode(name)

    @property
    def cycles(self) -> int:
        """A single column that nothing imputed predicts is drawn from the same model in every cycle."""
        return 1 if len(self.model.drawn) == 1 and not self.companies else CYCLES

    def method_of(self, name: str) -> str:
        if name not in self.model.drawn:
            return "recomputed"
        levels = self.codings[name].levels
        return "matching" if levels is None else "logit" if len(levels) < 2 else "multinomial"

    def imputed(self, rng: np.random.Generator, cycles: int) -> dict[str, Floats]:
        """One imputation: for each incomplete column, the values of its gaps."""
        drawn = self.model.drawn
        for name in drawn:
            self._fill(name, rng.choice(self.values[name][self.observed[name]], len(self.gaps[name])))
        self._recompute(set(drawn))
        models = {name: self._level_model(name) for name in drawn}
        for name in list(drawn) * cycles:
            self._fill(name, self._draw(name, models[name], rng))
            self._recompute({name})
        return {name: self.values[name][gaps] for name, gaps in self.gaps.items()}

    def _context(self) -> Iterator[Floats]:
        for (role, _), column in self.model.context.items():
            yield (coded := never_imputed(column, bends=role in ("time", "age")))
            if role == "weights":  # the cases' and the referents' are on scales of their own
                yield coded * self.outcome
        yield from (company.means_of_others(self.outcome) for company in self.companies)

    def _spokesmen(self, name: str) -> Ints | None:
        found = (company.spokesmen(self.values[name]) for company in reversed(self.companies))
        return next((rows for rows in found if rows is not None), None)

    def _level_model(self, name: str) -> tuple[Floats, LevelModel] | None:
        if self.method_of(name) == "matching":
            return None
        distinct, codes = np.unique(self.values[name][self.observed[name]], return_inverse=True)
        return distinct, LevelModel(codes, len(distinct))

    def _draw(
        self, name: str, of_levels: tuple[Floats, LevelModel] | None, rng: np.random.Generator
    ) -> Floats:
        known, blocks = self.values[name][self.observed[name]], list(self._predictors(name))
        x_observed, x_missing = (_at(blocks, rows[name]) for rows in (self.observed, self.gaps))
        if of_levels is None:
            return known[matched_donors(x_observed, known, x_missing, rng)]
        distinct, regression = of_levels
        return distinct[regression.draw(x_observed, x_missing, rng) if len(distinct) > 1 else 0]

    def _predictors(self, name: str) -> Iterator[Floats]:
        """What follows from a column would only echo its last draw, so it does not predict it."""
        usable = [each for each in self.model.columns if name not in sources_of(self.model.study, each)]
        others = [each for each in usable if each != name]
        yield self.fixed
        yield from (self.coded[each] for each in others)
        yield from (means for each in usable for means in self.of_others[each])
        for term in dict.fromkeys(tuple(each for each in others if each in p) for p in self.model.products):
            if len(term) > 1 or (term and any(p - set(others) and term[0] in p for p in self.model.products)):
                together = product(self.codings[each].straight(self.coded[each]) for each in term)
                yield from ([together] if len(term) > 1 else [])
                yield together * self.outcome

    def _fill(self, name: str, new: Floats) -> None:
        values, gaps = self.values[name], self.gaps[name]
        values[gaps] = new
        if (spokesmen := self.spokesmen[name]) is not None and name in self.model.drawn:
            values[gaps] = values[spokesmen[gaps]]
        self._encode(name)

    def _encode(self, name: str) -> None:
        self.coded[name] = coded = self.codings[name](self.values[name])
        own = self.companies if self.spokesmen[name] is None else []
        self.of_others[name] = [company.means_of_others(coded) for company in own]

    def _recompute(self, changed: set[str]) -> None:
        for each in self.model.recomputed:
            if changed & each.inputs:
                inputs = {
                    name: with_values(self.model.columns[name], self.values[name][each.gaps])
                    for name in each.inputs & self.model.columns.keys()
                }
                self._fill(each.name, each.values(inputs))
                changed.add(each.name)


def _at(blocks: Sequence[Floats], rows: Ints) -> Floats:
    """The predictors of some rows, copied only once."""
    x = np.empty((sum(map(len, blocks)), len(rows)))
    for predictor, own in zip(chain.from_iterable(blocks), x, strict=True):
        predictor.take(rows, out=own, mode="clip")
    return x
