"""A small version of `make validate`. The published method shows that each check can fail."""

from benchmarks.coverage.cells import Cell
from benchmarks.coverage.cohorts import Followed, density
from benchmarks.coverage.populations import Conditions, classic
from benchmarks.coverage.simulate import replicate, summarised


def coverage_of_the_reference_risk(world, method, replicates):
    rows = summarised(replicate(Cell("test", "small", 0, lambda: world), world, method, range(replicates)))
    return rows.set_index("quantity").coverage["risk_reference"]


def test_classic_intervals_cover_95_percent_only_with_the_intercept_corrected():
    world = classic(Conditions(600, 0.1, 0.1, 3))
    assert 92 <= coverage_of_the_reference_risk(world, "calibrated", 400) <= 98
    assert coverage_of_the_reference_risk(world, "published", 150) > 98


def test_density_intervals_cover_95_percent_only_with_the_baselines_variance():
    world = density(Followed(200, 0.15, 0.1, 3, controls=4))
    assert 91 <= coverage_of_the_reference_risk(world, "calibrated", 300) <= 99
    assert coverage_of_the_reference_risk(world, "published", 100) < 80
