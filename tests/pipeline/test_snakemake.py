"""The workflow as someone who knows Snakemake uses it."""

import os
import time
from base64 import urlsafe_b64encode

import pytest

from casebound.audit.reports import Reports
from tests.projects import as_yaml, casebound, configured, results_in
from tests.runs import (
    TWO_STUDIES,
    contents,
    edit,
    edit_config,
    forked_snakemake,
)

MODULE = """\
{head}

module cb:
    snakefile: "workflow/Snakefile"
    {options}

use rule * from cb as cb_*

rule mine:
    input: "reports/results.csv"
    output: "copy.csv"
    shell: "cp {{input}} {{output}}"
"""


def studies_in(project):
    return {row["study"] for row in results_in(project).values()}


def without_lung(project):
    (project / "other.yaml").write_text(as_yaml(configured(TWO_STUDIES, studies={"lung": None})))


def test_the_file_graph_leads_from_the_extracts_to_the_report(checkout):
    graph = forked_snakemake(checkout, "--filegraph").stdout
    for name in ("data/raw/heart.csv", "data/raw/lung.csv", "prepare_heart", "/fit", "reports/report.html"):
        assert name in graph


def test_linting_and_dry_runs_write_nothing(checkout, command):
    def state():
        return {name: text for name, text in contents(checkout).items() if not name.startswith(".snakemake")}

    assert command("run", checkout).code == 0
    assert "Nothing to be done" in forked_snakemake(checkout, "--dry-run").stdout
    (checkout / "reports/numbers.tex").unlink()
    before = state()
    assert forked_snakemake(checkout, "--lint").returncode == 0
    assert "rule publish:" in forked_snakemake(checkout, "--dry-run").stdout
    assert command("run", checkout, "--dry-run").out.split()[-1] == "publish"
    assert state() == before


def test_the_report_as_a_target_is_never_stale_whatever_the_dates(checkout):
    before = results_in(checkout)
    edit(checkout / "data/raw/heart.csv", "600", "700")
    for path in [*(checkout / "reports").iterdir(), checkout / "data/raw/heart.csv"]:
        os.utime(path, (time.time() + 9999,) * 2)
    (checkout / ".snakemake").rename(checkout / "lost")
    done = forked_snakemake(checkout, "reports/report.html")
    assert done.returncode == 0, done.stdout
    assert results_in(checkout) != before
    assert Reports.find(checkout).intact
    assert "Nothing to be done" in forked_snakemake(checkout, "reports/report.html").stdout


def test_a_missing_extract_fails_only_its_study_and_each_run_says_so(checkout):
    (checkout / "data/raw/lung.csv").unlink()
    first = forked_snakemake(checkout, "--retries", 1)
    assert (first.returncode, forked_snakemake(checkout).returncode) == (2, 2)
    assert "Archived as" in first.stdout
    assert studies_in(checkout) == {"heart"}
    assert Reports.find(checkout).intact


def test_snakemakes_own_report_shows_the_tables_and_figures(checkout):
    edit_config(checkout, "0.15", "0.16")
    for name, more in (("after.html", ["--report-after-run"]), ("alone.html", [])):
        done = forked_snakemake(checkout, "--report", name, *more, figures=True)
        assert done.returncode == 0, done.stdout
        page = (checkout / name).read_text(encoding="utf-8")
        assert all(file in page for file in ("results.csv", "lung-flow.csv", "heart-smoking-risks.svg"))
    assert "0.16" in (checkout / "reports/manifest.json").read_text(encoding="utf-8")


def test_a_configfile_replaces_the_default_and_is_never_merged_with_it(checkout, command):
    without_lung(checkout)
    assert forked_snakemake(checkout, "--configfile", "other.yaml", "config/config.yaml").returncode == 2
    assert forked_snakemake(checkout, "--configfile", "other.yaml").returncode == 0
    assert studies_in(checkout) == {"heart"}
    assert "other.yaml is unchanged" in command("verify", checkout).out


def test_a_module_honours_its_config_and_feeds_the_users_own_rule(checkout):
    without_lung(checkout)
    (checkout / "Snakefile").write_text(
        MODULE.format(head='configfile: "other.yaml"', options="config: config")
    )
    done = forked_snakemake(checkout, "copy.csv")
    assert done.returncode == 0, done.stdout
    assert studies_in(checkout) == {"heart"}
    assert (checkout / "copy.csv").read_bytes() == (checkout / "reports/results.csv").read_bytes()


@pytest.mark.parametrize(
    ("options", "said"),
    [('config: {**config, "seed": 2}', "the whole of one config file"), ('prefix: "sub"', "Remove `prefix`")],
)
def test_a_module_refuses_what_it_cannot_honour(checkout, options, said):
    (checkout / "Snakefile").write_text(
        MODULE.format(head='configfile: "config/config.yaml"', options=options)
    )
    done = forked_snakemake(checkout, "copy.csv")
    assert done.returncode == 2
    assert said in done.stdout


def test_a_run_ignores_the_users_own_profile_and_leaves_their_workflows_records_alone(
    project, foreign_profile
):
    def record(kind, file):
        return project / ".snakemake" / kind / urlsafe_b64encode(file.encode()).decode()

    theirs = {
        record("incomplete", "half.csv"): "{}",
        record("metadata", "whole.csv"): "{}",
        project / ".snakemake/locks/0.output.lock": "half.csv\n",
    }
    (fit,) = project.glob("data/derived/studies/heart*/*/fit")
    ours = record("incomplete", fit.relative_to(project).as_posix())
    for path, text in {**theirs, ours: "{}"}.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    (project / "reports/numbers.tex").unlink()
    done = casebound("run", project, "--verbose")
    assert done.returncode == 0
    assert "rule publish:" in done.stderr
    assert {path: path.read_text() for path in theirs} == theirs
