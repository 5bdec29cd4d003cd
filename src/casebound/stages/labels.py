"""Warnings of `labels` that name nothing, as a misspelt one does."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.config.values import set_columns
from casebound.errors import suggestion
from casebound.extracts.table import as_number
from casebound.results.notes import Note
from casebound.results.records import Characteristic, Failure, Findings, LevelCounts

_OWN_LABEL = "label"

Names = dict[str, set[str]]
"""Each name that can take a label, with its levels if it is a column."""


def with_label_warnings(project: Project, outcomes: Sequence[Findings | Failure]) -> list[Findings | Failure]:
    """Studies may share their labels, so a label is in order if any study that has it can use it.

    These are the last notes, so what an alternative only repeats is taken out here.
    """
    names = {study: _names(project, study, outcomes) for study in project.studies}
    failed = project.studies.keys() - {each.study for each in outcomes if isinstance(each, Findings)}

    def warnings(study: Study) -> Iterator[Note]:
        for key, label in study.labels.items():
            sharing = [name for name, other in project.studies.items() if key in other.labels]
            if not failed.intersection(sharing):
                yield from _unused(key, label, [names[name] for name in sharing])

    notes = {name: tuple(warnings(study)) for name, study in project.studies.items()}
    warned = [
        replace(each, notes=(*each.notes, *notes[each.study])) if isinstance(each, Findings) else each
        for each in outcomes
    ]
    return told_once(project, warned)


def _names(project: Project, name: str, outcomes: Sequence[Findings | Failure]) -> Names:
    study = project.studies[name]
    periods = (*study.periods, *study.age_spans)
    names: Names = {each: set() for each in (*project.assumptions, *periods)}
    if not study.traits.reads_data:
        return names
    columns = [
        *(column for named in study.roles.values() for column in named),
        study.strata,
        study.time,
        *study.formula.variables,
        *study.derive,
        *(study.cohort.names if study.cohort else ()),
        *(study.describe or ()),
    ]
    columns += [
        column
        for a in project.assumptions_of(study).values()
        for v in a.values.values()
        for column in set_columns(v)
    ]
    names |= {each: set() for each in (*study.contrasts, *study.alternatives, *columns) if each}
    anchors = [pair for a in project.assumptions_of(study).values() for pair in (a.at or {}).items()]
    for variable, value in (*(pair for c in study.contrasts.values() for pair in c.settings), *anchors):
        names.setdefault(variable, set()).add(str(value))
    for each in (each for each in outcomes if each.study == name):
        if each.group and study.for_each:
            names[study.for_each].add(each.group)
        for row in (*each.description, *each.characteristics) if isinstance(each, Findings) else ():
            if isinstance(row, LevelCounts | Characteristic) and row.level:
                names[row.variable].add(row.level)
        for part in each.parts if isinstance(each, Findings) else ():
            names.setdefault(part.contrast, set())
            if part.subgroup:
                names[part.by].add(part.subgroup)
    return names


def _unused(key: str, label: str | dict[str, str], studies: list[Names]) -> Iterator[Note]:
    known = {name for names in studies for name in names}
    levels = {level for names in studies for each in names.values() for level in each}
    if key not in known and (isinstance(label, dict) or key not in levels):
        yield Note.of("label_of_nothing", key=key, hint=suggestion(key, sorted(known | levels)))
    elif isinstance(label, dict):
        present = {level for names in studies for level in names.get(key, ())}
        for level in label:
            same = (
                o.casefold() == level.casefold() or as_number(o) == as_number(level) is not None
                for o in present
            )
            if level != _OWN_LABEL and not any(same):
                yield Note.of(
                    "label_of_no_level", key=key, level=level, hint=suggestion(level, sorted(present))
                )


def told_once(project: Project, outcomes: Sequence[Findings | Failure]) -> list[Findings | Failure]:
    """Without the notes, and the failures, that an alternative shares with its main analysis."""
    by_name = {(each.study, each.group): each for each in outcomes}
    told: list[Findings | Failure] = []
    for each in outcomes:
        origin = project.studies[each.study].origin
        main = by_name.get((origin.study, each.group)) if origin else None
        if isinstance(each, Failure) and isinstance(main, Failure) and each.problems == main.problems:
            continue
        new = tuple(note for note in each.notes if not main or note not in main.notes)
        told.append(replace(each, notes=new))
    return told
