# Reads the config, takes the project's lock, and gives the rules their helpers.
import atexit
import os
import re
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from snakemake.common.configfile import load_configfile

from casebound.audit.inputs import files_by_stage
from casebound.config.load import CONFIG_FILE
from casebound.errors import InputError
from casebound.pipeline import numeric_jobs, report_jobs
from casebound.pipeline.jobs import run_jobs
from casebound.pipeline.outcome import last_ending
from casebound.pipeline.plan import PLAN_FILE, PUBLISHED, make_plan
from casebound.pipeline.processes import preload
from casebound.pipeline.start import MAIN_REPORTS, begin, published, sole_run
from casebound.pipeline.store import RUN_FILE, RUN_VARIABLE, leave_if_superseded, load

IS_MODULE = workflow.modifier.base_snakefile is not None

# Snakemake tells a Snakefile about a dry run, but not about its other ways of only looking.
LOOKING = re.compile(r"-[lSD]$|--(lint|list|(d3)?dag|rulegraph|filegraph|(detailed-)?summary|report)")
ONLY_LOOKING = workflow.output_settings.dryrun or (
    any(map(LOOKING.match, sys.argv[1:])) and "--report-after-run" not in sys.argv
)


def config_file():
    """Exactly one file is read, and none are merged, because the report traces each value to its line."""
    if not IS_MODULE:
        files = workflow.overwrite_configfiles or [CONFIG_FILE]
        if len(files) > 1 or workflow.config_settings.config:
            raise InputError(
                "Give at most one --configfile and no --config, so that every value has one source."
            )
        return Path(os.path.relpath(files[0])).as_posix()
    if any(workflow.modifier.modify_path(path) != path for path in (PUBLISHED, *MAIN_REPORTS)):
        raise InputError(
            "The casebound module works in the working folder. Remove `prefix` and `replace_prefix`."
        )
    for file in [CONFIG_FILE, *workflow.configfiles]:
        if not config or (os.path.isfile(file) and load_configfile(file) == config):
            return Path(os.path.relpath(file)).as_posix()
    raise InputError(
        "The casebound module needs the whole of one config file, unchanged, so that every value has one "
        f"source. Load that file alone with `configfile:`, or leave out `config:` to use {CONFIG_FILE}."
    )


def plan_of_the_run():
    if RUN_VARIABLE in os.environ:  # the run has begun, and its extracts are hashed
        leave_if_superseded()
        plan = load(PLAN_FILE)
        if IS_MODULE and plan.config.places.file != config_file():
            raise InputError("The casebound module is used twice with different configs. A folder takes one.")
        return plan
    plan = make_plan(Path(), config_file())
    if not ONLY_LOOKING:
        held = ExitStack()
        held.enter_context(sole_run())
        atexit.register(held.close)
        preload((job.stage for job in begin(plan)), "snakemake.cli")
    return plan


try:
    PLAN = plan_of_the_run()
except (InputError, OSError) as error:
    print(getattr(error, "strerror", None) or error, file=sys.stderr)
    sys.exit(2 if isinstance(error, InputError) else 1)

if ONLY_LOOKING and not published(PLAN):
    PUBLISHED = f"{PUBLISHED}-due"  # shows the last job as due, without deleting its output

# What jobs on other machines must be told. A module leaves the import path of its user's rules alone.
FOR_JOBS = {"CASEBOUND_RETRIES": "inf", RUN_VARIABLE: ""} | ({} if IS_MODULE else {"PYTHONSAFEPATH": "1"})
os.environ.update({name: value for name, value in FOR_JOBS.items() if value and not os.environ.get(name)})


envvars:
    *(name for name in FOR_JOBS if name in os.environ),


def job_of(stage, wildcards):
    return next(
        job for job in PLAN.jobs if job.stage == stage and set(wildcards) <= set(Path(job.output).parts)
    )


def plain_name(job):
    return job.study if re.fullmatch(r"\w+", job.study, re.ASCII) else Path(job.output).parent.name


def raw_files(job):
    """The files that a study's job reads."""
    project = PLAN.config.project
    return as_inputs(files_by_stage(project, project.studies[job.study]).get(job.stage, []))


def as_inputs(files):
    """Their hashes count, and their dates do not.

    Snakemake would stop every study for a file that is missing, dated in the future, or named like a pattern.
    Such a file is left out here, and its job reads it, or says what is wrong, all the same.
    """
    present = [file for file in files if os.path.isfile(file) and not re.search("[{}<>]", file)]
    return [ancient(file) for file in present if os.path.getmtime(file) <= time.time()]


def needs(stage, memory_per_megabyte, job=None):
    """Resources, from the job's share of the extracts. A retry gets more, as a compressed extract may need."""

    def megabytes(wildcards):
        return (job or job_of(stage, wildcards)).raw_bytes // 10**6

    return {
        "mem_mb": lambda wildcards, attempt: attempt * (1500 + memory_per_megabyte * megabytes(wildcards)),
        "runtime": lambda wildcards, attempt: attempt * (15 + megabytes(wildcards) // 20),
        "attempt": lambda wildcards, attempt: attempt,
    }


def threads_for(job):
    return 4 if job.raw_bytes > 20 * 10**6 else 1


def threads_of_fit(wildcards):
    """Several fits share the cores as jobs, and a group is too short for threads."""
    job = job_of("fit", wildcards)
    has_groups = getattr(PLAN.config.project.studies[job.study], "for_each", None)
    return 1 if has_groups or len(PLAN.outputs("fit")) > 1 else threads_for(job)


def call(function, wildcards, resources, threads=1):
    """Runs the function in a process of its own, which writes the rule's output and log."""
    start(function, [job_of(function.__name__, wildcards)], resources, threads)


def call_for_each(function, outputs, resources, threads):
    """The same for each of the rule's outputs in turn. What one call has read is remembered for the next."""
    jobs = [job for job in PLAN.jobs if job.output in outputs]
    start(partial(function, remembered={} if len(jobs) > 1 else None), jobs, resources, threads)


def start(function, jobs, resources, threads):
    if ONLY_LOOKING:
        raise InputError("Give --report-after-run on the command line, and in full.")
    last_attempt = resources.attempt > float(os.environ["CASEBOUND_RETRIES"])
    run_jobs(function, jobs, threads, last_attempt)
    if IS_MODULE and function is report_jobs.publish:  # Snakemake calls no hook of a module
        show_ending()


def show_ending():
    from casebound.commands.run import show_outcome

    if (ending := last_ending()) and show_outcome(Path(), ending, PLAN):
        sys.exit(ending.exit_code)


onstart:
    os.environ.update(CASEBOUND_RETRIES=str(workflow.execution_settings.retries))


onsuccess:
    if published(PLAN):
        show_ending()


onerror:
    show_ending()


wildcard_constraints:
    cohort=r"\w+",
    dataset=r"[\w-]+",
    model=r"[\w-]+",
    assumed=r"\w+",
    draws=r"\w+",
