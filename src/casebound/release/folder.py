"""Writes a release. The folder appears whole or not at all."""

import errno
import os
import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from casebound.audit.hashes import files_in, key_of
from casebound.audit.manifest import manifest_of
from casebound.audit.reports import MANIFEST, REPORTS, SHEET, write_manifest
from casebound.errors import InputError, listing
from casebound.release.earlier import Earlier
from casebound.release.protected import Protected
from casebound.release.sheet import file_lines, model_lines, write_sheet
from casebound.report.files import manuscript_name, write_documents, write_figures, write_tables
from casebound.report.formats.manuscript import filled
from casebound.report.record import Record
from casebound.results.run import Run

FORMATS = ("csv", "png", "svg", "pdf", "txt", "json", "html", "docx", "tex", "md")
_UNFINISHED = re.compile(r"\.[0-9a-f]{16}\.partial")


def formats_in(given: str | None) -> tuple[str, ...]:
    if given is None:
        return FORMATS
    wanted = tuple(each.strip().lstrip(".").lower() for each in given.split(",") if each.strip())
    if unknown := [each for each in wanted if each not in FORMATS]:
        raise InputError(
            f"--formats: casebound writes no {listing(unknown)}. Choose from: {listing(FORMATS, 20)}."
        )
    if "csv" not in wanted:
        raise InputError("--formats: add csv, which the results and the checker's sheet need.")
    return wanted


def require_room(out: Path, project: Path) -> None:
    for name in (REPORTS, "data"):
        if out.resolve().is_relative_to((project / name).resolve()):
            raise InputError(
                f"--out: {out} is inside {name}/, among files that must not leave. Name another folder."
            )
    if os.path.lexists(out) and not out.is_dir():
        raise InputError(f"--out: {out} is not a folder. Name a new or empty folder.")
    if held := sorted(path.name for path in out.glob("*") if not _UNFINISHED.fullmatch(path.name)):
        raise InputError(f"--out: {out} is not empty: it holds {listing(held)}. Name a new or empty folder.")


@contextmanager
def whole_or_nothing(out: Path) -> Iterator[Path]:
    """A folder that is there already is kept, since it may be a mounted outbox with its own permissions.

    The files are written in a hidden folder, which is locked meanwhile. One that is not locked was left by a
    release that was killed, and is removed.
    """
    beside = out.parent / f".{key_of(str(out))}.partial"
    for left in [
        path for path in (beside, *out.glob(".*")) if _UNFINISHED.fullmatch(path.name) and path.is_dir()
    ]:
        try:
            with FileLock(left / "lock", timeout=0):
                pass
        except Timeout:
            raise OSError(errno.EBUSY, f"Another release is being written to {out}.") from None
        shutil.rmtree(left)
    hidden = out / beside.name if out.exists() else beside
    scratch = hidden / "files"
    scratch.mkdir(parents=True)
    try:
        with FileLock(hidden / "lock"):
            yield scratch
            if hidden == beside:
                scratch.rename(out)
            for path in list(scratch.glob("*")):
                path.rename(out / path.name)
    finally:
        shutil.rmtree(hidden, ignore_errors=True)


def write_release(
    release: Protected, folder: Path, run_id: str, earlier: Sequence[Earlier], formats: Collection[str]
) -> list[str]:
    """Writes every file of a release, and returns the remarks for the analyst."""
    run, remarks = release.run, []
    try:
        if manuscript := run.config.project.manuscript:
            filled(run, manuscript)
    except InputError as error:
        remarks += [*str(error).splitlines(), "The release was written without the manuscript."]
        manuscript = None
        project = run.config.project.model_copy(update={"manuscript": None})
        run = replace(run, config=replace(run.config, project=project))
    write_tables(run, folder)
    if {*formats} - {"csv", "txt", "json"}:
        write_figures(run, folder)
        write_documents(run, folder)
    known = file_lines(release, manuscript and manuscript_name(manuscript))
    for name, path in files_in(folder).items():
        if name not in known or path.suffix[1:] not in formats:
            path.unlink()
    for empty in [path for path in folder.iterdir() if path.is_dir() and not any(path.iterdir())]:
        empty.rmdir()
    last = [name for name in (f"{SHEET}.csv", f"{SHEET}.txt", MANIFEST) if Path(name).suffix[1:] in formats]
    lines = [*(known[name] for name in sorted([*files_in(folder), *last])), *model_lines(release)]
    against = [each.run_id for each in earlier]
    for name in last:
        if name == MANIFEST:
            write_manifest(_manifest(run, run_id, against, folder), folder)
        else:
            write_sheet(lines, release, run_id, against, folder / name)
    return remarks


def _manifest(run: Run, run_id: str, against: Sequence[str], folder: Path) -> Record:
    """Leaves out the config's hash and the packages' versions, with which guesses at the data could be
    tried against the run's hash."""
    whole = manifest_of(run, "", {}, {}, folder)
    return {key: whole[key] for key in ("format_version", "created", "inputs", "outputs", "studies")} | {
        "run_id": run_id,
        "release": {"significant_digits": run.digits, "against": list(against)},
        "software": {key: whole["software"][key] for key in ("casebound", "source_sha256", "packages")},
        "config": {key: whole["config"][key] for key in ("file", "resolved", "defaults")},
    }
