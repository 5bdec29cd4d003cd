"""Usage: run_job.py OUTPUT [STATUS]. Rules use `shell:`, which starts far sooner than `script:`."""

import sys

from casebound.pipeline.jobs import run_job

stage, name = sys.argv[1].split("/")[-2:]
sys.exit(run_job(stage, name, *sys.argv[2:]))
