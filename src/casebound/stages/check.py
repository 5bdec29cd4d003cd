"""Everything that can be checked about a study without fitting its model."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from casebound.biases.correcting import check_corrections
from casebound.config.assumptions import Assumption
from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.designs import data_design_of
from casebound.errors import InputError, Problem
from casebound.estimands.characteristics import described
from casebound.estimands.incidence.doubts import with_incidence
from casebound.estimands.screen import column_notes, screened_columns
from casebound.estimands.warnings import knot_notes, model_warnings
from casebound.extracts.read import Sources, read_files
from casebound.models.model import Model
from casebound.preparation.assumed_values import for_group, with_tables_read
from casebound.preparation.cohort.nested import cohort_of
from casebound.preparation.dataset import Dataset
from casebound.preparation.rate_tables.doubts import rate_table_notes
from casebound.results.notes import Note
from casebound.results.records import Failure, Findings
from casebound.stages.contrasts import ContrastInSample
from casebound.stages.fit import analysed
from casebound.stages.handover import Handover, attempt, failure, with_notes
from casebound.stages.imputing import Completions, needs_imputing
from casebound.stages.prepare import prepare


def check_studies(folder: Path, project: Project) -> Iterator[Findings | Failure]:
    """Checks every study. Those of the same files come together, and share what is read."""
    together = defaultdict(list)
    for name, study in project.studies.items():
        together[frozenset([*study.files.values(), *study.further_files])].append(name)
    for names in together.values():
        sources = Sources(folder, remembered={} if len(names) > 1 else None)
        for name in names:
            yield from _check_study(sources, project, name)


def _check_study(sources: Sources, project: Project, name: str) -> list[Findings | Failure]:
    study = project.studies[name]
    prepared: list[Handover[Dataset | None] | Failure] = []
    try:
        prepared = prepare(
            name, study, project.assumptions_of(study), sources, cohort_of(project, name, sources)
        )
        assumptions = with_tables_read(project.assumptions_of(study), partial(read_files, sources.folder))
    except InputError as error:
        return [*(each for each in prepared if isinstance(each, Failure)), failure(name, "", error)]
    return [attempt(partial(_check_sample, study, assumptions), handover) for handover in prepared]


def _check_sample(
    study: Study, assumptions: Mapping[str, Assumption], handover: Handover[Dataset | None]
) -> Findings:
    if handover.payload is None:
        return handover.findings
    design, dataset, findings = data_design_of(study), handover.payload, handover.findings
    if needs_imputing(study, dataset):
        completions = Completions(design, assumptions, dataset, findings)
        dataset, findings = completions.rough(), with_notes(findings, completions.notes())
        findings = with_notes(findings, [Note.of("to_be_imputed", column=completions.model.incomplete)])
    sample, findings = analysed(design, dataset, findings)
    findings = described(study, handover.payload).added_to(findings)

    def model() -> list[Note]:
        if study.screen:
            return list(column_notes(screened_columns(study, design.method, sample, findings.parts)))
        main = Model.of(study.formula, study.estimator, sample, design.regression)
        knots = knot_notes(main) if dataset is handover.payload else ()  # imputed values would move them
        return [*model_warnings(study, main), *knots]

    def contrast(name: str) -> list[Note]:
        analysis = ContrastInSample.of(design, name, sample)
        for variable in analysis.contrast.by:
            analysis.subgroups(variable)
        return analysis.warnings()

    def assumption(name: str) -> list[Note]:
        check_corrections(sample, name, assumptions[name])
        if assumptions[name].incidence:
            return design.check_incidence(sample, name, assumptions[name])
        if not assumptions[name].has_only_biases:
            design.check(sample, name, for_group({name: assumptions[name]}, handover.findings.group)[name])
        return []

    checks: list[Callable[[], list[Note]]] = [
        model,
        *(partial(contrast, name) for name in study.contrasts),
        *(partial(assumption, name) for name in assumptions),
    ]
    notes = list(rate_table_notes(assumptions))
    errors: list[InputError] = []
    for each in checks:
        try:
            notes.extend(each())
        except InputError as error:
            errors.append(error)
    if errors:
        problems: list[Problem] = [problem for error in errors for problem in error.problems]
        raise (type(errors[0]) if len(set(map(type, errors))) == 1 else InputError)(*problems)
    return with_incidence(study, assumptions, with_notes(findings, notes))
