"""Starts Snakemake for `casebound run` in the working folder, and keeps its chatter in a log."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from casebound.audit.hashes import PACKAGE, workflow_folder
from casebound.audit.swap import remove
from casebound.errors import InputError
from casebound.pipeline.outcome import UNCHANGED, Ending, full_disk, last_ending
from casebound.pipeline.plan import PUBLISHED, Job
from casebound.pipeline.store import DERIVED, cache_home

LOG_FILE = "logs/snakemake.log"

_PROGRAM = [sys.executable, "-c", "from casebound.pipeline.processes import snakemake; snakemake()"]
_PLUGINS = ".snakemake/pip-deployments"  # Snakemake puts it on the import path
_SECONDS_TO_CANCEL = 30  # for Snakemake to take its jobs off a cluster's queue


def snakemake_command(cores: int | None, profile: str | None) -> list[str]:
    """Builds arguments under which Snakemake obeys no file of the project's, and touches nobody's lock."""
    command = [PUBLISHED, "--snakefile", str(workflow_folder() / "Snakefile"), "--workflow-profile", "none"]
    command += ["--force-use-threads", "--nolock", "--keep-going", "--nocolor"]
    command += ["--scheduler", "greedy", "--rerun-triggers", "mtime"]
    # Local jobs need no rate limit, and Snakemake waits for the limit's timer before it exits.
    command += ["--profile", _profile_folder(profile)] if profile else ["--max-jobs-per-timespan", "100/0s"]
    return command + (["--cores", str(cores or "all")] if cores or not profile else [])


def run_snakemake(command: list[str], due: list[Job], meanwhile: Callable[[], None]) -> Ending:
    """Runs Snakemake, and calls `meanwhile` until it ends. The caller has called `sole_run` and `begin`."""
    if any(Path(_PLUGINS).glob("*")):
        raise InputError(
            f"Snakemake would run the programs in {_PLUGINS}. Delete that folder, and run again."
        )
    Path(LOG_FILE).parent.mkdir(exist_ok=True)
    remove(Path(LOG_FILE))
    command = [*_PROGRAM, " ".join(dict.fromkeys(job.stage for job in due)), *command]
    with (
        Path(LOG_FILE).open("wb") as log,
        subprocess.Popen(
            command, env=_environment(), stdin=subprocess.PIPE, stdout=log, stderr=log
        ) as process,
    ):
        try:
            while process.returncode is None:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.03)
                meanwhile()
        except KeyboardInterrupt:
            if "--profile" in command:
                with suppress(subprocess.TimeoutExpired, ValueError):  # Windows cannot send it
                    process.send_signal(signal.SIGINT)
                    process.wait(_SECONDS_TO_CANCEL)
            process.kill()
            raise
    return last_ending() or _unexplained()


def _environment() -> dict[str, str]:
    """Keeps the project's folder off the paths of modules and programs, here and on a cluster."""
    # A relative entry would now lead into the project. All that it can have been needed for is casebound.
    given = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    modules = [entry if Path(entry).is_absolute() else str(PACKAGE.parent) for entry in given]
    overrides = dict.fromkeys(("PYTHONSAFEPATH", "NoDefaultCurrentDirectoryInExePath", "PYTHONUTF8"), "1")
    overrides |= {"PYTHONPATH": os.pathsep.join(modules), "XDG_CACHE_HOME": str(cache_home())}
    return {name: value for name, value in os.environ.items() if name != "SNAKEMAKE_PROFILE"} | overrides


def _unexplained() -> Ending:
    """Explains a stop for which no job gave a reason. On a full disk none could, so that is tested first."""
    try:
        with tempfile.TemporaryFile(dir=DERIVED) as probe:
            probe.write(os.urandom(1 << 16))
    except OSError as error:
        if ending := full_disk(error):
            return ending
    return Ending(1, [f"{UNCHANGED} The cause is in {Path(LOG_FILE).absolute()}, or a log that it names."])


def _profile_folder(profile: str) -> str:
    folders = {each.resolve() for each in (Path(profile), workflow_folder() / "profiles" / profile)}
    found = sorted(str(folder) for folder in folders if any(folder.glob("*.yaml")))
    if not found:
        raise InputError(
            f"There is no profile '{profile}'. Give `slurm`, or a folder that holds a config.yaml."
        )
    if len(found) > 1:  # a profile can run commands, and the folder may have come with the project
        raise InputError(f"The profile '{profile}' could be {' or '.join(found)}. Give its full path.")
    return found[0]
