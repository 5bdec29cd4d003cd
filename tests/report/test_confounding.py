"""What the report says of unmeasured confounding, and when it may speak of cause."""

import csv
import re

import pytest
from pytest import approx

from casebound.report.catalogue import catalogue
from casebound.report.document import Finding, plain, walk
from casebound.report.formats.manuscript import filled
from casebound.report.outline import outline
from casebound.report.summary import summary
from tests.projects import configured, reconfigure, run_in_memory, write_project
from tests.report.reports import counts, grouped_project, read, table, write_reports, written_page

FEW = {"draws": 2000}
E_VALUES = configured(intervals=FEW, assumption={"tau": 0.2}, study={"e_values": True})
HIDDEN = {"confounding": {"exposure": 2, "outcome": 3}}
CONFOUNDED = configured(E_VALUES, assumption=HIDDEN)
STRONG = counts(600, 400, 200, 800)  # at τ = 0.2 the risks are 3/7 and 1/9, and their ratio 27/7
CONDITION = "unmeasured confounding has a strength of at most 2 with the exposure and 3 with the outcome"
OF_CAUSE = re.compile(r"\bcaus(al|es?d?|ing)\b|\beffects?\b", re.I)


def claims(run):
    return [plain(block.claim) for block in walk(outline(run).sections) if isinstance(block, Finding)]


@pytest.fixture(scope="module")
def confounded(tmp_path_factory):
    config = configured(CONFOUNDED, disclosure={"suppress_below": 8, "round_to": 5})
    return write_reports(
        write_project(tmp_path_factory.mktemp("confounded"), config, heart=STRONG), figures=True
    )


def test_e_values_alone_say_how_strong_a_factor_must_be_and_nothing_of_cause(tmp_path):
    run, folder = write_reports(write_project(tmp_path, E_VALUES, heart=STRONG))
    text = written_page(folder).text
    assert "factor would need a strength of at least 7.2 (the E-value) with both" in claims(run)[1]
    assert "5.5, not 2" in text and "largest ratio of risks between its levels" in text
    assert "These are associations" in text
    assert OF_CAUSE.findall(" ".join([text, *summary(run)])) == []


def test_a_causal_finding_states_its_condition_and_the_others_do_not(confounded):
    association, e_value, causal = claims(confounded[0])
    assert CONDITION not in association + e_value
    assert causal.startswith(f"If 20% of the population are cases, and if {CONDITION}, the causal risk ratio")
    assert "is 2.57 to 5.79 (≥95% interval" in causal  # 27/7, divided and multiplied by 1.5
    assert "(95% interval" in association


def test_the_methods_and_the_caveat_speak_of_cause_as_conditional(confounded):
    page = written_page(confounded[1])
    assert f"We assumed that 20% of the population are cases, and {CONDITION}" in page.text
    assert "hold only if unmeasured confounding is no stronger than was assumed" in page.text
    assert "These are associations" not in page.text and "Epidemiology 2016;27:368-77" in page.text
    assert f"  If 20% of the population are cases, and if {CONDITION}" in summary(confounded[0])
    for quantity in ("e_value", "causal_risk_ratio", "causal_risk_difference"):
        assert f"heart/smoking/registry/{quantity}" in page.traces["numbers"]
    assert any("risk_reference / B" in line for line in page.traces["lines"])


def test_the_table_and_the_figure_are_written_in_every_format(confounded):
    for suffix in ("csv", "md", "tex"):
        assert "2.57 to 5.79" in (confounded[1] / f"tables/heart-confounding.{suffix}").read_text("utf-8")
    assert (confounded[1] / "figures/heart-smoking-confounding-registry.pdf").exists()


def test_a_manuscript_quotes_them(confounded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quoted = (f'{{{{ value("heart/smoking/registry/{q}") }}}}' for q in ("e_value", "causal_risk_ratio"))
    (tmp_path / "paper.md").write_text("; ".join(quoted), encoding="utf-8")
    assert filled(confounded[0], "paper.md") == "7.2; 2.57 to 5.79"


def test_the_figures_values_follow_the_bias_factor_past_the_e_value_under_disclosure_control(confounded):
    with (confounded[1] / "tables/strength_curves.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["quantity"] == "causal_risk_ratio"]
    for row in rows:
        bias = float(row["strength"]) ** 2 / (2 * float(row["strength"]) - 1)
        assert (float(row["bound_lower"]), float(row["bound_upper"])) == approx(
            (27 / 7 / bias, 27 / 7 * bias)
        )
    assert float(rows[0]["strength"]) == 1 and float(rows[-1]["bound_lower"]) < 1


@pytest.mark.parametrize(
    ("tau", "cells", "said"),
    [
        ("unknown", STRONG, "may be 1 without any unmeasured factor."),
        (0.2, counts(12, 8, 10, 10), "its interval includes 1 already."),
    ],
)
def test_no_strength_is_claimed_for_what_includes_one_already(tmp_path, tau, cells, said):
    run = run_in_memory(write_project(tmp_path, configured(E_VALUES, assumption={"tau": tau}), heart=cells))
    assert claims(run)[1].endswith(said)


def test_confounding_in_an_alternative_alone_is_in_the_table(tmp_path):
    config = configured(
        E_VALUES,
        assumptions={"hidden": {"tau": 0.2, **HIDDEN, "source": "A guess"}},
        study={"alternatives": {"doubted": {"assume": ["hidden"]}}},
    )
    found = table(run_in_memory(write_project(tmp_path, config, heart=STRONG)), "heart-confounding")
    assert found.rows[2][0].text.endswith("in “Doubted”") and found.rows[3][3].text.startswith("2.57 to 5.79")
    assert CONDITION in found.footnote


def test_with_one_assumption_a_row_is_a_comparison_and_not_that_assumption_again(tmp_path):
    config = configured(CONFOUNDED, study={"alternatives": {"again": {"intervals": {"level": 0.9}}}})
    found = table(run_in_memory(write_project(tmp_path, config, heart=STRONG)), "heart-confounding")
    main, first, other, second = (row[0].text for row in found.rows)
    assert (main, other) == ("Main analysis", "In “Again”")
    assert first == second and " against " in first
    assert "20% of the population are cases" in found.footnote


def test_each_group_has_its_lines_in_one_table(tmp_path):
    reconfigure(grouped_project(tmp_path, 2), intervals=FEW, assumption=HIDDEN)
    run = run_in_memory(tmp_path)
    assert [row[0].text[:2] for row in table(run, "heart-confounding").rows if len(row) == 1] == ["D1", "D2"]


def test_a_causal_threshold_names_its_condition_beside_an_assumption_that_has_none(tmp_path):
    config = configured(
        CONFOUNDED,
        assumptions={"plain": {"tau": 0.3, "source": "A guess"}},
        study={"assume": ["plain", "registry"]},
        contrast={"thresholds": {"causal_risk_ratio": 2}},
    )
    run = run_in_memory(write_project(tmp_path, config, heart=STRONG))
    # The risk ratio is 3 where (0.4·τ + 0.8·(1 − τ)) / (0.6·τ + 0.2·(1 − τ)) = 2, which is at τ = 1/3.
    assert any(f"above 2, if {CONDITION}?" in line and "up to 0.333" in line for line in summary(run))
    assert not any("causal" in figure.alt for figure in catalogue(run) if figure.slot != "confounding")


def test_groups_open_with_the_one_that_the_weakest_factor_would_explain_away(tmp_path):
    stronger = counts(600, 400, 100, 900)  # the risks are 3/5 and 1/10
    extracts = {"a": stronger, "b": STRONG}
    rows = "".join(f"{site},{row}\n" for site, text in extracts.items() for row in text.splitlines()[1:])
    config = configured(CONFOUNDED, study={"for_each": "site"})
    run = run_in_memory(write_project(tmp_path, config, heart="site,smoker,status,n\n" + rows))
    e_value, causal = claims(run)
    assert e_value.startswith("In the group “b”, if 20% of the population are cases, an unmeasured factor")
    assert "at least 7.2 (the E-value)" in e_value and "is 2.57 to 5.79" in causal
    assert "this has the risk ratio nearest 1" in read(run).text
