"""The checks that look at a whole extract, with all its columns and groups, before any row is dropped."""

from collections.abc import Iterator

import numpy as np

from casebound.arrays import Ints
from casebound.config.preparing import Events
from casebound.config.studies import Study
from casebound.extracts.table import Kind, Table
from casebound.preparation.checks.categories import combinations, requested
from casebound.preparation.checks.copies import check_copies
from casebound.preparation.checks.matching import matched_columns, restarting_column, splitting_column
from casebound.preparation.checks.totals import check_totals
from casebound.preparation.checks.weights_as_count import check_counts
from casebound.preparation.dataset import Dataset
from casebound.preparation.outcome import surely_cases
from casebound.preparation.sets import set_ids
from casebound.results.notes import Note

_SMALL = 20_000  # rows; large studies have ties as a rule, and reading all their columns would be slow


def rows_are_people(study: Study, table: Table) -> Iterator[Note]:
    if study.count:
        yield from check_totals(table, study.count, None, study.for_each)
    yield from check_copies(table, study.formula.variables)
    if study.count:
        case = surely_cases(study.outcome, table)
        set_of = _sets_of(study, table) if study.traits.has_sets else None
        yield from check_counts(table, study.count, study.id, case, set_of)
    if study.cluster:
        ids, used = table.identifiers(study.cluster), requested(table, [study.cluster, study.for_each])
        if found := restarting_column(table, used, ids, study.strata):
            yield Note.of(
                "cluster_ids_restart",
                column=study.cluster,
                other_column=found[0],
                clusters=len(np.unique(ids.codes[~ids.missing])),
                meant=found[1],
            )


def sets_have_one_case(study: Study, table: Table, ties_are_usual: bool) -> Iterator[Note]:
    """Warns of sets with several cases, which may be separate sets whose numbers restart in each centre."""
    if study.count or (ties_are_usual and len(table) > _SMALL):
        return  # the sets of a counted table are strata, which hold many cases
    set_of, case = _sets_of(study, table), surely_cases(study.outcome, table)
    if not (several := int((np.bincount(set_of[(case == 1) & (set_of >= 0)]) > 1).sum())):
        return
    used = requested(table, without=[*study.set_columns, study.outcome_column])
    if column := splitting_column(table, used, set_of, case):
        yield Note.of("set_ids_restart", sets=several, other_column=column, column=study.set_columns)
    elif not ties_are_usual:
        yield Note.of("several_cases", sets=several)


def sets_match_on_time_alone(study: Study, table: Table, time: str | None) -> Iterator[Note]:
    """Warns if risk sets seem matched on a column besides time, the study's strata and its groups."""
    told_apart = ((study.strata, Kind.LEVEL), (study.for_each, Kind.GROUP))
    columns, suspects = requested(table), (*study.formula.variables, *study.set_columns[:-1])
    matched = matched_columns(
        table,
        {name: columns[name] for name in suspects if name not in (study.strata, time)},
        _sets_of(study, table),
        table.numbers(time, Kind.TIME).values if time else None,
        combinations((table.levels(name, kind).codes for name, kind in told_apart if name), len(table)),
        table.identifiers(study.id).codes if study.id else None,
    )
    if matched:
        yield Note.of("matched_unnamed", column=matched)


def _sets_of(study: Study, table: Table) -> Ints:
    """Numbers each row's set, or gives -1. Sets of different groups are kept apart."""
    codes = set_ids(study, table).codes
    if not study.for_each:
        return codes
    groups = table.levels(study.for_each, Kind.GROUP)
    return np.where((codes < 0) | groups.missing, -1, combinations([groups.codes, codes], len(codes)))


def repeated_ids(study: Study, dataset: Dataset, may_recur: bool = False) -> Iterator[Note]:
    """Warns if someone appears twice or, where people `may_recur` in other sets, twice in one set.

    Rows of one person are allowed for if they lie in one cluster.
    """
    if not study.id:
        return
    ids, within = dataset.table.identifiers(study.id), dataset.set_of if may_recur else None
    keys = ids.codes if within is None else within * np.int64(len(ids.names)) + ids.codes
    rows = ~ids.missing if dataset.repeat is None else ~ids.missing & ~dataset.repeat
    if study.cluster and dataset.cluster_of is not None and not may_recur:
        size = np.int64(dataset.cluster_of.max(initial=0) + 1)
        keys = np.unique(keys[rows] * size + dataset.cluster_of[rows]) // size
    else:
        keys = np.sort(keys[rows])
    if repeats := len(np.unique(keys[1:][keys[1:] == keys[:-1]])):
        yield Note.of("repeated_ids_in_a_set" if may_recur else "repeated_ids", column=study.id, ids=repeats)


def keys_tell_people_apart(study: Study, table: Table) -> Iterator[Note]:
    """Warns if the files of cases and of controls reuse keys, and so would share partners and events."""
    if set(study.files) != {"cases", "controls"} or study.count:
        return
    links: list[tuple[tuple[str, ...], tuple[str, ...]]] = [((join.data,), join.by) for join in study.join]
    links += [(each.parts, each.by) for each in study.derive.values() if isinstance(each, Events)]
    of_sets = set(study.set_columns)
    for file, by in dict.fromkeys(links):
        if set(by) <= of_sets or set(by) & set(study.derive):
            continue
        columns = [table.identifiers(name).codes for name in by]
        keys, whole = combinations(columns, len(table)), np.min(columns, axis=0) >= 0
        by_file = [keys[whole & (table.file_of == position)] for position in range(2)]
        names_people = all(len(np.unique(each)) == len(each) for each in by_file)
        if names_people and np.isin(*by_file).sum() > min(map(len, by_file)) / 2:
            yield Note.of("keys_in_both_files", column=by, file=file)
