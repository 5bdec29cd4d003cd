"""One study's arranged findings, with the names, units and counts that its tables and sentences share."""

import re
from collections.abc import Sequence
from datetime import date
from functools import cached_property

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES
from casebound.report.content.arrangement import Arrangement
from casebound.report.content.counts import Count, count_text, counts_of
from casebound.report.content.digits import brief, percentages
from casebound.report.content.document import Entry, Phrase, capitalised, with_commas
from casebound.report.content.estimates import Units
from casebound.report.content.vocabulary import Labels
from casebound.results.counts import Counted
from casebound.results.place import Level, Scope
from casebound.results.run import Run


def title_of(run: Run, study: str) -> str:
    return run.config.project.studies[study].title or capitalised(study.replace("_", " "))


class View(Arrangement):
    @cached_property
    def alternatives(self) -> "dict[str, View]":
        """Those that have results, for the same group, by their names in the config."""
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
        """The name of its own group. Empty without `for_each`."""
        return self.findings.group and self.group_name(self.findings.group)

    def group_name(self, group: str) -> str:
        return self.labels.level(self.study.for_each or "", group)

    @property
    def group_column(self) -> str:
        return self.labels.name(self.study.for_each or "")

    def table_name(self, *parts: str) -> str:
        """Safe on every disk: `drink:much` gives drink-much."""
        return re.sub(r"[^\w+.~-]", "_", "-".join([self.findings.study, *parts]).replace(":", "-"))

    def assumption_name(self, assumption: str) -> str:
        """Its label or, where it is short, what it says."""
        return "From the design alone" if assumption == DESIGN else self.labels.assumption(assumption)

    def under(self, assumption: str) -> str:
        """For the end of a caption."""
        return "" if assumption == DESIGN else f", under “{self.assumption_name(assumption)}”"

    def says_briefly(self, assumption: str) -> str:
        """Empty unless the assumption is one plain value of τ, which no other of the study shares."""
        values = {name: a.values for name, a in self.project.assumptions_of(self.study).items()}
        own = values.get(assumption, {})
        if list(own) != ["tau"] or list(values.values()).count(own) > 1:
            return ""
        if isinstance(own["tau"], str):
            return {"unknown": "Nothing assumed", "rare": "Rare disease"}[own["tau"]]
        return f"{share} are cases" if (share := percentages(own["tau"])) else ""

    def profile(self, contrast: str, side: str) -> str:
        """The values that set the `reference` or the `exposed` profile apart."""
        return " and ".join(
            self.labels.setting(s.variable, getattr(s, side))
            for s in self.findings.profiles[contrast]
            if s.how == "contrasted"
        )

    def held(self, contrast: str) -> str:
        """The values that the contrast holds fixed. Empty if there are none."""
        settings = (s for s in self.findings.profiles[contrast] if s.how == "held")
        return " and ".join(
            self.labels.setting(s.variable, s.reference) for s in settings if s.reference is not None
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

    def scope_name(self, scope: Scope) -> str:
        parts = [self.stratum(scope.stratum), self.labels.name(scope.period) if scope.period else ""]
        return with_commas(*parts) or "Overall"

    @property
    def person_time(self) -> str:
        """Rates from `incidence` are per year, whatever the study's own unit of time."""
        if not self.incidences or self.own_person_time == "person-years":
            return self.own_person_time
        if self.only_incidences:
            return "person-years"
        return f"{self.own_person_time} (person-years from an incidence)"

    @property
    def time_is_age(self) -> bool:
        declared = self.project.assumptions_of(self.study).values()
        time = self.study.time
        by_table = any(a.mortality and a.mortality.table and not a.incidence for a in declared)
        doubted = any(note.code == "time_may_not_be_age" for note in self.findings.notes)
        return bool(time) and ((by_table and not doubted) or time == self.study.age)

    @property
    def own_person_time(self) -> str:
        """The unit of a rate's denominator: `year` and `person-year` both give person-years."""
        unit = self.study.time_unit
        if self.study.periods_are_dates:
            return "person-days"  # dates are counted in days, whatever `time_unit` says
        if not unit:
            return "person-years" if self.time_is_age else "units of person-time"
        return f"{'person-' if unit.isalpha() else ''}{unit.removesuffix('s')}s"

    def horizon(self, scope: Scope) -> str:
        """The time over which a risk accrues, for a design that has one."""
        unit = (self.study.time_unit or "").replace(" ", "-").rpartition("-")[2]
        unit = "age" if self.time_is_age else unit.removesuffix("s")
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

    def unit(self, quantity: str, units: Units) -> str:
        scales = {
            "risk": f"per {units.risk:,}",
            "rate": f"per {units.rate:,} {self.person_time}",
            "fraction": "%",
        }
        return scales.get(QUANTITIES[quantity].scale, "")

    @property
    def level(self) -> str:
        """That of the study's intervals, such as "95%"."""
        return f"{100 * self.project.intervals_of(self.study).level:g}%"

    @cached_property
    def counts(self) -> dict[tuple[Counted, str], Count]:
        return counts_of(self.findings)

    def traced(self, record: Counted, field: str, text: str) -> Phrase:
        """The text, tied to the count or the summary that it shows."""
        return Phrase(text, count=self.counts[record, field].id)

    def count(self, record: Counted, field: str) -> Entry:
        count = self.counts[record, field]
        phrase = Phrase(count_text(count), "quiet" if count.value is None else "", count=count.id)
        return Entry((phrase,), order=-1 if count.value is None else count.value)


def views_of(run: Run, study: str) -> list[View]:
    """One for each group that has results. Without `for_each` there is one at most."""
    return [View(run, findings) for findings in run.findings if findings.study == study]


def contrasts_across(views: Sequence[View]) -> dict[str, list[View]]:
    """Each contrast or level with the groups that have it, since a level may be too sparse in some."""
    having: dict[str, list[View]] = {part: [] for view in views for part in view.parts}
    for view in views:
        for contrast in view.contrasts:
            having[contrast].append(view)
    return {contrast: own for contrast, own in having.items() if own}
