"""Which likelihood each kind of sample gets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.extracts.table import Levels
from casebound.models.basis import Term
from casebound.models.conditional import ConditionalLogit, lay_out
from casebound.models.estimators import Solution
from casebound.models.glm import Logit, Poisson
from casebound.models.newton import Likelihood
from casebound.preparation.sample import Sample

Weighted = Callable[[Solution, Floats], tuple[Floats, Floats]]
"""Each independent unit's score, and the information, with each case's term times the weight of its row."""


@dataclass(frozen=True)
class Regression:
    """How to build a likelihood from the model matrix, and which rows of the sample that matrix has."""

    likelihood: Callable[[Floats, Sequence[Term]], Likelihood]
    intercept: bool = True
    order: Ints | None = None
    absorbed: tuple[str, ...] = ()  # factors that are constant within sets
    fixed_totals: bool = False  # the design chose how many cases and referents each stratum has
    # The rest is for a study with times.
    band_of: Ints | None = None  # of each row of the matrix, under `ratio_changes`
    weighted: Weighted | None = None


def logit(sample: Sample, fixed_totals: bool = True) -> Regression:
    strata = sample.strata.codes if sample.strata else None
    return Regression(
        lambda rows, terms: Logit(rows, terms, sample.case, sample.mass, strata), fixed_totals=fixed_totals
    )


def poisson(sample: Sample) -> Regression:
    time = np.asarray(sample.time)
    return Regression(lambda rows, terms: Poisson(rows, terms, sample.case, time, sample.people))


def conditional_logit(sample: Sample, rank: Sequence[Floats] = ()) -> Regression:
    """The regression for sets. `rank` holds sort keys that put a set beside those it is summed with."""
    assert sample.set_of is not None
    counted = sample.people.max() > 1
    rows = np.repeat(np.arange(len(sample)), sample.people.astype(int)) if counted else slice(None)
    layout = lay_out(sample.set_of[rows], sample.case[rows], rank)
    factors = (name for name, column in sample.variables.items() if isinstance(column, Levels))
    order, band_of = layout.order if isinstance(rows, slice) else rows[layout.order], sample.band_of
    return Regression(
        lambda matrix, terms: ConditionalLogit(matrix, terms, layout.blocks),
        intercept=False,
        order=order,
        band_of=None if band_of is None else band_of[order],
        absorbed=tuple(filter(sample.absorbed, factors)),
        weighted=partial(_weighted_sets, sample),
    )


def _weighted_sets(sample: Sample, solution: Solution, weight: Floats) -> tuple[Floats, Floats]:
    members = sample.a_member_of_each_set
    scores, information = cast(ConditionalLogit, solution.likelihood).weighted(solution.b, weight[members])
    clusters = sample.clusters
    return clusters.take(members).totals(scores) / clusters.lift if clusters else scores, information
