"""Pooling, expansion in b and interpolation, each against the formulas applied to every set in every draw."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import expit

from casebound.config.load import check_project
from casebound.designs.density.over_time import set_rates
from casebound.designs.density.windows import CumulativeRates
from casebound.estimands.assumed import declare
from casebound.extracts.read import Sources
from casebound.inference.bounds import Span
from casebound.inference.cumulative_rates import added_rate, baseline_error, cumulative_rate, set_term
from casebound.inference.draws import AT_FIT, Draws
from casebound.models.baseline import Baseline, log_share, relative_variance
from casebound.stages.fit import fit
from casebound.stages.prepare import prepare
from tests.designs.risk_sets import WILMS, small_sets
from tests.studies import EXPOSURE, OUTCOME

COVARIATES = "exposed + stage + age_months"
MONTHLY = WILMS.assign(set=WILMS.time // 30, time=WILMS.time // 30)
MONTHLY = MONTHLY.assign(at_risk=MONTHLY.groupby("set").at_risk.transform("max"))


def rates_of(rows, model="exposed", at_risk=None, **options):
    study = {"design": "density", "data": "data", "outcome": OUTCOME, "set": "set", "time": "time"}
    project = check_project(
        {
            "assumptions": {"a": {"at_risk": at_risk or {"column": "at_risk"}, "source": "A test"}},
            "studies": {"s": study | {"model": model, "contrasts": {"c": EXPOSURE}, "assume": ["a"]}},
        }
    )
    study, assumptions = project.studies["s"], project.assumptions
    [prepared] = prepare("s", study, assumptions, Sources(frames={study.data: rows}))
    [estimand] = fit(study, assumptions, 0.95, prepared).payload
    declared = declare("a", assumptions["a"], None)
    return CumulativeRates(estimand, declared, None, {"": (-np.inf, np.inf)}, **options)


def draws(size):
    return Draws(np.random.default_rng(1), size, calibrated=False)


def window(rates, draws, assumed=None):
    [only] = rates.under(draws)(assumed or rates.declared.draw())
    return only


def lower_ends(window):
    return np.array([span.lower for span in window.ends])


def plain(rates, b, at_risk=None):
    """Both profiles' H at one b."""
    baseline, sets = rates.baseline, rates.risk_sets
    level, delta = rates.estimand.rows("") @ b
    log_g = Baseline.at(baseline.rows, baseline.blocks, b, len(sets.cases)).log_share + level
    at_risk = np.maximum(at_risk, sets.members) if at_risk else sets.column("at_risk")
    f, tied = set_term(sets.members, sets.cases, at_risk, np.exp(log_g)), sets.cases > 1
    return [cumulative_rate(f[~tied], f[tied], ratio) for ratio in (1, np.exp(delta))]


def plain_draws(rates, size):
    return np.transpose([plain(rates, b) for b in draws(size).normal(rates.fit.b, rates.fit.covariance).T])


def limits(cumulative_rates):
    reference, exposed = -np.expm1(-cumulative_rates)
    quantities = [*cumulative_rates, reference, exposed, exposed / reference, exposed - reference]
    return np.quantile(quantities, [0.025, 0.975], axis=1)


@pytest.mark.parametrize("d", [1, 2, 4, 5])
def test_a_sets_share_is_the_ratio_of_its_enumerated_sums(d):
    r = np.array([0.2, 1, 3, 7, 0.5])
    fewer, all_ = (sum(np.prod(chosen) for chosen in combinations(r, size)) for size in (d - 1, d))
    assert log_share(np.log(r)[:, None], d) == approx([np.log(fewer / all_)])


def test_a_tied_sets_variance_follows_from_the_chances_that_sum_to_its_cases():
    eta = np.log([0.2, 1, 3, 7, 0.5])
    p = expit(brentq(lambda alpha: expit(alpha + eta).sum() - 2, -9, 9) + eta)
    assert relative_variance(eta[:, None], 2) == approx([1 / (p @ (1 - p)) - 1 / 3])


def test_equal_terms_give_the_baseline_the_error_of_a_count_of_all_cases():
    f = np.full(20, 0.01)
    assert baseline_error(f.sum(), f @ f, all_cases=25, analysed=20) == approx(1 / 5)


def test_only_a_tied_set_adds_the_logarithm():
    assert added_rate(np.array([0.5, 0.5]), 2, np.array([False, True])) == approx([1, np.log(2)])


@pytest.mark.parametrize("rows", [WILMS, MONTHLY], ids=["untied", "tied"])
def test_expanding_the_baseline_in_b_gives_the_limits_of_the_formula(rows):
    rates = rates_of(rows, COVARIATES, tolerance=np.inf)
    expanded, expected = lower_ends(window(rates, draws(400))), plain_draws(rates, 400)
    assert limits(expanded) == approx(limits(expected), rel=1e-3)
    recomputed = lower_ends(window(rates_of(rows, COVARIATES, tolerance=0), draws(400)))
    assert recomputed == approx(expected, rel=1e-9)
    assert expanded != approx(expected, rel=1e-9)


def test_on_sparse_data_the_baseline_is_recomputed_because_its_expansion_is_poor():
    rows = WILMS[WILMS.set % 20 == 0]
    rates, expanding = rates_of(rows, COVARIATES), rates_of(rows, COVARIATES, tolerance=np.inf)
    expected = plain_draws(rates, 3000)
    assert lower_ends(window(rates, draws(3000))) == approx(expected, rel=1e-9)
    assert limits(lower_ends(window(expanding, draws(3000)))) != approx(limits(expected), rel=1e-3)


def test_pooling_many_tied_sets_barely_moves_a_draw_and_leaves_the_bounds_alone():
    rows = small_sets(8, cases=[2, 3] * 210).assign(at_risk=lambda f: 300 + 97 * (f.set * 7 % 80))
    rates = rates_of(rows)
    pooled = window(rates, draws(100))
    assert len(pooled.tied[0]) == 16
    assert lower_ends(pooled) == approx(plain_draws(rates, 100), rel=1e-4)
    assert lower_ends(window(rates, AT_FIT)).ravel() == approx(plain(rates, rates.fit.b), rel=1e-12)


def test_interpolating_over_a_prior_gives_the_formula_at_each_of_its_draws():
    rates = rates_of(small_sets(3, cases=[1, 2, 3] * 4), at_risk={"uniform": [2, 500]})
    sizes = np.random.default_rng(1).uniform(2, 500, 300)
    expected = np.transpose([plain(rates, rates.fit.b, size) for size in sizes])
    assert lower_ends(window(rates, AT_FIT, {"": Span(sizes, sizes)})) == approx(expected, rel=1e-3)


def test_the_table_of_sets_adds_up_to_the_cumulative_rates():
    rates = rates_of(small_sets(3, cases=[1, 2, 3] * 4), at_risk=[20, 50])
    table = pd.DataFrame(set_rates(rates, timed=True))
    for end, size in (("lower", 50), ("upper", 20)):
        added = table[[f"rate_reference_{end}", f"rate_exposed_{end}"]].sum()
        assert list(added) == approx(plain(rates, rates.fit.b, size))
