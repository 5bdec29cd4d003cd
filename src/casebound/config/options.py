"""The parts from which a study is declared."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from casebound import limits
from casebound.config.declaration import Declaration, Level, Number, Positive, Text, Whole
from casebound.config.stages import FIT, INTERVALS, PREPARE, READING, Mark


class Intervals(Declaration):
    """How intervals are made."""

    level: Annotated[Number, Field(ge=0.5, lt=1), Mark("fit", "intervals")] = 0.95
    draws: Annotated[Whole, Field(ge=100, le=limits.DRAWS), INTERVALS] = 10_000
    method: Annotated[Literal["calibrated", "published"], INTERVALS] = "calibrated"


def listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def one_or_list(value: object) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<one>"


Marks = Annotated[
    Annotated[Level, Tag("<one>")] | Annotated[tuple[Level, ...], Field(min_length=1), Tag("<list>")],
    Discriminator(one_or_list),
]


class Outcome(Declaration):
    """The column that tells cases from the rest, and its values for each."""

    column: Text
    case: Marks
    """The value that marks a case, or a list of them."""
    control: Marks | None = None
    """The same for a control. Rows with any other value are then left out."""


class InBase(Declaration):
    """The column that marks members of the base series, and its value for a member."""

    column: Text
    value: Level


class CasesAndControls(Declaration):
    cases: Text
    controls: Text


class CasesAndBase(Declaration):
    cases: Text
    base: Text


def _shape(value: object) -> str:
    return "<several>" if isinstance(value, dict | Declaration) else "<one>"


PLAIN, SECTION, BY_SHAPE = Tag("<one>"), Tag("<several>"), Discriminator(_shape)
"""These tell a plain value from a section of `key: value` entries, where a key takes either."""
CaseControlData = Annotated[Annotated[Text, PLAIN] | Annotated[CasesAndControls, SECTION], BY_SHAPE]
CaseBaseData = Annotated[Annotated[Text, PLAIN] | Annotated[CasesAndBase, SECTION], BY_SHAPE]
FollowUp = Annotated[
    Annotated[Positive, PLAIN] | Annotated[dict[Text, Annotated[Number, Field(ge=0)]], SECTION], BY_SHAPE
]
Label = Annotated[Annotated[Text, PLAIN] | Annotated[dict[Text, Text], SECTION], BY_SHAPE]
TextOrList = Annotated[
    Annotated[Text, PLAIN] | Annotated[tuple[Text, ...], Field(min_length=1), Tag("<list>")],
    Discriminator(one_or_list),
]


def _moment_kind(value: object) -> str:
    is_date = isinstance(value, date) or (isinstance(value, str) and value[1:].count("-") == 2)
    return "<date>" if is_date else "<number>"


Moment = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[date, Tag("<date>")], Discriminator(_moment_kind)
]


def _rising(cuts: tuple[Any, ...]) -> tuple[Any, ...]:
    if len({isinstance(cut, date) for cut in cuts}) > 1:
        raise ValueError("the times mix dates and numbers.")
    if not cuts or any(earlier >= later for earlier, later in pairwise(cuts)):
        raise ValueError("list the times at which the ratio changes, each once and in order, as in [2, 5].")
    return cuts


Cuts = Annotated[tuple[Moment, ...], AfterValidator(_rising)]


class Missing(Declaration):
    """What counts as missing, besides an empty cell, and what to do with such rows."""

    codes: Annotated[tuple[Level, ...] | dict[Text, tuple[Level, ...]], READING] = ()
    """Values that mean missing in every column, or such a list for each named column."""
    action: Annotated[Literal["drop", "refuse", "impute"], READING] = "drop"
    imputations: Annotated[Whole, Field(ge=2, le=limits.IMPUTATIONS), FIT] = 20
    """How many completed datasets are fitted, under `action: impute`."""
    using: Annotated[tuple[Text, ...], BeforeValidator(listed), PREPARE] = ()
    """Further columns that help to predict the missing values."""

    @property
    def imputes(self) -> bool:
        return self.action == "impute"

    @property
    def coded_columns(self) -> tuple[str, ...]:
        """Lists the columns that have their own list of codes."""
        return tuple(self.codes) if isinstance(self.codes, dict) else ()


class Read(Declaration):
    """Overrides for what is otherwise detected in the file."""

    keeps_totals: ClassVar[bool] = False
    lists_codes: ClassVar[bool] = False

    sheet: Text | None = None
    encoding: Text | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    """The row that holds the column names, counted from 1."""
    date_format: Text | None = None


class ReadWithTotals(Read):
    """For a table whose reader knows a row of totals when it sees one. In an extract, that is refused."""

    keeps_totals = True


class ReadCodes(Read):
    """For a code list, whose first and last rows are codes however unlike the others they look."""

    lists_codes = True


class Digits(Declaration):
    """How many decimals the report prints. Where none is given, each number gets those that it needs."""

    ratio: Annotated[Whole, Field(ge=0, le=6)] | None = None
    risk: Annotated[Whole, Field(ge=0, le=6)] | None = None
    """For risks, rates and their differences, on the scale on which they are printed."""
    p: Annotated[Whole, Field(ge=2, le=6)] | None = None


class Disclosure(Declaration):
    """Protection for small counts in everything under reports/."""

    suppress_below: Annotated[Whole, Field(ge=1)]
    round_to: Annotated[Whole, Field(ge=1)] = 1


class Screen(Declaration):
    """Columns of two values, such as the foods of an outbreak. It stands in place of a model."""

    columns: Annotated[tuple[Text, ...], BeforeValidator(listed), Field(min_length=1)]
    """Their names. In a pattern such as "salad_*", * stands for any text."""
    exposed: Level
    """The value that marks the exposed in every one of them."""
