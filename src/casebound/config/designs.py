"""One declaration for each design: its traits, the keys that it requires, and what it alone refuses."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from casebound.config.assumptions import Assumption
from casebound.config.cohort import supplied_keys
from casebound.config.declaration import Text, Whole
from casebound.config.options import CaseBaseData, InBase, Outcome, TextOrList
from casebound.config.preparing import LISTED, WIDE_OUTCOME, WIDE_SET
from casebound.config.stages import PREPARE, READING
from casebound.config.studies import Study, Traits
from casebound.errors import Problem, suggestion

_AGES = ("age", "age_spans")
_RATES = ("strata", "follow_up", "time_unit")


class ClassicStudy(Study):
    """Controls drawn from those who are not cases at the end."""

    traits = Traits(
        ratio="odds_ratio",
        assumptions=("tau", "incidence"),
        keys=("outcome", "strata", "screen", *_AGES),
        standardizes=True,
        takes_weights=True,
        imputes=True,
        corrects=True,
    )

    design: Annotated[Literal["classic"], PREPARE]


class TestNegativeStudy(Study):
    """Patients who were tested: the cases were positive, and the controls negative."""

    traits = Traits(
        ratio="odds_ratio",
        effect="effectiveness",
        assumptions=("incidence",),
        keys=("outcome", "strata", *_AGES),
        takes_weights=True,
        imputes=True,
        corrects=True,
    )

    design: Annotated[Literal["test_negative"], PREPARE]

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        if assumption.tau is None:
            yield from super().objections(name, assumption)
        else:
            yield (
                f"'{name}' declares tau, which a test-negative study cannot use. Its controls are other "
                "patients, so the share who test positive is no share of the population, and gives no risk. "
                "Declare the population's `incidence`, or remove `assume` for the effectiveness alone."
            )


class MatchedStudy(Study):
    """Controls matched to each case, but not on time."""

    traits = Traits(
        ratio="odds_ratio",
        assumptions=("reference_risk", "tau", "incidence"),
        keys=("outcome", "set", "screen", *_AGES),
        imputes=True,
        corrects=True,
    )

    design: Annotated[Literal["matched"], PREPARE]
    set: Annotated[TextOrList, PREPARE]

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        yield from super().objections(name, assumption)
        if assumption.tau not in (None, "unknown", "rare"):
            yield (
                f"'{name}' gives a value of tau, which a matched study cannot use, because matching distorts "
                "the controls. Declare reference_risk, or tau: unknown or tau: rare."
            )
        variables = self.formula.variables
        for variable in (assumption.at or ()) if self.model else ():
            if variable not in variables:
                cure = suggestion(variable, variables)
                yield f"'{name}' sets '{variable}' under `at`, but that is not in the model. {cure}"


class DensityStudy(Study):
    """Controls drawn from those still at risk when each case arose."""

    traits = Traits(
        ratio="rate_ratio",
        assumptions=("sampling_fraction", "at_risk", "incidence"),
        keys=("cohort", "outcome", "set", "time", "periods", "ratio_changes", "strata", "time_unit", *_AGES),
        imputes=True,
        corrects=True,
    )

    design: Annotated[Literal["density"], PREPARE]
    set: Annotated[TextOrList, PREPARE]

    @model_validator(mode="before")
    @classmethod
    def _a_cohort_supplies_the_rows(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and data.get("cohort") is not None):
            return data
        has_origin = isinstance(data["cohort"], dict) and data["cohort"].get("since")
        return supplied_keys(data["cohort"]) | ({"time_unit": "day"} if has_origin else {}) | data

    @model_validator(mode="after")
    def _periods_have_a_time(self) -> Self:
        if self.periods and not self.time:
            raise ValueError("`periods` needs `time`, the column with each set's time.")
        if self.ratio_changes and not self.time:
            raise ValueError("`ratio_changes` needs `time`, the column with each set's time.")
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
        if not (mortality := assumption.stated_mortality) or assumption.registry:
            return
        if not self.periods:
            yield f"'{name}' has other deaths, which count from a period's start. Add `time` and `periods`."
        other_unit = "year" not in (self.time_unit or "year").casefold()
        if mortality.table and (self.periods_are_dates or other_unit):
            yield (
                f"'{name}' has other deaths by age, so `time` and `periods` must be ages in years. Derive "
                "the age at each set's time, or give `mortality` as one rate per unit of time."
            )
        if mortality.by not in (None, self.strata):
            yield f"'{name}' has other deaths by '{mortality.by}', so the study needs strata: {mortality.by}."


class CaseBaseStudy(Study):
    """Cases, and a sample of everyone, diseased or not. With times of follow-up, use `case_cohort`."""

    traits = Traits(ratio="odds_ratio", keys=("outcome", "in_base"), standardizes=True)

    design: Annotated[Literal["case_base"], PREPARE]
    data: Annotated[CaseBaseData, READING]  # type: ignore[assignment]
    """A file, or `{cases: file, base: file}` linked by `id`."""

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


class CaseCohortStudy(Study):
    """A random subcohort with its times of follow-up, and all the cohort's cases."""

    traits = Traits(
        ratio="rate_ratio",
        assumptions=("cohort_size",),
        keys=("outcome", "in_base", "entry", "exit", "periods", "ratio_changes", "time_unit"),
        standardizes=True,
    )

    design: Annotated[Literal["case_cohort"], PREPARE]
    data: Annotated[Text, READING]
    """A file with a row for each member of the subcohort, and for each other case."""
    in_base: Annotated[InBase, PREPARE]
    exit: Annotated[Text, PREPARE]

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.cluster:
            message = (
                "the subcohort must be a simple random sample of people, so it has no `cluster`. Remove it."
            )
            yield Problem(message, ("cluster",))
        if self.exit in self.formula.variables:
            yield Problem(f"'{self.exit}' is when follow-up ended, so it cannot be in the model.", ("model",))

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        yield from super().objections(name, assumption)
        if self.for_each and isinstance(assumption.cohort_size, int | float | tuple):
            yield (
                f"under `for_each`, each group has a subcohort of its own, so '{name}' must give the size of "
                "each group's cohort: cohort_size: {by_group: {NAME: SIZE}}."
            )


class CaseCrossoverStudy(Study):
    """Cases alone, each compared with themselves at other dates."""

    traits = Traits(ratio="rate_ratio", keys=("index", "referents_at", "outcome", "set"))

    design: Annotated[Literal["case_crossover"], PREPARE]
    data: Annotated[Text, READING]
    """A file with a row for each case."""
    index: Annotated[Text, PREPARE]
    referents_at: Annotated[tuple[Whole, ...], Field(min_length=1, max_length=100), LISTED, PREPARE]
    outcome: Annotated[Outcome, PREPARE] = Field(default_factory=lambda: Outcome(column=WIDE_OUTCOME, case=1))
    set: Annotated[TextOrList, PREPARE] = WIDE_SET

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        supplied = "the design makes a set of each case's own dates"
        no_risk = "cases alone give a rate ratio, but no risk"
        refused = {
            "outcome": self.outcome != Outcome(column=WIDE_OUTCOME, case=1) and supplied,
            "set": self.set != WIDE_SET and supplied,
            "wide": self.wide and supplied,
            "e_values": self.e_values and no_risk,
            "risks_per": self.risks_per and no_risk,
        }
        for key, reason in refused.items():
            if reason:
                yield Problem(f"{reason}. Remove `{key}`.", (key,))
        for name, contrast in self.contrasts.items():
            for key in (key for key in ("thresholds", "compare_with") if getattr(contrast, key)):
                yield Problem(f"{no_risk}. Remove `{key}`.", ("contrasts", name, key))
        if len({0, *self.referents_at}) <= len(self.referents_at):
            yield Problem("each referent date must differ from the others, and from 0.", ("referents_at",))
        if self.index in self.derive:
            message = (
                f"'{self.index}' is derived, but the dates are shifted first. Name a column of the file."
            )
            yield Problem(message, ("index",))

    def objections(self, name: str, assumption: Assumption) -> Iterator[str]:
        yield (
            f"cases alone give a rate ratio, with no risk to bound and no controls to correct, so a "
            f"case-crossover study cannot use '{name}'. Remove `assume`."
        )


class PersonTimeStudy(Study):
    """Events with the person-time in which they arose."""

    traits = Traits(ratio="rate_ratio", keys=("events", "person_time", "relative", *_RATES))

    design: Annotated[Literal["person_time"], PREPARE]
    data: Annotated[Text, READING]
    """A file with a row for each cell of person-time."""
    events: Annotated[Text, PREPARE]
    person_time: Annotated[Text, PREPARE]

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.relative and self.follow_up is not None:
            yield Problem("shares of person-time give no risk, so remove `follow_up`.", ("follow_up",))


class BaseSeriesStudy(Study):
    """Referents drawn from all the person-time."""

    traits = Traits(
        ratio="rate_ratio",
        assumptions=("total_person_time", "overall_rate", "incidence"),
        keys=("outcome", *_RATES, *_AGES),
        takes_weights=True,
        imputes=True,
        corrects=True,
    )

    design: Annotated[Literal["base_series"], PREPARE]


class ScenarioStudy(Study):
    """No data: what each way of choosing controls would estimate in a declared population."""

    traits = Traits(ratio="rate_ratio", assumptions=("population",), reads_data=False)

    design: Annotated[Literal["scenario"], PREPARE]
    data: Annotated[Text, READING] = ""

    @model_validator(mode="after")
    def _has_a_population(self) -> Self:
        if not self.assume:
            raise ValueError("a scenario needs `assume`, naming an assumption that declares a `population`.")
        return self


AnyStudy = Annotated[
    ClassicStudy
    | TestNegativeStudy
    | MatchedStudy
    | DensityStudy
    | CaseBaseStudy
    | CaseCohortStudy
    | CaseCrossoverStudy
    | PersonTimeStudy
    | BaseSeriesStudy
    | ScenarioStudy,
    Field(discriminator="design"),
]
