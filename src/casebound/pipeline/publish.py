"""The last job: puts a complete set of outputs into reports/, and records how the run ended."""

import json
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path

from casebound.pipeline.gather import gather
from casebound.pipeline.plan import DERIVED, STAGES, Job, Plan
from casebound.pipeline.store import completed, remove

REPORTS = "reports"
OUTCOME_FILE = f"{DERIVED}/outcome.json"


@dataclass(frozen=True)
class Outcome:
    """What `casebound run` prints at the end."""

    exit_code: int
    findings: list[str]
    problems: list[str]
    published: bool


def read_outcome(folder: Path) -> Outcome | None:
    path = folder / OUTCOME_FILE
    return Outcome(**json.loads(path.read_text(encoding="utf-8"))) if path.is_file() else None


def is_published(folder: Path, plan: Plan) -> bool:
    """Whether reports/ already holds what this plan would produce."""
    return (folder / plan.target).is_file() and (folder / REPORTS / "report.html").is_file()


def publish(plan: Plan, job: Job) -> int:
    from casebound.report.summary import summary

    run, reports = gather(plan), Path(REPORTS)
    published = bool(run.findings) or (reports / "report.html").exists()
    if published:
        for name in ("tables", "figures"):
            remove(reports / name)
        shutil.copytree(job.inputs[0], reports, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
    problems = [
        f"{f.study}{f':{f.group}' if f.group else ''}: {r}" for f in run.failures for r in run.reasons(f)
    ]
    outcome = Outcome(run.exit_code, summary(run), problems, published)
    with completed(Path(OUTCOME_FILE)) as scratch:
        scratch.write_text(json.dumps(asdict(outcome)), encoding="utf-8")
    failed = {"", *(failure.study for failure in run.failures)} if run.exit_code else set()
    wanted = {Path(each.output) for each in plan.jobs if each.study not in failed}
    for stage in STAGES:
        for path in set(Path(DERIVED, stage).glob("*")) - wanted:
            remove(path)
    if not run.exit_code:
        Path(job.output).touch()
    return run.exit_code
