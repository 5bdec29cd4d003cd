"""A population's rates by age, as a registry or a life table gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from casebound.config.declaration import Declaration, Number, Positive, Text
from casebound.config.options import BY_SHAPE, PLAIN, SECTION, ReadWithTotals, one_or_list
from casebound.config.preparing import Expression
from casebound.config.stages import BOUNDS, Mark
from casebound.config.values import describe, lower_end_first

OLDEST = 150  # years


@dataclass(frozen=True)
class AgeRates:
    """Band `i` runs from `edges[i]` up to, but not including, `edges[i + 1]`. The last edge may be inf."""

    edges: tuple[float, ...]
    rates: tuple[float, ...]  # of each band, per person-year; NaN where the table has none
    rows: tuple[int, ...] = ()  # the file's row of each band; none for a single rate
    column: str = ""
    reasons: tuple[str, ...] = ()  # for each band, why it has no rate, or ""


def _number_or_column(value: Any) -> str:
    return "<column>" if isinstance(value, str) else "<several>" if isinstance(value, dict) else "<number>"


Factor = Annotated[
    Annotated[Positive, Tag("<one>")]
    | Annotated[tuple[Positive, Positive], AfterValidator(lower_end_first), Tag("<list>")],
    Discriminator(one_or_list),
]
Rate = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[Text, Tag("<column>")]
    | Annotated[dict[Text, Text], Field(min_length=1), Tag("<several>")],
    Discriminator(_number_or_column),
]


class RateTable(Declaration):
    """A file of rates by age, or one rate for all ages."""

    key: ClassVar[str]  # under an assumption
    _read: Mapping[str, AgeRates] | None = None
    _notes: tuple[Any, ...] = ()

    table: Annotated[Text | None, BOUNDS] = None
    """The file. Without it, `rate` is one number for all ages."""
    ages: Annotated[Text | None, BOUNDS] = None
    """The table's column of age bands, such as `50-54` and `85+`."""
    rate: Annotated[Rate, BOUNDS]
    """The table's column of rates, such a column for each level of `by`, or one rate."""
    per: Annotated[Positive, BOUNDS]
    """The person-years that a rate is for, such as 100000."""
    by: Annotated[Text | None, Mark("prepare", "assumption")] = None
    """A column of both the table and the extract, such as sex, for whose levels the rates are given."""
    where: Annotated[Expression | None, BOUNDS] = None
    """A condition for the rows to use, such as `year == 2019`."""
    read: Annotated[ReadWithTotals, BOUNDS] = ReadWithTotals.model_construct(set())
    """Overrides for what is otherwise detected in the file, such as the workbook's sheet."""

    @model_validator(mode="before")
    @classmethod
    def _says_what_a_rate_is_per(cls, data: Any) -> Any:
        if isinstance(data, dict) and "per" not in data and data.keys() <= cls.model_fields.keys():
            raise ValueError(
                "`per` is missing. Write per: 100000 for rates per 100,000 person-years, or per: 1 for rates "
                "per person-year."
            )
        return data

    @model_validator(mode="before")
    @classmethod
    def _a_year_may_name_a_column(cls, data: Any) -> Any:
        is_year = isinstance(data, dict) and data.get("table") and data.get("rate") in range(1800, 2200)
        return data | {"rate": str(data["rate"])} if is_year else data

    @model_validator(mode="after")
    def _is_a_table_or_one_rate(self) -> Self:
        if self.table and not (self.ages and self.rate_columns):
            raise ValueError("beside `table`, `ages` and `rate` name its columns of age bands and of rates.")
        needs_a_table = self.ages or self.by or self.where or self.read.model_fields_set or self.rate_columns
        if needs_a_table and not self.table:
            raise ValueError("`table` is missing. Without it, give only `per`, and `rate` as one number.")
        if isinstance(self.rate, dict) and not self.by:
            raise ValueError(
                "`by` is missing. Name the extract's column whose levels `rate` lists, such as sex."
            )
        if isinstance(self.rate, float) and self.rate < 0:
            raise ValueError(f"a rate cannot be negative, but this one is {self.rate:g}.")
        return self

    @property
    def rate_columns(self) -> Mapping[str, str]:
        """Maps each level of `by` to its column, or "" to the only column. A single rate has none."""
        if isinstance(self.rate, dict):
            return self.rate
        return {"": self.rate} if isinstance(self.rate, str) else {}

    def having_read(self, rates: Mapping[str, AgeRates], notes: Sequence[Any] = ()) -> Self:
        read = self.model_copy()
        read._read, read._notes = rates, tuple(notes)
        return read

    @property
    def notes(self) -> tuple[Any, ...]:
        """The notes that reading the table gave."""
        return self._notes

    @property
    def by_level(self) -> Mapping[str, AgeRates]:
        """Maps each level of `by`, or "" without one, to its rates. A table must have been read first."""
        if not isinstance(self.rate, str | dict):
            return {"": AgeRates((0, inf), (self.rate / self.per,))}
        assert self._read is not None
        return self._read

    def describe(self, unit: str = "person-years") -> str:
        """Returns words that complete "the incidence is …"."""
        if isinstance(self.rate, str | dict):
            rows = f", where {self.where}" if self.where else ""
            return f"as given by age{f' and {self.by}' if self.by else ''} in {self.table}{rows}"
        return f"{describe(self.rate)} per {describe(self.per)} {unit}"


class Incidence(RateTable):
    """The rate at which the population's members become cases."""

    key = "incidence"

    scale: Annotated[Factor, BOUNDS] = 1
    """Multiplies every rate: a number, or a range for a population that may differ from the table's."""


class Mortality(RateTable):
    """The rate at which the population's members die of other causes."""

    key = "mortality"

    exposed: Annotated[Factor, BOUNDS] = 1
    """Multiplies the exposed profile's rate: a number or a range."""


class CohortMortality(Declaration):
    """The competing deaths of the study's own cohort. `mortality: cohort` is short for it."""

    model_config = ConfigDict(serialize_by_alias=True)

    origin: Literal["cohort"] = Field(alias="from")
    exposed: Factor = 1
    """Multiplies the exposed profile's rate: a number or a range."""

    def describe(self, unit: str = "") -> str:
        return "the cohort's own"


def _stated_or_the_cohorts(value: Any) -> str:
    of_cohort = isinstance(value, str | CohortMortality) or (isinstance(value, dict) and "from" in value)
    return "<cohort>" if of_cohort else "<stated>"


def _long_form(value: Any) -> Any:
    return {"from": value} if isinstance(value, str) else value


AnyIncidence = Annotated[Annotated[Literal["cohort"], PLAIN] | Annotated[Incidence, SECTION], BY_SHAPE]
AnyMortality = Annotated[
    Annotated[Mortality, Tag("<stated>")]
    | Annotated[
        CohortMortality,
        BeforeValidator(_long_form, json_schema_input_type=Literal["cohort"] | CohortMortality),
        Tag("<cohort>"),
    ],
    Discriminator(_stated_or_the_cohorts),
]
