import csv
import re

import numpy as np
import pytest

from casebound.audit.reports import Reports
from casebound.config.options import Disclosure
from casebound.report.notes import worded
from casebound.results.disclosure.suppression import shown
from casebound.results.records import LevelCounts, Moments
from tests.audit.scan import text_under
from tests.projects import (
    RAW,
    configured,
    private_run,
    reconfigure,
    results_in,
    run_in_memory,
    write_project,
)
from tests.runs import archives_of, contents, run_jobs

RULES = {"suppress_below": 8, "round_to": 5}
# 3 exposed cases, and 2 cases and 1,237 controls without a value.
SPARSE = "smoker,status,n\n1,case,3\n0,case,1613\n1,control,2491\n0,control,3512\n,case,2\n,control,1237\n"
TRUE_COUNTS = (1613, 1616, 1618, 2491, 3512, 6003, 1237, 7240)
DENSITY = """\
intervals: {draws: 200}
assumptions:
  counted: {at_risk: {column: at_risk}, source: A test}
studies:
  wilms:
    design: density
    data: data/raw/wilms.csv
    outcome: {column: case, case: 1}
    set: set
    time: time
    model: histology + age_months
    contrasts:
      histology: {reference: {histology: favourable}, exposed: {histology: unfavourable}}
    assume: [counted]
"""


def findings_of(folder, config, **extracts):
    return run_in_memory(write_project(folder, config, **extracts)).findings[0]


def counts_in(project):
    return {name.split("/counts/")[1]: count["value"] for name, count in Reports.find(project).counts.items()}


def quoting(project, pattern):
    return sorted(name for name, text in text_under(project / "reports").items() if re.search(pattern, text))


@pytest.mark.parametrize(
    ("count", "below", "expected"),
    [(0, 8, None), (7, 8, None), (8, 8, 10), (12, 8, 10), (13, 8, 15), (6, 6, None), (2, 2, None)],
)
def test_a_count_is_hidden_or_rounded_to_the_nearest_multiple(count, below, expected):
    assert shown(count, Disclosure(suppress_below=below, round_to=5)) == expected


def test_no_true_count_is_left_anywhere_once_disclosure_is_switched_on(tmp_path):
    project = write_project(tmp_path, heart=SPARSE)
    numbers = "|".join(f"{count // 1000},?{count % 1000:03}" for count in TRUE_COUNTS)
    pattern = rf"(?<![\w.+/-])(?<!\d,)({numbers})(\.0)?(?![\w+/]|[.,]\d)"
    run_jobs(project)
    assert {"report.html", "report.docx", "manifest.json", "numbers.tex"} <= set(quoting(project, pattern))
    results, (first,) = results_in(project), archives_of(project)
    archived = contents(first)

    reconfigure(project, disclosure=RULES)
    outcome, titles = run_jobs(project)
    assert titles == ["tables", "figures", "report", "publish"]
    assert quoting(project, pattern) == []
    assert not re.search(pattern, " ".join(outcome.findings))
    assert results_in(project) == results
    assert contents(project / "data/withheld_runs" / first.name) == archived
    assert [path.name[:4] for path in archives_of(project)] == ["0002"]

    counts = counts_in(project)
    assert (counts["level/smoker.1/cases"], counts["level/smoker.0/cases"]) == (None, 1615)
    assert counts["dropped/Missing_smoker/cases"] is None
    assert counts["analysed/cases"] == counts["read/cases"] == 1615
    assert counts["analysed/referents"] == 2490 + 3510
    assert counts["read/referents"] == 2490 + 3510 + 1235


@pytest.mark.parametrize("seed", range(12))
def test_no_subtraction_among_unrounded_counts_gives_a_small_number(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = [
        f"{rng.integers(2)},{rng.choice(list('abcd'), p=[0.06, 0.1, 0.3, 0.54])},"
        f"{'' if rng.random() < 0.04 else rng.choice(list('xy'), p=[0.1, 0.9])},{status}"
        for status in ["case"] * 70 + ["control"] * 120
    ]
    config = configured(
        disclosure={"suppress_below": 8},
        intervals={"draws": 100},
        study={"count": None, "estimator": "firth", "model": "smoker + u + v"},
    )
    findings = findings_of(tmp_path, config, heart="\n".join(["smoker,u,v,status", *rows]))
    read, *later = findings.flow
    for group in ("cases", "referents"):
        cells = [(row.variable, getattr(row, group)) for row in findings.description]
        assert all(count is None or count >= 8 for _, count in cells)
        sums = [sum(count or 0 for variable, count in cells if variable == v) for v in ("smoker", "u", "v")]
        assert getattr(later[-1], group) == max(sums)
        assert all(not 0 < max(sums) - each < 8 for each in sums)
        assert getattr(read, group) == sum(getattr(step, group) or 0 for step in later)
    assert all((step.rows or 0) == (step.cases or 0) + (step.referents or 0) for step in findings.flow)


def test_tables_and_timelines_with_a_step_for_each_set_are_withheld(tmp_path):
    project = write_project(tmp_path, DENSITY, wilms=(RAW / "wilms_risk_sets.csv").read_text())
    run_jobs(project)
    (per_set,) = (project / "reports/tables").glob("*set_rates*")
    assert len(list(csv.reader(per_set.read_text().splitlines()))) > 100
    reconfigure(project, disclosure=RULES)
    run_jobs(project)
    assert list((project / "reports").rglob("*set_rates*")) == []
    assert all(count is None or count % 5 == 0 for count in counts_in(project).values())
    assert private_run(project).findings[0].timelines
    assert not run_in_memory(project).findings[0].timelines


def test_the_number_of_sets_does_not_give_away_a_dropped_case(tmp_path):
    extract = (RAW / "wilms_risk_sets.csv").read_text().replace(",1,103,favourable,", ",1,103,,")
    findings = findings_of(tmp_path, configured(DENSITY, disclosure={"suppress_below": 8}), wilms=extract)
    assert findings.flow[0].cases == 570
    assert {tally.code: tally.value for tally in findings.tallies}["sets"] is None


def test_a_handful_of_cases_has_no_mean_and_no_count_in_a_warning(tmp_path):
    rows = [f"{i % 2},{30 + 7 * i % 41},{'case' if i < 5 else 'control'},1" for i in range(60)]
    config = configured(disclosure=RULES, study={"model": "smoker + age"})
    findings = findings_of(tmp_path, config, heart="\n".join(["smoker,age,status,n", *rows]))
    assert not any(isinstance(row, Moments) for row in findings.description)
    assert [setting.reference for setting in findings.profiles["smoking"]] == [0, None]
    (warning,) = (worded(note) for note in findings.notes if "cases a coefficient" in worded(note))
    assert "(5 for" not in warning


def test_person_time_is_hidden_with_its_events(tmp_path):
    config = """\
    disclosure: {suppress_below: 8, round_to: 5}
    studies:
      rates:
        {design: person_time, data: data/raw/rates.csv, events: events, person_time: years, model: x,
         contrasts: {x: {reference: {x: 0}, exposed: {x: 1}}}}
    """
    findings = findings_of(tmp_path, config, rates="x,events,years\n0,41,1000.5\n1,3,77.25\n")
    assert findings.description == (LevelCounts("x", "0", 40, 1000.5), LevelCounts("x", "1", None, None))


def test_a_failure_quotes_no_value_in_the_reports_but_does_in_the_terminal(tmp_path):
    project = write_project(tmp_path, configured(disclosure=RULES))
    run_jobs(project)
    with (project / "data/raw/heart.csv").open("a") as file:
        file.write("1,NHS-943-476-5919,1\n")
    outcome, _ = run_jobs(project)
    assert outcome.exit_code == 2
    assert "NHS-943-476-5919" in outcome.problems[0]
    assert quoting(project, "NHS-943") == []
    assert "report.html" in quoting(project, "does not fit what the config declares")


def test_the_mean_of_a_rare_covariate_does_not_give_away_its_count(tmp_path):
    # 3 of 400 people have `rare`, so its mean of 0.0075 would say so.
    rows = [
        f"{i % 3 % 2},{int(i < 3)},{40 + i % 37},{'case' if i % 2 else 'control'},1\n" for i in range(400)
    ]
    config = configured(disclosure=RULES, study={"model": "smoker + rare + age"})
    findings = findings_of(tmp_path, config, heart="smoker,rare,age,status,n\n" + "".join(rows))
    means = {s.variable: (s.reference, s.exposed) for s in findings.profiles["smoking"] if s.how == "mean"}
    assert means == {"rare": (None, None), "age": (57.7, 57.7)}  # the mean age is 57.7375


def test_a_failed_study_tells_its_warnings_to_the_terminal_and_not_to_the_reports(tmp_path, command):
    rows = [f"{i % 2},{31 + i % 40},case,1\n" for i in range(80)] + ["1,9997,case,1\n", "1,,control,1\n"]
    config = configured(disclosure=RULES, study={"model": "smoker + age"})
    project = write_project(tmp_path, config, heart="smoker,age,status,n\n" + "".join(rows))
    warning = "heart: Warning: 'age' holds 9997 in 1 row"
    assert warning in command("check", project).out
    outcome, _ = run_jobs(project)
    assert "has no controls" in outcome.problems[0]
    assert outcome.problems[1].startswith(warning)
    assert quoting(project, "holds 9997|holds a value such as") == []
