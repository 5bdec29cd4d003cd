"""The files that a config names. A key that names a file is added here, and nowhere else."""

from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.config.values import GroupTable


def files_by_stage(project: Project, study: Study) -> dict[str, list[str]]:
    """Lists a study's files under the stage that is the first to read them."""
    values = (value for a in project.assumptions_of(study).values() for value in a.values.values())
    rates = (each for a in project.assumptions_of(study).values() for each in a.rate_tables.values())
    tables = [*(value.table for value in values if isinstance(value, GroupTable)), *(r.table for r in rates)]
    return {
        "prepare": list(dict.fromkeys([*study.files.values(), *study.further_files])),
        "bounds": list(dict.fromkeys(filter(None, tables))),
    }


def files_of(project: Project, study: Study) -> list[str]:
    return [file for files in files_by_stage(project, study).values() for file in files]


def input_files(project: Project) -> list[str]:
    """Lists each file that a run reads, once."""
    files = [file for study in project.studies.values() for file in files_of(project, study)]
    return list(dict.fromkeys([*files, *filter(None, [project.manuscript])]))
