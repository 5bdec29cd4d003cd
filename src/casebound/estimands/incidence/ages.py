"""Each case's age, and its level of every column by which a table of rates is split."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.assumptions import Assumption
from casebound.config.options import CasesAndControls
from casebound.config.studies import Study
from casebound.errors import InputError, Key
from casebound.extracts.age_bands import band
from casebound.extracts.table import Kind, Levels, Numbers, Request, as_number
from casebound.preparation.requests import variables_read
from casebound.preparation.sample import Sample


def age_requests(study: Study, assumptions: Mapping[str, Assumption]) -> list[Request]:
    """The age first, and then each `by`. A file of controls need not have them."""
    if not study.age:
        return []
    read = {(request.name, request.kind): request for request in variables_read(study)}
    files = ("cases",) if isinstance(study.data, CasesAndControls) else None

    def request(name: str, kind: Kind, key: Key) -> Request:
        everybody = name == study.strata or name in study.derive
        return read.get((name, kind)) or Request(name, kind, key, None if everybody else files)

    splits = (
        request(assumption.incidence.by, Kind.LEVEL, ("assumptions", name, "incidence", "by"))
        for name, assumption in assumptions.items()
        if assumption.incidence and assumption.incidence.by
    )
    return [request(study.age, Kind.VARIABLE, ("age",)), *splits]


@dataclass(frozen=True)
class CaseAges:
    """With an entry for each analysed row of a case."""

    column: str
    years: Floats  # NaN where missing
    people: Floats
    by: Mapping[str, Levels]
    first_rows: Mapping[tuple[str, str], str]  # by column and level: where the extract has it, for a message

    @classmethod
    def of(cls, study: Study, assumptions: Mapping[str, Assumption], sample: Sample) -> Self | None:
        """None for a study that names no `age`."""
        if not (requests := age_requests(study, assumptions)):
            return None
        cases = np.flatnonzero(sample.case)
        for request in requests if study.missing.action == "refuse" else ():
            if (gaps := sample.table.columns[request.name, request.kind].missing[cases]).any():
                raise InputError(
                    f"{sample.table.locate(cases[gaps])}: '{request.name}' is missing for a case, and "
                    "missing.action is refuse. Fill it in, or choose drop."
                )
        age, *splits = requests
        by = {each.name: sample.table.levels(each.name).take(cases).observed() for each in splits}
        first_rows = {
            (name, levels.names[code]): sample.table.locate(cases[[first]])
            for name, levels in by.items()
            for code, first in zip(*np.unique(levels.codes, return_index=True), strict=True)
            if code >= 0
        }
        return cls(age.name, _years(sample, age, cases), sample.people[cases], by, first_rows)

    @property
    def levels(self) -> Iterable[str]:
        return (level for _, level in self.first_rows)


def _years(sample: Sample, request: Request, cases: Ints) -> Floats:
    column = sample.table.columns[request.name, request.kind].take(cases)
    if isinstance(column, Numbers):
        years = column.values
        wrong = years < 0
    else:
        assert isinstance(column, Levels)
        years = np.array([*map(_middle, column.names), np.nan])[column.codes]
        wrong = ~column.missing & ~(years >= 0)
    if wrong.any():
        raise InputError(
            f"{sample.table.locate(cases[wrong])}: '{request.name}' is not an age. Give it in years, as a "
            "number of 0 or more, or as a band such as 50-54."
        )
    return years


def _middle(text: str) -> float:
    """A band stands for its middle, and an open one for its start."""
    if (number := as_number(text)) is not None:
        return number
    try:
        start, end = band(text)
    except ValueError:
        return np.nan
    return (start + end) / 2 if np.isfinite(end) else start
