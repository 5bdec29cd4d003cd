"""What the corrections for misclassification and selection find, besides their rows of results."""

from dataclasses import dataclass
from typing import Literal

from casebound.results.place import Level
from casebound.results.sharing import Rounded, Safe


@dataclass(frozen=True)
class BiasTippingPoint:
    """Where one parameter takes the corrected ratio, or its interval, to 1.

    The other parameters stand at their least favourable. A parameter that is simply 1 has none.
    """

    contrast: Safe[str]  # the name of its part
    assumption: Safe[str]
    stratum: Safe[Level]  # only where the model lets the ratio differ between strata
    parameter: Safe[str]  # sensitivity, specificity or selection
    group: Safe[str]  # cases or controls, or "" for a value that they share
    of: Safe[Literal["ratio", "interval"]]
    reached: Safe[bool]  # the declared values take it to 1 already
    value: Rounded[float | None]  # None if no value of this parameter alone changes `reached`
    direction: Safe[Literal["below", "above"]]  # the side of `value` on which 1 is reached


@dataclass(frozen=True)
class Edge:
    """A declared sensitivity or specificity that leaves a group's reported share little room, or none."""

    assumption: Safe[str]
    subgroup: Safe[Level]  # empty for the main model
    parameter: Safe[str]
    group: Safe[str]  # cases or controls
    value: Safe[float]  # the lowest that is declared, or a prior's median
    refuted: Safe[bool]  # so a bound is open; otherwise the interval follows the rule near the edge
    edge: float | None = None  # values up to it are refuted. It is the reported share, or 1 less that
    room: float | None = None  # in standard errors of that share
