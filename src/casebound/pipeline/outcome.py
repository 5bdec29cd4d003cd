"""How a run ended, as the last job tells it to whoever started the run."""

import errno
import os
from dataclasses import dataclass, field

from casebound.pipeline.store import DERIVED, is_sound, load

OUTCOME_FILE = f"{DERIVED}/outcome"
REPORT_ENDING = "ending.json"  # the report job leaves it beside the outputs that its manifest lists
UNCHANGED = "The run stopped, and the last complete reports are kept."


@dataclass(frozen=True)
class Ending:
    exit_code: int
    problems: list[str]
    findings: list[str] = field(default_factory=list)
    key: str = ""  # of the plan; empty if the run stopped before its last job was done
    manifest: str = ""  # the hash of the one in reports/; empty if nothing was published
    remarks: list[str] = field(default_factory=list)


def last_ending() -> Ending | None:
    """Reads how the last run ended. That is saved as a dict, because the next version reads it too."""
    return Ending(**load(OUTCOME_FILE)) if is_sound(OUTCOME_FILE) else None


def full_disk(error: BaseException) -> Ending | None:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        said = f"A file could not be written: {os.strerror(error.errno)}. Make room, and run again."
        return Ending(1, [said, UNCHANGED])
    return None
