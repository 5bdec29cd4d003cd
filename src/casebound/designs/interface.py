"""What a design provides to the stages."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Generic, TypeVar

from casebound.arrays import Floats
from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.estimands.assumed import declare
from casebound.estimands.classical import odds_ratio_estimates
from casebound.estimands.estimand import Estimand
from casebound.estimands.incidence.doubts import check_incidence
from casebound.estimands.incidence.questions import incidence_questions
from casebound.estimands.question import Estimate, Question
from casebound.estimands.settings import Settings
from casebound.extracts.table import Request, Table
from casebound.models.corrected import CorrectedFit
from casebound.models.estimators import Solution
from casebound.models.regressions import Regression
from casebound.preparation.dataset import Dataset
from casebound.preparation.sample import Sample
from casebound.results.notes import Note
from casebound.results.records import CohortRisk, Method

if TYPE_CHECKING:  # the steps after a fit start without the libraries that read files
    from casebound.extracts.read import Sources
    from casebound.preparation.joining.raw_rows import MadeRows

S = TypeVar("S", bound=Study)
Detail = TypeVar("Detail")


class Design(ABC, Generic[S, Detail]):
    def __init__(self, study: S) -> None:
        self.study = study

    @property
    @abstractmethod
    def method(self) -> Method: ...

    @abstractmethod
    def questions(
        self, estimands: Sequence[Estimand[Detail]], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        """Says how each assumption fixes the baseline of each estimand."""

    def incidence_questions(
        self, estimands: Sequence[Estimand[Detail]], name: str, assumption: Assumption
    ) -> Iterable[Question]:
        """Takes the baseline from `incidence`. A registry's rates serve every design in the same way."""
        return incidence_questions(self.study, estimands, name, assumption)

    def cohort_risks(self, estimands: Sequence[Estimand[Detail]]) -> Iterable[CohortRisk]:
        """Gives the risks that the whole cohort had, if the study knows everybody's follow-up."""
        return ()

    def has_excess_in_risks(self, estimand: Estimand[Detail]) -> bool:
        """Is true if it gives the RERI from risks without an assumption, which beats that from ratios."""
        return False

    def takes_excess_from_ratios(self, estimand: Estimand[Detail]) -> bool:
        return bool(estimand.beside) and not self.has_excess_in_risks(estimand)


class DataDesign(Design[S, Detail]):
    """A design that reads an extract and fits a model. Its methods stand in the order of their use."""

    @abstractmethod
    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        """Lists the columns that it needs besides those that every study can have."""

    def made_rows(self, sources: "Sources") -> "MadeRows | None":
        """Returns the rows that it makes from the file's, unless it takes those as they are."""
        return None

    def doubts(self, table: Table) -> Iterable[Note]:
        """Warns where the whole extract, with all its columns and groups, does not fit the design."""
        return ()

    @abstractmethod
    def dataset(self, table: Table, assumption_columns: Sequence[Request]) -> Dataset:
        """Builds the dataset of the rows that meet the table's criteria: see `dataset.included`."""

    def examined(self, sample: Sample) -> Sample:
        """Adds the design's notes and counts. Raises if the complete rows are too few for it."""
        return sample

    def check(self, sample: Sample, name: str, assumption: Assumption) -> None:
        """Raises if the assumption does not suit the sample, so that this shows before any fit."""
        for key in assumption.values:
            declare(name, assumption, sample.strata, key)

    def check_incidence(self, sample: Sample, name: str, assumption: Assumption) -> list[Note]:
        """Takes the place of `check` for an assumption with `incidence`, and returns its warnings."""
        return check_incidence(self.study, name, assumption, sample)

    def without_model(self, sample: Sample, confidence: float) -> list[tuple[Estimand[Detail], Estimate]]:
        """Gives an exact answer for each contrast, for data that have one but no finite fit."""
        return []

    @abstractmethod
    def regression(self, sample: Sample) -> Regression: ...

    @abstractmethod
    def detail(self, sample: Sample, solution: Solution) -> Detail:
        """Returns what its questions need to know about the data, once the rows are gone."""

    def spans_of_time(self, sample: Sample) -> tuple[Floats, Floats]:
        """Gives the first and the last time at which each row counts, in a design that takes `periods`."""
        raise AssertionError("the design has no times")

    def corrected_detail(self, detail: Detail, fit: CorrectedFit) -> Detail:
        """Returns the detail of a corrected fit, whose intercepts and covariance already hold its totals."""
        return detail

    def classical(self, sample: Sample, contrast: str, exposed: Floats, confidence: float) -> list[Estimate]:
        """Gives the estimates of `tables: true`. `exposed` is 1, 0, or NaN for a row at neither level."""
        return odds_ratio_estimates(sample, contrast, exposed, confidence)

    def cross_check(
        self, sample: Sample, contrast: str, settings: Settings, fitted: Sequence[Estimate], confidence: float
    ) -> tuple[list[Estimate], list[Note]]:
        """Gives any estimate that always stands beside the `fitted` ones, and warns if they disagree."""
        return [], []
