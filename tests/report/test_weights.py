"""The report of a weighted and clustered study. R's values come from tests/reference/survey.R."""

import pandas as pd
from pytest import approx

from casebound.results.records import Characteristic
from tests.projects import configured, run_in_memory, write_project
from tests.report.reports import lines, table, write_reports, written_page
from tests.studies import REFERENCE

SURVEY = pd.read_csv(REFERENCE / "survey.csv")
FROM_R = pd.read_csv(REFERENCE / "survey_values.csv").set_index(["fit", "term"]).estimate
CONFIG = """\
assumptions:
  registry: {tau: [0.02, 0.05], source: A test}
studies:
  heart:
    design: classic
    data: data/raw/survey.csv
    outcome: {column: case, case: 1}
    weights: w
    cluster: clinic
    model: dose + age
    contrasts:
      dose: {reference: {dose: a}, exposed: each}
    assume: [registry]
"""
DISCLOSURE = {"suppress_below": 10, "round_to": 5}


def project(folder, rows=SURVEY, **changes):
    return write_project(folder, configured(CONFIG, **changes), survey=rows.to_csv(index=False))


def described(run):
    rows = run.findings[0].characteristics
    return {(r.statistic, r.level, r.variable): r for r in rows if isinstance(r, Characteristic)}


def test_the_table_of_characteristics_has_head_counts_and_the_figures_of_svymean(tmp_path):
    rows = described(run_in_memory(project(tmp_path)))
    for side, case in (("cases", 1), ("referents", 0)):
        own = SURVEY[SURVEY.case == case]
        assert getattr(rows["total", "", ""], side) == len(own)
        for statistic in ("mean", "sd"):
            assert getattr(rows[statistic, "", "age"], side) == approx(FROM_R[side, statistic])
        for level in "abc":
            assert getattr(rows["level", level, "dose"], side) == (own.dose == level).sum()
            assert getattr(rows["percentage", level, "dose"], side) == approx(FROM_R[side, level])


def test_equal_weights_show_what_no_weights_would_under_disclosure_control(tmp_path):
    """Otherwise a percentage would give away a count that is rounded or hidden."""

    def texts(folder, rows, **study):
        run = run_in_memory(project(folder, rows, study=study, disclosure=DISCLOSURE))
        return lines(table(run, "heart-characteristics"))

    rare = SURVEY.drop(SURVEY.query("case == 1 and dose == 'c'").index[4:])
    for name, rows in {"all": SURVEY, "rare": rare}.items():
        weighted = texts(tmp_path / name / "weighted", rows.assign(w=0.7))
        assert weighted == texts(tmp_path / name / "plain", rows, weights=None)
        assert ("%" in weighted[2][1]) == (name == "all")


def test_the_page_says_how_the_study_was_weighted_and_traces_each_figure(tmp_path):
    alternatives = {"plain": {"weights": None, "cluster": None}}
    page = written_page(write_reports(project(tmp_path, study={"alternatives": alternatives}))[1])
    cases = SURVEY.w[SURVEY.case == 1]
    for sentence in (
        "We used sampling weights (w)",
        f"The effective sizes were {cases.sum() ** 2 / (cases**2).sum():.0f} cases",
        "correlation within the 40 clusters of clinic",
        "as a whole by a Wald test",
        "Counts are of the people studied",
        "not weighted; not clustered",
    ):
        assert sentence.casefold() in page.text.casefold()
    percentage = "heart/summaries/included/dose/percentage.b/cases"
    assert set(page.numbers["data-count"][percentage]) == {f"{FROM_R['cases', 'b']:.1f}%"}
    assert {percentage, "heart/counts/clusters"} <= page.traces["numbers"].keys()
    assert any("over the G clusters of clinic" in line for line in page.traces["lines"])
