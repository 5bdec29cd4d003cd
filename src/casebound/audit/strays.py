"""The files in reports/ that casebound did not write under the present disclosure control."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from casebound.audit.reports import MANIFEST, Reports
from casebound.errors import InputError


@dataclass(frozen=True)
class Stray:
    name: str
    what: str
    is_output: bool = False  # it is, or took the place of, an output without this control

    def __str__(self) -> str:
        return f"{self.name} ({self.what})"


def strays(folder: Path, rules: dict[str, int]) -> list[Stray]:
    """Lists the stray files. Only a manifest beside or above a file accounts for it."""
    names = sorted(names_in(folder))
    runs = [run for name in names if Path(name).name == MANIFEST and (run := _run_at(folder / name))]
    present = next((run.protection for run in runs if run.folder == folder), None)
    written = {run.folder / name: (run, name) for run in runs for name in run.files}

    def stray(name: str) -> Stray | None:
        if folder / name not in written:
            kept = name.endswith(".kept")
            return Stray(name, "set aside by a run" if kept else "not written by casebound", kept)
        run, in_run = written[folder / name]
        if run.disclosure != rules:
            return Stray(name, "written without these settings", is_output=True)
        if in_run != MANIFEST and _is_edited(run, in_run):
            return Stray(name, "edited", is_output=True)
        return None if present in (None, run.protection) else Stray(name, "under another version's rules")

    return list(filter(None, map(stray, names)))


def names_in(folder: Path) -> Iterator[str]:
    """Names every file, hidden files and links included, and any folder that cannot be looked into."""
    closed: list[OSError] = []
    for at, folders, files in os.walk(folder, onerror=closed.append):
        links = (name for name in folders if Path(at, name).is_symlink())
        yield from (Path(at, name).relative_to(folder).as_posix() for name in (*files, *links))
    yield from (Path(error.filename).relative_to(folder).as_posix() for error in closed if folder.exists())


def _run_at(manifest: Path) -> Reports | None:
    try:
        return Reports.at(manifest.parent)
    except InputError:  # of a newer format, so nothing is known of its files
        return None


def _is_edited(run: Reports, name: str) -> bool:
    try:
        return run.state_of(name) is not None
    except OSError:
        return True
