"""Every design, at its awkward edges, gives a report in which each number reads and traces."""

import re
import shutil

import pytest
from pytest import approx

from casebound.quantities import OF_ALL_LEVELS, in_both_profiles
from casebound.report.document import Finding, ReportTable, plain, walk
from casebound.report.formats.latex import latex_table
from casebound.report.formats.manuscript import Quotable
from casebound.report.formats.page import page
from casebound.report.outline import outline
from casebound.report.summary import summary
from casebound.report.view import View, title_of
from tests.projects import ROOT, TABLE, run_in_memory, write_project
from tests.report.reports import Page, counts

EDGES = """\
intervals: {draws: 500}
assumptions:
  tiny: {tau: [1e-9, 1e-8], source: A test}
  wide: {tau: [0.01, 0.9], source: A test}
  rare: {tau: rare, source: A test}
  any_time: {total_person_time: unknown, source: A test}
  sizes: {at_risk: [100, 200], cases_sampled: [0.5, 1], source: A test}
  any_share: {sampling_fraction: unknown, source: A test}
  baseline: {reference_risk: {beta: [2, 50]}, source: A test}
studies:
  tiny: &classic
    design: classic
    data: data/raw/table.csv
    outcome: {column: status, case: case}
    count: n
    model: smoker
    contrasts: &smoking {c: {reference: {smoker: 0}, exposed: {smoker: 1}}}
    assume: [tiny]
  separated: {<<: *classic, data: data/raw/separated.csv, estimator: firth, assume: [wide]}
  averaged:
    <<: *classic
    contrasts: {c: {reference: {smoker: 1}, exposed: {smoker: 0}, others: standardize}}
    assume: [rare, wide]
  any_time: {<<: *classic, design: base_series, follow_up: 5, assume: [any_time]}
  no_events: &time
    design: person_time
    data: data/raw/time.csv
    events: events
    person_time: years
    time_unit: woman-year
    follow_up: 2
    model: smoker
    contrasts: *smoking
  infinite: {<<: *time, contrasts: {c: {reference: {smoker: 1}, exposed: {smoker: 0}}}}
  shares: {<<: *time, relative: true, follow_up: null}
  each_time: {<<: *time, data: data/raw/times.csv, for_each: site}
  dated: &sets
    design: density
    data: data/raw/sets.csv
    outcome: {column: case, case: 1}
    set: set
    time: day
    periods: {spring: [2020-01-01, 2020-03-31]}
    model: smoker
    contrasts:
      c: {reference: {smoker: 0}, exposed: {smoker: 1}, thresholds: {risk_difference: 0.01}}
    assume: [sizes]
  any_share: {<<: *sets, assume: [any_share], time_unit: year, periods: {early: [2020-01-01, 2020-02-05]}}
  each_dated: {<<: *sets, for_each: site}
  each_ratio: {<<: *sets, for_each: site, assume: [], contrasts: *smoking}
  pairs:
    {design: matched, data: data/raw/sets.csv, outcome: {column: case, case: 1}, set: set, model: smoker,
     contrasts: *smoking, tables: true, assume: [baseline, rare]}
"""
# Of a subgroup's results, the table has the model's ratios, the risks and the measures of interaction.
LEFT_TO_RESULTS_CSV = {
    *("risk_ratio", "risk_difference", "number_needed", "attributable_fraction_exposed"),
    *in_both_profiles("cumulative_rate"),
}
SETS = "site,set,day,case,smoker\n" + "".join(
    f"{'AB'[n % 2]},{n},2020-02-{1 + n % 28:02},{case},{int((n % 3 > 0) == case)}\n"
    for n in range(60)
    for case in (1, 0)
)


def methods_of(run, study):
    (chapter,) = (s for s in outline(run).sections if getattr(s, "title", "") == title_of(run, study))
    return " ".join(plain(b.line) for b in walk([chapter]) if getattr(b, "role", "") == "methods")


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    extracts = {
        "table": TABLE,
        "separated": counts(12, 8, 0, 30),
        "time": "smoker,events,years\n1,0,1048\n0,41,1076.9\n",
        "times": "site,smoker,events,years\nA,1,0,1048\nA,0,41,1076.9\nB,1,20,900\nB,0,10,1000\n",
        "sets": SETS,
    }
    return run_in_memory(write_project(tmp_path_factory.mktemp("edges"), EDGES, **extracts))


@pytest.fixture(scope="module")
def bundled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundled")
    for part in ("config", "data/raw"):
        shutil.copytree(ROOT / part, folder / part)
    return run_in_memory(folder)


def test_the_bundled_wilms_bounds_hold_the_whole_cohorts_risks(bundled):
    quoted = bundled.config.project.studies["wilms"].contrasts["histology"].compare_with.values
    assert quoted == approx({"risk_reference": 377 / 3569, "risk_exposed": 194 / 459}, abs=5e-5)
    for quantity, truth in quoted.items():
        result = bundled.results[f"wilms/histology/wilms_range/{quantity}"]
        assert result.bound_lower < truth < result.bound_upper
    assert not bundled.failures


@pytest.mark.parametrize("project", ["edges", "bundled"])
def test_every_result_of_every_design_is_shown_traced_and_legible(project, request):
    run = request.getfixturevalue(project)
    document = outline(run)
    shown = Page(page(run, document, None))
    assert not run.failures
    assert shown.numbers["data-id"].keys() <= run.results.keys() & shown.traces["numbers"].keys()
    for findings in (each for each in run.findings if each.name in run.config.project.main_studies):
        subgroups = {part.name for part in findings.parts if part.role == "subgroup"}
        unshown = [r for r in findings.results if r.id not in shown.numbers["data-id"]]
        # An exposure's attributable fraction is shown once, though each of its levels has a row of it.
        once = {
            r.place.contrast for r in findings.results if r.quantity == OF_ALL_LEVELS and r not in unshown
        }
        unshown = [r for r in unshown if r.quantity != OF_ALL_LEVELS or r.place.contrast not in once]
        whole = {r.quantity for r in unshown if r.contrast not in subgroups}
        assert whole <= {"attributable_fraction_exposed"}  # the prevented fraction stands for a negative one
        assert {r.quantity for r in unshown if r.contrast in subgroups} <= LEFT_TO_RESULTS_CSV
    tables = [latex_table(block) for block in walk(document.sections) if isinstance(block, ReportTable)]
    texts = [shown.text, *summary(run), *tables, *(text for *_, text in Quotable(run).entries())]
    assert not re.findall(r".{0,40}\b(?:nan|NaN|inf|Infinity|None)\b.{0,40}", "\n".join(texts))


@pytest.mark.parametrize(
    ("study", "phrase"),
    [
        ("tiny", "in 1,000,000,000"),
        ("averaged", ", both averaged over the population. That is"),
        ("any_time", "The risks themselves are left open."),
        ("any_share", "The risks themselves are left open."),
        ("no_events", "a rate ratio of 0 (0 to "),
        ("infinite", "a rate ratio of ∞ ("),
        ("infinite", "against 0 in 100 (0 to 0.70)"),
        ("shares", "This study gives no absolute values."),
        ("dated", "after 2020-01-01 and up to 2020-03-31"),
        ("dated", "These are the risks if nothing else removes people first."),
    ],
)
def test_the_opening_says_what_the_numbers_are(edges, study, phrase):
    opening = next(s for s in outline(edges).sections[0].blocks if s.title == title_of(edges, study))
    assert phrase in " ".join(
        plain(f.claim) + plain(f.detail) for f in opening.blocks if isinstance(f, Finding)
    )


@pytest.mark.parametrize(("study", "said"), [("dated", True), ("no_events", False)])
def test_only_a_density_study_says_that_its_rate_is_an_average_over_the_period(edges, study, said):
    assert ("It is not cases divided by person-time." in methods_of(edges, study)) == said


def test_the_methods_name_the_intervals_of_every_group(edges):
    said = methods_of(edges, "each_time")  # only the first group has a row without events
    assert "an exact conditional 95% interval" in said and "a 95% Wald interval" in said


@pytest.mark.parametrize("study", ["dated", "any_share"])
def test_rates_over_dates_are_per_day_whatever_the_time_unit_says(edges, study):
    (findings,) = (findings for findings in edges.findings if findings.study == study)
    assert View(edges, findings).person_time == "person-days"
