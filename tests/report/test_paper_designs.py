"""A paper's tables beyond the classic design, and where a right number could mislead."""

import pandas as pd
import pytest

from casebound import InputError
from casebound.report.notes import warnings_in
from tests.projects import run_in_memory, write_project
from tests.report.reports import lines, prose, table
from tests.studies import REFERENCE

PEOPLE = pd.read_csv(REFERENCE / "paper.csv")
OUTCOME = {"outcome": {"column": "case", "case": 1}}
DESIGNS = {
    "classic": OUTCOME,
    "matched": {**OUTCOME, "set": "set"},
    "density": {**OUTCOME, "set": "set"},
    "case_base": {**OUTCOME, "in_base": {"column": "base", "value": 1}},
    "person_time": {"events": "case", "person_time": "years"},
}
DRINK = {"reference": {"drink": "none"}, "exposed": "each"}
LEVELS = {**DRINK, "trend": {"none": 0, "some": 1, "much": 2}, "by": {"sex": "female"}}
SMOKING = {"reference": {"smoker": 0}, "exposed": {"smoker": 1}}
BY_BAND, BANDS = {"by": {"band": "<55"}}, {"band": {"cut": "age", "at": [55]}}


def run(folder, model, contrast, design="classic", frame=PEOPLE, top=(), **keys):
    study = {"design": design, "data": "data/raw/s.csv", "model": model, "contrasts": {"c": contrast}}
    config = {"intervals": {"draws": 2000}, "studies": {"s": study | DESIGNS[design] | keys}, **dict(top)}
    return run_in_memory(write_project(folder, config, s=frame.to_csv(index=False)))


@pytest.fixture(scope="module", params=list(DESIGNS)[1:])
def paper(request, tmp_path_factory):
    folder, alternatives = tmp_path_factory.mktemp("paper"), {"crude": {"model": "drink"}}
    return request.param, run(folder, "drink + sex + age", LEVELS, request.param, alternatives=alternatives)


def test_every_design_counts_its_cases_by_level_and_subgroup(paper):
    cases = PEOPLE[PEOPLE.case == 1]
    counts = pd.crosstab(cases.sex, cases.drink)[["none", "some", "much"]]
    assert [int(line[1]) for line in lines(table(paper[1], "s-main"))[:3]] == counts.sum().tolist()
    assert [int(line[1]) for line in lines(table(paper[1], "s-subgroups"))[:6]] == counts.stack().tolist()


def test_every_design_has_a_model_of_the_exposure_alone_equal_to_its_crude_ratio(paper):
    main, sensitivity = lines(table(paper[1], "s-main")), lines(table(paper[1], "s-sensitivity"))
    assert main[2][3] == main[2][5] != main[2][4]
    assert main[2][4] in sensitivity[2] and main[2][5] in sensitivity[3]


def test_a_reri_says_what_it_is_right_for(paper):
    design, run = paper
    said = {"matched": "a rare outcome", "density": "rates", "person_time": "rates"}.get(design)
    assert prose(run).partition("which is right for ")[2].partition(".")[0] == (said or "")


def test_a_study_without_risks_does_not_miss_their_interaction(paper):
    assert "no interaction contrast" not in prose(paper[1])


def test_characteristics_follow_the_order_of_the_trend(paper):
    shown = lines(table(paper[1], "s-characteristics"))[2:5]
    cases = PEOPLE[PEOPLE.case == 1].drink.value_counts()
    assert [(line[0], int(line[1].split()[0])) for line in shown] == [
        (level, cases[level]) for level in ("none", "some", "much")
    ]


def test_the_standardised_difference_of_an_exposure_is_that_of_the_exposed(tmp_path):
    frame = PEOPLE.assign(smoker=PEOPLE.smoker.map({0: "never", 1: "ever"}))
    found = run(
        tmp_path, "smoker", {"reference": {"smoker": "never"}, "exposed": {"smoker": "ever"}}, frame=frame
    )
    name, first, second = lines(table(found, "s-characteristics"))[1:]
    # 173 of 303 cases and 300 of 853 controls smoke.
    assert (name[3], first[0], second[0]) == ("0.45", "never", "ever")


@pytest.mark.parametrize(("model", "warned"), [("smoker + age", True), ("smoker + sbp", False)])
def test_subgroups_that_are_bands_of_a_number_in_the_model_get_a_warning(tmp_path, model, warned):
    found = run(tmp_path, model, SMOKING | BY_BAND, derive=BANDS)
    assert ("are bands of age" in table(found, "s-subgroups").footnote) == warned


def test_bands_of_the_exposure_are_refused_as_its_subgroups(tmp_path):
    contrast = {"reference": {"age": 50}, "exposed": {"age": 60}, **BY_BAND}
    [failure] = run(tmp_path, "age", contrast, derive=BANDS).failures
    assert "bands of the exposure" in failure.problems[0].message


def test_a_level_that_only_an_alternative_estimates_stands_beside_the_main_analysis(tmp_path):
    frame = PEOPLE[(PEOPLE.drink != "much") | (PEOPLE.case == 0)]
    firth = {"firth": {"estimator": "firth"}}
    shown = lines(table(run(tmp_path, "drink", DRINK, alternatives=firth, frame=frame), "s-sensitivity"))
    assert [line[0].split()[0] for line in shown] == ["Main", "Firth"] * 2


@pytest.mark.parametrize(("form", "cure"), [("19{}-01-02", r"such as year\(x\)"), ("{} kg", "the unit")])
def test_a_described_column_is_not_told_to_change_the_model(tmp_path, form, cure):
    with pytest.raises(InputError, match=f"{cure}.*, or recode it with `derive`"):
        run(tmp_path, "smoker", SMOKING, describe=["x"], frame=PEOPLE.assign(x=PEOPLE.age.map(form.format)))


@pytest.mark.parametrize("top", [{}, {"disclosure": {"suppress_below": 5}}])
def test_alternatives_show_their_person_time_except_under_disclosure_control(tmp_path, top):
    men = {"men": {"include": {"men": "sex == 'male'"}}}
    found = run(tmp_path, "smoker", SMOKING, alternatives=men, design="person_time", top=top)
    totals = [f"{years.sum():,.6g}" for years in (PEOPLE.years, PEOPLE.years[PEOPLE.sex == "male"])]
    shown = lines(table(found, "s-sensitivity"))
    assert [total in line for total, line in zip(totals, shown, strict=True)] == [not top] * 2


@pytest.mark.parametrize(("main", "other"), [("smoker", "smoker + age"), ("smoker + age", "smoker")])
def test_only_a_model_with_further_variables_is_said_to_leave_out_rows(tmp_path, main, other):
    frame = PEOPLE.assign(age=PEOPLE.age.mask(PEOPLE.index % 10 == 0))
    found = run(tmp_path, main, SMOKING, alternatives={"other": {"model": other}}, frame=frame)
    assert ("Model 2 leaves out the rows" in table(found, "s-main").footnote) == ("age" in other)


def test_firth_is_not_advised_without_saying_that_weights_refuse_it(tmp_path):
    frame = PEOPLE[(PEOPLE.smoker == 0) | (PEOPLE.case == 1)].assign(w=2)
    [failure] = run(tmp_path, "smoker", SMOKING, weights="w", frame=frame).failures
    assert "firth (not with weights, clusters or imputation)" in failure.problems[0].message


@pytest.mark.parametrize(
    ("missing", "advised"), [({}, True), ({"action": "impute", "imputations": 3}, False)]
)
def test_few_cases_are_a_reason_for_firth_only_without_imputation(tmp_path, missing, advised):
    frame = PEOPLE.drop(PEOPLE.index[PEOPLE.case == 1][15:])
    found = run(tmp_path, "smoker + age", SMOKING, missing=missing, frame=frame)
    [warning] = {text for text in warnings_in(found.findings[0].notes) if "cases a coefficient" in text}
    assert ("firth" in warning) == advised
