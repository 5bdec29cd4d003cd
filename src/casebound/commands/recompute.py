"""Runs a project again from its raw files in a scratch folder, for `casebound verify --recompute`."""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from casebound.audit.changes import moves
from casebound.audit.hashes import file_hash
from casebound.audit.reports import REPORTS, RESULTS, Reports
from casebound.audit.verify import Check
from casebound.commands.terminal import at_most
from casebound.errors import InputError, listing
from casebound.pipeline.plan import Plan, make_plan
from casebound.pipeline.snakemake import run_snakemake, snakemake_command
from casebound.pipeline.start import begin, sole_run


def recomputed(reports: Reports, project: Path) -> list[Check]:
    """A recomputation that was asked for and cannot be made counts as a difference."""
    try:
        plan = make_plan(project, reports.manifest["config"]["file"])
        with tempfile.TemporaryDirectory(prefix="casebound-") as scratch:
            return _compare(reports, _run_again(plan, project, Path(scratch), reports))
    except InputError as error:
        return [Check("differs", f"Could not recompute: {line}") for line in str(error).splitlines()]


def _run_again(plan: Plan, project: Path, scratch: Path, reports: Reports) -> Reports:
    recorded = reports.manifest["inputs"]
    if absent := [file for file, facts in plan.raw.items() if not facts.sha256 and recorded.get(file, True)]:
        raise InputError(f"it needs {listing(absent)}.")
    # Deep enough that a link for a path such as ../extracts/cases.csv stays inside the scratch folder.
    folder = scratch.joinpath(*["project"] * (1 + max((file.count("..") for file in plan.raw), default=0)))
    folder.mkdir(parents=True)
    for file, facts in plan.raw.items():
        if facts.sha256 and not (link := folder / file).exists():
            link.parent.mkdir(parents=True, exist_ok=True)
            try:
                link.symlink_to((project / file).absolute())
            except OSError:  # Windows lets few users make links
                shutil.copyfile(project / file, link)
    command = snakemake_command(None, None)
    with chdir(folder), sole_run():
        outcome = run_snakemake(command, begin(plan), lambda: None)
    if not outcome.manifest:
        raise InputError(*outcome.problems)
    return Reports.find(folder / REPORTS)


def _compare(reports: Reports, again: Reports) -> list[Check]:
    if moved := moves(reports, again):
        lines = at_most(20, [f"Recomputed {move.id}: {move.text}" for move in moved])
        return [Check("differs", line) for line in lines]
    same = file_hash(reports.folder / RESULTS) == file_hash(again.folder / RESULTS)
    how = "byte for byte" if same else "to eight digits"
    return [
        Check("matches", f"Recomputed from the raw files, all {len(again.results):,} results agree {how}.")
    ]
