"""What a study compares."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from casebound import limits
from casebound.config.declaration import Declaration, Level, Number, Text
from casebound.config.options import BY_SHAPE, PLAIN, SECTION, Marks
from casebound.config.stages import FIT, PREPARE, WORDING, Mark
from casebound.quantities import QUANTITIES

if TYPE_CHECKING:
    QuantityName = str
else:  # those that move with an assumed value, and so can have a threshold
    QuantityName = Literal[*(q.name for q in QUANTITIES.values() if q.needs_assumption and not q.shown_from)]


Exposed = Annotated[
    Annotated[Literal["each"], PLAIN] | Annotated[dict[Text, Marks], Field(min_length=1), SECTION], BY_SHAPE
]
Trend = Annotated[Annotated[StrictBool, PLAIN] | Annotated[dict[Text, Number], SECTION], BY_SHAPE]


class Comparison(Declaration):
    """Values from elsewhere that the report quotes beside the bounds. They enter no calculation."""

    values: dict[QuantityName, Number]
    source: Text
    period: Text | None = None
    stratum: Text | None = None


class Contrast(Declaration):
    """Two profiles to compare, or one against each of several."""

    reference: Annotated[dict[Text, Level], Field(min_length=1), FIT]
    exposed: Annotated[Exposed, FIT]
    """The exposed profile's values; or a list of values of one variable; or `each` of its other levels."""
    trend: Annotated[Trend | None, FIT] = None
    """Beside `exposed: each`, a score for each level. `true` scores them 0, 1, 2 … in their own order."""
    by: Annotated[dict[Text, Level], PREPARE] = {}
    """Variables that form subgroups, each with its reference level."""
    hold: Annotated[dict[Text, Level], FIT] = {}
    """Variables fixed at the same value in both profiles."""
    others: Annotated[Literal["mean", "standardize"], FIT] = "mean"
    """Whether the remaining variables are put at their means, or averaged over the population."""
    thresholds: Annotated[dict[QuantityName, Number], Mark("intervals", "wording")] = {}
    """Values that matter. The report says for which assumed values each is passed."""
    compare_with: Annotated[Comparison | None, WORDING] = None

    @field_validator("thresholds")
    @classmethod
    def _thresholds_are_possible(cls, thresholds: dict[str, float]) -> dict[str, float]:
        for name, value in thresholds.items():
            scale = QUANTITIES[name].difference_of or QUANTITIES[name].kind
            if (scale == "risk" and abs(value) >= 1) or (scale == "fraction" and value >= 1):
                raise ValueError(f"{name} is a proportion. If you mean {value:g}%, write {value / 100:g}.")
        return thresholds

    @property
    def has_levels(self) -> bool:
        """Tells whether it stands for one contrast for each of several values."""
        return self.exposed == "each" or bool(self.listed)

    @property
    def listed(self) -> tuple[Level, ...]:
        """Returns the exposed values, where they are given as a list."""
        values = () if self.exposed == "each" else self.exposed.values()
        return next((each for each in values if isinstance(each, tuple)), ())

    @property
    def settings(self) -> list[tuple[str, Level]]:
        """Lists every value that it names, with its variable."""
        exposed = {} if self.exposed == "each" else self.exposed
        return [
            (variable, value)
            for values in (self.reference, exposed, self.hold, self.by)
            for variable, given in values.items()
            for value in (given if isinstance(given, tuple) else (given,))
        ]

    @model_validator(mode="after")
    def _profiles_differ_in_the_same_variables(self) -> Self:
        if self.exposed != "each" and (odd := self.reference.keys() ^ self.exposed.keys()):
            raise ValueError(f"`reference` and `exposed` must both set {', '.join(sorted(odd))}.")
        if self.reference == self.exposed:
            raise ValueError("`reference` and `exposed` are the same, so there is nothing to compare.")
        if both := self.hold.keys() & self.reference.keys():
            raise ValueError(f"{', '.join(sorted(both))} cannot be both contrasted and held.")
        return self

    @model_validator(mode="after")
    def _levels_are_of_one_variable(self) -> Self:
        if self.has_levels and len(self.reference) > 1:
            raise ValueError(
                "`each`, and a list of values, compare the levels of one variable. Put the others under "
                "`hold`, or under `by`."
            )
        if len(self.listed) > limits.LEVELS_COMPARED:
            raise ValueError(
                f"list at most {limits.LEVELS_COMPARED} values. The figure shows those between them."
            )
        if self.trend not in (None, False) and self.exposed != "each":
            raise ValueError("`trend` scores all the levels, so it goes with `exposed: each`.")
        if self.has_levels and self.compare_with:
            raise ValueError("`compare_with` quotes values for two profiles. Give it a contrast of its own.")
        return self

    @model_validator(mode="after")
    def _subgroups_are_of_other_variables(self) -> Self:
        for variable in self.by:
            if variable in self.reference:
                raise ValueError(
                    f"'{variable}' is the exposure, so it cannot form the subgroups too. For its levels, "
                    "write `exposed: each`."
                )
            if variable in self.hold:
                raise ValueError(f"'{variable}' is held, so it has no subgroups. Take it out of `hold`.")
        return self
