"""The strongest that an unmeasured factor may be."""

from pydantic import ValidationInfo, field_validator

from casebound.config.declaration import DeclaredBias, Number
from casebound.config.values import describe

_STRONGEST = 1e6


class Confounding(DeclaredBias):
    """The strongest that an unmeasured factor may be, beyond the variables of the model."""

    exposure: Number
    """The largest ratio, either way round, of the exposed's and the unexposed's shares at any level of it."""
    outcome: Number
    """The largest ratio of risks between its levels."""

    @field_validator("exposure", "outcome")
    @classmethod
    def _is_a_strength(cls, strength: float, info: ValidationInfo) -> float:
        if strength < 1:
            cure = f"For a ratio of {strength:g}, write {1 / strength:.3g}. " if strength > 0 else ""
            raise ValueError(
                f"the strength `{info.field_name}` must be at least 1, but is {strength:g}. It is a ratio "
                f"with the larger number on top. {cure}A strength of 1 means no confounding."
            )
        if strength > _STRONGEST:
            raise ValueError(f"a strength can be at most {_STRONGEST:,.0f}, which is as good as no limit.")
        return strength

    def describe(self) -> str:
        return (
            f"unmeasured confounding has a strength of at most {describe(self.exposure)} with the exposure "
            f"and {describe(self.outcome)} with the outcome"
        )
