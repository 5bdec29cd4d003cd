"""The keys of a study that several designs share. `designs.py` declares each design."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    computed_field,
    field_validator,
    model_validator,
)

from casebound.config.assumptions import Assumption
from casebound.config.contrasts import Contrast
from casebound.config.declaration import Declaration, Name, Number, Text, Whole
from casebound.config.formula import Formula, parse_formula
from casebound.config.options import (
    CaseControlData,
    CasesAndControls,
    Columns,
    FollowUp,
    Intervals,
    Label,
    Missing,
    Outcome,
    Read,
    listed,
)
from casebound.config.preparing import WIDE_OUTCOME, WIDE_SET, Derivation, Events, Expression, Join, Wide
from casebound.config.rate_tables import OLDEST
from casebound.config.stages import BOUNDS, FIT, INTERVALS, PREPARE, READING, WORDING, Mark
from casebound.config.values import ByGroup, ByStratum, GroupTable
from casebound.errors import Key, Problem

_ROLES = (
    "outcome",
    "in_base",
    "set",
    "id",
    "count",
    "for_each",
    "events",
    "person_time",
    "weights",
    "cluster",
)


@dataclass(frozen=True)
class Origin:
    """Where a study that is one of another's `alternatives` comes from."""

    study: str
    name: str
    changed: tuple[str, ...]  # the keys in which it differs
    model: str  # of the main analysis


class Study(Declaration):
    """The keys that every design has."""

    takes: ClassVar[tuple[str, ...]] = ()  # what its assumptions may declare
    _origin: Origin | None = None

    design: Annotated[str, PREPARE]
    title: Annotated[Text | None, WORDING] = None
    description: Annotated[Text | None, WORDING] = None
    """A few sentences shown under the title."""
    labels: Annotated[dict[Text, Label], WORDING] = {}
    """Words for the report: `name: label` for a column, level or contrast, or `column: {level: label}`."""
    assume: Annotated[tuple[Text, ...], BeforeValidator(listed), BOUNDS] = ()
    """The assumptions to report, side by side."""
    intervals: Annotated[Intervals, INTERVALS] = Intervals.model_construct(set())
    """Overrides for the project's `intervals`."""

    @property
    def origin(self) -> Origin | None:
        """None for a main analysis."""
        return self._origin

    def coming_from(self, origin: Origin) -> Self:
        study = self.model_copy()
        study._origin = origin
        return study

    @property
    def files(self) -> dict[str, str]:
        """The extract's files, by their key under `data`."""
        return {}

    @property
    def further_files(self) -> list[str]:
        """The files that `join` and `derive` name."""
        return []

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        """Why this study cannot use the assumption."""
        if assumption.declares == "confounding":
            if self.takes:
                yield f"'{name}' has only `confounding`, which here goes beside {' or '.join(self.takes)}."
        elif assumption.declares not in self.takes:
            needs = f"takes {' or '.join(self.takes)}" if self.takes else "needs no assumption"
            yield f"'{name}' declares {assumption.declares}, but a {self.design} study {needs}."


class DataStudy(Study):
    """The keys of every design that reads an extract."""

    standardizes: ClassVar[bool] = False
    takes_weights: ClassVar[bool] = False

    data: Annotated[Any, READING]
    model: Annotated[Text, PREPARE]
    """The right-hand side of a formula, such as `smoker + age + sex`."""
    contrasts: Annotated[dict[Name, Contrast], Field(min_length=1), FIT]
    id: Annotated[Text | None, PREPARE] = None
    """The column that identifies a person."""
    count: Annotated[Text | None, PREPARE] = None
    """A column that says how many people each row stands for."""
    weights: Annotated[Text | None, PREPARE] = None
    """A column of sampling weights: 1 over each person's chance of being sampled."""
    cluster: Annotated[Text | None, PREPARE] = None
    """A column that groups rows which may not be independent, such as a household or a clinic."""
    tables: Annotated[bool, FIT] = False
    """Add the crude, Mantel-Haenszel, test-based and Woolf estimates."""
    e_values: Annotated[bool, Mark("bounds", "model")] = False
    """Add each risk ratio's E-value: how strong unmeasured confounding must be to explain it away."""
    estimator: Annotated[Literal["maximum_likelihood", "firth", "bias_corrected"], FIT] = "maximum_likelihood"
    for_each: Annotated[Text | None, PREPARE] = None
    """Repeat the study for each value of this column."""
    batches: Annotated[Whole, Field(ge=1, le=1000), Mark("fit", "wording")] = 2
    """Into how many jobs the groups of `for_each` are split. It changes no number."""
    missing: Annotated[Missing, READING] = Missing.model_construct(set())
    read: Annotated[Read, READING] = Read.model_construct(set())
    wide: Annotated[Wide | None, READING] = None
    """For a file with a row for each set: how its members' columns are named."""
    join: Annotated[tuple[Join, ...], READING] = ()
    """Further files, whose columns are added to the study's rows."""
    derive: Annotated[dict[Text, Derivation], PREPARE] = {}
    """New columns, each from those before it."""
    include: Annotated[dict[Text, Expression], PREPARE] = {}
    """The criteria that a row must meet, each under its name in the flow diagram."""
    describe: Annotated[tuple[Text, ...] | None, BeforeValidator(listed), PREPARE] = None
    """The columns in the table of characteristics. By default, the model's variables."""
    alternatives: Annotated[dict[Name, dict[Text, Any]], Field(exclude=True), WORDING] = {}
    """Sensitivity analyses: `name: {key: value}` is the study again, with these keys replaced."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def rows_of_model(self) -> str | None:
        """An alternative that replaces only `model` starts from the rows that are complete for this one."""
        return self.origin.model if self.origin and self.origin.changed == ("model",) else None

    @model_validator(mode="before")
    @classmethod
    def _wide_supplies_the_outcome_and_the_set(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not data.get("wide"):
            return data
        if "outcome" not in cls.model_fields or "in_base" in cls.model_fields:
            raise ValueError(
                "`wide` is for a file of cases beside their controls, which this design has not."
            )
        supplied = {"outcome": {"column": WIDE_OUTCOME, "case": 1}, "set": WIDE_SET}
        return {key: value for key, value in supplied.items() if key in cls.model_fields} | data

    @field_validator("model")
    @classmethod
    def _formula_is_allowed(cls, model: str) -> str:
        parse_formula(model)
        return model

    @property
    def formula(self) -> Formula:
        return parse_formula(self.model)

    @property
    def files(self) -> dict[str, str]:
        return {"data": self.data} if isinstance(self.data, str) else dict(self.data)

    @property
    def further_files(self) -> list[str]:
        events = (each for each in self.derive.values() if isinstance(each, Events))
        return [*(join.data for join in self.join), *(file for each in events for file in each.files)]

    @property
    def has_sandwich(self) -> bool:
        return bool(self.weights or self.cluster)

    @property
    def strata_column(self) -> str | None:
        return getattr(self, "strata", None)

    @property
    def outcome_column(self) -> str:
        """What a row without an outcome is said to lack."""
        outcome = getattr(self, "outcome", None)
        return outcome.column if outcome else getattr(self, "events", "outcome")

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        yield from super().objections(name, assumption)
        for value in assumption.values.values():
            if isinstance(value, ByGroup | GroupTable) and not self.for_each:
                yield f"'{name}' gives a value for each group, but the study has no `for_each`."
            parts = value.by_group.values() if isinstance(value, ByGroup) else [value]
            if any(isinstance(part, ByStratum) for part in parts) and not self.strata_column:
                yield f"'{name}' gives a value for each stratum, but the study has no `strata`."

    @property
    def roles(self) -> dict[Key, tuple[str, ...]]:
        """The columns that say who a row is."""
        named = {key: getattr(own, "column", own) for key in _ROLES if (own := getattr(self, key, None))}
        return {(key,): (value,) if isinstance(value, str) else value for key, value in named.items()}

    def problems(self) -> Iterator[Problem]:
        """Mistakes that lie between the keys of a design."""
        yield from ()


class CaseControlStudy(DataStudy):
    """The keys of every design with cases and referents."""

    data: Annotated[CaseControlData, READING]
    """A file, or `{cases: file, controls: file}`."""
    outcome: Annotated[Outcome | None, PREPARE] = None

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.wide and not isinstance(self.data, str):
            yield Problem("`wide` needs one file, with a row for each set.", ("wide",))
        if self.wide and self.outcome != Outcome(column=WIDE_OUTCOME, case=1):
            yield Problem("`wide` supplies the outcome. Remove `outcome`.", ("outcome",))
        if self.wide and getattr(self, "set", WIDE_SET) != WIDE_SET:
            yield Problem("with `wide`, each row is a set. Remove `set`.", ("set",))
        if self.outcome is None and not isinstance(self.data, CasesAndControls):
            yield Problem("`outcome` is missing. Write, for example, outcome: {column: status, case: 1}.")
        if self.outcome and self.outcome.column in self.formula.variables:
            yield Problem(f"the outcome '{self.outcome.column}' cannot be in the model.", ("model",))


class StudyWithAges(CaseControlStudy):
    """The keys of the designs whose level can come from the population's incidence by age."""

    age: Annotated[Text | None, PREPARE] = None
    """The column with each case's age in years, for `incidence`."""
    age_spans: Annotated[dict[Name, tuple[Number, Number]], BOUNDS] = {}
    """`name: [from, to]`: the ages between which `incidence` gives a risk."""

    @field_validator("age_spans")
    @classmethod
    def _spans_run_forward(cls, spans: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (start, end) in spans.items():
            if not 0 <= start < end <= OLDEST:
                raise ValueError(f"'{name}' must run from an age in years to a later one, as in [50, 75].")
        return spans

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        yield from super().objections(name, assumption)
        if assumption.incidence:
            if not self.age:
                yield (
                    f"'{name}' gives the incidence, so the study needs `age`: the column with each case's "
                    "age."
                )
            if not self.age_spans:
                yield f"'{name}' gives the incidence, so the study needs age_spans: {{name: [from, to]}}."
        elif not self.standardizes and any(c.others == "standardize" for c in self.contrasts.values()):
            yield (
                f"'{name}' declares {assumption.declares}, under which a {self.design} study cannot "
                "standardise. Declare `incidence` in its place, or replace `others: standardize` with `hold`."
            )


class SetStudy(StudyWithAges):
    set: Annotated[Columns, PREPARE]
    """The column that says which set a row belongs to, or a list of columns that say so together."""

    @property
    def set_columns(self) -> tuple[str, ...]:
        return (self.set,) if isinstance(self.set, str) else tuple(dict.fromkeys(self.set))


class RateStudy(DataStudy):
    """The keys of the designs that give rates directly."""

    strata: Annotated[Text | None, PREPARE] = None
    """The column for whose levels rates are reported."""
    follow_up: Annotated[FollowUp | None, PREPARE] = None
    """The time over which risks are reported, or `{stratum: time}` for strata passed through in turn."""
    time_unit: Annotated[Text | None, WORDING] = None
    """What the report calls one unit of person-time, such as `person-year`."""

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if isinstance(self.follow_up, dict) and not self.strata:
            yield Problem("a time for each stratum needs `strata`.", ("follow_up",))
        if isinstance(self.follow_up, dict) and not any(self.follow_up.values()):
            yield Problem("at least one stratum needs a time above 0.", ("follow_up",))
