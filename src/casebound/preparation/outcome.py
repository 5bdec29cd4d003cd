"""Which rows are cases, and which are referents."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.options import Outcome
from casebound.errors import InputError, Key, Problem, listing, suggestion
from casebound.extracts.table import Levels, Table, erasure
from casebound.results.notes import Note


@dataclass(frozen=True)
class Status:
    case: Floats  # 1 or 0, and NaN where it is not known; the number of events in a person-time study
    neither: Mask | None = None  # the rows whose outcome is known, but is listed for neither group
    notes: tuple[Note, ...] = ()


def case_status(outcome: Outcome | None, table: Table) -> Status:
    if outcome is None:
        return Status(table.from_file("cases").astype(float))
    status = from_column(outcome, table)
    if len(table.files) > 1 and (astray := (status.case == 1 - table.from_file("cases"))).any():
        raise InputError(
            f"{table.locate(astray)}: '{outcome.column}' contradicts the file that the row is in. "
            "Move the row, or remove `outcome` if the files alone tell cases from controls."
        )
    return status


def surely_cases(outcome: Outcome | None, table: Table) -> Floats:
    """Returns 1 for each row that is a case, whatever else is wrong with the outcome."""
    if outcome is None:
        return (table.file_of == 0).astype(float)
    levels = table.levels(outcome.column)
    return np.isin(levels.codes, _found(levels, outcome.case)).astype(float)


def from_column(outcome: Outcome, table: Table, may_lack_cases: bool = False) -> Status:
    column, key = outcome.column, ("outcome", "case")
    if outcome.control is None:
        case = marked(table, column, outcome.case, key, may_lack_cases)
        return Status(case, notes=tuple(_unused(table, outcome)))
    levels = table.levels(column)
    cases = _codes(table, column, outcome.case, key, may_lack_cases)
    controls = _codes(table, column, outcome.control, ("outcome", "control"))
    if both := [levels.names[code] for code in cases if code in controls]:
        raise InputError(Problem(f"'{both[0]}' cannot mark both a case and a control.", ("outcome",)))
    case = np.select([np.isin(levels.codes, cases), np.isin(levels.codes, controls)], [1.0, 0.0], np.nan)
    neither, notes = np.isnan(case) & ~levels.missing, list(_unused(table, outcome))
    if neither.any():
        others = [levels.names[code] for code in np.unique(levels.codes[neither])]
        notes.append(Note.of("neither_case_nor_control", column=column, values=others))
    return Status(case, neither, tuple(notes))


def marked(table: Table, column: str, values: object, key: Key, may_lack: bool = False) -> Floats:
    """Returns 1 where a column has one of the values, 0 where it has the only other, and else NaN."""
    levels = table.levels(column)
    codes = _codes(table, column, values, key, may_lack and len(levels.names) == 1)
    counts = levels.counts()
    others = [other for other in np.argsort(-counts, kind="stable") if other not in codes and counts[other]]
    if len(others) > 1:
        listed = ", or under outcome.case or outcome.control" if key[0] == "outcome" else ""
        raise InputError(
            f"{table.locate(np.isin(levels.codes, others[1:]))}: '{column}' has a third value, "
            f"{_names(levels, others[1:])}, besides {_names(levels, codes)} and "
            f"{_names(levels, others[:1])}. Correct it, or list it under missing.codes if it means "
            f"unknown{listed}."
        )
    return np.where(levels.missing, np.nan, np.isin(levels.codes, codes))


def _names(levels: Levels, codes: list[int]) -> str:
    return listing(repr(levels.names[code]) for code in codes)


def _listed(values: object) -> tuple[object, ...]:
    return values if isinstance(values, tuple) else (values,)


def _found(levels: Levels, values: object) -> list[int]:
    return list(dict.fromkeys(code for value in _listed(values) if (code := levels.find(value)) is not None))


def _codes(table: Table, column: str, values: object, key: Key, may_lack: bool = False) -> list[int]:
    levels, first = table.levels(column), _listed(values)[0]
    if not (codes := _found(levels, values)) and not may_lack:
        so = f", so there are no {key[1]}s" if key[0] == "outcome" else ""
        cure = erasure(levels, first) or suggestion(str(first), levels.names)
        raise InputError(Problem(f"no row of {table.name} has '{first}' in '{column}'{so}. {cure}", key))
    return codes


def _unused(table: Table, outcome: Outcome) -> Iterator[Note]:
    """Warns of a listed value that no row has. The extract may just lack it, or it may be misspelt."""
    levels = table.levels(outcome.column)
    lists = (values for values in (outcome.case, outcome.control) if isinstance(values, tuple))
    if absent := [str(value) for values in lists for value in values if levels.find(value) is None]:
        yield Note.of("outcome_value_absent", column=outcome.column, values=absent)
