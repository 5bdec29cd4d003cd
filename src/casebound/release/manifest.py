"""A release's manifest, and what `verify` can check of it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from casebound.audit.manifest import manifest_of
from casebound.audit.reports import REPORTS, Reports
from casebound.audit.verify import Check
from casebound.report.content.record import Record
from casebound.results.run import Run

_KEPT = ("format_version", "created", "inputs", "outputs", "studies")


def release_manifest(run: Run, run_id: str, against: Sequence[str], folder: Path) -> Record:
    """Without the config's hash and the packages' versions. With them, guesses at the data could be tried
    against the run's own hash."""
    whole = manifest_of(run, "", {}, {}, folder)
    return {key: whole[key] for key in _KEPT} | {
        "run_id": run_id,
        "release": {"significant_digits": run.digits, "against": list(against)},
        "software": {key: whole["software"][key] for key in ("casebound", "source_sha256", "packages")},
        "config": {key: whole["config"][key] for key in ("file", "resolved", "defaults")},
    }


def release_checks(release: Reports, project: Path) -> Iterator[Check]:
    """It needs neither the data nor this version of the code. Any file that was added fails it."""
    damage, run_id = dict(release.damage()), release.manifest["run_id"]
    for name, state in damage.items():
        yield Check("differs", f"{name} {'is missing' if state == 'missing' else 'was edited'}.")
    paths = (path for path in sorted(release.folder.rglob("*")) if path.is_symlink() or not path.is_dir())
    for name in (path.relative_to(release.folder).as_posix() for path in paths):
        if name not in release.files:
            yield Check("differs", f"{name} is no part of the release.")
    sound = len(release.files) - len(damage)
    yield Check("matches", f"{sound:,} of {len(release.files):,} files are as they were released.")
    if (own := Reports.at(project / REPORTS)) and own.manifest["run_id"] == run_id:
        yield Check("matches", f"It is a release of the run {run_id}, which is that in {own.folder}.")
    else:
        yield Check(
            "remark", f"It is a release of the run {run_id}. Its data are checked by that run's reports."
        )
