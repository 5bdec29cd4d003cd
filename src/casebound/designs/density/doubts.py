"""Warnings that a density study's sets are too small, or too coarse, for its results to hold."""

from collections.abc import Iterator

import numpy as np

from casebound.designs.density.risk_sets import LOW
from casebound.designs.density.windows import CumulativeRates
from casebound.inference.cumulative_rates import added_rate
from casebound.results.notes import Note

_FEW_AT_RISK = 10
_HARMLESS_SHIFT = 0.25  # in standard errors; it costs a 95% interval less than one point of its coverage


def few_at_risk(rates: CumulativeRates, assumption: str) -> Iterator[Note]:
    """A warning where a cumulative rate leans on risk sets that are tiny even at their largest."""
    for terms in rates.terms:
        if not (tiny := terms.at_risk(LOW, terms.assumed_at(LOW)) < _FEW_AT_RISK).any():
            continue
        added, when = terms.ends[LOW], rates.risk_sets.time[terms.chosen]
        for period, pieces in rates.windows.items():
            inside = (when > rates.edges[pieces.start]) & (when <= rates.edges[pieces.stop])
            if added[inside & tiny].sum() > 0.1 * added[inside].sum():
                yield Note.of("few_at_risk", limit=_FEW_AT_RISK, period=period, assumption=assumption)


def coarse_ties(rates: CumulativeRates, assumption: str) -> Iterator[Note]:
    """For tied cases the model's ratio is one of odds. A warning where that is clearly not the rates'."""
    for terms in (each for each in rates.terms if (each.d > 1).any() and each.ends[LOW].any()):
        delta, variance = terms.change @ rates.fit.b, terms.change @ rates.fit.covariance @ terms.change
        reference, exposed = (added_rate(terms.ends[LOW], r, terms.d > 1).sum() for r in (1, np.exp(delta)))
        if abs(delta - np.log(exposed / reference)) > _HARMLESS_SHIFT * np.sqrt(variance):
            yield Note.of("coarse_ties", contrast=rates.estimand.declared, assumption=assumption)
