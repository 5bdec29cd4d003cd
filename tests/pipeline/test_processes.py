"""Real runs that are killed, interrupted, started twice, or started on a system without fork."""

import os
import signal
import subprocess
import sys
import time
from contextlib import chdir, contextmanager, suppress
from importlib.util import find_spec

import psutil
import pytest

from casebound.audit.reports import Reports
from casebound.pipeline.jobs import do_job
from casebound.pipeline.plan import make_plan
from casebound.pipeline.processes import preload
from casebound.pipeline.report_jobs import publish
from casebound.pipeline.start import sole_run
from casebound.pipeline.store import RUN_VARIABLE
from tests.projects import casebound, results_in, snakemake
from tests.runs import (
    TWO_STUDIES,
    archives_of,
    contents,
    edit,
    edit_config,
    forked_snakemake,
    run_jobs,
    write_two_studies,
)

RUN = [sys.executable, "-m", "casebound", "run"]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "2"]
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these send signals to process groups")
PATIENCE = 120  # seconds; only a fault ever waits this long

# The first job to open a log of this name says who it is, and waits, so that no test is in a race with it.
HOLD = """
import os, signal, sys, time

# A shell tells what it starts in the background to ignore Ctrl-C, and the tests may have been started so.
signal.signal(signal.SIGINT, signal.default_int_handler)

def hold(event, arguments):
    if event == "open" and str(arguments[0]).endswith({log!r}) and not os.path.exists({held!r}):
        os.symlink(str(os.getpid()), {held!r} + ".pid")
        os.mkdir({held!r})
        time.sleep(600)

sys.addaudithook(hold)
"""
WITHOUT_UNIX = """
import os, sys

sys.modules["fcntl"] = None
del os.fork, os.chown
"""


def wait_until(is_done):
    deadline = time.monotonic() + PATIENCE
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def held_at(tmp_path, at_startup):
    @contextmanager
    def start(log, command, folder, more=""):
        held = tmp_path / "held"
        at_startup(more + HOLD.format(log=f"/{log}.log", held=str(held)))
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=folder, start_new_session=True, **options) as run:
            try:
                wait_until(lambda: held.exists() or run.poll() is not None)
                assert run.poll() is None, run.communicate()
                yield run, psutil.Process(int(held.with_suffix(".pid").readlink().name))
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(run.pid, signal.SIGKILL)

    return start


def test_a_second_run_is_refused_and_a_killed_one_is_recovered_from_without_unlocking(
    checkout, held_at, command
):
    before = contents(checkout / "reports")
    edit_config(checkout, "0.15", "0.16")
    with held_at("bounds", SNAKEMAKE, checkout):
        first, second = command("run", checkout), forked_snakemake(checkout)
    for code, said in ((first.code, first.err), (second.returncode, second.stdout)):
        assert code == 1
        assert "Another run of this project is in progress" in said
        assert "Traceback" not in said
    assert list((checkout / ".snakemake/locks").iterdir())
    assert contents(checkout / "reports") == before

    done = snakemake(checkout)
    assert done.returncode == 0, done.stdout
    assert "rule bounds:" in done.stdout
    assert "rule fit:" not in done.stdout
    assert Reports.find(checkout).intact
    assert len(archives_of(checkout)) == 2
    assert "Nothing has changed" in command("run", checkout).out


@pytest.mark.parametrize(
    ("kill", "sent"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL)]
)
def test_a_run_that_is_ended_takes_its_jobs_with_it(project, held_at, kill, sent):
    before = contents(project / "reports")
    edit_config(project, "0.15", "0.16")
    with held_at("bounds", RUN, project) as (run, _):
        below = psutil.Process(run.pid).children(recursive=True)
        kill(run.pid, sent)
        _, said = run.communicate(timeout=PATIENCE)
        wait_until(lambda: all(map(has_ended, below)))
    if sent != signal.SIGKILL:
        assert run.returncode == 1
        assert [line.split(".")[0] for line in said.splitlines()] == ["Interrupted"]
    assert contents(project / "reports") == before
    outcome, titles = run_jobs(project)
    assert (outcome.exit_code, titles[0]) == (0, "bounds heart")


def test_a_job_that_is_killed_outright_fails_only_its_study(project, held_at):
    edit(project / "data/raw/lung.csv", "647", "648")
    with held_at("prepared", RUN, project) as (run, job):
        job.kill()
        _, said = run.communicate(timeout=PATIENCE)
    assert run.returncode == 1
    assert said.startswith("lung: The prepare step was killed by signal 9")
    assert {row["study"] for row in results_in(project).values()} == {"heart"}
    assert run_jobs(project)[0].exit_code == 0


def test_retries_in_a_profile_run_a_killed_job_again(project, held_at, tmp_path):
    (tmp_path / "profile").mkdir()
    (tmp_path / "profile/config.yaml").write_text("retries: 1\ncores: 2\n")
    edit(project / "data/raw/lung.csv", "647", "648")
    with held_at("fit", [*RUN, "--profile", tmp_path / "profile"], project) as (run, job):
        job.kill()
        _, said = run.communicate(timeout=PATIENCE)
    assert (run.returncode, said) == (0, "")
    assert {row["study"] for row in results_in(project).values()} == {"heart", "lung"}


def test_without_fcntl_and_fork_runs_still_take_turns_recover_and_agree(finished, tmp_path, held_at):
    """They agree to the byte with a run on two cores, although they have one, and reordered studies."""
    reordered = TWO_STUDIES | {"studies": dict(reversed(TWO_STUDIES["studies"].items()))}
    project = write_two_studies(tmp_path / "project", reordered)
    with held_at("figures", [*RUN, "--cores", "1"], project, WITHOUT_UNIX):
        second = casebound("run", project)
    assert second.returncode == 1
    assert "Another run of this project is in progress" in second.stderr
    done = casebound("run", project, "--cores", 1)
    assert done.returncode == 0, done.stderr
    assert (project / "reports/results.csv").read_bytes() == (finished / "reports/results.csv").read_bytes()


def test_a_job_left_over_from_a_killed_run_cannot_publish_over_the_next(project, monkeypatch):
    edit_config(project, "0.15", "0.16")
    run_jobs(project, until="publish")
    before, job = contents(project / "reports"), make_plan(project).jobs[-1]
    with chdir(project):
        with sole_run():
            killed = os.environ[RUN_VARIABLE]
        with sole_run():
            with monkeypatch.context() as patch, pytest.raises(SystemExit):
                patch.setenv(RUN_VARIABLE, killed)
                do_job(publish, job)
            assert contents(project / "reports") == before
            do_job(publish, job)
    assert contents(project / "reports") != before


def test_the_steps_after_a_fit_start_without_the_libraries_that_read_and_fit():
    program = (
        "import sys, casebound.preparation.assumed_values, casebound.stages.intervals;"
        "import casebound.report.files;"
        "print(*{'pandas', 'pyarrow', 'formulaic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []


def test_every_library_that_the_fork_server_is_told_to_import_exists(monkeypatch):
    named = []
    monkeypatch.setattr("multiprocessing.set_forkserver_preload", named.extend)
    preload(["prepare", "fit", "bounds", "intervals", "tables", "figures", "report", "publish"])
    assert "casebound.models.engine" in named
    assert [name for name in named if not find_spec(name)] == []
