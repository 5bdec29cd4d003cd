"""Which figures a run has, and the names of their files."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count

from casebound.report.document import Figure
from casebound.report.figures.drawing import NOT_DRAWN, Drawing, stand_in
from casebound.report.outline import chapter_of
from casebound.report.subject import Chapter
from casebound.report.subjects import SUBJECTS
from casebound.results.run import Run

_NAME_CHARACTERS = 100


def catalogue(run: Run) -> list[Figure]:
    return [Figure(name, d.study, d.contrast, d.caption, d.alt, d.slot) for name, d in drawings(run).items()]


def drawings(run: Run) -> dict[str, Drawing]:
    """Names every drawing, in a way that is safe in LaTeX and unique on a disk that ignores case."""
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
    failures = count(1)
    for kind in _kinds(chapter_of(run, study)):
        try:
            yield from kind()
        except Exception as error:
            name, caption = ("missing", str(next(failures))), "One of this study's figures is missing."
            yield Drawing(study, "", name, caption, NOT_DRAWN, partial(stand_in, error))


def _kinds(chapter: Chapter) -> Iterator[Callable[[], Iterable[Drawing]]]:
    if not chapter.views:
        return
    if view := chapter.only_view:
        for contrast in (name for name in view.contrasts if view.parts[name].role == "contrast"):
            yield from (partial(subject.contrast_drawings, view, contrast) for subject in SUBJECTS)
    yield from (partial(subject.drawings, chapter) for subject in SUBJECTS)
