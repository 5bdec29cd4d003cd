"""The run behind reports/, with its rows. It is refused unless it is what the project would give now."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isclose, isnan
from pathlib import Path

from casebound.audit.reports import MANIFEST, REPORTS, Reports
from casebound.config.assumptions import Assumption
from casebound.errors import InputError, listing
from casebound.extracts.read import Sources
from casebound.pipeline.plan import Plan, make_plan
from casebound.pipeline.report_jobs import gather, run_of
from casebound.pipeline.store import is_sound, load
from casebound.preparation.assumed_values import with_tables_read
from casebound.preparation.cohort.nested import cohort_of
from casebound.preparation.dataset import Dataset
from casebound.results.paths import shown_names
from casebound.results.records import Failure, Findings
from casebound.results.run import PrivateRun, Run, shareable
from casebound.stages.handover import Handover, failure
from casebound.stages.prepare import prepare
from casebound.stages.study import run_study

_CURE = "Run `casebound run`, and then release."


@dataclass(frozen=True)
class Material:
    """All that a release is made from."""

    run: PrivateRun
    datasets: Mapping[str, Dataset]  # by the name of the study or group; a scenario has none
    sources: Sources

    def assumptions(self, study: str) -> dict[str, Assumption]:
        project = self.run.config.project
        return with_tables_read(project.assumptions_of(project.studies[study]), self.sources.table)


def run_to_release(project: Path) -> tuple[Plan, Reports]:
    reports = Reports.at((project / REPORTS).absolute())
    plan = make_plan(project, reports.manifest["config"]["file"]) if reports else make_plan(project)
    if plan.config.project.disclosure is None:
        raise InputError(
            f"{plan.config.lines.file} has no `disclosure`, so nothing says which counts are small. Add the "
            "registry's rule, such as `disclosure: {suppress_below: 8, round_to: 5}`, and run again."
        )
    if reports is None:
        raise InputError(f"{project / REPORTS} has no sound {MANIFEST}. {_CURE}")
    _require_fresh(plan, reports)
    return plan, reports


def _require_fresh(plan: Plan, reports: Reports) -> None:
    manifest, names = reports.manifest, shown_names([*plan.raw, plan.config.lines.file])
    files = [file for file, facts in plan.raw.items() if manifest["inputs"].get(names[file]) != facts.sha256]
    if manifest["config"]["sha256"] != plan.config.sha256:
        changed = "the config has"
    elif files:
        changed = f"{listing(files)} ha{'ve' if files[1:] else 's'}"
    elif manifest["software"]["source_sha256"] != plan.source_hash:
        changed = "casebound's code has"
    elif damaged := [f"{REPORTS}/{name}" for name, _ in reports.damage()]:
        changed = f"{listing(damaged)} ha{'ve' if damaged[1:] else 's'}"
    else:
        return
    raise InputError(f"The reports are stale: {changed} changed since the run. {_CURE}")


def material_of(plan: Plan, reports: Reports) -> Material:
    """Loads the run from the working folder. What data/derived/ no longer holds is worked out again."""
    sources, jobs = Sources(), [job for job in plan.jobs if job.stage in ("prepare", "intervals")]
    if all(is_sound(job.output) for job in jobs):
        run = gather(plan)
        prepared = [handover for output in plan.outputs("prepare") for handover in load(output)]
        material = Material(run, _datasets(prepared), sources)
    else:
        material = recomputed_material(plan, sources)
    if not _agree(shareable(material.run), reports):
        raise InputError(f"The reports are stale: the project no longer gives their results. {_CURE}")
    return material


def recomputed_material(plan: Plan, sources: Sources) -> Material:
    project = plan.config.project
    outcomes: list[Findings | Failure] = []
    prepared: list[Handover[Dataset | None] | Failure] = []
    for name, study in project.studies.items():
        try:
            assumptions = with_tables_read(project.assumptions_of(study), sources.table)
            prepared += prepare(name, study, assumptions, sources, cohort_of(project, name, sources))
            outcomes += run_study(name, project, assumptions, sources, figures=True)
        except InputError as error:
            outcomes.append(failure(name, "", error))
    return Material(run_of(plan, outcomes), _datasets(prepared), sources)


def _datasets(prepared: list[Handover[Dataset | None] | Failure]) -> dict[str, Dataset]:
    return {w.findings.name: w.payload for w in prepared if isinstance(w, Handover) and w.payload is not None}


def _agree(run: Run, reports: Reports) -> bool:
    def pairs() -> Iterator[tuple[float, float]]:
        for result, row in zip(run.results.values(), reports.results.values(), strict=True):
            for column in ("bound_lower", "bound_upper", "ci_lower", "ci_upper"):
                yield getattr(result, column), float(row[column] or "nan")

    return len(run.results) == len(reports.results) and all(
        isclose(now, then, rel_tol=1e-6, abs_tol=1e-12) or (isnan(now) and isnan(then))
        for now, then in pairs()
    )
