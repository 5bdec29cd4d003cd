"""People who appear in more rows than the design expects."""

from collections.abc import Iterator

import numpy as np

from casebound.config.studies import Study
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
