"""What the report says of a ratio that is constant in time, or changes with it."""

import pytest

from casebound.report.catalogue import drawings
from casebound.report.summary import summary
from tests.projects import ROOT, configured, run_in_memory, write_project
from tests.report.reports import lines, prose, table, touching

CONFIG = """\
intervals: {draws: 100}
studies:
  s:
    design: density
    data: data/raw/sets.csv
    outcome: {column: case, case: 1}
    set: set
    time: time
    time_unit: year
    model: x + g
    contrasts:
      drug: {reference: {x: 0}, exposed: {x: 1}}
      grade: {reference: {g: a}, exposed: each}
"""


def run_of(folder, **keys):
    sets = (ROOT / "tests/reference/bands.csv").read_text(encoding="utf-8")
    return run_in_memory(write_project(folder, configured(CONFIG, study=keys), sets=sets))


@pytest.fixture(scope="module")
def banded(tmp_path_factory):
    return run_of(tmp_path_factory.mktemp("bands"), ratio_changes={"x": [2, 5], "g": [3]})


def test_the_constant_ratio_stands_among_the_assumptions_with_its_test(tmp_path):
    run = run_of(tmp_path)
    [row] = (row for row in lines(table(run, "s-limitations")) if "for x is constant over time" in row[0])
    assert row[1:] == ["Tested", "p for a constant ratio <0.001"]
    assert "The rate ratio was assumed to be constant over time." in prose(run)


def test_each_band_has_a_line_in_the_table_and_in_the_terminal(banded):
    bands = ["Years up to 2", "Years 2 to 5", "Years after 5", *["Years up to 3", "Years after 3"] * 2]
    assert [row[0] for row in lines(table(banded, "s-bands"))] == bands
    assert any("Rate ratio, years 2 to 5" in line for line in summary(banded))
    assert "that of x could change at 2 and 5" in prose(banded)


def test_the_figure_of_the_bands_has_no_overlapping_words(banded):
    [sheet] = (each.draw() for each in drawings(banded).values() if each.kind == ("bands",))
    assert "Years after 5" in {words.text for words in sheet.words}
    assert not touching(sheet)
