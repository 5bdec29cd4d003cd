"""Each case's age and its level of a table's `by`, and the variables that a profile therefore cannot set."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.assumptions import Assumption
from casebound.config.options import CasesAndControls
from casebound.config.studies import Study
from casebound.errors import InputError, Key, Problem
from casebound.extracts.age_bands import band
from casebound.extracts.table import Kind, Levels, Numbers, Request, as_number, values_or_codes
from casebound.preparation.requests import variables_read
from casebound.preparation.sample import Sample

Fixed = Literal["age", "sampling"]
_FEWEST, _FEWEST_APART = 20, 3  # cases in all, and without the commonest value
_REASONS = {
    "age": "is the age, or follows from it, and the table gives the rate at each age",
    "sampling": "was matched or stratified on, so the study cannot tell how the rate differs with it",
    "by": "splits the table, which gives the rate at each of its levels",
}


def age_requests(study: Study, assumptions: Mapping[str, Assumption]) -> list[Request]:
    """Lists the age column and then each table's `by`. A file of controls need not have them."""
    if not study.age:
        return []
    read = {(request.name, request.kind): request for request in variables_read(study)}
    files = ("cases",) if isinstance(study.data, CasesAndControls) else None

    def request(name: str, kind: Kind, key: Key) -> Request:
        everybody = name == study.strata or name in study.derive
        return read.get((name, kind)) or Request(name, kind, key, None if everybody else files)

    splits = (
        request(assumption.registry.by, Kind.LEVEL, ("assumptions", name, "incidence", "by"))
        for name, assumption in assumptions.items()
        if assumption.registry and assumption.registry.by
    )
    return [request(study.age, Kind.VARIABLE, ("age",)), *splits]


@dataclass(frozen=True)
class CaseAges:
    """The ages of the cases, and their levels of each `by`, with an entry for each analysed row."""

    column: str
    years: Floats  # NaN where missing
    people: Floats
    by: Mapping[str, Levels]
    first_rows: Mapping[tuple[str, str], str]  # by column and level: where the extract has it, for a message

    @classmethod
    def of(cls, study: Study, assumptions: Mapping[str, Assumption], sample: Sample) -> Self | None:
        """Reads them from a sample, or returns None for a study that names no `age`."""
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


def fixed_by(sample: Sample, ages: CaseAges | None, variable: str) -> Fixed | None:
    values = values_or_codes(sample.variables[variable])
    if ages and (variable == ages.column or _follows(values[sample.case > 0], ages.years)):
        return "age"
    if sample.strata:
        example = np.zeros(len(sample.strata.names))
        example[sample.strata.codes] = values
        if (example[sample.strata.codes] == values).all():
            return "sampling"
    return "sampling" if sample.absorbed(variable) else None


def _follows(values: Floats, years: Floats) -> bool:
    """Is true if the age decides the value, unless few cases or a rare value could feign that."""
    values, years = values[np.isfinite(years)], years[np.isfinite(years)]
    if len(years) < _FEWEST or not all(
        _in_stretches(values[r], years[r]) for r in (slice(1000), slice(None))
    ):
        return False
    return bool(len(values) - np.unique(values, return_counts=True)[1].max() >= _FEWEST_APART)


def _in_stretches(values: Floats, years: Floats) -> bool:
    """Is true if each level holds one stretch of ages, or if numbers rise or fall with the age."""
    order = np.argsort(years)
    steps = np.diff(values[order])
    if steps[np.diff(years[order]) == 0].any():
        return False
    if values.dtype.kind == "f":
        return bool((steps >= 0).all() or (steps <= 0).all())
    return bool(np.count_nonzero(steps) == len(np.unique(values)) - 1)


def refusal(contrast: str, part: str, variable: str, reason: str, needed_for: str) -> InputError:
    """Explains why a contrast cannot set a variable. `part` is the contrast's key that sets it."""
    cure = "Take it out of `hold`." if part == "hold" else "Give this contrast a study of its own."
    message = f"'{variable}' {_REASONS[reason]}. So {needed_for} cannot set it. {cure}"
    return InputError(Problem(message, ("contrasts", contrast, part, variable)))
