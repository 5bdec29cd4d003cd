"""Everything that one declared contrast takes from the fits."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from casebound.config.assumptions import Assumption
from casebound.config.contrasts import Contrast
from casebound.designs.interface import DataDesign
from casebound.errors import FIRTH, InputError, Problem, SparseDataError
from casebound.estimands.cells import cell_counts
from casebound.estimands.classical import classical_estimates
from casebound.estimands.estimand import FitSummary
from casebound.estimands.exposure import add_dose_curve, add_tests, add_trend
from casebound.estimands.fitted import ContrastResults, EstimandSource, FittedModel, unadjusted
from casebound.estimands.incidence.ages import CaseAges
from casebound.estimands.incidence.fitted_cases import FittedCases, attributable_fraction
from casebound.estimands.levels import Compared, compared, scores
from casebound.estimands.profiles import anchor_rows, averaged_rows, contrast_rows
from casebound.estimands.settings import Settings, Values, describe, shown
from casebound.estimands.subgroups import Subgrouping, add_subgroups
from casebound.estimands.warnings import contrast_warnings, thin_cells
from casebound.extracts.table import Numbers
from casebound.models.further import with_products
from casebound.models.model import Model
from casebound.preparation.requests import subgroup_request, variable_requests
from casebound.preparation.sample import Sample, complete_rows
from casebound.quantities import QUANTITIES
from casebound.results.notes import Note
from casebound.results.place import Level
from casebound.results.records import Part, Setting


def fitted_to(
    design: DataDesign,
    model: Model,
    assumptions: Mapping[str, Assumption],
    confidence: float,
) -> FittedModel:
    sample, study = model.sample, design.study
    means = sample.population.means
    anchors = dict(anchor_rows(model, means, assumptions, study.contrasts))
    solution = model.fit()
    summary = FitSummary(solution.b, solution.covariance, design.detail(sample, solution))
    cases = FittedCases(model, solution, CaseAges.of(study, assumptions, sample))
    strata, ratio = study.strata, design.method.ratio
    by_wald = study.has_sandwich or sample.completed is not None
    return FittedModel(model, solution, summary, means, anchors, strata, ratio, confidence, cases, by_wald)


@dataclass(frozen=True)
class ContrastInSample:
    """A contrast with its values matched to the sample."""

    design: DataDesign
    name: str
    sample: Sample
    pairs: Sequence[Compared]
    scores: Mapping[float, float]  # of its trend

    @classmethod
    def of(cls, design: DataDesign, name: str, sample: Sample) -> "ContrastInSample":
        contrast = design.study.contrasts[name]
        variable = next(iter(contrast.reference))
        if (
            design.study.for_each
            and contrast.trend is True
            and isinstance(sample.variables[variable], Numbers)
        ):
            message = (
                f"`trend: true` would rank the values of '{variable}' afresh in each group, so a unit could "
                f"differ between groups. Give each value a score, or write C({variable}) in the model."
            )
            raise InputError(Problem(message, ("contrasts", name, "trend")))
        scored = scores(name, contrast, sample)
        return cls(design, name, sample, compared(name, contrast, sample, scored), scored)

    @property
    def contrast(self) -> Contrast:
        return self.design.study.contrasts[self.name]

    @property
    def standardised(self) -> bool:
        return self.contrast.others == "standardize"

    @property
    def over_rows(self) -> bool:
        """Is true if it is standardised over rows that stand for the population, not over the cases."""
        return self.standardised and self.design.study.traits.standardizes

    def warnings(self, but: Collection[str] = ()) -> list[Note]:
        pairs = (pair for pair in self.pairs if pair.part.name not in but)
        return [note for pair in pairs for note in contrast_warnings(self.design.study, *pair, self.sample)]

    def subgroups(self, variable: str) -> Subgrouping:
        """Forms the subgroups of a variable, among the analysed rows that have it."""
        study = self.design.study
        sample, requests = self.sample, variable_requests(study.formula)
        if variable not in sample.variables:
            requests.append(subgroup_request(study, self.name, variable))
            sample = self.design.examined(complete_rows(study, self.design.method, sample.whole, requests))
        return Subgrouping.of(self.name, self.contrast, variable, sample)

    def add_counts(self, found: ContrastResults, confidence: float) -> None:
        """Adds the counts, warnings, profiles and classical tables, none of which needs the model."""
        found.cells += cell_counts(self.sample, self.pairs)
        found.notes += self.warnings(but=[part.name for part in found.parts if not part.estimable])
        means = self.sample.population.means
        for part, settings in self.pairs:
            found.profiles[part.name] = self._described(self.sample, means, settings)
            checks, doubts = self.design.cross_check(
                self.sample, part.name, settings, found.estimates, confidence
            )
            found.estimates += checks
            found.notes += doubts
            if self.design.study.tables:
                tabled, notes = classical_estimates(
                    self.design.classical, self.sample, part.name, settings, confidence
                )
                found.estimates += tabled
                found.notes += notes

    def parts_without_a_fit(self) -> list[Part]:
        whole = [self._exposure()] if self.contrast.has_levels else []
        return [*whole, *(replace(part, estimable=False) for part, _ in self.pairs)]

    def _exposure(self) -> Part:
        [(variable, origin)] = self.pairs[0].settings.reference.items()
        return Part(self.name, "exposure", shown(self.sample.variables[variable], origin))

    def add_estimates(
        self, found: ContrastResults, fitted: FittedModel, assumptions: Mapping[str, Assumption]
    ) -> None:
        before = len(found.parts)
        if self.contrast.has_levels:
            self._add_exposure(found, fitted)
        for part, settings in self.pairs:
            self._add_pair(found, fitted, part, settings)
            if any(each.corrections for each in assumptions.values()):
                found.sources[part.name] = EstimandSource(fitted, settings)
        if not (estimable := [pair for pair in self.pairs if pair.part in found.parts]):
            message = (
                "nothing can be compared with the reference: it, or every other level, has only cases or "
                "none, or follows from the other terms. Choose another reference, merge levels, or use "
                f"{FIRTH}."
            )
            raise SparseDataError(Problem(message, ("contrasts", self.name), "separation"))
        crude = QUANTITIES[fitted.quantity].unadjusted
        found.estimates += unadjusted(fitted.model, estimable, crude, fitted.means, fitted.confidence)
        for variable in self.contrast.by:
            self._add_subgroups(found, fitted, assumptions, variable)
        if lost := [part.name for part in found.parts[before:] if not part.estimable]:
            found.notes.append(Note.of("not_estimable", contrast=lost))

    def _add_pair(self, found: ContrastResults, fitted: FittedModel, part: Part, settings: Settings) -> None:
        profiles = contrast_rows(fitted.model, self.name, settings, fitted.means, fitted.strata)
        ratios = fitted.model_ratios(part.name, profiles, self.standardised)
        found.parts.append(replace(part, estimable=bool(ratios)))
        if not ratios:
            return
        averaged = (
            averaged_rows(fitted.model, fitted.solution, self.name, settings) if self.over_rows else None
        )
        cases = fitted.in_cases(self.name, settings.sides)
        found.estimands.append(
            replace(fitted.estimand(part.name, part.contrast, profiles), averaged=averaged, cases=cases)
        )
        found.estimates += ratios
        if self.standardised and fitted.has_fraction_from_cases(self.over_rows):
            found.estimates += attributable_fraction(fitted.cases, part, settings, fitted.confidence)

    def _add_exposure(self, found: ContrastResults, fitted: FittedModel) -> None:
        settings, study = self.pairs[0].settings, self.design.study
        [variable], part = settings.reference, self._exposure()
        add_tests(found, fitted, self.name, variable)
        if self.scores:
            part = add_trend(found, fitted, part, settings, self.scores)
        found.parts.append(part)
        if self.contrast.listed and not (study.for_each or study.origin):
            add_dose_curve(found, fitted, self.name, settings, self.over_rows)

    def _add_subgroups(
        self, found: ContrastResults, main: FittedModel, assumptions: Mapping[str, Assumption], variable: str
    ) -> None:
        exposures, key = self.contrast.reference.keys(), ("contrasts", self.name, "by", variable)
        formula = with_products(main.formula, exposures, variable, key)
        try:
            subgroups = self.subgroups(variable)
            sample = subgroups.sample
            pairs = self.pairs if sample is self.sample else self.of(self.design, self.name, sample).pairs
            model = Model.of(formula, main.model.estimator, sample, self.design.regression)
            fitted = fitted_to(
                self.design,
                model.sparing({*main.model.spared, *exposures, variable}),
                assumptions,
                main.confidence,
            )
        except SparseDataError as error:
            if error.problems[0].key[:4] == key and not self.design.study.for_each:
                raise InputError(*error.problems) from None  # the reference subgroup is misspelt
            found.notes.append(
                Note.of("no_subgroups", contrast=self.name, column=variable, reason=error.problems[0].message)
            )
            return
        add_subgroups(found, fitted, subgroups, pairs, self.standardised, self.over_rows)
        excess = {each.contrast for each in found.estimands if self.design.takes_excess_from_ratios(each)}
        found.parts = [replace(part, excess_of_ratios=part.name in excess) for part in found.parts]
        counts = list(cell_counts(sample, pairs, variable, subgroups.members))
        found.cells += counts
        found.notes += thin_cells(counts, sample)
        if lost := self.sample.analysed.sum() - sample.analysed.sum():
            found.notes.append(
                Note.of("subgroups_on_fewer", contrast=self.name, column=variable, people=lost)
            )
        for part, settings in pairs:
            for subgroup in subgroups.values:
                held, name = subgroups.held(settings, subgroup), subgroups.part(part, subgroup).name
                found.profiles[name] = self._described(sample, fitted.means, held)
                if part.name in found.sources:
                    found.sources[name] = EstimandSource(
                        fitted, settings, Level(variable, subgroup), subgroups.members
                    )

    def _described(self, sample: Sample, means: Values, settings: Settings) -> tuple[Setting, ...]:
        return describe(settings, sample.variables, means, self.design.study.strata, self.standardised)
