import sys
from pathlib import Path

from casebound.commands.run import show_outcome
from casebound.errors import InputError
from casebound.pipeline.start import workflow_plan

try:
    PLAN = workflow_plan(
        workflow.is_main_process,
        workflow.output_settings.dryrun,
        workflow.overwrite_configfiles,
        workflow.config_settings.config,
    )
except InputError as error:
    print(error, file=sys.stderr)
    sys.exit(2)

# Jobs use the Python that runs Snakemake, so that the code they run is the code that was hashed.
SCRIPT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).parent / "scripts" / "run_job.py"
RUN = [sys.executable, str(SCRIPT)]


def inputs_of(stage):
    return lambda wildcards: PLAN.job(stage, wildcards.job).inputs


onsuccess:
    show_outcome(Path())


onerror:
    show_outcome(Path())


wildcard_constraints:
    job=r"[\w-]+",
