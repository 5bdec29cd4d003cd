"""What a user declares about the population, and the values that each parameter may take."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, pairwise
from math import inf
from typing import Annotated, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from casebound.config.confounding import Confounding
from casebound.config.corrections import BiasParameter, Correction, Misclassified, Selection
from casebound.config.declaration import Declaration, DeclaredBias, Level, Number, Text
from casebound.config.rate_tables import AnyIncidence, AnyMortality, Incidence, Mortality, RateTable
from casebound.config.stages import BOUNDS, WORDING, Mark
from casebound.config.values import (
    Beta,
    Hedged,
    SetColumn,
    SetColumns,
    Survey,
    Uniform,
    Value,
    describe,
    leaves,
    lower_end_first,
)

DESIGN = "design"
"""The reserved assumption name of rows that need only the declared design and model."""


@dataclass(frozen=True)
class Parameter:
    """Something that an assumption can declare. It lies above 0 and below `top`."""

    name: str
    meaning: str
    top: float
    reaches_top: bool = False
    per_set: bool = False

    def check(self, value: Value) -> None:
        for leaf in leaves(value):
            match leaf:
                case "rare" if self.name != "tau":
                    raise ValueError("only `tau` can be `rare`.")
                case SetColumn() | SetColumns() if not self.per_set:
                    raise ValueError("only `at_risk` and `sampling_fraction` can come from a column.")
                case "unknown" | Beta() | Survey() | Uniform() | Hedged() if self.name == "cohort_size":
                    raise ValueError("`cohort_size` is a number or a range, as in 4028 or [3700, 4500].")
                case Beta() | Survey() if self.top > 1 and self.name != "overall_rate":
                    raise ValueError(f"this form describes a proportion, which `{self.name}` is not.")
                case Uniform(uniform=ends):
                    self._check_range(ends, closed=True)
                case Hedged():
                    self._check_range(leaf.range)
                    self._check_range(leaf.support, closed=True)
                case tuple():
                    self._check_range(leaf)
                case int() | float():
                    self._check_number(leaf)

    def _check_range(self, ends: tuple[float, float], closed: bool = False) -> None:
        for end in ends:
            if not (closed and end in (0, self.top) and ends[0] != ends[1]):
                self._check_number(end)
        lower_end_first(ends)

    def _check_number(self, number: float) -> None:
        if 0 < number < self.top or (self.reaches_top and number == self.top):
            return
        if self.top == inf:
            raise ValueError(f"`{self.name}` must be above 0, but is {number:g}.")
        if 1 < number < 100:
            cure = f"If you mean {number:g}%, write {number / 100:g}."
        else:
            cure = "If nothing is known about it, write `unknown`."
        rule = "above 0 and at most 1" if self.reaches_top else "strictly between 0 and 1"
        raise ValueError(f"`{self.name}` is a proportion {rule}, but is {number:g}. {cure}")


PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        Parameter("tau", "the share of the population who are cases", 1),
        Parameter("reference_risk", "the risk in the reference profile", 1),
        Parameter("sampling_fraction", "the share of each risk set that was sampled", 1, True, True),
        Parameter("at_risk", "the number of people at risk at each case's time", inf, per_set=True),
        Parameter("total_person_time", "the population's total person-time", inf),
        Parameter("overall_rate", "the population's overall rate", inf),
        Parameter("cohort_size", "the number of people in the cohort", inf),
    )
}
CASES_SAMPLED = Parameter("cases_sampled", "the share of all cases that the extract holds", 1, True)
SCALE = Parameter("scale", "the population's incidence as a multiple of the declared rates", inf)
_DECLARES = (*PARAMETERS, "incidence", "population")

Course = Number | tuple[Number, ...]


class Population(Declaration):
    """A population for a scenario. Each course is one number, or one for each time, joined by lines."""

    times: tuple[Number, ...]
    size: Course
    exposed: Course
    """The exposed share, strictly between 0 and 1."""
    rate_reference: Course
    rate_exposed: Course
    closed: bool = False
    """Nobody enters: size and share are those at the start, and each group shrinks by its own cases."""

    @field_validator("times")
    @classmethod
    def _times_rise(cls, times: tuple[float, ...]) -> tuple[float, ...]:
        if len(times) < 2 or any(later <= earlier for earlier, later in pairwise(times)):
            raise ValueError("give at least two times, each later than the one before.")
        return times

    @field_validator("size", "exposed", "rate_reference", "rate_exposed")
    @classmethod
    def _course_is_possible(cls, course: Course, info: ValidationInfo) -> Course:
        values = course if isinstance(course, tuple) else (course,)
        times = info.data.get("times")
        if times and isinstance(course, tuple) and len(course) != len(times):
            raise ValueError(f"give one number, or one for each of the {len(times)} times.")
        for value in values:
            if info.field_name == "exposed" and not 0 < value < 1:
                raise ValueError(f"the exposed share must lie strictly between 0 and 1, but is {value:g}.")
            # A rate may be 0 for a while, but not throughout.
            if value < 0 or (value == 0 and (info.field_name == "size" or not any(values))):
                raise ValueError(f"`{info.field_name}` must be above 0, but is {value:g}.")
        return course

    @model_validator(mode="after")
    def _closed_population_has_one_start(self) -> Self:
        if self.closed and any(isinstance(c, tuple) and len(set(c)) > 1 for c in (self.size, self.exposed)):
            raise ValueError("a closed population takes one `size` and one `exposed`: those at the start.")
        return self

    def describe(self) -> str:
        def course(values: Course) -> str:
            return " then ".join(map(describe, values)) if isinstance(values, tuple) else describe(values)

        return (
            f"{'a closed' if self.closed else 'an open'} population at times {course(self.times)}, of size "
            f"{course(self.size)}, with an exposed share of {course(self.exposed)}, a reference rate of "
            f"{course(self.rate_reference)} and an exposed rate of {course(self.rate_exposed)}"
        )


class Assumption(Declaration):
    """One statement about the population, and where it comes from."""

    source: Annotated[Text, WORDING]
    """Where the value comes from. The report quotes it."""
    tau: Annotated[Value | None, BOUNDS] = None
    """The share of the population who are cases."""
    reference_risk: Annotated[Value | None, BOUNDS] = None
    """The risk in the reference profile, for a matched study."""
    at: Annotated[Annotated[dict[Text, Level], Field(min_length=1)] | None, Mark("fit", "assumption")] = None
    """Whose risk `reference_risk` is. Every contrast's risks then follow from that one profile."""
    sampling_fraction: Annotated[Value | None, BOUNDS] = None
    """The share of each risk set that is in the extract, its cases included."""
    at_risk: Annotated[Value | None, BOUNDS] = None
    """The size of each risk set in the population, its cases included."""
    cases_sampled: Annotated[Value | None, BOUNDS] = None
    """The share of all cases that a density study's extract holds."""
    total_person_time: Annotated[Value | None, BOUNDS] = None
    """The person-time from which a base series was drawn."""
    overall_rate: Annotated[Value | None, BOUNDS] = None
    """Cases per unit of person-time in the population."""
    cohort_size: Annotated[Value | None, BOUNDS] = None
    """The number of people from whom a subcohort was drawn, before `include`."""
    incidence: Annotated[AnyIncidence | None, BOUNDS] = None
    """The population's incidence by age, as a registry publishes it, or `cohort` for the study's own."""
    mortality: Annotated[AnyMortality | None, BOUNDS] = None
    """The rate of death from other causes, which risks then allow for, or `cohort` for the study's own."""
    population: Annotated[Population | None, BOUNDS] = None
    """The population of a scenario."""
    misclassified: Annotated[Misclassified | None, Mark("fit", "assumption")] = None
    """How well the exposure was recalled or recorded. Every result under the assumption is corrected."""
    selection: Annotated[Selection | None, Mark("fit", "assumption")] = None
    """How the exposure changed the chance of taking part. Every result under the assumption is corrected."""
    confounding: Annotated[Confounding | None, BOUNDS] = None
    """The strongest that an unmeasured factor may be. It adds the causal risk ratio and difference."""

    @field_validator(*PARAMETERS, CASES_SAMPLED.name)
    @classmethod
    def _value_is_possible(cls, value: Value | None, info: ValidationInfo) -> Value | None:
        if value is not None:
            PARAMETERS.get(str(info.field_name), CASES_SAMPLED).check(value)
        return value

    @model_validator(mode="after")
    def _declares_one_thing(self) -> Self:
        given = [name for name in _DECLARES if getattr(self, name) is not None]
        given = given or [*self.biases][:1]  # for a design that gives risks by itself
        if len(given) != 1:
            found = f"This one has {' and '.join(given)}." if given else "This one has none."
            raise ValueError(f"an assumption declares exactly one of {', '.join(_DECLARES)}. {found}")
        for key in self.biases if self.population else ():
            raise ValueError(f"a scenario's population is known in full, so it takes no `{key}`.")
        if self.at and given != ["reference_risk"]:
            raise ValueError("`at` says whose risk `reference_risk` is, so it goes with that alone.")
        if self.mortality and given[0] not in ("incidence", "at_risk", "sampling_fraction"):
            raise ValueError(
                f"`{given[0]}` says nothing of when people fall ill, so it cannot allow for other deaths. "
                "`mortality` goes with `incidence`, `at_risk` or `sampling_fraction`."
            )
        if self.mortality and not (self.stated_mortality or self.of_cohort):
            raise ValueError("the cohort's own deaths go with its own cases. Write incidence: cohort.")
        if by := self.stated_mortality and self.stated_mortality.by:
            if self.of_cohort:
                raise ValueError(f"the cohort's incidence is not split by '{by}', so `mortality` cannot be.")
            if self.registry and self.registry.by != by:
                raise ValueError(f"`mortality` is split by '{by}', so `incidence` needs the same `by`.")
        if self.cases_sampled is not None:
            if given[0] not in ("sampling_fraction", "at_risk"):
                raise ValueError("`cases_sampled` goes with `sampling_fraction` or `at_risk`.")
            if "unknown" in leaves(self.cases_sampled):
                raise ValueError("`cases_sampled` cannot be `unknown`, which bounds nothing. Give a range.")
        return self

    @model_validator(mode="after")
    def _corrections_suit_the_rest(self) -> Self:
        if self.misclassified and self.selection and self.misclassified.of != self.selection.of:
            raise ValueError(
                "`misclassified` and `selection` must have the same `of`: one column and one level."
            )
        if self.selection and self.declares in ("at_risk", "sampling_fraction"):
            raise ValueError(
                f"`{self.declares}` cannot go with `selection`: the numbers at risk are not those of the "
                "people who took part. Declare `incidence` in its place, or `selection` alone for the ratio."
            )
        if self.selection and self.selection.cases != 1 and self.of_cohort:
            raise ValueError(
                "the cohort's own incidence counts every one of its cases, so none was selected. Remove "
                "`cases` from `selection`."
            )
        if self.corrections and self.total_person_time is not None:
            raise ValueError(
                "a corrected study cannot take its rate from `total_person_time`. Divide all the "
                "population's cases by it, and declare that as `overall_rate`."
            )
        return self

    @property
    def declares(self) -> str:
        """Returns the key that this assumption sets."""
        return next(name for name in (*_DECLARES, *self.biases) if getattr(self, name) is not None)

    @property
    def biases(self) -> dict[str, DeclaredBias]:
        return {key: value for key, value in self if isinstance(value, DeclaredBias)}

    @property
    def has_only_biases(self) -> bool:
        return self.declares in self.biases

    @property
    def correcting(self) -> dict[str, Correction]:
        """Returns the biases that correct the fit. The others widen the risks."""
        return {key: value for key, value in self if isinstance(value, Correction)}

    @property
    def bias_parameters(self) -> list[BiasParameter]:
        return [parameter for each in self.correcting.values() for parameter in each.parameters]

    @property
    def corrections(self) -> str:
        """Spells out the biases that correct the fit. Assumptions with the same text can share fits."""
        return "".join(key + b.model_dump_json() for key, b in self.correcting.items())

    @property
    def values(self) -> dict[str, Value]:
        """Returns the declared parameter, then `cases_sampled` if it is given. A population has neither."""
        given = {name: getattr(self, name) for name in (*PARAMETERS, CASES_SAMPLED.name)}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def of_cohort(self) -> bool:
        return self.incidence == "cohort"

    @property
    def registry(self) -> Incidence | None:
        """Returns the incidence, unless it is the cohort's own."""
        return self.incidence if isinstance(self.incidence, Incidence) else None

    @property
    def stated_mortality(self) -> Mortality | None:
        """Returns the mortality, unless it is the cohort's own."""
        return self.mortality if isinstance(self.mortality, Mortality) else None

    @property
    def rate_tables(self) -> dict[str, RateTable]:
        given = {"incidence": self.registry, "mortality": self.stated_mortality}
        return {key: rates for key, rates in given.items() if rates}

    def describe(self) -> str:
        """Words the assumption as a clause that can follow "if"."""
        if self.population:
            return f"the study is drawn from {self.population.describe()}"
        clauses = [f"{self.meaning(key)} is {describe(value)}" for key, value in self.values.items()]
        return ", and ".join([*clauses, *self._of_rates(), *(b.describe() for b in self.biases.values())])

    def _of_rates(self) -> Iterator[str]:
        if self.of_cohort:
            yield "the incidence is the cohort's own"
        if incidence := self.registry:
            scaled = f" ({describe(incidence.scale)} times that here)" * (incidence.scale != 1)
            yield f"the incidence is {incidence.describe()}{scaled}"
        if mortality := self.mortality:
            unit = "person-years" if incidence else "units of person-time"
            times = describe(mortality.exposed)
            exposed = f" ({times} times that for the exposed)" * (mortality.exposed != 1)
            yield f"the rate of death from other causes is {mortality.describe(unit)}{exposed}"

    def briefly(self) -> str:
        """Words the assumption for a table's cell, without naming the declared parameter."""
        values = (
            describe(value, briefly=True)
            if key == self.declares
            else f"{self.meaning(key)} is {describe(value)}"
            for key, value in self.values.items()
        )
        return ", and ".join([*values, *self._of_rates()])

    def meaning(self, key: str) -> str:
        if self.at:
            return "the risk at " + " and ".join(f"{name} = {value}" for name, value in self.at.items())
        return PARAMETERS.get(key, CASES_SAMPLED).meaning


def each_bias_alone(name: str, assumption: Assumption) -> dict[str, Assumption]:
    """Where an assumption corrects the fit, returns `name~none`, and `name~key` if it has several biases."""
    keys = list(assumption.biases) if assumption.corrections else []
    kept = keys * (len(keys) > 1) + ["none"] * (bool(keys) and not assumption.has_only_biases)
    return {
        f"{name}~{one}": assumption.model_copy(update={k: None for k in keys if k != one}) for one in kept
    }


def with_each_bias_alone(assumptions: Mapping[str, Assumption]) -> dict[str, Assumption]:
    """Returns every assumption under which results are reported."""
    alone = (each_bias_alone(*each).items() for each in assumptions.items())
    return {**assumptions, **dict(chain(*alone))}


def declared_name(name: str) -> str:
    """Returns the name in the config of the assumption that a result has: `recall`, for `recall~none`."""
    return name.partition("~")[0]
