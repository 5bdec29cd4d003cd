"""The tables and figures of a paper. Expected ratios are from R's glm, and counts from the extract."""

import csv
import re

import numpy as np
import pandas as pd
import pytest

from casebound.report.catalogue import catalogue, drawings
from casebound.report.digits import p_value
from casebound.report.files import write_tables
from casebound.report.record import analysis_record
from casebound.report.trail import trail_of
from tests.projects import RAW, configured, run_in_memory, write_project
from tests.report.reports import lines, table, write_reports, written_page

HEAD = """\
intervals: {draws: 2000}
assumptions:
  plausible: {tau: [0.0005, 0.003], source: A test}
  wide: {tau: [0.01, 0.6], source: A test}
  unknown: {tau: unknown, source: A test}
studies:
  s:
    design: classic
    data: data/raw/s.csv
    outcome: {column: status, case: case}
    count: n
"""
DRINK = {"reference": {"alcohol": "0-39"}, "exposed": "each"}
LEVELS = configured(
    HEAD,
    study={
        "model": "alcohol + tobacco + age",
        "contrasts": {"drink": {**DRINK, "trend": {"0-39": 20, "40-79": 60, "80-119": 100, "120+": 140}}},
        "alternatives": {"age_only": {"model": "alcohol + age"}},
        "assume": ["unknown", "plausible"],
    },
)
JOINT = configured(
    HEAD,
    study={
        "model": "drinker + smoker",
        "contrasts": {"drink": {"reference": {"drinker": 0}, "exposed": {"drinker": 1}, "by": {"smoker": 0}}},
        "assume": ["plausible", "wide"],
    },
)
DOSE = configured(
    HEAD,
    study={
        "model": "sbp + I(sbp**2)",
        "contrasts": {"pressure": {"reference": {"sbp": 120}, "exposed": {"sbp": [130, 140]}}},
        "assume": ["plausible"],
    },
)
RULES = {"suppress_below": 8, "round_to": 1}
OESOPHAGUS = pd.read_csv(RAW / "ille_et_vilaine.csv")


def joint_counts(neither=3):
    """Rothman and Keller's cases and controls."""
    cells = {
        (0, 0): (neither, 20),
        (1, 0): (8, 18),
        (0, 1): (6 if neither == 3 else 16, 12),
        (1, 1): (225, 166),
    }
    rows = [
        (*key, status, n)
        for key, own in cells.items()
        for status, n in zip(("case", "control"), own, strict=True)
    ]
    return pd.DataFrame(rows, columns=["drinker", "smoker", "status", "n"])


def pressures(size):
    rng = np.random.default_rng(1)
    sbp = rng.normal(130, 15, size).round()
    case = rng.random(size) < 1 / (1 + np.exp(-0.03 * (sbp - 130)))
    return pd.DataFrame({"sbp": sbp, "status": np.where(case, "case", "control"), "n": 1})


def project(folder, config, frame, disclosure=None):
    return write_project(
        folder,
        configured(config, disclosure=disclosure) if disclosure else config,
        s=frame.to_csv(index=False),
    )


def numbers(text):
    return [float(n.replace("−", "-")) for n in re.findall(r"−?\d+\.?\d*", text.replace(",", ""))]


def near(*values):
    return pytest.approx(values, rel=0.04)


@pytest.fixture(scope="module")
def levels(tmp_path_factory):
    return run_in_memory(project(tmp_path_factory.mktemp("levels"), LEVELS, OESOPHAGUS))


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    return write_reports(project(tmp_path_factory.mktemp("joint"), JOINT, joint_counts()))


def test_the_main_table_has_a_line_a_level_with_the_reference_first(levels):
    totals = OESOPHAGUS.pivot_table("n", "alcohol", "status", "sum")
    expected = [[name, *map(str, totals.loc[name])] for name in ("0-39", "40-79", "80-119", "120+")]
    assert [line[:3] for line in lines(table(levels, "s-main"))[:4]] == expected


def test_the_main_table_sets_the_crude_ratio_and_each_model_side_by_side(levels):
    main = table(levels, "s-main")
    crude, own, age_only, risk = map(numbers, lines(main)[3][3:])
    assert crude[0] == pytest.approx((45 / 22) / (29 / 386), rel=0.02)
    assert (own, age_only) == (near(36.70, 17.26, 78.06), near(39.65, 18.96, 82.90))
    assert risk[:2] == near(275, 1632) and "100,000" in main.header[-1].text
    assert "adjusted for tobacco and age" in main.footnote and "Model 2 is adjusted for age." in main.footnote


def test_the_trend_and_the_p_values_stand_under_each_model(levels):
    by_name = {line[0]: line[4:6] for line in lines(table(levels, "s-main"))}
    assert numbers(by_name["Per unit of score"][0]) == pytest.approx([1.0272, 1.0219, 1.0325], abs=6e-4)
    assert by_name["P for trend"] == by_name["P, overall"] == ["<0.001", "<0.001"]


def test_a_level_without_cases_is_not_estimable_and_spares_the_others(tmp_path):
    frame = OESOPHAGUS[(OESOPHAGUS.alcohol != "80-119") | (OESOPHAGUS.status != "case")]
    by_name = {
        line[0]: line for line in lines(table(run_in_memory(project(tmp_path, LEVELS, frame)), "s-main"))
    }
    assert by_name["80-119"][1] == "0" and by_name["80-119"][4] == "not estimable"
    assert len(numbers(by_name["120+"][4])) == 3


def test_the_subgroup_table_gives_rothman_and_kellers_values(joint):
    rows = lines(table(joint[0], "s-subgroups"))
    assert [row[1:3] for row in rows[:4]] == [["3", "20"], ["8", "18"], ["6", "12"], ["225", "166"]]
    assert [numbers(row[3])[0] for row in rows[:4]] == near(1, 2.963, 3.333, 9.036)
    assert [numbers(row[4])[0] for row in rows[:4]] == near(1, 2.963, 1, 2.711)
    by_name = {row[0]: row for row in rows}
    assert numbers(by_name["Ratio of odds ratios"][4]) == near(0.9149, 0.15436, 5.4227)
    assert numbers(by_name["RERI (no unit)"][3])[0] == pytest.approx(3.74, abs=0.05)
    assert all(by_name["Interaction contrast"][5:]) and len(rows[0]) == 7


def test_every_number_of_the_subgroup_table_has_a_trace(joint):
    run, folder = joint
    page = written_page(folder)
    cells = [entry for row in table(run, "s-subgroups").rows for entry in row[1:] if entry.line]
    traced = [entry.line[0] for entry in cells if "reference" not in entry.text]
    assert len(traced) > 20
    assert {phrase.result or phrase.count for phrase in traced} <= page.traces["numbers"].keys()


def test_a_subgroup_traces_to_the_model_with_the_product(joint):
    trail = trail_of(joint[0], joint[0].findings[0])
    assert len(trail.model("drink", "odds_ratio")["coefficients"]) == 3
    product = trail.model("drink:smoker=1", "ratio_of_ratios")["coefficients"][-1]
    assert np.exp(product["estimate"]) == pytest.approx(0.9149096)


def test_only_the_trend_of_an_exposure_traces_to_the_scored_model(levels):
    trail = trail_of(levels, levels.findings[0])
    assert trail.model("drink", "p_trend")["scores"]["120+"] == 140
    assert (
        trail.model("drink", "p_overall")["coefficients"]
        == analysis_record(levels.findings[0])["coefficients"]
    )


def test_one_small_cell_hides_its_whole_cross_table(tmp_path):
    rows = lines(table(run_in_memory(project(tmp_path, JOINT, joint_counts(), RULES)), "s-subgroups"))
    assert [row[1:3] for row in rows[:4]] == [["hidden", n] for n in ("20", "18", "12", "166")]


def test_a_cross_table_without_a_small_cell_is_shown(tmp_path):
    rows = lines(table(run_in_memory(project(tmp_path, JOINT, joint_counts(13), RULES)), "s-subgroups"))
    assert [row[1] for row in rows[:4]] == ["13", "8", "16", "225"]


def test_a_cross_table_that_leaves_people_out_is_hidden(tmp_path):
    """The one case at a third level would be the subgroup's total less its two cells."""
    frame = joint_counts(13).astype({"drinker": str}).replace({"drinker": {"0": "no", "1": "yes"}})
    frame.loc[len(frame)], frame.loc[len(frame) + 1] = ("ex", 0, "case", 1), ("ex", 1, "case", 30)
    frame.loc[20], frame.loc[21] = ("ex", 0, "control", 20), ("ex", 1, "control", 20)
    config = configured(JOINT, contrast={"reference": {"drinker": "no"}, "exposed": {"drinker": "yes"}})
    run = run_in_memory(project(tmp_path, config, frame, RULES))
    assert {cell.cases for cell in run.findings[0].cells if cell.by} == {None}


def test_a_level_that_the_description_hides_is_hidden_in_the_main_table(tmp_path):
    run = run_in_memory(project(tmp_path, LEVELS, OESOPHAGUS, RULES | {"suppress_below": 30}))
    described = {r.level: r.cases for r in run.findings[0].description if r.variable == "alcohol"}
    assert described["0-39"] is None
    shown = {line[0]: line[1] for line in lines(table(run, "s-main"))[:4]}
    assert shown == {level: "hidden" if n is None else str(n) for level, n in described.items()}


def test_a_dose_curve_is_drawn_with_its_histogram_and_written_as_csv(tmp_path):
    run = run_in_memory(project(tmp_path, DOSE, pressures(600)))
    words = {words.text for words in drawings(run)["s-pressure-dose"].draw().words}
    assert {"Odds ratio", "Risk", "Cases", "Controls", "Bounds"} <= words
    write_tables(run, tmp_path)
    with (tmp_path / "tables/dose_curves.csv").open(encoding="utf-8") as file:
        ratios = {
            float(r["x"]): float(r["bound_lower"])
            for r in csv.DictReader(file)
            if r["quantity"] == "odds_ratio"
        }
    at_140 = run.results["s/pressure:140/design/odds_ratio"].estimate
    assert np.interp([120, 140], list(ratios), list(ratios.values())) == pytest.approx([1, at_140], rel=0.01)


@pytest.mark.parametrize(("size", "cut"), [(600, True), (1000, False)])
def test_disclosure_control_withholds_the_histogram_and_the_ends_that_few_people_set(tmp_path, size, cut):
    (findings,) = run_in_memory(project(tmp_path, DOSE, pressures(size), RULES)).findings
    assert findings.histograms == () and findings.dose_curves
    assert all(120 <= x <= 140 for curve in findings.dose_curves for x in curve.x) == cut


def test_groups_share_one_table_of_levels_and_one_of_subgroups(tmp_path):
    sparse = OESOPHAGUS[(OESOPHAGUS.alcohol != "40-79") | (OESOPHAGUS.status != "case")]
    frame = pd.concat([sparse.assign(site="a"), OESOPHAGUS.assign(site="b")])
    frame["smoker"] = (frame.tobacco != "0-9").astype(int)
    config = configured(JOINT, study={"model": "alcohol + smoker", "for_each": "site"}, contrast=DRINK)
    run = run_in_memory(project(tmp_path, config, frame))
    ratios = {tuple(line[:2]): line[4] for line in lines(table(run, "s-levels-drink"))}
    assert len(ratios) == 8 and ratios["a", "40-79"] == "not estimable" != ratios["b", "40-79"]
    assert len(lines(table(run, "s-subgroups-drink-smoker"))) == 2 * 3 * 2
    assert all(drawing.draw().shapes for drawing in drawings(run).values())


def test_file_names_are_safe_on_windows_whatever_a_level_is_called(tmp_path):
    frame = OESOPHAGUS.replace({"alcohol": {"40-79": "<80?", "80-119": ">80?", "120+": 'a/b:"c"'}})
    config = configured(LEVELS, contrast={"trend": None})
    run = run_in_memory(project(tmp_path, config, frame))
    write_tables(run, tmp_path)
    names = [path.name for path in (tmp_path / "tables").iterdir()] + [f.name for f in catalogue(run)]
    assert not [name for name in names if re.search(r'[<>:"/\\|?*]', name)]
    assert len([name for name in names if re.match(r"s-results-.*\.csv", name)]) == 3


@pytest.mark.parametrize(
    ("p", "text"), [(1e-24, "<0.001"), (0.0012, "0.0012"), (0.0499, "0.0499"), (0.4095, "0.41"), (1, ">0.99")]
)
def test_a_p_value_has_two_digits_and_is_not_rounded_up_to_five_percent(p, text):
    assert p_value(p) == text


def test_a_ratio_that_the_model_lets_vary_says_so(tmp_path):
    config = configured(
        JOINT, study={"model": "drinker * smoker"}, contrast={"by": None, "hold": {"smoker": 1}}
    )
    main = table(run_in_memory(project(tmp_path, config, joint_counts())), "s-main")
    assert numbers(lines(main)[1][4])[0] == pytest.approx(225 / 166 / (6 / 12), abs=0.02)
    assert "The ratio for drinker varies with smoker" in main.footnote


def test_subgroups_that_are_the_strata_have_risks_but_no_common_reference(tmp_path):
    config = configured(JOINT, study={"assume": ["plausible"], "strata": "smoker"})
    subgroups = table(run_in_memory(project(tmp_path, config, joint_counts())), "s-subgroups")
    assert not any("common reference" in heading.text for heading in subgroups.header)
    assert all(line[-1] for line in lines(subgroups)[:4])
    assert [line[0] for line in lines(subgroups)[4:]] == ["P for interaction", "Ratio of odds ratios"]
    assert "cannot show its own effect" in subgroups.footnote


def test_the_caption_of_a_figure_of_risks_says_what_they_assume(levels):
    assert (
        "assume that 0.05% to 0.3% of the population are cases" in drawings(levels)["s-drink-levels"].caption
    )
