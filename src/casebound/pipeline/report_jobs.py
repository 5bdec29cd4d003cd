"""The jobs from tables to report. Each fills a folder whose contents belong in reports/."""

import json
import shutil
from dataclasses import asdict, replace
from pathlib import Path

from casebound.audit.hashes import file_hash, files_in, workflow_folder
from casebound.audit.reports import CRATE, write_manifest
from casebound.audit.swap import remove
from casebound.config.alternatives import is_complete_rows
from casebound.errors import InputError
from casebound.pipeline.gather import gather
from casebound.pipeline.outcome import REPORT_ENDING, Ending
from casebound.pipeline.plan import Job, Plan
from casebound.pipeline.store import sealed_folder
from casebound.results.paths import shown_names
from casebound.results.run import Run, shareable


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
