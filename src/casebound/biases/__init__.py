"""One module a bias. Each turns a question into a wider one, and none knows of any design."""

from collections.abc import Mapping
from typing import Any

from casebound.biases.confounding import UnmeasuredConfounding
from casebound.biases.interface import Bias
from casebound.biases.misclassification import Misclassification
from casebound.biases.selection import SelectionBias
from casebound.config.assumptions import Assumption
from casebound.config.studies import Study

BIASES: dict[str, type[Bias[Any]]] = {
    "misclassified": Misclassification,
    "selection": SelectionBias,
    "confounding": UnmeasuredConfounding,
}
"""By their key in an assumption, in the order in which they are applied."""


def biases_of(study: Study, assumptions: Mapping[str, Assumption]) -> dict[str, Bias[Any]]:
    """Returns every bias, even one that no assumption declares, since a key of the study may ask for it."""
    return {
        key: bias(study, {name: each.biases[key] for name, each in assumptions.items() if key in each.biases})
        for key, bias in BIASES.items()
    }
