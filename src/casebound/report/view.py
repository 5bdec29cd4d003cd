"""One study's findings, arranged by contrast and assumption, with the names and units that subjects share."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from casebound.config.assumptions import DESIGN, Assumption, with_each_bias_alone
from casebound.config.contrasts import Contrast
from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.errors import in_a_row
from casebound.quantities import QUANTITIES
from casebound.report.counts import Count, count_text, counts_of
from casebound.report.digits import brief, percentages
from casebound.report.document import Entry, Phrase, capitalised, with_commas
from casebound.report.estimates import Estimates, Units, limited
from casebound.report.labels import Labels
from casebound.results.counts import Counted
from casebound.results.place import EVERYBODY, Level, Scope
from casebound.results.records import Findings, FlowStep, Method, Part, Result
from casebound.results.run import Run


def _by_cell(results: Iterable[Result]) -> dict[tuple[str, str, Scope], dict[str, Result]]:
    rows: dict[tuple[str, str, Scope], dict[str, Result]] = defaultdict(dict)
    for row in results:
        rows[row.contrast, row.assumption, row.scope][row.quantity] = row
    return dict(rows)


def _is_absolute(quantity: str) -> bool:
    """Whether a quantity needs more than the model's ratios. A RERI does not."""
    return QUANTITIES[quantity].needs_assumption and QUANTITIES[quantity].kind != "excess"


@dataclass(frozen=True)
class Arrangement:
    """The results of one study or group, found by contrast, assumption, stratum and period."""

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
    def effect(self) -> str:
        """The quantity in which that ratio is told: itself, or an effectiveness."""
        return self.study.traits.effect or self.ratio

    @property
    def is_weighted(self) -> bool:
        return bool(self.study.weights)

    @property
    def analysed(self) -> FlowStep:
        return self.findings.flow[-1]

    @cached_property
    def parts(self) -> dict[str, Part]:
        """The parts of all contrasts, by their names in the results' `contrast` column."""
        return {part.name: part for part in self.findings.parts}

    def declared(self, part: str) -> Contrast:
        """Returns the contrast of the config that a part belongs to."""
        return self.study.contrasts[self.parts[part].contrast]

    @cached_property
    def contrasts(self) -> dict[str, Contrast]:
        """The parts that compare two profiles in the whole study: plain contrasts, and estimable levels."""
        whole = (p for p in self.findings.parts if p.role in ("contrast", "level") and p.estimable)
        return {part.name: self.declared(part.name) for part in whole}

    @cached_property
    def results(self) -> list[Result]:
        """All but the ten-year risks, the ratios in bands and what a bias adds, which their subjects show."""
        decades = {decade.period for decade in self.findings.ten_years}
        rows = (row for row in self.findings.results if row.period not in decades)
        return [row for row in rows if not (row.is_in_a_band or self._is_of_a_bias(row))]

    @cached_property
    def in_bands(self) -> list[Result]:
        """The ratios, and their tests, that hold in one band of `ratio_changes`."""
        return [row for row in self.findings.results if row.is_in_a_band]

    def in_band(self, contrast: str, scope: Scope) -> Estimates:
        return Estimates(
            {r.quantity: r for r in self.in_bands if (r.contrast, r.scope) == (contrast, scope)},
            self.units_for(),
        )

    def _is_of_a_bias(self, row: Result) -> bool:
        """A bias adds quantities, corrected ratios, and rows under such assumptions as `recall~none`."""
        if QUANTITIES[row.quantity].of_a_bias or row.assumption not in (DESIGN, *self.study.assume):
            return True
        return row.quantity in (self.ratio, self.effect) and row.assumption != DESIGN and bool(self.parts)

    @cached_property
    def assumed(self) -> dict[str, Assumption]:
        """The study's assumptions, with such forms of them as `recall~none`."""
        return with_each_bias_alone(self.project.assumptions_of(self.study))

    @cached_property
    def corrected(self) -> list[str]:
        """The assumptions that correct the fit, for misclassification or selection."""
        return [name for name in self.study.assume if self.assumed[name].correcting]

    @property
    def effect_name(self) -> str:
        """Names the model's own effect within a sentence, so that it is not taken for a corrected one."""
        return "observed " * bool(self.corrected) + QUANTITIES[self.effect].phrase

    @cached_property
    def incidences(self) -> dict[str, str | None]:
        """The assumptions that declare an incidence, each with the column that splits it, if any."""
        declared = self.project.assumptions_of(self.study)
        return {name: self.study.strata_under(each) for name, each in declared.items() if each.incidence}

    @cached_property
    def registries(self) -> list[str]:
        """Those of them whose incidence is by age, and not the cohort's own."""
        return [name for name in self.incidences if self.project.assumptions[name].registry]

    @property
    def only_incidences(self) -> bool:
        """Whether every assumption is an incidence, so that the design's way to risks is not used."""
        return 0 < len(self.incidences) == len(self.study.assume)

    @cached_property
    def rows(self) -> dict[tuple[str, str, Scope], dict[str, Result]]:
        """The results by contrast, assumption and scope, and then by quantity."""
        return _by_cell(self.results)

    @cached_property
    def withheld(self) -> dict[tuple[str, str, Scope], dict[str, Result]]:
        """The empty rows of a release. A table says so where it would have shown one."""
        return _by_cell(self.findings.withheld)

    @cached_property
    def bias_rows(self) -> dict[tuple[str, str, Scope], dict[str, Result]]:
        """The rows that biases add, arranged as `rows` are."""
        return _by_cell(filter(self._is_of_a_bias, self.findings.results))

    def at(self, contrast: str, assumption: str, scope: Scope, units: Units | None = None) -> Estimates:
        rows = self.rows.get((contrast, assumption, scope), {})
        withheld = self.withheld.get((contrast, assumption, scope), {})
        return Estimates(rows, units or self.units_for(rows.values()), withheld)

    def scope_named(self, assumption: str, stratum: str | None, period: str | None) -> Scope:
        """Returns the scope that the config means by a stratum and a period, under the assumption."""
        column = self.study.strata_under(self.project.assumptions.get(assumption))
        return Scope(Level.of(column, stratum or ""), period or "")

    def scenario(self, assumption: str) -> Estimates:
        """Returns the truth in one population, and what each way of choosing controls would estimate."""
        return next(self.at(*key) for key in self.rows if key[1] == assumption)

    def ratios(self, contrast: str, stratum: Level = EVERYBODY, under: str = DESIGN) -> Estimates:
        """Returns the estimates that hold the model's ratio for the stratum. Usually one serves all.

        The ratio is the corrected one, if the assumption `under` corrects the fit.
        """
        if under in self.assumed and self.assumed[under].correcting:
            cells = (self.bias_rows.get((contrast, under, Scope(each)), {}) for each in (stratum, EVERYBODY))
            rows = next((cell for cell in cells if self.ratio in cell), {})
            return Estimates({q: rows[q] for q in (self.ratio, self.effect) if q in rows}, self.units_for())
        within = self.at(contrast, DESIGN, Scope(stratum))
        return (
            within
            if self.ratio in within or within.withholds(self.ratio)
            else self.at(contrast, DESIGN, Scope())
        )

    def model_ratios(self, contrast: str) -> list[Result]:
        """Lists the model's ratio with the unadjusted and the classical ones, in the usual order."""
        ratios = (r for r in self.results if r.contrast == contrast and QUANTITIES[r.quantity].is_model_ratio)
        return sorted(ratios, key=lambda result: list(QUANTITIES).index(result.quantity))

    def units_for(self, results: Iterable[Result] = ()) -> Units:
        """Returns the units and digits that the config asks for, or else those that suit the results."""
        return Units.fitting(results, self.project.digits, self.study.risks_per)

    def units(self, contrast: str) -> Units:
        """Fits the units to the leading assumption, so that one of `unknown` does not set them."""
        lead = self.lead(contrast)
        return self.units_for(r for r in self.results if (r.contrast, r.assumption) == (contrast, lead))

    @cached_property
    def _absolute(self) -> list[tuple[str, str, Scope]]:
        return [key for key, rows in self.rows.items() if any(map(_is_absolute, rows))]

    def assumptions(self, contrast: str) -> list[str]:
        """Names the assumptions that give more than the model's ratio. `design` may be one."""
        present = {assumption for part, assumption, _ in self._absolute if part == contrast}
        return [name for name in (DESIGN, *self.study.assume) if name in present]

    def scopes(self, contrast: str) -> list[Scope]:
        """Lists the scopes that have absolute values, starting with those that span all strata."""
        scopes = dict.fromkeys(scope for part, _, scope in self._absolute if part == contrast)
        return sorted(scopes, key=lambda scope: bool(scope.stratum))

    def lead(self, contrast: str) -> str | None:
        """Names the first assumption that keeps the reference risk or rate off 0, or else the first."""

        def weakness(assumption: str) -> int:
            cells = (rows for key, rows in self.rows.items() if key[:2] == (contrast, assumption))
            baselines = [rows[q] for rows in cells for q in ("risk_reference", "rate_reference") if q in rows]
            return (
                0
                if any(row.bound_lower > 0 for row in baselines)
                else 1
                if any(map(limited, baselines))
                else 2
            )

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


def title_of(run: Run, study: str) -> str:
    return run.config.project.studies[study].title or capitalised(study.replace("_", " "))


class View(Arrangement):
    """The arranged results, with the words for their profiles, units, times and counts."""

    @cached_property
    def alternatives(self) -> "dict[str, View]":
        """The views of the alternatives that have results in this group, by their names."""
        studies = self.project.alternatives_of(self.findings.study)
        return {
            origin.name: View(self.run, findings)
            for findings in (self.run.findings if studies else ())
            if findings.study in studies and findings.group == self.findings.group
            if (origin := studies[findings.study].origin)
        }

    @property
    def analyses(self) -> "list[View]":
        """The main analysis, and then its alternatives."""
        return [self, *self.alternatives.values()]

    @cached_property
    def labels(self) -> Labels:
        said = {n: self.says_briefly(n) or capitalised(n.replace("_", " ")) for n in self.study.assume}
        return Labels(self.study, self.findings, said)

    @property
    def group(self) -> str:
        """The name of this view's group, or "" without `for_each`."""
        return self.findings.group and self.group_name(self.findings.group)

    def group_name(self, group: str) -> str:
        return self.labels.level(self.study.for_each or "", group)

    @property
    def group_column(self) -> str:
        return self.labels.name(self.study.for_each or "")

    def table_name(self, *parts: str) -> str:
        """Makes a name that is safe on every disk: `drink:much` gives drink-much."""
        return re.sub(r"[^\w+.~-]", "_", "-".join([self.findings.study, *parts]).replace(":", "-"))

    def assumption_name(self, assumption: str) -> str:
        """Returns the assumption's label or, where that is short, what it says."""
        return "From the design alone" if assumption == DESIGN else self.labels.assumption(assumption)

    def quoted(self, assumptions: Iterable[str]) -> str:
        """Lists the assumptions' names, each in quotes."""
        return in_a_row([f"“{self.assumption_name(name)}”" for name in assumptions])

    def under(self, assumption: str) -> str:
        """Names the assumption at the end of a caption."""
        return "" if assumption == DESIGN else f", under “{self.assumption_name(assumption)}”"

    def says_briefly(self, assumption: str) -> str:
        """Says in a few words what is assumed, if it is a plain τ that no other assumption shares."""
        values = {name: a.values for name, a in self.project.assumptions_of(self.study).items()}
        assumed = values.get(assumption, {})
        if list(assumed) != ["tau"] or list(values.values()).count(assumed) > 1:
            return ""
        if self.project.assumptions[assumption].corrections:  # its results rest on more than τ
            return ""
        if isinstance(assumed["tau"], str):
            return {"unknown": "Nothing assumed", "rare": "Rare disease"}[assumed["tau"]]
        return f"{share} are cases" if (share := percentages(assumed["tau"])) else ""

    def profile(self, contrast: str, side: str) -> str:
        """Words the values that set the `reference` or the `exposed` profile apart."""
        return " and ".join(
            self.labels.setting(s.variable, getattr(s, side))
            for s in self.findings.profiles[contrast]
            if s.how == "contrasted"
        )

    def held(self, contrast: str) -> str:
        """Words the values that the contrast holds fixed, or gives "" if there are none."""
        settings = (s for s in self.findings.profiles[contrast] if s.how == "held")
        return in_a_row(
            [self.labels.setting(s.variable, s.reference) for s in settings if s.reference is not None]
        )

    def comparison(self, contrast: str) -> str:
        if isinstance(label := self.study.labels.get(contrast), str) and not any(
            setting.variable == contrast for setting in self.findings.profiles[contrast]
        ):
            return label
        return f"{self.profile(contrast, 'exposed')} against {self.profile(contrast, 'reference')}"

    @property
    def strata_name(self) -> str:
        rows = (*self.results, *self.findings.withheld)
        columns = [self.study.strata, *(row.stratum.column for row in rows)]
        return " or ".join(map(self.labels.name, dict.fromkeys(filter(None, columns))))

    def stratum(self, stratum: Level) -> str:
        return self.labels.setting(stratum.column, stratum.value) if stratum else ""

    def where(self, scope: Scope) -> str:
        """Names the stratum and the period, or gives "" for a scope that has neither."""
        return with_commas(self.stratum(scope.stratum), self.labels.period(scope.period))

    def scope_name(self, scope: Scope) -> str:
        return self.where(scope) or "Overall"

    @property
    def person_time(self) -> str:
        """The unit of person-time in all rates. Those from a registry's incidence are always per year."""
        if not self.registries or self.declared_person_time == "person-years":
            return self.declared_person_time
        if len(self.registries) == len(self.study.assume):
            return "person-years"
        return f"{self.declared_person_time} (person-years from an incidence)"

    @property
    def time_is_age(self) -> bool:
        declared = self.project.assumptions_of(self.study).values()
        time = self.study.time
        by_table = any(a.stated_mortality and a.stated_mortality.table and not a.registry for a in declared)
        doubted = any(note.code == "time_may_not_be_age" for note in self.findings.notes)
        return bool(time) and ((by_table and not doubted) or time == self.study.age)

    @property
    def declared_person_time(self) -> str:
        """The unit of a rate's denominator: `year` and `person-year` both give person-years."""
        unit = self.study.time_unit
        if self.study.periods_are_dates:
            return "person-days"  # dates are counted in days, whatever `time_unit` says
        if not unit:
            return "person-years" if self.time_is_age else "units of person-time"
        return f"{'person-' if unit.isalpha() else ''}{unit.removesuffix('s')}s"

    @property
    def _time_noun(self) -> str:
        unit = (self.study.time_unit or "").replace(" ", "-").rpartition("-")[2]
        return "age" if self.time_is_age else unit.removesuffix("s")

    def horizon(self, scope: Scope) -> str:
        """Says over what time a risk accrues, in a design that has a time."""
        unit = self._time_noun
        if span := self.study.age_spans.get(scope.period):
            return f"from age {span[0]:.12g} to {span[1]:.12g}"
        if scope.period:
            start, end = self.study.periods[scope.period]
            if isinstance(start, date):
                return f"after {start} and up to {end}"
            return f"from {unit or 'time'} {start:.12g} to {end:.12g}"
        if follow_up := self.study.follow_up:
            in_turn = isinstance(follow_up, dict)
            length = sum(follow_up.values()) if isinstance(follow_up, dict) else follow_up
            units = f"{unit or 'time unit'}{'' if length == 1 else 's'}"
            return f"over {brief(length, 10)} {units}{', passing through the strata in turn' * in_turn}"
        return "over the whole time that the study covers" if self.accumulates else ""

    def band(self, name: str) -> str:
        """Words a band of `ratio_changes`, as in "years up to 2". All of time has no name, and no words."""
        dates = any(isinstance(cuts[0], date) for cuts in self.study.ratio_changes.values())
        return name and f"{'date' if dates else self._time_noun or 'time'}s {re.sub('^to', 'up to', name)}"

    def unit(self, quantity: str, units: Units) -> str:
        scales = {
            "risk": f"per {units.risk:,}",
            "rate": f"per {units.rate:,} {self.person_time}",
            "fraction": "%",
        }
        return scales.get(QUANTITIES[quantity].scale, "")

    @property
    def confidence(self) -> str:
        """The confidence of the study's intervals, such as "95%"."""
        return f"{100 * self.project.intervals_of(self.study).level:g}%"

    @cached_property
    def counts(self) -> dict[tuple[Counted, str], Count]:
        return counts_of(self.findings)

    def traced(self, record: Counted, field: str, text: str) -> Phrase:
        """Ties the text to the count or the summary that it shows."""
        return Phrase(text, count=self.counts[record, field].id)

    def count(self, record: Counted, field: str) -> Entry:
        count = self.counts[record, field]
        phrase = Phrase(count_text(count), "quiet" if count.value is None else "", count=count.id)
        return Entry((phrase,), order=-1 if count.value is None else count.value)


def views_of(run: Run, study: str) -> list[View]:
    """Returns a view of each group that has results. Without `for_each` there is one at most."""
    return [View(run, findings) for findings in run.findings if findings.study == study]


def contrasts_across(views: Sequence[View]) -> dict[str, list[View]]:
    """Maps each contrast or level to the groups that have it, since it may be too sparse in some."""
    having: dict[str, list[View]] = {part: [] for view in views for part in view.parts}
    for view in views:
        for contrast in view.contrasts:
            having[contrast].append(view)
    return {contrast: groups for contrast, groups in having.items() if groups}
