"""The findings of one study or group, arranged by contrast, assumption, stratum and period."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from casebound.config.assumptions import DESIGN
from casebound.config.contrasts import Contrast
from casebound.config.project import Project
from casebound.config.rate_tables import Incidence
from casebound.config.studies import Study
from casebound.quantities import OF_CONFOUNDING, QUANTITIES
from casebound.report.content.estimates import Estimates, Units, limited
from casebound.results.place import EVERYBODY, Level, Scope
from casebound.results.records import Findings, FlowStep, Method, Part, Result
from casebound.results.run import Run


def _by_cell(results: Iterable[Result]) -> dict[tuple[str, str, Scope], dict[str, Result]]:
    rows: dict[tuple[str, str, Scope], dict[str, Result]] = defaultdict(dict)
    for row in results:
        rows[row.contrast, row.assumption, row.scope][row.quantity] = row
    return dict(rows)


def _is_absolute(quantity: str) -> bool:
    """A RERI does not count, since the model's ratios alone give one too."""
    return QUANTITIES[quantity].needs_assumption and QUANTITIES[quantity].kind != "excess"


@dataclass(frozen=True)
class Arrangement:
    run: Run
    findings: Findings

    @property
    def project(self) -> Project:
        return self.run.config.project

    @property
    def study(self) -> Study:
        return self.project.studies[self.findings.study]

    @property
    def method(self) -> Method:
        return self.findings.method

    @property
    def ratio(self) -> str:
        """The quantity that the model gives without any assumption."""
        return self.method.ratio

    @property
    def is_weighted(self) -> bool:
        return bool(self.study.weights)

    @property
    def analysed(self) -> FlowStep:
        return self.findings.flow[-1]

    @cached_property
    def parts(self) -> dict[str, Part]:
        """By their names in the results' `contrast` column."""
        return {part.name: part for part in self.findings.parts}

    def declared(self, part: str) -> Contrast:
        """The contrast of the config that a part belongs to."""
        return self.study.contrasts[self.parts[part].contrast]

    @cached_property
    def contrasts(self) -> dict[str, Contrast]:
        """The parts that compare two profiles in the whole study: plain contrasts, and estimable levels."""
        whole = (p for p in self.findings.parts if p.role in ("contrast", "level") and p.estimable)
        return {part.name: self.declared(part.name) for part in whole}

    @cached_property
    def results(self) -> list[Result]:
        """All but the ten-year risks and those on confounding, which belong in their own tables alone."""
        decades = {decade.period for decade in self.findings.ten_years}
        return [
            r for r in self.findings.results if r.period not in decades and r.quantity not in OF_CONFOUNDING
        ]

    @cached_property
    def incidences(self) -> dict[str, Incidence]:
        """By the names of the assumptions that declare one."""
        declared = self.project.assumptions_of(self.study)
        return {name: assumption.incidence for name, assumption in declared.items() if assumption.incidence}

    @property
    def only_incidences(self) -> bool:
        """Whether the design's own way to absolute values is not used."""
        return 0 < len(self.incidences) == len(self.study.assume)

    @cached_property
    def rows(self) -> dict[tuple[str, str, Scope], dict[str, Result]]:
        """By contrast, assumption and scope, and then by quantity."""
        return _by_cell(self.results)

    @cached_property
    def withheld(self) -> dict[tuple[str, str, Scope], dict[str, Result]]:
        """The empty rows of a release. A table says so where it would have shown one."""
        return _by_cell(self.findings.withheld)

    @cached_property
    def confounding_rows(self) -> dict[tuple[str, str, Scope], dict[str, Result]]:
        return _by_cell(row for row in self.findings.results if row.quantity in OF_CONFOUNDING)

    def at(self, contrast: str, assumption: str, scope: Scope, units: Units | None = None) -> Estimates:
        rows = self.rows.get((contrast, assumption, scope), {})
        withheld = self.withheld.get((contrast, assumption, scope), {})
        return Estimates(rows, units or Units.fitting(rows.values()), withheld)

    def scope_named(self, assumption: str, stratum: str | None, period: str | None) -> Scope:
        """The scope that the config means by a stratum and a period, under the assumption."""
        column = self.study.strata_under(self.project.assumptions.get(assumption))
        return Scope(Level.of(column, stratum or ""), period or "")

    def scenario(self, assumption: str) -> Estimates:
        """The truth in one declared population, and what each way of choosing controls would estimate."""
        return next(self.at(*key) for key in self.rows if key[1] == assumption)

    def ratios(self, contrast: str, stratum: Level = EVERYBODY) -> Estimates:
        """Those that hold the model's own ratio for the stratum. Usually one serves all strata."""
        own = self.at(contrast, DESIGN, Scope(stratum))
        return own if self.ratio in own or own.withholds(self.ratio) else self.at(contrast, DESIGN, Scope())

    def model_ratios(self, contrast: str) -> list[Result]:
        """The model's own, with the unadjusted and the classical ones, in the order of the quantities."""
        own = (r for r in self.results if r.contrast == contrast and QUANTITIES[r.quantity].is_model_ratio)
        return sorted(own, key=lambda result: list(QUANTITIES).index(result.quantity))

    def units(self, contrast: str) -> Units:
        """From the leading assumption, so that one of `unknown` does not set the denominator."""
        lead = self.lead(contrast)
        return Units.fitting(r for r in self.results if (r.contrast, r.assumption) == (contrast, lead))

    @cached_property
    def _absolute(self) -> list[tuple[str, str, Scope]]:
        return [key for key, rows in self.rows.items() if any(map(_is_absolute, rows))]

    def assumptions(self, contrast: str) -> list[str]:
        """Those that give more than the model's ratio, in the config's order. `design` may be one."""
        present = {assumption for own, assumption, _ in self._absolute if own == contrast}
        return [name for name in (DESIGN, *self.study.assume) if name in present]

    def scopes(self, contrast: str) -> list[Scope]:
        """Those that span all strata come first."""
        scopes = dict.fromkeys(scope for own, _, scope in self._absolute if own == contrast)
        return sorted(scopes, key=lambda scope: bool(scope.stratum))

    def lead(self, contrast: str) -> str | None:
        """The first assumption that keeps the reference risk or rate off 0 or, failing that, the first."""

        def weakness(assumption: str) -> int:
            cells = (rows for key, rows in self.rows.items() if key[:2] == (contrast, assumption))
            levels = [rows[q] for rows in cells for q in ("risk_reference", "rate_reference") if q in rows]
            return 0 if any(row.bound_lower > 0 for row in levels) else 1 if any(map(limited, levels)) else 2

        return min(self.assumptions(contrast), key=weakness, default=None)

    @cached_property
    def accumulates(self) -> bool:
        """Whether its risks come from cumulative rates."""
        return any("cumulative_rate_reference" in rows for rows in self.rows.values())

    @cached_property
    def accruing(self) -> list[str]:
        """The assumptions whose risks accrue over time, so that other deaths can come first."""
        cells = ((name, rows) for (_, name, _), rows in self.rows.items() if "risk_reference" in rows)
        names = {n for n, rows in cells if "cumulative_rate_reference" in rows or n in self.incidences}
        return [name for name in (DESIGN, *self.study.assume) if name in names]

    @property
    def averages_rates(self) -> bool:
        """Whether its rates are cumulative rates over the length of their period."""
        rates = any("rate_reference" in rows for rows in self.rows.values())
        of_sets = self.accumulates and self.study.follow_up is None
        return rates and (of_sets or bool(self.incidences))
