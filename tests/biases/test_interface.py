"""Two toy biases, added through the interface alone, and run to their result rows."""

from dataclasses import replace
from math import exp, sqrt

import pytest
from pytest import approx

from casebound.biases import BIASES
from casebound.biases.interface import Bias
from casebound.config.assumptions import Assumption
from casebound.config.declaration import DeclaredBias
from casebound.config.load import check_project
from casebound.extracts.read import Sources
from casebound.inference.bounds import Span
from casebound.quantities import QUANTITIES, Quantity
from casebound.stages.study import run_study
from tests.biases.toy import Missed, MissedControls
from tests.studies import EXPOSURE, OUTCOME, two_by_two

TABLE = two_by_two(600, 400, 200, 800)


class Slack(DeclaredBias):
    factor: float

    def describe(self):
        return "the risk ratio may be off by a factor"


class SlackRatio(Bias[Slack]):
    def widened(self, question):
        if question.assumption not in self.declared:
            return question
        factor = self.declared[question.assumption].factor

        def bound(answer):
            lower, upper = answer.shape.bounds()["risk_ratio"]
            return {**question.bound(answer), "slack_ratio": Span(lower / factor, upper * factor)}

        return replace(question, bound=bound)


class ToyAssumption(Assumption):
    missed: Missed | None = None
    slack: Slack | None = None


@pytest.fixture(autouse=True)
def toys(monkeypatch):
    monkeypatch.setitem(BIASES, "missed", MissedControls)
    monkeypatch.setitem(BIASES, "slack", SlackRatio)
    monkeypatch.setitem(QUANTITIES, "slack_ratio", Quantity("slack_ratio", "ratio", "Slack", of_a_bias=True))


def rows(assumed, frame=TABLE, **keys):
    """Each row by the end of its id, such as `a/risk_ratio`."""
    study = {"design": "classic", "data": "frame", "outcome": OUTCOME, "model": "exposed"}
    study |= {"contrasts": {"c": EXPOSURE}} | ({"count": "n"} if "n" in frame else {}) | keys
    project, assumption = check_project({"studies": {"s": study}}), ToyAssumption(source="A test", **assumed)
    assert not list(project.studies["s"].objections("a", assumption))
    [findings] = run_study("s", project, {"a": assumption}, Sources(frames={"frame": frame}), figures=True)
    return {row.id.removeprefix("s/c/"): row for row in findings.results}


def bounds(row):
    return row.bound_lower, row.bound_upper


def interval(row):
    return row.ci_lower, row.ci_upper


# By Bayes' rule with τ = 0.1, the risks are 1/19 and 1/4 as observed, and 1/16 and 1/6 with twice as many
# exposed controls. So the risk ratios are 19/4 and 8/3, and the odds ratios 6 and 3.
HALF_OR_ALL = {"missed": {"found": [0.5, 1]}}
ODDS_RATIO_LIMITS = (
    3 * exp(-1.959964 * sqrt(1 / 600 + 1 / 400 + 1 / 200 + 1 / 800)),
    6 * exp(1.959964 * sqrt(1 / 600 + 1 / 400 + 1 / 200 + 1 / 800)),
)


def test_a_bias_that_widens_the_risks_adds_its_rows_and_moves_no_other():
    plain, found = rows({"tau": 0.1}), rows({"tau": 0.1, "slack": {"factor": 2}})
    slack, (lower, upper) = found.pop("a/slack_ratio"), interval(plain["a/risk_ratio"])
    assert bounds(slack) == approx((19 / 8, 19 / 2))
    assert interval(slack) == approx((lower / 2, upper * 2))
    assert repr(found) == repr(plain)


def test_a_bias_that_corrects_the_fit_gives_the_outermost_of_its_corners():
    found = rows({"tau": 0.1, **HALF_OR_ALL})
    assert bounds(found["a/risk_reference"]) == approx((1 / 19, 1 / 16))
    assert bounds(found["a/risk_exposed"]) == approx((1 / 6, 1 / 4))
    assert bounds(found["a/risk_ratio"]) == approx((8 / 3, 19 / 4))
    assert bounds(found["a/odds_ratio"]) == approx((3, 6))
    assert interval(found["a/odds_ratio"]) == approx(ODDS_RATIO_LIMITS)
    half, whole = (rows({"tau": 0.1, "missed": {"found": [each]}})["a/risk_ratio"] for each in (0.5, 1))
    assert interval(found["a/risk_ratio"]) == approx((half.ci_lower, whole.ci_upper))
    assert bounds(found["design/odds_ratio"]) == approx((6, 6))
    assert bounds(found["a~none/risk_ratio"]) == approx((19 / 4, 19 / 4))
    assert {row.assumption for row in found.values()} == {"design", "a", "a~none"}


def test_several_biases_are_reported_together_and_each_alone():
    hidden = {"exposure": 2, "outcome": 3}  # B = 1.5
    found = rows({"tau": 0.1, **HALF_OR_ALL, "slack": {"factor": 2}, "confounding": hidden})
    assert bounds(found["a/slack_ratio"]) == approx((4 / 3, 19 / 2))
    assert bounds(found["a/causal_risk_ratio"]) == approx((16 / 9, 57 / 8))
    assert bounds(found["a~missed/risk_ratio"]) == approx((8 / 3, 19 / 4))
    assert bounds(found["a~slack/slack_ratio"]) == approx((19 / 8, 19 / 2))
    assert bounds(found["a~confounding/causal_risk_ratio"]) == approx((19 / 6, 57 / 8))
    assert not {"a~missed/slack_ratio", "a~slack/causal_risk_ratio", "a~slack/odds_ratio"} & found.keys()


def test_a_correction_without_tau_gives_the_ratio_alone():
    found = rows(HALF_OR_ALL)
    assert found.keys() == {"design/odds_ratio", "a/odds_ratio"}
    assert bounds(found["a/odds_ratio"]) == approx((3, 6))


def test_a_rare_outcomes_risk_ratio_has_the_corrected_odds_ratios_interval():
    assert interval(rows({"tau": "rare", **HALF_OR_ALL})["a/risk_ratio"]) == approx(ODDS_RATIO_LIMITS)
