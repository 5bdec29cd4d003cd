"""Finds a dataset's sets, and the values that all members of a set must share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from casebound.arrays import Floats, Ints, Mask
from casebound.config.studies import Study
from casebound.errors import InputError, SparseDataError, listing
from casebound.extracts import arrow
from casebound.extracts.table import Identifiers, Kind, Request, Table, values_or_codes
from casebound.preparation.dataset import (
    Dataset,
    Exclusion,
    Sets,
    dataset_of,
    included_in_sets,
    meets_criteria,
)
from casebound.preparation.outcome import case_status
from casebound.results.notes import Note
from casebound.results.records import Tally

_FEW_SETS = 2


def set_ids(study: Study, table: Table) -> Identifiers:
    """Joins the set's columns into one id, such as "north/12". It is missing if any part is."""
    first, *others = columns = [table.identifiers(name) for name in study.set_columns]
    if not others:
        return first
    codes = first.codes
    for column in others:
        pair = np.where((codes < 0) | column.missing, np.nan, codes * float(len(column.names)) + column.codes)
        codes, distinct = arrow.factorized(arrow.nullable(pair))
    example = np.zeros(len(distinct), int)
    example[codes[codes >= 0]] = np.flatnonzero(codes >= 0)
    parts = (arrow.expanded(column.names, column.codes[example]) for column in columns)
    return Identifiers(codes, pc.binary_join_element_wise(*parts, arrow.strings(["/"])[0]))


def dataset_in_sets(study: Study, table: Table, shared: Sequence[Request] = ()) -> Dataset:
    """Builds a dataset with sets. `shared` columns have one value a set; a number may be missing."""
    dataset = dataset_of(study, table, case_status(study.outcome, table))
    gaps = [(name, dataset.table.identifiers(name).missing) for name in study.set_columns]
    if not len(dataset := dataset.without_missing(study, gaps)):
        raise SparseDataError(f"{table.name} has no row with a value in '{listing(study.set_columns)}'.")
    dataset.require_expandable("with sets")
    sets, set_of = _numbered(study, dataset)
    if (empty := sets.cases_drawn == 0).any():
        dataset = _without_sets(study, dataset, sets, empty, empty[set_of])
        sets, set_of = _numbered(study, dataset)
    stays = np.bincount(set_of, (dataset.case == 1) & meets_criteria(dataset.table)) > 0
    values = {(r.name, r.kind): _shared(dataset.table, sets, set_of, r, stays) for r in shared}
    sets = replace(sets, shared=values)
    if study.count and dataset.people.max() > 1:
        counts_sets, notes = _count_is_of_sets(study, table)
        dataset = dataset.noting(notes)
        if counts_sets:
            dataset, sets, set_of = _written_out(dataset, sets, set_of)
    tallies = [
        Tally("sets", len(sets.drawn) + int(empty.sum())),
        Tally("sets_never_with_case", int(empty.sum())),
    ]
    dataset = included_in_sets(replace(dataset, sets=sets, set_of=set_of))
    _require_sets_within_clusters(study, dataset)
    return dataset.noting((), (tally for tally in tallies if tally.value))


def _require_sets_within_clusters(study: Study, dataset: Dataset) -> None:
    sets, set_of, cluster_of = dataset.sets, dataset.set_of, dataset.cluster_of
    if sets is None or set_of is None or cluster_of is None:
        return
    of_set = np.zeros(len(sets.drawn), int)
    of_set[set_of] = cluster_of
    if (mixed := np.bincount(set_of, of_set[set_of] != cluster_of, len(of_set)) > 0).any():
        raise InputError(
            f"{dataset.locate(mixed[set_of])}: the members of {sets.named(mixed)} have different values of "
            f"'{study.cluster}'. A set counts as one, so it may not span clusters. Name a column of larger "
            "clusters that hold whole sets, or remove `cluster`."
        )


def _numbered(study: Study, dataset: Dataset) -> tuple[Sets, Ints]:
    ids = set_ids(study, dataset.table)
    present = np.bincount(ids.codes, minlength=len(ids.names)) > 0
    set_of = (np.cumsum(present) - 1)[ids.codes]
    drawn, cases = (np.bincount(set_of, n) for n in (dataset.people, dataset.people * (dataset.case == 1)))
    return Sets(Identifiers(np.flatnonzero(present), ids.names), drawn, cases, {}), set_of


def _without_sets(study: Study, dataset: Dataset, sets: Sets, empty: Mask, rows: Mask) -> Dataset:
    """Drops a few sets that lost their case before the extract was made. More are refused as a mistake."""
    if empty.sum() > max(_FEW_SETS, 0.1 * len(empty)) or empty.mean() >= 0.5:
        raise InputError(
            f"{dataset.locate(rows)}: there is no case in {sets.named(empty)}. Every set needs its case: "
            f"check '{listing(study.set_columns)}' and the outcome, or remove these controls."
        )
    note = Note.of("sets_without_a_case", sets=empty.sum(), ids=sets.ids.listing(sets.ids.codes[empty]))
    return dataset.without(Exclusion(rows, "set_without_case")).noting([note])


def _shared(table: Table, sets: Sets, set_of: Ints, request: Request, stays: Mask) -> Floats:
    """Returns each set's value of a column, or its code. Members may lack it, but none may differ.

    That matters only for a set that `stays` after `include`.
    """
    column = table.columns[request.name, request.kind]
    known = np.flatnonzero(~column.missing) if column.missing.any() else slice(None)
    values, their_set = values_or_codes(column)[known], set_of[known]
    of_set = np.full(len(sets.drawn), np.nan)
    of_set[their_set] = values

    def members(wrong: Mask) -> str:
        return f"{table.locate(wrong[set_of])}: the members of {sets.named(wrong)}"

    if (
        mixed := np.bincount(their_set[of_set[their_set] != values], minlength=len(of_set)) * stays > 0
    ).any():
        raise InputError(
            f"{members(mixed)} have different values of '{request.name}'. Give one value for the whole set, "
            "and use each set ID only once. If the IDs restart in each centre, name both columns, as in "
            "set: [centre, set]."
        )
    if request.kind is not Kind.NUMBER and (lacking := np.isnan(of_set) & stays).any():
        raise InputError(
            f"{members(lacking)} have no value of '{request.name}', or one that missing.codes lists. "
            "Fill it in. If it is not known, remove these sets, and give the share of cases that is left as "
            "`cases_sampled`."
        )
    return of_set


def _count_is_of_sets(study: Study, table: Table) -> tuple[bool, list[Note]]:
    """Tells whether `count` counts sets, as in a table of pairs, where a set's rows all share it."""
    ids = set_ids(study, table)
    rows = np.flatnonzero(~ids.missing)
    set_of = np.unique(ids.codes[rows], return_inverse=True)[1]
    counts = table.numbers(str(study.count)).values[rows]
    of_set = np.zeros(set_of.max() + 1)
    of_set[set_of] = counts
    varies = np.bincount(set_of, counts != of_set[set_of]) > 0
    if not varies.any():
        return True, [Note.of("count_is_of_sets", column=study.count)]
    if (~varies & (of_set > 1) & (np.bincount(set_of) > 1)).sum() < varies.sum():
        return False, []
    where = table.locate(rows[varies[set_of]])
    return False, [Note.of("count_nearly_of_sets", column=study.count, where=where)]


def _written_out(dataset: Dataset, sets: Sets, set_of: Ints) -> tuple[Dataset, Sets, Ints]:
    """Repeats each set as many times as its rows are counted."""
    times = dataset.people.astype(int)
    copies = np.zeros(len(sets.drawn), int)
    copies[set_of] = times
    rows, each = np.repeat(np.arange(len(dataset)), times), np.repeat(np.arange(len(copies)), copies)
    copy = np.arange(len(rows)) - (np.cumsum(times) - times)[rows]
    shared = {column: values[each] for column, values in sets.shared.items()}
    return (
        replace(dataset.take(rows), people=np.ones(len(rows)), repeat=copy > 0),
        Sets(sets.ids.take(each), (sets.drawn / copies)[each], (sets.cases_drawn / copies)[each], shared),
        (np.cumsum(copies) - copies)[set_of[rows]] + copy,
    )
