import os
import signal
from contextlib import chdir
from pathlib import Path

from casebound.pipeline import numeric_jobs
from casebound.pipeline.jobs import run_jobs as run_in_one_process
from casebound.pipeline.plan import make_plan
from casebound.pipeline.start import begin, sole_run
from casebound.pipeline.store import load
from casebound.results.records import Failure
from tests.projects import ROOT, casebound, configured, heart, write_project
from tests.runs import (
    edit_config,
    forked_snakemake,
    run_jobs,
)
from tests.studies import EXPOSURE, OUTCOME, people

EXTRACT = people(1).replace({"site": {"east": "East"}}).to_csv(index=False).replace("East", "east", 9)


def declared(**models):
    study = heart(outcome=OUTCOME, count=None, contrasts={"c": EXPOSURE})
    return configured(intervals={"draws": 500}) | {
        "studies": {name: study | {"model": model} for name, model in models.items()}
    }


def rows_of(folder, study):
    return [
        row for row in (folder / "reports/results.csv").read_bytes().split(b"\n") if row.startswith(study)
    ]


def together(folder):
    with chdir(folder):
        return [[job.study for job in jobs] for jobs in make_plan(Path()).preparing_together()]


def test_one_job_prepares_all_the_studies_of_a_file_each_as_if_alone(tmp_path):
    models = {
        "misspelt": "exposed + agee",
        "sites": "exposed + site",
        "twin": "exposed + site",
        "ages": "exposed + age",
    }
    shared = write_project(tmp_path / "shared", declared(**models), heart=EXTRACT)
    assert together(shared) == [list(models)]
    done = casebound("run", shared, "--verbose")
    assert done.returncode == 2
    assert "misspelt: " in done.stderr
    assert done.stderr.count("rule prepare_") == 1
    with chdir(shared):
        prepared = {
            job.study: load(job.output)[0] for job in make_plan(Path()).jobs if job.stage == "prepare"
        }
    for name, merged in (("twin", True), ("ages", False)):
        assert ("spellings_merged" in {note.code for note in prepared[name].findings.notes}) == merged
        run_jobs(alone := write_project(tmp_path / name, declared(**{name: models[name]}), heart=EXTRACT))
        assert rows_of(shared, name.encode()) == rows_of(alone, name.encode()) != []

    edit_config(shared, "agee", "age")
    assert together(shared) == [["misspelt"], ["sites", "twin", "ages"]]
    done = forked_snakemake(shared, "--snakefile", ROOT / "workflow/Snakefile", "--force-use-threads")
    assert (done.returncode, done.stdout.count("rule prepare_"), done.stdout.count("rule fit:")) == (0, 1, 1)


def killed_in_the_second(plan, job):
    if job.study == "second":
        os.kill(os.getpid(), signal.SIGTERM)
    return numeric_jobs.prepare(plan, job)


def test_a_study_that_kills_the_shared_process_spares_those_before_and_after_it(tmp_path, monkeypatch):
    write_project(tmp_path, declared(first="exposed", second="exposed", third="exposed"), heart=EXTRACT)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(os, "fork", raising=False)  # so that no fork server outlives the test
    with sole_run():
        jobs = [job for job in begin(make_plan(Path())) if job.stage == "prepare"]
        for job in jobs:
            Path(job.log).parent.mkdir(parents=True)
        run_in_one_process(killed_in_the_second, jobs, 1, last_attempt=True)
        assert [isinstance(load(job.output)[0], Failure) for job in jobs] == [False, True, False]
        assert [job.retry_mark.exists() for job in jobs] == [False, True, False]
