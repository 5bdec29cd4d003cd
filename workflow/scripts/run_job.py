"""Usage: run_job.py STAGE JOB [STATUS]. Rules use `shell:`, which starts far sooner than `script:`."""

import sys

from casebound.pipeline.jobs import run_job

sys.exit(run_job(*sys.argv[1:]))
