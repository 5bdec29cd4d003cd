"""Real runs that are killed, interrupted, started twice, or started by plain Snakemake."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from casebound.audit.reports import Reports
from casebound.pipeline.lock import sole_run
from casebound.pipeline.plan import make_plan
from casebound.pipeline.store import RUN_VARIABLE
from tests.projects import ROOT, casebound, results_in
from tests.runs import LUNG, archives_of, contents, edit, edit_config, run_jobs

RUN = [sys.executable, "-m", "casebound", "run"]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "2"]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these hold a run up through its launcher")
PATIENCE = 120  # seconds; only a fault ever waits this long


@pytest.fixture
def checkout(project):
    """A project that has the workflow beside it, as a clone of casebound has."""
    shutil.copytree(ROOT / "workflow", project / "workflow")
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, project)
    return project


def snakemake(folder, *arguments):
    return subprocess.run([*SNAKEMAKE, *arguments], cwd=folder, capture_output=True, text=True, check=False)


def waiting_for(run, is_wanted):
    deadline = time.monotonic() + PATIENCE
    while True:
        assert run.poll() is None
        assert time.monotonic() < deadline
        with suppress(psutil.Error):
            for process in psutil.Process(run.pid).children(recursive=True):
                if is_wanted(process):
                    return process
        time.sleep(0.01)


def is_launcher(process):
    return "casebound.pipeline.launcher" in process.cmdline()


def is_job(stage):
    return lambda process: f"/{stage}/" in "".join(process.cmdline()[2:3]) and "python" in process.name()


@contextmanager
def started(command, folder):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, start_new_session=True, **options) as run:
        try:
            yield run
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


@contextmanager
def paused_at(command, folder, stage):
    """A run whose first job is of this stage, and is held up so that the test is not in a race with it."""
    with started(command, folder) as run:
        launcher = waiting_for(run, is_launcher)
        launcher.suspend()
        yield run, waiting_for(run, is_job(stage)), launcher


def wait_for_end(processes):
    deadline = time.monotonic() + PATIENCE
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.01)


def test_a_second_run_is_refused_and_a_killed_one_is_recovered_from_without_unlocking(checkout):
    before = contents(checkout / "reports")
    edit_config(checkout, "0.15", "0.16")
    with paused_at(RUN, checkout, "bounds") as (run, *_):
        for second in (casebound("run", checkout), snakemake(checkout)):
            assert second.returncode == 1
            assert second.stderr.startswith("Another run of this project is in progress")
            assert "Traceback" not in second.stderr
        os.killpg(run.pid, signal.SIGKILL)
    assert list((checkout / ".snakemake/locks").iterdir())
    assert contents(checkout / "reports") == before

    done = snakemake(checkout)
    assert done.returncode == 0, done.stderr
    assert "rule bounds:" in done.stderr
    assert "rule fit:" not in done.stderr
    assert Reports.find(checkout).intact
    assert len(archives_of(checkout)) == 2
    assert "Nothing has changed" in casebound("run", checkout).stdout


@pytest.mark.parametrize(
    ("kill", "sent"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL)]
)
def test_a_run_that_is_ended_takes_its_jobs_with_it(project, kill, sent):
    before = contents(project / "reports")
    edit_config(project, "0.15", "0.16")
    with paused_at(RUN, project, "bounds") as (run, _, launcher):
        below = psutil.Process(run.pid).children(recursive=True)
        kill(run.pid, sent)
        _, said = run.communicate(timeout=PATIENCE)
        with suppress(psutil.NoSuchProcess):
            launcher.resume()
        wait_for_end(below)
    if sent != signal.SIGKILL:
        assert run.returncode == 1
        assert [line.split(".")[0] for line in said.splitlines()] == ["Interrupted"]
    assert contents(project / "reports") == before
    outcome, titles = run_jobs(project)
    assert (outcome.exit_code, titles[0]) == (0, "bounds heart")


def test_a_job_that_is_killed_outright_fails_only_its_study(project):
    edit(project / "data/raw/lung.csv", "647", "648")
    with paused_at(RUN, project, "prepare") as (run, job, launcher):
        job.kill()
        wait_for_end([job])
        launcher.resume()
        _, said = run.communicate(timeout=PATIENCE)
    assert run.returncode == 1
    assert said.startswith("lung: The prepare step was killed by signal 9")
    assert {row["study"] for row in results_in(project).values()} == {"heart"}
    assert run_jobs(project)[0].exit_code == 0


def test_the_launchers_copy_being_killed_fails_only_its_study(project):
    edit_config(project, "[survey]", "[survey]\n    intervals: {draws: 1000000}")
    with started(RUN, project) as run:
        waiting_for(run, lambda p: all(map(is_launcher, (p, p.parent(), p.parent().parent())))).kill()
        _, said = run.communicate(timeout=PATIENCE)
    assert run.returncode == 1
    assert said.startswith("lung: The intervals step was killed by signal 9")
    assert {row["study"] for row in results_in(project).values()} == {"heart"}


def test_jobs_run_by_themselves_if_the_launcher_is_gone(project):
    edit_config(project, "0.15", "0.16")
    with paused_at(RUN, project, "bounds") as (run, _, launcher):
        launcher.kill()
        run.communicate(timeout=PATIENCE)
    assert run.returncode == 0
    assert len(archives_of(project)) == 2


def test_a_job_left_over_from_a_killed_run_cannot_publish_over_the_next(project):
    edit_config(project, "0.15", "0.16")
    run_jobs(project, until="publish")
    before = contents(project / "reports")
    command = [sys.executable, ROOT / "workflow/scripts/run_job.py", make_plan(project).target]

    def publish_for(run_name):
        return subprocess.run(command, cwd=project, env={**os.environ, RUN_VARIABLE: run_name}, check=False)

    with sole_run(project) as killed:
        pass
    with sole_run(project) as current:
        assert publish_for(killed).returncode == 1
        assert contents(project / "reports") == before
        assert publish_for(current).returncode == 0


def test_linting_and_dry_runs_write_nothing(checkout):
    def state():
        return {name: text for name, text in contents(checkout).items() if not name.startswith(".snakemake")}

    (checkout / "reports/report.html").unlink()
    before = state()
    assert snakemake(checkout, "--lint").returncode == 0
    dry = snakemake(checkout, "--dry-run")
    assert "rule publish:" in dry.stdout + dry.stderr
    assert casebound("run", checkout, "--dry-run").stdout.split()[-1] == "publish"
    assert state() == before


def test_a_configfile_replaces_the_default_and_is_never_merged_with_it(checkout):
    config = (checkout / "config/config.yaml").read_text()
    (checkout / "other.yaml").write_text(config.replace(LUNG, ""))
    assert snakemake(checkout, "--configfile", "other.yaml", "config/config.yaml").returncode == 2
    assert snakemake(checkout, "--configfile", "other.yaml").returncode == 0
    assert {row["study"] for row in results_in(checkout).values()} == {"heart"}
    assert "other.yaml is unchanged" in casebound("verify", checkout).stdout
