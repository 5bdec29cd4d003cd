"""Readies the project in the working folder, so that Snakemake finds only outputs that it may use."""

import errno
import os
from base64 import urlsafe_b64encode
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from casebound.audit.hashes import file_hash
from casebound.audit.reports import MANIFEST, REPORTS, RESULTS, Reports
from casebound.audit.swap import remove
from casebound.pipeline.outcome import OUTCOME_FILE, Ending, last_ending
from casebound.pipeline.plan import PLAN_FILE, PUBLISHED, Job, Plan
from casebound.pipeline.store import (
    DERIVED,
    PUBLISHING,
    RUN_FILE,
    RUN_VARIABLE,
    SECRET_VARIABLE,
    is_sound,
    parts_folder,
    save,
    secret,
)


@contextmanager
def sole_run() -> Iterator[None]:
    """Locks the project in the working folder, and marks this process and its children as the latest run.

    A lock ends with its process, so there is never anything to unlock.
    """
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


MAIN_REPORTS = [f"{REPORTS}/{name}" for name in ("report.html", "report.docx", RESULTS, MANIFEST)]

_HASHED = f"*{'[0-9a-f]' * 16}*"
_LONG_AGO = 10**9


def published(plan: Plan) -> Ending | None:
    """Returns how the last run ended, if reports/ still holds, unedited, what this plan would produce."""
    ending, reports = last_ending(), Reports.at(Path(REPORTS))
    if not (ending and reports) or any(job.retry_mark.exists() for job in plan.jobs):
        return None
    same = (ending.key, ending.manifest) == (plan.key, file_hash(reports.folder / MANIFEST))
    return ending if same and reports.intact else None


def unusable(plan: Plan) -> list[Job]:
    """Lists the jobs whose output is missing, unsealed or marked for a retry, and all that depend on them."""
    *jobs, publish = plan.jobs
    found: dict[str, Job] = {}
    for job in jobs:
        if found.keys() & job.inputs or job.retry_mark.exists() or not is_sound(job.output):
            found[job.output] = job
    done = not found and (ending := published(plan)) and not ending.exit_code
    return [] if done else [*found.values(), publish]


def begin(plan: Plan) -> list[Job]:
    """Clears away stale outputs, and returns the jobs that are due. The caller has locked the project."""
    wanted = {folder for job in plan.jobs for name in (job.output, job.log) for folder in Path(name).parents}
    for name in {
        "cohorts",
        "studies",
        *(job.stage for job in plan.jobs),
    }:  # 0.1.0 had a folder for each stage
        _prune(Path(DERIVED, name), wanted)
        _prune(Path("logs", name), wanted)
    if due := unusable(plan):
        remove(Path(OUTCOME_FILE))
    for job in reversed(due):
        for path in (Path(job.output), parts_folder(job.output), Path(job.log), job.retry_mark):
            remove(path)
        Path(job.output).parent.mkdir(parents=True, exist_ok=True)
    _forget_killed_runs([job.output for job in plan.jobs] + MAIN_REPORTS)
    save(plan, PLAN_FILE)
    # Snakemake does not miss a file if those made from it exist, as reports/ does. It does mind an old one.
    Path(PUBLISHED).touch()
    backdate(plan)
    if due:
        Path(RUN_FILE).touch()
    return due


def backdate(plan: Plan) -> None:
    """Gives all outputs one old date. Copying shuffles dates, so that Snakemake would remake some."""
    for name in [RUN_FILE, *(job.output for job in plan.jobs)]:
        for path in (Path(name), Path(name, ".snakemake_timestamp")):
            with suppress(FileNotFoundError, NotADirectoryError):
                os.utime(path, (_LONG_AGO, _LONG_AGO))


def _prune(folder: Path, wanted: set[Path]) -> None:
    """Removes what other plans made, so that no output outlives the retry mark of one of its inputs."""
    for path in list(folder.glob(_HASHED)):
        if path in wanted and not path.is_symlink():
            _prune(path, wanted)
        else:
            remove(path)


def _forget_killed_runs(outputs: list[str]) -> None:
    """Deletes Snakemake's locks and "incomplete" marks on our outputs alone, which are always whole."""
    for name in outputs:
        remove(Path(".snakemake/incomplete", urlsafe_b64encode(name.encode()).decode()))
    for lock in Path(".snakemake/locks").glob("*.lock"):
        held = lock.read_text(errors="replace").splitlines()
        if any(
            name == PUBLISHED or name.startswith((f"{DERIVED}/studies/", f"{DERIVED}/cohorts/"))
            for name in held
        ):
            lock.unlink()
