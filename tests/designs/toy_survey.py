"""A toy design: a survey of everybody, whose fitted risks need no assumption.

test_a_new_design.py copies this file into designs/, and adds its declaration to config/designs.py.
"""

from functools import partial

from casebound.designs.interface import DataDesign
from casebound.estimands.question import Cell, Question
from casebound.estimands.risks import from_log_odds
from casebound.inference.bounds import Span
from casebound.models import regressions
from casebound.preparation.dataset import dataset_of, included
from casebound.preparation.outcome import case_status
from casebound.preparation.requests import outcome_requests
from casebound.results.records import Method


class ToySurvey(DataDesign):
    @property
    def method(self):
        return Method(
            design="toy survey",
            cases="cases",
            referents="other people",
            model="logistic regression",
            ratio=self.study.traits.ratio,
            paragraph="We asked everybody.",
            references=(),
            formulas={},
        )

    def requests(self, assumption_columns):
        return outcome_requests(self.study)

    def dataset(self, table, assumption_columns):
        return included(dataset_of(self.study, table, case_status(self.study.outcome, table)))

    def regression(self, sample):
        return regressions.logit(sample)

    def detail(self, sample, estimated):
        return None

    def questions(self, estimands, assumptions):
        return [Question(each.contrast, partial(risks, each)) for each in estimands]


def risks(estimand, draws):
    log_odds, *steps = estimand.draw(draws, estimand.rows(""))
    return lambda _: {Cell(): from_log_odds(Span(log_odds, log_odds), steps)}


DESIGN_CLASS = ToySurvey
