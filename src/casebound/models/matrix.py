"""The model matrix, built by formulaic a run of rows at a time."""

import re
from collections.abc import Callable, Collection
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from math import prod
from typing import Self, cast

import numpy as np

from casebound import limits
from casebound.arrays import Floats, Ints
from casebound.config.formula import Formula
from casebound.config.formula_syntax import NEEDS_INTERCEPT
from casebound.errors import InputError, Problem, SparseDataError, listing
from casebound.extracts.table import Levels, Numbers, erasure
from casebound.models.basis import Term
from casebound.preparation.bands import Bands
from casebound.preparation.completed import Variables
from casebound.threads import side_by_side

_CELLS_AT_ONCE = 2_000_000


def factors_of(formula: Formula) -> list[list[str]]:
    """The code of each factor of each term, once the formula's products are multiplied out."""
    from casebound.models.engine import parsed

    return [[factor.expr for factor in term.factors] for term in parsed(formula.code) if str(term) != "1"]


@dataclass(frozen=True)
class Spline:
    written: str  # such as "ns(age, df=3)"
    knots: tuple[float, ...]  # the outer two included
    quantiles: tuple[float, ...]  # of the people, if the inner knots were placed far from them


class ModelMatrix:
    """Learns the model's columns from the analysed rows, and then builds them for any rows.

    `absorbed` names factors that are constant within matched sets. Their main effects cannot be estimated,
    but their interactions must be coded as if the main effects were there.
    """

    def __init__(
        self,
        formula: Formula,
        variables: Variables,
        people: Floats,
        intercept: bool = True,
        absorbed: Collection[str] = (),
    ) -> None:
        from casebound.models.engine import evaluated, parsed

        self.formula = formula
        _check_size(formula, variables, intercept)
        written = [str(term) for term in parsed(formula.code)]
        if intercept and "1" not in written:
            raise InputError(Problem(NEEDS_INTERCEPT, ("model",)))
        margins = [f"C({formula.alias(v)})" if v in formula.factors else formula.alias(v) for v in absorbed]
        hidden = [*(margin for margin in margins if margin not in written), *([] if intercept else ["1"])]
        whole = parsed(" + ".join([formula.code, *margins]))
        spec = evaluated(formula, whole, variables, _learning_rows(formula, people)).model_spec
        columns = [
            (term, spec.column_names[i])
            for term, at in spec.term_indices.items()
            if str(term) not in hidden
            for i in at
        ]
        if not columns:
            raise InputError(Problem("the model has no term left to estimate.", ("model",)))
        self.terms = tuple(
            Term(
                self._named(name),
                self._named(str(term)),
                formula.used_in(str(term)),
                formula.pieces(name) if str(term) != "1" else (),
            )
            for term, name in columns
        )
        self.splines = tuple(
            Spline(formula.restore(code), tuple(sorted({*state["knots"]})), tuple(state.get("quantiles", ())))
            for code, state in spec.transform_state.items()
            if "knots" in state
        )
        if len(people) * len(columns) > limits.MODEL_CELLS:
            message = f"rows × coefficients passes the limit of {limits.MODEL_CELLS:,}. Simplify the model."
            raise InputError(Problem(message, ("model",)))
        # A column of numbers that enters as it is needs only copying, which is several times quicker.
        plain = {formula.alias(name): name for name, c in variables.items() if isinstance(c, Numbers)}
        self._whole_spec, self._sources = spec, [(term, plain.get(name)) for term, name in columns]
        self._plan()

    def _plan(self) -> None:
        self._copied = {i: name for i, (_, name) in enumerate(self._sources) if name}
        self._derived = [i for i, term in enumerate(self.terms) if term.variables and i not in self._copied]
        derived_terms = list(dict.fromkeys(self._sources[i][0] for i in self._derived))
        self._spec = self._whole_spec.subset(derived_terms, ordering="none") if derived_terms else None

    def subset(self, wanted: Callable[[Term], bool]) -> Self:
        """A copy with only the wanted columns, coded as here. A written term's columns stay together."""
        part, kept = copy(self), list(map(wanted, self.terms))
        part.terms, part._sources = tuple(compress(self.terms, kept)), list(compress(self._sources, kept))
        part._plan()
        return part

    @property
    def constant(self) -> "ModelMatrix":
        """The matrix of the same model without bands of time."""
        return self

    def in_each_band(self, rows: Floats) -> Floats:
        """Takes rows of the `constant` matrix. With bands, each gains an axis of them, the last but one."""
        return rows

    def build(self, variables: Variables, order: Ints | None = None, band: Ints | None = None) -> Floats:
        """The column-major matrix of all rows, or those at `order`. An undefined term is NaN or ±∞.

        A model with bands of time needs the `band` of each row that is built.
        """
        from casebound.models.engine import evaluated

        size = len(next(iter(variables.values())).missing if order is None else order)
        matrix = np.empty((size, len(self.terms)), order="F")
        matrix[:, 0] = 1  # the intercept, unless the model has none and a term takes its place below

        def fill(position: int) -> None:
            values = cast(Numbers, variables[self._copied[position]]).values
            matrix[:, position] = values if order is None else values[order]

        list(side_by_side(fill, list(self._copied)))
        step = max(2_000, _CELLS_AT_ONCE // len(self.terms))
        for chunk in (slice(start, start + step) for start in range(0, size, step) if self._derived):
            rows = chunk if order is None else order[chunk]
            matrix[chunk, self._derived] = np.asarray(evaluated(self.formula, self._spec, variables, rows))
        return matrix

    def _named(self, code: str) -> str:
        return self.formula.restore(code.replace("[T.", "[")) if code != "1" else "Intercept"


class BandedMatrix(ModelMatrix):
    """Repeats each column of a variable whose ratio changes. A copy is 0 outside its own band of time."""

    def __init__(self, constant: ModelMatrix, bands: Bands) -> None:
        self._constant, self.bands = constant, bands
        self.formula, self.splines = constant.formula, constant.splines
        terms, self._columns, inside = [], [], []
        for column, term in enumerate(constant.terms):
            for start, end in bands.of_variables(term.variables):
                suffix = (name := bands.name(start, end)) and f" ({name})"
                pieces = (*term.pieces, suffix) if suffix else term.pieces
                terms.append(replace(term, name=term.name + suffix, pieces=pieces))
                self._columns.append(column)
                inside.append((bands.edges[:-1] >= start) & (bands.edges[1:] <= end))
        self.terms, self._inside = tuple(terms), np.array(inside).T  # by band and column

    @property
    def constant(self) -> ModelMatrix:
        return self._constant

    def subset(self, wanted: Callable[[Term], bool]) -> Self:
        return type(self)(self.constant.subset(wanted), self.bands)

    def in_each_band(self, rows: Floats) -> Floats:
        return rows[..., None, self._columns] * self._inside

    def build(self, variables: Variables, order: Ints | None = None, band: Ints | None = None) -> Floats:
        assert band is not None, "a row of this model depends on its band of time"
        matrix = np.asfortranarray(self.constant.build(variables, order)[:, self._columns])
        with np.errstate(invalid="ignore"):  # an undefined term stays so
            matrix *= self._inside[band]
        return matrix


def _learning_rows(formula: Formula, people: Floats) -> Ints | slice:
    """The rows from which knots and centres are taken. A counted row is repeated for each of its people."""
    if not formula.learned:
        return slice(0, 2)
    if (people == 1).all():
        return slice(None)
    if people.sum() > limits.EXPANDED_ROWS:
        message = f"a spline or centred term allows `count` to add up to at most {limits.EXPANDED_ROWS:,}."
        raise InputError(Problem(message, ("model",)))
    return np.repeat(np.arange(len(people)), people.astype(int))


def _check_size(formula: Formula, variables: Variables, intercept: bool) -> None:
    """Refuses a factor that cannot vary, and a model too wide to build, before building it."""
    from pandas import unique  # numpy's would sort

    levels = {name: len(column.names) for name, column in variables.items() if isinstance(column, Levels)}
    if single := [name for name, count in levels.items() if count < 2]:
        cure = erasure(variables[single[0]]) or "Take it out of the model."
        message = f"{listing(single)} has one level in the analysed rows. {cure}"
        raise SparseDataError(Problem(message, ("model",)))

    def width(factor: str) -> int:
        if re.match(r"(bs|cr|ns|poly)\(", factor):
            return max([3, *(min(int(n), limits.SPLINE_COLUMNS) for n in re.findall(r"\b\d+\b", factor))])
        return max([1, *(count - 1 for name, count in levels.items() if formula.alias(name) in factor)])

    def cells(factor: str) -> int:
        """Into how many groups a factor splits the rows. A number does not split them."""
        for name, column in variables.items():
            if factor == f"C({formula.alias(name)})" and isinstance(column, Numbers):
                return len(unique(column.values))
            if factor in (formula.alias(name), f"C({formula.alias(name)})"):
                return levels.get(name, 1)
        return 2 if factor.startswith("C(") else 1

    terms = factors_of(formula)
    # An interaction of factors brings a column for each of its cells, even without its main effects.
    widest = max((prod(map(cells, term)) for term in terms), default=0)
    columns = max(widest, intercept + sum(prod(map(width, term)) for term in terms))
    if columns > limits.MODEL_COEFFICIENTS:
        message = f"the model has {columns:,} coefficients; the limit is {limits.MODEL_COEFFICIENTS:,}."
        raise InputError(Problem(message, ("model",)))
