"""Figures. The catalogue says which there are; matplotlib is imported only to draw them."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from casebound.report.figures import curves, forest, groups, scenarios, timelines
from casebound.report.figures.drawing import Drawing, Subject
from casebound.run import Run

_NAME_CHARACTERS = 100


@dataclass(frozen=True)
class Figure:
    name: str  # the files are figures/NAME.svg, .pdf and .png
    study: str
    contrast: str  # empty for a figure of the whole study
    caption: str
    alt: str


def catalogue(run: Run) -> list[Figure]:
    return [Figure(name, d.study, d.contrast, d.caption, d.alt) for name, d in drawings(run).items()]


def write_figures(run: Run, folder: Path, part: int = 0, parts: int = 1) -> None:
    """Jobs that share the work each draw one `part`, counted from 0, of so many `parts`."""
    from casebound.report.figures.render import save

    (folder / "figures").mkdir(exist_ok=True)
    for name, drawing in list(drawings(run).items())[part::parts]:
        save(drawing.draw(), folder / "figures", name)


def drawings(run: Run) -> dict[str, Drawing]:
    """By a name that is safe in LaTeX and unique even on a disk that ignores case."""
    found = {tuple(filter(None, (d.study, d.contrast, *d.kind))): d for d in _drawings(run)}
    plain = {key: re.sub(r"[^A-Za-z0-9_-]", "_", "-".join(key))[:_NAME_CHARACTERS] for key in found}
    uses = Counter(name.lower() for name in plain.values())
    named = {}
    for key, name in plain.items():
        suffix = f"-{hashlib.sha256('/'.join(key).encode()).hexdigest()[:8]}" * (uses[name.lower()] > 1)
        named[name + suffix] = found[key]
    return named


def _drawings(run: Run) -> Iterator[Drawing]:
    project = run.config.project
    for name, study in project.studies.items():
        subjects = [Subject(project, study, findings) for findings in run.findings if findings.study == name]
        if any(subject.findings.group for subject in subjects):
            yield from groups.drawings(subjects)
            continue
        for subject in subjects:
            yield from scenarios.drawings(subject)
            for contrast in subject.contrasts:
                for kind in (forest, timelines, curves):
                    yield from kind.drawings(subject, contrast)
