"""All the numeric stages of one study, one after another."""

from collections.abc import Mapping

from casebound.config.assumptions import Assumption
from casebound.config.project import Project
from casebound.extracts.sources import Sources
from casebound.preparation.dataset import Dataset
from casebound.results.records import Failure, Findings
from casebound.stages.bounds import bounds
from casebound.stages.fit import fit
from casebound.stages.groups import for_group
from casebound.stages.imputing import Imputing
from casebound.stages.intervals import intervals
from casebound.stages.prepare import prepare
from casebound.stages.work import Work, attempt


def run_study(
    name: str,
    project: Project,
    assumptions: Mapping[str, Assumption],
    sources: Sources,
    figures: bool = False,
) -> list[Findings | Failure]:
    study = project.studies[name]
    settings = project.intervals_of(study)

    def later_stages(prepared: Work[Dataset | None]) -> Findings:
        fitted = fit(study, assumptions, settings.level, prepared, Imputing(project.seed))
        own = for_group(assumptions, prepared.findings.group)
        bounded = Work(bounds(study, own, fitted).findings, fitted.payload)
        return intervals(study, own, settings, project.seed, figures, bounded)

    return [attempt(later_stages, prepared) for prepared in prepare(name, study, assumptions, sources)]
