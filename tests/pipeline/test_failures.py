import resource

from casebound.audit.reports import Reports
from casebound.pipeline.plan import make_plan
from tests.projects import TABLE, casebound, configured, reconfigure, results_in, write_project
from tests.runs import (
    archives_of,
    contents,
    edit,
    edit_config,
    run_jobs,
    without_snakemake,
)


def studies_in(project):
    return {row["study"] for row in results_in(project).values()}


def page_of(project):
    return (project / "reports/report.html").read_text(encoding="utf-8")


def test_a_failed_study_is_reported_without_its_old_numbers_and_the_other_goes_on(project, command):
    old = results_in(project)
    edit(project / "data/raw/lung.csv", "smoker", "smokes")
    for _ in range(2):  # the second time nothing runs, and the verdict is the same
        with without_snakemake(figures=True):
            done = command("run", project)
        assert done.code == 2
        assert "no column 'smoker'" in done.err
        assert "Traceback" not in done.err
    assert results_in(project) == {name: row for name, row in old.items() if row["study"] == "heart"}
    assert "smokes" in page_of(project)
    assert "lung/smoking" not in page_of(project)
    assert list((project / "reports").glob("*/lung-*")) == []
    assert len(archives_of(project)) == 2


def test_nothing_is_written_if_every_study_fails_and_there_is_no_earlier_report(tmp_path):
    outcome, _ = run_jobs(write_project(tmp_path, heart="smoker,status\n"))
    assert outcome.exit_code == 2
    assert not (tmp_path / "reports").exists()


def test_an_earlier_report_is_emptied_if_every_study_fails(project):
    for name in ("heart", "lung"):
        (project / f"data/raw/{name}.csv").unlink()
    assert run_jobs(project, figures=True)[0].exit_code == 2
    assert results_in(project) == {}
    assert "data-id=" not in page_of(project)


def test_a_config_error_touches_nothing(project, command):
    edit_config(project, "model:", "modle:")
    before = contents(project)
    done = command("run", project)
    assert done.code == 2
    assert "Did you mean 'model'?" in done.err
    assert contents(project) == before


def test_a_sparse_group_leaves_the_exit_code_at_0(tmp_path):
    rows = [f"{row},north" for row in TABLE.splitlines()[1:]] + ["1,case,4,south", "0,case,2,south"]
    extract = "\n".join(["smoker,status,n,region", *rows])
    outcome, _ = run_jobs(write_project(tmp_path, configured(study={"for_each": "region"}), heart=extract))
    assert outcome.exit_code == 0
    assert outcome.problems[0].startswith("heart:south")
    assert studies_in(tmp_path) == {"heart:north"}


def test_a_job_that_runs_out_of_memory_fails_its_study_and_is_tried_again(project, monkeypatch):
    edit(project / "data/raw/lung.csv", "647", "648")
    with monkeypatch.context() as patch:
        patch.setattr("casebound.stages.fit.fit", lambda *_, **__: bytearray(1 << 60))
        outcome, _ = run_jobs(project)
    assert outcome.exit_code == 1
    assert "The fit step ran out of memory" in outcome.problems[0]
    assert studies_in(project) == {"heart"}
    outcome, titles = run_jobs(project)
    assert (outcome.exit_code, titles[0]) == (0, "fit lung")
    assert studies_in(project) == {"heart", "lung"}


def test_an_extract_that_changes_during_the_run_is_not_reported_under_its_old_hash(tmp_path):
    extract = write_project(tmp_path) / "data/raw/heart.csv"
    plan = make_plan(tmp_path)
    edit(extract, "600", "700")
    assert run_jobs(tmp_path, plan=plan)[0].exit_code == 2
    assert not (tmp_path / "reports").exists()
    edit(extract, "700", "600")
    assert run_jobs(tmp_path)[0].exit_code == 0


def test_an_unknown_id_in_the_manuscript_is_the_users_problem_and_publishes_nothing(project):
    before = contents(project / "reports")
    (project / "paper.md").write_text('{{ value("heart/smoking/design/odds") }}')
    reconfigure(project, manuscript="paper.md")
    outcome, _ = run_jobs(project)
    assert outcome.exit_code == 2
    assert outcome.problems[0].startswith("paper.md, line 1")
    assert contents(project / "reports") == before


def test_a_manuscript_that_quotes_a_failed_study_does_not_keep_its_old_numbers_on_show(project):
    (project / "paper.md").write_text('{{ value("lung/smoking/design/odds_ratio") }}')
    reconfigure(project, manuscript="paper.md")
    run_jobs(project)
    assert (project / "reports/paper.md").is_file()
    (project / "data/raw/lung.csv").unlink()
    assert run_jobs(project)[0].exit_code == 2
    assert studies_in(project) == {"heart"}
    assert not (project / "reports/paper.md").exists()


def test_a_disk_that_takes_no_more_is_a_plain_error_and_truncates_nothing(project):
    before = contents(project / "reports")
    edit_config(project, "The heart registry", "The registry")
    run_jobs(project, until="publish")
    limit = 20_000  # room for the plan and the logs, but not for the report
    done = casebound(
        "run", project, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert done.returncode == 1
    assert done.stderr.splitlines() == [
        "A file could not be written: File too large. Make room, and run again.",
        "The run stopped, and the last complete reports are kept.",
    ]
    assert contents(project / "reports") == before
    assert run_jobs(project)[0].exit_code == 0
    assert Reports.find(project).intact
