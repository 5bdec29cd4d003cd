"""Sets matched on something other than time. The baseline comes from the assumption alone."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from casebound.config.assumptions import PARAMETERS, Assumption
from casebound.config.designs import MatchedStudy
from casebound.designs.interface import DataDesign
from casebound.estimands.assumed import declare
from casebound.estimands.estimand import Estimand
from casebound.estimands.profiles import anchor_of, anchor_values
from casebound.estimands.question import Cell, Evaluate, Question
from casebound.estimands.risks import from_log_odds
from casebound.extracts.table import Request, Table
from casebound.inference.bounds import logit
from casebound.inference.draws import Draws
from casebound.models import regressions
from casebound.models.estimators import Solution
from casebound.models.regressions import Regression
from casebound.preparation.checks.extract import repeated_ids, sets_have_one_case
from casebound.preparation.dataset import Dataset
from casebound.preparation.requests import set_requests
from casebound.preparation.sample import Sample
from casebound.preparation.sets import dataset_in_sets
from casebound.results import formulas
from casebound.results.notes import Note
from casebound.results.records import Method


class Matched(DataDesign[MatchedStudy, None]):
    @property
    def method(self) -> Method:
        return Method(
            design="matched case-control study",
            cases="cases",
            referents="controls",
            model="conditional logistic regression",
            ratio=self.study.traits.ratio,
            paragraph=(
                "Controls were matched to cases. We estimated the odds ratio by conditional logistic "
                "regression, with the exact likelihood for sets of several cases."
            ),
            to_absolute=(
                "We applied the odds ratio to the assumed risk in the reference profile. Where that was a "
                "range, we report the least and the greatest value of each quantity over it."
            ),
            references=(formulas.KING_ZENG, formulas.MANSKI),
            formulas=formulas.logistic_formulas("logit(reference_risk), plus (x0 − x_at)·b under `at`"),
        )

    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        return set_requests(self.study)

    def doubts(self, table: Table) -> Iterable[Note]:
        return sets_have_one_case(self.study, table, ties_are_usual=False)

    def dataset(self, table: Table, assumption_columns: Sequence[Request]) -> Dataset:
        dataset = dataset_in_sets(self.study, table)
        return dataset.noting(repeated_ids(self.study, dataset))

    def check(self, sample: Sample, name: str, assumption: Assumption) -> None:
        if assumption.at:
            anchor_values(sample, name, assumption.at, self.study.contrasts)

    def regression(self, sample: Sample) -> Regression:
        return regressions.conditional_logit(sample)

    def detail(self, sample: Sample, solution: Solution) -> None:
        return None

    def questions(
        self, estimands: Sequence[Estimand[None]], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        for name, assumption in assumptions.items():
            # An unknown or a rare τ says just the same of the reference risk.
            declared = replace(declare(name, assumption, None), parameter=PARAMETERS["reference_risk"])
            notes, anchor = tuple(self._notes(estimands, name, assumption)), assumption.at and anchor_of(name)
            for estimand in estimands:
                if estimand.is_subgroup and _is_one_profiles(assumption):
                    continue
                under = partial(_evaluator, estimand, anchor or None)
                yield Question(
                    estimand.contrast, under, declared, name, separate_axis=bool(anchor), notes=notes
                )

    def _notes(
        self, estimands: Sequence[Estimand[None]], name: str, assumption: Assumption
    ) -> Iterator[Note]:
        if assumption.at:
            if rest := [
                variable for variable in self.study.formula.variables if variable not in assumption.at
            ]:
                yield Note.of("assumed_at_averages", assumption=name, column=rest)
        elif _is_one_profiles(assumption) and self.study.screen:
            yield Note.of("one_risk_for_every_column", assumption=name)
        elif _is_one_profiles(assumption):
            if any(estimand.is_subgroup for estimand in estimands):
                yield Note.of("subgroups_need_at", assumption=name)
            first, *others = [each for each in estimands if not each.is_subgroup] or estimands[:1]
            if unlike := [other.declared for other in others if not self._same_reference(first, other)]:
                yield Note.of(
                    "one_risk_for_two_profiles",
                    assumption=name,
                    contrast=first.declared,
                    other_contrast=unlike[0],
                )

    def _same_reference(self, first: Estimand[None], second: Estimand[None]) -> bool:
        """Compares two reference profiles. Only `hold` shows a difference in what the sets absorb."""
        one, other = (self.study.contrasts[each.declared].hold for each in (first, second))
        same_row = np.allclose(first.rows("")[0], second.rows("")[0], rtol=0, atol=1e-9)
        return same_row and all(str(one[name]) == str(other[name]) for name in one.keys() & other.keys())


def _is_one_profiles(assumption: Assumption) -> bool:
    """Is true if it gives a risk without saying whose, so that it is each contrast's reference's."""
    return not assumption.at and assumption.reference_risk not in (None, "unknown")


def _evaluator(estimand: Estimand[None], anchor: str | None, draws: Draws) -> Evaluate:
    """η = logit(reference_risk) + (x0 − x_at)·b. Without `at`, the risk is that of x0 itself."""
    rows = estimand.rows("")
    if anchor:
        rows[0] -= estimand.profiles[""][anchor]
    drawn = estimand.draw(draws, rows)
    shift = drawn[0] if anchor else np.zeros(1)
    return lambda risk: {Cell(): from_log_odds(risk[""].map(logit).shifted(shift), drawn[1:])}


DESIGN_CLASS = Matched
