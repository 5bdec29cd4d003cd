"""Sets the imputed values beside the observed ones, among the cases and among the referents."""

from collections.abc import Iterator, Mapping
from math import sqrt

import numpy as np

from casebound.arrays import Floats
from casebound.extracts.spelling import number_text
from casebound.extracts.table import Levels
from casebound.preparation.imputation.chain import Chains
from casebound.results.imputation import Group, Imputation, ImputedColumn, ObservedAndImputed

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
