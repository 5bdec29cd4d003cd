"""From a dataset with gaps to its completed datasets, one at a time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.designs.interface import DataDesign
from casebound.estimands.incidence.ages import age_requests
from casebound.inference.draws import seed_for
from casebound.models.matrix import factors_of
from casebound.preparation.completed import Completed, WeightedRows
from casebound.preparation.dataset import Dataset
from casebound.preparation.imputation.chain import Chains, Summary
from casebound.preparation.imputation.columns import analysed_requests
from casebound.preparation.imputation.model import ImputationModel
from casebound.preparation.sample import Sample, complete_rows
from casebound.results.imputation import Imputation
from casebound.results.notes import Note
from casebound.results.records import Findings
from casebound.shelf import PutAway, Shelf, in_a_temporary_file


@dataclass(frozen=True)
class Imputing:
    """What imputation needs from whoever runs the fit."""

    seed: int = 1  # the project's
    put_away: PutAway = in_a_temporary_file  # for the fits, which later stages read
    tell: Callable[[str], object] = lambda progress: None


class Completions:
    """A study's imputation model, and the datasets that it completes."""

    def __init__(
        self, design: DataDesign, assumptions: Mapping[str, Assumption], dataset: Dataset, findings: Findings
    ) -> None:
        self.design, study = design, design.study
        self.dataset = _one_row_each(dataset)
        self.model = ImputationModel.of(
            study,
            self.dataset,
            _to_be_analysed(self.dataset),
            _products(study),
            [request for request in age_requests(study, assumptions) if not request.files],
            {definition.name: definition.cut_points for definition in findings.definitions},
        )
        self.chains = Chains(self.model)
        # An alternative has the draws of its main analysis, so that chance does not set the two apart.
        self.names = (study.origin.study if study.origin else findings.study, findings.group)

    def rough(self) -> Dataset:
        """Fills the gaps with values drawn from the observed ones, which is enough for `check`."""
        imputed = self.chains.imputed(np.random.default_rng(0), cycles=0)
        sample = self._sample(imputed)
        return self._dataset(imputed, self._shared(sample, sample.population))

    def run(self, imputing: Imputing) -> tuple[Imputation, Iterator[Dataset]]:
        """Imputes all datasets before any is fitted, because the profiles' means are those of them all."""
        count = self.design.study.missing.imputations
        seed = seed_for(imputing.seed, *self.names, "imputation")
        kept: Shelf[dict[str, Floats]] = Shelf()
        summary, population = Summary(self.chains), None
        for number, rng in enumerate(np.random.default_rng(seed).spawn(count), 1):
            imputing.tell(f"imputation {number} of {count}")
            kept.add(imputed := self.chains.imputed(rng, self.chains.cycles), in_a_temporary_file)
            summary.add(imputed)
            rows = self._sample(imputed).population.collapsed()
            population = rows if population is None else population.joined(rows).collapsed()
        assert population is not None
        shared = self._shared(self._sample(kept[0]), population)
        return summary.record(seed), (self._dataset(imputed, shared) for imputed in kept)

    def notes(self) -> Iterator[Note]:
        model, study = self.model, self.design.study
        yield Note.of("imputed")
        if mostly := [name for name in model.incomplete if model.columns[name].missing.mean() > 0.5]:
            yield Note.of("mostly_missing", column=mostly)
        matched = (name for name in model.drawn if self.chains.method_of(name) == "matching")
        if curved := [name for name in matched if name in study.formula.numeric]:
            yield Note.of("imputed_as_a_line", column=curved)

    def _sample(self, imputed: Mapping[str, Floats]) -> Sample:
        study, dataset = self.design.study, self.model.completed(self.dataset, imputed)
        return complete_rows(study, self.design.method, dataset, analysed_requests(study))

    def _shared(self, first: Sample, population: WeightedRows) -> Completed:
        back = np.argsort(self.model.order)
        gaps = {name: self.model.columns[name].missing[back] for name in self.model.incomplete}
        return Completed(gaps, first.variables, population)

    def _dataset(self, imputed: Mapping[str, Floats], shared: Completed) -> Dataset:
        return replace(self.model.completed(self.dataset, imputed), completed=shared)


def needs_imputing(study: Study, dataset: Dataset) -> bool:
    """Is true if an analysed column has a gap. The columns under `using` alone need no filling."""
    if not study.missing.imputes:
        return False
    columns = (dataset.table.columns[each.name, each.kind] for each in analysed_requests(study))
    return any(column.missing[_to_be_analysed(dataset)].any() for column in columns)


def _to_be_analysed(dataset: Dataset) -> Ints:
    """Finds the rows with an outcome and a stratum. Those say how a row was sampled: none is imputed."""
    return np.flatnonzero(~np.isnan(dataset.case) & (~dataset.strata.missing if dataset.strata else True))


def _one_row_each(dataset: Dataset) -> Dataset:
    """Gives each person a row, since people who share a row with a gap need not share its value."""
    return dataset if dataset.people.max() == 1 else dataset.one_row_each("with imputation")


def _products(study: Study) -> set[frozenset[str]]:
    """Lists the variables of each product term, in the model and in those behind its subgroups."""
    terms = {study.formula.used_in(":".join(factors)) for factors in factors_of(study.formula)}
    for contrast in study.contrasts.values():
        exposures = frozenset(contrast.reference)
        of_exposures = [term for term in terms if term <= exposures] or [
            frozenset([name]) for name in exposures
        ]
        terms |= {term | {variable} for term in of_exposures for variable in contrast.by}
    return {term for term in terms if len(term) > 1}
