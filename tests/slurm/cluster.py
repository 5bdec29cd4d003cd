"""A real one-node Slurm cluster on the loopback address, for as long as a `with` block lasts."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

# Jobs do not inherit SLURM_CONF, and without this file they would look for a controller in DNS.
CONF = Path("/etc/slurm/slurm.conf")
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "squeue", "sinfo", "scancel")

_SETTINGS = """\
ClusterName=casebound
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
MinJobAge=600
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.txt
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes={host} Default=YES State=UP
"""


def obstacle():
    """Why no cluster may be started here, if there is a reason."""
    if CONF.exists() or "SLURM_CONF" in os.environ:
        return f"This machine has a Slurm config already ({CONF}, or SLURM_CONF), so the test will not run."
    if absent := [program for program in PROGRAMS if not shutil.which(program)]:
        return f"{absent[0]} is missing. On Debian: apt-get install slurmctld slurmd slurm-client munge"
    if os.geteuid():
        return f"Writing {CONF} needs root. Use a container or a spare machine."
    # The daemons listen on the address that the machine's own name has.
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        return "This machine's name must stand for a loopback address in /etc/hosts."
    return None


def _free_ports():
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        return first.getsockname()[1], second.getsockname()[1]


def _wait_for(what, ready):
    for _ in range(120):
        if ready():
            return
        time.sleep(0.5)
    raise TimeoutError(f"{what} did not happen within a minute.")


def _output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def _stop(process):
    process.terminate()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _cancel_jobs():
    _output("scancel", "--partition=test")
    _wait_for("The end of all jobs", lambda: not _output("squeue", "--noheader"))


@contextmanager
def cluster(folder):
    """Gives the file in which the controller lists finished jobs."""
    with ExitStack() as stack:

        def start(*command):
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            stack.callback(_stop, subprocess.Popen(command, stdout=log, stderr=log))

        CONF.parent.mkdir(exist_ok=True)
        with CONF.open("x") as file:
            stack.callback(CONF.unlink)
            file.write(
                _SETTINGS.format(host=socket.gethostname().split(".")[0], ports=_free_ports(), folder=folder)
            )
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
        start(
            "munged",
            "--foreground",
            "--force",
            *(f"--{flag}={folder}/munge.{end}" for flag, end in files.items()),
        )
        _wait_for("munged's start", (folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        _wait_for("The node's start", lambda: _output("sinfo", "--noheader", "--format=%t").strip() == "idle")
        stack.callback(_cancel_jobs)
        yield folder / "jobs.txt"
