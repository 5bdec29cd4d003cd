"""docs/tutorial.md, followed word for word."""

import re
import shlex
from contextlib import chdir

import pytest
from pytest import approx

from casebound.commands.init import init
from casebound.report.formats.manuscript import Quotable, filled
from casebound.report.summary import summary
from casebound.stages.labels import told_once
from tests.manual import STEPS, blocks_in, follow
from tests.projects import changed, run_in_memory

HEAVY = "oesophagus/drinking:120+"
ODDS, RISK = f"{HEAVY}/design/odds_ratio", f"{HEAVY}/plausible/risk_exposed"
TREND, JOINT = "oesophagus/drinking/design/odds_ratio_trend", f"{HEAVY}:smoking=10+/design/odds_ratio_joint"
INTERACTION = "oesophagus/drinking:smoking/design/p_interaction"
AGE_ONLY, ALL_AGES = (ODDS.replace("/", f"~{name}/", 1) for name in ("age_only", "all_ages"))
QUOTED = {  # by step, in the page's order
    3: [ODDS, TREND],
    4: [JOINT],
    5: [f"{HEAVY}/plausible/risk_reference", RISK, f"{HEAVY}/plausible/risk_ratio"],
    6: [AGE_ONLY, ALL_AGES, f"{HEAVY}/plausible/e_value", f"{HEAVY}/plausible/causal_risk_ratio"],
    8: [RISK],
}
NUMBER = r"\d[\d,.]*"


def in_one_line(text):
    return " ".join(text.replace("\n>", "\n").split())


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The project at the end, and its run after each step. A manuscript changes no result."""
    project, runs = tmp_path_factory.mktemp("tutorial") / "paper", {}
    init(project)
    (project / "config/config.yaml").write_text("")
    for number, step in enumerate(STEPS, 1):
        follow(step, project)
        runs[number] = runs[6] if number == 7 else run_in_memory(project)
        assert not runs[number].failures
    return project, runs


def test_the_first_check_prints_what_the_page_shows(tmp_path, command):
    command("init", tmp_path)
    (tmp_path / "config/config.yaml").write_text("")
    follow(STEPS[0], tmp_path)
    code, printed, _ = command("check", tmp_path)
    assert code == 0 and in_one_line(blocks_in("text", STEPS[0])[0]) in in_one_line(printed)


def test_every_estimate_in_the_text_is_that_of_its_step(followed):
    for number, run in followed[1].items():
        numbers = Quotable(run)
        ids = [(id, 100000 if id.endswith(("exposed", "reference")) else 1) for id in QUOTED.get(number, ())]
        shown = re.findall(
            rf"{NUMBER}(?: to {NUMBER})? \({NUMBER} to {NUMBER}\)", in_one_line(STEPS[number - 1])
        )
        assert shown == [f"{numbers.value(*each)} ({numbers.interval(*each)})" for each in ids], number


def test_the_other_numbers_in_the_text_are_the_runs(followed):
    value = Quotable(followed[1][4]).value
    assert f"interaction is {value(INTERACTION)}," in STEPS[3]
    for side, word in (("cases", "cases"), ("referents", "controls")):
        heavy, everyone = (
            int(value(f"oesophagus/counts/included/{part}{side}")) for part in ("alcohol/level.120+/", "")
        )
        assert f"{heavy} ({heavy / everyone:.1%}) of the {word}" in STEPS[1]


def test_the_ratios_are_those_of_glm_in_r(followed):
    expected = {
        ODDS: 34.0407959,
        TREND: 2.8530242,
        JOINT: 94.7951106,
        INTERACTION: 0.1461269,
        AGE_ONLY: 37.0795859,
        ALL_AGES: 36.2347043,
    }
    assert {id: followed[1][6].results[id].estimate for id in expected} == approx(expected, rel=1e-5)


def test_no_warning_goes_unmentioned(followed):
    (shown,) = blocks_in("text", STEPS[3])
    for number, run in followed[1].items():
        told = told_once(run.config.project, run.findings)  # as the workflow does
        expected = [shown.strip()] * (number >= 4)
        warnings = [
            line for line in summary(changed(run, findings=tuple(told))) if line.startswith("Warning")
        ]
        assert len(warnings) == len(expected)
        assert all(any(words in line for line in warnings) for words in expected)


def test_the_difference_in_a_thin_subgroup_agrees_with_its_ratio(followed):
    results, thin = followed[1][5].results, f"{HEAVY}:smoking=0-9/plausible"
    assert results[f"{thin}/risk_ratio"].ci_lower > 1
    assert results[f"{thin}/risk_difference"].ci_lower > 0


def test_the_manuscript_has_no_typed_number_and_follows_the_assumption(followed):
    project, runs = followed
    (source,) = blocks_in("markdown", STEPS[6])
    assert re.findall(NUMBER, re.sub(r"{{.*?}}", "", source)) == ["100,000"]  # a unit
    with chdir(project):
        first, narrower = (filled(runs[number], runs[8].config.project.manuscript) for number in (7, 8))
    assert in_one_line(re.search(r"^> ((?:.+\n)+)", STEPS[6], re.M)[1]) in in_one_line(first)
    assert "0.05% to 0.3% of those eligible" in first and "0.1% to 0.2% of those eligible" in narrower


def test_the_id_that_is_traced_exists(followed):
    assert shlex.split(blocks_in("sh", STEPS[7])[0])[2] in followed[1][7].results
