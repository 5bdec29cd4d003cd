"""Which coefficients may be released. Never the intercept, whose standard error gives its counts."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.formula_syntax import Mention
from casebound.estimands.cells import on_a_scale
from casebound.extracts.table import Levels
from casebound.models.basis import Term
from casebound.models.model import Model
from casebound.preparation.sample import Sample
from casebound.release.census import columns_of
from casebound.release.crude import is_crude
from casebound.release.people import discordant_sets, fewest_unusual, people_in, recorded_rows
from casebound.release.withholding import Verdicts


def released_terms(verdicts: Verdicts) -> dict[str, float]:
    """Names the main model's coefficients that may be shown, each with the fewest people behind it."""
    census, limit = verdicts.census, verdicts.limit
    if verdicts.near.wholly or not census.findings.coefficients:
        return {}
    sample, study = census.sample, census.study
    matrix = Model.of(study.formula, study.estimator, sample, census.design.regression).matrix
    fewest: dict[str, float] = {}
    columns = zip(matrix.terms, matrix.build(sample.variables).T, strict=True)
    for _, together in groupby(columns, lambda pair: pair[0].written):
        terms, values = zip(*together, strict=True)
        rows = np.flatnonzero(recorded_rows(sample, terms[0].variables))
        recorded, block = sample if len(rows) == len(sample) else sample.take(rows), np.array(values)[:, rows]
        # Those at a factor's reference level are in every one of its coefficients.
        shared = (
            _at(recorded, np.count_nonzero(block, axis=0) == 0) if np.isin(block, (0, 1)).all() else np.inf
        )
        fewest |= {
            t.name: min(shared, _varying(recorded, column)) for t, column in zip(terms, block, strict=True)
        }
    crossed = {term.variables for term in matrix.terms if len(term.variables) > 1}
    thin = {name for names in crossed if _smallest_cell(sample, names) < limit for name in names}
    hidden = set(_of_withheld(verdicts))

    def is_safe(term: Term) -> bool:
        mentions = [piece for piece in term.pieces if isinstance(piece, Mention)]
        gives_away = any(m in hidden or Mention(m.column) in hidden or m.column in thin for m in mentions)
        return bool(mentions) and not gives_away and fewest[term.name] >= limit

    return {term.name: fewest[term.name] for term in matrix.terms if is_safe(term)}


def _at(sample: Sample, rows: Mask) -> float:
    return min(*people_in(sample, rows), *discordant_sets(sample, rows), np.inf)


def _varying(sample: Sample, column: Floats) -> float:
    """The fewest cases or referents who lack their commonest value or, of two values, have either."""
    values, codes = np.unique(column, return_inverse=True)
    if len(values) <= 2:
        return min(_at(sample, codes == 0), _at(sample, codes != 0))
    return fewest_unusual(sample, codes)


def _smallest_cell(sample: Sample, names: frozenset[str]) -> float:
    columns = [sample.variables[name] for name in sorted(names) if not on_a_scale(sample.variables[name])]
    if len(columns) < 2:
        return np.inf
    values = np.column_stack([c.codes if isinstance(c, Levels) else c.values for c in columns])
    cells, cell = np.unique(values, axis=0, return_inverse=True)
    if len(cells) < np.prod([len(np.unique(column)) for column in values.T]):
        return 0
    recorded = recorded_rows(sample, names)
    return min(min(people_in(sample, recorded & (cell.ravel() == each))) for each in range(len(cells)))


def _of_withheld(verdicts: Verdicts) -> Iterator[Mention]:
    """Names the levels, or whole columns, whose coefficients would give a withheld estimate."""
    census = verdicts.census
    for name in verdicts.parts:
        part = census.parts[name]
        variables = census.study.contrasts[part.contrast].reference
        if part.role == "level" and isinstance(census.sample.variables[next(iter(variables))], Levels):
            yield from (Mention(variable, str(part.level)) for variable in variables)
        elif part.role in ("contrast", "level"):
            yield from map(Mention, variables)
        elif part.by and any({part.by, *variables} <= columns_of(c) for c in census.findings.coefficients):
            yield from map(Mention, (part.by, *variables))
    for row in (row for row in census.findings.results if row.stratum and row.id in verdicts.reasons):
        if is_crude(row.quantity, census.findings):
            continue
        if census.where(row).by is None and row.contrast not in verdicts.parts:
            yield Mention(str(census.study.strata))
            if row.quantity == census.findings.method.ratio and not census.parts[row.contrast].by:
                yield from map(Mention, census.study.contrasts[census.parts[row.contrast].contrast].reference)
