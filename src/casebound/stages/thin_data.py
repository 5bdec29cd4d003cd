"""Warnings that the data are too thin for large-sample intervals. None needs the fit."""

from collections.abc import Iterator

import numpy as np

from casebound.config.studies import DataStudy
from casebound.designs.classical import exposure
from casebound.designs.sample import Sample
from casebound.extracts.table import Numbers
from casebound.models.matrix import ModelMatrix
from casebound.models.settings import Settings, extrapolations
from casebound.records import Note

FEW = 10


def model_warnings(study: DataStudy, sample: Sample, matrix: ModelMatrix) -> Iterator[Note]:
    slopes = sum(bool(term.variables) for term in matrix.terms)
    cases = sample.weight @ sample.case
    if cases < FEW * slopes:
        said = f"The model has fewer than {FEW} cases a coefficient"
        rest = ", so its ratios may be exaggerated and its intervals unreliable."
        if study.estimator == "maximum_likelihood":
            rest += " Simplify it, or try estimator: firth."
        yield Note(f"{said} ({cases:,.0f} for {slopes}){rest}", "warning", said + rest)
    if study.estimator != "maximum_likelihood":
        yield Note(
            "With sparse data, and above all under separation, the intervals for absolute values are rough: "
            "they treat the corrected coefficients as normally distributed.",
            "warning",
        )


def contrast_warnings(name: str, settings: Settings, sample: Sample) -> Iterator[Note]:
    """However large the study, an interval is only as good as the smallest cell behind it."""
    yield from extrapolations(name, settings, sample.variables)
    column = sample.variables[next(iter(settings.reference))]
    if (exposed := exposure(sample, settings)) is None:
        return
    if isinstance(column, Numbers) and np.isnan(exposed).any():
        return  # a slope borrows from all the other values
    groups = [sample.case] if sample.time is not None else [sample.case, 1 - sample.case]
    if min((sample.weight * group) @ (exposed == side) for group in groups for side in (0, 1)) < FEW:
        rest = (
            f"{'cases or referents' if sample.time is None else 'events'} at one of its two levels. Its "
            "intervals may then cover more often, or less often, than their level says."
        )
        said = f"The contrast {name} has"
        yield Note(f"{said} fewer than {FEW} {rest}", "warning", f"{said} few {rest}")
