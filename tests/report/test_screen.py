"""What a report, and a release, show of a screen and of exact limits."""

import re
import runpy
import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import false_discovery_control, fisher_exact

from casebound.audit.changes import moves
from casebound.audit.reports import Reports
from casebound.report.catalogue import drawings
from casebound.report.outline import chapter_of
from casebound.report.summary import summary
from casebound.results.place import Scope
from casebound.results.run import shareable
from tests.manual import blocks_in
from tests.projects import RAW, ROOT, configured, parsed, reconfigure, run_in_memory, write_project
from tests.release.releases import in_memory, pairs
from tests.report.reports import counts, lines, prose, table, touching, write_reports
from tests.runs import run_jobs, without_snakemake

PAGE = (ROOT / "docs/outbreak.md").read_text(encoding="utf-8")
DINNER = {"dinner": (RAW / "dinner.csv").read_text(encoding="utf-8")}
SCREEN = {"model": None, "contrasts": None, "screen": {"columns": "*", "exposed": 1}}
RULES = {"disclosure": {"suppress_below": 5}, "intervals": {"draws": 200}}


def guests(**foods):
    """40 cases and 60 controls. Each food has its exposed cases and its exposed controls."""
    rng = np.random.default_rng(1)
    eaten = {
        food: np.concatenate([rng.permutation(40) < cases, rng.permutation(60) < controls]).astype(int)
        for food, (cases, controls) in foods.items()
    }
    return pd.DataFrame(eaten).assign(status=["case"] * 40 + ["control"] * 60, n=1).to_csv(index=False)


def test_the_outbreak_page_shows_what_its_configs_print(tmp_path):
    first, rates, adjusted = blocks_in("yaml", PAGE)
    printed = summary(run_in_memory(write_project(tmp_path, first, **DINNER)))
    shown = blocks_in("text", PAGE)[0].splitlines()
    assert {" ".join(line.split()) for line in shown} <= {" ".join(line.split()) for line in printed}
    whole = first + rates.replace("assumptions:", adjusted + "assumptions:")
    run = run_in_memory(write_project(tmp_path, whole, **DINNER))
    for name, quantity in (("dinner/mousse/guests", "risk_exposed"), ("adjusted/cream/design", "odds_ratio")):
        study, contrast, assumption = name.split("/")
        view = chapter_of(run, study).view
        assert view.at(contrast, assumption, Scope()).entry(quantity).text in " ".join(PAGE.split())


def test_the_dinner_is_what_its_script_writes(tmp_path):
    (tmp_path / "raw").mkdir()
    runpy.run_path(shutil.copy(ROOT / "data/invent_dinner.py", tmp_path), run_name="__main__")
    assert (tmp_path / "raw/dinner.csv").read_text(encoding="utf-8") == DINNER["dinner"]


@pytest.mark.parametrize("more", [0, 60])
def test_a_screen_is_one_table_and_one_figure_however_many_its_columns(tmp_path, more):
    others = {f"f{i}": (20, 29 + i % 3) for i in range(more)}
    extract = guests(water=(40, 60), ham=(20, 30), oysters=(3, 0), mousse=(36, 12), **others)
    run, folder = write_reports(write_project(tmp_path, configured(study=SCREEN), heart=extract))
    rows = lines(table(run, "heart-screen"))
    assert [row[0] for row in (*rows[:2], rows[-1])] == ["Mousse", "Oysters", "Water"]
    assert rows[0][1:3] == ["36 (90%) 4 unexposed", "12 (20%) 48 unexposed"]
    assert rows[1][3].startswith("no estimate (0.6") and rows[-1][3] == "constant"
    [figure] = drawings(run).values()
    assert not touching(figure.draw())
    assert not list(folder.glob("*/*mousse*"))


def test_the_way_to_adjust_that_a_screen_shows_is_a_config_that_runs(tmp_path):
    extract = guests(**{"ice cream": (36, 12), 'Mum\'s "pie"': (30, 25)})
    said = prose(run_in_memory(write_project(tmp_path, configured(study=SCREEN), heart=extract)))
    keys = parsed("\n".join(re.search(r"write (model: .*) and (contrasts: .*}})\.", said).groups()))
    run = run_in_memory(write_project(tmp_path, configured(study=keys), heart=extract))
    assert [row.contrast for row in run.results.values() if row.quantity == "odds_ratio"] == [
        "first",
        "second",
    ]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"contrasts": {"smoking": {"reference": {"smoker": 0}, "exposed": "each", "trend": True}}},
        {"alternatives": {"firth": {"estimator": "firth"}}},
        {"estimator": "firth", "alternatives": {"plain": {"estimator": "maximum_likelihood"}}},
        {"derive": {"all": "n >= 0"}, "for_each": "all"},
    ],
)
def test_a_report_has_the_exact_limits_of_a_model_without_a_fit(tmp_path, keys):
    config = configured(study={"tables": True} | keys, intervals={"draws": 200})
    run, folder = write_reports(write_project(tmp_path, config, heart=counts(3, 33, 0, 48)))
    assert not run.failures and summary(run)
    assert "0.5632" in (folder / "results.csv").read_text(encoding="utf-8")
    assert "for_each" in keys or "0.56 to ∞" in (folder / "report.html").read_text(encoding="utf-8")


def tables_that_fit(run, name, cases, controls):
    """A reader knows the totals, and tries each table until it has the published exact p-value."""
    p = next(row.estimate for row in run.results.values() if row.id.endswith(f"{name}/design/p_exact"))
    tried = product(range(5), range(controls + 1))
    return [
        (a, c)
        for a, c in tried
        if np.isnan(p) or fisher_exact([[a, cases - a], [c, controls - c]]).pvalue == approx(p)
    ]


def test_an_exact_p_value_gives_a_small_count_unless_disclosure_control_withholds_it(tmp_path):
    extract, study = counts(2, 18, 9, 11), {"tables": True}
    unprotected = run_in_memory(write_project(tmp_path, configured(study=study), heart=extract))
    assert tables_that_fit(unprotected, "smoking", 20, 20) == [(2, 9)]
    private, release = in_memory(write_project(tmp_path, configured(study=study, **RULES), heart=extract))
    for run in (shareable(private), release.run):
        assert len(tables_that_fit(run, "smoking", 20, 20)) == 5 * 21
        assert run.results["heart/smoking/design/odds_ratio_exact"].note == "withheld"


@pytest.mark.parametrize("keys", [{"tables": True}, SCREEN], ids=["tables", "screen"])
@pytest.mark.parametrize(("fewer", "shown"), [(2, False), (9, True)])
def test_exact_limits_do_not_give_a_few_discordant_pairs(tmp_path, keys, fewer, shown):
    study = {"design": "matched", "set": "set", "outcome": {"column": "case", "case": 1}}
    config = configured(study=study | {"count": None, "assume": None} | keys, **RULES)
    private, release = in_memory(write_project(tmp_path, config, heart=pairs(20, 15, fewer, 20)))
    for run, expected in ((shareable(private), shown), (release.run, False)):
        [row] = (row for row in run.results.values() if row.quantity == "odds_ratio_exact")
        assert np.isfinite(row.ci_lower) == expected


@pytest.mark.parametrize("round_to", [1, 5])
def test_protected_reports_of_a_screen_are_the_same_whatever_its_small_counts(tmp_path, round_to):
    config = configured(study=SCREEN, **RULES | {"disclosure": {"suppress_below": 5, "round_to": round_to}})
    seen = []
    for number, few in enumerate([(0, 0), (4, 0), (1, 3)]):
        project = write_project(
            tmp_path / str(number), config, heart=guests(ham=(21, 29), mousse=(31, 12), oysters=few)
        )
        private, release = in_memory(project)
        runs = shareable(private), release.run
        seen.append([repr(run.findings) for run in runs])
    assert seen[0] == seen[1] == seen[2]
    for run, tables in zip(
        runs,
        ([(21, 29), (31, 12)], [(21, 29), (31, 12)] if round_to == 1 else [(20, 30), (30, 10)]),
        strict=True,
    ):
        p = [fisher_exact([[a, 40 - a], [c, 60 - c]]).pvalue for a, c in tables]
        adjusted = [run.results[f"heart/{food}/design/p_adjusted"].estimate for food in ("ham", "mousse")]
        assert adjusted == approx(list(false_discovery_control([*p, 1])[:2]), rel=5e-3)
        assert lines(table(run, "heart-screen"))[-1][3:6] == ["withheld"] * 3


def test_disclosure_may_explain_what_moves_in_a_screen_and_its_release_is_not_stale(tmp_path, command):
    config = configured(study=SCREEN, intervals={"draws": 200})
    project = write_project(tmp_path / "project", config, heart=guests(mousse=(31, 12), oysters=(3, 1)))
    run_jobs(project)
    before = Reports.find(shutil.copytree(project / "reports", tmp_path / "before"))
    run_jobs(reconfigure(project, **RULES))
    assert {move.withholding for move in moves(before, Reports.find(project)) if move.assumption} == {True}
    with without_snakemake():
        assert command("release", project, "--out", tmp_path / "out")[0] == 0
    assert "oysters/design/p_exact" in (tmp_path / "out/results.csv").read_text(encoding="utf-8")
