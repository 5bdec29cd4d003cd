"""The files that a config names."""

from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.config.values import GroupTable


def assumption_tables(project: Project, study: Study) -> list[str]:
    values = (value for a in project.assumptions_of(study).values() for value in a.values.values())
    return [value.table for value in values if isinstance(value, GroupTable)]


def files_of(project: Project, study: Study) -> list[str]:
    return [*study.files.values(), *assumption_tables(project, study)]


def input_files(project: Project) -> list[str]:
    """Each file that a run reads, once."""
    files = [file for study in project.studies.values() for file in files_of(project, study)]
    return list(dict.fromkeys([*files, *filter(None, [project.manuscript])]))
