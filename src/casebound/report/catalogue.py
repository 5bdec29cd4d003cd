"""Which figures a run has, and the names of their files."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

from casebound.report.document import Figure
from casebound.report.figures.drawing import NOT_DRAWN, Drawing, stand_in
from casebound.report.subjects import curves
from casebound.report.subjects.alternatives import sensitivity_drawings
from casebound.report.subjects.assumptions import forest_drawings
from casebound.report.subjects.confounding import strength_drawings
from casebound.report.subjects.doses import dose_drawings
from casebound.report.subjects.flow import flow_drawings
from casebound.report.subjects.groups import group_drawings
from casebound.report.subjects.scenarios import scenario_drawings
from casebound.report.subjects.subgroups import subgroup_drawings
from casebound.report.subjects.timelines import timeline_drawings
from casebound.report.view import views_of
from casebound.results.run import Run

_NAME_CHARACTERS = 100


def catalogue(run: Run) -> list[Figure]:
    return [Figure(name, d.study, d.contrast, d.caption, d.alt, d.slot) for name, d in drawings(run).items()]


def drawings(run: Run) -> dict[str, Drawing]:
    """By a name that is safe in LaTeX, and unique even on a disk that ignores case."""
    every = (d for study in run.config.project.main_studies for d in _of_study(run, study))
    found = {(d.study, d.contrast, *d.kind): d for d in every}
    plain = {
        key: re.sub(r"[^A-Za-z0-9_-]", "_", "-".join(filter(None, key)))[:_NAME_CHARACTERS] for key in found
    }
    uses = Counter(name.lower() for name in plain.values())
    named = {}
    for key, name in plain.items():
        suffix = hashlib.sha256("/".join(key).encode()).hexdigest()[:8]
        named[name if uses[name.lower()] == 1 else f"{name}-{suffix}"] = found[key]
    return named


def _of_study(run: Run, study: str) -> Iterator[Drawing]:
    """A kind of figure that fails before it has a caption leaves a stand-in, and spares the other kinds."""
    for number, kind in enumerate(_kinds(run, study), 1):
        try:
            yield from kind
        except Exception as error:
            caption = "One of this study's figures is missing."
            yield Drawing(study, "", ("missing", str(number)), caption, NOT_DRAWN, partial(stand_in, error))


def _kinds(run: Run, study: str) -> Iterator[Iterator[Drawing]]:
    views = views_of(run, study)
    yield sensitivity_drawings(views)
    if any(view.findings.group for view in views):
        yield group_drawings(views)
        return
    for view in views:
        yield from (
            kind(view) for kind in (scenario_drawings, flow_drawings, dose_drawings, subgroup_drawings)
        )
        for contrast in (name for name in view.contrasts if view.parts[name].role == "contrast"):
            yield from (
                kind(view, contrast) for kind in (forest_drawings, timeline_drawings, curves.curve_drawings)
            )
        yield strength_drawings(view)
