"""The keys of a study, and the `Traits` that say which of them a design takes.

Every study has every key, so that code may read `study.strata` without asking which design it is. A key that
the design does not take is refused in a config, and keeps its empty default. Each design is in `designs.py`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from math import inf
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    computed_field,
    field_validator,
    model_serializer,
    model_validator,
)

from casebound.config.assumptions import Assumption
from casebound.config.cohort import Cohort
from casebound.config.contrasts import Contrast
from casebound.config.declaration import Declaration, Name, Number, Text, Whole
from casebound.config.formula import NO_FORMULA, Formula, parse_formula
from casebound.config.options import (
    CaseControlData,
    CasesAndControls,
    Cuts,
    FollowUp,
    InBase,
    Intervals,
    Label,
    Missing,
    Moment,
    Outcome,
    Read,
    Screen,
    TextOrList,
    listed,
)
from casebound.config.preparing import WIDE_OUTCOME, WIDE_SET, Derivation, Expression, Join, Wide, files_in
from casebound.config.rate_tables import OLDEST
from casebound.config.stages import BOUNDS, FIT, INTERVALS, PREPARE, READING, WORDING, Mark
from casebound.config.values import ByGroup, ByStratum, GroupTable
from casebound.errors import Key, Problem, in_a_row, suggestion
from casebound.times import Periods, in_days


@dataclass(frozen=True)
class Traits:
    """What a design is. Code outside the design's own module asks this, and never for the design's name."""

    ratio: str  # the quantity that its model gives without any assumption
    effect: str = ""  # a quantity that is 1 less that ratio, and in which its results are worded
    assumptions: tuple[str, ...] = ()  # what its assumptions may declare
    keys: tuple[str, ...] = ()  # those that it takes besides the keys of every design that reads an extract
    reads_data: bool = True
    standardizes: bool = False  # it can average risks over its people without an `incidence`
    takes_weights: bool = False
    imputes: bool = False
    corrects: bool = False  # its fit can be corrected for misclassification and selection

    def takes(self, assumed: str) -> bool:
        return assumed in self.assumptions

    @property
    def has_sets(self) -> bool:
        return "set" in self.keys

    @property
    def has_subcohort(self) -> bool:
        return "exit" in self.keys

    @property
    def needs_follow_up(self) -> bool:
        """Tells whether it gives rates, which only `follow_up` turns into risks."""
        return "follow_up" in self.keys


@dataclass(frozen=True)
class Origin:
    """Where a study that is one of another's `alternatives` comes from."""

    study: str
    name: str
    changed: tuple[str, ...]  # the keys in which it differs
    model: str  # of the main analysis
    main_imputes: bool = False


class _KeysOfEveryDesign(Declaration):
    design: Annotated[str, PREPARE]
    title: Annotated[Text | None, WORDING] = None
    description: Annotated[Text | None, WORDING] = None
    """A few sentences shown under the title."""
    labels: Annotated[dict[Text, Label], WORDING] = {}
    """Words for the report: `name: label` for a column, level or contrast, or `column: {level: label}`."""
    risks_per: Annotated[Annotated[Whole, Field(ge=1)] | None, WORDING] = None
    """Print risks per so many people, such as 1000. By default their size decides."""
    assume: Annotated[tuple[Text, ...], BeforeValidator(listed), BOUNDS] = ()
    """The assumptions to report, side by side."""
    intervals: Annotated[Intervals, INTERVALS] = Intervals.model_construct(set())
    """Overrides for the project's `intervals`."""


class _KeysOfAnExtract(_KeysOfEveryDesign):
    data: Annotated[CaseControlData, READING]
    """A file, or `{cases: file, controls: file}`."""
    model: Annotated[Text, PREPARE] = ""
    """The right-hand side of a formula, such as `smoker + age + sex`. A `screen` has none."""
    contrasts: Annotated[dict[Name, Contrast], Field(min_length=1), FIT] = {}
    id: Annotated[Text | None, PREPARE] = None
    """The column that identifies a person."""
    count: Annotated[Text | None, PREPARE] = None
    """A column that says how many people each row stands for."""
    weights: Annotated[Text | None, PREPARE] = None
    """A column of sampling weights: 1 over each person's chance of being sampled."""
    cluster: Annotated[Text | None, PREPARE] = None
    """A column that groups rows which may not be independent, such as a household or a clinic."""
    tables: Annotated[bool, FIT] = False
    """Add the crude, Mantel-Haenszel, test-based, Woolf and exact estimates."""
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


class Study(_KeysOfAnExtract):
    """One study. The keys declared here are taken only by the designs whose `traits` list them."""

    traits: ClassVar[Traits]
    _origin: Origin | None = None

    cohort: Annotated[Cohort | None, Mark("cohort", "model")] = None
    """The people to follow up and draw the sets from, in place of `data`, `outcome`, `set` and `time`."""
    outcome: Annotated[Outcome | None, PREPARE] = None
    in_base: Annotated[InBase | None, PREPARE] = None
    set: Annotated[TextOrList, PREPARE] = ()
    """The column that says which set a row belongs to, or a list of columns that say so together."""
    strata: Annotated[Text | None, PREPARE] = None
    """The column within whose levels controls were sampled, or for whose levels rates are reported."""
    screen: Annotated[Screen | None, PREPARE] = None
    """In place of `model` and `contrasts`: many exposures, each with its exact odds ratio."""
    time: Annotated[Text | None, PREPARE] = None
    """The column with each set's time: a number or a date."""
    entry: Annotated[Text | None, PREPARE] = None
    """The column with the time after which each person is at risk. By default, everybody is from 0."""
    exit: Annotated[Text | None, PREPARE] = None
    """The column with the time at which each person became a case, or left the study."""
    index: Annotated[Text, PREPARE] = ""
    """The column with the date of each case's outcome. In a referent's row, it has the referent date."""
    referents_at: Annotated[tuple[Whole, ...], PREPARE] = ()
    """The referent dates of a case-crossover study, in days from `index`, as in [-90, -180]."""
    periods: Annotated[dict[Name, tuple[Moment, Moment]], PREPARE] = {}
    """`name: [start, end]`. A period holds the sets after its start, up to and including its end."""
    ratio_changes: Annotated[dict[Text, Cuts], FIT] = {}
    """`variable: [times]` gives the variable a ratio of its own in each band of time between these."""
    time_unit: Annotated[Text | None, WORDING] = None
    """What the report calls one unit of time or of person-time, such as `day` or `person-year`."""
    age: Annotated[Text | None, PREPARE] = None
    """The column with each case's age in years, for `incidence`."""
    age_spans: Annotated[dict[Name, tuple[Number, Number]], BOUNDS] = {}
    """`name: [from, to]`: the ages between which `incidence` gives a risk."""
    follow_up: Annotated[FollowUp | None, PREPARE] = None
    """The time over which risks are reported, or `{stratum: time}` for strata passed through in turn."""
    events: Annotated[Text, PREPARE] = ""
    person_time: Annotated[Text, PREPARE] = ""
    relative: Annotated[bool, PREPARE] = False
    """The column holds only shares of the person-time, so there is a ratio but no rate."""

    @classmethod
    def keys_taken(cls) -> list[str]:
        shared = _KeysOfAnExtract if cls.traits.reads_data else _KeysOfEveryDesign
        return [*shared.model_fields, *cls.traits.keys]

    @classmethod
    def design_name(cls) -> str:
        return str(get_args(cls.model_fields["design"].annotation)[0])

    def keys_not_taken(self) -> Iterator[Problem]:
        """Yields a problem for each key that is written, but belongs to other designs."""
        for key in sorted(self.model_fields_set.difference(self.keys_taken())):
            takers = designs_that(partial(_takes_key, key))
            yield Problem(f"a {self.design} study takes no `{key}`, which is for {takers} studies.", (key,))

    @model_serializer(mode="wrap")
    def _only_the_keys_taken(self, dump: SerializerFunctionWrapHandler) -> Any:
        others = type(self).model_fields.keys() - self.keys_taken()
        return {key: value for key, value in dump(self).items() if key not in others}

    @model_validator(mode="before")
    @classmethod
    def _wide_supplies_the_outcome_and_the_set(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and data.get("wide") and cls.traits.reads_data):
            return data
        if "outcome" not in cls.traits.keys or "in_base" in cls.traits.keys:
            raise ValueError(
                "`wide` is for a file of cases beside their controls, which this design has not."
            )
        supplied = {"outcome": {"column": WIDE_OUTCOME, "case": 1}, "set": WIDE_SET}
        return {key: value for key, value in supplied.items() if key in cls.traits.keys} | data

    @field_validator("model")
    @classmethod
    def _formula_is_allowed(cls, model: str) -> str:
        parse_formula(model)
        return model

    @field_validator("age_spans")
    @classmethod
    def _spans_run_forward(cls, spans: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (start, end) in spans.items():
            if not 0 <= start < end <= OLDEST:
                raise ValueError(f"'{name}' must run from an age in years to a later one, as in [50, 75].")
        return spans

    @field_validator("periods")
    @classmethod
    def _periods_run_forward(cls, periods: dict[str, tuple[Any, Any]]) -> dict[str, tuple[Any, Any]]:
        for name, (start, end) in periods.items():
            if isinstance(start, date) != isinstance(end, date):
                raise ValueError(f"period '{name}' mixes a date and a number.")
            if start >= end:
                raise ValueError(f"period '{name}' must end after it starts.")
        return periods

    @property
    def origin(self) -> Origin | None:
        """Says which study this is an alternative of. A main analysis has None."""
        return self._origin

    def coming_from(self, origin: Origin) -> Self:
        study = self.model_copy()
        study._origin = origin
        return study

    @computed_field  # type: ignore[prop-decorator]
    @property
    def rows_of_model(self) -> str | None:
        """Returns the main model, whose complete rows an alternative uses if it replaces only `model`."""
        return self.origin.model if self.origin and self.origin.changed == ("model",) else None

    @property
    def formula(self) -> Formula:
        return parse_formula(self.model) if self.model else NO_FORMULA

    @property
    def files(self) -> dict[str, str]:
        """Returns the extract's files, by their key under `data`."""
        if not self.traits.reads_data:
            return {}
        return {"data": self.data} if isinstance(self.data, str) else dict(self.data)

    @property
    def further_files(self) -> list[str]:
        """Lists the files that `join` and `derive` name, the cohort's first."""
        return [file for each in (self.cohort, self) if each for file in files_in(each.join, each.derive)]

    @property
    def has_sandwich(self) -> bool:
        return bool(self.weights or self.cluster or self.traits.has_subcohort)

    @property
    def set_columns(self) -> tuple[str, ...]:
        return (self.set,) if isinstance(self.set, str) else tuple(dict.fromkeys(self.set))

    @property
    def period_ends(self) -> Periods:
        """Gives the periods as numbers. Without any, all of time is one period that has no name."""
        ends = {name: (in_days(start), in_days(end)) for name, (start, end) in self.periods.items()}
        return ends or {"": (-inf, inf)}

    @property
    def periods_are_dates(self) -> bool:
        return any(isinstance(start, date) for start, _ in self.periods.values())

    @property
    def outcome_column(self) -> str:
        """Names the outcome in messages and in the flow, even where no column holds it."""
        return self.outcome.column if self.outcome else self.events or "outcome"

    @property
    def roles(self) -> dict[Key, tuple[str, ...]]:
        """Maps each key such as `outcome`, `set` or `id` to the columns that it names."""
        named = {
            "outcome": self.outcome and self.outcome.column,
            "in_base": self.in_base and self.in_base.column,
            "entry": self.entry,
            "exit": self.exit,
            "set": self.set,
            "id": self.id,
            "count": self.count,
            "for_each": self.for_each,
            "events": self.events,
            "person_time": self.person_time,
            "weights": self.weights,
            "cluster": self.cluster,
        }
        return {(key,): (name,) if isinstance(name, str) else name for key, name in named.items() if name}

    def strata_under(self, assumption: Assumption | None) -> str | None:
        """Returns the column whose levels are the strata of the results. An `incidence` brings its own."""
        if assumption and assumption.incidence:
            return assumption.registry.by if assumption.registry else None
        return self.strata

    def counts_from_a_period(self, assumption: Assumption) -> bool:
        """Tells whether the risk over time starts with the first period, and not with the first case."""
        needs_a_start = assumption.mortality or assumption.of_cohort or self.traits.has_subcohort
        return bool(self.periods and needs_a_start)

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        """Yields each reason why this study cannot use the assumption."""
        taken = " or ".join(self.traits.assumptions)
        if assumption.has_only_biases:
            if taken and not assumption.corrections:
                yield f"'{name}' has only `{assumption.declares}`, which here goes beside {taken}."
        elif not self.traits.takes(assumption.declares):
            needs = f"takes {taken}" if taken else "needs no assumption"
            yield f"'{name}' declares {assumption.declares}, but a {self.design} study {needs}."
        for value in assumption.values.values() if self.traits.reads_data else ():
            if isinstance(value, ByGroup | GroupTable) and not self.for_each:
                yield f"'{name}' gives a value for each group, but the study has no `for_each`."
            parts = value.by_group.values() if isinstance(value, ByGroup) else [value]
            if any(isinstance(part, ByStratum) for part in parts) and not self.strata:
                yield f"'{name}' gives a value for each stratum, but the study has no `strata`."
        if self.traits.takes("incidence"):
            yield from self._objections_of_ages(name, assumption)

    def _objections_of_ages(self, name: str, assumption: Assumption) -> Iterator[str]:
        if assumption.of_cohort:
            yield from self._objections_to_its_cohort(name)
        elif assumption.incidence:
            if not self.age:
                yield (
                    f"'{name}' gives the incidence, so the study needs `age`: the column with each case's "
                    "age."
                )
            if not self.age_spans:
                yield f"'{name}' gives the incidence, so the study needs age_spans: {{name: [from, to]}}."
        elif not self.traits.standardizes and any(c.others == "standardize" for c in self.contrasts.values()):
            yield (
                f"'{name}' declares {assumption.declares}, under which a {self.design} study cannot "
                "standardise. Declare `incidence` in its place, or replace `others: standardize` with `hold`."
            )

    def _objections_to_its_cohort(self, name: str) -> Iterator[str]:
        takes = f"'{name}' takes the cohort's own rates"
        if not self.cohort:
            yield f"{takes}, so it needs a density study that draws its sets from a `cohort`."
            return
        if not self.periods:
            yield f"{takes}, so the study needs periods: {{name: [start, end]}}, on the cohort's time scale."
        if self.include:
            yield (
                f"{takes}, but the study's `include` applies only to the sampled rows, and so not to the "
                "numbers at risk. Move its criteria to the `include` under `cohort`."
            )
        if self.cluster:
            yield f"{takes}, whose intervals are for independent people. So it cannot go with `cluster`."

    def problems(self) -> Iterator[Problem]:
        """Yields the mistakes that show only when several of the study's keys are read together."""
        if self.wide and not isinstance(self.data, str):
            yield Problem("`wide` needs one file, with a row for each set.", ("wide",))
        if self.wide and self.outcome != Outcome(column=WIDE_OUTCOME, case=1):
            yield Problem("`wide` supplies the outcome. Remove `outcome`.", ("outcome",))
        if self.wide and self.set and self.set != WIDE_SET:
            yield Problem("with `wide`, each row is a set. Remove `set`.", ("set",))
        if "outcome" in self.traits.keys and not (self.outcome or isinstance(self.data, CasesAndControls)):
            yield Problem("`outcome` is missing. Write, for example, outcome: {column: status, case: 1}.")
        if self.outcome and self.outcome.column in self.formula.variables:
            yield Problem(f"the outcome '{self.outcome.column}' cannot be in the model.", ("model",))
        for variable in (each for each in self.ratio_changes if each not in self.formula.variables):
            cure = suggestion(variable, self.formula.variables)
            yield Problem(f"'{variable}' is not in the model. {cure}", ("ratio_changes", variable))
        if isinstance(self.follow_up, dict) and not self.strata:
            yield Problem("a time for each stratum needs `strata`.", ("follow_up",))
        if isinstance(self.follow_up, dict) and not any(self.follow_up.values()):
            yield Problem("at least one stratum needs a time above 0.", ("follow_up",))


def _takes_key(key: str, design: type[Study]) -> bool:
    return key in design.keys_taken()


def designs_that(hold: Callable[[type[Study]], bool]) -> str:
    """Names the designs that meet a condition, for a message: "classic, matched and density"."""
    return in_a_row([design.design_name() for design in Study.__subclasses__() if hold(design)])
