"""A study's `screen`: which columns it names, and what each gives on its own complete rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from casebound.config.formula import parse_formula
from casebound.config.studies import Study
from casebound.errors import InputError, Problem, SparseDataError, listing, raise_any, suggestion
from casebound.estimands.cells import cell_counts
from casebound.estimands.classical import odds_ratio_estimates
from casebound.estimands.fitted import ContrastResults
from casebound.estimands.levels import Compared
from casebound.estimands.profiles import Profiles, contrast_rows
from casebound.estimands.settings import Settings, describe
from casebound.extracts.layout import matching
from casebound.extracts.missing_codes import UNKNOWN
from casebound.extracts.read import Sources
from casebound.extracts.table import Kind, Levels, Request, values_or_codes
from casebound.inference.exact import benjamini_hochberg
from casebound.limits import EXACT_CASES
from casebound.models.model import Model
from casebound.models.regressions import Regression
from casebound.preparation.joining.raw_rows import available_columns
from casebound.preparation.sample import Sample, complete_rows
from casebound.quantities import EXACT
from casebound.results.notes import Note
from casebound.results.records import Method, Part

_COLUMNS = ("screen", "columns")
_NO_ANSWERS = ("?", "dk", "nk", "unsure", "not sure", "maybe", "n/a")


def screened_requests(study: Study, others: Sequence[Request], sources: Sources) -> list[Request]:
    """Lists the screened columns. A pattern passes over those that the study's `others` have a use for."""
    if not study.screen:
        return []
    used = [request.name for request in others]
    available = available_columns(study, [*used, *study.screen.columns], sources)
    free = [name for name in available if not matching(used, name)]
    found: dict[str, Request] = {}
    problems = []
    for position, entry in enumerate(study.screen.columns):
        key, pattern = (*_COLUMNS, position), entry.casefold().replace("[", "[[]").replace("?", "[?]")
        if "*" in entry and entry not in available:
            names = {name: name for name in free if fnmatchcase(name.casefold(), pattern)}
        else:
            names = {next((available[i] for i in matching(available, entry)), entry): entry}
        if not names:
            problems.append(Problem(f"'{entry}' matches no column. {suggestion(entry, free)}", key))
        elif matching(used, entry):
            problems.append(Problem(f"the study has another use for '{entry}'. Keep only one of them.", key))
        for written, name in names.items():
            found.setdefault(written, Request(name, Kind.TEXT, key))
    raise_any(problems)
    return list(found.values())


class ScreenedColumn(NamedTuple):
    part: Part
    values: tuple[str, ...]  # all that it holds
    sample: Sample | None = None  # its complete rows, in which it is coded 0, or 1 for the exposed

    @property
    def settings(self) -> Settings:
        return Settings({self.part.name: 0}, {self.part.name: 1}, {})


def screened_columns(
    study: Study, method: Method, sample: Sample, parts: Sequence[Part]
) -> list[ScreenedColumn]:
    assert study.screen
    exposed = study.screen.exposed
    columns = {part: sample.table.levels(part.name, Kind.TEXT) for part in parts}
    if all(column.find(exposed) is None for column in columns.values()):
        values = dict.fromkeys(name for column in columns.values() for name in column.names[:3])
        message = f"no screened column has the value '{exposed}'. {suggestion(str(exposed), values)}"
        raise InputError(Problem(message, ("screen", "exposed")))
    return [
        _column(study, method, sample, part, column, column.find(exposed)) for part, column in columns.items()
    ]


def _column(
    study: Study, method: Method, sample: Sample, part: Part, column: Levels, exposed: int | None
) -> ScreenedColumn:
    values, yes = column.observed().names, "" if exposed is None else column.names[exposed]
    no, *more = [value for value in values if value != yes] or [""]
    if more or UNKNOWN.search(no) or no.casefold() in _NO_ANSWERS:
        return ScreenedColumn(replace(part, estimable=False, obstacle="other_values"), values)
    whole = sample.whole
    requests = [Request(part.name, Kind.TEXT, _COLUMNS)]
    held = {(part.name, Kind.TEXT): whole.table.levels(part.name, Kind.TEXT)}
    if study.strata and whole.strata:
        requests.append(Request(study.strata, Kind.LEVEL, ("strata",)))
        held[study.strata, Kind.LEVEL] = whole.strata
    try:
        rows = complete_rows(
            study, method, replace(whole, table=replace(whole.table, columns=held)), requests
        )
    except SparseDataError:
        return ScreenedColumn(replace(part, estimable=False, obstacle="no_comparison"), values)
    recorded = rows.table.levels(part.name, Kind.TEXT)
    coded = Levels((recorded.codes == exposed).astype(np.int32), (no, yes))
    part = replace(part, estimable=False, obstacle="constant") if len(values) < 2 else part
    return ScreenedColumn(part, values, replace(rows, variables={**rows.variables, part.name: coded}))


def column_notes(columns: Sequence[ScreenedColumn]) -> Iterator[Note]:
    if odd := [each for each in columns if each.part.obstacle == "other_values"]:
        values = listing(dict.fromkeys(repr(value) for each in odd for value in each.values))
        yield Note.of("screened_other_values", column=[each.part.name for each in odd], values=values)


def exact_results(study: Study, columns: Sequence[ScreenedColumn], confidence: float) -> ContrastResults:
    """Gives each column a part with its exact estimates, and adjusts the p-values together."""
    found = ContrastResults(notes=list(column_notes(columns)))
    for column in columns:
        found.parts.append(_add_column(found, study, column, confidence))
    tests = [estimate for estimate in found.estimates if estimate.quantity == EXACT.p]
    for test, p in zip(tests, benjamini_hochberg(np.array([test.value for test in tests])), strict=True):
        limits = replace(test.limits, method="benjamini_hochberg")
        found.estimates.append(replace(test, quantity=EXACT.adjusted, value=p, limits=limits, note=""))
    return found


def _add_column(found: ContrastResults, study: Study, column: ScreenedColumn, confidence: float) -> Part:
    """Adds a column's counts and exact estimates. The part is estimable if its odds ratio is finite."""
    part, rows = column.part, column.sample
    if rows is None:
        return part
    found.cells += cell_counts(rows, [Compared(part, column.settings)])
    if part.obstacle:
        return part
    found.profiles[part.name] = describe(column.settings, rows.variables, {}, study.strata, False)
    exposed = values_or_codes(rows.variables[part.name]).astype(float)
    estimates = odds_ratio_estimates(rows, part.name, exposed, confidence)
    exact, large = ([e for e in estimates if e.quantity in names] for names in (EXACT, ["odds_ratio_mh"]))
    found.estimates += exact or large
    if not exact and rows.analysed @ rows.case > EXACT_CASES:
        found.notes.append(Note.of("too_many_for_exact", limit=EXACT_CASES))
    return replace(part, estimable=bool(large), obstacle="" if exact or large else "no_comparison")


def column_models(
    study: Study,
    whole: Sample,
    columns: Iterable[ScreenedColumn],
    examined: Callable[[Sample], Sample],
    regression: Callable[[Sample], Regression],
) -> Iterator[tuple[str, Model, Profiles]]:
    """Yields the model of each column and the strata. Under one name, all share their terms and profiles."""
    alias = f"not {study.strata}"
    names = (alias, study.strata) if study.strata else (alias,)
    formula = parse_formula("C(column) + C(strata)" if study.strata else "C(column)")
    formula = replace(formula, variables=names, factors=frozenset(names))
    model, profiles = None, None
    for column in columns:
        assert column.sample is not None
        name, rows = column.part.name, column.sample
        if rows.strata and whole.strata and rows.strata.names != whole.strata.names:
            continue
        variables = {alias: Levels(values_or_codes(rows.variables[name]), ("0", "1"))}
        variables |= {study.strata: rows.strata} if study.strata and rows.strata else {}
        with suppress(SparseDataError):  # a stratum has no case, or no control, with this column
            rows = examined(replace(rows, variables=variables))
            model = model or Model.of(formula, study.estimator, rows, regression)
            model = replace(model, sample=rows, regression=regression(rows))
            settings = Settings({alias: 0}, {alias: 1}, {})
            profiles = profiles or contrast_rows(model, name, settings, {}, study.strata)
            yield name, model, profiles
