"""Warns of ids and keys that do not tell the study's people apart."""

from collections.abc import Iterator

import numpy as np

from casebound.config.preparing import Events
from casebound.config.studies import Study
from casebound.extracts.table import Table
from casebound.preparation.checks.categories import combinations
from casebound.preparation.dataset import Dataset
from casebound.results.notes import Note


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
