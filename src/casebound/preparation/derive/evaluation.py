"""Works out an expression for every row, from its checked tree. Missing values spread as they do in SQL."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from typing import Protocol

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.expression import EQUALITIES, ORDERINGS, Named, Operation, Tree, parse_expression
from casebound.errors import InputError, Key, Problem
from casebound.extracts.table import Column, Kind, Levels, Numbers, Request, Table
from casebound.preparation.derive import calendar
from casebound.preparation.derive.comparison import among, are_dates, compared, filled
from casebound.preparation.derive.needs import argument_kind
from casebound.results.notes import Note
from casebound.times import in_days

_ARITHMETIC: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "abs": np.abs,
    "np.log": np.log,
    "np.sqrt": np.sqrt,
}
_UNDEFINED = {
    "/": "this divides by zero",
    "np.log": "this takes the logarithm of 0 or less",
    "np.sqrt": "this takes the square root of a negative number",
}
_DAYS = (-719_162, 2_932_897)  # the years 1 to 9999


Among = Callable[[Column, str, Sequence[float | str]], Floats]


class ExpressionRows(Protocol):
    """What an expression is worked out on: a study's rows, or those of a further file."""

    table: Table
    notes: list[Note]

    def column(self, request: Request) -> Column: ...

    def of_case(self, column: Column, name: str, key: Key) -> Column: ...


def evaluate(
    text: str, rows: ExpressionRows, key: Key, wanted: Kind = Kind.ANY, open_rows: Mask | None = None
) -> Column:
    open_rows = np.ones(len(rows.table), bool) if open_rows is None else open_rows
    return _Evaluation(rows, key, open_rows, among).value(parse_expression(text), wanted)


def numbers_from(text: str, rows: ExpressionRows, key: Key, open_rows: Mask, wanted: Kind) -> Numbers:
    """Works out an expression that must give numbers or dates, at least for the `open_rows`."""
    return _Evaluation(rows, key, open_rows, among).numbers(parse_expression(text), wanted)


def holds(text: str, rows: ExpressionRows, key: Key, open_rows: Mask, among: Among = among) -> Floats:
    """Returns a condition's 1, 0 or NaN. Only `open_rows` need an answer, so only they can cause an error."""
    return _Evaluation(rows, key, open_rows, among).condition(parse_expression(text))


@dataclass(frozen=True)
class _Evaluation:
    rows: ExpressionRows
    key: Key
    open_rows: Mask
    among: Among

    def value(self, tree: Tree, wanted: Kind) -> Column:
        if isinstance(tree, Named):
            return self.rows.column(Request(tree.column, wanted, self.key))
        if isinstance(tree, float):
            return Numbers(np.full(len(self.open_rows), tree))
        if isinstance(tree, str):
            return Levels(np.zeros(len(self.open_rows), np.int32), (tree,))
        try:
            with np.errstate(all="ignore"):
                return self._operation(tree, argument_kind(tree, wanted))
        except InputError:
            raise
        except ValueError as error:
            raise InputError(Problem(str(error), self.key)) from None

    def condition(self, tree: Tree) -> Floats:
        column = self.numbers(tree, Kind.AMOUNT)
        self._refuse(
            ~column.missing & (column.values != 0) & (column.values != 1),
            f"{_called(tree)} is neither true nor false (1 or 0). Write a comparison in full, as in x > 0 or "
            "x in [1, 2].",
        )
        return column.values

    def _operation(self, operation: Operation, kind: Kind) -> Column:
        name, arguments = operation.name, operation.arguments
        if name in ("and", "or"):
            return Numbers(self._joined(arguments, decisive=float(name == "or")))
        if name == "not":
            return Numbers(1 - self.condition(arguments[0]))
        if name in (*EQUALITIES, "in"):
            equal = self._equal(arguments, kind)
            return Numbers(1 - equal if name == "!=" else equal)
        if name == "is_missing":
            return Numbers(self.value(arguments[0], kind).missing.astype(float))
        if name == "if_missing":
            first = self.value(arguments[0], kind)
            return filled(first, self._within(first.missing).value(arguments[1], kind))
        if name == "of_case":
            return self.rows.of_case(self.value(arguments[0], kind), _called(arguments[0]), self.key)
        if name == "date":
            return Numbers(self._date(arguments), dates=True)
        if name in ("years", "days", "year"):
            return Numbers(self._from_dates(name, *map(self._days, arguments)))
        columns = [self.numbers(each, kind) for each in arguments]
        if name in ORDERINGS:
            return Numbers(compared(name, *columns))
        if name in ("min", "max"):
            values = reduce(np.minimum if name == "min" else np.maximum, (each.values for each in columns))
            return Numbers(values, are_dates(columns))
        return self._arithmetic(name, columns)

    def _joined(self, conditions: tuple[Tree, ...], decisive: float) -> Floats:
        """Evaluates `or`, which one true decides, or `and`, which one false does, despite any gaps."""
        decided, missing = np.zeros((2, len(self.open_rows)), bool)
        for tree in conditions:
            values = self._within(~decided).condition(tree)
            decided, missing = decided | (values == decisive), missing | np.isnan(values)
        return np.select([decided, missing], [decisive, np.nan], 1 - decisive)

    def _equal(self, arguments: tuple[Tree, ...], kind: Kind) -> Floats:
        first, *others = sorted(arguments, key=lambda tree: isinstance(tree, float | str))
        if listed := [tree for tree in others if isinstance(tree, float | str)]:
            return self.among(self.value(first, kind), _called(first), listed)
        return compared("==", self.value(first, kind), self.value(others[0], kind))

    def _arithmetic(self, name: str, columns: list[Numbers]) -> Numbers:
        dates = [column.dates for column in columns]
        if name == "-" and all(dates):
            return Numbers(np.floor(columns[0].values) - np.floor(columns[1].values))
        if any(dates) and not ((name == "+" and not all(dates)) or (name == "-" and dates[0])):
            raise ValueError(
                "days can be added to a date, or taken from it. Otherwise use years, days or year."
            )
        if name in ("+", "-") and any(calendar.look_like_dates(column.values) for column in columns):
            raise ValueError(
                "these numbers look like dates written as 20201231, which cannot be added or subtracted as "
                "numbers. Write days(first, last), or date(x) for each, as in date(x) + 30."
            )
        values = _ARITHMETIC[name](*(column.values for column in columns))
        missing = reduce(np.logical_or, (column.missing for column in columns))
        sound = (values >= _DAYS[0]) & (values < _DAYS[1]) if any(dates) else np.isfinite(values)
        self._refuse(
            ~sound & ~missing,
            f"{_UNDEFINED.get(name, 'the result is too large, or is not a real number')}. Correct the value, "
            "or list it under missing.codes if it means unknown.",
        )
        return Numbers(np.where(missing | ~sound, np.nan, values), any(dates))

    def _date(self, arguments: tuple[Tree, ...]) -> Floats:
        if isinstance(text := arguments[0], str) and len(arguments) == 1:
            try:
                return np.full(len(self.open_rows), float(in_days(date.fromisoformat(text))))
            except ValueError:
                raise ValueError(f'{text!r} is not a date. Write it as in date("2020-12-31").') from None
        if len(arguments) == 1:
            return np.floor(self._days(arguments[0]))
        parts = [self.numbers(each, Kind.AMOUNT).values for each in arguments]
        days = calendar.date_of(*parts)
        self._refuse(np.isnan(days) & ~np.isnan(sum(parts)), "this year, month and day are not a date.")
        return days

    def _from_dates(self, name: str, *dates: Floats) -> Floats:
        if name == "year":
            return calendar.year_of(*dates)
        if name == "days":
            return np.floor(dates[1]) - np.floor(dates[0])
        years = calendar.completed_years(*dates)
        if (negative := (years < 0) & self.open_rows).any():
            where = self.rows.table.locate(negative)
            self.rows.notes.append(Note.of("negative_years", column=self.key[:2][-1], where=where))
        return years

    def _days(self, tree: Tree) -> Floats:
        return dates_in(self.numbers(tree, Kind.TIME), _called(tree), self.key)

    def numbers(self, tree: Tree, kind: Kind) -> Numbers:
        if not isinstance(column := self.value(tree, kind), Numbers):
            message = (
                f"{_called(tree)} is text, where a number, a date or a condition is needed. Write a number "
                'without quotes, and a date as in date("2020-12-31").'
            )
            raise InputError(Problem(message, self.key))
        return column

    def _within(self, rows: Mask) -> "_Evaluation":
        return replace(self, open_rows=self.open_rows & rows)

    def _refuse(self, rows: Mask, reason: str) -> None:
        if (rows := rows & self.open_rows).any():
            raise InputError(Problem(f"{self.rows.table.locate(rows)}: {reason}", self.key))


def dates_in(column: Numbers, name: str, key: Key) -> Floats:
    if not (column.dates or column.missing.all()):
        cure = "For a year alone, derive a date as in date(birth_year, 7, 1)."
        if column.serials:
            cure = "They look like a spreadsheet's numbers for dates: give the column a date format there."
        raise InputError(Problem(f"{name} holds numbers, where dates are needed. {cure}", key))
    return column.values


def _called(tree: Tree) -> str:
    if isinstance(tree, Operation):
        return f"the result of `{tree.name}`"
    return f"'{tree.column}'" if isinstance(tree, Named) else repr(tree).removesuffix(".0")
