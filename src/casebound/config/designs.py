"""One declaration for each design."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from casebound.config.assumptions import Assumption
from casebound.config.declaration import Name, Number, Text
from casebound.config.options import CaseBaseData, CaseControlData, InBase
from casebound.config.stages import PREPARE, READING, WORDING
from casebound.config.studies import CaseControlStudy, RateStudy, SetStudy, Study, StudyWithAges
from casebound.errors import Problem, suggestion


def _moment_kind(value: Any) -> str:
    is_date = isinstance(value, date) or (isinstance(value, str) and value[1:].count("-") == 2)
    return "<date>" if is_date else "<number>"


Moment = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[date, Tag("<date>")], Discriminator(_moment_kind)
]


class ClassicStudy(StudyWithAges):
    """Controls drawn from those who are not cases at the end."""

    takes = ("tau", "incidence")
    standardizes = True
    takes_weights = True

    design: Annotated[Literal["classic"], PREPARE]
    strata: Annotated[Text | None, PREPARE] = None
    """The column within whose levels controls were sampled."""


class MatchedStudy(SetStudy):
    """Controls matched to each case, but not on time."""

    takes = ("reference_risk", "tau", "incidence")

    design: Annotated[Literal["matched"], PREPARE]

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        yield from super().objections(name, assumption)
        if assumption.tau not in (None, "unknown", "rare"):
            yield (
                f"'{name}' gives a value of tau, which a matched study cannot use, because matching distorts "
                "the controls. Declare reference_risk, or tau: unknown or tau: rare."
            )
        variables = self.formula.variables
        for variable in assumption.at or ():
            if variable not in variables:
                cure = suggestion(variable, variables)
                yield f"'{name}' sets '{variable}' under `at`, but that is not in the model. {cure}"


class DensityStudy(SetStudy):
    """Controls drawn from those still at risk when each case arose."""

    takes = ("sampling_fraction", "at_risk", "incidence")

    design: Annotated[Literal["density"], PREPARE]
    time: Annotated[Text | None, PREPARE] = None
    """The column with each set's time: a number or a date."""
    periods: Annotated[dict[Name, tuple[Moment, Moment]], PREPARE] = {}
    """`name: [start, end]`. A period holds the sets after its start, up to and including its end."""
    strata: Annotated[Text | None, PREPARE] = None
    """The column on which sets were matched besides time."""
    time_unit: Annotated[Text | None, WORDING] = None
    """What the report calls one unit of time, such as `day`."""

    @field_validator("periods")
    @classmethod
    def _periods_run_forward(cls, periods: dict[str, tuple[Any, Any]]) -> dict[str, tuple[Any, Any]]:
        for name, (start, end) in periods.items():
            if isinstance(start, date) != isinstance(end, date):
                raise ValueError(f"period '{name}' mixes a date and a number.")
            if start >= end:
                raise ValueError(f"period '{name}' must end after it starts.")
        return periods

    @model_validator(mode="after")
    def _periods_have_a_time(self) -> Self:
        if self.periods and not self.time:
            raise ValueError("`periods` needs `time`, the column with each set's time.")
        for name in (name for name, ends in self.periods.items() if self.age_spans.get(name, ends) != ends):
            raise ValueError(f"'{name}' is both a period and an age span, with different ends. Rename one.")
        return self

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        yield from super().objections(name, assumption)
        if self.cluster and self.include and not assumption.incidence:
            yield (
                f"under `include`, '{name}' needs the included share of each risk set, which controls from "
                "the cases' own clusters misjudge. So it cannot go with `cluster`. Declare `incidence`, or "
                "give an extract and numbers at risk of the included people alone."
            )
        if not (mortality := assumption.mortality) or assumption.incidence:
            return
        if not self.periods:
            yield f"'{name}' has other deaths, which count from a period's start. Add `time` and `periods`."
        in_dates = any(isinstance(start, date) for start, _ in self.periods.values())
        other_unit = "year" not in (self.time_unit or "year").casefold()
        if mortality.table and (in_dates or other_unit):
            yield (
                f"'{name}' has other deaths by age, so `time` and `periods` must be ages in years. Derive "
                "the age at each set's time, or give `mortality` as one rate per unit of time."
            )
        if mortality.by not in (None, self.strata):
            yield f"'{name}' has other deaths by '{mortality.by}', so the study needs strata: {mortality.by}."


class CaseBaseStudy(CaseControlStudy):
    """Cases, and a sample of everyone, diseased or not."""

    standardizes = True

    design: Annotated[Literal["case_base"], PREPARE]
    data: Annotated[CaseBaseData, READING]  # type: ignore[assignment]
    """A file, or `{cases: file, base: file}` linked by `id`."""
    in_base: Annotated[InBase | None, PREPARE] = None

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if isinstance(self.data, str):
            if self.in_base is None:
                yield Problem("`in_base` is missing. Write, for example, in_base: {column: base, value: 1}.")
        elif self.id is None:
            yield Problem("`id` is missing. It names the column that links the case and base files.")
        elif self.in_base or self.count:
            key = "in_base" if self.in_base else "count"
            yield Problem(f"`{key}` has no meaning with linked case and base files. Remove it.", (key,))


class PersonTimeStudy(RateStudy):
    """Events with the person-time in which they arose."""

    design: Annotated[Literal["person_time"], PREPARE]
    data: Annotated[Text, READING]
    events: Annotated[Text, PREPARE]
    person_time: Annotated[Text, PREPARE]
    relative: Annotated[bool, PREPARE] = False
    """The column holds only shares of the person-time, so there is a ratio but no rate."""

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.relative and self.follow_up is not None:
            yield Problem("shares of person-time give no risk, so remove `follow_up`.", ("follow_up",))


class BaseSeriesStudy(RateStudy, StudyWithAges):
    """Referents drawn from all the person-time."""

    takes = ("total_person_time", "overall_rate", "incidence")
    takes_weights = True

    design: Annotated[Literal["base_series"], PREPARE]
    data: Annotated[CaseControlData, READING]


class ScenarioStudy(Study):
    """No data: what each way of choosing controls would estimate in a declared population."""

    takes = ("population",)

    design: Annotated[Literal["scenario"], PREPARE]

    @model_validator(mode="after")
    def _has_a_population(self) -> Self:
        if not self.assume:
            raise ValueError("a scenario needs `assume`, naming an assumption that declares a `population`.")
        return self


AnyStudy = Annotated[
    ClassicStudy
    | MatchedStudy
    | DensityStudy
    | CaseBaseStudy
    | PersonTimeStudy
    | BaseSeriesStudy
    | ScenarioStudy,
    Field(discriminator="design"),
]
