"""A density study's `mortality`, held against its strata and its periods."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from casebound.arrays import Floats
from casebound.config.designs import DensityStudy
from casebound.config.rate_tables import AgeRates, Mortality
from casebound.designs.density.periods import windows_of
from casebound.designs.density.risk_sets import RiskSets
from casebound.estimands.table_rows import rates_of_level, require_covered
from casebound.inference.cumulative_rates import other_deaths
from casebound.results.notes import Note

_NEARLY_ALL = 7  # the cumulative rate of other deaths that fewer than 1 in 1,000 outlive


@dataclass(frozen=True)
class OtherDeaths:
    rates: Mapping[str, AgeRates]  # by stratum
    exposed: tuple[float, ...]  # the ends of the factor for the exposed, or its one value

    @classmethod
    def of(cls, study: DensityStudy, risk_sets: RiskSets, name: str, mortality: Mortality) -> Self:
        strata, rates = risk_sets.strata, {}
        for stratum in strata.names if strata else [""]:
            key = ("assumptions", name, "mortality")
            rates[stratum] = rates_of_level(mortality, strata, stratum, f"the stratum '{stratum}'", key)
            if mortality.table:
                require_covered(mortality, rates[stratum], windows_of(study), "periods")
        return cls(rates, tuple(np.unique(mortality.exposed).tolist()))

    def since(self, stratum: str, start: float, times: Floats) -> Floats:
        """Returns M, the cumulative rate of other deaths from `start` to each time."""
        return other_deaths(self.rates[stratum].edges, self.rates[stratum].rates, start, times)

    def notes(self, study: DensityStudy, dates: bool, name: str, mortality: Mortality) -> Iterator[Note]:
        """The rates and the times come from different places, so their units may differ."""
        periods = windows_of(study)
        if not mortality.table and dates:
            yield Note.of("mortality_per_day", assumption=name, column=study.time)
        elif not mortality.table:
            yield Note.of("mortality_per_unit", assumption=name, column=study.time)
        elif min(periods.values())[0] == 0 and "age" not in str(study.time).casefold():
            yield Note.of("time_may_not_be_age", assumption=name, column=study.time)
        else:
            yield Note.of("time_is_age", assumption=name, column=study.time)
        for period, (start, end) in periods.items():
            if any(self.since(stratum, start, np.array([end])) > _NEARLY_ALL for stratum in self.rates):
                yield Note.of("nearly_all_die", assumption=name, period=period, column=study.time)
