"""Which likelihood each kind of sample gets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.extracts.table import Levels
from casebound.models.basis import Term
from casebound.models.conditional import ConditionalLogit, lay_out
from casebound.models.glm import Logit, Poisson
from casebound.models.newton import Likelihood
from casebound.preparation.sample import Sample


@dataclass(frozen=True)
class Regression:
    """How to build a likelihood from the model matrix, and which rows of the sample that matrix has."""

    likelihood: Callable[[Floats, Sequence[Term]], Likelihood]
    intercept: bool = True
    order: Ints | None = None
    absorbed: tuple[str, ...] = ()  # factors that are constant within sets
    fixed_totals: bool = False  # the design chose how many cases and referents each stratum has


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
    return Regression(
        lambda matrix, terms: ConditionalLogit(matrix, terms, layout.blocks),
        intercept=False,
        order=layout.order if isinstance(rows, slice) else rows[layout.order],
        absorbed=tuple(filter(sample.absorbed, factors)),
    )
