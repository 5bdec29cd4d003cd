"""The `cohort` of a density study: who is followed, from when to when, and how their controls are drawn."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from casebound.config.declaration import Declaration, Number, Text, Whole
from casebound.config.derivation_order import columns_in, from_quantiles, out_of_order
from casebound.config.options import Read
from casebound.config.preparing import Derivation, Expression, Join
from casebound.config.stages import Mark
from casebound.errors import Key, Problem

CASE, SET, TIME, AT_RISK, INDEX = SUPPLIED = ("case", "set", "time", "at_risk", "index")
"""The columns that sampling adds to the cohort's. `index` exists only where the times are dates."""

DAYS_IN = {"day": 1.0, "year": 365.25}

_DATA, _DESIGN = Mark("cohort", "data"), Mark("cohort", "model")


def _date_as_expression(value: Any) -> Any:
    """Reads a bare 2020-12-31 as that date, which an expression would take for a subtraction."""
    try:
        return f'date("{date.fromisoformat(str(value))}")' if "-" in str(value) else value
    except ValueError:
        return value


def _not_negative(caliper: float) -> float:
    if caliper < 0:
        raise ValueError(f"a caliper reaches both ways, so it cannot be negative. Write {-caliper:g}.")
    return caliper


def _form(value: Any) -> str:
    return "<word>" if isinstance(value, str) and value[:1].isalpha() else "<number>"


_WORD, _NUMBER = Tag("<word>"), Tag("<number>")
Time = Annotated[Expression, BeforeValidator(_date_as_expression)]
Times = Annotated[
    tuple[Time, ...],
    BeforeValidator(
        lambda value: value if isinstance(value, list | tuple) else [value],
        json_schema_input_type=str | float | list[str | float],
    ),
]
Matching = Annotated[
    Annotated[Literal["exact"], _WORD] | Annotated[Number, AfterValidator(_not_negative), _NUMBER],
    Discriminator(_form),
]
Controls = Annotated[
    Annotated[Literal["all"], _WORD] | Annotated[Whole, Field(ge=1), _NUMBER], Discriminator(_form)
]


class Ends(Declaration):
    """The times that can end follow-up, each missing for those to whom it never happened. The first does."""

    case: Annotated[Times, Field(min_length=1)]
    competing: Times = ()
    """Deaths from other causes, and whatever else rules out becoming a case."""
    censored: Times = ()


class Cohort(Declaration):
    """The people from whom a density study draws its cases and controls."""

    data: Annotated[Text, _DATA]
    """A file with a row for each person or, with `id`, for each spell of follow-up."""
    id: Annotated[Text | None, _DESIGN] = None
    read: Annotated[Read, _DATA] = Read.model_construct(set())
    join: Annotated[tuple[Join, ...], _DATA] = ()
    derive: Annotated[dict[Text, Derivation], _DESIGN] = {}
    include: Annotated[dict[Text, Expression], _DESIGN] = {}
    entry: Annotated[Time | None, _DESIGN] = None
    """When follow-up starts. Where times are numbers, it is 0 by default."""
    ends: Annotated[Ends | None, _DESIGN] = None
    exit: Annotated[Time | None, _DESIGN] = None
    """In place of `ends`: when follow-up stops, with `case` and `competing` to say why."""
    case: Annotated[Expression | None, _DESIGN] = None
    """A condition, such as status == 1."""
    competing: Annotated[Expression | None, _DESIGN] = None
    since: Annotated[Time | None, _DESIGN] = None
    """With dates, the origin of the time scale. Without it, the scale is calendar time."""
    controls: Annotated[Controls, _DESIGN]
    """How many are drawn for each case, or `all`."""
    match: Annotated[dict[Text, Matching], _DESIGN] = {}
    """For each column, `exact` or a caliper: the most by which a control may differ, in days for dates."""

    @model_validator(mode="after")
    def _follow_up_is_stated_once(self) -> Self:
        if self.ends and (self.exit or self.case or self.competing):
            raise ValueError("`ends` stands in place of `exit`, `case` and `competing`. Keep one way.")
        if not (self.ends or (self.exit and self.case)):
            raise ValueError(
                "say how follow-up ends: with a time for each way, as in ends: {case: diagnosed, censored: "
                "left}, or with a time and a status, as in exit: stop and case: status == 1."
            )
        return self

    @property
    def has_competing(self) -> bool:
        return bool(self.competing or (self.ends and self.ends.competing))

    @property
    def exact(self) -> list[str]:
        return [name for name, how in self.match.items() if how == "exact"]

    @property
    def calipers(self) -> dict[str, float]:
        return {name: how for name, how in self.match.items() if how != "exact"}

    @property
    def times(self) -> dict[Key, str]:
        """Returns each expression that gives a time, by its key."""
        single: dict[Key, str | None] = {("entry",): self.entry, ("since",): self.since, ("exit",): self.exit}
        ends = dict(self.ends or {})
        return {key: text for key, text in single.items() if text} | {
            ("ends", way, position): text for way in ends for position, text in enumerate(ends[way])
        }

    @property
    def conditions(self) -> dict[Key, str]:
        stated = (("case", self.case), ("competing", self.competing))
        return {(key,): text for key, text in stated if text}

    @property
    def names(self) -> list[str]:
        """Lists the columns that its keys name, and those that it supplies."""
        stated = (
            *self.derive.values(),
            *self.include.values(),
            *self.times.values(),
            *self.conditions.values(),
        )
        return [*self.derive, *self.match, *SUPPLIED, *(name for each in stated for name in columns_in(each))]

    def problems(self) -> Iterator[Problem]:
        """Yields the mistakes that show when its keys are read together, by keys that start within it."""
        yield from out_of_order(self.join, self.derive, self.include, {})
        for name in from_quantiles(self.derive)[:1]:
            message = "quantiles are those of the sampled controls. Move this to the study's own `derive`."
            yield Problem(message, ("derive", name))
        if self.id in self.match:
            yield Problem("nobody is their own control, so `id` cannot be matched on.", ("match", self.id))


def supplied_keys(written: Any) -> dict[str, Any]:
    """Returns the keys of a study that its cohort stands in for. Checking the cohort finds any mistake."""
    named = (
        {key: v for key, v in written.items() if v and isinstance(v, str)}
        if isinstance(written, dict)
        else {}
    )
    rows = {"data": named.get("data", "cohort"), "id": named.get("id")}
    return rows | {"outcome": {"column": CASE, "case": 1}, "set": SET, "time": TIME}


def unit_of(time_unit: str | None) -> str:
    """Returns `day` or `year` for the ways to write them, such as `person-years`. Days are the default."""
    return (time_unit or "day").casefold().removeprefix("person").strip("- ").removesuffix("s")
