"""What a bias provides to the stages."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Generic, TypeVar

from casebound.config.declaration import DeclaredBias
from casebound.config.studies import Study
from casebound.estimands.question import Question
from casebound.inference.draws import Draws
from casebound.preparation.sample import Sample
from casebound.results.notes import Note
from casebound.results.records import Findings, Result

D = TypeVar("D", bound=DeclaredBias)

Correction = Callable[[Sample], Sample]
"""Gives the sample to fit at one value of each of a bias's parameters. It keeps the rows and their order."""


class Bias(Generic[D]):
    """One bias in one study. It turns a question into a wider one, by `corners` or by `widened`."""

    def __init__(self, study: Study, declared: Mapping[str, D]) -> None:
        self.study = study
        self.declared = declared  # by the name of each assumption that declares it

    def corners(self, assumption: str, sample: Sample) -> Sequence[Correction]:
        """For a bias that `corrects_the_fit`. The model is refitted at each, and the outermost reported."""
        raise NotImplementedError

    def widened(self, question: Question) -> Question:
        """For a bias that widens the risks. It sees every question about risks, and adds its quantities."""
        return question

    def notes(self, results: Sequence[Result]) -> Iterable[Note]:
        """Returns its notes on the study's bounds."""
        return ()

    def with_curves(
        self, findings: Findings, questions: Sequence[Question], draws: Callable[[Question], Draws]
    ) -> Findings:
        """Adds what its figures show. `draws` gives a question the same draws each time."""
        return findings
