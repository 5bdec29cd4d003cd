"""How much of a sample its weights and clusters leave, and whether a sandwich can be trusted with that."""

from collections.abc import Iterator

import numpy as np

from casebound.arrays import Floats
from casebound.config.studies import Study
from casebound.inference.sandwich import effective_size
from casebound.preparation.sample import Sample
from casebound.results.notes import Note
from casebound.results.place import Level
from casebound.results.records import Tally

ENOUGH_CLUSTERS, FEW_CLUSTERS = 30, 10
_FEW = 0.1  # of the cases, or of the referents


def with_precision(study: Study, sample: Sample) -> Sample:
    if study.weights:
        cases, referents = (sample.mass[sample.case == outcome] for outcome in (1, 0))
        heavy = _a_few_carry_most(cases) or _a_few_carry_most(referents)
        notes = [Note.of("heavy_weights", column=study.weights, limit=_FEW)] if heavy else []
        sizes = (
            Tally("effective_cases", round(effective_size(cases))),
            Tally("effective_referents", round(effective_size(referents))),
        )
        sample = sample.noting(notes, sizes)
    if study.cluster and sample.clusters:
        clusters = Tally("clusters", sample.clusters.count)
        sample = sample.noting(_cluster_notes(study.cluster, study.strata, sample), [clusters])
    return sample


def _a_few_carry_most(weights: Floats) -> bool:
    rest = len(weights) - int(_FEW * len(weights))
    return bool(np.partition(weights, rest - 1)[rest:].sum() > weights.sum() / 2)


def _cluster_notes(column: str, of_strata: str | None, sample: Sample) -> Iterator[Note]:
    assert sample.clusters is not None
    codes, size, count = sample.clusters.codes, sample.clusters.size, sample.clusters.count
    if count < ENOUGH_CLUSTERS:
        yield Note.of("few_clusters", column=column, limit=ENOUGH_CLUSTERS, clusters=count)
    elif effective_size(np.bincount(codes, sample.mass * sample.case)) < FEW_CLUSTERS:
        yield Note.of("cases_in_few_clusters", column=column)
    elif strata := sample.strata:
        pairs = np.unique(strata.codes.astype(np.int64) * size + codes)
        if few := [strata.names[code] for code in np.flatnonzero(np.bincount(pairs // size) < FEW_CLUSTERS)]:
            levels = [Level.of(of_strata, name) for name in few]
            yield Note.of("few_clusters_in_stratum", column=column, limit=FEW_CLUSTERS, stratum=levels)
