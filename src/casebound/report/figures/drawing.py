"""A figure before it is drawn, its division into pages, and what stands in for one that fails."""

import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import TypeVar

from casebound.report.figures.sheet import Sheet

T = TypeVar("T")

NOT_DRAWN = "This figure could not be drawn."


@dataclass(frozen=True)
class Drawing:
    study: str
    contrast: str
    kind: tuple[str, ...]  # tells it from the contrast's other figures, and ends its file name
    caption: str
    alt: str
    draw: Callable[[], Sheet]
    slot: str = ""  # as in `Figure`


def pages(items: Sequence[T], most: int) -> Iterator[tuple[tuple[str, ...], str, Sequence[T]]]:
    """The items in even shares that fit a printed page, each with an end for its file name and caption."""
    count = ceil(len(items) / most)
    for page in range(count):
        share = items[page * len(items) // count : (page + 1) * len(items) // count]
        yield ((str(page + 1),), f" Part {page + 1} of {count}.", share) if count > 1 else ((), "", share)


def stand_in(error: Exception) -> Sheet:
    """A sheet that takes the place of a figure that raised `error`, since no figure may fail a run.

    The error's message may quote the data, so it goes to the log and not onto the sheet.
    """
    if isinstance(error, OSError | MemoryError):  # the machine's faults, which another run may not meet
        raise error
    warnings.warn(f"{NOT_DRAWN}\n{''.join(traceback.format_exception(error))}", RuntimeWarning, stacklevel=2)
    sheet = Sheet()
    sheet.heading(NOT_DRAWN)
    sheet.heading(f"The fault ({type(error).__name__}) is casebound's. The tables and results are complete.")
    return sheet
