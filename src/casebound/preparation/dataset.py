"""Who is in a study, with which values. No model has a say in it, so its rows may have gaps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from casebound import limits
from casebound.arrays import Floats, Ints, Mask
from casebound.config.studies import Study
from casebound.errors import InputError, Problem, SparseDataError
from casebound.extracts.table import Identifiers, Kind, Levels, Table
from casebound.preparation.cohort.spells import Spells
from casebound.preparation.completed import Completed
from casebound.preparation.outcome import Status
from casebound.preparation.weighting import clusters_of, weights_of
from casebound.results.notes import Note
from casebound.results.records import FlowStep, Tally


class Exclusion(NamedTuple):
    rows: Mask
    code: str
    name: str = ""  # the column that it concerns


@dataclass(frozen=True)
class Sets:
    """Arrays with an entry for each set as it was drawn, whatever has since become of its members."""

    ids: Identifiers
    drawn: Floats
    cases_drawn: Floats
    shared: Mapping[tuple[str, Kind], Floats]  # the values that all members have, by column
    cases_included: Floats | None = None  # those that `include` kept, complete or not; None without it
    controls_included: Floats | None = None

    @property
    def cases_left(self) -> Floats:
        """Counts each set's cases in the study's population: those drawn, less any that `include` removed."""
        return self.cases_drawn if self.cases_included is None else self.cases_included

    def named(self, sets: Mask) -> str:
        """Names the marked sets for a message, as in "sets 4, 9"."""
        codes = self.ids.codes[sets]
        return f"set{'s' if len(codes) > 1 else ''} {self.ids.listing(codes)}"


class Subcohort(NamedTuple):
    """A case-cohort extract as it was drawn, before `include`."""

    members: int
    cases: int
    cases_inside: int  # those who are members

    @property
    def people(self) -> int:
        return self.members + self.cases - self.cases_inside


@dataclass(frozen=True)
class Dataset:
    table: Table
    case: Floats  # 1, 0 or NaN; the number of events in a person-time study
    people: Floats  # how many people each row stands for
    strata: Levels | None = None
    time: Floats | None = None  # each row's person-time, in place of referents
    sets: Sets | None = None
    set_of: Ints | None = None  # each row's position in `sets`
    repeat: Mask | None = None  # the rows that were added to write out a counted set
    marks: Mapping[str, Floats] = field(default_factory=dict)  # what the design has worked out for each row
    weights: Floats | None = None  # sampling weights, as the extract has them
    cluster_of: Ints | None = None  # each row's cluster; with weights alone, a number of its own
    subcohort: Subcohort | None = None  # with it, each person is a cluster
    completed: Completed | None = None  # where its gaps were filled by imputation
    cohort: Spells | None = None  # everyone's follow-up, where the sets were drawn from a `cohort`
    flow: tuple[FlowStep, ...] = ()
    notes: tuple[Note, ...] = ()
    tallies: tuple[Tally, ...] = ()

    def __len__(self) -> int:
        return len(self.case)

    @property
    def represented(self) -> Floats:
        """Returns how many people each row represents: its sampling weight, or else its count."""
        return self.people if self.weights is None else self.weights

    def require_expandable(self, when: str) -> None:
        """Refuses counts that are too large to write out. `when` starts the message, as in "with sets"."""
        if self.people.sum() > limits.EXPANDED_ROWS:
            message = f"{when}, `count` may add up to at most {limits.EXPANDED_ROWS:,}."
            raise InputError(Problem(message, ("count",)))

    def one_row_each(self, when: str) -> Self:
        """Writes out the counted rows, so that each person has a row."""
        self.require_expandable(when)
        rows = np.repeat(np.arange(len(self)), self.people.astype(int))
        return replace(self.take(rows), people=np.ones(len(rows)), repeat=np.diff(rows, prepend=-1) == 0)

    def take(self, rows: Ints | slice) -> Self:
        def taken(values: Floats | None) -> Floats | None:
            return None if values is None else values[rows]

        return replace(
            self,
            table=self.table.take(rows),
            case=self.case[rows],
            people=self.people[rows],
            strata=self.strata and self.strata.take(rows),
            time=taken(self.time),
            set_of=taken(self.set_of),
            repeat=taken(self.repeat),
            weights=taken(self.weights),
            cluster_of=taken(self.cluster_of),
            marks={name: values[rows] for name, values in self.marks.items()},
        )

    def without(self, *exclusions: Exclusion) -> Self:
        """Drops rows, and counts each in the flow under the first exclusion that applies to it."""
        kept, flow = np.ones(len(self), bool), list(self.flow)
        for rows, code, name in exclusions:
            if (rows := rows & kept).any():
                flow.append(self.step("dropped", code, name, rows))
                kept &= ~rows
        return self if kept.all() else replace(self.take(np.flatnonzero(kept)), flow=tuple(flow))

    def without_missing(self, study: Study, columns: Iterable[tuple[str, Mask]]) -> Self:
        exclusions = [Exclusion(rows, "missing", name) for name, rows in columns]
        for rows, _, name in exclusions if study.missing.action == "refuse" else ():
            if rows.any():
                raise InputError(
                    f"{self.locate(rows)}: '{name}' is missing, and missing.action is refuse. Fill it in, or "
                    "choose drop."
                )
        return self.without(*exclusions)

    def step(
        self,
        kind: Literal["read", "dropped", "analysed"],
        code: str,
        name: str = "",
        rows: Mask | None = None,
    ) -> FlowStep:
        """Makes a line of the flow for some rows, or for all."""
        chosen = slice(None) if rows is None else rows
        people, case = self.people[chosen], self.case[chosen]
        unknown = np.isnan(case)
        cases, unclassified = int(people @ np.where(unknown, 0, case)), int(people[unknown].sum())
        referents = int(people.sum()) - cases - unclassified if self.time is None else 0
        in_the_file = len(case) - (0 if self.repeat is None else int(self.repeat[chosen].sum()))
        return FlowStep(kind, code, name, in_the_file, cases, referents, unclassified)

    def noting(self, notes: Iterable[Note], tallies: Iterable[Tally] = ()) -> Self:
        return replace(self, notes=(*self.notes, *notes), tallies=(*self.tallies, *tallies))

    def locate(self, rows: Mask) -> str:
        return self.table.locate(rows if self.repeat is None else rows & ~self.repeat)

    def by_stratum(self, values: Floats) -> Floats:
        """Sums the values over the people of each stratum."""
        if self.strata is None:
            return np.array([self.people @ values])
        return np.bincount(self.strata.codes, self.people * values, len(self.strata.names))


def dataset_of(
    study: Study, table: Table, status: Status, time: Floats | None = None, **marks: Floats
) -> Dataset:
    """Keeps every row that stands for a case, a referent, or somebody whose outcome is missing."""
    people = whole_numbers(table, study.count) if study.count else np.ones(len(table))
    if np.isnan(people).any():
        raise InputError(
            f"{table.locate(np.isnan(people))}: the count '{study.count}' is missing. Fill it in, with 0 if "
            "nobody has these values."
        )
    strata = table.levels(study.strata) if study.strata else None
    # The copy leaves out `further`, which would keep the open files with it.
    columns = Table(table.columns, table.files, table.file_of, table.row_of, criteria=table.criteria)
    dataset = Dataset(columns, status.case, people, strata, time, marks=marks, notes=status.notes)
    if study.has_sandwich:
        used = meets_criteria(table) & (people > 0) & (True if status.neither is None else ~status.neither)
        dataset = replace(
            dataset, weights=weights_of(study, table, used), cluster_of=clusters_of(study, table, used)
        )
    return replace(dataset, flow=(dataset.step("read", "read", table.name),)).without(
        Exclusion(people == 0, "zero_count"),
        *([] if status.neither is None else [Exclusion(status.neither, "neither")]),
    )


def meets_criteria(table: Table) -> Mask:
    meets = np.ones(len(table), bool)
    for values in table.criteria.values():
        meets &= values == 1
    return meets


def whole_numbers(table: Table, column: str) -> Floats:
    values = table.numbers(column).values
    if (wrong := (values < 0) | (values % 1 > 0)).any():
        raise InputError(
            f"{table.locate(wrong)}: '{column}' is a count, so it must be a whole number of 0 or more, "
            f"but is {values[wrong][0]:g}. A sampling weight is not a count of people: name it under "
            "`weights`."
        )
    if np.nansum(values) >= 2**53:  # beyond which a float cannot count in ones
        raise InputError(
            f"{table.locate(values == np.nanmax(values))}: '{column}' is too large to be a count."
        )
    return values


def rows_by_group(study: Study, table: Table) -> dict[str, Ints]:
    """Returns the rows of each group of `for_each`. Without it there is one group, whose name is ""."""
    if not study.for_each:
        return {"": np.arange(len(table))}
    groups = table.levels(study.for_each, Kind.GROUP)
    if not 0 < len(groups.names) <= limits.GROUPS:
        message = (
            f"'{study.for_each}' has {len(groups.names):,} values; it needs from 1 to {limits.GROUPS:,}."
        )
        raise InputError(Problem(message, ("for_each",)))
    order = np.argsort(groups.codes, kind="stable")
    edges = np.searchsorted(groups.codes[order], np.arange(len(groups.names) + 1))
    return {group: order[edges[i] : edges[i + 1]] for i, group in enumerate(groups.names)}


LEFT_OUT = ("excluded", "criterion_missing", "case_excluded")
"""The rows that these steps of the flow drop are not of the study's population."""


def included(dataset: Dataset) -> Dataset:
    """Drops the rows that fail `include`, each under the first criterion that is false or missing for it."""
    if not dataset.table.criteria:
        return dataset
    exclusions, left = [], np.ones(len(dataset), bool)
    groups = {"cases": dataset.case > 0} | ({"referents": dataset.case == 0} if dataset.time is None else {})
    for name, values in dataset.table.criteria.items():
        exclusions += [
            Exclusion(values == 0, "excluded", name),
            Exclusion(np.isnan(values), "criterion_missing", name),
        ]
        for group, rows in groups.items():
            if (before := rows & left).any() and not (values[before] == 1).any():
                cause = "It is missing for all of them" if np.isnan(values[before]).all() else "None meets it"
                message = f"this criterion leaves no {group}. {cause}: see {dataset.locate(before)}."
                raise SparseDataError(Problem(message, ("include", name)))
        left &= values == 1
    rest, flow = dataset.without(*exclusions), list(dataset.flow)
    for name in dataset.table.criteria:  # one that removes nobody has its line too
        steps = [step for step in rest.flow[len(dataset.flow) :] if step.name == name]
        flow += steps or [FlowStep("dropped", "excluded", name, 0, 0, 0)]
    return replace(rest, table=replace(rest.table, criteria={}), flow=tuple(flow))


def included_in_sets(dataset: Dataset) -> Dataset:
    """Applies `include`, and drops each set that has no case left. The others keep their sizes as drawn."""
    if not dataset.table.criteria:
        return dataset
    dataset = included(dataset)
    sets, set_of = dataset.sets, dataset.set_of
    assert sets is not None and set_of is not None
    cases, everyone = (
        np.bincount(set_of, dataset.people * n, len(sets.drawn)) for n in (dataset.case == 1, 1)
    )
    stays = cases > 0
    remaining = replace(
        sets,
        ids=sets.ids.take(np.flatnonzero(stays)),
        drawn=sets.drawn[stays],
        cases_drawn=sets.cases_drawn[stays],
        shared={column: values[stays] for column, values in sets.shared.items()},
        cases_included=cases[stays],
        controls_included=(everyone - cases)[stays],
    )
    dataset = replace(dataset, sets=remaining, set_of=(np.cumsum(stays) - 1)[set_of])
    return dataset.without(Exclusion(~stays[set_of], "case_excluded"))
