"""Figures. The catalogue says which there are; matplotlib is imported only to draw them."""

from dataclasses import dataclass
from pathlib import Path

from casebound.run import Run


@dataclass(frozen=True)
class Figure:
    name: str  # the files are figures/NAME.svg, .pdf and .png
    study: str
    contrast: str  # empty for a figure of the whole study
    caption: str
    alt: str


def catalogue(run: Run) -> list[Figure]:
    return []


def write_figures(run: Run, folder: Path) -> None:
    (folder / "figures").mkdir()
