"""What the report, the trace, the plan and the commands say of a cohort, and what they must not give away."""

import pandas as pd
import pytest

from casebound import analyze
from casebound.pipeline.plan import make_plan
from casebound.report.counts import counts_of
from casebound.report.outline import outline
from casebound.report.trail import trail_of
from tests.cohort.cohorts import BY_DATES, EXPOSURE, analysed, population
from tests.projects import configured, run_in_memory, write_project
from tests.release.releases import in_memory, shown_in

PEOPLE = population(400).assign(town=["Tinyham"] * 2 + ["Bigton"] * 398)
COHORT = BY_DATES | {
    "data": "data/raw/people.csv",
    "derive": {"age": "years(born, joined)"},
    "include": {"Under 80": "age < 80"},
    "since": "joined",
    "controls": 2,
    "match": {"sex": "exact", "born": 900},
}
STUDY = {"design": "density", "cohort": COHORT, "time_unit": "year", **EXPOSURE}
CONFIG = {"intervals": {"draws": 200}, "studies": {"s": STUDY}}
RULES = {"suppress_below": 8}
IN_TOWN = COHORT | {"include": {"Elsewhere": 'town != "Tinyham"'}}


def project(folder, people=PEOPLE, **changes):
    return write_project(folder, configured(CONFIG, **changes), people=people.to_csv(index=False))


def counts(findings):
    named = (
        (count.id.partition("/counts/cohort/")[2], count.value) for count in counts_of(findings).values()
    )
    return {name: value for name, value in named if name}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_in_memory(project(tmp_path_factory.mktemp("nested")))


def test_the_methods_state_the_time_scale_and_the_matching(run):
    text = repr(outline(run, ()))
    assert "The time scale was years since joined" in text
    assert "up to 2 controls" in text and "matched it on sex and born (within 900 days)" in text


def test_the_counts_of_the_cohort_are_those_of_the_file(run):
    young = PEOPLE[(PEOPLE.born + pd.DateOffset(years=80)) > PEOPLE.joined]
    found = counts(run.findings[0])
    assert (found["read"], found["entered"]) == (400, len(young))
    assert found["excluded/Under_80"] == 400 - len(young)
    assert found["competing"] == (young.status == 2).sum()
    assert found["person_years"] == round((young.stop - young.entry).sum() / 365.25)


def test_a_trace_reaches_the_people_file(run):
    sections = dict(trail_of(run, run.findings[0]).sections("x", "design", "rate_ratio"))
    assert [line.partition(":")[0] for line in sections["Definitions"]] == [
        "The cohort",
        "Criterion “Under 80”",
        "age",
    ]
    assert sections["Cohort"][0] == "People in the source population: 400"
    assert sections["Raw files"][0].startswith("data/raw/people.csv, SHA-256")


def test_analyze_draws_the_sets_of_the_workflow(run):
    keys = {key: value for key, value in STUDY.items() if key != "cohort"}
    found = analyze(PEOPLE, name="s", cohort={k: v for k, v in COHORT.items() if k != "data"}, **keys).results
    ratio = found.estimate[found.quantity == "rate_ratio"].item()
    assert ratio == pytest.approx(run.results["s/x/design/rate_ratio"].estimate)


def test_the_sets_are_drawn_again_only_for_what_can_change_them(tmp_path):
    def outputs(**changes):
        plan = make_plan(project(tmp_path, **changes))
        return plan.outputs("cohort"), plan.outputs("prepare")[0]

    sets, prepared = outputs()
    assert outputs(study={"model": "x + age", "alternatives": {"crude": {"model": "x"}}})[0] == sets
    assert len(outputs(study={"alternatives": {"more": {"cohort": COHORT | {"controls": 5}}}})[0]) == 2
    for change in (
        {"seed": 2},
        {"people": PEOPLE[1:]},
        {"study": {"time_unit": "day"}},
        {"study": {"missing": {"codes": [9]}}},
        {"study": {"cohort": COHORT | {"derive": {"age": "years(born, joined) + 1"}}}},
    ):
        assert outputs(**change)[0] != sets and outputs(**change)[1] != prepared


def test_check_shows_the_cohort_and_data_writes_it(tmp_path, command, run):
    entered = counts(run.findings[0])["entered"]
    assert f"People in the cohort: {entered}" in command("check", project(tmp_path))[1]
    assert command("data", "s", tmp_path, "--cohort", "--out", tmp_path / "cohort.csv")[0] == 0
    written = pd.read_csv(tmp_path / "cohort.csv")
    assert len(written) == entered and written.age.max() < 80
    assert written.cohort_exit.tolist() == pytest.approx(((written.stop - written.entry) / 365.25).tolist())
    assert written.cohort_case.tolist() == (written.status == 1).tolist()


def test_a_few_excluded_people_cannot_be_found_by_subtraction(tmp_path):
    found = counts(run_in_memory(project(tmp_path, study={"cohort": IN_TOWN}, disclosure=RULES)).findings[0])
    assert (found["read"], found["excluded/Elsewhere"], found["entered"]) == (398, None, 398)


def test_nor_from_a_second_study_or_an_alternative(tmp_path):
    changes = {
        "study": {"cohort": COHORT | {"include": {}}, "alternatives": {"less": {"cohort": IN_TOWN}}},
        "studies": {"t": STUDY | {"cohort": IN_TOWN}},
    }
    run = run_in_memory(project(tmp_path, disclosure=RULES, **changes))
    shown = {each.name: set(counts(each).values()) - {None} for each in run.findings}
    assert 400 in shown["s"] and shown["s~less"] == shown["t"] == set()


def test_a_release_names_no_rare_value_of_a_criterion(tmp_path):
    _, release = in_memory(project(tmp_path, study={"cohort": IN_TOWN}, disclosure=RULES))
    assert "s/x/design/rate_ratio" in shown_in(release)
    assert "Tinyham" not in repr(outline(release.run, ())) + release.run.config.project.model_dump_json()


def test_a_release_counts_a_person_once_however_often_they_are_drawn(tmp_path):
    people = PEOPLE.copy()
    people.loc[people.status != 1, "x"] = 0
    people.loc[people.status == 1, "x"] = [1] * 12 + [0] * ((people.status == 1).sum() - 12)
    exposed = (people.x == 1) & (people.status == 1)
    people.loc[exposed, "ill"] = people.joined[exposed] + pd.Timedelta(days=1)  # too early to be controls
    people.loc[people[people.status == 0].stop.nlargest(2).index, "x"] = 1
    people.loc[exposed, "sex"] = [str(n) for n in range(12)]
    people.loc[people[~exposed].index[:60], "sex"] = [str(n % 12) for n in range(60)]
    cohort = COHORT | {"controls": "all", "match": {"sex": "exact"}, "include": {}}
    run, release = in_memory(project(tmp_path, people, study={"cohort": cohort}, disclosure=RULES))
    assert min(cell.referents for cell in run.findings[0].cells) >= 8
    assert "s/x/design/rate_ratio" not in shown_in(release)


def test_values_are_imputed_in_the_sampled_rows():
    gaps = PEOPLE.assign(z=PEOPLE.entry.where(PEOPLE.index % 7 > 0))
    found = analysed(gaps, BY_DATES, model="x + z", missing={"action": "impute", "imputations": 2}).flow
    cases = found[found.kind == "analysed"].set_index("study").cases
    assert cases["study"] == (PEOPLE.status == 1).sum() > cases["study~complete_rows"]
