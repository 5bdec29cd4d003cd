import shutil
from itertools import pairwise

import pandas as pd
import pytest

from casebound.report.catalogue import drawings
from casebound.report.document import Paragraph, plain, walk
from casebound.report.methods import closing_sections
from casebound.report.notes import warnings_in
from casebound.report.outline import chapter_of, leading
from casebound.report.subjects.incidence import ten_year_tables
from casebound.report.subjects.main import main_table
from casebound.report.subjects.subgroups import subgroup_tables
from casebound.report.subjects.timelines import PROFILES
from casebound.report.summary import summary
from casebound.report.trail import trail_of
from casebound.report.view import View
from tests.projects import RAW, run_in_memory, write_project

CONFIG = """\
intervals: {draws: 1000}
assumptions:
  deaths:
    incidence: &rates {table: data/raw/nickel_incidence.csv, ages: ages, rate: rate, per: 100000}
    mortality: {table: data/raw/nickel_mortality.csv, ages: ages, rate: rate, per: 100000}
    source: A test
  immortal: {incidence: *rates, source: A test}
  low: {incidence: {rate: 1, per: 1000}, source: A test}
  by_shift:
    incidence: {table: data/raw/shifts.csv, ages: ages, rate: rate, per: 1000, by: shift}
    source: A test
  counted: {at_risk: {column: at_risk}, source: A test}
studies:
  low: &matched
    design: matched
    data: data/raw/sets.csv
    outcome: {column: case, case: 1}
    set: set
    age: time
    age_spans: {adult: [45, 77.5]}
    model: exposed + shift
    contrasts:
      nickel: {reference: {exposed: no}, exposed: {exposed: yes}}
    assume: [low]
  deaths: &study {<<: *matched, design: density, time: time, assume: [deaths]}
  immortal: {<<: *study, assume: [immortal]}
  counted: {<<: *study, age: null, age_spans: {}, assume: [counted]}
  by_shift:
    <<: *study
    assume: [by_shift]
    contrasts:
      nickel: {reference: {exposed: no}, exposed: {exposed: yes}, by: {shift: day}}
  rates:
    design: person_time
    data: data/raw/rates.csv
    events: n
    person_time: years
    follow_up: 10
    model: exposed
    contrasts:
      nickel: {reference: {exposed: no}, exposed: {exposed: yes}}
"""
SETS = pd.read_csv(RAW / "nickel_risk_sets.csv")


@pytest.fixture(scope="module")
def views(tmp_path_factory):
    folder = write_project(
        tmp_path_factory.mktemp("ages"),
        CONFIG,
        sets=SETS.assign(shift=(SETS.man % 2).map({0: "day", 1: "night"})).to_csv(index=False),
        shifts="shift,ages,rate\nday,0+,1\nnight,0+,2\n",
        rates="exposed,n,years\nno,20,1000\nyes,40,1000\n",
    )
    for name in ("incidence", "mortality"):
        shutil.copy(RAW / f"nickel_{name}.csv", folder / "data/raw")
    run = run_in_memory(folder)
    assert not run.failures
    return {findings.study: View(run, findings) for findings in run.findings}


def finding(view):
    first = leading(chapter_of(view.run, view.findings.study))[0]
    return f"{plain(first.claim)} {plain(first.detail)}"


def paragraph(view):
    blocks = walk(closing_sections(chapter_of(view.run, view.findings.study)))
    return " ".join(plain(block.line) for block in blocks if isinstance(block, Paragraph))


def warned(view):
    return [text for text in warnings_in(view.findings.notes) if "competing risks" in text]


@pytest.mark.parametrize("study", ["immortal", "counted", "low"])
def test_a_risk_that_ignores_other_deaths_says_so_and_leaves_the_cure_to_the_terminal(views, study):
    for text in (finding(views[study]), paragraph(views[study])):
        assert "ignore competing risks" in text
        assert "mortality" not in text
    assert "declare `mortality`" in " ".join(summary(views[study].run))
    assert len(warned(views[study])) == (study != "low")


def test_a_design_that_takes_no_mortality_is_not_told_to_declare_it(views):
    for text in (finding(views["rates"]), paragraph(views["rates"]), *warned(views["rates"])):
        assert "competing risks" in text
        assert "mortality" not in text


def test_a_risk_that_allows_for_other_deaths_says_so_and_draws_no_warning(views):
    assert "allow for competing risks" in finding(views["deaths"])
    assert "We allowed for deaths from other causes" in paragraph(views["deaths"])
    assert not warned(views["deaths"])


def test_a_finding_says_over_which_ages_and_whose_the_risk_is(views):
    assert "from age 45 to 77.5" in finding(views["deaths"])
    assert "averaged over shift in the population of each age" in finding(views["deaths"])
    assert "stands in for the rate ratio" in finding(views["low"])
    assert "stands in" not in finding(views["deaths"])
    assert "sampling fraction" not in paragraph(views["deaths"])


def test_ten_year_risks_have_a_table_of_their_own(views):
    (table,) = ten_year_tables(views["deaths"], "nickel")
    assert [row[0].text for row in table.rows] == ["50 to 60", "60 to 70"]
    assert sum("Risk per" in heading.text for heading in main_table(views["deaths"]).header) == 1


def test_subgroups_with_rates_of_their_own_have_their_risks_on_their_own_lines(views):
    (table,) = subgroup_tables(views["by_shift"])
    counted = [row for row in table.rows if len(row) > 1 and row[1].text]
    assert len(counted) == 4
    assert all(row[-1].text for row in counted)


def test_a_trace_gives_the_formula_and_the_profiles_of_the_incidence(views):
    trail = trail_of(views["deaths"].run, views["deaths"].findings)
    assert "h/(h + μ)" in trail.formula("deaths", "risk_exposed")
    assert "the cases' mean" in trail.formula("design", "population_attributable_fraction")
    assert (
        "shift: as each case had it" in dict(trail.sections("nickel", "deaths", "risk_exposed"))["Profiles"]
    )


def test_risk_sets_are_drawn_in_steps_with_the_numbers_at_risk_and_ages_without(views):
    figures = drawings(views["counted"].run)

    def in_steps(sheet):
        (line,) = (s.points for s in sheet.shapes if s.pen == PROFILES["exposed"].edge and s.clip)
        return all(a[0] == b[0] or a[1] == b[1] for a, b in pairwise(line))

    sheet = figures["counted-nickel-over-time"].draw()
    assert in_steps(sheet)
    assert not in_steps(figures["deaths-nickel-by-age"].draw())
    texts = [each.text for each in sheet.words]
    assert "Number at risk" in texts
    assert str(SETS.at_risk[(SETS.time - 50).abs().idxmin()]) in texts
