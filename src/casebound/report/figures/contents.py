"""Which figures a run has, and the names of their files."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator

from casebound.report.content.document import Figure
from casebound.report.content.view import views_of
from casebound.report.figures import (
    alternatives,
    curves,
    doses,
    flow,
    forest,
    groups,
    levels,
    scenarios,
    strength,
    timelines,
)
from casebound.report.figures.drawing import Drawing
from casebound.results.run import Run

_NAME_CHARACTERS = 100


def catalogue(run: Run) -> list[Figure]:
    return [Figure(name, d.study, d.contrast, d.caption, d.alt, d.slot) for name, d in drawings(run).items()]


def drawings(run: Run) -> dict[str, Drawing]:
    """By a name that is safe in LaTeX, and unique even on a disk that ignores case."""
    found = {(d.study, d.contrast, *d.kind): d for d in _drawings(run)}
    plain = {
        key: re.sub(r"[^A-Za-z0-9_-]", "_", "-".join(filter(None, key)))[:_NAME_CHARACTERS] for key in found
    }
    uses = Counter(name.lower() for name in plain.values())
    named = {}
    for key, name in plain.items():
        suffix = hashlib.sha256("/".join(key).encode()).hexdigest()[:8]
        named[name if uses[name.lower()] == 1 else f"{name}-{suffix}"] = found[key]
    return named


def _drawings(run: Run) -> Iterator[Drawing]:
    for study in run.config.project.main_studies:
        views = views_of(run, study)
        yield from alternatives.drawings(views)
        if any(view.findings.group for view in views):
            yield from groups.drawings(views)
            continue
        for view in views:
            yield from scenarios.drawings(view)
            yield from (*flow.drawings(view), *doses.drawings(view), *levels.drawings(view))
            for contrast in (name for name in view.contrasts if view.parts[name].role == "contrast"):
                for kind in (forest, timelines, curves):
                    yield from kind.drawings(view, contrast)
            yield from strength.drawings(view)
