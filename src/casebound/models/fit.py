"""What is kept of a fitted model once its rows are gone."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from casebound.arrays import Floats

Detail = TypeVar("Detail", covariant=True)


@dataclass(frozen=True)
class FitSummary(Generic[Detail]):
    """b and V are in the likelihood's basis. `Solution.scores` gives each unit's score while rows last."""

    b: Floats
    covariance: Floats
    detail: Detail  # what the design needs to know of the data, to turn an assumption into a level
