"""What the stages give for the figures of a study under `incidence`."""

import numpy as np
import pytest
from pytest import approx

from casebound.config.load import load_config
from casebound.stages.check import check_studies
from tests.projects import configured, run_in_memory, write_project

# The odds ratio is 3 for a dose of 1, and half the cases have it. So the two rates are 2/3 and 2 times λ.
PEOPLE = "dose,age,case,n\n1,45,1,75\n0,45,1,75\n1,55,1,75\n0,55,1,75\n1,50,0,100\n0,50,0,300\n"
RATES = "ages,rate\n40-49,3\n50-59,6\n"
CONFIG = """\
intervals: {draws: 2000}
assumptions:
  registry:
    incidence: {table: data/raw/rates.csv, ages: ages, rate: rate, per: 1000, scale: [0.5, 2]}
    source: A test
studies:
  lung:
    design: classic
    data: data/raw/people.csv
    outcome: {column: case, case: 1}
    count: n
    age: age
    age_spans: {adult: [40, 60]}
    model: dose
    contrasts:
      any: {reference: {dose: 0}, exposed: {dose: 1}, thresholds: {risk_exposed: 0.1}}
    assume: [registry]
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("lung"), CONFIG, people=PEOPLE, rates=RATES)
    (findings,) = run_in_memory(folder).findings
    return findings


def test_a_curve_runs_over_the_scale(found):
    (curve,) = found.curves
    assert (curve.parameter, curve.period, curve.declared) == ("scale", "adult", {"registry": (0.5, 2)})
    assert curve.bands["risk_exposed"].lower == approx(1 - np.exp(-0.18 * np.array(curve.x)))


def test_the_tipping_point_is_the_scale_at_which_the_risk_meets_the_threshold(found):
    (point,) = found.tipping_points
    assert point.value_passes[0][0] == approx(-np.log(0.9) / 0.18, rel=1e-4)


def test_the_risk_by_age_starts_at_0_and_follows_the_bands(found):
    (line,) = found.timelines
    band, so_far = line.bands["risk_reference"], np.interp(line.times, [40, 50, 60], [0, 0.02, 0.06])
    assert band.lower == approx(1 - np.exp(-0.5 * so_far))
    assert band.upper == approx(1 - np.exp(-2 * so_far))
    (row,) = (r for r in found.results if r.id == "lung/any/registry/risk_reference@adult")
    assert (band.ci_lower[-1], band.ci_upper[-1]) == approx((row.ci_lower, row.ci_upper))


def test_each_line_of_the_ten_year_table_names_rows_of_the_results(found):
    assert [(each.start, each.end) for each in found.ten_years] == [(40, 50), (50, 60)]
    risks = {r.period: r.bound_upper for r in found.results if r.quantity == "risk_exposed"}
    assert [risks[each.period] for each in found.ten_years] == approx(1 - np.exp([-0.12, -0.24]))


def test_a_dose_curve_passes_through_the_listed_values_risk(tmp_path):
    config = configured(CONFIG, contrast={"exposed": {"dose": [1, 2]}})
    people = PEOPLE + "2,50,1,30\n2,50,0,10\n"
    (findings,) = run_in_memory(write_project(tmp_path, config, people=people, rates=RATES)).findings
    (curve,) = (each for each in findings.dose_curves if each.assumption == "registry")
    (row,) = (r for r in findings.results if (r.contrast, r.quantity) == ("any:1", "risk_exposed"))
    assert curve.bands["risk_exposed"].upper[curve.x.index(1)] == approx(row.bound_upper)


def test_check_finds_a_span_beyond_the_table_without_a_fit(tmp_path):
    config = configured(CONFIG, study={"age_spans": {"adult": [40, 65]}})
    folder = write_project(tmp_path, config, people=PEOPLE, rates=RATES)
    (failure,) = check_studies(folder, load_config(folder).project)
    assert "rates.csv, row 3" in failure.problems[0].message
