"""What a fit offers besides its coefficients, against sums written out by hand."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit

from casebound.config.load import check_project
from casebound.designs import design_of
from casebound.extracts.read import Sources
from casebound.models.model import Model
from casebound.stages.fit import analysed
from casebound.stages.prepare import prepare
from tests.studies import EXPOSURE, OUTCOME, people

ROWS = people(1, 60).sort_values("case").assign(set=np.arange(60) % 12)
X = ROWS[["exposed", "age"]].to_numpy(float)


def prepared(rows, **keys):
    keys = {
        "data": "data",
        "outcome": OUTCOME,
        "model": "exposed + age",
        "contrasts": {"c": EXPOSURE},
        **keys,
    }
    study = check_project({"studies": {"s": keys}}).studies["s"]
    (work,) = prepare("s", study, {}, Sources(frames={"data": rows}))
    return study, work


def fitted(**keys):
    """The fit, with b and the units' scores in the user's units."""
    study, work = prepared(ROWS, **keys)
    design = design_of(study)
    sample, _ = analysed(design, work.payload, work.findings)
    solution = Model.of(study.formula, study.estimator, sample, design.regression).fit()
    back = solution.likelihood.basis.to_original
    return solution, back @ solution.b, solution.scores() @ np.linalg.inv(back)


def test_a_logit_gives_its_log_likelihood_and_each_rows_score():
    solution, b, scores = fitted(design="classic")
    x, y = np.column_stack([np.ones(len(X)), X]), ROWS.case.to_numpy()
    p = expit(x @ b)
    assert solution.log_likelihood == approx(np.log(np.where(y, p, 1 - p)).sum())
    assert scores == approx(x * (y - p)[:, None])


def test_a_conditional_logit_gives_its_log_likelihood_and_each_sets_score():
    solution, b, scores = fitted(design="matched", set="set")
    log_likelihood = 0
    for number in range(12):
        x, case = X[ROWS.set == number], ROWS.case[ROWS.set == number].to_numpy() == 1
        totals = np.array([x[list(chosen)].sum(axis=0) for chosen in combinations(range(len(x)), case.sum())])
        weights = np.exp(totals @ b)
        log_likelihood += x[case].sum(axis=0) @ b - np.log(weights.sum())
        assert scores[number] == approx(x[case].sum(axis=0) - weights @ totals / weights.sum())
    assert solution.log_likelihood == approx(log_likelihood)


@pytest.mark.parametrize("keys", [{"design": "classic"}, {"design": "matched", "set": "set"}])
def test_a_dataset_keeps_the_rows_that_a_model_cannot_use(keys):
    _, work = prepared(ROWS.assign(age=ROWS.age.mask(ROWS.set == 3)), **keys)
    assert len(work.payload) == 60
    assert [step.kind for step in work.payload.flow] == ["read"]
