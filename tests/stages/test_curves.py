import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from casebound.report.notes import worded
from tests.projects import CONFIG, RAW, configured, run_in_memory, write_project


def difference(tau):
    """Bayes' rule on Manski's table."""
    return 0.6 * tau / (0.6 * tau + 0.49 * (1 - tau)) - 0.4 * tau / (0.4 * tau + 0.51 * (1 - tau))


def findings(folder, config=CONFIG, **extracts):
    (found,) = run_in_memory(write_project(folder, config, **extracts)).findings
    return found


def with_threshold(**thresholds):
    return configured(contrast={"thresholds": thresholds})


def test_a_curve_follows_bayes_rule_and_passes_through_the_declared_ends(tmp_path):
    (curve,) = findings(tmp_path).curves
    assert curve.declared == {"registry": (0.05, 0.15)}
    assert {0.05, 0.15} <= set(curve.x)
    assert curve.bands["risk_difference"].lower == approx(difference(np.array(curve.x)))


def test_the_tipping_points_are_where_the_difference_crosses_the_threshold(tmp_path):
    (point,) = findings(tmp_path, with_threshold(risk_difference=0.05)).tipping_points
    roots = [brentq(lambda tau: difference(tau) - 0.05, *bracket) for bracket in ((0, 0.5), (0.5, 1))]
    assert point.value_passes[0] == approx(roots, rel=1e-4)
    at_edge = configured(assumption={"tau": float(point.interval_passes[0][0])})
    (row,) = (r for r in findings(tmp_path, at_edge).results if r.quantity == "risk_difference")
    assert row.ci_lower == approx(0.05, abs=3 * row.mc_se)


@pytest.mark.parametrize(
    ("threshold", "direction"), [({"risk_difference": 0.2}, "above"), ({"risk_ratio": 0.8}, "below")]
)
def test_a_threshold_out_of_reach_is_never_passed(tmp_path, threshold, direction):
    (point,) = findings(tmp_path, with_threshold(**threshold)).tipping_points
    assert (point.direction, point.value_passes, point.interval_passes) == (direction, (), ())


def test_a_threshold_for_a_quantity_that_the_design_lacks_is_refused(tmp_path):
    (failure,) = run_in_memory(write_project(tmp_path, with_threshold(rate_difference=0.1))).failures
    assert "has no rate_difference" in failure.problems[0].message


def test_rare_draws_a_warning_where_another_assumption_allows_a_common_disease(tmp_path):
    config = configured(
        study={"assume": ["registry", "rare"]}, assumptions={"rare": {"tau": "rare", "source": "Custom"}}
    )
    for tau, warned in (([0.05, 0.15], True), (0.01, False)):
        notes = findings(tmp_path, configured(config, assumption={"tau": tau})).notes
        assert any("errs by 10%" in worded(note) for note in notes) == warned


def test_too_few_draws_are_pointed_out(tmp_path):
    for draws, warned in ((100, True), (10_000, False)):
        notes = findings(tmp_path, configured(intervals={"draws": draws}, assumption={"tau": 0.1})).notes
        assert any("Raise intervals.draws" in worded(note) for note in notes) == warned


def test_the_risk_over_time_rises_to_the_risk_over_all_sets(tmp_path):
    config = """
        assumptions:
          size: {at_risk: [2000, 4028], source: A test}
        studies:
          sets:
            design: density
            data: data/raw/sets.csv
            outcome: {column: case, case: 1}
            set: set
            time: time
            model: histology
            contrasts: {c: {reference: {histology: favourable}, exposed: {histology: unfavourable}}}
            assume: [size]
    """
    found = findings(tmp_path, config, sets=(RAW / "wilms_risk_sets.csv").read_text(encoding="utf-8"))
    (row,), band = (
        (r for r in found.results if r.quantity == "risk_exposed"),
        found.timelines[0].bands["risk_exposed"],
    )
    assert list(band.lower) == sorted(band.lower)
    assert (band.lower[-1], band.upper[-1]) == approx((row.bound_lower, row.bound_upper))
    assert (band.ci_lower[-1], band.ci_upper[-1]) == approx((row.ci_lower, row.ci_upper), rel=0.02)
