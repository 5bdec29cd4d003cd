import itertools
import os
import shutil
import signal
import sys
from contextlib import chdir

import pytest

from casebound.audit import swap
from casebound.audit.reports import Reports
from casebound.pipeline.jobs import do_job
from casebound.pipeline.plan import make_plan
from casebound.pipeline.start import sole_run
from tests.projects import configured, reconfigure, results_in, write_project
from tests.runs import (
    archives_of,
    contents,
    copy_of,
    edit,
    edit_config,
    function_of,
    run_jobs,
)

OWN = {"README.md": b"Ours", "notes/review.txt": b"Keep", "figures/drawn by hand.png": b"Mine"}


@pytest.fixture(params=["exchange", "no exchange", "mounted volume"])
def disk(request, monkeypatch):
    if request.param == "no exchange":
        monkeypatch.setattr(swap, "exchange", lambda first, second: False)
    if request.param == "mounted volume":
        monkeypatch.setattr(swap, "_can_rename", lambda inside, beside: False)


def add_own_files(reports):
    for name, content in OWN.items():
        (reports / name).parent.mkdir(parents=True, exist_ok=True)
        (reports / name).write_bytes(content)


def test_a_new_run_keeps_the_users_files_the_link_and_the_old_archive(project, tmp_path, disk):
    shared = (project / "reports").rename(tmp_path / "shared drive")
    (project / "reports").symlink_to(shared)
    shared.chmod(0o750)
    add_own_files(shared)
    first = contents(archives_of(project)[0])
    edit_config(project, "0.15", "0.16")
    run_jobs(project)
    assert (project / "reports").is_symlink()
    assert shared.stat().st_mode & 0o777 == 0o750
    older, newer = archives_of(project)
    assert contents(older) == first
    current = {name: content for name, content in contents(shared).items() if not name.startswith("runs/")}
    assert current == contents(newer) | OWN
    assert sorted(path.name for path in tmp_path.iterdir()) == ["project", "shared drive"]


@pytest.mark.parametrize("lost", ["report.html", "manifest.json"])
def test_edited_and_deleted_outputs_are_restored_without_a_new_archive(project, disk, lost):
    before = contents(project / "reports")
    with (project / "reports/results.csv").open("r+b") as file:
        file.write(b"edited")  # in place, which would also alter any file that shared its inode
    (project / "reports" / lost).unlink()
    assert run_jobs(project)[1] == ["publish"]
    assert contents(project / "reports") == before


def test_going_back_to_an_earlier_config_is_archived_as_a_run_of_its_own(project):
    for old, new in (("0.15", "0.16"), ("0.16", "0.15")):
        edit_config(project, old, new)
        run_jobs(project)
    first, second, third = ((path / "results.csv").read_bytes() for path in archives_of(project))
    assert first == third != second


def test_deleting_the_intermediates_changes_and_archives_nothing(project):
    before = contents(project / "reports")
    shutil.rmtree(project / "data/derived")
    assert "fit heart" in run_jobs(project, figures=True)[1]
    assert contents(project / "reports") == before


def test_a_file_of_the_users_with_an_outputs_name_is_kept(tmp_path):
    (write_project(tmp_path) / "reports").mkdir()
    (tmp_path / "reports/report.docx").write_bytes(b"My draft")
    run_jobs(tmp_path)
    assert [path.read_bytes() for path in (tmp_path / "reports").glob("report.docx.*")] == [b"My draft"]


@pytest.mark.parametrize("change", ["0.15", "0.16"])
def test_an_edited_output_is_set_aside_and_the_run_says_where(project, change):
    edited = {"report.docx": b"My comments", "tables/heart-flow.csv": b"My table"}
    for name, content in edited.items():
        (project / "reports" / name).write_bytes(content)
    edit_config(project, "0.15", change)
    outcome, _ = run_jobs(project)
    places = [remark.rpartition(" ")[2] for remark in outcome.remarks if "Your version" in remark]
    assert [(project / place).read_bytes() for place in places] == list(edited.values())
    assert places[0].endswith("report.docx")
    assert Reports.find(project).intact
    assert not set(edited.values()) & set(contents(project / "reports").values())


def test_an_edited_output_that_the_new_run_does_not_have_is_set_aside_too(project):
    (project / "reports/tables/lung-flow.csv").write_bytes(b"My table")
    reconfigure(project, studies={"lung": None})
    run_jobs(project)
    assert [path.read_bytes() for path in project.glob("data/set_aside/*/*.csv")] == [b"My table"]


def test_a_manuscript_is_never_replaced_by_its_filled_copy(tmp_path):
    (write_project(tmp_path, configured(manuscript="reports/paper.md")) / "reports").mkdir()
    (tmp_path / "reports/paper.md").write_text("A template")
    assert run_jobs(tmp_path)[0].exit_code == 2
    assert contents(tmp_path / "reports") == {"paper.md": b"A template"}


def publish_until_killed(project, job, step):
    """Kills the job, in a process of its own, just before its nth request to change the disk."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == -signal.SIGKILL
    steps = itertools.count()

    def watch(event, arguments):
        changes = event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link", "ctypes.dlsym")
        if changes and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        with chdir(project), sole_run():
            sys.addaudithook(watch)
            do_job(function_of(job), job)
    finally:
        os._exit(0)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("atomic", [True, False])
def test_a_kill_at_any_stage_of_publishing_loses_nothing(tmp_path, monkeypatch, atomic):
    if not atomic:
        monkeypatch.setattr(swap, "exchange", lambda first, second: False)
    ready = write_project(tmp_path / "ready")
    run_jobs(ready)
    add_own_files(ready / "reports")
    before, old = contents(ready / "reports"), results_in(ready)
    edit(ready / "data/raw/heart.csv", "600", "700")
    run_jobs(ready, until="publish")
    job, seen = make_plan(ready).jobs[-1], set()
    for step in itertools.count(0, 29):
        project = copy_of(ready, tmp_path / str(step))
        killed = publish_until_killed(project, job, step)
        kept, reports = contents(project / "reports"), Reports.at(project / "reports")
        assert all(kept[name] == before[name] for name in before if name in OWN or name.startswith("runs/"))
        whole = reports is not None and reports.intact
        seen.add("incomplete" if not whole else "old" if results_in(project) == old else "new")
        run_jobs(project)
        assert Reports.find(project).intact
        assert results_in(project) != old
        assert [Reports.find(path).intact for path in archives_of(project)] == [True, True]
        assert list(project.rglob("*casebound-next")) == []
        if not killed:
            break
    assert seen == ({"old", "new"} if atomic else {"old", "incomplete", "new"})
