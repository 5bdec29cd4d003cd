"""What a bias provides to the stages."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Generic, TypeVar

from casebound.arrays import Floats
from casebound.config.declaration import DeclaredBias
from casebound.config.studies import Study
from casebound.estimands.question import Question
from casebound.estimands.reported import ReportedExposure
from casebound.inference.draws import Draws
from casebound.models.corrected import Split
from casebound.results.notes import Note
from casebound.results.records import Findings, Result

D = TypeVar("D", bound=DeclaredBias)

Values = Mapping[str, Floats]
"""Each parameter of the corrections at one point, by subgroup and outcome."""


class Bias(Generic[D]):
    """One bias in one study. It turns a question into a wider one, by `corrected` or by `widened`."""

    def __init__(self, study: Study, declared: Mapping[str, D]) -> None:
        self.study = study
        self.declared = declared  # by the name of each assumption that declares it

    @staticmethod
    def corrected(split: Split, values: Values, reports: ReportedExposure) -> Split:
        """Says what each row stands for under a `Correction`. The model is refitted at each corner."""
        return split

    def widened(self, question: Question) -> Question:
        """Adds its quantities to a question about risks, if it is a bias that widens them."""
        return question

    def notes(self, results: Sequence[Result]) -> Iterable[Note]:
        """Returns its notes on the study's bounds."""
        return ()

    def with_curves(
        self, findings: Findings, questions: Sequence[Question], draws: Callable[[Question], Draws]
    ) -> Findings:
        """Adds what its figures show. `draws` gives a question the same draws each time."""
        return findings
