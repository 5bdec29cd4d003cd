"""Whether a key that links a further file tells the study's people apart."""

from collections.abc import Iterator

import numpy as np

from casebound.config.preparing import Events
from casebound.config.studies import Study
from casebound.extracts.table import Table
from casebound.preparation.checks.categories import combinations
from casebound.results.notes import Note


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
