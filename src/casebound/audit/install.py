"""Puts a run's outputs into reports/ and its archive, and loses nothing that a person made."""

import re
import shutil
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from casebound.audit.hashes import file_hash
from casebound.audit.reports import CRATE, MANIFEST, REPORTS, RUNS, Reports
from casebound.audit.swap import clear_staging, remove, replace_files

WITHHELD = "data/withheld_runs"
"""Archives that the present disclosure control would not have allowed are moved here."""

_NAME = re.compile(r"(\d{4,})-\d{4}-\d\d-\d\dT\d{6}Z")


def archives(folder: Path) -> list[Path]:
    """Lists the archived runs in a folder, oldest first. They are numbered, because clocks can go back."""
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
    """Lists archives made under other rules. Even stricter ones round differently, which reveals counts."""
    if new.disclosure is None:
        return []
    found = {path: Reports.at(path) for path in archives(reports / RUNS)}
    return [path for path, run in found.items() if not run or run.disclosure != new.disclosure]


SET_ASIDE = "data/set_aside"
"""Edited outputs go here. In reports/, their old numbers would stay on show and escape disclosure control."""


def install(new: Reports, reports: Path) -> list[str]:
    """Replaces the outputs in `reports`, archives the new run, and returns remarks for the user."""
    current, last = Reports.at(reports), latest(reports)
    unsafe = unsafe_beside(new, reports)
    if current and _same_run(current, new) and current.intact and not unsafe:
        clear_staging(reports)
        return []
    remarks, files = [], {name: new.folder / name for name in new.files}
    # The archive knows what the last run wrote even if the manifest in reports/ is gone.
    earlier = [run for run in (current, last) if run]
    old = dict.fromkeys(name for run in earlier for name in run.files)
    if last and _same_run(last, new):
        remarks.append("Outputs that had been edited or deleted were written again.")
    else:
        copy = next_name(reports, Path(WITHHELD))
        files = {f"{copy}/{name}": path for name, path in files.items()} | files
        remarks.append(f"Archived as {REPORTS}/{copy}")
    for name, sha256 in _written_by_a_person(reports, [new, *earlier]):
        if name in old:
            kept = _copy_aside(reports / name, Path(SET_ASIDE, sha256[:8], Path(name).name))
            remarks.append(f"{REPORTS}/{name} had been edited. Your version is now {kept}")
        else:
            files[f"{name}.{sha256[:8]}.kept"] = reports / name
            remarks.append(f"Your own {REPORTS}/{name} was in the way. It is now {name}.{sha256[:8]}.kept.")
    for path in unsafe:
        _copy_aside(path, Path(WITHHELD, path.name))
        old[f"{RUNS}/{path.name}"] = None
    if unsafe:
        remarks.append(f"Archives made without this disclosure control were moved to {WITHHELD}.")
    replace_files(reports, files, old)
    return remarks


def _same_run(found: Reports, new: Reports) -> bool:
    """Compares ids and outputs, since anyone can write an id. The crate is skipped: it holds a date."""
    first, second = ((run.run_id, run.manifest["outputs"] | {CRATE: ""}) for run in (found, new))
    return first == second


def _written_by_a_person(reports: Path, runs: list[Reports]) -> Iterator[tuple[str, str]]:
    """Yields the name and hash of each file that is named as these runs' outputs are, but matches none."""
    for name in sorted({name for run in runs for name in run.files}):
        if (reports / name).is_file() and not (name == MANIFEST and Reports.at(reports)):
            sha256 = file_hash(reports / name)
            if all(sha256 != run.manifest["outputs"].get(name) for run in runs):
                yield name, sha256


def make_ignored(folder: Path) -> None:
    """Makes a folder that git ignores, for counts that the reports do not show."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / ".gitignore").write_text("*\n", encoding="utf-8")


def _copy_aside(path: Path, target: Path) -> Path:
    make_ignored(target.parent)
    while target.is_file() and file_hash(target) != file_hash(path):  # the user has gone on working there
        target = target.with_stem(f"{target.stem}+")
    if not target.exists():
        remove(scratch := target.with_name(f".{target.name}.partial"))
        if path.is_dir():
            shutil.copytree(path, scratch, symlinks=True)
        else:
            shutil.copy2(path, scratch)
        scratch.rename(target)
    return target
