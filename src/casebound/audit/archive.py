"""reports/runs/: a complete copy of each run that changed something."""

import re
from datetime import UTC, datetime
from pathlib import Path

from casebound.audit.reports import RUNS, Reports

WITHHELD = "data/withheld_runs"
"""Where archives go that the present disclosure control would not have allowed."""

_NAME = re.compile(r"(\d{4,})-\d{4}-\d\d-\d\dT\d{6}Z")


def archives(folder: Path) -> list[Path]:
    """The archived runs in a folder, oldest first. They are numbered, because clocks can go back."""
    return sorted((path for path in folder.glob("*") if _NAME.fullmatch(path.name)), key=_number)


def _number(archive: Path) -> int:
    return int(archive.name.split("-")[0])


def latest(reports: Path) -> Reports | None:
    found = archives(reports / RUNS)
    return Reports.at(found[-1]) if found else None


def next_name(reports: Path, withheld: Path) -> str:
    number = max(map(_number, [*archives(reports / RUNS), *archives(withheld)]), default=0) + 1
    return f"{RUNS}/{number:04}-{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}"


def unsafe_beside(new: Reports, reports: Path) -> list[Path]:
    """Archives made under other rules. Even stricter ones round differently, which narrows a count down."""
    if new.disclosure is None:
        return []
    found = {path: Reports.at(path) for path in archives(reports / RUNS)}
    return [path for path, run in found.items() if not run or run.disclosure != new.disclosure]
