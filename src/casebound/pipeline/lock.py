"""One run at a time. The system drops each lock when its process ends, so none is ever stale."""

import errno
import fcntl
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from casebound.pipeline.store import DERIVED, RUN_FILE

LIFELINE_VARIABLE = "CASEBOUND_LIFELINE"
"""Identifies a pipe that `casebound run` holds open, and that Snakemake and its local jobs get as input."""


@contextmanager
def sole_run(folder: Path) -> Iterator[str]:
    """Holds the project for a run, and gives that run's name."""
    (folder / DERIVED).mkdir(parents=True, exist_ok=True)
    with (folder / RUN_FILE).open("a", encoding="ascii") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            said = (
                "Another run of this project is in progress, so this one did nothing. Try when it has ended."
            )
            raise OSError(errno.EBUSY, said) from None
        except OSError as error:
            said = f"The project cannot be locked ({error.strerror}). Put {DERIVED} on a disk that has locks."
            raise OSError(error.errno, said) from None
        name = os.urandom(8).hex()
        file.truncate(0)
        file.write(name)
        file.flush()
        os.fsync(file.fileno())  # jobs on other machines read it
        with sole_publisher(folder):
            pass  # a job left over from a killed run has now either published, or never will
        yield name


@contextmanager
def sole_publisher(folder: Path) -> Iterator[None]:
    with (folder / DERIVED / "publishing").open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def pipe_identity(descriptor: int) -> str:
    status = os.fstat(descriptor)
    return f"{status.st_dev}:{status.st_ino}"


def end_with_the_run() -> None:
    """Ends this process as soon as the `casebound run` above it is gone, however that came about."""

    def watch() -> None:
        os.read(0, 1)  # nothing is ever written, so this returns when the pipe closes
        os._exit(1)

    with suppress(OSError):
        if os.environ.get(LIFELINE_VARIABLE) == pipe_identity(0):
            threading.Thread(target=watch, daemon=True).start()
