"""The jobs from the numeric results to reports/. All but the last fill a folder that belongs there."""

import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from filelock import FileLock

from casebound.audit.hashes import file_hash, files_in, workflow_folder
from casebound.audit.inputs import files_of
from casebound.audit.install import install
from casebound.audit.reports import CRATE, MANIFEST, REPORTS, RESULTS, Reports, write_manifest
from casebound.audit.swap import remove
from casebound.config.alternatives import is_complete_rows
from casebound.errors import InputError
from casebound.pipeline.outcome import OUTCOME_FILE, REPORT_ENDING, Ending, last_ending
from casebound.pipeline.plan import Job, Plan
from casebound.pipeline.store import PUBLISHING, leave_if_superseded, load, save, sealed_folder
from casebound.results.paths import shown_names
from casebound.results.records import Failure, Findings, SetTable
from casebound.results.run import PrivateRun, Run, shareable
from casebound.stages.labels import with_label_warnings


def gather(plan: Plan) -> PrivateRun:
    """Loads the run with its exact counts and whole messages. Pass it through `shareable` before writing."""
    return run_of(plan, [outcome for output in plan.outputs("intervals") for outcome in load(output)])


def run_of(plan: Plan, found: Sequence[Findings | Failure]) -> PrivateRun:
    project = plan.config.project
    outcomes = with_label_warnings(project, found)
    outcomes.sort(key=lambda outcome: (list(project.studies).index(outcome.study), outcome.group))
    failures = tuple(dict.fromkeys(outcome for outcome in outcomes if isinstance(outcome, Failure)))
    failed = {failure.study for failure in failures if not failure.group}
    findings = tuple(each for each in outcomes if isinstance(each, Findings) and each.study not in failed)
    return PrivateRun(
        plan.config,
        findings,
        failures,
        {
            name: {file: plan.raw[file].sha256 for file in files_of(project, study)}
            for name, study in project.studies.items()
        },
        plan.source_hash,
        lambda: _set_tables(plan, {each.name for each in findings}),
    )


def _set_tables(plan: Plan, reported: set[str]) -> Iterator[SetTable]:
    for output in plan.outputs("bounds"):
        for handover in load(output):
            if not isinstance(handover, Failure) and handover.findings.name in reported:
                for (contrast, assumption), columns in handover.payload.items():
                    yield SetTable(
                        handover.findings.study, handover.findings.group, contrast, assumption, columns
                    )


def tables(plan: Plan, job: Job) -> None:
    from casebound.report.files import write_tables

    with sealed_folder(job.output) as folder:
        write_tables(shareable(gather(plan)), folder)


def figures(plan: Plan, job: Job) -> None:
    from casebound.report.files import write_figures

    with sealed_folder(job.output) as folder:
        write_figures(shareable(gather(plan)), folder)


def report(plan: Plan, job: Job) -> None:
    from casebound.audit.crate import crate_of
    from casebound.audit.manifest import manifest_of
    from casebound.report.files import figures_not_drawn
    from casebound.report.notes import before_failing
    from casebound.report.summary import summary

    private = gather(plan)
    run, names = shareable(private), shown_names([*plan.raw, plan.config.lines.file])
    problems = [
        f"{f.name}: {reason}"
        for f in private.failures
        if not (f.cause == "sparse" and is_complete_rows(plan.config.project.studies[f.study]))
        for reason in private.reasons(f)
    ]
    problems += before_failing([*private.findings, *private.failures])
    file = plan.config.project.manuscript
    manuscript = {names[file]: plan.raw[file].sha256} if file else {}
    with sealed_folder(job.output) as folder:
        problems += _write_documents(plan, job, run, folder)
        manifest = manifest_of(run, plan.key, plan.packages, manuscript, folder)
        crate = json.dumps(crate_of(manifest), indent=1, ensure_ascii=False)
        (folder / CRATE).write_text(crate, encoding="utf-8")
        manifest["outputs"][CRATE] = file_hash(folder / CRATE)
        write_manifest(manifest, folder)
        undrawn = [f"Warning: the figure {name} could not be drawn." for name in figures_not_drawn(folder)]
        ending = Ending(run.exit_code, problems, summary(run) + undrawn, plan.key)
        (folder / REPORT_ENDING).write_text(json.dumps(asdict(ending)), encoding="utf-8")


def _write_documents(plan: Plan, job: Job, run: Run, folder: Path) -> list[str]:
    """Returns the problems of a manuscript that had to be left out."""
    from casebound.report.files import write_documents

    manuscript, workflow = plan.config.project.manuscript, workflow_folder()
    parts = files_in(Path(job.inputs[0])) | files_in(Path(job.inputs[1]))
    for path in [workflow / "Snakefile", *workflow.glob("rules/*.smk")]:  # a crate holds what was run
        parts[f"workflow/{path.relative_to(workflow)}"] = path

    def write(run: Run) -> None:
        remove(folder)
        for name, source in parts.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
        write_documents(run, folder)

    try:
        write(run)
    except InputError as error:
        if not (run.exit_code and manuscript):
            raise
        # The manuscript may quote a study that failed. That must not keep the study's old numbers on show.
        project = run.config.project.model_copy(update={"manuscript": None})
        write(replace(run, config=replace(run.config, project=project)))
        return [*str(error).splitlines(), "The reports were written without the manuscript."]
    if manuscript and not plan.raw[manuscript].still_at(Path(manuscript)):
        raise InputError(f"{manuscript} changed during the run. Run again once it is complete.")
    return []


def publish(plan: Plan, job: Job) -> int:
    """Puts a complete set of outputs into reports/, records how the run ended, and returns its exit code."""
    if (ending := last_ending()) and ending.key and ending.exit_code:
        return ending.exit_code  # this is a retry, but it was a study that failed, and not the publishing
    new, reports = Reports.find(Path(job.inputs[0])), Path(REPORTS)
    ending = Ending(**json.loads((new.folder / REPORT_ENDING).read_bytes()))
    written = {(reports / name).resolve() for name in new.files}
    if clash := [file for file in plan.raw if plan.raw[file].sha256 and Path(file).resolve() in written]:
        raise InputError(
            f"{clash[0]} is an input, but an output would replace it. Move it out of {REPORTS}/."
        )
    with FileLock(PUBLISHING):
        leave_if_superseded()
        has_results = any(study["analyses"] for study in new.manifest["studies"].values())
        if has_results or any((reports / name).exists() for name in (MANIFEST, "report.html", RESULTS)):
            remarks = install(new, reports)
            ending = replace(ending, manifest=file_hash(reports / MANIFEST), remarks=remarks)
        save(asdict(ending), OUTCOME_FILE)
    return ending.exit_code
