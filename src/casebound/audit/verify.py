"""Whether a reports folder still matches its manifest, and the manifest the data, config and code."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from casebound.audit.hashes import file_hash, files_in, source_hash
from casebound.audit.inputs import input_files, package_versions
from casebound.audit.reports import MANIFEST, REPORTS, RUNS, Reports
from casebound.config.load import load_config
from casebound.errors import InputError, listing
from casebound.results.paths import ELSEWHERE, shown_names
from casebound.version import __version__


@dataclass(frozen=True)
class Check:
    verdict: Literal["matches", "differs", "unchecked", "remark", "stray", "unprotected"]
    text: str


def project_of(reports: Reports, named: Path) -> Path:
    """Returns the project's folder, given the one that the user named."""
    if reports.folder != named:
        return named
    folder = named.absolute() if named.name not in ("", "..") else named.resolve()
    return folder.parents[2] if folder.parts[-3:-1] == (REPORTS, RUNS) else folder.parent


def checks(reports: Reports, project: Path) -> list[Check]:
    if reports.is_release:
        return list(_of_a_release(reports, project))
    return [*_outputs(reports), *_inputs(reports, project), *_software(reports), *_failures(reports)]


def _damaged(damage: Mapping[str, str]) -> Iterator[Check]:
    for name, state in damage.items():
        yield Check("differs", f"{name} {'is missing' if state == 'missing' else 'was edited'}.")


def _of_a_release(release: Reports, project: Path) -> Iterator[Check]:
    """Checks a release, which needs neither the data nor this version of the code. An added file fails it."""
    damage, files = dict(release.damage()), release.files
    yield from _damaged(damage)
    for name in sorted({*names_in(release.folder)} - {*files}):
        yield Check("differs", f"{name} is no part of the release.")
    yield Check("matches", f"{len(files) - len(damage):,} of {len(files):,} files are as they were released.")
    origin = f"It is a release of the run {release.run_id}"
    if (source := Reports.at(project / REPORTS)) and source.run_id == release.run_id:
        yield Check("matches", f"{origin}, which is that in {source.folder}.")
    else:
        yield Check("remark", f"{origin}. Its data are checked by that run's reports.")


def _outputs(reports: Reports) -> Iterator[Check]:
    damage = dict(reports.damage())
    yield from _damaged(damage)
    if sound := len(reports.files) - len(damage):
        yield Check("matches", f"{sound:,} of {len(reports.files):,} outputs are as they were written.")
    if rules := reports.disclosure:
        others = (each for each in strays(reports.folder, rules) if each.name not in damage)
        yield from (Check("unprotected" if each.is_output else "stray", str(each)) for each in others)
        return
    known = {*reports.files, "README.md"}
    if foreign := [n for n in files_in(reports.folder) if n not in known and not n.startswith(f"{RUNS}/")]:
        yield Check("remark", f"Not written by this run: {listing(foreign)}.")


def _inputs(reports: Reports, project: Path) -> Iterator[Check]:
    config = reports.manifest["config"]
    try:
        files = input_files(load_config(project, config["file"]).project)
    except (InputError, OSError):
        files = []
    real = {name: file for file, name in shown_names([*files, config["file"]]).items()}
    recorded = {config["file"]: config["sha256"], **reports.manifest["inputs"]}
    if files and file_hash(project / config["file"]) == config["sha256"]:  # so a pattern has found a new part
        recorded |= {name: "" for file, name in shown_names(files).items() if name not in recorded}
    for name, sha256 in recorded.items():
        path = project / real.get(name, name)
        try:
            found = None if name.startswith(f"{ELSEWHERE}/") and name not in real else file_hash(path)
        except OSError:
            found = None
        if found is None:
            yield Check("unchecked", f"{name} is not here, or cannot be read.")
        elif found == sha256:
            yield Check("matches", f"{name} is unchanged.")
        else:
            yield Check("differs", f"{name} has {'changed' if sha256 else 'appeared'} since the run.")


def _software(reports: Reports) -> Iterator[Check]:
    then = reports.manifest["software"]
    if (now := source_hash()) == then["source_sha256"]:
        yield Check("matches", f"The code is that of the run, casebound {__version__}.")
    else:
        yield Check(
            "differs",
            f"The code has changed: the run used casebound {then['casebound']} (source "
            f"{then['source_sha256'][:12]}), and this is {__version__} (source {now[:12]}).",
        )
    if moved := [
        f"{name} {then['packages'][name]} → {version}"
        for name, version in package_versions().items()
        if then["packages"].get(name, version) != version
    ]:
        yield Check("remark", f"Other versions are installed now: {', '.join(moved)}.")


def _failures(reports: Reports) -> Iterator[Check]:
    if failed := [name for name, study in reports.manifest["studies"].items() if not study["analyses"]]:
        yield Check("remark", f"These studies failed in that run, and have no results: {listing(failed)}.")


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
