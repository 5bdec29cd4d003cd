"""Usage: run_job.py OUTPUT [STATUS]. Rules use `shell:`, which starts far sooner than `script:`."""

import sys

from casebound.pipeline.launcher import hand_over

arguments = [*sys.argv[1].split("/")[-2:], *sys.argv[2:]]
if (status := hand_over(arguments)) is None:
    from casebound.pipeline.jobs import run_job

    status = run_job(*arguments)
sys.exit(status)
