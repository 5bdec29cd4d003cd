"""Misclassification of the exposure, with a sensitivity Se and a specificity Sp in each group.

A row that reports x* is truly exposed with the signed share a = (x* − (1 − Sp)) / (Se + Sp − 1). The mean of
a is the true value, so any sum over the split rows is unbiased for the sum over the true ones.

A group's reported share p must lie between 1 − Sp and Se. Its *room* is how far inside it lies, in standard
errors of p. As the room runs out, the log ratio runs off to infinity.
"""

from dataclasses import replace

import numpy as np

from casebound.arrays import Floats
from casebound.biases.interface import Bias, Values
from casebound.config.corrections import Misclassified
from casebound.estimands.reported import ReportedExposure
from casebound.models.corrected import Split

ACCURACIES = ("sensitivity", "specificity")
ENOUGH_ROOM = 3  # with less, the limit that the ratio is leaving comes from a moved corner
LEAST_ROOM = 2  # with less, the other limit is the end of its domain


def signed_share(reported: Floats, sensitivity: Floats, specificity: Floats) -> Floats:
    return (reported - (1 - specificity)) / (sensitivity + specificity - 1)


class Misclassification(Bias[Misclassified]):
    @staticmethod
    def corrected(split: Split, values: Values, reports: ReportedExposure) -> Split:
        accuracies = (reports.by_row(values[name]) for name in ACCURACIES)
        return replace(split, share=signed_share(split.share, *accuracies))


def edges(reports: ReportedExposure) -> Floats:
    """Returns the Se and the Sp that leave no room, each by subgroup and outcome."""
    return np.array([reports.share, 1 - reports.share])


def rooms(values: Values, reports: ReportedExposure) -> Floats:
    """Returns the room that Se and that Sp leave, each by subgroup and outcome. A value of 1 has no edge."""
    accuracy = np.array([values[name] for name in ACCURACIES])
    return np.where(accuracy < 1, (accuracy - edges(reports)) / reports.error, np.inf)


def room_by_direction(room: Floats) -> dict[int, float]:
    """Gives one subgroup's least room before the log ratio runs up (1), and before it runs down (−1)."""
    (se_controls, se_cases), (sp_controls, sp_cases) = room
    return {1: min(se_cases, sp_controls), -1: min(se_controls, sp_cases)}


def toward_perfect(values: Values, kept: Floats | float) -> Values:
    """Keeps a part of each error, 1 − Se and 1 − Sp. `kept` may be by accuracy and subgroup."""
    parts = np.broadcast_to(kept, (len(ACCURACIES), len(values[ACCURACIES[0]])))[:, :, None]
    errors = zip(ACCURACIES, parts, strict=True)
    return {**values, **{x: np.where(part == 1, values[x], 1 - part * (1 - values[x])) for x, part in errors}}


def errors_with_room(values: Values, reports: ReportedExposure) -> Floats:
    """Returns the part of the errors of Se and of Sp that leaves enough room, each by subgroup."""
    errors = 1 - np.array([values[name] for name in ACCURACIES])
    allowed = (1 - edges(reports) - ENOUGH_ROOM * reports.error).clip(0)
    return np.divide(allowed, errors, out=np.ones_like(errors), where=errors > allowed).min(axis=2)
