"""What is asked of a fit: any number of named profiles, which are drawn together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from casebound.arrays import Floats
from casebound.estimands.incidence.profiles import CaseProfiles
from casebound.inference.averages import AveragedRows
from casebound.inference.draws import Draws
from casebound.preparation.bands import Bands
from casebound.shelf import Shelf

Detail = TypeVar("Detail", covariant=True)


@dataclass(frozen=True)
class FitSummary(Generic[Detail]):
    """What is kept of a fitted model once its rows are gone. b and V are in the likelihood's basis."""

    b: Floats
    covariance: Floats
    detail: Detail  # what the design needs to know of the data, to turn an assumption into a level


REFERENCE, EXPOSED = "reference", "exposed"
NEITHER, EXPOSURE_ALONE = "neither", "exposure alone"  # the same two in the reference subgroup


@dataclass(frozen=True)
class Estimand(Generic[Detail]):
    contrast: str  # the name of its part, such as `drink:much`
    declared: str  # the contrast's name in the config, such as `drink`
    fit: FitSummary[Detail]
    profiles: Mapping[str, Mapping[str, Floats]]  # stratum → name → model row, in the fit's basis
    averaged: AveragedRows | None = None  # where risks are averaged over the population
    beside: tuple[str, ...] = ()  # further profiles that its quantities need
    without_baseline: frozenset[str] = frozenset()  # the strata in which the fit gives it no risk or rate
    is_subgroup: bool = False
    dose: float | None = None  # it is only a point of a figure, at this value of the exposure
    cases: CaseProfiles | None = None  # in a study that names `age`, or has a cohort
    bands: Bands = field(default_factory=Bands)  # if there are any, a profile has a row for each
    siblings: "Siblings | None" = None  # where values were imputed
    # Where a bias corrects the fit: its `Correctable`, by the assumption's `corrections`.
    correctable: Mapping[str, Any] = field(default_factory=dict)

    @property
    def strata(self) -> tuple[str, ...]:
        """Names the strata. A study without strata has one, whose name is empty."""
        return tuple(self.profiles)

    def rows(self, stratum: str, *names: str) -> Floats:
        """Returns the first profile's row, and each further one's step from the first.

        By default those are the reference and the exposed, so that the products with b are x0·b and δ,
        and then those `beside`.
        """
        first, *rest = (self.profiles[stratum][name] for name in names or (REFERENCE, EXPOSED, *self.beside))
        return np.stack([first, *(row - first for row in rest)])

    def draw(self, draws: Draws, rows: Floats, covariance: Floats | None = None) -> Floats:
        """Draws rows·b jointly. A design may give a `covariance` in place of the fit's."""
        spread = self.fit.covariance if covariance is None else covariance
        return draws.normal(rows @ self.fit.b, rows @ spread @ rows.T)


@dataclass(frozen=True)
class Siblings:
    """A study's estimands in each imputation, by name."""

    shelf: Shelf[dict[str, Estimand[object]]]
    degrees: float  # of freedom, had the data been complete


Estimands = tuple[Estimand[object], ...]
"""What the fit hands on. Only the study's design looks at the detail of each."""
