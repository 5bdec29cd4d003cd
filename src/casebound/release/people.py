"""Ways of counting the people among a sample's rows."""

from collections.abc import Iterable

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.estimands.cells import cases_and_referents
from casebound.preparation.sample import Sample


def heads(sample: Sample) -> tuple[Floats, ...]:
    """The cases that each row stands for and, unless they are person-time, the referents."""
    return cases_and_referents(sample)[: 1 + (sample.time is None)]


def people_in(sample: Sample, rows: Mask) -> tuple[float, ...]:
    return tuple(float(group @ rows) for group in heads(sample))


def recorded_rows(sample: Sample, variables: Iterable[str]) -> Mask:
    """Picks the rows in which none of the variables was imputed, since an imputed value is nobody's."""
    return np.ones(len(sample), bool) & sample.recorded(variables)


def discordant_cases(sample: Sample, rows: Mask, within: Mask | bool = True) -> tuple[Mask, ...]:
    """The cases among the rows whose set has a referent outside them, and those the other way round."""
    if (sets := sample.set_of) is None:
        return ()
    cases, referents = (group * within > 0 for group in heads(sample))
    return tuple(cases & side & (np.bincount(sets, referents & ~side) > 0)[sets] for side in (rows, ~rows))


def discordant_sets(sample: Sample, rows: Mask, within: Mask | bool = True) -> tuple[float, ...]:
    """Counts the sets that have such a case, in each of the two directions."""
    if (sets := sample.set_of) is None:
        return ()
    return tuple(float(len(np.unique(sets[cases]))) for cases in discordant_cases(sample, rows, within))


def fewest_unusual(sample: Sample, codes: Ints, rows: Mask | slice = slice(None)) -> float:
    """The fewest cases or referents who lack their commonest code. The codes are those of the rows."""
    groups = (group[rows] for group in heads(sample))
    return min(float(each.sum() - np.bincount(codes, each).max(initial=0)) for each in groups)
