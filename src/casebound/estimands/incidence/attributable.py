"""The population attributable fraction from the cases alone: 1 less the mean of the reference's u."""

from collections.abc import Iterator

import numpy as np

from casebound.arrays import Mask
from casebound.estimands.estimand import REFERENCE
from casebound.estimands.incidence.fitted_cases import FittedCases
from casebound.estimands.incidence.means import Pooled, log_means
from casebound.estimands.incidence.settable import fixed_by, refusal
from casebound.estimands.question import Estimate
from casebound.estimands.settings import Settings
from casebound.inference.intervals import Limits, wald_ratio
from casebound.results.records import Part

_AS_OBSERVED = "as observed"


def attributable_fraction(
    fitted: FittedCases, of: Part, settings: Settings, confidence: float, within: Mask | None = None
) -> Iterator[Estimate]:
    """Among all the cases, or those `within` a subgroup. What is held is not put down to the exposure."""
    contrast, sample = of.contrast, fitted.model.sample
    for part, values in (("reference", settings.reference), ("hold", settings.hold)):
        for variable in (each for each in values if fixed_by(sample, None, each)):
            raise refusal(contrast, part, variable, "sampling", "a contrast with `others: standardize`")
    named = {REFERENCE: settings.sides[REFERENCE], _AS_OBSERVED: settings.hold}
    profiles = fitted.profiles(contrast, named)
    cases = np.arange(len(profiles.units.unit_of)) if within is None else np.flatnonzero(within)
    if all(profiles.determined(profile, cases) for profile in named):
        logs, covariance = log_means(profiles, [Pooled(p, cases, np.zeros_like(cases)) for p in named])
        signs = np.array([1, -1])
        left = wald_ratio(signs @ logs, max(signs @ covariance @ signs, 0), confidence)
        limits = Limits(1 - left.upper, 1 - left.lower, left.method)
        yield Estimate(of.name, "population_attributable_fraction", float(-np.expm1(signs @ logs)), limits)
