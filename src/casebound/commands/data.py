"""`casebound data` writes a study's prepared rows to a file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from casebound.commands.terminal import Folder, say
from casebound.errors import InputError, suggestion

if TYPE_CHECKING:
    from casebound.config.project import Config

_AS_DRAWN = (
    "Warning: the declared sizes of the risk sets count the excluded people too. Analysed without `include`, "
    "this file gives the same rate ratios, but wrong rates and risks."
)


def data(
    study: Annotated[str, Argument(metavar="STUDY", help="The study's name in the config.")],
    out: Annotated[Path, Option(metavar="FILE", help="The file to write: .csv, .parquet or .dta.")],
    folder: Folder = Path(),
    cohort: Annotated[
        bool, Option("--cohort", help="Write the study's whole cohort, and not its sample.")
    ] = False,
) -> None:
    """Write a study's included rows, with their joined and derived columns, for a second analyst."""
    from casebound.commands.data_files import WRITERS
    from casebound.config.load import load_config
    from casebound.extracts.read import Sources
    from casebound.preparation.cohort.nested import cohort_of, followed_rows
    from casebound.report.notes import warnings_in
    from casebound.stages.prepare import prepared_rows

    if not (write := WRITERS.get(out.suffix.lower())):
        raise InputError(f"--out: the ending of {out} must name a format: {', '.join(WRITERS)}.")
    config = load_config(folder)
    if not (declared := config.project.studies.get(study)):
        raise InputError(f"There is no study '{study}'. {suggestion(study, config.project.studies)}")
    if not declared.traits.reads_data:
        raise InputError(f"The study '{study}' reads no data, so it has no rows to write.")
    if cohort and not declared.cohort:
        raise InputError(f"--cohort: the study '{study}' has no `cohort`.")
    _check_place(out, folder, config)
    try:
        sources = Sources(folder)
        if cohort:
            table = followed_rows(declared, sources)
        else:
            table = prepared_rows(declared, sources, cohort_of(config.project, study, sources))
    except InputError as error:
        raise InputError(*(config.explain(study, problem) for problem in error.problems)) from None
    out.parent.mkdir(parents=True, exist_ok=True)
    scratch = out.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        changes = write(table, scratch)
        scratch.replace(out)
    finally:
        scratch.unlink(missing_ok=True)
    say(f"Warning: {text}" for text in warnings_in(table.notes))
    as_drawn = declared.include and declared.traits.takes("at_risk") and not cohort
    say([*changes, *([_AS_DRAWN] if as_drawn else [])])
    say([f"Wrote {len(table):,} rows to {out}. Guard it like the extract: it has no disclosure control."])


def _check_place(out: Path, folder: Path, config: "Config") -> None:
    from casebound.audit.inputs import input_files
    from casebound.audit.reports import REPORTS

    def same(one: Path, other: Path) -> bool:
        return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()

    def lies_in(name: str) -> bool:
        above = (*out.resolve().parents, *out.parent.resolve().parents, out.parent)
        return any(same(each, folder / name) for each in above)

    if out.is_dir():
        raise InputError(f"--out: {out} is a folder. Name a file.")
    if any(same(out, folder / file) for file in input_files(config.project)):
        raise InputError(f"--out: {out} is an input of this project. Choose another name.")
    if out.exists() and lies_in("data/raw"):
        raise InputError(f"--out: {out} is a raw file, which is never overwritten. Choose another name.")
    if lies_in(REPORTS):
        raise InputError(
            f"--out: {REPORTS}/ is made to be shared, so people's rows may not go there. Choose another "
            "folder."
        )
