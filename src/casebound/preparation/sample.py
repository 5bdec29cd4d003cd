"""The rows of a dataset that one model can use: those without a gap."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import Self, cast

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.alternatives import could_impute, is_complete_rows
from casebound.config.studies import Study
from casebound.errors import InputError, Problem, SparseDataError, listing
from casebound.extracts.table import Levels, Numbers, Request, erasure, values_or_codes
from casebound.inference.sandwich import Clusters
from casebound.preparation.bands import Bands
from casebound.preparation.completed import Variables, WeightedRows
from casebound.preparation.dataset import LEFT_OUT, Dataset
from casebound.preparation.requests import complete_in
from casebound.results.notes import Note
from casebound.results.records import FlowStep, Method, Tally
from casebound.times import in_days, kind_of_time


@dataclass(frozen=True, kw_only=True)
class Sample(Dataset):
    variables: Variables
    whole: Dataset  # with the incomplete rows too
    compared: Mask | None = None  # false for a control whose case was dropped, who enters only the means
    when: Floats | None = None  # in a study with times, each row's: its set's, or a case's own
    bands: Bands = field(default_factory=Bands)

    @property
    def band_of(self) -> Ints | None:
        """Numbers each row's band of time, in a study with `ratio_changes`."""
        return self.bands.of(self.when) if self.bands and self.when is not None else None

    @property
    def analysed(self) -> Floats:
        """Returns how many analysed people each row stands for."""
        return self.people if self.compared is None else self.people * self.compared

    @property
    def sampled_group(self) -> Ints:
        """Numbers each row's group: the cases, or the referents, of one sampling stratum."""
        return self.case.astype(int) + (2 * self.strata.codes.astype(int) if self.strata else 0)

    @cached_property
    def mass(self) -> Floats:
        """Returns each row's weight in a fit or a mean. Weights average 1 in each `sampled_group`."""
        if self.weights is None:
            return self.people
        group = self.sampled_group
        return self.weights / np.bincount(group, self.weights)[group] * np.bincount(group)[group]

    @property
    def population(self) -> WeightedRows:
        """Returns the people whose means and shares a profile takes."""
        if self.completed is None:
            return WeightedRows(self.variables, self.mass)
        every = self.completed.population
        return replace(every, variables={name: every.variables[name] for name in self.variables})

    @property
    def learned_from(self) -> Variables:
        """Returns the values that give a model its knots and centres."""
        if self.completed is None:
            return self.variables
        return {name: self.completed.first[name] for name in self.variables}

    def recorded(self, variables: Iterable[str]) -> Mask | bool:
        """Marks the rows in which none of these was imputed. Only those are counted in a table."""
        gaps = self.completed.gaps if self.completed else {}
        return ~np.logical_or.reduce([gaps[name] for name in variables if name in gaps])

    def with_scores(self, name: str, scores: Numbers) -> Self:
        """Replaces a variable by its scores, for a trend. Every profile must set that variable."""
        completed = self.completed and self.completed.with_scores(name, scores)
        return replace(self, variables={**self.variables, name: scores}, completed=completed)

    @cached_property
    def clusters(self) -> Clusters | None:
        """Returns the clusters, or None where the rows are independent and of equal weight."""
        if self.cluster_of is None or self.whole.cluster_of is None:
            return None
        count = np.count_nonzero(np.bincount(self.cluster_of, self.analysed))
        return Clusters(self.cluster_of, int(self.whole.cluster_of.max()) + 1, int(count), not self.subcohort)

    @property
    def units(self) -> int:
        """Counts the independent parts of the fit: clusters, sets or people."""
        if self.clusters:
            return self.clusters.count
        return int(self.people.sum() if self.sets is None else np.count_nonzero(self.set_cases))

    @cached_property
    def set_members(self) -> Floats:
        return self._by_set(self.people)

    @cached_property
    def set_cases(self) -> Floats:
        return self._by_set(self.people * self.case)

    def _by_set(self, values: Floats) -> Floats:
        assert self.sets is not None and self.set_of is not None
        return np.bincount(self.set_of, values, len(self.sets.drawn))

    def take(self, rows: Ints | slice) -> Self:
        return replace(
            super().take(rows),
            variables={name: column.take(rows) for name, column in self.variables.items()},
            compared=None if self.compared is None else self.compared[rows],
            when=None if self.when is None else self.when[rows],
        )

    def absorbed(self, name: str) -> bool:
        """Tells whether a variable is constant within sets, so that the fit gives it no effect."""
        if self.set_of is None:
            return False
        values, other = values_or_codes(self.variables[name]), self._a_member_of_the_same_set
        return all((values[rows] == values[other[rows]]).all() for rows in (slice(0, 1000), slice(None)))

    @property
    def a_member_of_each_set(self) -> Ints:
        """Returns one row of each set, and 0 for a set that has none left."""
        example = np.zeros(len(self.set_cases), int)
        example[self.set_of] = np.arange(len(self))
        return example

    @cached_property
    def _a_member_of_the_same_set(self) -> Ints:
        return self.a_member_of_each_set[self.set_of]


def complete_rows(study: Study, method: Method, dataset: Dataset, variables: Sequence[Request]) -> Sample:
    """Drops the rows that lack the outcome, one of the variables, or the stratum."""
    needed = dict.fromkeys([*complete_in(study), *variables])
    gaps = [(study.outcome_column, np.isnan(dataset.case))]
    values = [(r.name, dataset.table.columns[r.name, r.kind].missing) for r in needed]
    stratum = [(str(study.strata), dataset.strata.missing)] if dataset.strata else []
    gaps += stratum + values if study.missing.imputes else values + stratum
    rows = dataset.without_missing(study, gaps)
    _require_both_groups(study, method, rows)
    columns = {r.name: cast(Numbers | Levels, rows.table.columns[r.name, r.kind]) for r in variables}
    sample = Sample(
        **{each.name: getattr(rows, each.name) for each in fields(Dataset)},
        variables={name: c.observed() if isinstance(c, Levels) else c for name, c in columns.items()},
        whole=dataset,
    )
    sample = replace(sample, strata=sample.strata and sample.strata.observed())
    if sample.sets:
        sample = _in_sets(sample)
    flow = (*sample.flow, sample.step("analysed", "analysed", rows=sample.compared))
    return replace(sample, flow=flow).noting(_loss_notes(study, flow))


def check_kind_of_periods(study: Study, column: str, dates: bool, cure: str = "") -> None:
    """Refuses a period in dates where the `column` of times holds numbers, and the other way round."""
    for name, (start, _) in study.periods.items():
        if isinstance(start, date) != dates:
            message = f"'{column}' holds {kind_of_time(dates)}, so the period must too.{cure}"
            raise InputError(Problem(message, ("periods", name)))


def timed(study: Study, sample: Sample, when: Floats, dates: bool) -> Sample:
    """Gives the sample each row's time and the bands of `ratio_changes`, each of which must have a case."""
    bands = Bands({v: tuple(map(in_days, cuts)) for v, cuts in study.ratio_changes.items()}, dates)
    of_cases = when[sample.case > 0]
    for variable, cuts in study.ratio_changes.items():
        key = ("ratio_changes", variable)
        if isinstance(cuts[0], date) != dates:
            raise InputError(
                Problem(f"the study's times are {kind_of_time(dates)}, so these must be too.", key)
            )
        for start, end in bands.of_variables([variable]):
            if not ((of_cases > start) & (of_cases <= end)).any():
                message = (
                    f"the band '{bands.name(start, end)}' has no analysed case, so it has no ratio. Remove "
                    "or move one of its ends, and check that they are in the units of the study's times."
                )
                raise SparseDataError(Problem(message, key))
    return replace(sample, when=when, bands=bands)


def _require_both_groups(study: Study, method: Method, rows: Dataset) -> None:
    left = rows.step("analysed", "analysed")
    if left.cases and (left.referents or method.referents_are_time):
        return
    group = method.referents if left.cases else method.cases
    gaps = listing(step.name for step in rows.flow if step.code == "missing")
    after = f" after dropping the rows that lack {gaps}" if gaps else ""
    if study.for_each:
        raise SparseDataError(f"the group has no {group}{after}.")
    columns = (c for c in rows.table.columns.values() if isinstance(c, Numbers | Levels))
    cure = next(filter(None, map(erasure, columns)), "Check the outcome and the file.")
    raise SparseDataError(f"{rows.table.name} has no {group}{after}. {cure}")


def _in_sets(sample: Sample) -> Sample:
    """Sets aside the controls whose case was dropped, with a line in the flow."""
    cases = sample.set_cases
    if not ((cases > 0) & (sample.set_members > cases)).any():
        raise SparseDataError(f"no set in {sample.table.name} has both a case and a control to compare.")
    if cases.all():
        return sample
    alone = (cases == 0)[sample.set_of]
    if alone.any():
        flow = (*sample.flow, sample.step("dropped", "case_dropped", rows=alone))
        sample = replace(sample, flow=flow, compared=~alone)
    lost = Tally("sets_without_case", int((cases == 0).sum()))
    return sample.noting((), [lost])


def _loss_notes(study: Study, flow: Sequence[FlowStep]) -> Iterator[Note]:
    def sizes(step: FlowStep) -> tuple[int, int]:
        people = sum(filter(None, (step.cases, step.referents, step.unclassified)))
        return step.cases or 0, people if flow[0].referents else step.rows or 0

    if not (lost := [sizes(step) for step in flow if step.code == "missing"]):
        return
    left_out = [sizes(step) for step in flow if step.code in LEFT_OUT]
    everyone = np.array(sizes(flow[0])) - np.sum(left_out, axis=0)
    fillable = {request.name for request in complete_in(study)} - {study.strata}
    cases = sum(step.cases or 0 for step in flow if step.code == "missing" and step.name in fillable)
    if cases > 0.1 * everyone[0] and could_impute(study):
        yield Note.of("many_cases_incomplete")
    elif (np.sum(lost, axis=0) > 0.05 * everyone).any() and not is_complete_rows(study):
        yield Note.of("many_incomplete")
    else:
        yield Note.of("some_incomplete")


def require_both_in_each_stratum(sample: Sample, referents: str) -> None:
    for group, member in (("cases", sample.case), (referents, 1 - sample.case)):
        if sample.strata and (empty := np.flatnonzero(sample.by_stratum(member) == 0)).size:
            names = listing(sample.strata.names[i] for i in empty)
            message = f"the stratum {names} has no {group}. Merge it with a neighbour, or leave its rows out."
            raise SparseDataError(Problem(message, ("strata",)))
