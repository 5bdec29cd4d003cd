"""The stage before all others in a study with a `cohort`: follows people up, and draws their sets."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.errors import InputError
from casebound.extracts.read import Sources
from casebound.extracts.table import Table
from casebound.inference.draws import seed_for
from casebound.preparation.cohort.nested import DrawnCohort, draw_cohort, followed_rows


def cohort_of(project: Project, name: str, sources: Sources) -> DrawnCohort | None:
    """Returns None for a study without a cohort. An alternative draws by the name of its main analysis."""
    study = project.studies[name]
    if not study.cohort:
        return None
    seed = seed_for(project.seed, study.origin.study if study.origin else name, "cohort")
    with _in_the_cohort():
        return sources.once(
            "cohort", (seed, project.read_by("cohort", study)), lambda: draw_cohort(study, seed, sources)
        )


def cohort_rows(study: Study, sources: Sources) -> Table:
    """Returns the spells of those who enter the cohort, with every column, for `casebound data`."""
    with _in_the_cohort():
        return followed_rows(study, sources)


@contextmanager
def _in_the_cohort() -> Iterator[None]:
    """Puts each problem's key under `cohort`, where the config has it."""
    try:
        yield
    except InputError as error:
        problems = (
            p if p.key[:1] == ("missing",) else replace(p, key=("cohort", *p.key)) for p in error.problems
        )
        raise type(error)(*problems) from error
