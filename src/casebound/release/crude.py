"""Works crude estimates out again from the rounded counts, since the run's own would undo the rounding.

A crude ratio and its two limits fix the exact table behind them. So does every result of a model that has
nothing but the variables of one table.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from math import log
from typing import Self

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.options import Disclosure
from casebound.config.project import Project
from casebound.errors import InputError
from casebound.extracts.table import Kind, Levels, values_or_codes
from casebound.inference.intervals import wald_ratio
from casebound.preparation.dataset import Dataset
from casebound.quantities import EXACT, QUANTITIES, RATIOS
from casebound.release.census import Census, row_numbers
from casebound.release.rounding import coarse
from casebound.results.disclosure.exact import readjusted
from casebound.results.disclosure.suppression import shown
from casebound.results.records import CellCounts, Findings, FlowStep, LevelCounts, Part, Result
from casebound.stages.handover import Handover
from casebound.stages.study import from_prepared

FROM_ROUNDED = "from the rounded counts"
_ALONG_AXES = (
    "curves",
    "strength_curves",
    "tipping_points",
    "bias_tipping_points",
    "dose_curves",
    "timelines",
)


@dataclass(frozen=True)
class Recounted:
    """One analysis, with its crude estimates replaced."""

    census: Census
    safe: Findings
    exact: Collection[str]  # the ids of the crude results that could not be replaced, and must be withheld
    exact_coefficients: bool  # the same is true of the study's own coefficients

    @classmethod
    def of(cls, census: Census, safe: Findings, project: Project, rules: Disclosure) -> Self:
        """`safe` has the counts as the release shows them."""
        if census.study.screen:
            return cls._of_a_screen(census, safe, project)
        original, left = census, set[str]()
        for by in (by for by in dict.fromkeys(part.by for part in safe.parts) if census.is_a_table(by)):
            dataset = _rounded_rows(original, by, rules) if _shows_the_table(original, safe, by) else None
            if dataset is original.dataset:
                continue
            if dataset and (again := _analysed_again(original, dataset, project)):
                census = replace(census, findings=_with_estimates(census.findings, again, by))
                safe = _with_estimates(safe, again, by)
            else:
                left.add(by)
        rows, exact = {row.id: row for row in safe.results}, set[str]()
        for row in original.findings.results:
            part = census.parts[row.contrast]
            if is_crude(row.quantity, safe) or part.by in left or row.id not in rows:
                rows[row.id] = _from_shown_cells(row, part, original.findings.cells, safe) or row
                exact |= {row.id} if rows[row.id] is row else set()
        results = tuple(rows[row.id] for row in original.findings.results)
        return cls(
            replace(census, findings=replace(census.findings, results=results)),
            replace(safe, results=results),
            exact,
            "" in left,
        )

    @classmethod
    def _of_a_screen(cls, census: Census, safe: Findings, project: Project) -> Self:
        """Screens each column's four rounded counts. A stratum's or a set's are never shown."""
        again: list[Result] = []
        for part in safe.parts if not (census.study.strata or census.study.set) else ():
            counts = [n for c in safe.cells if c.contrast == part.name for n in (c.cases, c.referents) if n]
            if len(counts) == 4 and not part.withheld:
                column = census.comparisons[part.name].sample.variables[part.name]
                assert isinstance(column, Levels)
                rows = census.sample.table.take(np.zeros(4, int))
                rows = replace(
                    rows, columns={(part.name, Kind.TEXT): Levels(np.array([0, 0, 1, 1]), column.names)}
                )
                dataset = Dataset(rows, np.array([1.0, 0, 1, 0]), np.array(counts, float))
                found = _analysed_again(census, dataset, project, (part,))
                again += found.results if found else ()
        recounted = {row.contrast for row in again}
        left = [row for row in (*safe.results, *safe.withheld) if row.contrast not in recounted]
        results = (*map(_marked, readjusted(again, len({row.contrast for row in left}))), *left)
        census = replace(census, findings=replace(census.findings, results=results))
        return cls(census, replace(safe, results=results), {row.id for row in left}, True)


def is_crude(quantity: str, findings: Findings) -> bool:
    """Whether it leaves out the model's covariates, as an unadjusted, a classical or an exact result does."""
    of_the_model = (findings.method.ratio, *RATIOS[findings.method.ratio], "ratio_of_ratios")
    return quantity in EXACT or (QUANTITIES[quantity].is_model_ratio and quantity not in of_the_model)


def _from_shown_cells(row: Result, part: Part, exact: Sequence[CellCounts], safe: Findings) -> Result | None:
    """Computes a ratio from the four counts shown. It gives None if one is hidden, or if the row is not
    simply the ratio of the four exact counts."""
    of_time = safe.method.referents_are_time

    def table(cells: Sequence[CellCounts]) -> list[float]:
        places = {("reference", None), ("exposed", part.level)}
        within = (
            c for c in cells if (c.contrast, c.by, c.subgroup) == (part.contrast, part.by, part.subgroup)
        )
        return [n for c in within if (c.side, c.level) in places for n in (c.cases, c.referents) if n]

    def ratio(cases_0: float, referents_0: float, cases_1: float, referents_1: float) -> list[float]:
        """Gives the ratio and Woolf's limits, to which person-time adds no variance."""
        value = cases_1 * referents_0 / (cases_0 * referents_1)
        variance = 1 / cases_0 + 1 / cases_1 + (0 if of_time else 1 / referents_0 + 1 / referents_1)
        limits = wald_ratio(log(value), variance, row.level)
        return [value, limits.lower, limits.upper]

    true, rounded = table(exact), table(safe.cells)
    if len(rounded) != 4 or row.quantity in EXACT or not QUANTITIES[row.quantity].is_model_ratio:
        return None
    if not np.allclose(ratio(*true), (row.estimate, row.ci_lower, row.ci_upper), rtol=1e-6, atol=0):
        return None
    if of_time:
        rounded[1::2] = map(coarse, rounded[1::2])
    value, lower, upper = ratio(*rounded)
    row = replace(row, bound_lower=value, bound_upper=value, estimate=value, ci_lower=lower, ci_upper=upper)
    return row if rounded == true else _marked(row)


def _marked(row: Result) -> Result:
    return replace(row, note="; ".join(filter(None, (row.note, FROM_ROUNDED))))


def _shows_the_table(census: Census, safe: Findings, by: str) -> bool:
    """Whether the release hides none of the model's counts, and counts are all that the model needs."""
    if census.study.has_sandwich or census.sample.completed:
        return False
    levels = (
        r for r in safe.description if isinstance(r, LevelCounts) and r.variable in census.sample.variables
    )
    rows: list[FlowStep | LevelCounts | CellCounts] = [safe.flow[-1], *levels]
    rows += (cell for cell in safe.cells if cell.by == by)
    return all(None not in (row.cases, row.referents) for row in rows)


def _rounded_rows(census: Census, by: str, rules: Disclosure) -> Dataset | None:
    """The dataset, with each cell of the model's table scaled to its rounded count. None if one is small.

    The incomplete rows enter some rates, so they are one more cell, which counts as empty if it is small.
    """
    dataset, sample = census.dataset, census.sample_by(by)
    columns = [np.unique(values_or_codes(c), return_inverse=True)[1] for c in sample.variables.values()]
    cell: Ints = np.zeros(len(dataset), int)
    patterns = np.ravel_multi_index(columns, [codes.max() + 1 for codes in columns])
    cell[np.isin(row_numbers(dataset), row_numbers(sample))] = 1 + np.unique(patterns, return_inverse=True)[1]
    cases = dataset.people * np.nan_to_num(dataset.case)
    others = dataset.people * np.nan_to_num(1 - dataset.case if dataset.time is None else dataset.time)

    def factors(amounts: Floats, of_time: bool = False) -> Floats:
        true = np.bincount(cell, amounts)
        rounded = np.array([coarse(n) if of_time else shown(n, rules) or 0 for n in true], float)
        return np.divide(rounded, true, out=rounded * 0 + (np.arange(len(true)) == 0), where=true > 0)

    of_cases, of_others = factors(cases), factors(others, dataset.time is not None)
    if not (of_cases[1:].all() and of_others[1:].all()):
        return None
    if (of_cases == 1).all() and (of_others == 1).all():
        return dataset
    of_cases, of_others = of_cases * (1 + 1e-12), of_others * (1 + 1e-12)  # the flow rounds its sums down
    if dataset.time is not None:
        return replace(dataset, case=dataset.case * of_cases[cell], time=dataset.time * of_others[cell])
    people = dataset.people * np.where(dataset.case == 1, of_cases[cell], of_others[cell])
    return replace(dataset, people=people).take(np.flatnonzero(people))


def _analysed_again(
    census: Census, dataset: Dataset, project: Project, screened: tuple[Part, ...] = ()
) -> Findings | None:
    fresh = Findings(census.findings.place, census.findings.method, parts=screened)
    try:
        return from_prepared(project, census.assumptions, True, Handover(fresh, dataset))
    except InputError:  # an assumed value may fit the exact counts and not the rounded ones
        return None


def _with_estimates(findings: Findings, again: Findings, by: str) -> Findings:
    """Takes from `again` all that was estimated for the subgroups of `by` or, without one, for everybody."""
    names = {part.name for part in findings.parts if part.by == by}
    models = {part.name: part.coefficients for part in again.parts}

    def merged(field: str) -> Iterator[object]:
        yield from (each for each in getattr(findings, field) if each.contrast not in names)
        yield from (each for each in getattr(again, field) if each.contrast in names)

    return replace(
        findings,
        results=(
            *(row for row in findings.results if row.contrast not in names),
            *(_marked(row) for row in again.results if row.contrast in names),
        ),
        coefficients=findings.coefficients if by else again.coefficients,
        parts=tuple(
            replace(part, coefficients=models.get(part.name, ())) if part.name in names else part
            for part in findings.parts
        ),
        **{field: tuple(merged(field)) for field in _ALONG_AXES},  # type: ignore[arg-type]
    )
