"""How far the exposure may be misreported, and how it may have swayed who took part."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from casebound.config.declaration import Declaration, DeclaredBias, Level, Text
from casebound.config.values import Beta, Survey, Uniform, Value, describe, lower_end_first

GROUPS = ("controls", "cases")
"""In the order of the outcome's codes, 0 and 1."""

_MOST_SELECTION = 20


class BiasParameter(NamedTuple):
    """One value that a correction declares."""

    name: str  # sensitivity, specificity or selection
    group: str  # one of GROUPS, or "" for a value that they share
    value: Value

    @property
    def is_prior(self) -> bool:
        return isinstance(self.value, Beta | Uniform | Survey)


class Correction(DeclaredBias):
    """A bias that acts through one variable of two values, and is corrected by refitting the model."""

    corrects_the_fit: ClassVar[bool] = True
    noun: ClassVar[str] = "bias"  # completes "corrected for …"

    of: Annotated[dict[Text, Level], Field(min_length=1)]
    """The column, and the level of it that counts as exposed."""

    @field_validator("of")
    @classmethod
    def _names_one_column(cls, of: dict[str, Any]) -> dict[str, Any]:
        if len(of) > 1:
            raise ValueError(
                "`of` names one column and its level. Give each column an assumption of its own."
            )
        return of

    @property
    def column(self) -> str:
        return next(iter(self.of))

    @property
    def level(self) -> bool | int | float | str:
        return self.of[self.column]

    @property
    def parameters(self) -> list[BiasParameter]:
        """Lists the values that are not simply 1, which corrects nothing."""
        return [each for each in self.declared() if each.value != 1]

    def declared(self) -> Iterator[BiasParameter]:
        raise NotImplementedError

    @property
    def _told(self) -> list[BiasParameter]:
        return self.parameters or list(self.declared())

    def says(self, exposed: str) -> str:
        """Returns a clause that can follow "if", given the words for the people who have the level."""
        raise NotImplementedError

    def describe(self) -> str:
        return self.says(f"{self.column} = {self.level}")


def _amounts(parameters: Iterable[BiasParameter]) -> str:
    return " and ".join(
        "of " * (not each.is_prior)
        + describe(each.value, briefly=True)
        + f" in {each.group}" * bool(each.group)
        for each in parameters
    )


def _ends(value: Value) -> tuple[float, ...]:
    """Returns the numbers that a value names on its own scale, and refuses a form that has no use here."""
    match value:
        case int() | float():
            return (value,)
        case (low, high) | Uniform(uniform=(low, high)):
            return lower_end_first((low, high))
        case Beta() | Survey():
            return ()
    raise ValueError(
        "write a number, a range such as [0.8, 0.95], or a prior such as {beta: [45, 5]}. The other forms of "
        "a value cannot correct a fit."
    )


class ByOutcome(Declaration):
    """A value for the cases and another for the controls."""

    cases: Value = 1
    controls: Value = 1


def _shared_or_not(value: Any) -> str:
    written = isinstance(value, dict) and value.keys() & set(GROUPS) and "population" not in value
    return "<ByOutcome>" if written or isinstance(value, ByOutcome) else "<shared>"


Accuracy = Annotated[
    Annotated[Value, Tag("<shared>")] | Annotated[ByOutcome, Tag("<ByOutcome>")],
    Discriminator(_shared_or_not),
]


def _in_groups(accuracy: Value | ByOutcome) -> dict[str, Value]:
    if isinstance(accuracy, ByOutcome):
        return {"cases": accuracy.cases, "controls": accuracy.controls}
    return {"": accuracy}


class Misclassified(Correction):
    """How well the exposure was recalled or recorded, among the people who took part."""

    noun: ClassVar[str] = "misclassification"

    sensitivity: Accuracy = 1
    """The share of the truly exposed who are recorded as exposed."""
    specificity: Accuracy = 1
    """The share of the truly unexposed who are recorded as unexposed."""

    @field_validator("sensitivity", "specificity")
    @classmethod
    def _is_a_proportion(cls, accuracy: Value | ByOutcome, info: ValidationInfo) -> Value | ByOutcome:
        for end in (end for value in _in_groups(accuracy).values() for end in _ends(value)):
            if not 0 < end <= 1:
                cure = f" If you mean {end:g}%, write {end / 100:g}." * (1 < end <= 100)
                raise ValueError(
                    f"`{info.field_name}` is a proportion above 0 and at most 1, but is {end:g}.{cure}"
                )
        return accuracy

    @model_validator(mode="after")
    def _is_better_than_a_guess(self) -> Self:
        def lowest(accuracy: Value | ByOutcome, group: str) -> float:
            match value := _in_groups(accuracy).get(group) or _in_groups(accuracy)[""]:
                case Beta(beta=(a, b)):
                    return a / (a + b)
                case Survey(cases=right, population=people):
                    return right / people
            return min(_ends(value))

        for group in GROUPS:
            if (se := lowest(self.sensitivity, group)) + (sp := lowest(self.specificity, group)) <= 1 + 1e-12:
                raise ValueError(
                    f"a sensitivity of {se:g} and a specificity of {sp:g} add up to 1 or less, so the "
                    f"{group}' records would be no better than a guess. Each is the share recorded rightly, "
                    "not the share of errors. Raise them until they add up to more than 1."
                )
        return self

    def declared(self) -> Iterator[BiasParameter]:
        for name, accuracy in (("sensitivity", self.sensitivity), ("specificity", self.specificity)):
            yield from (BiasParameter(name, *each) for each in _in_groups(accuracy).items())

    def says(self, exposed: str) -> str:
        said = (f"a {name} {_amounts(each)}" for name, each in groupby(self._told, lambda each: each.name))
        return f"the records identify {exposed} with {', and '.join(said)}"


class Selection(Correction):
    """The truly exposed's chance of taking part, over the truly unexposed's."""

    noun: ClassVar[str] = "selection"

    cases: Value = 1
    controls: Value = 1

    @field_validator(*GROUPS)
    @classmethod
    def _is_a_ratio_of_chances(cls, value: Value) -> Value:
        for end in _ends(value):
            if not 0 < end <= _MOST_SELECTION:
                cure = f" If you mean {end:g}%, write {end / 100:g}." * (end > 0)
                raise ValueError(
                    "this is the exposed's chance of taking part over the unexposed's, so it lies above 0 "
                    f"and at most at {_MOST_SELECTION}, but it is {end:g}.{cure}"
                )
        return value

    def declared(self) -> Iterator[BiasParameter]:
        yield BiasParameter("selection", "cases", self.cases)
        yield BiasParameter("selection", "controls", self.controls)

    def says(self, exposed: str) -> str:
        return f"the chance of taking part for {exposed} is multiplied by a factor {_amounts(self._told)}"
