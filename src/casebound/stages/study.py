"""All the numeric stages of one study, one after another."""

from collections.abc import Mapping
from functools import partial

from casebound.config.assumptions import Assumption
from casebound.config.project import Project
from casebound.extracts.read import Sources
from casebound.preparation.assumed_values import for_group
from casebound.preparation.cohort.nested import cohort_of
from casebound.preparation.dataset import Dataset
from casebound.results.records import Failure, Findings
from casebound.stages.bounds import bounds
from casebound.stages.fit import fit
from casebound.stages.handover import Handover, attempt
from casebound.stages.imputing import Imputing
from casebound.stages.intervals import intervals
from casebound.stages.prepare import prepare


def run_study(
    name: str,
    project: Project,
    assumptions: Mapping[str, Assumption],
    sources: Sources,
    figures: bool = False,
) -> list[Findings | Failure]:
    later_stages = partial(from_prepared, project, assumptions, figures)
    return [
        attempt(later_stages, each)
        for each in prepare(
            name, project.studies[name], assumptions, sources, cohort_of(project, name, sources)
        )
    ]


def from_prepared(
    project: Project, assumptions: Mapping[str, Assumption], figures: bool, prepared: Handover[Dataset | None]
) -> Findings:
    """Runs the fit, the bounds and the intervals of one study or group."""
    study = project.studies[prepared.findings.study]
    settings = project.intervals_of(study)
    fitted = fit(study, assumptions, settings.level, prepared, Imputing(project.seed))
    of_group = for_group(assumptions, prepared.findings.group)
    bounded = Handover(bounds(study, of_group, fitted).findings, fitted.payload)
    return intervals(study, of_group, settings, project.seed, figures, bounded)
