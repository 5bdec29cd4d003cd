"""In a terminal, `casebound init --from` asks what it cannot know, and writes a config that runs."""

import io
import sys

import pandas as pd
import pytest
from pytest import approx

from tests.projects import RAW, TABLE, run_in_memory
from tests.studies import people


@pytest.fixture
def answering(command, monkeypatch, tmp_path):
    """Runs `init --from` as if in a terminal in which the answers are typed."""

    def run(extract, *answers):
        typed = io.StringIO("".join(f"{answer}\n" for answer in answers))
        monkeypatch.setattr(typed, "isatty", lambda: True, raising=False)
        monkeypatch.setattr(sys, "stdin", typed)
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True, raising=False)
        ended = command("init", tmp_path / "new", "--from", extract)
        assert typed.read() == ""
        return ended

    return run


def saved(folder, text):
    (folder / "extract.csv").write_text(text, encoding="utf-8")
    return folder / "extract.csv"


def test_a_line_list_in_excel_becomes_a_screen_without_an_editor(answering, tmp_path):
    guests = pd.read_csv(RAW / "dinner.csv").rename(columns={"mousse": "Ate mousse?"})
    guests.to_excel(tmp_path / "line list.xlsx", index=False)
    assert answering(tmp_path / "line list.xlsx", "ill", "YES", 1, 1, "yes", "")[0] == 0
    (findings,) = run_in_memory(tmp_path / "new").findings
    exact = {r.contrast: r.estimate for r in findings.results if r.quantity == "odds_ratio_exact"}
    assert len(findings.parts) == 8  # the punch, with its third value, is among them
    assert max(exact, key=lambda food: exact[food] > 20 and exact[food]) == "Ate mousse?"


def test_a_wrong_answer_is_explained_and_asked_again(answering, tmp_path):
    answers = (
        "staus",
        "status",
        "ill",
        "case",
        9,
        1,
        2,
        1,
        0,
        "",
        "5 to 15",
        "5-15%",
        "",
        "A survey: 2020",
    )
    code, said, _ = answering(saved(tmp_path, TABLE), *answers)
    assert code == 0
    assert all(cure in said for cure in ("Did you mean 'status'", "Type one of case, control", "from 1 to 5"))
    run = run_in_memory(tmp_path / "new")
    assert run.results["main/exposure/design/odds_ratio"].estimate == approx(600 * 510 / (400 * 490))
    assumed = run.config.project.assumptions["population"]
    assert (assumed.tau, assumed.source) == ((0.05, 0.15), "A survey: 2020")


def test_an_adjusted_classic_study_is_standardised_over_levels_of_any_name(answering, tmp_path):
    extract = saved(tmp_path, people(1).rename(columns={"site": "study site"}).to_csv(index=False))
    answers = ("case", 1, 1, "study site", "east", "age, exposed", "200/4000", "A census")
    assert answering(extract, *answers)[0] == 0
    run = run_in_memory(tmp_path / "new")
    assert run.config.project.studies["main"].model == "`study site` + age + exposed"
    assert run.config.project.studies["main"].contrasts["exposure"].others == "standardize"
    assert 0 < run.results["main/exposure:west/population/risk_exposed"].estimate < 0.2


def test_a_matched_study_is_asked_for_its_sets(answering, tmp_path):
    pairs = [(1, 0)] * 6 + [(0, 1)] * 2
    rows = "".join(f"{n},1,{case}\n{n},0,{control}\n" for n, (case, control) in enumerate(pairs))
    assert (
        answering(saved(tmp_path, "pair,ill,x\n" + rows), "ill", 1, 2, "pair", "x", 0, "", "1%", "A guess")[0]
        == 0
    )
    results = run_in_memory(tmp_path / "new").results
    assert results["main/exposure/design/odds_ratio"].estimate == approx(3)
    assert results["main/exposure/population/risk_reference"].estimate == approx(0.01)


def test_someone_who_is_not_sure_of_the_design_gets_the_draft(answering, tmp_path):
    assert answering(saved(tmp_path, TABLE), "status", "case", 5)[0] == 0
    assert "design: FILL_IN" in (tmp_path / "new/config/config.yaml").read_text(encoding="utf-8")


def test_questions_that_are_broken_off_write_nothing(answering, tmp_path):
    code, said, errors = answering(saved(tmp_path, TABLE), "status")
    assert code != 0
    assert "Traceback" not in said + errors
    assert not (tmp_path / "new").exists()
