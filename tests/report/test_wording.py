import re
from dataclasses import replace

import pytest
from pytest import approx

from casebound.errors import Problem
from casebound.report.notes import worded
from casebound.report.outline import chapter_of, leading
from casebound.report.summary import summary
from casebound.results.notes import Note
from casebound.results.records import Failure
from tests.projects import CONFIG, TABLE, as_yaml, changed, configured, run_in_memory, write_project
from tests.report.reports import counts, read

THREE = configured(
    assumptions={
        "unknown": {"tau": "unknown", "source": "Nothing"},
        "rare": {"tau": "rare", "source": "Custom"},
    },
    study={"assume": ["unknown", "registry", "rare"]},
)


def run_of(folder, config=CONFIG, table=TABLE):
    return run_in_memory(write_project(folder, config, heart=table))


def two_strata(folder):
    rows = [f"{site},{row}\n" for site in "ab" for row in TABLE.splitlines()[1:]]
    config = configured(
        assumption={"tau": {"by_stratum": {"a": 0.005, "b": 0.05}}},
        study={"model": "smoker + site", "strata": "site"},
    )
    return run_of(folder, config, "site,smoker,status,n\n" + "".join(rows))


@pytest.fixture(scope="module")
def manski(tmp_path_factory):
    return run_of(tmp_path_factory.mktemp("manski"), THREE)


def test_the_report_opens_with_one_sentence_of_absolute_and_relative_effect_and_its_assumption(manski):
    # By Bayes' rule: risks 0.0605 to 0.1777 and 0.0396 to 0.1216; difference 0.0209 to 0.0561.
    opening = read(manski).text.split("Findings")[2].split("Participants")[0]
    assert (
        "If 5% to 15% of the population are cases, the risk is 6.1 to 17.8 in 100 (≥95% interval) for "
        "smoker = 1, against 4.0 to 12.2 in 100 () for smoker = 0. That is a risk ratio of 1.46 to 1.53 () "
        "and a risk difference of 2.1 to 5.6 in 100 ()."
    ) in re.sub(r" ?[\d.]+ to [\d.]+\)", ")", opening)
    assert "The number needed to harm is 18 to 48 (" in opening
    assert "confounding, selection bias and measurement error remain" in opening


def test_only_an_interval_around_a_range_reads_at_least(manski):
    text = read(manski).text
    assert "5% to 15% are cases (≥95% interval)" in text
    assert "Rare disease (95% interval)" in text


def test_the_report_avoids_the_words_that_mislead(manski):
    text = read(manski).text.lower()
    assert "relative risk" not in text
    assert "causes" not in text
    assert " nan" not in text


def test_the_methods_paragraph_quotes_each_source(manski):
    text = read(manski).text
    assert "5% to 15% of the population are cases (source: A test)" in text


def test_every_number_shown_has_a_row_a_trace_and_a_tab_stop(manski):
    shown = read(manski)
    assert shown.numbers["data-id"].keys() == manski.results.keys()
    assert shown.numbers["data-count"]["heart/counts/analysed/cases"][0] == "1,000"
    assert shown.traces["numbers"].keys() == {*shown.numbers["data-id"], *shown.numbers["data-count"]}
    assert all(a["tabindex"] == "0" for _, a in shown.tags if a.keys() & shown.numbers.keys())


def test_a_protective_exposure_has_fewer_cases_and_a_prevented_fraction(tmp_path):
    # Manski's table with the exposure reversed: the ratio is 1/1.5268 to 1/1.4617.
    text = read(run_of(tmp_path, table=counts(400, 600, 510, 490))).text
    assert "a risk difference of −5.6 to −2.1 in 100 (−" in text
    assert "The prevented fraction in the exposed is 32 to 35%" in text
    assert "Number needed to benefit" in text
    assert "Attributable fraction in the exposed" not in text


def test_an_interval_across_no_effect_is_said_to_be_so(tmp_path):
    text = read(run_of(tmp_path, table=counts(52, 48, 49, 51))).text
    assert "also compatible with no association" in text
    assert "to benefit … ∞ …" in text


def test_a_table_with_no_association_at_all_has_a_report(tmp_path):
    assert "a risk ratio of 1.00 (" in read(run_of(tmp_path, table=counts(50, 50, 50, 50))).text


def test_a_study_without_an_assumption_gives_its_ratio_and_says_what_to_declare(tmp_path):
    told = summary(run_of(tmp_path, configured(study={"assume": None})))
    assert told[3].split() == ["Odds", "ratio", "1.56", "95%:", "1.31", "to", "1.86"]
    assert told[-1].startswith("  Note: No assumption is named")


def test_a_tipping_point_names_only_values_that_pass(tmp_path):
    # Bayes' rule gives a difference of 0.02 at τ = 0.047728 and at τ = 0.954076.
    text = read(run_of(tmp_path, configured(contrast={"thresholds": {"risk_difference": 0.02}}))).text
    assert "Risk difference above 2 per 100" in text
    assert "The estimate passes this threshold from 0.0478 to 0.954" in text


def test_values_from_elsewhere_stand_beside_the_bounds_with_their_source(tmp_path):
    config = configured(
        contrast={"compare_with": {"values": {"risk_exposed": 0.1234}, "source": "The cohort"}}
    )
    text = read(run_of(tmp_path, config)).text
    assert "Risk, exposed (per 100)12.346.1 to 17.8" in text
    assert "Source: The cohort." in text


def test_labels_replace_column_and_level_names(tmp_path):
    table = TABLE.replace("\n1,", "\nY,").replace("\n0,", "\nN,") + ",case,3\n"
    config = configured(
        contrast={"reference": {"smoker": "N"}, "exposed": {"smoker": "Y"}},
        study={"labels": {"smoker": "Tobacco", "Y": "daily", "N": "never"}},
    )
    text = read(run_of(tmp_path, config, table)).text
    assert "Dropped: missing Tobacco" in text
    assert "Tobacco = daily" in text.split("Standard error")[1]
    assert "smoker" not in text


def test_a_column_and_its_levels_can_both_have_labels(tmp_path):
    config = configured(study={"labels": {"smoker": {"label": "Tobacco", 0: "never", 1: "daily"}}})
    assert summary(run_of(tmp_path, config))[2] == "  Daily tobacco against never tobacco"


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        ({"label": "Alcohol (g/day)", 0: "0-39", 1: "120+"}, "alcohol 120+ g/day"),
        ({"label": "Alcohol (g/day)", 0: "abstainers", 1: "heavy drinkers"}, "heavy drinkers"),
        ({0: "no", 1: "yes"}, "smokers"),
        ({0: "light", 1: "heavy"}, "heavy smokers"),
        ({"label": "Charlson index", 0: "0-2", 1: "3+"}, "Charlson index 3+"),
        ({"label": "BMI", 0: "low", 1: "high"}, "BMI: high"),
        ({0: "those who never smoked", 1: "those who smoke"}, "those who smoke"),
    ],
)
def test_a_profile_is_named_as_a_paper_would_name_it(tmp_path, labels, said):
    config = configured(study={"labels": {"smoker": labels}})
    assert f" for {said}, against " in read(run_of(tmp_path, config)).text


def test_warnings_use_labels_for_names_and_leave_ordinary_words_alone(tmp_path):
    rows = [f"{i % 3 % 2},{40 + i % 37},{'case' if i % 2 else 'control'},1\n" for i in range(400)]
    labels = {"far": "Distance", "smoking": "Tobacco", "prior": "A guess"}
    config = configured(
        assumptions={"registry": None, "prior": {"tau": {"uniform": [0.05, 0.15]}, "source": "A test"}},
        study={"model": "smoker + far", "assume": ["prior"], "labels": labels},
        contrast={"hold": {"far": 20}},
    )
    text = read(run_of(tmp_path, config, "smoker,far,status,n\n1,999,case,1\n" + "".join(rows))).text
    assert "“Distance” holds 999 in 1 row, far from its other values" in text
    assert "The contrast “Tobacco” sets “Distance” to 20" in text
    assert "The flat prior in “A guess” is a claim" in text
    assert "Estimates use the prior's median" in text


def test_the_terminal_has_each_number_beside_its_interval_and_no_config_name(manski):
    lines = summary(manski)
    ratios = [line.split(maxsplit=2)[2] for line in lines if line.startswith("    Risk ratio")]
    assert [ratio.partition("  ")[0] for ratio in ratios] == ["1.00 to 1.56", "1.46 to 1.53", "1.56"]
    assert all("95%: " in ratio for ratio in ratios)
    assert ratios[-1].endswith(" 95%: 1.31 to 1.86")
    assert "registry" not in " ".join(lines) + read(manski).text


def test_the_terminal_names_what_is_held(tmp_path):
    rows = "".join(f"{age},{row}\n" for age in (30, 50) for row in TABLE.splitlines()[1:])
    config = configured(study={"model": "smoker + I(age)"}, contrast={"hold": {"age": 40}})
    assert summary(run_of(tmp_path, config, "age,smoker,status,n\n" + rows))[2].endswith(", with age 40")


def test_the_bars_of_a_study_share_one_scale_and_reach_to_their_intervals(tmp_path):
    run = two_strata(tmp_path)
    bars = [bar for finding in leading(chapter_of(run, run.findings[0].study)) for bar in finding.bars]
    longest = run.results["heart/smoking/registry/risk_exposed/b"].ci_upper
    # By Bayes' rule.
    assert [bar.bounds[0] * longest for bar in bars] == approx(
        [0.006115, 0.003926, 0.06054, 0.03964], rel=1e-3
    )
    assert all(bar.interval[0] < bar.bounds[0] < bar.interval[1] <= 1 for bar in bars)


def test_the_terminal_tells_both_strata_and_with_one_denominator(tmp_path):
    text = " ".join(summary(two_strata(tmp_path)))
    assert text.count("(risks per 1,000)") == 2
    # By Bayes' rule, 0.003926 and 0.03964.
    assert re.findall(r"Risk, smoker = 0 +(\S+)", text) == ["3.93", "39.6"]


def test_the_methods_say_where_a_standardised_interval_comes_from(tmp_path):
    text = read(run_of(tmp_path, configured(contrast={"others": "standardize"}))).text
    assert "95% intervals from their influence functions" in text


def test_a_hidden_count_is_shown_as_hidden_and_no_percentage_gives_it_away(tmp_path):
    config = configured(disclosure={"suppress_below": 8, "round_to": 5})
    shown = read(run_of(tmp_path, config, TABLE.replace("400", "4")))
    assert shown.numbers["data-count"]["heart/counts/level/smoker.0/cases"] == ["hidden"]
    assert "600 (" not in shown.text
    assert "counts below 8, and any that would give them away, are hidden" in shown.text
    assert "rounded to a multiple of 5" in shown.text


def test_each_kind_of_note_has_its_place(manski):
    notes = (Note.of("many_incomplete"), Note.of("really_a_cohort"), Note.of("r_frame", file="a.rds"))
    loud, soft, detected = map(worded, notes)
    run = changed(manski, findings=(replace(manski.findings[0], notes=notes),))
    text = " ".join(read(run).text.split()).split("How to read this report", 1)[1]  # past the contents
    assert f"Warning. {loud}" in text.split("Participants")[0]
    assert soft in text.split("Limitations")[1].split("Appendix")[0]
    assert f"Detected or tidied in the file {detected}" in text
    assert [line for line in summary(run) if line.endswith((loud, soft))] == [f"Warning: {loud}"]


def test_a_failed_study_gives_its_reason_and_no_number(manski):
    failure = Failure("heart", "", "input", (Problem("it is broken.", ("model",)),))
    shown = read(changed(manski, findings=(), failures=(failure,)))
    assert "This study failed" in shown.text
    line = 1 + as_yaml(THREE).splitlines().index("    model: smoker")
    assert f"line {line} (studies.heart.model): it is broken." in shown.text
    assert not shown.numbers["data-id"]


def test_a_profile_interval_is_named_even_where_the_note_speaks_of_a_profile(tmp_path):
    config = configured(study={"estimator": "firth"}, contrast={"others": "standardize"})
    run = run_in_memory(write_project(tmp_path, config))
    assert "at the mean profile; profile interval" in read(run).text


@pytest.mark.parametrize(
    ("model", "term"),
    [
        ("smoker * site", "Smoking × Clinic = b]:smoker[c"),
        ("smoker + C(age > 40)", "C(Age > 40)[True]"),
        ("smoker + C(age)", "Age = 50"),
    ],
)
def test_a_coefficient_has_its_labels_whatever_its_levels_look_like(tmp_path, model, term):
    places = [f"{site},{age}" for site in ("a", "b]:smoker[c") for age in (30, 50)]
    rows = "".join(f"{place},{row}\n" for place in places for row in counts(60, 40, 49, 51).splitlines()[1:])
    labels = {"smoker": "Smoking", "site": "Clinic", "age": "Age"}
    config = configured(study={"model": model, "labels": labels})
    run = run_in_memory(write_project(tmp_path, config, heart="site,age,smoker,status,n\n" + rows))
    assert term in read(run).text


def test_the_methods_speak_of_a_prior_that_one_stratum_has(tmp_path):
    table = "site,smoker,status,n\n" + "".join(
        f"{site},{line}\n" for site in "ab" for line in TABLE.split()[1:]
    )
    config = configured(
        study={"strata": "site", "model": "smoker + site"},
        assumption={"tau": {"by_stratum": {"a": 0.1, "b": {"beta": [10, 90]}}}},
    )
    assert "Estimates use the prior's median" in read(run_of(tmp_path, config, table=table)).text
