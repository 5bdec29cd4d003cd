"""One run at a time. A lock ends with its process, so there is never anything to unlock."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from casebound.audit.swap import remove
from casebound.pipeline.secret import SECRET_VARIABLE, secret
from casebound.pipeline.store import DERIVED, RUN_FILE, RUN_VARIABLE

PUBLISHING = f"{DERIVED}/publishing.lock"


@contextmanager
def sole_run() -> Iterator[None]:
    """Locks the project in the working folder, and marks this process and its children as the latest run."""
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(f"{DERIVED}/run.lock", timeout=0.2))
        except Timeout:
            said = (
                "Another run of this project is in progress, so this one did nothing. Try when it has ended."
            )
            raise OSError(errno.EBUSY, said) from None
        for variable, value in {RUN_VARIABLE: os.urandom(8).hex(), SECRET_VARIABLE: secret()}.items():
            os.environ[variable] = value
            held.callback(os.environ.pop, variable)
        # A job left over from a killed run has now either published, or never will.
        with FileLock(PUBLISHING):
            remove(Path(RUN_FILE))
            Path(RUN_FILE).write_text(os.environ[RUN_VARIABLE], encoding="ascii")
        yield
