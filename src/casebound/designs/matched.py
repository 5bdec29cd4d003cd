"""Sets matched on something other than time. The level comes from the assumption alone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from casebound.config.assumptions import PARAMETERS, Assumption
from casebound.config.studies import MatchedStudy
from casebound.designs import wording
from casebound.designs.assumed import declare
from casebound.designs.base import Analysis, Cell, Evaluate, Fit
from casebound.designs.sample import Sample, repeated_ids
from casebound.designs.sets import SetDesign, SetReader
from casebound.extracts.table import Request, Table
from casebound.inference.bounds import logistic_bounds, logit
from casebound.inference.draws import Draws
from casebound.models.estimators import Estimated
from casebound.records import Method


class Matched(SetDesign[MatchedStudy]):
    @property
    def method(self) -> Method:
        return Method(
            design="matched case-control study",
            cases="cases",
            referents="controls",
            model="conditional logistic regression",
            ratio="odds_ratio",
            paragraph=(
                "Controls were matched to cases. We estimated the odds ratio by conditional logistic "
                "regression, with the exact likelihood for sets of several cases, and applied it to the "
                "assumed risk in the reference profile. Where that was a range, we report the least and the "
                "greatest value of each quantity over it."
            ),
            references=(wording.KING_ZENG, wording.MANSKI),
            formulas=wording.logistic_formulas("logit(reference_risk)"),
        )

    def sample(self, table: Table, assumption_columns: Sequence[Request] = ()) -> Sample:
        sample = SetReader(self.study, table).sample()
        return replace(sample, notes=(*sample.notes, *repeated_ids(self.study, table)))

    def detail(self, sample: Sample, estimated: Estimated) -> None:
        return None

    def analyses(self, fit: Fit, assumptions: Mapping[str, Assumption]) -> Iterable[Analysis]:
        for name, assumption in assumptions.items():
            # An unknown or a rare τ says just the same of the reference risk.
            declared = replace(declare(name, assumption, None), parameter=PARAMETERS["reference_risk"])
            for contrast in self.study.contrasts:
                yield Analysis(contrast, partial(_evaluator, fit, contrast), declared, name)


def _evaluator(fit: Fit, contrast: str, draws: Draws) -> Evaluate:
    _, delta = fit.draw(draws, contrast, "")
    return lambda reference_risk: {Cell(): logistic_bounds(reference_risk[""].map(logit), delta)}


DESIGN_CLASS = Matched
